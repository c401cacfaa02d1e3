"""What the numbers in a time column mean: seconds, ticks or dates."""

import re
from dataclasses import replace
from datetime import date
from fractions import Fraction

import numpy as np

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import in_records
from vsense.io.guards import Where
from vsense.io.records.dataset import FileChannel
from vsense.io.records.dates import NOT_A_TIME, SECOND, has_zone, nanoseconds
from vsense.io.records.hints import ReadHints
from vsense.io.records.labels import (
    NANOSECONDS,
    split_heading,
    time_unit,
    unit_in_name,
)
from vsense.io.records.lazy import Column, mapped

PREVIEW_ROWS = 2000
_UNIX_SECONDS = (946_684_800, 2_840_140_800)  # 2000 to 2060; LabVIEW counts more, from 1904.
_SERIAL_DAYS = ((32_874, 73_051), (726_834, 767_011))  # 1990 to 2100, in Excel and in MATLAB.
_STAMP_RANGE = 9.2e18
_SAYS_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]| ?[+-] ?\d)", re.IGNORECASE)
_ORIGIN = re.compile(
    r"(?P<year>\d{4}|\d(?=-))(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?"
    r"(?:(?:T| +)(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"(?: *(?P<utc>Z|UTC|GMT))?"
    r"(?:(?: *(?P<sign>[+-])| +)(?P<east>\d\d?)(?::?(?P<east_minutes>\d\d))?)?",
    re.IGNORECASE,
)
CALENDAR_MARK = " calendar="
"""Stands between an origin and the name of its calendar, where that is not the standard one."""


def seconds_in(unit: str) -> float | None:
    """The size of the unit in which a header gives its axis, or None if that is not time."""
    size = time_unit(split_heading(unit)[1] or unit or "s")
    if unit.casefold() == "time":
        size = size or SECOND
    return size / SECOND if size else None


def first_steps(values: Column) -> Array:
    """The steps between the first values that are not missing."""
    first = values[:PREVIEW_ROWS]
    first = first[np.isfinite(first)]
    with np.errstate(over="ignore"):
        return np.diff(first.astype(np.int64) if first.dtype.kind == "M" else first.astype(float))


def as_time(clock: FileChannel, hints: ReadHints, where: Where) -> FileChannel:
    """A time column with its values in float64 seconds or datetime64[ns]."""
    is_utc = clock.is_utc or bool(_SAYS_UTC.search(f"{clock.header or clock.name} {clock.unit}"))
    if clock.values.dtype.kind == "M":
        stamps = mapped(clock.values, lambda stamps: stamps.astype("M8[ns]"))
        return replace(clock, values=stamps, is_utc=is_utc)
    if clock.is_clock:
        return clock
    label = f"{where}: the time column {clock.name or clock.column!r}"
    written, *origin = re.split(r"\s+since\s+", clock.unit, maxsplit=1, flags=re.IGNORECASE)
    unit = time_unit(hints.time_unit or written) or (None if written else unit_in_name(clock.name))
    if unit is None and written and written.casefold() not in ("utc", "unix", "epoch"):
        raise InputError(
            f"{label} is in {clock.unit!r}, which is not a unit of time. Set `time_unit`"
            f"{in_records()}, or `time = false` and `sample_rate` if it is not time."
        )
    if unit and origin:
        values, is_zoned = _since(clock.values, unit, origin[0], label)
    else:
        unit = unit or _assumed_unit(clock, label)
        is_zoned = unix_unit(clock.values) == unit
        values = _counted(clock.values, unit, from_1970=is_zoned)
    # Plain seconds show their own rounding. A change of unit or origin hides it.
    is_hidden = unit != SECOND or values.dtype.kind == "M"
    rounding = _rounding(clock.values) * unit / SECOND if is_hidden else 0.0
    return replace(clock, values=values, is_utc=is_utc or is_zoned, time_rounding=rounding)


def _rounding(values: Column) -> float:
    """The step between the numbers that the file could have written, in their own unit."""
    ends = np.concatenate([values[:PREVIEW_ROWS], values[-PREVIEW_ROWS:]]).astype(float)
    ends = ends[np.abs(ends) < 1e30]
    if np.all(ends % 1 == 0) and np.abs(ends).max(initial=0) < 2**24:
        return 0.0
    largest = np.abs(ends).max()
    if np.all(ends.astype(np.float32) == ends):
        return float(np.spacing(np.float32(largest)))
    noise = 4 * float(np.spacing(largest))
    for size in 10.0 ** np.arange(-1, -13, -1):
        if size > 10 * noise and np.abs(ends - size * np.rint(ends / size)).max() <= noise:
            return float(size)
    return noise / 2


def _start(values: Column) -> float:
    first = values[:PREVIEW_ROWS]
    return float(next(iter(first[np.isfinite(first)]), 0))


def unix_unit(values: Column) -> int | None:
    """The unit in which the first value is a likely date, counted from 1970."""
    low, high = _UNIX_SECONDS
    start = _start(values)
    return next(
        (unit for unit in (SECOND, 10**6, 10**3, 1) if low <= start * unit / SECOND < high), None
    )


def _assumed_unit(clock: FileChannel, label: str) -> int:
    """Seconds, unless the numbers themselves suggest otherwise."""
    start, steps = _start(clock.values), first_steps(clock.values)
    step = np.percentile(steps, 50, method="nearest") if len(steps) else 0.0
    unit = unix_unit(clock.values) or SECOND
    if any(low <= start < high for low, high in _SERIAL_DAYS) and (
        step < 1e-4 or re.search("dat|stamp", clock.name, re.IGNORECASE)
    ):
        raise InputError(
            f"{label} starts at {start:g}, which could be seconds or a date counted in days. "
            f'Set `time_unit = "s"` or `time_unit = "d"`{in_records()}.'
        )
    if unit != SECOND or step >= 1:
        name = next(name for name, size in NANOSECONDS.items() if size == unit)
        warn(
            f"{label} has no unit and is read in {name}, which puts samples "
            f"{step * unit / SECOND:g} s apart. If that is wrong, set `time_unit`{in_records()}."
        )
    return unit


def _counted(values: Column, unit: int, from_1970: bool) -> Column:
    if from_1970:
        return mapped(values, lambda counts: as_stamps(counts, unit, 0))
    if unit < SECOND:
        return mapped(values, lambda counts: counts.astype(float) / (SECOND // unit))
    with np.errstate(over="ignore"):
        return mapped(values, lambda counts: counts.astype(float) * (unit // SECOND))


def _since(values: Column, unit: int, origin: str, label: str) -> tuple[Column, bool]:
    """Times in CF's form, ``seconds since 2024-01-01 00:00:00 +01:00``; and if that has a zone."""
    try:
        start, is_zoned = _origin(origin)
    except ValueError:
        raise InputError(
            f"{label} counts from {origin!r}, which is not a date. Write it as "
            "YYYY-MM-DD hh:mm:ss, with any zone as +hh:mm."
        ) from None
    # A distant origin does not fit in 64 bits of nanoseconds, so the counts move instead.
    shift, start = divmod(start, unit) if abs(start) > _STAMP_RANGE else (0, start)

    def stamps(counts: Array) -> Array:
        return as_stamps(counts + float(shift) if shift else counts, unit, start)

    return mapped(values, stamps), is_zoned


def _origin(text: str) -> tuple[int, bool]:
    """Nanoseconds since 1970, by the grammar of UDUNITS or else as a stamp in a table."""
    text, _, calendar = text.strip().partition(CALENDAR_MARK)
    match = _ORIGIN.fullmatch(text)
    if not match:
        if nanoseconds(text, day_first=True) != nanoseconds(text, day_first=False):
            raise ValueError("the day and the month cannot be told apart")
        return nanoseconds(text), has_zone(text)
    year, month, day = (int(part or 1) for part in match.group("year", "month", "day"))
    hour, minute = (int(part or 0) for part in match.group("hour", "minute"))
    second = Fraction(match["second"] or 0)
    east = 60 * int(match["east"] or 0) + int(match["east_minutes"] or 0)
    if hour > 24 or minute > 59 or second >= 61 or east > 14 * 60:
        raise ValueError("there is no such time")
    days = (date(year, month, day) - date(1970, 1, 1)).days
    # The standard calendar is Julian before October 1582.
    if (year, month, day) < (1582, 10, 5) and calendar != "proleptic_gregorian":
        century = (year - (month < 3)) // 100
        days += century - century // 4 - 2
    minutes = (24 * days + hour) * 60 + minute + (east if match["sign"] == "-" else -east)
    return round((60 * minutes + second) * SECOND), bool(match["utc"] or match["east"])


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
