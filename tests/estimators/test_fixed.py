from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from vsense_estimators.fixed import vsense_estimator

from vsense.common.settings import parse
from vsense.estimators import InputError, Problem, Sources, filter_of
from vsense.estimators.guard import run_estimator
from vsense.estimators.problem import Scales
from vsense.kalman import System

FIXED = vsense_estimator()
A = np.array([[0.9, 0.2, 0.0], [-0.2, 0.9, 0.1], [0.0, 0.0, 0.5]])
C = np.array([[1.0, 0.0, 0.5], [0.0, 2.0, 0.0]])
G = np.array([[0.1, 0.0], [1.0, 0.3], [0.0, 1.0]])
H = np.array([[0.0, 0.5], [0.2, 0.0]])
SCALES = Scales(
    np.array([[2.0, 1.0, 0.0], [0.0, 30.0, 1.0], [1.0, 0.0, 0.1]]),
    np.array([1e-3, 40.0]),
    np.ones(0),
    np.array([5.0, 0.01]),
)
FULL_R = np.array([[2.0, 0.5], [0.5, 1.0]])
CROSS = np.array([[0.1, 0.0], [0.0, -0.3], [0.2, 0.1]])


@pytest.fixture(scope="module")
def problem():
    """The system above in other states and units, as the pipeline would pose it."""
    T, sensors = SCALES.states, SCALES.sensors[:, None]
    y = System(A, G, C, H).simulate(np.random.default_rng(0).standard_normal((200, 2)))
    scaled = Problem.from_arrays(
        System(np.linalg.solve(T, A @ T), None, C @ T / sensors),
        y / sensors.T,
        G=np.linalg.solve(T, G) * SCALES.forces,
        H=H * SCALES.forces / sensors,
    )
    return replace(scaled, scales=SCALES)


def run(problem, table):
    return run_estimator(FIXED, problem, parse(FIXED.options, table, "[estimator]"))


def physical(variances, R):
    return G * variances @ G.T, H * variances @ H.T + R, G * variances @ H.T


@pytest.mark.parametrize(
    ("table", "covariances"),
    [
        ({}, (np.eye(3), np.eye(2), 0 * CROSS)),
        ({"Q": 3, "R": [1, 4], "S": 0}, (3 * np.eye(3), np.diag([1.0, 4]), 0 * CROSS)),
        (
            {"Q": [1, 2, 3], "R": FULL_R.tolist(), "S": CROSS.tolist()},
            (np.diag([1.0, 2, 3]), FULL_R, CROSS),
        ),
        ({"forces": 2}, physical(2, np.eye(2))),
        ({"forces": [2, 0.5], "R": [0.1, 0.2]}, physical([2, 0.5], np.diag([0.1, 0.2]))),
        ({"forces": [2, 0.5], "R": FULL_R.tolist()}, physical([2, 0.5], FULL_R)),
    ],
)
def test_the_error_is_that_of_scipy_s_riccati_solution_in_si(problem, table, covariances):
    Q, R, S = covariances
    checked = run(problem, table)
    P = SCALES.states @ filter_of(problem, checked.noise).P @ SCALES.states.T
    assert np.allclose(P, scipy.linalg.solve_discrete_are(A.T, C.T, Q, R, s=S), rtol=1e-8)
    assert checked.true_error


def test_forces_keep_their_physical_form(problem):
    assert isinstance(run(problem, {"forces": 1}).noise, Sources)


def test_a_singular_covariance_may_be_rounded(problem):
    exact = G @ G.T / 3
    gains = [
        filter_of(problem, run(problem, {"Q": Q.tolist()}).noise).predictor_gain
        for Q in (exact, exact.round(8))
    ]
    assert np.allclose(*gains, rtol=1e-4)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"Q": [1, 2]}, "Q has 2 values on its diagonal. It needs 3 by 3"),
        ({"Q": [1]}, "Q has 1 values"),
        ({"Q": [[1, 0], [0, 1]]}, "Q is 2 by 2. It needs 3 by 3"),
        ({"R": [[1, 0], [1]]}, "R has rows of different lengths"),
        ({"R": []}, "R has 0 values"),
        ({"S": []}, "S is not square"),
        ({"S": 0.1}, "S is not square"),
        ({"S": CROSS.T.tolist()}, "S is 2 by 3. It needs 3 by 2"),
        ({"R": [1, -1e-30]}, "variance in row 2 is negative"),
        ({"R": [[1e-20, 1e-21], [0, 1e-20]]}, "R is not a covariance, as it is not symmetric"),
        ({"R": [[1e-12, 2], [2, 1e12]]}, "not positive semidefinite"),
        ({"R": [[0, 1e-9], [1e-9, 1]]}, "not positive semidefinite"),
        ({"S": (10 * CROSS).tolist()}, "S is too large"),
        ({"forces": [1, 2, 3]}, "3 variances, but there are 2"),
        ({"forces": [1, -2]}, "negative variance"),
        ({"forces": 1, "Q": 1}, "either `forces` or Q and S"),
        ({"Q": float("nan")}, "finite"),
    ],
)
def test_bad_covariances_are_input_errors(problem, table, message):
    with pytest.raises(InputError, match=message):
        run(problem, table)
