"""ASAM's Measurement Data Format, version 4 and before, through asammdf."""

import traceback
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import missing_extra
from vsense.io.guards import check_loaded, check_shape, not_in_time, reading
from vsense.io.records.dataset import FileChannel
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.time_units import as_time
from vsense.io.records.timing import timed_record

_ALONG_TIME = 1  # The other axes are angle, distance and index.


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if not head.startswith((b"MDF     ", b"UnFinMF ")):
        return None
    try:
        from asammdf import MDF
    except ImportError:
        raise missing_extra(f"{path}: an MDF file", "mdf") from None

    with reading(path, "MDF"), np.errstate(all="ignore"), _opened(MDF, path) as file:
        shapes = [(group.channel_group.cycles_nr, len(group.channels)) for group in file.groups]
        count = sum(width for _, width in shapes) - len(file.masters_db)
        check_shape(path, max((length for length, _ in shapes), default=0), count)
        check_loaded(path, 8 * sum(length * width for length, width in shapes))
        channels: list[FileChannel] = []
        others, first = [], 1
        for index, group in enumerate(file.groups):
            master = group.channels[file.masters_db[index]] if index in file.masters_db else None
            if master and (getattr(master, "sync_type", _ALONG_TIME) != _ALONG_TIME):
                others.append(f"its channels run along {master.name!r}")
            elif group.channel_group.cycles_nr:
                channels += _channels(file, index, first, master, path)
            first += len(group.channels)
    if others and not channels:
        raise not_in_time(path, others[0])
    return timed_record(channels, hints, path, "MDF")


def _opened(reader: Any, path: Path) -> Any:
    try:
        return reader(path, process_bus_logging=False)
    except Exception as error:
        # asammdf's half-made object cannot close, and would print a traceback when it is freed.
        for frame, _ in traceback.walk_tb(error.__traceback__):
            owner: Any = frame.f_locals.get("self")
            if hasattr(owner, "_tempfile"):
                vars(owner).setdefault("_file", None)
                with suppress(AttributeError):
                    owner.close()
                owner._closed = True
        raise


def _channels(file: Any, index: int, first: int, master: Any, path: Path) -> Iterator[FileChannel]:
    """The real channels of one group, whose first has the position `first`."""
    group = file.groups[index]
    places = [place for place, channel in enumerate(group.channels) if channel is not master]
    signals = file.select([(None, index, place) for place in places], copy_master=False)
    # asammdf counts the rows where there is no master, though a remote one has time.
    is_timed = (
        master is not None or getattr(group.channel_group, "cg_master_index", None) is not None
    )
    clock = _clock(file, signals[0].timestamps, path) if signals and is_timed else None
    name = getattr(group.channel_group, "acq_name", "") or f"group {index + 1}"
    for place, signal in zip(places, signals, strict=True):
        if signal.samples.ndim == 1 and signal.samples.dtype.kind in "fiu":
            values = signal.samples.astype(float)
            if signal.invalidation_bits is not None:
                values[np.asarray(signal.invalidation_bits, bool)] = np.nan
            channel = FileChannel(signal.name, values, first + place, signal.unit, group=name)
            yield channel.timed_by(clock) if clock else channel


def _clock(file: Any, seconds: Any, path: Path) -> FileChannel:
    start: datetime = file.header.start_time
    is_set = abs(start.replace(tzinfo=UTC).timestamp()) > timedelta(days=1).total_seconds()
    unit = f"s since {start.isoformat()}" if is_set else "s"
    return as_time(FileChannel("time", np.array(seconds), 0, unit), ReadHints(), path)
