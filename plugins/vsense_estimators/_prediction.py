"""The errors with which a filter predicts the sensors, by which methods judge a result."""

import numpy as np

from vsense.estimators import Covariances, MethodError, Problem, filter_of
from vsense.kalman import spectral_radius
from vsense_estimators._correlations import Array

# A search that filters the record many times takes no more of it than this.
_JUDGED_SAMPLES = 200_000


def mean_squares(problem: Problem) -> Array:
    """Of each sensor, (r,)."""
    return np.einsum("ki,ki->i", problem.y, problem.y) / len(problem.y)


def whitener(covariance: Array) -> Array:
    """T, (r, r), with T `covariance` T' = I, for a covariance of sensors or their errors."""
    scale = np.sqrt(np.diag(covariance))
    if not scale.all() or np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] < 1e-12:
        raise MethodError(
            "a sensor is an exact copy or sum of others, or has no noise at all, so the "
            "covariance of the prediction errors is singular. Leave that sensor out"
        )
    return np.linalg.inv(np.linalg.cholesky(covariance))


def with_gain(problem: Problem, L: Array) -> Covariances:
    """Noise whose predictor gain is L, (n, r), with innovations as large as the sensors."""
    # The Riccati equation would quietly answer an unstable gain with its stable mirror image.
    if spectral_radius(problem.system.A - L @ problem.system.C) >= 1:
        raise MethodError("the gain gives an unstable filter")
    W = np.diag(mean_squares(problem))
    return Covariances(L @ W @ L.T, W, L @ W)


def prediction_covariance(problem: Problem, noise: Covariances) -> Array:
    """The sample covariance, (r, r), of the innovations of the filter that `noise` gives."""
    rows = slice(_JUDGED_SAMPLES)
    errors = filter_of(problem, noise).innovations(problem.y[rows], problem.u[rows])
    return errors.T @ errors / len(errors)


def true_size(problem: Problem, noise: Covariances) -> float:
    """The factor on Q, R and S, which leaves the gain as it is, that fits the innovations."""
    claimed = filter_of(problem, noise).innovation_covariance
    whiten = whitener(claimed)
    return float(np.mean(np.diag(whiten @ prediction_covariance(problem, noise) @ whiten.T)))


def log_volume(covariance: Array) -> float:
    """The log-determinant. Of innovations it is least for the optimal filter, in any units."""
    return float(np.linalg.slogdet(covariance)[1])
