"""A channel that was recorded in segments, each with its own start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.common.errors import InputError
from vsense.common.terms import in_records
from vsense.io.guards import Where
from vsense.io.records.dataset import even_time
from vsense.io.records.lazy import Column, chained

Instant = float | np.datetime64


@dataclass(frozen=True)
class TimeSegment:
    """`length` samples from `start` on, `step` seconds apart."""

    start: Instant
    step: float
    length: int

    def delay_of(self, later: "TimeSegment") -> float:
        """The steps by which another segment starts after the sample that would follow this one."""
        elapsed = later.start - self.start  # type: ignore[operator]
        if isinstance(elapsed, np.timedelta64):
            elapsed = elapsed / np.timedelta64(1, "s")
        return float(elapsed) / self.step - self.length


def segmented_time(segments: Sequence[TimeSegment], where: Where) -> Column:
    """The time of consecutive segments. A pause stays a gap; under half a step is no pause."""
    runs = [segments[0]]
    for segment in segments[1:]:
        last = runs[-1]
        if not (last.step > 0 and math.isclose(segment.step, last.step, rel_tol=1e-4)):
            raise InputError(
                f"{where}: the time step changes from {last.step:g} s to {segment.step:g} s at "
                f"{segment.start}. Split the file there."
            )
        if isinstance(segment.start, np.datetime64) != isinstance(last.start, np.datetime64):
            raise InputError(f"{where}: only some of its pieces have a date. Split the file.")
        delay = last.delay_of(segment)
        if delay <= -0.5:
            raise InputError(
                f"{where}: the piece at {segment.start} starts {-delay * last.step:.6g} s before "
                "the one before it ends. Either samples are repeated, and the file must be split "
                "there; or the stamps are wrong: set `time = false` and "
                f"`sample_rate`{in_records()}."
            )
        if delay < 0.5:
            runs[-1] = TimeSegment(last.start, last.step, last.length + segment.length)
        else:
            runs.append(segment)
    return chained([even_time(run.start, run.step, run.length, where) for run in runs])
