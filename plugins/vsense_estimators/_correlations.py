"""Sample covariances of a record at a range of lags."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Array = NDArray[Any]

# Up to this many lags, a matrix product for each is faster than transforms.
_DIRECT_LAGS = 10
_VALUES_AT_ONCE = 1 << 20


def lagged_products(signal: Array, lags: int) -> Array:
    """The sums of z(k+j) z(k)' over k for j = 0..`lags`, (lags + 1, c, c), from z, (N, c)."""
    length, channels = signal.shape
    if lags <= _DIRECT_LAGS:
        z = np.ascontiguousarray(signal)
        return np.array([z[j:].T @ z[: max(length - j, 0)] for j in range(lags + 1)])
    # Each block is correlated with itself and the `lags` samples after it.
    size = scipy.fft.next_fast_len(4 * lags, real=True)
    block = size - lags
    step = block * max(_VALUES_AT_ONCE // (size * channels), 1)
    spectrum = np.zeros((size // 2 + 1, channels, channels), complex)
    for start in range(0, length, step):
        rows = signal[start : start + step + lags]
        count = -(-min(step, length - start) // block)
        padded = np.pad(rows, ((0, count * block + lags - len(rows)), (0, 0)))
        windows = np.lib.stride_tricks.sliding_window_view(padded, size, axis=0)[::block].T
        later = scipy.fft.rfft(windows, axis=0)
        earlier = scipy.fft.rfft(windows[:block], size, axis=0)
        spectrum += later @ earlier.conj().mT
    return scipy.fft.irfft(spectrum, size, axis=0)[: lags + 1]


def autocovariances(signals: Iterable[Array], lags: int) -> Array:
    """E[z(k+j) z(k)'] for j = 0..`lags`, (lags + 1, c, c), over the pieces, (N, c), of a record.

    Every lag is divided by the whole number of samples, which keeps the block Toeplitz matrix of
    the result positive semidefinite. No product reaches across two pieces.
    """
    sums, counts = zip(*((lagged_products(z, lags), len(z)) for z in signals), strict=True)
    return np.sum(sums, axis=0) / sum(counts)
