"""A project: its file, its model and its records."""

import os
import re
import sys
import tomllib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from vsense.api.sensor import VirtualSensor
from vsense.common.errors import InputError
from vsense.common.settings import parse
from vsense.definition.record_files import find_joined, find_records, matching_files
from vsense.definition.sensor import SensorDefinition
from vsense.definition.tables import SensorTables
from vsense.io.text import plain_signs, read_text
from vsense.project.drafting.blanks import refuse_blanks
from vsense.records.file_group import RecordSource
from vsense.simulation.simulator import Simulation, Study
from vsense.simulation.true_system import TrueSystem
from vsense.structure.structure import Structure

FORMAT = 1


class ProjectTables(SensorTables):
    """A whole project file."""

    format: int = FORMAT
    simulation: Simulation | None = None
    study: Study = Study()


@dataclass(frozen=True, eq=False)
class Project(SensorDefinition):
    """A project file that has been read and checked. Get one from `load_project`."""

    tables: ProjectTables
    path: Path

    @cached_property
    def virtual_sensor(self) -> VirtualSensor:
        """The project as the object that Python code would build."""
        return VirtualSensor._defined_by(self)

    @cached_property
    def true_system(self) -> TrueSystem:
        if self.tables.simulation is None:
            raise InputError(f"{self.path}: there is no [simulation] table to make records from")
        return TrueSystem(self, self.tables.simulation)

    def records(self) -> dict[str, RecordSource]:
        """Each record's file, or group of files, by the name of its results, in order."""
        table = self.tables.records
        with self.blamed():
            if not self.record_patterns():
                raise InputError("there is no record. List the files as [records] files")
            patterns = table.files if table.joined else self.record_patterns()
            found = find_records(self.folder, patterns, table.group_by, "[records] files")
            records = {name: found[path] for name, path in _named(list(found)).items()}
            if repeated := _repeated([*records, *table.joined]):
                raise InputError(f"two records would share the results {repeated[0]!r}. Rename one")
            return records | {k: find_joined(self.folder, k, v) for k, v in table.joined.items()}

    def record_patterns(self) -> tuple[str, ...]:
        table = self.tables.records
        listed = (*table.files, *chain.from_iterable(table.joined.values()))
        return listed or ("records/*.nc",) * bool(self.tables.simulation)

    def present_records(self) -> list[Path]:
        """The files that are there, which may be none."""
        return [
            path for text in self.record_patterns() for path in matching_files(self.folder, text)
        ]


ProjectSource = str | os.PathLike[str] | Project


def load_project(source: ProjectSource) -> Project:
    """Read a project from its directory or its `.toml` file.

    Parameters
    ----------
    source : path

    Returns
    -------
    Project
        Its `virtual_sensor` is the `VirtualSensor` that the file describes.

    Examples
    --------
    >>> vsense.load_project("chain").virtual_sensor.structure.dofs
    ('1', '2', '3', '4', '5', '6')
    """
    if isinstance(source, Project):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "a project is its directory, its .toml file or what `load_project` gives, not "
            f"{type(source).__name__}"
        )
    path = Path(source)
    path = path / "project.toml" if path.is_dir() else path
    if not path.is_file():
        raise InputError(
            f"{path}: there is no such project file. Give a project's directory or its .toml "
            "file, or start one with `vsense init DIR`"
        )
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. {_advice(path, text, str(error))}"
        ) from None
    except ValueError:
        # Python converts no more than some thousands of digits.
        raise InputError(f"{path}: a whole number has too many digits. Correct it") from None
    return project_from_table(table, path)


def project_from_table(table: Mapping[str, Any], path: Path) -> Project:
    _refuse_long_integers(table, path)
    if table.get("format", FORMAT) not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"{path}: format is {table['format']!r}, but this vsense reads format {FORMAT}. "
            "Correct it, or upgrade vsense"
        )
    refuse_blanks(table, path)
    tables = parse(ProjectTables, table, str(path))
    return Project(tables, Structure(tables.model, path.parent, f"{path}: [model]"), path)


def _refuse_long_integers(table: Mapping[str, Any], path: Path) -> None:
    """No float holds them, and a message could not even print some."""
    waiting = list(table.items())
    while waiting:
        key, value = waiting.pop()
        if isinstance(value, Mapping):
            waiting += [(f"{key}.{name}", item) for name, item in value.items()]
        elif isinstance(value, list):
            waiting += [(key, item) for item in value]
        elif isinstance(value, int) and abs(value) > sys.float_info.max:
            raise InputError(f"{path}: {key}: a whole number has too many digits. Correct it")


def _advice(path: Path, text: str, fault: str) -> str:
    """The likely cure, from the line that the fault names."""
    if path.suffix.lower() != ".toml":
        return "Give a project's directory or its .toml file."
    if re.search("overwrite|twice|Duplicate", fault):
        return "A name or a table stands twice: rename or remove one."
    number = re.search(r"at line (\d+)", fault)
    line = text.split("\n")[int(number[1]) - 1] if number else text
    if any(mark in line for mark in "“”„‘’"):
        return 'Use straight quotes, "like these".'
    if plain_signs(line) != line:
        return "Write a minus sign as a plain hyphen, -."
    if line.startswith("```"):
        return "Remove the lines of ``` around the text."
    if "\xa0" in line:
        return "Replace the no-break spaces in that line by plain ones."
    if "\\" in line:
        return "Write paths with / in place of \\."
    if line.count("{") > line.count("}"):
        return "A table in { } must end on the line where it starts."
    return "Text needs quotes, and numbers a decimal point."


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
