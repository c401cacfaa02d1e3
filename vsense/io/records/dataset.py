"""Channels as readers find them, and the dataset that they make."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.samples import spans
from vsense.io.guards import Where, check_shape
from vsense.io.records.lazy import Column, Lazy, for_xarray

# xarray holds an indexed coordinate in memory, so a longer one gets no index.
MAX_INDEXED = 1 << 20
# Its time to build indexes grows with the square of their number.
_MOST_INDEXES = 64
UTC = "UTC"


@dataclass(frozen=True, eq=False)
class FileChannel:
    """One column of a file. Until time is told from data, it may be either.

    Attributes
    ----------
    is_clock, is_date
        The values are times as they stand; they are dates without a time of day.
    is_utc, time_rounding
        Of its time, or of itself if it is time: whether its dates are known to be in UTC, and the
        seconds to which the file's number format has rounded it.
    doubt
        Why the values may not be in `unit`. The user must settle it to use the channel.
    file
        The label of its file, in a record of several.
    """

    name: str
    values: Column
    column: int
    unit: str = ""
    header: str = ""
    group: str = ""
    time: Column | None = None
    is_clock: bool = False
    time_guessed: bool = False
    is_date: bool = False
    is_utc: bool = False
    time_rounding: float = 0.0
    doubt: str = ""
    file: str = ""

    def timed_by(self, clock: "FileChannel") -> "FileChannel":
        """The channel with the values of another as its time."""
        return replace(
            self, time=clock.values, is_utc=clock.is_utc, time_rounding=clock.time_rounding
        )


def assemble(channels: Sequence[FileChannel], where: Where, form: str) -> xr.Dataset:
    """The dataset of `read_record`. The axis that holds the most values is called ``time``."""
    channels = sorted((c for c in channels if len(c.values)), key=lambda c: c.column)
    if not channels:
        raise InputError(f"{where}: holds no channel of numbers. Check that it is a record.")
    check_shape(where, max(len(c.values) for c in channels), len(channels))
    axes = _axes(channels)
    dimensions = ["time", *(f"time_{number}" for number in range(2, len(axes) + 1))]
    dimension_of = {c: name for name, axis in zip(dimensions, axes, strict=True) for c in axis}
    variables = {
        name: xr.Variable(dimension_of[channel], for_xarray(channel.values), attrs)
        for channel, name, attrs in _named(channels, dimensions)
    }
    times = {
        name: (axis[0].time, _time_attributes(axis[0]))
        for name, axis in zip(dimensions, axes, strict=True)
        if axis[0].time is not None
    }
    short = {
        name: xr.Variable(name, time[:], attrs)
        for name, (time, attrs) in times.items()
        if len(time) <= MAX_INDEXED and len(times) <= _MOST_INDEXES
    }
    plain = {
        name: xr.Variable(name, for_xarray(time), attrs)
        for name, (time, attrs) in times.items()
        if name not in short
    }
    if plain:
        record = xr.Dataset(variables, xr.Coordinates(plain, indexes={})).assign_coords(short)
    else:
        record = xr.Dataset(variables, short)
    record.attrs["format"] = form
    if any(channel.time_guessed for channel in channels):
        record.attrs["time_guessed"] = 1
    return record


def _time_attributes(channel: FileChannel) -> dict[str, str | float]:
    assert channel.time is not None
    attrs: dict[str, str | float] = {}
    if channel.is_utc and channel.time.dtype.kind == "M":
        attrs["time_zone"] = UTC
    if channel.time_rounding:
        attrs["rounding"] = channel.time_rounding
    return attrs


def _axes(channels: Sequence[FileChannel]) -> list[list[FileChannel]]:
    axes: list[list[FileChannel]] = []
    known: dict[tuple[int, int], list[FileChannel]] = {}
    by_ends: dict[tuple[object, ...], list[list[FileChannel]]] = defaultdict(list)
    for channel in channels:
        time, length = channel.time, len(channel.values)
        if (key := (id(time), length)) not in known:
            ends = () if time is None else (time[:1].tobytes(), time[-1:].tobytes())
            alike = by_ends[length, channel.is_utc, *ends]
            known[key] = next((axis for axis in alike if _same_axis(axis[0], channel)), [])
            if not known[key]:
                axes.append(known[key])
                alike.append(known[key])
        known[key].append(channel)
    return sorted(axes, key=lambda axis: -len(axis) * len(axis[0].values))


def _same_axis(one: FileChannel, other: FileChannel) -> bool:
    if len(one.values) != len(other.values) or one.time is None or other.time is None:
        return False
    return one.time.dtype == other.time.dtype and all(
        np.array_equal(one.time[rows], other.time[rows]) for rows in spans(len(one.time))
    )


def _named(
    channels: Sequence[FileChannel], dimensions: Sequence[str]
) -> list[tuple[FileChannel, str, dict[str, str | int]]]:
    """Each channel with a name that no other has, and its attributes."""
    counts = Counter(channel.name for channel in channels)
    taken = {*dimensions, *counts}
    named = []
    for channel in channels:
        name = channel.name
        attrs: dict[str, str | int] = {"column": channel.column}
        if counts[name] > 1:
            attrs["ambiguous"] = name
        if not name or counts[name] > 1 or name in dimensions:
            if not name:
                attrs.pop("ambiguous", None)
            name = f"{channel.group}/{name}" if channel.group else name or str(channel.column)
            while name in taken:
                name = f"{name} ({channel.column})"
            taken.add(name)
        if channel.unit:
            attrs["units"] = _repaired(channel.unit)
        if channel.header not in ("", name):
            attrs["header"] = channel.header
        if channel.doubt:
            attrs["doubt"] = channel.doubt
        if channel.file:
            attrs["file"] = channel.file
        named.append((channel, name, attrs))
    return named


def _repaired(unit: str) -> str:
    """A unit such as ``Âµm``, whose UTF-8 some program has read as Western text."""
    try:
        return unit.encode("cp1252").decode()
    except UnicodeError:
        return unit


def evenly_timed(channels: Sequence[FileChannel], step: float, where: Where) -> list[FileChannel]:
    """Channels of one length, with a time that starts at 0 and rises by `step` seconds."""
    time = even_time(0.0, step, len(channels[0].values), where) if channels else None
    return [replace(channel, time=time) for channel in channels]


def even_time(start: float | np.datetime64, step: float, length: int, where: Where) -> Lazy:
    """`length` instants, `step` seconds apart."""
    is_late = isinstance(start, np.datetime64) and start > np.datetime64("2130")
    if is_late or not (0 < step * max(length, 1) < 4e9 and np.isfinite(start)):
        raise InputError(
            f"{where}: gives a start of {start} and a time step of {step:g} s, which cannot be "
            "right. Export the record again."
        )

    def fetch(first: int, stop: int) -> Any:
        seconds = np.arange(first, stop) * step
        if isinstance(start, np.datetime64):
            return start + np.rint(seconds * 1e9).astype("m8[ns]")
        return start + seconds

    return Lazy(fetch, length, np.dtype("M8[ns]" if isinstance(start, np.datetime64) else float))
