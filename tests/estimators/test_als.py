from dataclasses import replace

import cvxpy
import numpy as np
import pytest
import scipy.linalg
from vsense_estimators.als import AlsOptions, fit, identify

from tests.chain_case import Chain
from tests.estimators import small_cases as case
from tests.estimators.small_cases import A, C, G, H, small
from vsense.common.notices import collect
from vsense.estimators import MethodError, Problem, filter_of
from vsense.kalman import KalmanFilter, System

STRUCTURES = ["physical", "free"]
ROUGH_GAIN = case.gain_of(np.eye(3), 20 * np.eye(2), np.zeros((3, 2)))


def sources(G, H):
    return np.block([[G, np.zeros(G.shape[:1] + H.shape[:1])], [H, np.eye(len(H))]])


def exact_autocovariances(system, L, joint, lags):
    """Of the innovations of any stable predictor, from their impulse response."""
    A, C, n = system.A, system.C, len(L)
    steps, state = [np.eye(len(C), len(joint), n)], np.hstack([np.eye(n), -L])
    while np.abs(state).max() > 1e-10 or len(steps) <= lags:
        steps.append(C @ state)
        state = (A - L @ C) @ state
    h = np.array(steps)
    return np.array(
        [np.einsum("kia,kja->ij", h[j:] @ joint, h[: len(h) - j]) for j in range(lags + 1)]
    )


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("measured", [(3, 4), ()])
def test_exact_covariances_give_the_chain_s_optimal_gain(structure, measured):
    chain = Chain(measured)
    system, joint = chain.system, np.block([[chain.Q, chain.S], [chain.S.T, chain.R]])
    L = KalmanFilter(system, np.eye(12), np.eye(3)).predictor_gain
    observed = exact_autocovariances(system, L, joint, 40)
    if structure == "physical":
        columns = sources(chain.G, chain.H)
        X = np.diag(fit(system, L, observed, columns, True, 1e-16))
    else:
        columns = np.diag(np.sqrt(np.diag(joint)))
        X = fit(system, L, observed, columns, False, 1e-14)
    found = columns @ X @ columns.T
    gain = KalmanFilter(system, found[:12, :12], found[12:, 12:], found[:12, 12:]).predictor_gain
    optimal = chain.optimal.predictor_gain
    assert np.abs(gain - optimal).max() < 1e-6 * np.abs(optimal).max()


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_constrained_fit_agrees_with_cvxpy(structure):
    """The autocovariances come from an R that is not semidefinite, so the constraint binds."""
    system, L, lags = System(A, None, C), ROUGH_GAIN, 8
    columns = sources(G, H) if structure == "physical" else np.eye(5)
    impossible = sources(G, H) * [1.0, 0.25, -0.3, 0.6] @ sources(G, H).T
    observed = exact_autocovariances(system, L, impossible, lags)
    observed[1:] += 0.02 * np.random.default_rng(0).standard_normal((lags, 2, 2))

    if structure == "physical":
        X = cvxpy.diag(cvxpy.Variable(4, nonneg=True))
    else:
        X = cvxpy.Variable((5, 5), PSD=True)
    joint, P, F = columns @ X @ columns.T, cvxpy.Variable((3, 3), symmetric=True), A - L @ C
    R, S, drive = joint[3:, 3:], joint[:3, 3:], np.hstack([np.eye(3), -L])
    model = [C @ P @ C.T + R]
    model += [C @ np.linalg.matrix_power(F, j) @ (F @ P @ C.T + S - L @ R) for j in range(lags)]
    weight = scipy.linalg.inv(scipy.linalg.sqrtm(observed[0]))
    misfits = [cvxpy.sum_squares(weight @ (model[j] - observed[j]) @ weight) for j in range(9)]
    cost = cvxpy.Minimize(misfits[0] / 2 + sum(misfits[1:]))
    lyapunov = drive @ joint @ drive.T == P - F @ P @ F.T
    cvxpy.Problem(cost, [lyapunov]).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    assert np.linalg.eigvalsh(X.value)[0] < 1e-7

    ours = fit(system, L, observed, columns, structure == "physical", 1e-11)
    if structure == "physical":
        assert np.allclose(ours, np.diag(X.value), atol=1e-6)
        ours = np.diag(ours)
    # Free covariances are not unique, but the autocovariances that they give are.
    fitted = exact_autocovariances(system, L, columns @ ours @ columns.T, lags)
    assert np.linalg.eigvalsh(ours)[0] > 0
    assert np.allclose(fitted, [term.value for term in model], atol=1e-5)


def test_a_long_record_gives_the_true_variances():
    (found,) = identify(small(100_000), AlsOptions()).components
    assert np.allclose(found.forces, case.FORCES, rtol=0.05)
    assert np.allclose(found.sensors, case.NOISE, rtol=0.05)


def test_free_covariances_give_the_optimal_gain_from_all_pieces_but_no_error_band():
    pieces = tuple(range(start, start + 2000) for start in range(0, 100_000, 2500))
    problem = replace(small(100_000), pieces=pieces)
    found = identify(problem, AlsOptions(structure="free"))
    optimal = case.gain_of(case.Q, case.R, case.S)
    assert np.allclose(filter_of(problem, found).predictor_gain, optimal, atol=0.01)
    assert not found.true_error


def test_a_variance_of_zero_is_floored_near_its_standard_error():
    system, found = System(0.76, None, 2.0), []
    for seed in range(20):
        y = System(0.76, 1.0, 2.0).simulate(np.random.default_rng(seed).standard_normal((2500, 1)))
        found.append(identify(Problem.from_arrays(system, y), AlsOptions()).components[0].sensors)
    # With no noise the standard error of R is c² Q / (a √N), which is 0.105.
    assert 0.005 < np.min(found) < np.median(found) < 0.105


@pytest.mark.parametrize("structure", STRUCTURES)
def test_an_undamped_model_with_an_input(structure):
    problem, optimal = case.double_integrator()
    found = identify(problem, AlsOptions(structure=structure))
    assert np.allclose(filter_of(problem, found).predictor_gain, optimal, rtol=0.1)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_units_do_not_matter(structure):
    assert np.allclose(*case.gains_in_two_units(identify, AlsOptions(structure=structure)), 1e-5)


@pytest.mark.parametrize(("structure", "seeds"), [("physical", 20), ("free", 5)])
def test_the_chain_is_near_optimal(structure, seeds):
    ratios = case.chain_ratios(Chain(), seeds, name="als", structure=structure)
    assert ratios.max() <= 1.05


@pytest.mark.parametrize(
    ("band", "options", "message"),
    [(None, {"lags": 1}, "Give 2 or more"), ((0.1, 0.4), {"structure": "free"}, "`band`")],
)
def test_broken_assumptions_are_warned_of(band, options, message):
    with collect() as warnings:
        identify(replace(small(1000), band=band), AlsOptions(**options))
    assert len(warnings) == 1
    assert message in warnings[0]


def doubled_sensor():
    return Problem.from_arrays(System(A, None, C[[0, 0]]), small(500).y[:, [0, 0]], None, G)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (small(12), {}, "record is too short"),
        (small(100), {"lags": 50}, "200 are needed"),
        (case.large(500, 3, 10), {}, "too large .* Keep fewer modes"),
        (case.large(120, 10, 10), {"structure": "free"}, "too large .* 'physical'"),
        (doubled_sensor(), {}, "exact copy or sum of others"),
        (replace(small(500), G=0 * G, H=0 * H), {}, "no unmeasured force reaches a sensor"),
    ],
)
def test_refusals_say_why(problem, options, message):
    with pytest.raises(MethodError, match=message):
        identify(problem, AlsOptions(**options))
