"""A first guess at the noise, and the prediction error by which a guess is judged."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from vsense.estimators import (
    Covariances,
    MethodError,
    Options,
    Problem,
    filter_of,
)
from vsense.kalman import solve_lyapunov, spectral_radius
from vsense_estimators._correlations import Array

MAX_STATES = 200
MAX_SENSORS = 100
# A search that filters the record many times takes no more of it than this.
_JUDGED_SAMPLES = 200_000


class GuessOptions(Options):
    sensor_noise: float = Field(
        0.1,
        ge=1e-4,
        le=100,
        description="The first guess at each sensor's noise, as a fraction of the sensor's RMS",
    )


@dataclass(frozen=True, eq=False)
class Physical:
    """The covariance of the unmeasured forces, (J, J), and of the sensors' own noise, (r, r)."""

    forces: Array
    sensors: Array

    def covariances(self, problem: Problem) -> Covariances:
        G, H = problem.G, problem.H
        Q, R = G @ self.forces @ G.T, H @ self.forces @ H.T + self.sensors
        return Covariances(Q, R, G @ self.forces @ H.T)


def check_size(problem: Problem) -> None:
    """Refuse what a method with a free gain or free covariances cannot do."""
    r, n = problem.system.C.shape
    if n > MAX_STATES or r > MAX_SENSORS:
        raise MethodError(
            f"it takes at most {MAX_STATES} states and {MAX_SENSORS} sensors, and there are {n} "
            f"and {r}. Keep fewer `modes` or sensors, or use the estimator 'likelihood'"
        )
    if len(problem.y) < (needed := 10 * (n + r)):
        raise MethodError(
            f"the record has {len(problem.y)} samples in a row, and {n} states with {r} sensors "
            f"need {needed}. Use a longer record, or keep fewer `modes`"
        )
    squares = mean_squares(problem)
    if silent := [name for name, size in zip(problem.sensors, squares, strict=True) if not size]:
        raise MethodError(f"the sensor {silent[0]!r} is zero throughout. Leave it out")
    whitener(problem.y.T @ problem.y)


def mean_squares(problem: Problem) -> Array:
    """Of each sensor, (r,)."""
    return np.einsum("ki,ki->i", problem.y, problem.y) / len(problem.y)


def first_guess(problem: Problem, sensor_noise: float) -> Physical:
    """Equal, independent forces as large as the motion that the measured inputs do not explain."""
    C, H, squares = problem.system.C, problem.H, mean_squares(problem)
    response = np.mean(np.diag(C @ state_covariance(problem) @ C.T + H @ H.T) / squares)
    if not response > 0:
        raise MethodError("no unmeasured force reaches a sensor. Check [loads] and [sensors]")
    left = 1.0
    if problem.u.size and spectral_radius(problem.system.A) < 1 - 1e-6:
        rest = prediction_covariance(problem, with_gain(problem, np.zeros(C.T.shape)))
        left = float(np.clip(np.mean(np.diag(rest) / squares), 1e-12, 1.0))
    return Physical(np.eye(H.shape[1]) * left / response, np.diag(sensor_noise**2 * squares))


def state_covariance(problem: Problem) -> Array:
    """Under forces of unit variance, (n, n). A system that never settles is damped a little."""
    A = problem.system.A
    if (radius := spectral_radius(A)) > 1 - 1e-6:
        A = A * (0.999 / radius)
    return solve_lyapunov(A, problem.G @ problem.G.T)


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
