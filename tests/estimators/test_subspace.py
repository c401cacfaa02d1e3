from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st
from vsense_estimators._hankel import hankel_gram
from vsense_estimators.subspace import SubspaceOptions, identify

from tests.chain_case import Chain
from tests.estimators import small_cases as case
from tests.estimators.small_cases import A, B, C, D, small
from vsense.estimators import MethodError, Problem, filter_of
from vsense.kalman import System

OPTIMAL = case.gain_of(case.Q, case.R, case.S)


def gain(problem, **options):
    return filter_of(problem, identify(problem, SubspaceOptions(**options))).predictor_gain


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(1, 3), st.lists(st.integers(0, 15), max_size=3))
def test_the_gram_matrix_is_that_of_the_hankel_matrix(rows, channels, lengths):
    rng = np.random.default_rng(0)
    segments = [rng.standard_normal((length, channels)) for length in [*lengths, rows]]
    hankel = np.array([z[k : k + rows].ravel() for z in segments for k in range(len(z) - rows + 1)])
    gram = hankel_gram(segments, rows).reshape(rows * channels, -1)
    assert np.allclose(gram, hankel.T @ hankel / len(hankel), atol=1e-12)


def by_the_paper(y, u, p):
    """Equations 7-16 of Greś et al. (2024), word for word, on Hankel matrices."""
    N, pinv = len(y) - 2 * p + 1, np.linalg.pinv

    def rows(z, first, last):
        return np.vstack([z[k : k + N].T for k in range(first, last + 1)]) / np.sqrt(N)

    def projection(split):
        past = np.vstack([rows(u, 0, split - 1), rows(y, 0, split - 1)])
        future, inputs = rows(y, split, 2 * p - 1), rows(u, split, 2 * p - 1)
        future_rest, past_rest = (z - z @ pinv(inputs) @ inputs for z in (future, past))
        return future_rest @ pinv(past_rest) @ past

    U, values, Vt = np.linalg.svd(projection(p), full_matrices=False)
    seen, states = U[:, :3] * np.sqrt(values[:3]), np.sqrt(values[:3, None]) * Vt[:3]
    shifted = pinv(seen[:-2]) @ projection(p + 1)
    T = pinv(np.vstack([C @ np.linalg.matrix_power(A, k) for k in range(p)])) @ seen
    now = np.vstack([T @ states, rows(u, p, p)])
    residuals = np.vstack([T @ shifted, rows(y, p, p)]) - np.block([[A, B], [C, D]]) @ now
    return residuals @ residuals.T


def test_the_covariances_are_those_of_the_paper_s_equations():
    problem = small(50_000)
    found = identify(problem, SubspaceOptions(horizon=6, inputs="projected"))
    joint = np.block([[found.Q, found.S], [found.S.T, found.R]])
    expected = by_the_paper(problem.y, problem.u, 6)
    assert np.abs(joint - expected).max() < 0.005 * np.abs(expected).max()
    assert not found.true_error


@pytest.mark.parametrize("inputs", ["subtracted", "projected"])
def test_a_long_record_gives_the_optimal_gain(inputs):
    assert np.allclose(gain(small(100_000), inputs=inputs), OPTIMAL, atol=0.01)


def test_a_narrow_band_input_must_be_subtracted():
    white = np.random.default_rng(1).standard_normal((50_000, 1))
    u = 10 * scipy.signal.sosfilt(scipy.signal.butter(8, 0.1, output="sos"), white, axis=0)
    subtracted, projected = (
        np.abs(gain(small(len(u), u=u), horizon=8, inputs=inputs) - OPTIMAL).max()
        for inputs in ("subtracted", "projected")
    )
    assert subtracted < 0.05 < projected


def test_every_piece_of_a_record_is_used():
    pieces = tuple(range(start, start + 400) for start in range(0, 50_000, 500))
    assert np.allclose(gain(replace(small(50_000), pieces=pieces), horizon=8), OPTIMAL, atol=0.02)


def test_an_undamped_model_with_an_input():
    problem, optimal = case.double_integrator()
    assert np.allclose(gain(problem), optimal, rtol=0.1)


def test_states_that_no_sensor_sees_get_no_gain():
    w, v = np.random.default_rng(0).standard_normal((2, 20_000, 1))
    system = System(np.diag([0.76, 0.5, 0.7]), None, [[2, 1e-9, 0]])
    problem = Problem.from_arrays(system, System(0.76, 1, 2).simulate(w) + v)
    assert gain(problem).ravel() == pytest.approx([0.310556, 0, 0], abs=0.01)


@pytest.mark.parametrize("inputs", ["subtracted", "projected"])
def test_units_do_not_matter(inputs):
    gains = case.gains_in_two_units(identify, SubspaceOptions(inputs=inputs), u=1e8)
    assert np.allclose(*gains, 1e-6)


@pytest.mark.parametrize(
    ("measured", "seeds", "median", "worst"),
    [((3, 4), 20, 1.06, 1.10), ((), 20, 1.08, 1.12), ((1, 2, 3, 4, 5, 6), 5, 1.25, 1.5)],
)
def test_the_chain_is_near_optimal(measured, seeds, median, worst):
    ratios = case.chain_ratios(Chain(measured), seeds, name="subspace")
    assert np.median(ratios) <= median
    assert ratios.max() <= worst


@pytest.mark.parametrize(
    ("problem", "horizon", "message"),
    [
        (small(1000), 2, "too short to see 3 states with 2 sensors. Give 3"),
        (small(100), 20, "record is too short: .* needs 199 samples"),
        (small(10), None, "record is too short"),
        (small(1000), 10**9, "the limit is 5000"),
        (case.large(10, 1300, 10), None, "the limit is 5000"),
        (small(1000).with_record(np.zeros((500, 2)), np.zeros((500, 1))), None, "'y1' is zero"),
    ],
)
def test_refusals_say_why(problem, horizon, message):
    with pytest.raises(MethodError, match=message):
        identify(problem, SubspaceOptions(horizon=horizon))
