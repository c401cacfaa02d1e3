"""Mehra's two methods and Carew's, and what they share with the other classical estimators."""

from dataclasses import replace

import numpy as np
import pytest
from vsense_estimators import bos
from vsense_estimators._correlations import autocovariances, lagged_products
from vsense_estimators._factorisation import (
    Correlated,
    NotPositiveReal,
    fit_correlations,
    solve_by_lyapunov,
)
from vsense_estimators._prediction import with_gain
from vsense_estimators.carew import solve_by_products
from vsense_estimators.mehra import unique_covariances

from tests.chain_case import Chain
from tests.estimators.white_noise_cases import Case, identified, random_case, scalar
from vsense.estimators import MethodError, Problem
from vsense.kalman import System

CLASSICAL = ["mehra", "carew", "mehra-output", "bos", "myers-tapley", "nilsson"]
# a, Q, R and the predictor gain, for c = 2 (van Meurs 1988, chapter 7, with more digits).
THESIS = [
    (0.76, 0.1, 1, 0.145628),
    (0.76, 1, 1, 0.310556),
    (0.76, 10, 1, 0.370857),
    (0.76, 2, 10, 0.199300),
    (0.97, 1e-4, 4, 7.98369e-4),
    (0.97, 0.1, 4, 0.122339),
    (0.97, 1, 1, 0.401062),
    (0.97, 1, 0.001, 0.484879),
]


def corrected(case, start, solve, lags=12):
    """The gain after one correction from exact covariances, as from an endless record."""
    A, C = case.system.A, case.system.C
    covariances = case.covariances(start, lags)
    return start + solve(fit_correlations(A - start @ C, C, covariances, np.eye(len(A)), np.inf))[0]


@pytest.mark.parametrize(("samples", "lags"), [(7, 9), (7, 30), (500, 3), (500, 40), (400_000, 11)])
def test_lagged_products_are_the_plain_sums(samples, lags):
    z = np.random.default_rng(0).standard_normal((samples, 3))
    plain = [np.einsum("ka,kb->ab", z[j:], z[: max(samples - j, 0)]) for j in range(lags + 1)]
    np.testing.assert_allclose(lagged_products(z, lags), plain, atol=1e-12 * samples)


def test_no_product_reaches_across_a_gap():
    found = autocovariances([np.ones((3, 1)), 2 * np.ones((2, 1))], 2)
    np.testing.assert_allclose(found.ravel(), np.array([3 + 8, 2 + 4, 1]) / 5)


def chain_case():
    chain = Chain()
    sizes = chain.noise_sd[:, None]
    return Case(System(chain.system.A, None, chain.system.C / sizes), chain.G, chain.H / sizes, 1.0)


@pytest.mark.parametrize(
    "case", [chain_case(), *(random_case(seed, 2 + seed % 4, 1 + seed % 3) for seed in range(8))]
)
def test_exact_covariances_give_the_optimal_gain(case):
    optimal, A, C = case.optimal_gain, case.system.A, case.system.C
    poor, none = replace(case, noise_sd=5.0).optimal_gain, 0 * optimal
    outputs = bos.autoregressive(case.covariances(none, 200), 250)
    found = {
        "mehra": corrected(case, poor, solve_by_lyapunov),
        "carew": corrected(case, poor, solve_by_products),
        "mehra-output": corrected(case, none, solve_by_lyapunov),
        "bos": bos.predictor_gain(*bos.fit_directions(A, C, outputs, len(A))),
    }
    for name, gain in found.items():
        assert np.abs(gain - optimal).max() < 1e-6 * np.abs(optimal).max(), name


@pytest.mark.parametrize("solve", [solve_by_lyapunov, solve_by_products])
@pytest.mark.parametrize(("a", "Q", "R", "gain"), THESIS)
def test_exact_covariances_give_the_thesis_gains(a, Q, R, gain, solve):
    found = corrected(scalar(a, Q, R), np.zeros((1, 1)), solve)
    assert found.item() == pytest.approx(gain, rel=1e-5)


@pytest.mark.parametrize("name", ["mehra", "carew", "mehra-output", "bos", "nilsson"])
@pytest.mark.parametrize(("a", "Q", "R"), [row[:3] for row in THESIS])
def test_the_thesis_systems_from_a_record(a, Q, R, name):
    case = scalar(a, Q, R)
    # With Q = 1e-4, the state is a 600th of the sensor's variance and hardly shows.
    assert case.loss(identified(name, case.problem(20_000))[1]) < (1.2 if Q < 0.01 else 1.02)


def test_section_7_2_from_its_printed_correlations():
    """Table 7.4 has the innovations of the filter for Q = 0.001; table 7.5 has the result."""
    case = scalar(0.9645, 1e-3, 1, c=-1.41)
    A, C, start = case.system.A, case.system.C, case.optimal_gain
    printed = 1.25 * np.array([1, 0.168]).reshape(2, 1, 1)
    change, W = solve_by_lyapunov(fit_correlations(A - start @ C, C, printed, np.eye(1), np.inf))
    found = unique_covariances(A, C, start + change, W)
    assert [found.Q.item(), found.R.item(), (start + change).item(), W.item()] == pytest.approx(
        [0.0132, 1.00, -0.0847, 1.15], rel=0.01
    )


def test_mehra_finds_Q_and_R_where_they_are_unique():
    noise = identified("mehra", scalar(0.76, 2, 10).problem(100_000))[0]
    assert [noise.Q.item(), noise.R.item()] == pytest.approx([2, 10], rel=0.05)


@pytest.mark.parametrize("solve", [solve_by_lyapunov, solve_by_products])
def test_covariances_of_no_spectrum_have_no_gain(solve):
    # 1 + 1.2 cos(angle) is negative near the Nyquist frequency.
    with pytest.raises(NotPositiveReal):
        solve(Correlated(np.zeros((1, 1)), np.eye(1), 0.6 * np.eye(1), np.eye(1)))


@pytest.mark.parametrize("name", ["mehra-output", "bos"])
def test_a_repair_is_reported_or_refused(name):
    """A tone is more sharply correlated than anything that the model can give."""
    y = np.sin(0.05 * np.arange(2000)) + 0.01 * np.random.default_rng(0).standard_normal(2000)
    problem = Problem.from_arrays(System(0.1, None, 1), y)
    noise, _, warnings = identified(name, problem)
    assert noise.diagnostics["added_noise"] > 0
    assert "white noise" in warnings[0]
    with pytest.raises(MethodError, match="not positive real"):
        identified(name, problem, repair=False)


@pytest.mark.parametrize("name", ["mehra", "carew"])
def test_the_first_guess_hardly_matters(name):
    case = random_case(1)
    problem = case.problem(10_000)
    for sensor_noise in (0.01, 1.0):
        assert case.loss(identified(name, problem, sensor_noise=sensor_noise)[1]) < 1.02
    assert "still changing" in identified(name, problem, passes=1)[2][0]


@pytest.mark.parametrize("name", ["mehra", "carew", "mehra-output", "bos"])
def test_a_state_that_no_sensor_sees_gets_no_wild_gain(name):
    system = System(np.diag([0.8, -0.5]), None, [[1, 1e-7]])
    case = Case(system, np.eye(2), np.zeros((1, 2)), 1.0)
    assert case.loss(identified(name, case.problem(5000))[1]) < 1.02


def test_only_the_innovation_methods_take_a_model_that_never_settles():
    case = scalar(1.0, 0.1, 1)
    problem = case.problem(5000)
    for name in ("mehra", "carew"):
        assert case.loss(identified(name, problem)[1]) < 1.02
    for name in ("mehra-output", "bos"):
        with pytest.raises(MethodError, match="no steady autocovariance"):
            identified(name, problem)


@pytest.mark.parametrize("name", CLASSICAL)
def test_units_do_not_change_the_gain(name):
    problem = random_case(2).problem(2000)
    system, sensors, state = problem.system, np.array([[1e4], [3e-3]]), 7e-4
    other = Problem.from_arrays(
        System(system.A, state * system.B, sensors * system.C / state, sensors * system.D),
        problem.y * sensors.T,
        problem.u,
        50 * state * problem.G,
        50 * sensors * problem.H,
    )
    gain = identified(name, other)[1] * sensors.T / state
    np.testing.assert_allclose(gain, identified(name, problem)[1], rtol=1e-5)


@pytest.mark.parametrize("name", CLASSICAL)
def test_refusals_say_why(name):
    y = np.random.default_rng(0).standard_normal((3000, 1))
    twice = System(0.5, None, [[1], [1]])
    faults = {
        "at most 200 states": (System(0.5 * np.eye(201), None, np.ones((1, 201))), y),
        "longer record": (System(0.5, None, 1), y[:15]),
        "'y2' is zero throughout": (twice, y * [1, 0]),
        "exact copy": (twice, y * [1, 1]),
    }
    for cause, (system, record) in faults.items():
        with pytest.raises(MethodError, match=cause):
            identified(name, Problem.from_arrays(system, record))


@pytest.mark.parametrize("name", CLASSICAL[:4])
@pytest.mark.parametrize("lags", [1, 10**9])
def test_unsuitable_lags_are_refused(name, lags):
    with pytest.raises(MethodError, match="between 2 and 250"):
        identified(name, random_case(0).problem(500), lags=lags)


def test_an_unstable_gain_is_not_judged_by_its_mirror_image():
    with pytest.raises(MethodError, match="unstable"):
        with_gain(scalar(0.76, 1, 1).problem(100), np.array([[1.0]]))
