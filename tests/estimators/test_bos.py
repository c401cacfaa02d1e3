"""Bos, Bombois and Van den Hof (2005), on the paper's system and on its poorly observable twin."""

import numpy as np
import pytest
from vsense_estimators import bos

from tests.estimators.white_noise_cases import Case, bos_system, identified, scalar
from vsense.estimators import MethodError
from vsense.kalman import System


def losses(case, runs, **options):
    problems = (case.problem(500, seed) for seed in range(runs))
    return [case.loss(identified("bos", problem, **options)[1]) for problem in problems]


@pytest.mark.parametrize(("state", "optimum", "ratio"), [(0, 7.357, 0.0951), (3, 6.049, 0.0018)])
def test_the_systems_are_the_known_ones(state, optimum, ratio):
    case = bos_system(state)
    assert np.trace(case.error(case.optimal_gain)) == pytest.approx(optimum, abs=1e-3)
    found = identified("bos", case.problem(500))[0].diagnostics["smallest_singular_value_ratio"]
    assert found == pytest.approx(ratio, abs=1e-4)


@pytest.mark.parametrize("state", [0, 3])
def test_the_improved_filter_is_within_5_percent_of_optimal(state):
    assert np.mean(losses(bos_system(state), 6)) < 1.05


def test_the_direct_filter_is_many_times_worse_and_warns():
    case = bos_system(3)
    assert np.median(losses(case, 5, filter="direct")) > 20
    assert "observed well enough" in identified("bos", case.problem(500), filter="direct")[2][0]


def test_an_unobservable_state_is_predicted_from_the_other():
    """Proposition 2 and eq. 30: x₂ has the gain A₂₁ A₁₁⁻¹ K₁, and K₁ is that of x₁ alone."""
    A, C = np.array([[0.76, 0], [0.5, 0.3]]), np.array([[2.0, 0]])
    case = Case(System(A, None, C), np.eye(2), np.zeros((1, 2)), 1.0)
    gain = bos.predictor_gain(*bos.fit_directions(A, C, case.covariances(0 * C.T, 20), 1))
    np.testing.assert_allclose(gain.ravel(), 0.310556 * np.array([1, 0.5 / 0.76]), rtol=1e-5)
    with pytest.raises(MethodError, match="the sensors see 1"):
        identified("bos", case.problem(500), filter="direct")


def test_an_autoregression_continues_its_own_covariances():
    A = np.array([[0.5, 0.4], [-0.3, 0.7]])
    case = Case(System(A, None, np.eye(2)), np.eye(2), np.zeros((2, 2)), 0.0)
    exact = case.covariances(np.zeros((2, 2)), 15)
    np.testing.assert_allclose(bos.autoregressive(exact[:4], 15), exact, atol=1e-12)


def test_too_high_an_order_is_refused():
    with pytest.raises(MethodError, match="`order` to 250 or less"):
        identified("bos", scalar(0.76, 1, 1).problem(500), order=10**6)
