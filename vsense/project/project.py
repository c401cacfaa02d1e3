"""A project: its file, its model and its records."""

import glob
import os
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from vsense.common.errors import InputError, located
from vsense.common.settings import parse
from vsense.common.text import read_text
from vsense.estimators.registry import find
from vsense.project.tables import FORMAT, Tables
from vsense.sensing.discrete import discrete_setup
from vsense.sensing.identify import Method
from vsense.sensing.setup import Setup, naming
from vsense.sensing.structural import structural_setup
from vsense.sensing.tables import Layout
from vsense.structure import ModelSpec, StateSpaceModel, Structure, load_model, parse_model
from vsense.structure.spec import StructureSpec

DEFAULT_ESTIMATOR = "likelihood"


@dataclass(frozen=True, eq=False)
class Project:
    """A project file that has been read and checked. Get one from `load_project`."""

    path: Path
    tables: Tables
    spec: ModelSpec

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def title(self) -> str:
        return self.tables.title or self.folder.resolve().name

    @cached_property
    def model(self) -> Structure | StateSpaceModel:
        with self.blamed():
            return load_model(self.spec, self.folder)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the project file in the errors of a block."""
        with located(str(self.path)):
            yield

    def setup(self, sample_rate: float | None = None, layout: Layout | None = None) -> Setup:
        """The model between its channels, with the modes that records at this rate can show."""
        model, layout, calibration = (
            self.model,
            layout or self.tables.layout,
            self.tables.calibration,
        )
        with self.blamed():
            if isinstance(model, StateSpaceModel):
                if calibration:
                    raise InputError("[calibration] needs a structure, not a state-space model")
                return discrete_setup(model, layout)
            assert isinstance(self.spec, StructureSpec)
            parts = {}
            for name, reference in (calibration.parts if calibration else {}).items():
                with naming("calibration", f"parts.{name}"):
                    parts[name] = model.part(reference, self.folder)
            band = self.tables.records.band
            limits = [2 * band[1]] if band else []
            limits += [sample_rate / 2] if sample_rate else []
            highest = min(limits, default=None)
            return structural_setup(model, layout, self.spec.hold, parts, self.spec.modes, highest)

    def method(self, name: str | None = None) -> Method:
        """The project's estimator or, with its default options, another one."""
        table = dict(self.tables.estimator)
        own = str(table.pop("name", DEFAULT_ESTIMATOR))
        found = find(name or own)
        keys = table if name in (None, own) else {}
        options = parse(found.estimator.options, keys, f"{self.path}: [estimator] {name or own}")
        return Method(found.estimator, options, found.package)

    def records(self) -> dict[str, Path]:
        """Each record's file by the name of its results, in order."""
        patterns = self.record_patterns()
        if not patterns:
            raise InputError(f"{self.path}: there is no record. List the files as [records] files")
        return _named(self.files(patterns, "[records] files"))

    def record_patterns(self) -> tuple[str, ...]:
        return self.tables.records.files or ("records/*.nc",) * bool(self.tables.simulation)

    def files(self, patterns: Sequence[str], key: str) -> list[Path]:
        found = []
        for pattern in patterns:
            if not (matches := self.matches(pattern)):
                raise InputError(
                    f"{self.path}: {key}: no file matches {pattern!r} in {self.folder}"
                )
            found += matches
        return list({path.resolve(): path for path in found}.values())

    def matches(self, pattern: str) -> list[Path]:
        pattern = pattern.replace("\\", "/")
        if (self.folder / pattern).is_file():
            return [self.folder / pattern]
        names = sorted(glob.glob(pattern, root_dir=self.folder, recursive=True))  # noqa: PTH207
        paths = [self.folder / name for name in names]
        # Excel's lock files and vsense's own results can match a wide pattern.
        return [
            path
            for path in paths
            if path.is_file() and not path.name.startswith("~$") and not _is_result(path)
        ]


def load_project(source: str | os.PathLike[str] | Project) -> Project:
    """Read a project from its directory or its `.toml` file."""
    if isinstance(source, Project):
        return source
    path = Path(source)
    path = path / "project.toml" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: there is no such project file. `vsense init DIR` starts one")
    try:
        table = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. {_advice(read_text(path))}"
        ) from None
    return project_from_table(table, path)


def project_from_table(table: Mapping[str, Any], path: Path) -> Project:
    if table.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{path}: format is {table['format']!r}, but this vsense reads format {FORMAT}. "
            "Correct it, or upgrade vsense"
        )
    tables = parse(Tables, table, str(path))
    return Project(path, tables, parse_model(tables.model, f"{path}: [model]"))


def _advice(text: str) -> str:
    if any(mark in text for mark in "“”„‘’"):
        return 'Use straight quotes, "like these".'
    if "\\" in text:
        return "Write paths with / in place of \\."
    return "Text needs quotes, and numbers a decimal point."


def _is_result(path: Path) -> bool:
    if path.stem in ("statistics", "calibration"):
        return (path.parent / "details").is_dir()
    return (
        path.parent.name in ("estimates", "identified", "loads")
        and (path.parent.parent / "details").is_dir()
    )


def _named(paths: list[Path]) -> dict[str, Path]:
    """By their stems, or by their whole paths below a common folder if stems repeat."""
    names = [path.stem for path in paths]
    if _repeated(names):
        top = os.path.commonpath([path.absolute().parent for path in paths])
        below = [path.absolute().relative_to(top) for path in paths]
        names = ["_".join(path.with_suffix("").parts) for path in below]
        if _repeated(names):
            names = ["_".join(path.parts) for path in below]
    if repeated := _repeated(names):
        raise InputError(f"two records would share the results {repeated[0]!r}. Rename one")
    return dict(zip(names, paths, strict=True))


def _repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(map(str.casefold, names)).items() if count > 1]
