"""Samples that jump out of a signal and leave nothing behind, as no impact does."""

from collections.abc import Iterator, Sequence

import numpy as np

from vsense.common.samples import Array
from vsense.records.autoregression import ORDER, fill_missing, yule_walker
from vsense.records.trace import Trace

# A spike's least distance from the running median: in local steps, in the local scatter about
# that median, and in standard deviations.
_STEPS, _SCATTERS, _DEVIATIONS = 4, 6, 4
_WIDEST = 5
_BLOCK = 32
_ONE_SD = 0.68  # The quantile of a Gaussian value's size that is its standard deviation.
_CROWDED = 1e-3
_GROSS = 4
_BEYOND_ANY_IMPACT = 1000


def find_spikes(trace: Trace, proxies: Sequence[Trace]) -> Iterator[tuple[slice, Array]]:
    """Chunks that hold spikes, and True at each.

    The `proxies` are other channels, which may show that a jump was real.
    """
    for rows, index, values in trace.padded_chunks():
        sizes = _outlier_sizes(values)
        if sizes is None:
            continue
        outlying, window = sizes > 0, slice(int(index[0]), int(index[-1]) + 1)
        jumps, rest = index[outlying] - window.start, values[~outlying]
        is_input = trace.channel.role == "input"
        real = _rings(trace, window, jumps, sustained=True)
        if not is_input:
            real &= np.abs(values[outlying] - rest.mean()) < _BEYOND_ANY_IMPACT * np.ptp(rest)
        slight = sizes[outlying] < 2
        for proxy in proxies:
            if is_input or proxy.channel.role == "input":
                real |= _rings(proxy, window, jumps, sustained=False)
            elif (slight & ~real).any():
                real |= slight & _rings(proxy, window, jumps, sustained=True)
        yield rows, np.isin(np.arange(rows.start, rows.stop), index[outlying][~real])


def _outlier_sizes(values: Array) -> Array | None:
    """Distances from the running median over their limit, 0 within it; None if all are within."""
    steps = np.abs(np.diff(values))
    if len(steps) < _BLOCK or steps.max() <= 6 * steps.mean():
        return None
    from scipy.ndimage import median_filter

    deviation = np.abs(values - median_filter(values, 2 * _WIDEST + 1, mode="mirror"))
    spread = np.quantile(np.abs(values - np.median(values)), _ONE_SD)
    # The usual step that is not zero keeps a flicker between two levels from counting.
    least = max(_DEVIATIONS * spread, _STEPS * np.median(steps[steps > 0]))
    local = np.maximum(_STEPS * _local_sd(np.append(steps, 0)), _SCATTERS * _local_sd(deviation))
    # Quantised values would meet the limit exactly, and leave round-off to decide.
    size = 0.999 * deviation / np.maximum(local, least)
    # Heavy-tailed noise thins out gradually, whereas spikes stand apart from all the rest.
    near, beyond = np.sum((size > 0.6) & (size <= 1)), np.sum(size > 1)
    size /= _GROSS if near > max(beyond / 4, _CROWDED * len(size), 8) else 1
    return np.where(size > 1, size, 0) if size.max() > 1 else None


def _local_sd(sizes: Array) -> Array:
    """A robust standard deviation: the largest of each sample's block and its two neighbours."""
    from scipy.ndimage import maximum_filter1d

    blocks = np.pad(sizes, (0, -len(sizes) % _BLOCK), "reflect").reshape(-1, _BLOCK)
    return maximum_filter1d(np.quantile(blocks, _ONE_SD, axis=1), 3).repeat(_BLOCK)[: len(sizes)]


def _rings(trace: Trace, window: slice, jumps: Array, *, sustained: bool) -> Array:
    """Whether a trace is harder to predict after each jump than before it.

    With `sustained` the jump itself is left out, and most of the samples after it must show it.
    """
    values, hidden = trace.values[window], trace.missing(window).copy()
    hidden[jumps] |= sustained
    if hidden.all():
        return np.zeros(len(jumps), bool)
    filled = fill_missing(values - np.median(values[~hidden]), hidden)
    before, after = _prediction_errors(filled, jumps, _WIDEST)
    real = after.mean(axis=1) > 3 * before.mean(axis=1)
    usual = np.median(before, axis=1)
    if sustained:
        real &= np.median(after, axis=1) > 2.5 * usual
    else:
        real |= after.mean(axis=1) > 20 * usual
    # Slow ringing hardly shows from one sample to the next, but it does in their averages.
    for width in (8, 64):
        if len(filled) >= _BLOCK * width:
            coarse = np.add.reduceat(filled, np.arange(0, len(filled) - width + 1, width))[:-1]
            before, after = _prediction_errors(
                coarse, np.minimum(jumps // width, len(coarse) - 1), 1
            )
            bar = np.maximum(50 * np.median(before, axis=1), 6 * before[:, -12:].max(axis=1))
            real |= after[:, :4].max(axis=1) > bar
    return real


def _prediction_errors(signal: Array, places: Array, guard: int) -> tuple[Array, Array]:
    """Squared errors of prediction up to `guard` samples before each place, and from there on."""
    taps = yule_walker(signal, min(ORDER, len(signal) // 16))
    errors = np.convolve(signal, taps, "valid") ** 2
    padded = np.pad(errors, (3 * _BLOCK + len(taps) - 1, _BLOCK), "median")
    around = np.lib.stride_tricks.sliding_window_view(padded, 4 * _BLOCK)[places]
    return around[:, : 3 * _BLOCK - guard], around[:, 3 * _BLOCK - guard :]
