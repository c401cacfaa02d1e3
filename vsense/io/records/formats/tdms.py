"""National Instruments' TDMS, through npTDMS.

NI scales are applied. A file that is cut short is read as far as it goes, with a warning. A step of
exactly 1 s on every channel counts as no time, because LabVIEW writes it for data that has none.
"""

import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import missing_extra
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.spool import Store, allocate, release
from vsense.io.guards import check_shape, not_in_time, reading
from vsense.io.records.dataset import FileChannel, assemble
from vsense.io.records.dates import LABVIEW_EPOCH, NOT_A_TIME, SECOND
from vsense.io.records.formats.tdms_segments import (
    TIMING,
    PropertyChange,
    property_changes,
    refuse_rescaling,
)
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.lazy import HELD_BYTES, Column, Lazy
from vsense.io.records.metadata import read_metadata
from vsense.io.records.segments import TimeSegment, segmented_time
from vsense.io.records.time_units import seconds_in
from vsense.io.records.timing import settle_time

_LOCK = threading.RLock()


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if not head.startswith(b"TDSm"):
        return None
    try:
        from nptdms import TdmsFile
    except ImportError:
        raise missing_extra(f"{path}: a TDMS file", "tdms") from None

    with _library(path), ExitStack() as stack:
        # Given a path, npTDMS would trust an index file beside it, which may be stale.
        stream = stack.enter_context(path.open("rb"))
        changes = property_changes(stream, path)
        stream.seek(0)
        # Reading one channel steps over all the others, so a small file is read at once.
        is_held = path.stat().st_size <= HELD_BYTES
        file = (TdmsFile.read if is_held else TdmsFile.open)(stream, raw_timestamps=True)
        found = [(group, channel) for group in file.groups() for channel in group.channels()]
        check_shape(path, max((len(channel) for _, channel in found), default=0))
        files = stack.enter_context(ExitStack())
        columns, steps, others = [], set(), []
        times: dict[tuple[TimeSegment, ...], Column] = {}
        for number, (group, channel) in enumerate(found, 1):
            if not len(channel) or channel.dtype.kind not in "fiuM":
                continue
            properties = {**file.properties, **group.properties, **channel.properties}
            own, where = channel.properties, f"{path}, channel {channel.name!r}"
            history = [c for c in changes.get(channel.path, []) if c.row < len(channel)]
            refuse_rescaling(history, where)
            unit = str(own.get("unit_string") or own.get("NI_UnitDescription") or "").strip()
            stated = read_metadata(own.items())
            values = _values(channel, is_held, path, files)
            column = FileChannel(channel.name, values, number, unit, group=group.name, is_utc=True)
            if step := properties.get("wf_increment"):
                axis = str(properties.get("wf_xunit_string", ""))
                scale = seconds_in(axis)
                if scale is None or "freq" in str(properties.get("wf_xname")).casefold():
                    others.append(f"{channel.name!r} runs along {axis or 'frequency'}")
                    continue
                steps.add(float(step) * scale)
                if hints.time is not False:
                    segments = _segments(history, properties, scale, len(channel))
                    if segments not in times:
                        times[segments] = segmented_time(segments, where)
                    column = replace(column, time=times[segments])
            columns += [column] if channel.dtype.kind == "M" else stated.applied_to([column])
        if others and not columns:
            raise not_in_time(path, others[0])
        # LabVIEW writes a step of 1 for data that it was given no timing for.
        if steps == {1.0}:
            columns = [replace(column, time=None) for column in columns]
        record = assemble(settle_time(columns, hints, path), path, "TDMS")
        record.set_close(stack.pop_all().close)
    return record


def _segments(
    history: Sequence[PropertyChange], final: Mapping[str, Any], scale: float, length: int
) -> tuple[TimeSegment, ...]:
    """The time axis breaks wherever a TDMS segment restates the channel's start or step."""
    changes = [change for change in history if change.name in TIMING]
    # A property holds from the first sample, even if it was written later.
    timing = {**final, **{change.name: change.value for change in reversed(changes)}}
    starts = {0: (_start(timing, scale), float(timing["wf_increment"]) * scale)}
    for change in changes:
        before = _start(timing, scale), float(timing["wf_increment"]) * scale
        timing[change.name] = change.value
        if (now := (_start(timing, scale), float(timing["wf_increment"]) * scale)) != before:
            starts[change.row] = now
    # A step of 1 means that the data has no timing, whenever it was written.
    if float(final["wf_increment"]) * scale == 1:
        starts = {0: starts[0]}
    ends = [*starts, length][1:]
    return tuple(
        TimeSegment(*starts[row], end - row) for row, end in zip(starts, ends, strict=True)
    )


@contextmanager
def _library(path: Path) -> Iterator[None]:
    """One reader at a time, with npTDMS's log (a cut file, an unknown scale) as warnings."""
    from nptdms.log import log_manager

    def divert(entry: logging.LogRecord) -> bool:
        if entry.levelno >= logging.WARNING:
            warn(f"{path}: npTDMS reports: {entry.getMessage()[:200]}. Check the channels.")
        return False

    with _LOCK, reading(path, "TDMS"), ExitStack() as stack:
        for logger in log_manager.loggers.values():
            logger.addFilter(divert)
            stack.callback(logger.removeFilter, divert)
        yield


def _values(channel: Any, is_held: bool, path: Path, files: ExitStack) -> Column:
    """A channel is copied out once, on first use: npTDMS reads a whole chunk for any slice."""
    is_stamp = channel.dtype.kind == "M"
    dtype = np.dtype(np.int64 if is_stamp else float)

    @cache
    def load() -> Store:
        store, filled = allocate(len(channel), dtype), 0
        files.callback(release, store)
        with _library(path):
            for chunk in [channel] if is_held else channel.data_chunks():
                values = _nanoseconds(chunk[:]) if is_stamp else chunk[:]
                store[filled : filled + len(values)] = values
                filled += len(values)
            if filled != len(channel):
                raise ValueError(f"{channel.name!r} has {filled} of its {len(channel)} samples")
        return store

    kind = np.dtype("M8[ns]") if is_stamp else dtype
    return Lazy(lambda start, stop: load()[start:stop].view(kind).copy(), len(channel), kind)


def _nanoseconds(stamps: Any) -> Array:
    """Since 1970, rounded: npTDMS's own conversion cuts, which can lose a microsecond."""
    seconds = np.asarray(stamps.seconds, np.int64) - LABVIEW_EPOCH
    fraction = np.rint(np.asarray(stamps.second_fractions, float) * (SECOND / 2**64))
    is_valid = np.abs(seconds.astype(float)) < 9e9
    whole = np.where(is_valid, seconds, 0) * SECOND
    return np.where(is_valid, whole + fraction.astype(np.int64), NOT_A_TIME)


def _start(properties: Mapping[str, Any], scale: float) -> float | np.datetime64:
    offset = float(properties.get("wf_start_offset", 0)) * scale
    stamp = properties.get("wf_start_time")
    if stamp is None or not hasattr(stamp, "second_fractions"):
        return offset
    # Relative times count from LabVIEW's epoch.
    if stamp.seconds < LABVIEW_EPOCH:
        return offset + stamp.seconds + stamp.second_fractions / 2**64
    return np.datetime64(int(_nanoseconds(stamp)) + round(offset * SECOND), "ns")
