"""netCDF, classic and HDF5-based, read lazily."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.samples import Array
from vsense.io.guards import check_shape, reading
from vsense.io.records.dataset import FileChannel, assemble, evenly_timed
from vsense.io.records.dates import has_zone, written_times
from vsense.io.records.formats.netcdf_damage import check_classic, check_heaps
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.labels import time_likeness, time_unit
from vsense.io.records.lazy import Lazy
from vsense.io.records.metadata import read_metadata
from vsense.io.records.time_units import CALENDAR_MARK
from vsense.io.records.timing import attach_time, check_time_hint

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_UNIT_KEY = re.compile(r"(?:physical_?|engineering_?)?units?(?:_?string)?", re.IGNORECASE)
_DECODED = ("scale_factor", "add_offset", "_FillValue", "missing_value")
_REAL_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")


def _lock() -> Any:
    """The C library is not thread-safe, so share the lock under which xarray writes results."""
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    return NETCDF4_PYTHON_LOCK


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if not head.startswith(_SIGNATURES):
        return None
    if head.startswith(b"CDF"):
        check_classic(path)
    else:
        check_heaps(path)
    with reading(path, "netCDF"), ExitStack() as stack:
        with _lock():
            root = _open(path)
            stack.callback(_close, root)
            axes = _columns_by_axis(root, hints, path)
            stated = read_metadata((key, root.getncattr(key)) for key in root.ncattrs())
            title = _text(root, "title")
            # By the CF conventions, an origin without a zone is in UTC.
            if "CF-" in _text(root, "Conventions"):
                axes = [
                    [replace(c, is_utc=c.is_utc or " since " in c.unit) for c in a] for a in axes
                ]
        check_time_hint([column for axis in axes for column in axis], hints, path)
        channels = stated.applied_to([c for axis in axes for c in attach_time(axis, hints, path)])
        if any(channel.time is not None for channel in channels):
            channels = [channel for channel in channels if channel.time is not None]
        elif stated.step and len(axes) == 1 and hints.time is None:
            channels = evenly_timed(channels, stated.step, path)
        record = assemble(channels, path, "netCDF")
        if title:
            record.attrs["title"] = title
        record.set_close(stack.pop_all().close)
    return record


def _open(path: Path) -> Any:
    from netCDF4 import Dataset

    root = Dataset.__new__(Dataset)
    try:
        Dataset.__init__(root, path)
    except Exception:
        # Closing a damaged file that was half opened ends the process, so it is never closed.
        vars(Dataset)["_isopen"].__set__(root, 0)
        raise
    return root


def _close(root: Any) -> None:
    with _lock():
        if root.isopen():
            root.close()


def _variables(group: Any) -> Iterator[Any]:
    yield from group.variables.values()
    for child in group.groups.values():
        yield from _variables(child)


def _text(variable: Any, key: str) -> str:
    return str(variable.getncattr(key)).strip() if key in variable.ncattrs() else ""


def _is_numeric(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu"


def _is_time(variable: Any) -> bool:
    unit = _text(variable, "units")
    return variable.ndim == 1 and (
        time_likeness(variable.name, unit) == 2
        or _text(variable, "axis") == "T"
        or _text(variable, "standard_name") == "time"
        or (variable.name == variable.dimensions[0] and bool(time_unit(unit.split(" since ")[0])))
        or (" since " in unit and bool(time_unit(unit.split(" since ")[0])))
    )


def _columns_by_axis(root: Any, hints: ReadHints, path: Path) -> list[list[FileChannel]]:
    """Every series in the file, grouped by the dimension that it runs along."""
    variables = list(_variables(root))
    check_shape(path, channels=sum(v.ndim > 0 and v.name not in v.dimensions for v in variables))
    timed = {id(v.get_dims()[0]) for v in variables if _is_time(v)}
    bounds = {_text(variable, "bounds") for variable in variables}
    axes: dict[int, list[FileChannel]] = defaultdict(list)
    numbers = count(1)
    for variable in variables:
        if not variable.ndim or variable.name in bounds:
            continue
        dimensions = variable.get_dims()
        ranks = [(id(d) in timed, time_likeness(d.name), len(d)) for d in dimensions]
        along = ranks.index(max(ranks))
        across = [i for i, size in enumerate(variable.shape) if i != along and size > 1]
        if len(across) > 1 or not all(variable.shape):
            continue
        width = variable.shape[across[0]] if across else 1
        if _is_numeric(variable):
            check_shape(path, variable.shape[along], width)
            found = _series(variable, along, across[0] if across else None, path)
        else:
            found = _written_times(variable, hints, path)
        axes[id(dimensions[along])] += [replace(c, column=next(numbers)) for c in found]
    return [axis for axis in axes.values() if axis]


def _series(variable: Any, along: int, across: int | None, path: Path) -> list[FileChannel]:
    attributes = {key: variable.getncattr(key) for key in variable.ncattrs()}
    spelt = (str(text).strip() for key, text in attributes.items() if _UNIT_KEY.fullmatch(key))
    unit = _text(variable, "units") or next(spelt, "")
    stated = read_metadata(pair for pair in attributes.items() if pair[0] not in _DECODED)
    name = variable.name
    is_time = _is_time(variable)
    if is_time and _text(variable, "calendar").lower() not in _REAL_CALENDARS:
        unit = unit.split(" since ")[0]
    elif is_time and " since " in unit and (calendar := _text(variable, "calendar").lower()):
        unit += CALENDAR_MARK + calendar
    is_packed = {"scale_factor", "add_offset"} & set(variable.ncattrs())
    # Nanoseconds since 1970 do not fit in a float.
    is_exact = is_time and " since " in unit and variable.dtype.kind in "iu" and not is_packed
    dtype = np.dtype(np.int64 if is_exact else float)

    def fetch(place: int, start: int, stop: int) -> Array:
        index: list[Any] = [0] * variable.ndim
        index[along] = slice(start, stop)
        if across is not None:
            index[across] = place
        with reading(path, "netCDF"), _lock():
            values = np.ma.asarray(variable[tuple(index)]).astype(dtype)
        return np.ma.filled(values, np.iinfo(np.int64).min if is_exact else np.nan)

    def channel(place: int, name: str, unit: str) -> FileChannel:
        values = Lazy(partial(fetch, place), variable.shape[along], dtype)
        group = variable.name if across is not None else variable.group().path.strip("/")
        # A name that netCDF forbids can stand only in the long name.
        header = name if across is not None else str(getattr(variable, "long_name", name))
        column = FileChannel(name, values, 0, unit, header=header, group=group)
        return column if is_time else stated.applied_to([column])[0]

    if across is None:
        column = channel(0, name, unit)
        return [replace(column, name="time") if is_time else column]
    dimension = variable.get_dims()[across]
    labels = {
        other.name: _strings(other)
        for other in dimension.group().variables.values()
        if other.dimensions[:1] == (dimension.name,) and other.ndim <= 1 + (other.dtype == "S1")
    }
    units = labels.pop("units", None) or labels.pop("unit", None) or [unit] * len(dimension)
    worded = [key for key in labels if not _is_numeric(dimension.group().variables[key])]
    key = dimension.name if dimension.name in worded else next(iter(worded), None)
    numbers = labels.get(dimension.name) or range(1, len(dimension) + 1)
    names = labels[key] if key else [f"{name}_{number}" for number in numbers]
    return [channel(i, *pair) for i, pair in enumerate(zip(names, units, strict=True))]


def _strings(variable: Any) -> list[str]:
    values = np.ma.getdata(variable[:])
    if values.dtype == "S1":
        return [row.tobytes().decode(errors="replace").strip("\0 ") for row in values]
    return [str(value).strip() for value in values]


def _written_times(variable: Any, hints: ReadHints, path: Path) -> list[FileChannel]:
    """A time variable that holds text."""
    if time_likeness(variable.name) < 2 or variable.dtype not in (str, "S1"):
        return []
    check_shape(path, len(variable))
    cells = _strings(variable)
    values = written_times(cells, hints.day_first, path)
    return [FileChannel(variable.name, values, 0, is_clock=True, is_utc=has_zone(cells[0]))]
