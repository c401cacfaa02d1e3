"""Fewer points than a long series has, with its peaks kept."""

from collections.abc import Iterator

import numpy as np

from vsense.common.samples import CHUNK, Array, Samples, read, spans

BINS = 1000


def thin(time: Samples, values: Samples) -> tuple[Array, Array]:
    """The least and the greatest sample of each of up to `BINS` runs of rows, at their own times.

    A run without any value, and a long jump in time, give a NaN, which breaks a line.
    """
    times, kept = [], []
    for rows, size in _chunks(values.shape[0]):
        block = read(values, rows).astype(float)
        runs = _runs(block, size)
        ends = [np.where(np.isnan(runs), np.inf, sign * runs).argmin(1) for sign in (1, -1)]
        chosen = np.unique(np.array(ends) + size * np.arange(len(runs)))
        times.append(read(time, rows)[chosen])
        kept.append(block[chosen])
    at = np.concatenate(times)
    jumps = _jumps(at)
    return np.insert(at, jumps, at[jumps]), np.insert(np.concatenate(kept), jumps, np.nan)


def thin_band(time: Samples, centre: Samples, half_width: Samples) -> tuple[Array, Array, Array]:
    """Times, and a lower and an upper edge that enclose the band in each run of rows."""
    times, lows, highs = [], [], []
    for rows, size in _chunks(centre.shape[0]):
        middle, half = read(centre, rows), read(half_width, rows)
        first = np.arange(0, len(middle), size)
        ends = np.unique(np.r_[first, np.minimum(first + size, len(middle)) - 1])
        times.append(read(time, rows)[ends])
        lows.append(np.fmin.reduceat(middle - half, first)[ends // size])
        highs.append(np.fmax.reduceat(middle + half, first)[ends // size])
    at = np.concatenate(times)
    jumps = _jumps(at)
    low, high = (np.insert(np.concatenate(edge), jumps, np.nan) for edge in (lows, highs))
    return np.insert(at, jumps, at[jumps]), low, high


def _chunks(length: int) -> Iterator[tuple[slice, int]]:
    """Rows that hold whole runs, and the length of a run."""
    size = -(-length // BINS)
    return ((rows, size) for rows in spans(length, size * max(1, CHUNK // size)))


def _runs(block: Array, size: int) -> Array:
    return np.pad(block, (0, -len(block) % size), constant_values=np.nan).reshape(-1, size)


def _jumps(times: Array) -> Array:
    """The positions of the points that follow a pause."""
    # Two steps span a whole run, wherever in it its two points lie.
    steps = np.diff(times).astype(float)
    if len(steps) < 3:
        return np.zeros(0, int)
    return 1 + np.flatnonzero(steps > 10 * np.median(steps[1:] + steps[:-1]))
