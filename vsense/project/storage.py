"""Writing results so that a failure leaves the earlier ones whole."""

import hashlib
import json
import math
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.version import __version__

RESULT_FORMAT = 1
_TEMPORARY = f".{'[0-9a-f]' * 12}.tmp"


class Staging:
    """Files under temporary names, which take their own names only when all are complete."""

    def __init__(self) -> None:
        self._pending: dict[Path, Path] = {}
        self._outdated: list[Path] = []

    @contextmanager
    def file(self, path: Path) -> Iterator[Path]:
        """The temporary name under which to write `path`."""
        temporary = self._pending[path] = path.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
        with _write_faults(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary

    def text(self, path: Path, text: str) -> None:
        with self.file(path) as temporary:
            temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")

    def json(self, path: Path, content: Any) -> None:
        self.text(path, to_json(content, indent=1) + "\n")

    def remove(self, path: Path) -> None:
        """Delete a result that the new ones outdate, once they are in place."""
        self._outdated.append(path)

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, fault: type[BaseException] | None, *_: object) -> None:
        try:
            if fault is None:
                self._commit()
        finally:
            for temporary in self._pending.values():
                with suppress(OSError):
                    temporary.unlink()

    def _commit(self) -> None:
        # A file that is locked elsewhere must show before any other has been replaced.
        for path in filter(Path.exists, self._pending):
            with _write_faults(path):
                path.open("ab").close()
        for path, temporary in self._pending.items():
            with _write_faults(path):
                temporary.replace(path)
        for path in self._outdated:
            with _write_faults(path):
                path.unlink(missing_ok=True)


@contextmanager
def clearing_leftovers(folder: Path) -> Iterator[None]:
    """Delete the temporary files of a killed run: those that stay as they are during a block."""

    def present() -> set[tuple[Path, int]]:
        found = set()
        for path in (*folder.glob(_TEMPORARY), *folder.glob(f"*/{_TEMPORARY}")):
            with suppress(OSError):
                found.add((path, path.stat().st_mtime_ns))
        return found

    before = present()
    yield
    for path, _ in before and before & present():
        with suppress(OSError):
            path.unlink()


def write_plain(dataset: xr.Dataset, path: Path) -> None:
    """`to_netcdf` for numbers and labels that need no encoding, in a third of its time."""
    labels = [name for name in dataset.coords if name not in dataset.dims]
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(dataset.attrs)
        for axis, size in dataset.sizes.items():
            file.createDimension(str(axis), size)
        # All are defined first, since each change between defining and writing flushes the file.
        for name, variable in dataset.variables.items():
            axes, attributes = tuple(map(str, variable.dims)), variable.attrs
            is_text = variable.dtype.kind in "OU"
            if is_text:
                # CF keeps a plain coordinate for numbers, and takes labels as characters.
                longest = max((len(text.encode()) for text in variable.values), default=0)
                # xarray reads the digits in this name as the length, when it saves the file again.
                axes += (f"string{max(longest, 1)}",)
                if axes[-1] not in file.dimensions:
                    file.createDimension(axes[-1], max(longest, 1))
                attributes = {**attributes, "_Encoding": "utf-8"}
            stored = file.createVariable(str(name), "S1" if is_text else variable.dtype, axes)
            stored.setncatts(attributes)
            own = [str(x) for x in labels if set(dataset.variables[x].dims) <= set(variable.dims)]
            if own and name not in dataset.coords:
                stored.setncattr("coordinates", " ".join(own))
        for name, variable in dataset.variables.items():
            stored, values = file.variables[str(name)], variable.values
            if values.dtype.kind in "OU":
                encoded = np.array([text.encode() for text in values], f"S{stored.shape[1]}")
                stored.set_auto_chartostring(False)
                values = encoded.view("S1").reshape(stored.shape)
            stored[:] = values


@contextmanager
def _write_faults(path: Path) -> Iterator[None]:
    try:
        yield
    # netCDF reports a full disk as a RuntimeError.
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{path} could not be written ({getattr(error, 'strerror', None) or error}), and stays "
            "as it was. Close it in other programs, free some disk space, or choose another --out"
        ) from error


@dataclass(frozen=True)
class Provenance:
    """What made a result: its settings, and the SHA-256 of each input file."""

    settings: Mapping[str, Any]
    inputs: Mapping[str, str]

    @property
    def key(self) -> str:
        """Equal keys mean that a stored result is up to date."""
        made_from = [self.settings, sorted(self.inputs.items()), __version__]
        return hashlib.sha256(to_json(made_from).encode()).hexdigest()

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "Provenance":
        """From a netCDF result's attributes."""
        return cls(json.loads(attributes["settings"]), json.loads(attributes["inputs"]))

    def plus(self, inputs: Mapping[str, str] | None = None, **settings: Any) -> "Provenance":
        return Provenance({**self.settings, **settings}, {**self.inputs, **(inputs or {})})

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": RESULT_FORMAT,
            "vsense_version": __version__,
            "settings": self.settings,
            "inputs": self.inputs,
            "key": self.key,
        }

    def attributes(self, title: str) -> dict[str, Any]:
        """The same for a netCDF file, with what the CF conventions ask."""
        own = {k: to_json(v) if isinstance(v, Mapping) else v for k, v in self.as_dict().items()}
        own["format"] = np.int32(RESULT_FORMAT)
        made = f"vsense {__version__}"
        return {"Conventions": "CF-1.8", "title": title, "source": made, "history": made, **own}


def hashes(paths: list[Path], folder: Path) -> dict[str, str]:
    """The SHA-256 of each file, by its path from `folder`."""
    found = {}
    for path in paths:
        try:
            with path.open("rb") as file:
                found[relative(path, folder)] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return found


def relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        # On another drive.
        return path.as_posix()


def check_format(content: Mapping[str, Any], path: object) -> None:
    if content.get("format") != RESULT_FORMAT:
        cause = "is from a newer vsense" if "vsense_version" in content else "is not from vsense"
        raise InputError(f"{path}: this result {cause}, which reads format {RESULT_FORMAT}")


def to_json(content: Any, indent: int | None = None) -> str:
    """Strict JSON, with null for a number that is not finite."""
    return json.dumps(_plain(content), indent=indent, ensure_ascii=False, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
