"""Autoregressive models of one signal, to fill its gaps and to continue it past its ends."""

import numpy as np

from vsense.common.samples import Array, Samples, read

ORDER = 32

# A fit stops at this share of the variance: past it, it would model round-off.
_SMALLEST_RESIDUAL = 1e-10
_EDGE = 4096


def fit(signal: Array, order: int = ORDER) -> Array:
    """The stable filter a, with a[0] = 1, that makes sum_k a[k] x[n-k] small (Burg 1975).

    The order is at most a quarter of the length. The mean is not removed.
    """
    taps = np.ones(1)
    forward, backward = signal[1:], signal[:-1]
    floor = 2 * _SMALLEST_RESIDUAL * (signal @ signal)
    for _ in range(min(order, len(signal) // 4)):
        power = forward @ forward + backward @ backward
        if not power > floor:
            break
        reflection = -2 * (forward @ backward) / power
        taps = np.append(taps, 0.0)
        taps = taps + reflection * taps[::-1]
        forward, backward = (
            forward[1:] + reflection * backward[1:],
            backward[:-1] + reflection * forward[:-1],
        )
    return taps


def fill(signal: Array, missing: Array) -> Array:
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
        filled[holes] = _interpolate(filled, holes, fit(filled, min(ORDER, len(known) // 8)))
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
    pull = np.convolve(known, np.convolve(taps, taps[::-1]), "same")
    rows, columns = np.ogrid[:order, : 2 * order]
    corner = weight(np.minimum(rows, columns), np.maximum(rows, columns))
    pull[:order] = corner @ known[: 2 * order]
    pull[::-1][:order] = corner @ known[::-1][: 2 * order]

    width = int(np.max(np.searchsorted(holes, holes + order, "right") - np.arange(len(holes))))
    bands = np.zeros((width, len(holes)))
    for lag in range(width):
        bands[lag, : len(holes) - lag] = weight(holes[: len(holes) - lag], holes[lag:])
    # A noise-free signal makes W singular to round-off; the ridge pulls towards the mean.
    for ridge in (1e-13, 1e-10, 1e-7):
        bands[0] += ridge * sums[0, -1]
        try:
            return solveh_banded(bands, -pull[holes], lower=True, check_finite=False)
        except LinAlgError:
            continue
    return np.zeros(len(holes))


def predict(signal: Array, count: int, order: int = ORDER) -> Array:
    """The `count` samples that are expected to follow a signal."""
    from scipy.signal import lfilter, lfiltic

    level = signal.mean()
    taps = fit(signal - level, order)
    if len(taps) == 1:
        return np.full(count, level)
    state = lfiltic([1.0], taps, signal[: -len(taps) : -1] - level)
    ahead = lfilter([1.0], taps, np.zeros(count), zi=state)[0]
    # Round-off can push the pole of a ramp or a pure tone just outside the unit circle.
    reach = 3 * np.abs(signal - level).max()
    return level + np.clip(np.nan_to_num(ahead), -reach, reach)


def continuation(samples: Samples, count: int, *, before: bool, order: int = ORDER) -> Array:
    """`count` rows, in time's order, that come before or after samples of shape (N,) or (N, k)."""
    length = samples.shape[0]
    if before:
        edge = read(samples, slice(0, min(_EDGE, length)))[::-1]
    else:
        edge = read(samples, slice(max(length - _EDGE, 0), length))
    rows = np.apply_along_axis(predict, 0, edge.astype(float), count, order)
    return rows[::-1] if before else rows
