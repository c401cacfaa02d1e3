"""Seismic channels, as miniSEED and its text forms name and segment them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vsense.common.samples import Array
from vsense.io.records.dataset import FileChannel
from vsense.io.records.segments import TimeSegment, segmented_time


def seed_name(source: str) -> str:
    """A seismic channel as network.station.location.channel, from its source identifier."""
    codes = source.removeprefix("FDSN:").split("_")
    return ".".join([*codes[:3], "".join(codes[3:6])] if len(codes) > 5 else codes[:4])


def seed_channel(
    name: str, segments: Sequence[tuple[TimeSegment, Array]], column: int, unit: str, path: Path
) -> FileChannel:
    """The channel of segments in any order, without samples that were sent twice."""
    first, *rest = sorted(segments, key=lambda pair: pair[0].start)
    kept = [first]
    for segment, values in rest:
        before, earlier = kept[-1]
        repeated = -round(before.delay_of(segment)) if before.step > 0 else 0
        if repeated > 0 and np.array_equal(earlier[-repeated:][: len(values)], values[:repeated]):
            fresh = values[repeated:]
            longer = TimeSegment(before.start, before.step, before.length + len(fresh))
            kept[-1] = longer, np.concatenate([earlier, fresh])
        else:
            kept.append((segment, values))
    time = segmented_time([segment for segment, _ in kept], f"{path}, channel {name!r}")
    values = np.concatenate([values for _, values in kept]).astype(float)
    return FileChannel(name, values, column, unit, name.rpartition(".")[2], time=time, is_utc=True)
