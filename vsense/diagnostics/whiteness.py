"""Lagged covariances of a record with gaps, and how far they are from those of white noise."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, special

from vsense.common.samples import Array

FEWEST_SAMPLES = 20
# A variance below this share of its scale is round-off.
_NEGLIGIBLE = 1e-11
# Keeps the fit regular on a signal that is perfectly predictable.
_RIDGE = 1e-8


def lagged_products(rows: Array, lags: int) -> Array:
    """The sums of z(t) z(t - k)' for k = 0..lags, over every t but the first `lags`.

    `rows` is (..., channels, time) and the result (..., lags + 1, channels, channels). Summing
    the cross-spectra of short blocks makes the cost nearly independent of `lags`.
    """
    size = fft.next_fast_len(5 * lags + 6, real=True)
    step = size - lags
    blocks = -(-(rows.shape[-1] - lags) // step)
    padded = np.zeros((*rows.shape[:-1], lags + blocks * step))
    padded[..., : rows.shape[-1]] = rows
    with_past = sliding_window_view(padded, size, axis=-1)[..., ::step, :]
    alone = with_past.copy()
    alone[..., :lags] = 0
    now, past = (
        np.ascontiguousarray(np.moveaxis(fft.rfft(part), -1, -3)) for part in (alone, with_past)
    )
    return fft.irfft(now @ past.conj().mT, size, axis=-3)[..., : lags + 1, :, :]


def whitener(covariance: Array, scale: Array) -> Array:
    """T with T covariance T' = I, without the directions that are negligible beside `scale`²."""
    scale = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    kept = values > _NEGLIGIBLE
    return (vectors[:, kept] / np.sqrt(values[kept])).T / scale


@dataclass(frozen=True)
class Portmanteau:
    """A statistic that, on long white noise, is chi-squared with `degrees` degrees of freedom."""

    statistic: float
    degrees: int
    p_value: float


@dataclass(frozen=True)
class Correlations:
    """Channels that are present together, centred and whitened to unit covariance.

    Attributes
    ----------
    sums : (lags + 1, rank, rank)
        The sums of z(t) z(t - k)'.
    pairs : (lags + 1,)
        How many terms each has.
    offset : float
        The squared length of the mean that was taken out, in the same coordinates.
    """

    sums: Array
    pairs: Array
    offset: float

    @classmethod
    def from_products(cls, products: Array) -> "Correlations":
        """From `lagged_products` of the channels, zero where absent, and a last row of presence."""
        pairs = np.rint(products[:, -1, -1])
        count = max(pairs[0], 1)
        mean = products[0, :-1, -1] / count
        centre = np.column_stack([np.eye(len(mean)), -mean])
        sums = centre @ products @ centre.T
        scale = np.sqrt(np.abs(np.diag(products[0])[:-1]) / count)
        whiten = whitener(sums[0] / count, scale)
        offset = np.sum((whiten @ mean) ** 2) if len(whiten) or not scale.any() else np.inf
        return cls(whiten @ sums @ whiten.T, pairs, float(offset))

    @property
    def rank(self) -> int:
        """The number of independent channels."""
        return self.sums.shape[1]

    def usable(self) -> Array:
        """Which lags have enough pairs for the normal approximation. Lag 0 is not one."""
        lag = np.arange(len(self.pairs))
        enough = self.pairs >= max(FEWEST_SAMPLES / 2, 2 * self.rank)
        return enough & (lag > 0) & (lag <= self.pairs[0] / 10)

    def autocorrelation(self) -> Array:
        """That of a single channel, (lags + 1,); NaN where there is none.

        This is van Meurs (1988), eq. 5.5. With gaps, each lag is scaled so that 1.96 / sqrt(N)
        stays its 95% bound.
        """
        if not self.rank:
            return np.full(len(self.pairs), np.nan)
        pairs = np.where(self.pairs > 0, self.pairs, np.nan)
        return self.sums[:, 0, 0] / self.pairs[0] * np.sqrt(self._pairs_without_gaps() / pairs)

    def _pairs_without_gaps(self) -> Array:
        return np.maximum(self.pairs[0] - np.arange(len(self.pairs)), 0)

    def portmanteau(self, lags: int) -> Portmanteau:
        """Hosking's (1980) test: the sum over k = 1..lags of |sums(k)|² / pairs(k)."""
        used = np.flatnonzero(self.usable()[: lags + 1])
        statistic = float(np.sum(self.sums[used] ** 2 / self.pairs[used, None, None]))
        degrees = len(used) * self.rank**2
        if not degrees:
            return Portmanteau(0.0, 0, 1.0)
        # In a short record the lags are not independent, which widens the distribution by this.
        spread = 1 + 2 * self.pairs[used].sum() / self.pairs[0] ** 2
        p_value = float(special.chdtrc(degrees / spread, statistic / spread))
        return Portmanteau(statistic, degrees, p_value)

    def _order(self) -> int:
        """The longest autoregression whose gain by chance is known well enough to take off.

        It has ten samples for each coefficient of a channel, and up to fifty with many gaps.
        """
        usable = self.usable()
        if not usable.any():
            return 0
        paired = np.mean(self.pairs[usable] / self._pairs_without_gaps()[usable])
        order = round(self.pairs[0] * paired / (self.rank * (50 - 40 * paired)))
        return min(order, len(self.pairs) - 1)

    def excess(self) -> float:
        """The share of the mean square that the mean and an autoregression would predict.

        It is 1 - (det V / det M)^(1 / rank), for the mean square M and the residual covariance V
        of the Yule-Walker fit, after taking off log det what the fit gains on white noise.
        """
        if not self.rank:
            return float(self.offset > 0)
        count = self.pairs[0]
        kept = slice(self._order() + 1)
        sums, pairs = self.sums[kept], np.maximum(self.pairs[kept], 1)
        weights = self.usable()[kept] * self._pairs_without_gaps()[kept] / pairs / count
        weights[0] = 1 / count
        try:
            gain = -_residual_log_det(weights[:, None, None] * sums)
        except np.linalg.LinAlgError:
            # Making up for gaps can give an impossible sequence. The plain sums never do.
            weights[:] = 1 / count
            gain = -_residual_log_det(sums / count)
        gain += np.log1p(self.offset)
        chance = self.rank**2 * (weights[1:] ** 2 @ pairs[1:]) + self.rank / count
        return float(max(-np.expm1((chance - gain) / self.rank), 0))


def _residual_log_det(covariances: Array) -> float:
    """log det of the Yule-Walker residual covariance, by Whittle's (1963) recursion.

    `covariances` is (order + 1, r, r) and starts with the identity. A sequence that no signal can
    have raises `LinAlgError`.
    """
    order, size = len(covariances) - 1, covariances.shape[1]
    # These hold the covariances of the forward and backward residuals with the signal's past.
    forward = covariances.transpose(1, 0, 2).reshape(size, -1).copy()
    forward[:, :size] *= 1 + _RIDGE
    if size == 1:
        # One small factorisation is many times faster than the loop.
        return 2 * float(np.log(np.linalg.cholesky(linalg.toeplitz(forward[0]))[-1, -1]))
    backward = forward.copy()
    residuals = np.empty((order + 1, size, size))
    residuals[0] = forward[:, :size]
    for step in range(order):
        forward, backward = forward[:, size:], backward[:, :-size]
        cross = forward[:, :size]
        ahead = np.linalg.solve(backward[:, :size], cross.T).T
        behind = np.linalg.solve(residuals[step], cross).T
        residuals[step + 1] = residuals[step] - ahead @ cross.T
        forward, backward = forward - ahead @ backward, backward - behind @ forward
    return 2 * float(np.log(np.diag(np.linalg.cholesky(residuals)[-1])).sum())
