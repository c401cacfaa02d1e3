"""A record's Fourier transform, free of leakage, and its cross-spectra in bins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import scipy.linalg

from vsense.common.samples import Array
from vsense.records import band_gain
from vsense.records.autoregression import ends_at_rest

_ORDER, _MOST_LAGGED = 32, 200
_LEAST_GAIN = 0.3
_FEWEST_IN_MEAN = 8


@dataclass(frozen=True, eq=False)
class Lines:
    """The Fourier lines of the sensors and then the inputs, in SI.

    A line's mean square is the spectral density, whose mean over 0 to π is the variance.

    Attributes
    ----------
    omega : (F,), in rad/s
    values : (segments, F, channels)
    independent : how many independent values each line of a segment is worth
    """

    omega: Array
    values: Array
    independent: float

    @property
    def spacing(self) -> float:
        return float(self.omega[1] - self.omega[0])

    def below(self, omega: float) -> "Lines":
        kept = self.omega < omega
        return replace(self, omega=self.omega[kept], values=self.values[:, kept])

    def floor(self, omega: float) -> Array:
        """Each channel's least density in an octave below a frequency; 0 if lines are few."""
        powers = (np.abs(self.below(omega).values) ** 2).mean(0)
        ends = _FEWEST_IN_MEAN * 2 ** np.arange(20)
        parts = [
            part
            for part in np.split(powers, ends[ends < len(powers)])
            if len(part) >= _FEWEST_IN_MEAN
        ]
        return np.min([part.mean(0) for part in parts] or [np.zeros(powers.shape[1])], axis=0)


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """Means over the lines of each bin: `omega` and `counts` are (K,), and `gram` is (K, c, c)."""

    omega: Array
    counts: Array
    gram: Array


def fourier_lines(
    segments: Sequence[Array], sample_rate: float, band: tuple[float, float] | None
) -> Lines:
    """The lines inside the band, with the band filter's gain taken out."""
    # Where one channel has a gap, the channels have lost their means over different times.
    segments = [segment - segment.mean(0) for segment in segments]
    length = max(map(len, segments))
    size = scipy.fft.next_fast_len(length + 2 * margin(length), real=True)
    samples = np.mean([len(segment) for segment in segments])
    values = np.array([scipy.fft.rfft(continued(segment), size, axis=0) for segment in segments])
    hertz = scipy.fft.rfftfreq(size, 1 / sample_rate)
    gain = band_gain(band, sample_rate, hertz)
    # Taking out the mean and an accelerometer's drift has changed the lowest frequencies.
    kept = (gain > _LEAST_GAIN) & (hertz > 1.5 * sample_rate / length) & (hertz < sample_rate / 2)
    values = values[:, kept] / (gain[kept, None] * np.sqrt(samples))
    return Lines(2 * np.pi * hertz[kept], values, float(samples / size))


def binned(omega: Array, values: Array, starts: Array, independent: float) -> CrossSpectra:
    """The cross-spectra of lines, (segments, F, c), in the bins that begin at `starts`."""
    sizes, c = np.diff(starts, append=len(omega)), values.shape[2]
    if c * c * values.shape[0] * len(omega) < 600 * len(starts):
        gram = np.add.reduceat(np.einsum("sfi,sfj->fij", values, values.conj()), starts)
    else:
        blocks = (part.reshape(-1, c) for part in np.split(values, starts[1:], axis=1))
        gram = np.array([block.T @ block.conj() for block in blocks])
    counts = sizes * len(values)
    centres = np.add.reduceat(omega, starts) / sizes
    return CrossSpectra(centres, counts * independent, gram / counts[:, None, None])


def steps_about(peaks: Array, ratios: Array, low: float, high: float, widest: float) -> Array:
    """Frequencies from low to high in relative steps of `widest`, and finer near the peaks."""
    fine = np.linspace(np.log(low), np.log(high), int(np.log(high / low) / 1e-3) + 2)
    near = (peaks > low / 1.5) & (peaks < 1.5 * high)
    apart = np.abs(fine[:, None] - np.log(peaks[near]))
    widths = 6 * widest * np.maximum(apart, 3 * ratios[near]).min(1, initial=np.inf)
    count = np.cumsum((fine[1] - fine[0]) / np.clip(widths, 5e-4, widest))
    return np.exp(np.interp(np.linspace(count[0], count[-1], int(count[-1]) + 2), count, fine))


def margin(length: int) -> int:
    """By how many samples a record is continued at each end."""
    return max(length // 10, 8)


def continued(samples: Array) -> Array:
    """The record, (N, c), continued at both ends by prediction, and fading out there.

    A cut would leak, and a taper would lose an event at an end. One autoregression predicts all
    channels together, so that they keep their relations to each other.
    """
    count = margin(len(samples))
    scale = samples.std(0)
    scale[scale == 0] = 1.0
    scaled = samples / scale
    order = max(min(_ORDER, _MOST_LAGGED // len(scale), len(samples) // (8 * len(scale))), 1)
    lags = _lags(scaled, order)
    fade = np.cos(np.linspace(0, np.pi / 2, count + 2)[1:-1, None]) ** 2 * scale
    after = _predicted(lags, scaled[-order:], count) * fade
    before = _predicted(lags.mT, scaled[order - 1 :: -1], count) * fade
    after, before = after * (not ends_at_rest(scaled)), before * (not ends_at_rest(scaled[::-1]))
    return np.concatenate([before[::-1], samples, after])


def _lags(samples: Array, order: int) -> Array:
    """E x(k + lag) x(k)' of the tapered samples, which makes the autoregression stable."""
    length = len(samples)
    tapered = samples * np.sin(np.pi * (np.arange(length) + 0.5) / length)[:, None] ** 2
    lags = np.array([tapered[lag:].T @ tapered[: length - lag] for lag in range(order + 1)])
    lags[0] += np.diag(1e-9 * np.diag(lags[0]) + 1e-12 * length)
    return lags


def _predicted(lags: Array, last: Array, count: int) -> Array:
    """The samples that follow `last`, by the Yule-Walker equations."""
    order, c = last.shape
    apart = np.subtract.outer(np.arange(order), np.arange(order))
    both = np.concatenate([lags, lags[:0:-1].mT])
    toeplitz = both[apart].swapaxes(1, 2).reshape(order * c, -1)
    ahead = np.hstack(list(lags[:0:-1]))
    step = scipy.linalg.cho_solve(scipy.linalg.cho_factor(toeplitz), ahead.T).T
    # From `order` samples to the next `order`, in one product.
    jump = np.vstack([np.eye(order * c), np.empty((order * c, order * c))])
    for i in range(order):
        jump[(order + i) * c : (order + i + 1) * c] = step @ jump[i * c : (order + i) * c]
    blocks = [last.ravel()]
    for _ in range(-(-count // order)):
        blocks.append(jump[order * c :] @ blocks[-1])
    return np.concatenate(blocks[1:]).reshape(-1, c)[:count]
