"""Samples that repeat a value because the sensor is clipped or stuck."""

from collections.abc import Iterator, Sequence

import numpy as np

from vsense.common.samples import Array, spans
from vsense.records.trace import MARGIN, Trace

_SHORTEST_RUN = 6
_LONG_RUN = 64
_CHANCE = 1e-12


def rails(trace: Trace) -> list[float]:
    """The extreme values at which samples pile up.

    The top level of a quantised sine holds at most 2.4 times the samples of the next, so a rail
    must hold 4 times as many. A level at which a signal rests for half the time is no rail.
    """
    low, high = trace.limits()
    found = []
    for rail in (low, high):
        count = sum(np.count_nonzero(values == rail) for values in trace.present())
        if not 5 <= count < trace.present_count / 2:
            continue
        count -= _whole_run(trace, 0, rail).stop  # A structure may start at rest.
        visits = sum(np.count_nonzero(np.diff(values == rail)) for values in trace.present()) / 2
        beside = _next_levels(trace, rail, 1e-7 * (high - low))
        if visits > 2 and len(beside) == 4 and count > 4 * max(beside[:2]):
            found.append(rail)
    return found


def _next_levels(trace: Trace, rail: float, width: float) -> list[int]:
    """How many samples lie at each of the four levels nearest to an extreme value."""

    def depths() -> Iterator[Array]:
        return (np.abs(values - rail) for values in trace.present())

    counts, passed = [], width
    for _ in range(4):
        level = min(depth.min(where=depth > passed, initial=np.inf) for depth in depths())
        if level == np.inf:
            break
        # Round-off splits the levels of a periodic signal.
        passed = 1.05 * level + width
        counts.append(sum(int(np.sum((at >= level) & (at <= passed))) for at in depths()))
    return counts


def stuck_stretches(trace: Trace, proxies: Sequence[Trace]) -> Iterator[slice]:
    """Runs of one value that neither coarse quantisation nor a structure at rest explains.

    Either the channel froze while it moved by many levels a sample, or the run is far longer
    than its others while the `proxies`, which are other sensors, move as usual.
    """
    repeats = sum(np.count_nonzero(values[1:] == values[:-1]) for values in trace.present())
    if repeats < _SHORTEST_RUN - 1:
        return
    long_run = _LONG_RUN * trace.present_count / (trace.present_count - repeats)
    usual = [proxy.sd() for proxy in proxies]
    for rows, index, values in trace.padded_chunks():
        starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        lengths = np.diff(starts, append=len(values))
        own = (lengths >= _SHORTEST_RUN) & (index[starts] >= rows.start)
        own &= index[starts] < rows.stop
        starts, lengths = starts[own], lengths[own]
        if not len(starts):
            continue
        frozen = _froze_in_motion(values, starts, lengths)
        suspect = frozen | (lengths >= min(long_run, MARGIN / 2))
        for start, sure in zip(starts[suspect], frozen[suspect], strict=True):
            run = _whole_run(trace, int(index[start]), values[start])
            odd = run.stop - run.start >= long_run and _is_abrupt(trace, run)
            if sure or (odd and _move_as_usual(proxies, usual, run)):
                yield run


def _froze_in_motion(values: Array, starts: Array, lengths: Array) -> Array:
    """Whether each run is too long for chance, given the steps before it, or far from all else."""
    levels = np.unique(values)
    if len(levels) < 2:
        return np.zeros(len(starts), bool)
    gaps = np.minimum(np.diff(levels, prepend=-np.inf), np.diff(levels, append=np.inf))
    before = values[np.maximum(starts[:, None] - np.arange(1, 9), 0)]
    step = np.median(np.abs(np.diff(before)), axis=1)
    # Text with few digits is coarser for large values. A lone value, such as -9999, tells nothing.
    at_run, earlier = (gaps[np.searchsorted(levels, at)] for at in (values[starts], before[:, 0]))
    quantum = np.where(at_run > 20 * earlier, earlier, at_run)
    chance = (quantum / np.maximum(step, quantum)) ** (lengths - 1)
    spread = np.ptp(np.quantile(levels, [0.25, 0.75]))
    lone = (at_run > 0.8 * np.ptp(levels)) & (len(levels) > 8)
    return lone | (chance < _CHANCE) & (step > 2.5 * quantum) & (step > 1e-3 * spread)


def _whole_run(trace: Trace, start: int, level: float) -> slice:
    for rows in spans(len(trace), MARGIN, start):
        if (moved := (trace.values[rows] != level) & ~trace.missing(rows)).any():
            return slice(start, rows.start + int(moved.argmax()))
    return slice(start, len(trace))


def _is_abrupt(trace: Trace, run: slice) -> bool:
    """Whether a signal moves over several levels right beside a run, as a fading one does not."""
    before = slice(max(run.start - _LONG_RUN, 0), run.start)
    after = slice(run.stop, min(run.stop + _LONG_RUN, len(trace)))
    return any(len(np.unique(part)) > 4 for side in (before, after) for part in trace.present(side))


def _move_as_usual(proxies: Sequence[Trace], usual: Sequence[float], run: slice) -> bool:
    moving = [proxy.sd(run) > 0.5 * sd for proxy, sd in zip(proxies, usual, strict=True)]
    return any(moving) and 2 * sum(moving) >= len(moving)
