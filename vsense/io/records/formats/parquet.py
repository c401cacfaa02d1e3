"""Apache Parquet, through pyarrow."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import missing_extra
from vsense.common.plain import Json
from vsense.common.samples import CHUNK, Array
from vsense.io.guards import check_shape, reading
from vsense.io.records.dataset import FileChannel, assemble, evenly_timed
from vsense.io.records.dates import has_zone, stamp_parts, written_times
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.labels import split_heading, time_likeness
from vsense.io.records.lazy import ColumnStore
from vsense.io.records.metadata import read_metadata
from vsense.io.records.timing import attach_time, check_time_hint

_UNNAMED_INDEX = "__index_level_0__"


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if not head.startswith(b"PAR1\x15"):
        return None
    try:
        from pyarrow import parquet
    except ImportError:
        raise missing_extra(f"{path}: a Parquet file", "parquet") from None

    with reading(path, "Parquet"), path.open("rb") as stream, ExitStack() as stack:
        file = parquet.ParquetFile(stream)
        check_shape(path, file.metadata.num_rows, file.metadata.num_columns - 1)
        fields, notes = list(file.schema_arrow), _notes(file.schema_arrow.metadata)
        table = stack.enter_context(ColumnStore())
        kept: dict[int, bool] = {}
        for batch in file.iter_batches(max(16 * CHUNK // len(fields), 1024), use_threads=False):
            if batch.num_rows:
                kept = kept or _usable(batch, fields)
                table.append([_values(batch.column(p), fields[p], hints, path) for p in kept])
        columns = [
            replace(_channel(fields[place], values, place + 1, notes), is_utc=is_utc)
            for (place, is_utc), values in zip(kept.items(), table.columns(), strict=True)
        ]
        # pandas writes its index last.
        columns.sort(key=lambda column: column.header != _UNNAMED_INDEX)
        check_time_hint(columns, hints, path)
        is_indexed = bool(columns) and columns[0].header == _UNNAMED_INDEX
        stated = read_metadata(notes.items())
        channels = stated.applied_to(attach_time(columns, hints, path, guess=is_indexed))
        channels = [channel for channel in channels if channel.header != _UNNAMED_INDEX]
        if stated.step and hints.time is None and all(c.time is None for c in channels):
            channels = evenly_timed(channels, stated.step, path)
        record = assemble(channels, path, "Parquet")
        record.set_close(stack.pop_all().close)
    return record


def _notes(metadata: Mapping[bytes, bytes] | None) -> Json:
    """Keys and values, with those that pandas stores as JSON for a DataFrame's `attrs`."""
    notes: Json = {
        k.decode(errors="replace"): v.decode(errors="replace") for k, v in (metadata or {}).items()
    }
    for key in ("units", "PANDAS_ATTRS", "pandas"):
        if notes.get(key, "").startswith("{"):
            notes[key] = json.loads(notes[key])
    attrs = notes.get("PANDAS_ATTRS") or dict(notes.get("pandas") or {}).get("attributes")
    return notes | dict(attrs or {})


def _usable(batch: Any, fields: list[Any]) -> dict[int, bool]:
    """The places of the columns of numbers or times, with whether each is known to be UTC."""
    from pyarrow import types

    usable = {}
    for place, field in enumerate(fields):
        kind = field.type
        if types.is_string(kind) or types.is_large_string(kind):
            first = batch.column(place)[0].as_py() or ""
            if time_likeness(field.name) and stamp_parts(first)[1]:
                usable[place] = has_zone(first)
        elif any(
            is_one(kind)
            for is_one in (
                types.is_integer,
                types.is_floating,
                types.is_decimal,
                types.is_timestamp,
                types.is_duration,
            )
        ):
            usable[place] = bool(getattr(kind, "tz", None))
    return usable


def _values(column: Any, field: Any, hints: ReadHints, path: Path) -> Array:
    values = column.to_numpy(zero_copy_only=False)
    if "string" in str(field.type):
        return written_times([cell or "" for cell in column.to_pylist()], hints.day_first, path)
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    if values.dtype.kind == "M":
        return values.astype("M8[ns]")
    # Nanoseconds since 1970 do not fit in a float.
    if values.dtype == np.int64 and time_likeness(field.name) == 2:
        return values
    return values.astype(float)


def _channel(field: Any, values: Any, number: int, notes: Mapping[str, Any]) -> FileChannel:
    name, unit = split_heading(field.name)
    own = {key.casefold(): text for key, text in _notes(field.metadata).items()}
    by_name = notes["units"] if isinstance(notes.get("units"), dict) else {}
    unit = str(own.get("units") or own.get("unit") or by_name.get(field.name) or unit)
    is_clock = "string" in str(field.type)
    if str(field.type).startswith("duration"):
        unit, is_clock = "s", field.name == _UNNAMED_INDEX or time_likeness(name) > 0
    channel = FileChannel(name, values, number, unit, field.name, is_clock=is_clock)
    return (
        channel if values.dtype.kind != "f" else read_metadata(own.items()).applied_to([channel])[0]
    )
