"""Autoregressive models of one signal, to fill its gaps and to extend it past its ends."""

from functools import lru_cache

import numpy as np

from vsense.common.samples import Array, Samples, read

ORDER = 32

# White noise of this share of the variance keeps a fit from modelling round-off.
_SMALLEST_RESIDUAL = 1e-10
_EDGE = 4096
_STILL, _AT_REST = 12, 0.08


@lru_cache(maxsize=4)
def taper(length: int, start: int, stop: int) -> Array:
    """Part of a symmetric Hann window. Not to be written to."""
    return np.sin(np.pi / length * (np.arange(start, stop) + 0.5)) ** 2


def yule_walker(signal: Array, order: int = ORDER) -> Array:
    """The stable filter a, with a[0] = 1, that makes sum_k a[k] x[n-k] small.

    It solves the Yule-Walker equations of the tapered signal; without the taper, sharp resonances
    would be smeared. The order is at most a quarter of the length. The mean is not removed.
    """
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.linalg import solve_toeplitz

    length = len(signal)
    order = min(order, length // 4)
    size = next_fast_len(length + order, real=True)
    lags = irfft(np.abs(rfft(signal * taper(length, 0, length), size)) ** 2, size)[: order + 1]
    if not order or not lags[0] > 0:
        return np.ones(1)
    lags = lags / lags[0]
    lags[0] += _SMALLEST_RESIDUAL
    return np.append(1.0, -solve_toeplitz(lags[:-1], lags[1:], check_finite=False))


def fill_missing(signal: Array, missing: Array) -> Array:
    """A copy of a zero-mean signal with its missing samples interpolated.

    The model and the samples are fitted in turn, each by least squares (Janssen et al. 1986).
    """
    filled = np.where(missing, 0.0, signal)
    holes, known = np.flatnonzero(missing), np.flatnonzero(~missing)
    if not len(holes) or len(known) < 8:
        return filled
    # Straight lines are a better start than zeros only for a signal that moves slowly.
    paired = ~(missing[1:] | missing[:-1])
    if np.sum(np.diff(filled)[paired] ** 2) <= 0.5 * np.sum(filled[1:][paired] ** 2):
        filled[holes] = np.interp(holes, known, filled[known])
    settled = 1e-4 * len(holes) * (filled @ filled) / len(known)
    for _ in range(10):
        before = filled[holes]
        filled[holes] = _interpolate(
            filled, holes, yule_walker(filled, min(ORDER, len(known) // 8))
        )
        if np.sum((filled[holes] - before) ** 2) <= settled:
            break
    return filled


def _interpolate(signal: Array, holes: Array, taps: Array) -> Array:
    """The samples at `holes` that minimise x' W x, with W the model's inverse covariance.

    W[i, i+d] = sum of a[k] a[k+d] for k up to min(i, N-1-i-d) (Siddiqui 1958). It is banded, and
    exact at the ends of the signal too.
    """
    from scipy.linalg import LinAlgError, solveh_banded

    order, length = len(taps) - 1, len(signal)
    shifted = np.append(taps, np.zeros(order + 1))
    sums = np.cumsum([taps * shifted[lag : lag + order + 1] for lag in range(order + 2)], axis=1)

    def weight(first: Array, second: Array) -> Array:
        depth = np.minimum(np.minimum(first, length - 1 - second), order)
        return sums[np.minimum(second - first, order + 1), depth]

    known = signal.copy()
    known[holes] = 0
    gradient = np.convolve(known, np.convolve(taps, taps[::-1]), "same")
    rows, columns = np.ogrid[:order, : 2 * order]
    corner = weight(np.minimum(rows, columns), np.maximum(rows, columns))
    gradient[:order] = corner @ known[: 2 * order]
    gradient[::-1][:order] = corner @ known[::-1][: 2 * order]

    width = int(np.max(np.searchsorted(holes, holes + order, "right") - np.arange(len(holes))))
    bands = np.zeros((width, len(holes)))
    for lag in range(width):
        bands[lag, : len(holes) - lag] = weight(holes[: len(holes) - lag], holes[lag:])
    # A noise-free signal makes W singular to round-off; the ridge pulls towards the mean.
    for ridge in (1e-13, 1e-10, 1e-7):
        bands[0] += ridge * sums[0, -1]
        try:
            return solveh_banded(bands, -gradient[holes], lower=True, check_finite=False)
        except LinAlgError:
            continue
    return np.zeros(len(holes))


def predict(signal: Array, count: int, order: int = ORDER) -> Array:
    """The `count` samples that are expected to follow a signal."""
    from scipy.signal import lfilter

    level = signal.mean()
    taps = yule_walker(signal - level, order)
    if len(taps) == 1:
        return np.full(count, level)
    state = -np.convolve(taps[1:], signal[1 - len(taps) :] - level)[len(taps) - 2 :]
    ahead = lfilter([1.0], taps, np.zeros(count), zi=state)[0]
    # Round-off can push the pole of a ramp or a pure tone just outside the unit circle.
    reach = 3 * np.abs(signal - level).max()
    return level + np.clip(np.nan_to_num(ahead), -reach, reach)


def ends_at_rest(samples: Array) -> bool:
    """Whether the last few samples are still, right beside strong motion.

    So it is just before a blow, when time is read backwards. A prediction would ring on.
    """
    if len(samples) < 8 * _STILL:
        return False
    near = samples[-8 * _STILL :]
    sizes = (
        np.sqrt(np.mean(x[-_STILL:] ** 2) / (np.mean(x**2) or 1.0))
        for x in (near, np.diff(near, axis=0))
    )
    return all(size < _AT_REST for size in sizes)


def extension(samples: Samples, count: int, *, before: bool, order: int = ORDER) -> Array:
    """`count` rows, in time's order, that come before or after samples of shape (N,) or (N, k)."""
    length = samples.shape[0]
    if before:
        edge = read(samples, slice(0, min(_EDGE, length)))[::-1]
    else:
        edge = read(samples, slice(max(length - _EDGE, 0), length))
    columns = [
        np.full(count, column[-_STILL:].mean())
        if ends_at_rest(column)
        else predict(column, count, order)
        for column in edge.reshape(len(edge), -1).T
    ]
    rows = np.transpose(columns).reshape(count, *edge.shape[1:])
    return rows[::-1] if before else rows
