"""Nilsson's one-parameter filter."""

import numpy as np
import pytest
from vsense_estimators.nilsson import family

from tests.estimators.white_noise_cases import Case, identified, random_case
from vsense.estimators import MethodError
from vsense.kalman import System

DT = 0.1
MOVING = Case(
    System([[1, DT], [0, 1]], None, [[1, 0]]), np.array([[DT**2 / 2], [DT]]), np.zeros((1, 1)), 0.01
)


def test_the_papers_pseudoinverse():
    printed = [[0.7, 0.4, 0.1, -0.2], np.array([0.3, 0.1, -0.1, -0.3]) / DT]
    np.testing.assert_allclose(family(MOVING.system.A, MOVING.system.C, 4).inverse, printed)


def test_without_a_stack_the_gain_is_the_papers():
    problem = random_case(0, states=2, sensors=3).problem(500)
    sizes = np.sqrt((problem.y**2).mean(0))
    inverse = np.linalg.pinv(problem.system.C / sizes[:, None]) / sizes
    _, gain, warnings = identified("nilsson", problem, c=40.0)
    np.testing.assert_allclose(gain, 40 / 41 * problem.system.A @ inverse, rtol=1e-8)
    assert "S = 0" in warnings[0]


@pytest.mark.parametrize("seed", range(6))
def test_Q_turns_positive_definite_at_the_least_c(seed):
    system = random_case(seed, states=3, sensors=1).system
    member = family(1.2 * system.A, system.C, 3 + seed % 2)
    below, above = (np.linalg.eigvalsh(member.Q(f * member.least_c))[0] for f in (0.99, 1.01))
    assert below < 0 < above
    assert member.least_c <= member.sufficient_c


def test_speed_from_position():
    problem = MOVING.problem(2000)
    assert MOVING.loss(identified("nilsson", problem, stack=4)[1]) < 1.25


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"stack": 1}, "Leave `stack` out"), ({"stack": 4, "c": 0.1}, "not positive definite")],
)
def test_refusals(options, cause):
    with pytest.raises(MethodError, match=cause):
        identified("nilsson", MOVING.problem(500), **options)
