"""A time that is spread over several columns, from the year to the nanosecond."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.terms import in_records
from vsense.io.guards import Where
from vsense.io.records.dataset import FileChannel
from vsense.io.records.dates import DAY, NOT_A_TIME, SECOND
from vsense.io.records.labels import time_likeness, time_unit, unit_in_name
from vsense.io.records.lazy import Column, combined
from vsense.io.records.time_units import PREVIEW_ROWS

_PARTS = {
    spelling: part
    for part, spellings in {
        "year": "year yr yy yyyy jahr",
        "month": "month mon mo monat",
        "day": "day dd dy tag",
        "day of year": "doy dayofyear jday julianday yday",
        "hour": "hour hours hr hh h stunde",
        "minute": "minute minutes min mi mn",
        "hour and minute": "hhmm hourminute",
        "second": "second seconds sec secs ss s sek sekunde",
    }.items()
    for spelling in spellings.split()
}
# The least value, the value that is too large, and the nanoseconds in one.
_RANGES = {
    "year": (0, 2262, 0), "month": (1, 13, 0), "day": (1, 32, DAY), "day of year": (1, 367, DAY),
    "hour": (0, 25, 3600 * SECOND), "minute": (0, 60, 60 * SECOND),
    "hour and minute": (0, 2401, 0), "second": (0, 61, SECOND),
}  # fmt: skip


def with_joined_time(columns: Sequence[FileChannel], where: Where) -> list[FileChannel]:
    """Columns of one length, with those that make one time replaced by that time."""
    return _with_fraction(_with_calendar(list(columns), where))


def _named_parts(columns: Sequence[FileChannel]) -> dict[str, FileChannel]:
    parts: dict[str, FileChannel] = {}
    for column in columns:
        word = re.sub(r"^(?:utc|gps)|[\W_]", "", column.name.casefold())
        # As in YYYY MM DD hh mm ss, what MM means follows from what stands before it.
        is_open = word == "mm" and ("hour" in parts or "year" in parts)
        part = ("minute" if "hour" in parts else "month") if is_open else _PARTS.get(word)
        if part and column.values.dtype.kind in "fiu":
            parts.setdefault(part, column)
    return parts


def _with_calendar(columns: list[FileChannel], where: Where) -> list[FileChannel]:
    parts = _named_parts(columns)
    has_minute = {"hour", "minute"} <= parts.keys() or "hour and minute" in parts
    has_own_time = any(
        not c.is_date and (c.is_clock or time_likeness(c.name, c.unit) == 2) for c in columns
    )
    if has_own_time or not (has_minute and "second" in parts):
        return [column for column in columns if not column.is_date]
    date = [column for column in columns if column.is_date][:1]
    has_day = {"month", "day"} <= parts.keys() or "day of year" in parts
    is_dated = bool(date) or ("year" in parts and has_day)
    unused = {"year", "month"} | ({"day", "day of year"} if date else set())
    if not date and is_dated:
        unused = {"month", "day"} if "day of year" in parts else set()
    used = {part: column for part, column in parts.items() if part not in unused}

    def join(*arrays: Array) -> Array:
        counts = _nanoseconds(dict(zip(used, arrays, strict=False)), where)
        is_missing = counts == NOT_A_TIME
        if date:
            is_missing |= np.isnat(arrays[-1])
            counts = counts + arrays[-1].view(np.int64)
        if is_dated:
            return np.where(is_missing, NOT_A_TIME, counts).view("M8[ns]")
        return np.where(is_missing, np.nan, counts / SECOND)

    values = combined([column.values for column in (*used.values(), *date)], join)
    finest = used["second"]
    is_utc = any("utc" in column.header.casefold() for column in used.values())
    clock = replace(finest, values=values, unit="", is_clock=True, is_utc=is_utc)
    gone = set(parts.values()) - {finest}
    return [clock if c is finest else c for c in columns if c not in gone and not c.is_date]


def _nanoseconds(parts: dict[str, Array], where: Where) -> Array:
    """Since 1970 or, without a year, since the first day's midnight."""
    is_known = np.all([np.isfinite(values) for values in parts.values()], axis=0)
    counts = np.zeros(len(is_known), np.int64)
    months = np.zeros(len(is_known), np.int64)
    for part, written in parts.items():
        low, high, size = _RANGES[part]
        values = np.where(is_known, written, low).astype(float)
        is_wrong = (values < low) | (values >= high) | ((values % 1 != 0) & (part != "second"))
        if part == "year":
            values = values + np.select([values < 70, values < 100], [2000, 1900])
            is_wrong |= values < 1678
        if is_wrong.any():
            raise InputError(
                f"{where}: its columns give the time in parts, but {written[is_wrong][0]:g} is no "
                f"{part}. Correct it, or set `time = false` and `sample_rate`{in_records()}."
            )
        if part in ("year", "month"):
            months += ((values - 1970) * 12 if part == "year" else values - 1).astype(np.int64)
        elif part == "hour and minute":
            counts += (values // 100 * 60 + values % 100).astype(np.int64) * 60 * SECOND
        else:
            counts += np.rint((values - low) * size).astype(np.int64)
    counts += months.astype("M8[M]").astype("M8[ns]").view(np.int64)
    return np.where(is_known, counts, NOT_A_TIME)


def _with_fraction(columns: list[FileChannel]) -> list[FileChannel]:
    """Add a column such as ``ms`` or ``nsec`` to a time that repeats each whole second."""
    sizes = ((column, unit_in_name(column.name) or time_unit(column.unit)) for column in columns)
    fractions = ((c, size) for c, size in sizes if size and size < SECOND and _is_fraction(c, size))
    part, size = next(fractions, (None, 0))
    clock = next(filter(_repeats_whole_seconds, columns), None) if part else None
    if part is None or clock is None:
        return columns

    def add(whole: Array, fraction: Array) -> Array:
        if whole.dtype.kind == "M":
            return whole + np.rint(fraction * float(size)).astype("m8[ns]")
        return whole + fraction * (size / SECOND)

    unit = "" if clock.is_clock else clock.unit or "s"
    joined = replace(clock, values=combined([clock.values, part.values], add), unit=unit)
    return [joined if column is clock else column for column in columns if column is not part]


def _first(values: Column) -> Array:
    first = values[:PREVIEW_ROWS]
    return first[np.isfinite(first)]


def _repeats_whole_seconds(clock: FileChannel) -> bool:
    size = time_unit(clock.unit) or unit_in_name(clock.name)
    is_time = clock.is_clock or size or time_likeness(clock.name, clock.unit)
    if clock.values.dtype.kind != "M" and not (is_time and size in (None, SECOND)):
        return False
    first = _first(clock.values)
    is_whole = first.astype("M8[s]") == first if first.dtype.kind == "M" else first % 1 == 0
    return bool(np.all(is_whole) and np.any(first[1:] == first[:-1]))


def _is_fraction(column: FileChannel, size: int) -> bool:
    """Whether it stays within a second, as a counter that runs on does not."""
    if column.is_clock or column.values.dtype.kind not in "fiu":
        return False
    ends = np.concatenate([_first(column.values), _first(column.values[-PREVIEW_ROWS:])])
    return len(ends) > 0 and ends.min() >= 0 and ends.max() < SECOND // size
