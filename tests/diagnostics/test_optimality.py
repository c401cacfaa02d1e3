import json

import numpy as np
import pytest
from scipy import linalg, signal, stats
from statsmodels.tsa.stattools import acf

from vsense.common.errors import InputError, MethodError
from vsense.diagnostics.optimality import InnovationTests, optimality_tests

MIX = np.array([[1, 0, 0], [0.9, 0.3, 0], [-2, 1, 0.5]])
W = MIX @ MIX.T


def white(length, seed=0):
    return np.random.default_rng(seed).normal(size=(length, 3)) @ MIX.T


def scalar_innovations(true, assumed, length, rng):
    """Those of van Meurs (1988), eq. 7.5, filtered with an assumed (Q, R), and their variance."""
    P = linalg.solve_discrete_are(0.97, 2, *assumed).item()
    variance = 4 * P + assumed[1]
    gain = 0.97 * P * 2 / variance
    w, v = np.sqrt(true)[:, None] * rng.normal(size=(2, length))
    return 2 * signal.lfilter([0, 1], [1, 2 * gain - 0.97], w - gain * v) + v, variance


def numbers(outcome):
    scale_free = [outcome.excess, outcome.nis, *outcome.p_values.values()]
    return np.hstack([scale_free, outcome.autocorrelation.ravel(), outcome.outside])


def test_statistics_equal_their_definitions_and_statsmodels():
    values = signal.lfilter([1, 0.1], 1, white(3000), axis=0) + 0.2
    outcome = optimality_tests(values, W, lags=20)
    centred = values - values.mean(axis=0)
    turned = centred @ np.linalg.inv(np.linalg.cholesky(np.cov(centred.T, bias=True))).T
    hosking = sum(np.sum((turned[k:].T @ turned[:-k]) ** 2) / (3000 - k) for k in range(1, 21))
    assert outcome.portmanteau.statistic == pytest.approx(hosking)
    assert stats.chi2.isf(outcome.portmanteau.p_value, 180) == pytest.approx(hosking, rel=0.01)
    assert (
        pytest.approx(np.array([acf(v, nlags=20) for v in values.T])) == outcome.autocorrelation.T
    )
    assert outcome.band == pytest.approx(1.96 / np.sqrt(3000))
    assert outcome.mean_bound == pytest.approx(1.96 * values.std(axis=0) / np.sqrt(3000))
    student = stats.ttest_1samp(values, 0).pvalue.min()
    assert outcome.p_values["mean"] == pytest.approx(3 * student, abs=1e-15)
    assert outcome.nis == pytest.approx(np.sum(np.linalg.solve(MIX, values.T) ** 2) / 3000)
    assert outcome.nis_bounds == pytest.approx(np.array(stats.chi2.interval(0.95, 9000)) / 3000)
    assert outcome.outside == pytest.approx(np.mean(abs(values) > 1.96 * np.sqrt(np.diag(W)), 0))


@pytest.mark.parametrize("gaps", [False, True])
def test_false_alarms_in_a_thousand_records(gaps):
    rng = np.random.default_rng(1)
    rejected = failed = 0
    for seed in range(1000):
        values = white(500, seed)
        if gaps:
            values[rng.random(values.shape) < 0.05] = np.nan
            values[100:200, 0] = np.nan
        outcome = optimality_tests(values, W, lags=10)
        rejected += outcome.portmanteau.p_value < 0.05
        failed += not outcome.passed
    assert 30 <= rejected <= 70
    assert failed <= 55


@pytest.mark.parametrize(
    ("true", "assumed", "stays_white"),
    [
        ((1e-4, 4), (1e-4, 40), True),
        ((1e-4, 4), (1e-4, 0.5), True),
        ((1e-4, 4), (0.1, 4), False),
        ((1, 1), (1, 10), False),
        ((1, 1), (1, 1e-3), False),
        ((1, 1), (10, 1), False),
        ((1, 1), (1e-3, 1), False),
        ((4, 1e-4), (40, 1e-4), True),
        ((4, 1e-4), (0.1, 1e-4), True),
    ],
)
def test_the_mistuned_filters_of_van_meurs_are_flagged(true, assumed, stays_white):
    rng = np.random.default_rng(2)
    outcomes = [optimality_tests(*scalar_innovations(true, assumed, 500, rng)) for _ in range(20)]
    assert sum(not outcome.passed for outcome in outcomes) >= 14
    if stays_white:
        assert sum("whiteness" in outcome.failed for outcome in outcomes) <= 2
        assert all("variance" in outcome.failed for outcome in outcomes)
        assert all("confidence interval" in outcome.verdict for outcome in outcomes)


@pytest.mark.parametrize(
    ("true", "assumed"),
    [((1e-4, 4), (1e-8, 4)), ((1, 1), (1, 1)), ((4, 1e-4), (4, 1e-8)), ((4, 1e-4), (4, 1))],
)
def test_the_filters_that_van_meurs_accepts_mostly_pass(true, assumed):
    rng = np.random.default_rng(3)
    outcomes = [optimality_tests(*scalar_innovations(true, assumed, 500, rng)) for _ in range(20)]
    assert sum(outcome.passed for outcome in outcomes) >= 14


@pytest.mark.parametrize("assumed", [(1, 10), (1, 1e-3), (1e-3, 1)])
def test_excess_is_what_the_optimal_filter_gains_on_the_same_record(assumed):
    mistuned, _ = scalar_innovations((1, 1), assumed, 50_000, np.random.default_rng(4))
    optimal, _ = scalar_innovations((1, 1), (1, 1), 50_000, np.random.default_rng(4))
    gained = 1 - optimal.var() / mistuned.var()
    assert optimality_tests(mistuned, None).excess == pytest.approx(gained, abs=0.005)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_excess_sees_one_channel_predict_another(missing):
    rng = np.random.default_rng(5)
    values = rng.normal(size=(30_000, 2))
    values[7:, 1] += values[:-7, 0]
    values[rng.random(values.shape) < missing] = np.nan
    outcome = optimality_tests(values, None)
    assert outcome.excess == pytest.approx(1 - np.sqrt(0.5), abs=0.015)
    assert outcome.channel_excess.max() < 0.005
    assert outcome.grade == "mistuned"


def test_chance_correlations_are_not_counted_as_excess():
    assert np.median([optimality_tests(white(2000, seed), W).excess for seed in range(11)]) < 0.005


def test_a_small_departure_in_a_long_record_is_near_optimal():
    outcome = optimality_tests(signal.lfilter([1, 0.15], 1, white(100_000), axis=0), W)
    assert not outcome.passed
    assert outcome.grade == "near-optimal"
    assert outcome.variance_ratio == pytest.approx(1.0225, abs=0.01)
    assert "about 2%" in outcome.verdict


def test_the_verdict_names_an_offset_and_a_channel_of_the_wrong_size():
    values = np.random.default_rng(6).normal(size=(5000, 3)) * [1, 1, 3] + [1, 0, 0]
    outcome = optimality_tests(values, np.eye(3), ["a1", "a3", "a5"])
    assert outcome.grade == "mistuned"
    assert "offset in a1." in outcome.verdict
    assert "furthest off is a5" in outcome.verdict


def test_neither_chunks_nor_units_change_the_outcome():
    values = white(20_000)
    values[:900, 1] = np.nan
    values[np.random.default_rng(7).random(values.shape) < 0.01] = np.nan
    units = np.array([1e-12, 1, 1e12])
    tests = InnovationTests(W * np.outer(units, units), "abc")
    for chunk in np.split(values * units, [0, 1, 30, 30, 700, 905, 11_000]):
        tests.add(chunk)
    assert numbers(tests.result()) == pytest.approx(numbers(optimality_tests(values, W)), abs=1e-9)


def test_a_dead_channel_is_named_and_a_duplicate_counts_once():
    values = white(2000)
    expected = optimality_tests(values, None).portmanteau
    outcome = optimality_tests(np.c_[values, values[:, 0], np.full(2000, np.nan)], None)
    assert outcome.portmanteau.statistic == pytest.approx(expected.statistic)
    assert outcome.portmanteau.degrees == expected.degrees
    assert "lack of values: channel 5" in outcome.verdict
    assert "variance tests were skipped" in outcome.verdict
    stored = json.loads(json.dumps(outcome.as_dict(), allow_nan=False))
    assert (stored["mean"][4], stored["variance_ratio"]) == (None, None)


def test_channels_that_never_meet_are_tested_one_by_one():
    values = white(4000)[:, :2]
    values[:, 1] = signal.lfilter([0.6], [1, -0.8], values[:, 1])
    values[:2000, 0] = values[2000:, 1] = np.nan
    outcome = optimality_tests(values, W[:2, :2])
    assert outcome.nis is None
    assert outcome.channel_excess == pytest.approx([0, 0.64], abs=0.04)
    assert "strongest in channel 2" in outcome.verdict


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(
    "values", [np.ones(3000), np.sin(np.arange(3000) / 30), np.arange(3000.0), 1e7 + white(3000)]
)
def test_innovations_that_are_all_pattern_are_mistuned(values, missing):
    gaps = np.random.default_rng(8).random(values.shape) < missing
    outcome = optimality_tests(np.where(gaps, np.nan, values), None)
    assert outcome.excess > 0.5
    assert outcome.grade == "mistuned"


def test_faulty_input_is_refused():
    with pytest.raises(InputError, match="too short"):
        optimality_tests(white(5), W)
    with pytest.raises(InputError, match="3 channels"):
        optimality_tests(white(100), np.eye(2))
    with pytest.raises(InputError, match="positive diagonal"):
        optimality_tests(white(100), 0 * W)
    with pytest.raises(InputError, match="2 columns"):
        optimality_tests(white(100), None, "ab")
    with pytest.raises(MethodError, match="diverged"):
        optimality_tests([0, 1, np.inf], 1)
