"""The error at every place of the field, from that of its anchors, and the intervals it gives."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from vsense.common.samples import Array
from vsense.field.components import TINY
from vsense.sensing.whole_field import WholeField
from vsense.sensing.wiener import WienerFilter

# The size of an error is itself known only as from five observations, so it has Student's tails.
_QUANTILE = float(stdtrit(5, 0.975))
# A smoothed history lacks its error's variance. That shortfall may be nothing, or this much more.
_MORE_SHORTFALL = 2.0
_LEAST_RANDOM = 0.05


@dataclass(frozen=True, eq=False)
class FieldErrors:
    """In SI, each (P,).

    Attributes
    ----------
    variance : of the error of a history about its mean
    factor_sd : of the share of that which is a systematic factor on the estimate
    mean_sd : of the mean's error
    """

    variance: Array
    factor_sd: Array
    mean_sd: Array

    @classmethod
    def of(
        cls,
        field: WholeField,
        anchors: WienerFilter,
        factor_sds: Array,
        means: Array,
        mean_variances: Array,
    ) -> "FieldErrors":
        """`anchors` is the field's filter for the sensors that a record has; the rest is (a,)."""
        layout, weights = field.layout, field.layout.weights
        variances, powers = anchors.variances.sum(0), anchors.weights @ anchors.signal
        power = quadratic(weights, anchors.covariance)
        sds = np.sqrt(variances)
        shared = anchors.correlation * np.outer(sds, sds) - np.diag(field.own)
        squares = weights**2
        own = squares @ field.own / np.maximum(squares @ (powers + variances), TINY)
        common = quadratic(weights, shared)
        rest = common + (own + layout.missed**2) * (power + common)
        shares = squares * variances / np.maximum(squares @ variances, TINY)[:, None]
        systematic = shares @ np.minimum(factor_sds**2 * powers / np.maximum(variances, TINY), 1)
        factors = np.minimum(systematic * rest / np.maximum(power, TINY), 1) + layout.gain_sd**2
        offsets = np.sqrt(mean_variances)
        steady = quadratic(weights * offsets, anchors.correlation)
        steady += (layout.gain_sd * weights @ means) ** 2
        return cls(rest + layout.gain_sd**2 * power, np.sqrt(factors), np.sqrt(steady))

    def random_variance(self, variance: Array, power: Array) -> Array:
        """What the systematic factor leaves of a `variance`, for an estimate of that `power`."""
        return np.maximum(variance - self.factor_sd**2 * power, _LEAST_RANDOM * variance)


def interval(
    plain: Array, best: Array, systematic_sd: Array, scatter_sd: Array | float = 0
) -> Array:
    """A statistic of the estimate, and the ends of the true one's 95% interval: (3, P).

    Parameters
    ----------
    best : the statistic with the variance that a smoothed estimate lacks
    systematic_sd, scatter_sd : of the errors that are a factor on it, and of those that add to it
    """
    log_sd = np.sqrt(np.log1p((systematic_sd / np.maximum(best, 1e-100)) ** 2))
    reach = np.exp(_QUANTILE * log_sd)
    scatter = _QUANTILE * scatter_sd
    down = np.hypot(np.hypot(best - best / reach, best - plain), scatter)
    up = np.hypot(np.hypot(best * reach - best, _MORE_SHORTFALL * (best - plain)), scatter)
    return np.array([plain, np.maximum(best - down, 0), best + up])


def quadratic(rows: Array, matrix: Array) -> Array:
    """The diagonal of rows matrix rows', which is not negative."""
    return np.maximum(np.einsum("pa,pa->p", rows @ matrix, rows), 0)
