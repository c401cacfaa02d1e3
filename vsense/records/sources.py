"""The forms in which a record can be given: files, a dataset, a data frame or arrays by name."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from vsense.common.errors import InputError
from vsense.io.records import ReadHints
from vsense.io.records.frames import frame_record
from vsense.records.file_group import FileGroup

Record: TypeAlias = Path | FileGroup | xr.Dataset
"""A record on disk or in memory."""

AnyRecord: TypeAlias = Record | str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]
"""What every public function takes for a record."""


def as_record(given: AnyRecord, hints: ReadHints) -> Record:
    if isinstance(given, xr.Dataset | FileGroup):
        return given
    if isinstance(given, str | os.PathLike):
        return Path(given)
    if isinstance(given, pd.DataFrame | Mapping):
        return frame_record(given, hints)
    raise InputError(
        f"a record is a Dataset, a DataFrame, arrays by name or a path, not {type(given).__name__}"
    )


def as_records(given: AnyRecord | Sequence[AnyRecord], hints: ReadHints) -> dict[str, Record]:
    """One record or several, by names that tell them apart."""
    several: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    if not several:
        raise InputError("the list of records is empty")
    records = [as_record(record, hints) for record in several]
    names = ["record" if isinstance(record, xr.Dataset) else record.stem for record in records]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{name} {number}" for number, name in enumerate(names, 1)]
    return dict(zip(names, records, strict=True))


def name_of(record: Record) -> str:
    """How a message names a record."""
    return "the record" if isinstance(record, xr.Dataset) else str(record)
