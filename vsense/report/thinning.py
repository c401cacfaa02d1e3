"""Fewer points than a long series has, with its peaks kept."""

from collections.abc import Iterator, Sequence

import numpy as np

from vsense.common.samples import CHUNK, Array, Samples, read, spans

BINS = 1000
_EVENT_SAMPLES = 2000
_LEAST_EVENTS = 8


def thin(time: Samples, values: Samples) -> tuple[Array, Array]:
    """The least and the greatest sample of each of up to `BINS` runs of rows, at their own times.

    A run without any value, and a long jump in time, give a NaN, which breaks a line.
    """
    rows, kept = _extremes(values, BINS)
    at = take(time, rows)
    jumps = _jumps(at)
    return np.insert(at, jumps, at[jumps]), np.insert(kept, jumps, np.nan)


def thin_band(time: Samples, centre: Samples, half_width: Samples) -> tuple[Array, Array, Array]:
    """Times, and a lower and an upper edge that enclose the interval in each run of rows."""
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


def _chunks(length: int, bins: int = BINS) -> Iterator[tuple[slice, int]]:
    """Rows that hold whole runs, and the length of a run."""
    size = -(-length // bins)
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


def telling_rows(series: Sequence[Samples], most: int, events: bool = True) -> Array:
    """About `most` rows, in order, that stand for series of one length.

    They hold each series' least and greatest sample in every run of rows. With `events`, most of
    them go to unbroken stretches around the first series' largest departures from its usual level.
    """
    length = series[0].shape[0]
    if length <= most:
        return np.arange(length)
    runs = min(most // (2 * len(series) * (3 if events else 1)), 2 * BINS)
    ends = [_extremes(samples, max(runs, 1)) for samples in series]
    kept = np.unique(np.concatenate([[0, length - 1], *(rows for rows, _ in ends)]))
    if not events:
        return kept
    rows, values = ends[0]
    departure = np.nan_to_num(np.abs(values - np.median(np.nan_to_num(values))))
    width = min(_EVENT_SAMPLES, (most - len(kept)) // _LEAST_EVENTS)
    centres: list[int] = []
    for row in rows[np.argsort(-departure, kind="stable")]:
        if (len(centres) + 1) * width > most - len(kept):
            break
        if all(abs(row - centre) > width // 2 for centre in centres):
            centres.append(int(row))
    around = np.add.outer(np.array(centres, int), np.arange(width) - width // 2)
    return np.union1d(kept, around.clip(0, length - 1))


def take(samples: Samples, rows: Array) -> Array:
    """The samples at increasing rows, read a chunk at a time."""
    parts = []
    for chunk in spans(samples.shape[0]):
        first, last = np.searchsorted(rows, [chunk.start, chunk.stop])
        if last > first:
            parts.append(read(samples, chunk)[rows[first:last] - chunk.start])
    return np.concatenate(parts)


def _extremes(values: Samples, bins: int) -> tuple[Array, Array]:
    """The rows and the values of the least and the greatest sample of each run."""
    found, kept = [], []
    for rows, size in _chunks(values.shape[0], bins):
        block = read(values, rows).astype(float)
        runs = _runs(block, size)
        ends = [np.where(np.isnan(runs), np.inf, sign * runs).argmin(1) for sign in (1, -1)]
        chosen = np.unique(np.array(ends) + size * np.arange(len(runs)))
        found.append(rows.start + chosen)
        kept.append(block[chosen])
    return np.concatenate(found), np.concatenate(kept)
