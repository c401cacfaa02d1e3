"""A record's time stamps, as written and as seconds from the first."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.samples import Array, Samples, read
from vsense.io.records.dataset import UTC
from vsense.io.records.labels import time_unit


def slicer(variable: xr.Variable) -> Samples:
    """A variable's rows, without the cost of xarray's indexing where they are in memory."""
    return variable.values if variable.size <= 1 << 16 else variable


@dataclass(frozen=True)
class TimeStamps:
    """Time as float seconds or datetime64[ns], read by slice; counted out if there is none.

    `rounding` is in seconds, and is what the reader knows from the file's number format.
    """

    written: Samples | None
    length: int
    dtype: np.dtype
    seconds_per_unit: float = 1.0
    rate: float = 1.0
    first_line: int | None = None
    is_utc: bool = False
    rounding: float = 0.0

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.length,)

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: Any, /) -> Array:
        if self.written is None:
            picked = range(self.length)[rows]
            if isinstance(picked, int):
                return np.float64(picked / self.rate)  # type: ignore[return-value]
            return np.arange(picked.start, picked.stop, picked.step) / self.rate
        stamps = read(self.written, rows)
        if stamps.dtype.kind == "M":
            return stamps.astype(self.dtype)
        if stamps.dtype.kind == "m":
            return stamps / np.timedelta64(1, "s")
        return stamps.astype(float) * self.seconds_per_unit

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def since(self, origin: Any, rows: slice) -> Array:
        """Seconds from the stamp `origin` to those of `rows`."""
        elapsed = self[rows] - origin
        return elapsed / np.timedelta64(1, "s") if self.dtype.kind == "M" else elapsed

    def place(self, row: int) -> str:
        """A row, counted from 0, as a message names it."""
        line = "" if self.first_line is None else f" (line {self.first_line + row})"
        return f"row {row + 1}{line}"

    def text(self, row: int) -> str:
        """A row's stamp, as a message shows it."""
        stamp = self[row : row + 1][0]
        if self.dtype.kind == "M":
            return str(np.datetime_as_string(stamp, unit="us"))
        return f"{stamp:.15g} s"


def counted_stamps(length: int, rate: float) -> TimeStamps:
    """Stamps from 0 for a record that has none."""
    return TimeStamps(None, length, np.dtype(float), rate=rate)


def written_stamps(record: xr.Dataset, dimension: str, source: str) -> TimeStamps | None:
    """The stamps along a dimension, or None if the record has none."""
    along = [str(name) for name in record.coords if record.variables[name].dims == (dimension,)]
    if dimension in along:
        name = dimension
    elif timed := [
        name
        for name in along
        if "time" in name.casefold() or name == "t" or record.variables[name].dtype.kind in "Mm"
    ]:
        name = timed[0]
    else:
        return None
    variable = record.variables[name]
    kind = variable.dtype.kind
    if kind not in "fiuMm":
        raise InputError(
            f"{source}: the time coordinate {name!r} has type {variable.dtype}. "
            "Give it as seconds or as datetime64."
        )
    if kind in "iu" and "time" not in name.casefold() and name != "t":
        return None  # Row numbers, such as the index of a table.
    unit = str(variable.attrs.get("units", "")).casefold().partition(" since ")[0].strip()
    nanoseconds = time_unit(unit) if unit and kind in "fiu" else 10**9
    if nanoseconds is None:
        raise InputError(
            f"{source}: the time coordinate {name!r} is in {unit!r}, which is no unit of time. "
            "Give it as seconds or as datetime64."
        )
    first_line = record.attrs.get("first_line")
    is_zoned = getattr(variable.dtype, "tz", None) is not None
    return TimeStamps(
        variable.to_index().tz_convert(None).to_numpy() if is_zoned else slicer(variable),
        variable.size,
        np.dtype("datetime64[ns]" if kind == "M" else float),
        seconds_per_unit=nanoseconds / 1e9,
        first_line=None if first_line is None else int(first_line),
        is_utc=kind == "M" and (is_zoned or variable.attrs.get("time_zone") == UTC),
        rounding=float(variable.attrs.get("rounding", 0)),
    )
