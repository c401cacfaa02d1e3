"""A first guess at the noise, from which a method starts."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from vsense.estimators import Covariances, MethodError, Options, Problem
from vsense.kalman import solve_lyapunov, spectral_radius
from vsense_estimators._correlations import Array
from vsense_estimators._prediction import mean_squares, prediction_covariance, with_gain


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


def first_guess(problem: Problem, sensor_noise: float) -> Physical:
    """Equal, independent forces as large as the motion that the measured inputs do not explain."""
    C, H, squares = problem.system.C, problem.H, mean_squares(problem)
    response = np.mean(np.diag(C @ state_covariance(problem) @ C.T + H @ H.T) / squares)
    if not response > 0:
        raise MethodError("no unmeasured force reaches a sensor. Check `loads` and `sensors`")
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
