"""Small systems under white noise, whose optimal filter and whose errors are known exactly."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from vsense.common.notices import collect
from vsense.estimators import Problem, filter_of
from vsense.estimators.guard import run_estimator
from vsense.estimators.registry import find
from vsense.kalman import System

BOS_A = [
    [-0.1821, -0.3703, 0.2848, -0.2656],
    [-0.5478, -0.0379, -0.4672, -0.2570],
    [-0.2200, -0.2308, 0.0153, 0.0206],
    [-0.1037, -0.3984, 0.3201, 0.6234],
]
RUN_IN = 300


@dataclass(frozen=True)
class Case:
    """w = G f and v = H f + noise, with forces of unit variance. scipy solves its equations."""

    system: System
    G: np.ndarray
    H: np.ndarray
    noise_sd: float

    @property
    def noise(self):
        R = self.H @ self.H.T + self.noise_sd**2 * np.eye(len(self.H))
        return self.G @ self.G.T, R, self.G @ self.H.T

    @property
    def optimal_gain(self):
        A, C, (Q, R, S) = self.system.A, self.system.C, self.noise
        P = scipy.linalg.solve_discrete_are(A.T, C.T, Q, R, s=S)
        return (A @ P @ C.T + S) @ np.linalg.inv(C @ P @ C.T + R)

    def error(self, L):
        """The covariance of the state's prediction error with the gain L."""
        Q, R, S = self.noise
        drive = Q - L @ S.T - S @ L.T + L @ R @ L.T
        return scipy.linalg.solve_discrete_lyapunov(self.system.A - L @ self.system.C, drive)

    def loss(self, L):
        """The mean square of that error over the optimum."""
        return np.trace(self.error(L)) / np.trace(self.error(self.optimal_gain))

    def covariances(self, L, lags):
        """The exact autocovariances of the innovations with the gain L."""
        C, (_, R, S), P = self.system.C, self.noise, self.error(L)
        F = self.system.A - L @ C
        M = F @ P @ C.T + S - L @ R
        later = [C @ np.linalg.matrix_power(F, j) @ M for j in range(lags)]
        return np.array([C @ P @ C.T + R, *later])

    def problem(self, samples, seed=0):
        random, system = np.random.default_rng(seed), self.system
        u = random.standard_normal((RUN_IN + samples, system.B.shape[1]))
        forces = random.standard_normal((len(u), self.G.shape[1]))
        y = System(system.A, self.G, system.C, self.H).simulate(forces)
        y += self.noise_sd * random.standard_normal(y.shape) + (system.simulate(u) if u.size else 0)
        return Problem.from_arrays(system, y[RUN_IN:], u[RUN_IN:], self.G, self.H)


def scalar(a, Q, R, c=2.0):
    return Case(System(a, None, c), np.sqrt([[Q]]), np.zeros((1, 1)), np.sqrt(R))


def bos_system(measured_state):
    system = System(BOS_A, [[1], [1], [2], [1]], np.eye(4)[[measured_state]])
    return Case(system, np.eye(4), np.zeros((1, 4)), 1.0)


def random_case(seed, states=4, sensors=2):
    """With measured inputs, direct feed-through and an S that is not zero."""
    normal = np.random.default_rng(seed).standard_normal
    A = normal((states, states))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    system = System(A, normal((states, 2)), normal((sensors, states)), normal((sensors, 2)))
    return Case(system, normal((states, states)), 0.5 * normal((sensors, states)), 0.5)


def identified(name, problem, **options):
    """An installed estimator's result, its predictor gain and its warnings."""
    estimator = find(name).estimator
    with collect() as warnings:
        noise = run_estimator(estimator, problem, estimator.options(**options)).noise
    return noise, filter_of(problem, noise).predictor_gain, warnings
