"""A record from a data frame, or from arrays by name."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from vsense.common.errors import InputError, suggest
from vsense.common.samples import Array
from vsense.io.records.dataset import UTC
from vsense.io.records.hints import ReadHints
from vsense.io.records.labels import split_heading

_TIME = re.compile(r"(?:t|time|times|timestamp|date|datetime)\s*(?:[\[(](.*)[\])])?", re.IGNORECASE)


def frame_record(table: pd.DataFrame | Mapping[str, Any], hints: ReadHints) -> xr.Dataset:
    """As a file's reader would give it. The caller's own object is never changed."""
    given = _frame(table) if isinstance(table, Mapping) else table
    names = [str(name) for name in given.columns]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the record has two columns named {twice[0]!r}. Rename one")
    columns = {name: given.iloc[:, i] for i, name in enumerate(names)}
    time = _time_column(columns, hints.time)
    stamps = given.index.to_series() if time is None else columns.pop(time)
    units = given.attrs.get("units", {})
    variables = {}
    for name, column in columns.items():
        attributes: dict[str, object] = {"column": names.index(name) + 1}
        bare, unit = split_heading(name)
        if unit:
            attributes |= {"header": bare, "units": unit}
        if isinstance(units, Mapping) and name in units:
            attributes["units"] = units[name]
        variables[name] = ("time", _values(column), attributes)
    has_time = hints.time is not False and (time is not None or _is_time(stamps))
    return xr.Dataset(variables, {"time": _coordinate(stamps, hints)} if has_time else {})


def _frame(arrays: Mapping[str, Any]) -> pd.DataFrame:
    """Columns side by side. Series and data arrays keep the time that they have in common."""
    shapes = {name: np.shape(values) for name, values in arrays.items()}
    for name, shape in shapes.items():
        if len(shape) != 1:
            raise InputError(f"the record's {name!r} has shape {shape}, but must be one series")
    if len(set(shapes.values())) > 1:
        lengths = ", ".join(f"{name!r} has {shape[0]}" for name, shape in shapes.items())
        raise InputError(f"the record's arrays differ in length: {lengths}")
    columns = {k: v.to_series() if isinstance(v, xr.DataArray) else v for k, v in arrays.items()}
    indexes = [column.index for column in columns.values() if isinstance(column, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("the record's series have different indexes. Align them first")
    frame = pd.DataFrame(columns)
    frame.attrs["units"] = {
        str(k): v.attrs["units"] for k, v in arrays.items() if "units" in getattr(v, "attrs", ())
    }
    return frame


def _time_column(columns: Mapping[str, pd.Series], hint: bool | int | str | None) -> str | None:
    if hint is False:
        return None
    if hint is not None:
        name = dict(enumerate(columns, 1)).get(hint, hint) if isinstance(hint, int) else hint
        if name not in columns:
            raise InputError(
                f"the record has no time column {hint!r}. {suggest(str(hint), columns)}"
            )
        return str(name)
    found = [k for k, column in columns.items() if _TIME.fullmatch(k) or column.dtype.kind in "Mm"]
    if len(found) > 1:
        raise InputError(f"the record's time could be {found[0]!r} or {found[1]!r}. Set `time`")
    return found[0] if found else None


def _is_time(index: pd.Series) -> bool:
    """Whether an index holds times. Whole numbers without such a name only count rows."""
    if index.dtype.kind in "fMm" or _TIME.fullmatch(str(index.name)):
        return True
    if index.dtype.kind not in "iu" or len(np.unique(np.diff(index))) > 1:
        raise InputError(
            "the record's index is neither time nor an even count of rows, so samples may be "
            "missing. Give it a time column or index, and NaN for what is missing"
        )
    return False


def _coordinate(stamps: pd.Series, hints: ReadHints) -> xr.Variable:
    if isinstance(stamps.dtype, pd.DatetimeTZDtype):
        return xr.Variable(
            "time", stamps.dt.tz_convert(None).to_numpy("M8[ns]"), {"time_zone": UTC}
        )
    if stamps.dtype.kind in "Mm":
        return xr.Variable("time", stamps.to_numpy(f"{stamps.dtype.kind}8[ns]"))
    written = _TIME.fullmatch(str(stamps.name))
    unit = hints.time_unit or (written and written[1]) or "s"
    return xr.Variable("time", _values(stamps), {"units": unit})


def _values(column: pd.Series) -> Array:
    """Numbers with NaN for what is missing. Text stays, so that a channel on it is refused."""
    with suppress(TypeError, ValueError):
        if column.dtype.kind not in "cMm":
            return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()
