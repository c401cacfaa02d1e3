"""Which of a file's columns are time, and what their numbers mean."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vsense.common.errors import InputError, suggest
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.records.readers.channels import Channel
from vsense.records.readers.guards import Where
from vsense.records.readers.hints import ReadHints
from vsense.records.readers.labels import (
    NANOSECONDS,
    split_heading,
    time_likeness,
    time_unit,
    unit_in_name,
)
from vsense.records.readers.lazy import Column, mapped
from vsense.records.readers.stamps import NOT_A_TIME, SECOND

_LOOK = 2000
_UNIX_SECONDS = (946_684_800, 4_102_444_800)  # The years 2000 to 2100.
_SERIAL_DAYS = ((32_874, 73_051), (726_834, 767_011))  # 1990 to 2100, in Excel and in MATLAB.
_STAMP_RANGE = 9.2e18


def attach_time(
    columns: Sequence[Channel], hints: ReadHints, where: Where, *, guess: bool = False
) -> list[Channel]:
    """The channels among columns of one length, each with its time if one of them gives it.

    With `guess`, a first column that is plainly a ramp is time, and stays a channel too.
    """
    clocks = _time_columns(columns, hints)
    data = [c for c in columns if c not in clocks and not _is_stamp(c)]
    if not clocks:
        if guess and hints.time is None and len(data) > 1 and _is_time_ramp(data[0].values, hints):
            unit = NANOSECONDS[hints.time_unit or "s"]
            time = _counted(data[0].values, unit, _unix_unit(data[0].values) == unit)
            return [replace(channel, time=time, time_guessed=True) for channel in data]
        return data
    times = {clock: as_time(clock, hints, where) for clock in clocks}
    leads = not data or clocks[0].column < data[0].column

    def clock_of(channel: Channel) -> Channel:
        before = [clock for clock in clocks if clock.column < channel.column]
        return before[-1] if leads else clocks[min(len(before), len(clocks) - 1)]

    return [replace(channel, time=times[clock_of(channel)]) for channel in data]


def settle_time(
    columns: Sequence[Channel], hints: ReadHints, where: Where, *, guess: bool = False
) -> list[Channel]:
    """As `attach_time`, for columns in groups, of any lengths and perhaps with a time already.

    A channel with none takes that of a column as long in its own group, or else in one above.
    """
    check_time_hint(columns, hints, where)
    sets: dict[tuple[str, int], list[Channel]] = defaultdict(list)
    for column in columns:
        kept = column if hints.time is None else replace(column, time=None)
        sets[column.group, len(column.values)].append(kept)
    original = {column.column: column for column in columns}
    channels = []
    for (group, length), own in sets.items():
        if all(column.time is not None for column in own):
            channels += own
            continue
        clocks: list[Channel] = []
        while group and not clocks and not _time_columns(own, hints):
            group = group.rpartition(".")[0]
            clocks = _time_columns(sets.get((group, length), []), hints)[:1]
        for channel in attach_time([*clocks, *own], hints, where, guess=guess):
            stated = original[channel.column]
            is_overruled = hints.time is False or (hints.time and channel.time is not None)
            channels.append(channel if stated.time is None or is_overruled else stated)
    return channels


def seconds_in(unit: str, hints: ReadHints) -> float | None:
    """The size of the unit in which a header gives its axis, or None if that is not time."""
    size = time_unit(hints.time_unit or split_heading(unit)[1] or unit or "s")
    if unit.casefold() == "time":
        size = size or SECOND
    return size / SECOND if size else None


def is_hinted(channel: Channel, hints: ReadHints) -> bool:
    """Whether the key `time` names this column."""
    if isinstance(hints.time, str):
        return hints.time.strip().casefold() in (channel.name.casefold(), channel.header.casefold())
    return hints.time == channel.column


def check_time_hint(columns: Sequence[Channel], hints: ReadHints, where: Where) -> None:
    """Refuse a key `time` that names none of a file's columns."""
    if hints.time and not any(is_hinted(channel, hints) for channel in columns):
        names = [channel.name or str(channel.column) for channel in columns]
        raise InputError(
            f"{where}: has no column {hints.time!r} of numbers or timestamps, which `time` in "
            f"[records] names. {suggest(str(hints.time), names)}"
        )


def _is_stamp(channel: Channel) -> bool:
    return channel.is_clock or channel.values.dtype.kind == "M"


def _steps(values: Column) -> Array:
    first = values[:_LOOK]
    first = first[np.isfinite(first)]
    with np.errstate(over="ignore"):
        return np.diff(first.astype(np.int64) if first.dtype.kind == "M" else first.astype(float))


def _rises(values: Column) -> bool:
    steps = _steps(values)
    return len(steps) > 0 and bool(np.mean(steps > 0) > 0.9)


def _is_time_ramp(values: Column, hints: ReadHints) -> bool:
    steps = _steps(values)
    if len(steps) < 4 or not np.all((steps > 0) & np.isfinite(steps)):
        return False
    usual = np.median(steps)
    if usual >= 1 and not hints.time_unit:  # Row numbers, or ticks of an unknown size.
        return False
    return bool(np.mean(np.abs(steps - usual) <= 0.05 * usual) >= 0.95)


def _time_columns(columns: Sequence[Channel], hints: ReadHints) -> list[Channel]:
    if hints.time is False:
        return []
    if hinted := [channel for channel in columns if is_hinted(channel, hints)]:
        return hinted
    ranks = {}
    for channel in columns:
        likeness = 3 if _is_stamp(channel) else time_likeness(channel.name, channel.unit)
        if channel is columns[0] and time_unit(channel.unit):
            likeness = max(likeness, 1)
        # T1 may be a temperature, and a slow one rises too.
        if likeness > 1 or (likeness and _rises(channel.values) and _is_steady(channel.values)):
            # Timestamps cut to whole seconds lose to a column that tells every row apart.
            ranks[channel] = (_rises(channel.values), likeness)
    best = [channel for channel, rank in ranks.items() if rank == max(ranks.values())]
    places = [columns.index(channel) for channel in best]
    one_sided = (0 in places) != (len(columns) - 1 in places)
    return best if one_sided and np.all(np.diff(places) > 1) else best[:1]


def _is_steady(values: Column) -> bool:
    low, high = np.percentile(_steps(values), [25, 75], method="nearest")
    return bool(high <= 2.001 * low)


def as_time(clock: Channel, hints: ReadHints, where: Where) -> Column:
    """A time column in float64 seconds or datetime64[ns]."""
    if clock.values.dtype.kind == "M":
        return mapped(clock.values, lambda stamps: stamps.astype("M8[ns]"))
    if clock.is_clock:
        return clock.values
    label = f"{where}: the time column {clock.name or clock.column!r}"
    written, *origin = re.split(r"\s+since\s+", clock.unit, maxsplit=1, flags=re.IGNORECASE)
    unit = time_unit(hints.time_unit or written) or (None if written else unit_in_name(clock.name))
    if unit is None and written and written.casefold() not in ("utc", "unix", "epoch"):
        raise InputError(
            f"{label} is in {clock.unit!r}, which is not a unit of time. Set `time_unit` in "
            "[records], or `time = false` and `sample_rate` if it is not time."
        )
    if unit and origin:
        return _since(clock.values, unit, origin[0], label)
    unit = unit or _assumed_unit(clock, label)
    return _counted(clock.values, unit, _unix_unit(clock.values) == unit)


def _start(values: Column) -> float:
    first = values[:_LOOK]
    return float(next(iter(first[np.isfinite(first)]), 0))


def _unix_unit(values: Column) -> int | None:
    """The unit in which the first value is a date of this century, counted from 1970."""
    low, high = _UNIX_SECONDS
    start = _start(values)
    return next(
        (unit for unit in (SECOND, 10**6, 10**3, 1) if low <= start * unit / SECOND < high), None
    )


def _assumed_unit(clock: Channel, label: str) -> int:
    """Seconds, unless the numbers themselves suggest otherwise."""
    start, steps = _start(clock.values), _steps(clock.values)
    step = np.percentile(steps, 50, method="nearest") if len(steps) else 0.0
    unit = _unix_unit(clock.values) or SECOND
    if any(low <= start < high for low, high in _SERIAL_DAYS) and (
        step < 1e-4 or re.search("dat|stamp", clock.name, re.IGNORECASE)
    ):
        raise InputError(
            f"{label} starts at {start:g}, which could be seconds or a date counted in days. "
            'Set `time_unit = "s"` or `time_unit = "d"` in [records].'
        )
    if unit != SECOND or step >= 1:
        name = next(name for name, size in NANOSECONDS.items() if size == unit)
        warn(
            f"{label} has no unit and is read in {name}, which puts samples "
            f"{step * unit / SECOND:g} s apart. If that is wrong, set `time_unit` in [records]."
        )
    return unit


def _counted(values: Column, unit: int, from_1970: bool) -> Column:
    if from_1970:
        return mapped(values, lambda counts: as_stamps(counts, unit, 0))
    if unit < SECOND:
        return mapped(values, lambda counts: counts.astype(float) / (SECOND // unit))
    with np.errstate(over="ignore"):
        return mapped(values, lambda counts: counts.astype(float) * (unit // SECOND))


def _since(values: Column, unit: int, origin: str, label: str) -> Column:
    """Times in CF's form, such as ``seconds since 2024-01-01 00:00:00 +01:00``."""
    try:
        if int(origin.split("-")[0]) > 1677:
            start = pd.Timestamp(origin).as_unit("ns").value
            return mapped(values, lambda counts: as_stamps(counts, unit, start))
        from netCDF4 import date2num

        # CF's standard calendar is Julian before 1582.
        days = date2num(pd.Timestamp(0).to_pydatetime(), f"days since {origin}")
        shift = float(days) * (NANOSECONDS["d"] // unit)
        return mapped(values, lambda counts: as_stamps(counts - shift, unit, 0))
    except (ValueError, OverflowError, TypeError):
        raise InputError(
            f"{label} counts from {origin!r}, which is not a date. Write it as YYYY-MM-DD hh:mm:ss."
        ) from None


def as_stamps(counts: Array, unit: int, origin: int) -> Array:
    """Counts of `unit` nanoseconds after `origin`; those out of range are missing."""
    with np.errstate(over="ignore"):
        span = counts.astype(float) * unit
    valid = (np.abs(span) < _STAMP_RANGE) & (np.abs(span + origin) < _STAMP_RANGE)
    counts = np.where(valid, counts, 0)
    if counts.dtype.kind != "f":
        elapsed = counts.astype(np.int64) * unit
    else:
        counts = counts.astype(float)
        whole = np.floor(counts)
        elapsed = whole.astype(np.int64) * unit + np.rint((counts - whole) * unit).astype(np.int64)
        # A large float cannot hold nanoseconds, so its last digits are only round-off.
        coarse = np.spacing(np.abs(counts)) * unit > 1
        elapsed = np.where(coarse, (elapsed + 500) // 1000 * 1000, elapsed)
    return np.where(valid, elapsed + origin, NOT_A_TIME).view("M8[ns]")
