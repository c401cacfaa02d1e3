"""Histories that the virtual channels may have had, given a record.

A history is the estimate, with its vibration times a lasting factor and its mean shifted, plus an
error that has the remaining spectrum and follows the standard deviation in time.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from vsense.common.samples import Array, spans
from vsense.kalman.steady import Mode
from vsense.records import Signals
from vsense.sensing.error_spectrum import TINY, ErrorSpectrum, error_spectrum
from vsense.sensing.estimate import Estimates, static_part, wiener_means
from vsense.sensing.identification import Identification
from vsense.sensing.levels import common_levels


@dataclass(frozen=True, eq=False)
class Posterior:
    """The error of one record's q virtual channels, in SI. Arrays are (q,).

    Attributes
    ----------
    mean, mean_sd : the estimate's mean, and the standard deviation of that mean's error
    factor_sd : of the factor on the vibration
    shift : how far the mean moves with one standard deviation of that factor
    random_share : of the vibration's error variance, what the factor leaves
    """

    spectrum: ErrorSpectrum
    sample_rate: float
    mean: Array
    mean_sd: Array
    factor_sd: Array
    shift: Array
    random_share: Array

    @classmethod
    def of(
        cls, found: Identification, estimates: Estimates, signals: Signals, mode: Mode
    ) -> Self | None:
        """None where the estimator gives no true error."""
        if estimates.sd is None or not (q := len(found.virtual)):
            return None
        absent = found.absent_from(signals)
        spectrum = error_spectrum(found, mode, absent)
        mean_variance = _mean_variances(found, signals, absent)[:q]
        sums, first = np.zeros((3, q)), estimates.values[:1][0, :q]
        for rows in spans(signals.length):
            values, sd = estimates.values[rows][:, :q] - first, estimates.sd[rows][:, :q]
            sums += [values.sum(0), (values**2).sum(0), (sd**2).sum(0)]
        level, square, variance = sums / signals.length
        vibration, error = (
            np.maximum(x, TINY) for x in (square - level**2, variance - mean_variance)
        )
        lasting = np.minimum(spectrum.factor_sd**2 * vibration, error)
        mean, mean_sd, factor_sd = first + level, mean_variance**0.5, (lasting / vibration) ** 0.5
        shift = np.clip(factor_sd * mean, -mean_sd, mean_sd)
        share = 1 - lasting / error
        return cls(spectrum, signals.sample_rate, mean, mean_sd, factor_sd, shift, share)

    @property
    def offset_sd(self) -> Array:
        """Of the mean's error, what the factor leaves."""
        return np.sqrt(np.maximum(self.mean_sd**2 - self.shift**2, 0))

    def random_sd(self, sd: Array) -> Array:
        """Of the error that is neither the factor nor in the mean, from the whole `sd`, (N, q)."""
        return np.sqrt(np.maximum(sd**2 - self.mean_sd**2, 0) * self.random_share)

    def unit_errors(self, rng: np.random.Generator, count: int, length: int) -> Array:
        """Steady errors of unit variance with the remaining spectrum, (count, q, length)."""
        # Longer than the record, so that its ends are not tied to each other.
        size = scipy.fft.next_fast_len(length + length // 8 + 2, real=True)
        hertz, shares = self.spectrum.hertz, self.spectrum.remainder
        edges = np.r_[0, (hertz[1:] + hertz[:-1]) / 2, hertz[-1]]
        cuts = np.arange(size // 2 + 2).clip(0.5) - 0.5
        below = np.vstack([np.zeros(len(self.mean)), shares.cumsum(0)])
        power = np.diff([np.interp(cuts * self.sample_rate / size, edges, x) for x in below.T])
        # The first line, and the last of an even count, are real and have no mirror image.
        power[:, [0, -1] if size % 2 == 0 else [0]] *= 4
        white = self._correlated(rng, (count, len(self.mean), 2 * power.shape[1])).view(complex)
        lines = white * (size / 2 * np.sqrt(power.clip(0)))
        return scipy.fft.irfft(lines, size)[..., :length]

    def history(
        self, rng: np.random.Generator, shared: np.random.Generator, values: Array, sd: Array
    ) -> Array:
        """One draw, (N, q), about `values`. The lasting errors come from `shared`."""
        lasting, offset = self._correlated(shared, (len(self.mean), 2)).T
        spread = np.sqrt(np.log1p(self.factor_sd**2))
        factor = np.exp(spread * lasting - spread**2 / 2)
        mean = self.mean + self.shift * lasting + self.offset_sd * offset
        error = self.random_sd(sd) * self.unit_errors(rng, 1, len(values))[0].T
        return mean + factor * (values - self.mean) + error

    def _correlated(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Standard normal values, with the channels on the last axis but one."""
        correlation = self.spectrum.correlation + 1e-9 * np.eye(len(self.mean))
        return np.linalg.cholesky(correlation) @ rng.standard_normal(shape)


def _mean_variances(found: Identification, signals: Signals, absent: list[str]) -> Array:
    names = [c.name for c in found.sensors + found.inputs if c.name not in absent]
    levels = common_levels(signals, names)
    means = {name: signals.mean[name] + level for name, level in zip(names, levels, strict=True)}
    if found.wiener is None:
        return static_part(found, means)[1]
    sensors = [channel for channel in found.sensors if channel.name not in absent]
    return wiener_means(found.wiener.without(absent), sensors, means)[1]
