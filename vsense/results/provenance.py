"""What a stored result says of itself: its format and what made it, in strict JSON."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.plain import Json, to_json
from vsense.common.samples import spans
from vsense.common.version import __version__
from vsense.records.file_group import files_of
from vsense.records.sources import Record

RESULT_FORMAT = 1


@dataclass(frozen=True)
class Provenance:
    """What made a result: its settings, and the SHA-256 of each input file."""

    settings: Mapping[str, Any]
    inputs: Mapping[str, str]

    @cached_property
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

    def as_dict(self) -> Json:
        return {
            "format": RESULT_FORMAT,
            "vsense_version": __version__,
            "settings": self.settings,
            "inputs": self.inputs,
            "key": self.key,
        }

    def attributes(self, title: str) -> Json:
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


def digest_of(record: Record, folder: Path, name: str = "dataset") -> dict[str, str]:
    """The SHA-256 of a record: of each file by its path from `folder`, or a dataset as `name`."""
    if not isinstance(record, xr.Dataset):
        return hashes(files_of(record), folder)
    digest = hashlib.sha256()
    for variable in record.data_vars.values():
        for rows in spans(len(variable) if variable.ndim and variable.dtype != object else 0):
            digest.update(variable.variable[rows].values.tobytes())
    return {name: digest.hexdigest()}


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
