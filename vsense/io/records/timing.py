"""Which of a file's columns are time."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr

from vsense.common.errors import InputError, suggest
from vsense.common.notices import warn
from vsense.common.terms import in_records
from vsense.io.guards import Where
from vsense.io.records.dataset import FileChannel, assemble
from vsense.io.records.hints import ReadHints
from vsense.io.records.labels import (
    time_likeness,
    time_unit,
)
from vsense.io.records.lazy import Column
from vsense.io.records.time_parts import with_joined_time
from vsense.io.records.time_units import PREVIEW_ROWS, as_time, first_steps

_MOST_WARNINGS = 5


def attach_time(
    columns: Sequence[FileChannel], hints: ReadHints, where: Where, *, guess: bool = False
) -> list[FileChannel]:
    """The channels among columns of one length, each with its time if one of them gives it.

    With `guess`, a first column that is plainly a ramp is time, and stays a channel too.
    """
    if hints.time is not False:
        columns = with_joined_time(columns, where)
    clocks, passed_over = _time_columns(columns, hints)
    for other in passed_over[:_MOST_WARNINGS]:
        if not np.array_equal(other.values[:PREVIEW_ROWS], clocks[0].values[:PREVIEW_ROWS]):
            warn(
                f"{where}: {clocks[0].name!r} is taken as the time of every channel, though "
                f"{other.name!r} could be time too. Set `time`{in_records()} to choose."
            )
    chosen = set(clocks)
    data = [c for c in columns if c not in chosen and not _is_stamp(c)]
    if not clocks:
        if guess and hints.time is None and len(data) > 1 and _is_time_ramp(data[0].values, hints):
            time = as_time(data[0], hints, where)
            return [replace(channel.timed_by(time), time_guessed=True) for channel in data]
        return data
    times = [as_time(clock, hints, where) for clock in clocks]
    places = [clock.column for clock in clocks]
    leads = not data or places[0] < data[0].column

    def time_of(channel: FileChannel) -> FileChannel:
        before = bisect_left(places, channel.column)
        return times[before - 1] if leads else times[min(before, len(times) - 1)]

    return [channel.timed_by(time_of(channel)) for channel in data]


def settle_time(
    columns: Sequence[FileChannel], hints: ReadHints, where: Where, *, guess: bool = False
) -> list[FileChannel]:
    """As `attach_time`, for columns in groups, of any lengths and perhaps with a time already.

    A channel with none takes that of a column as long in its own group, or else in one above.
    """
    check_time_hint(columns, hints, where)
    sets: dict[tuple[str, int], list[FileChannel]] = defaultdict(list)
    for column in columns:
        kept = (
            column
            if hints.time is None
            else replace(column, time=None, is_utc=column.is_utc and column.time is None)
        )
        sets[column.group, len(column.values)].append(kept)
    original = {column.column: column for column in columns}
    channels = []

    @cache
    def clock_in(group: str, length: int) -> list[FileChannel]:
        return _time_columns(sets.get((group, length), []), hints)[0][:1]

    for (group, length), own in sets.items():
        if all(column.time is not None for column in own):
            channels += own
            continue
        clocks: list[FileChannel] = []
        while group and not clocks and not _time_columns(own, hints)[0]:
            group = group.rpartition(".")[0]
            clocks = clock_in(group, length)
        for channel in attach_time([*clocks, *own], hints, where, guess=guess):
            stated = original[channel.column]
            is_overruled = hints.time is False or (hints.time and channel.time is not None)
            channels.append(channel if stated.time is None or is_overruled else stated)
    return channels


def timed_record(
    channels: Sequence[FileChannel], hints: ReadHints, where: Where, form: str
) -> xr.Dataset:
    """The record of a format that states each channel's time, unless `time` overrules it."""
    if hints.time is not None:
        channels = settle_time(channels, hints, where)
    return assemble(channels, where, form)


def is_hinted(channel: FileChannel, hints: ReadHints) -> bool:
    """Whether the key `time` names this column."""
    if isinstance(hints.time, str):
        return hints.time.strip().casefold() in (channel.name.casefold(), channel.header.casefold())
    return hints.time == channel.column


def check_time_hint(columns: Sequence[FileChannel], hints: ReadHints, where: Where) -> None:
    """Refuse a key `time` that names none of a file's columns."""
    if hints.time and not any(is_hinted(channel, hints) for channel in columns):
        names = [channel.name or str(channel.column) for channel in columns]
        raise InputError(
            f"{where}: has no column {hints.time!r} of numbers or timestamps, which `time`"
            f"{in_records()} names. {suggest(str(hints.time), names)}"
        )


def _is_stamp(channel: FileChannel) -> bool:
    return channel.is_clock or channel.values.dtype.kind == "M"


def _rises(values: Column) -> bool:
    steps = first_steps(values)
    return len(steps) > 0 and bool(np.mean(steps > 0) > 0.9)


def _is_time_ramp(values: Column, hints: ReadHints) -> bool:
    steps = first_steps(values)
    if len(steps) < 4 or not np.all((steps > 0) & np.isfinite(steps)):
        return False
    usual = np.median(steps)
    if usual >= 1 and not hints.time_unit:  # Row numbers, or ticks of an unknown size.
        return False
    return bool(np.mean(np.abs(steps - usual) <= 0.05 * usual) >= 0.95)


def _time_columns(
    columns: Sequence[FileChannel], hints: ReadHints
) -> tuple[list[FileChannel], list[FileChannel]]:
    """The columns that are time, and those with as good a claim that are passed over."""
    if hints.time is False:
        return [], []
    if hinted := [channel for channel in columns if is_hinted(channel, hints)]:
        return hinted, []
    ranks = {}
    for channel in columns:
        likeness = 3 if _is_stamp(channel) else time_likeness(channel.name, channel.unit)
        if channel is columns[0] and time_unit(channel.unit):
            likeness = max(likeness, 1)
        # T1 may be a temperature, and a slow one rises too.
        if likeness > 1 or (likeness and _rises(channel.values) and _is_steady(channel.values)):
            # Timestamps cut to whole seconds lose to a column that tells every row apart.
            ranks[channel] = (_rises(channel.values), likeness)
    highest = max(ranks.values(), default=())
    places = [place for place, channel in enumerate(columns) if ranks.get(channel) == highest]
    best = [columns[place] for place in places]
    one_sided = (0 in places) != (len(columns) - 1 in places)
    return (best, []) if one_sided and np.all(np.diff(places) > 1) else (best[:1], best[1:])


def _is_steady(values: Column) -> bool:
    low, high = np.percentile(first_steps(values), [25, 75], method="nearest")
    return bool(high <= 2.001 * low)
