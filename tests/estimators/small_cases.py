"""Problems with known noise, for the tests of `subspace` and `als`."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from vsense.estimators import Problem, filter_of
from vsense.kalman import System

A = np.array([[0.8, 0.4, 0.0], [-0.4, 0.8, 0.1], [0.0, 0.0, 0.5]])
B = np.array([[0.0], [1.0], [0.5]])
C = np.array([[1.0, 0.0, 0.5], [0.0, 1.0, -1.0]])
D = np.array([[0.3], [-1.0]])
G = np.array([[0.1, 0.0], [1.0, 0.3], [0.0, 1.0]])
H = np.array([[0.0, 0.5], [0.4, 0.0]])
FORCES, NOISE = np.array([1.0, 0.25]), np.array([0.3, 0.6])
Q, R, S = G * FORCES @ G.T, H * FORCES @ H.T + np.diag(NOISE), G * FORCES @ H.T


def gain_of(Q, R, S):
    P = scipy.linalg.solve_discrete_are(A.T, C.T, Q, R, s=S)
    return (A @ P @ C.T + S) @ np.linalg.inv(C @ P @ C.T + R)


def small(samples, seed=0, u=None):
    rng = np.random.default_rng(seed)
    u = rng.standard_normal((samples, 1)) if u is None else u
    forces, noise = (rng.standard_normal((samples, 2)) * np.sqrt(v) for v in (FORCES, NOISE))
    y = System(A, B, C, D).simulate(u) + System(A, G, C, H).simulate(forces) + noise
    return Problem.from_arrays(System(A, B, C, D), y, u, G, H)


def double_integrator():
    """A free mass under a measured force and an unmeasured one, with a predictor gain to find."""
    system = System([[1, 1], [0, 1]], [[0.5], [1]], [[1, 0]])
    u, force, noise = np.random.default_rng(0).standard_normal((3, 4000, 1))
    problem = Problem.from_arrays(system, system.simulate(u + 0.1 * force) + noise, u, system.B)
    # The alpha-beta filter at a tracking index of 0.1 (Kalata 1984): alpha 0.36, beta 0.08.
    return problem, np.array([[0.44], [0.08]])


def large(states, sensors, samples):
    rng = np.random.default_rng(0)
    system = System(0.9 * np.eye(states), None, rng.standard_normal((sensors, states)))
    return Problem.from_arrays(system, rng.standard_normal((samples, sensors)))


def gains_in_two_units(identify, options, u=1.0):
    """The predictor gain, and the same by way of very different units; `u` is the input's."""
    problem = small(3000)
    x, y, f = np.array([[1e-5], [1.0], [1e4]]), np.array([[1e6], [1e-3]]), 1e-7
    other = replace(
        problem,
        system=System(x * A / x.T, x * B / u, y * C / x.T, y * D / u),
        G=x * G / f,
        H=y * H / f,
    ).with_record(problem.y * y.T, problem.u * u)
    first, second = (filter_of(p, identify(p, options)).predictor_gain for p in (problem, other))
    return first, second / x * y.T


def chain_ratios(chain, seeds, **estimator):
    """The predictor's error over the optimal one's, for each seed."""
    return np.array([chain.error_ratio(chain.record(s), estimator=estimator) for s in range(seeds)])
