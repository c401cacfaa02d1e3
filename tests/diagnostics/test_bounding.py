"""Histories, intervals and verdicts, against the true response of the six-mass chain."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import vsense
from tests.chain_case import MASSES, RATE, SPRINGS, VIRTUAL, Chain, columns
from tests.expected import may_warn
from vsense.analysis import Fatigue, FatigueSettings, optimality_tests, rainflow
from vsense.cli.app import app
from vsense.diagnostics.bounding import DRAWS, IntervalTally
from vsense.diagnostics.channel_summary import ChannelSummary
from vsense.diagnostics.judging import optimality_summary
from vsense.results.folder import read_summary
from vsense.sensing.error_spectrum import ErrorSpectrum
from vsense.sensing.posterior import Posterior

CHAIN = Chain(measured=())
EXACT = {"calibration": {"fit": []}}


@cache
def fitted(is_exact=True, estimator="likelihood"):
    tables = CHAIN.table(fatigue={"exponent": 4}, **(EXACT if is_exact else {}))
    del tables["records"], tables["model"]
    chain = vsense.Structure.chain(MASSES, SPRINGS, damping=0.02, hold="zero-order")
    sensor = vsense.VirtualSensor(chain, **tables, estimator=estimator)
    return sensor.fit(CHAIN.record(0, 4000))


def true_statistics(values):
    ranges, _, counts = rainflow(values)
    equivalent = (counts @ ranges**4 / (len(values) / RATE)) ** 0.25
    return {"peak": abs(values).max(), "rms": np.sqrt(np.mean(values**2)), "del_": equivalent}


@pytest.mark.parametrize("is_exact", [True, False])
def test_histories_scatter_about_the_estimate_by_its_standard_deviation(is_exact):
    fit, record = fitted(is_exact), CHAIN.record(1, 1000)
    estimate, drawn = fit.estimate(record), fit.sample(record, 300, seed=1)
    for name in VIRTUAL:
        scaled = (drawn[name] - estimate[name]) / estimate[f"{name}_sd"]
        assert float((scaled**2).mean()) == pytest.approx(1, abs=0.12)
        assert float((scaled.mean("draw") ** 2).mean()) < 0.02
    assert drawn["d2"].dims == ("draw", "time")
    assert drawn.isel(draw=[0]).equals(fit.sample(record, 1, seed=1))


def test_drawn_errors_have_the_memory_and_correlation_of_the_true_ones():
    record = CHAIN.record(2, 20_000)
    estimate = columns(fitted().estimate(record), VIRTUAL)
    drawn = columns(fitted().sample(record, 1, seed=0).isel(draw=0), VIRTUAL)
    true, own = (x - estimate for x in (columns(record, VIRTUAL), drawn))
    np.testing.assert_allclose(np.corrcoef(own.T), np.corrcoef(true.T), atol=0.1)
    np.testing.assert_allclose(*(np.diff(x, axis=0).std(0) for x in (own, true)), rtol=0.15)


def test_intervals_hold_the_truth_where_the_model_is_right():
    held, widths = [], []
    for seed in range(10, 40):
        record = CHAIN.record(seed, 1000)
        for name, entry in fitted().evaluate(record.drop_vars(VIRTUAL)).channels.items():
            for key, true in true_statistics(record[name].values).items():
                interval = getattr(entry.intervals, key)
                held.append(interval.holds(true))
                widths.append((interval.high - interval.low) / 2 / abs(interval.best - true))
    assert 0.88 < np.mean(held) < 0.995
    # A normal error's 95% half-width is 2.9 times its median size.
    assert np.median(widths) < 4.5


def tallied(estimate, error_sd, factor_sd, chunk):
    """An estimate in MPa, with a white error."""
    hertz, one = np.linspace(0, 0.5, 50), np.ones(1)
    flat = np.ones((3, 50, 1))
    spectrum = ErrorSpectrum(hertz, flat, 0 * flat[0], np.eye(1), factor_sd * one, not factor_sd)
    posterior = Posterior(spectrum, 1.0, 0 * one, 0 * one, factor_sd * one, 0 * one, one)
    settings = FatigueSettings(exponent=3, curve={"m": 3, "detail_category": 90})
    tally, rng = IntervalTally(posterior, 0, 1.0, settings, 1e6), np.random.default_rng(0)
    for part in np.split(estimate, len(estimate) // chunk):
        draws = posterior.unit_errors(rng, DRAWS, chunk)[:, 0]
        tally.add(part, np.full(chunk, error_sd), draws)
    plain = counted(estimate)
    return plain, tally.result(np.sqrt(np.mean(estimate**2)), plain)


def counted(values):
    fatigue = Fatigue(FatigueSettings(exponent=3, curve={"m": 3, "detail_category": 90}), 1e6)
    fatigue.add(values)
    return fatigue.result(len(values))


@pytest.mark.parametrize("chunk", [20_000, 2000])
def test_the_best_value_makes_up_for_the_variance_that_an_estimate_lacks(chunk):
    rng = np.random.default_rng(5)
    estimate = 40 * rng.standard_normal(20_000)
    true = counted(estimate + 30 * rng.standard_normal(20_000))
    plain, found = tallied(estimate, 30.0, 0.0, chunk)
    assert plain["damage"] < 0.55 * true["damage"]
    assert found.damage.best == pytest.approx(true["damage"], rel=0.04)
    assert found.rms.best == pytest.approx(50, rel=0.01)


def test_a_lasting_factor_bears_on_damage_with_the_slope_of_the_curve():
    _, found = tallied(40 * np.sin(np.arange(500.0)), 0.0, 0.1, 500)
    reach = found.peak.high / found.peak.best
    assert 1.2 < reach < 1.35
    assert found.del_.low == pytest.approx(found.del_.best / reach)
    assert found.damage.high == pytest.approx(found.damage.best * reach**3)


def test_only_a_record_of_a_changed_structure_is_called_unlike():
    def remarks(record):
        return fitted(False).evaluate(record.drop_vars(VIRTUAL)).channels["d2"].verdict.remarks

    softer = Chain(measured=(), springs=tuple(0.8 * spring for spring in SPRINGS))
    assert "unlike" in remarks(softer.record(1, 4000))
    for loudness in (0.1, 1, 10):
        assert "unlike" not in remarks(loudness * CHAIN.record(1, 4000))


def test_an_estimator_without_a_true_error_says_so():
    fit, record = fitted(estimator="subspace"), CHAIN.record(1, 1000)
    entry = fit.evaluate(record).channels["d2"]
    assert (entry.verdict.grade, entry.intervals) == ("unknown", None)
    assert "does not give the true size of its error" in str(fit.summary())
    with pytest.raises(vsense.MethodError, match="true size of its error"):
        fit.sample(record, 2)


@pytest.mark.parametrize(("n", "seed"), [(0, 1), (2.5, 1), (2, -1)])
def test_a_wrong_count_or_seed_is_refused(n, seed):
    with pytest.raises(vsense.InputError, match="whole number"):
        fitted().sample(CHAIN.record(1, 500), n, seed=seed)


def test_a_run_opens_with_its_verdicts_and_stores_the_totals(tmp_path):
    records = {f"r{seed}": CHAIN.record(seed, 2000) for seed in range(2)}
    folder = CHAIN.write(tmp_path, records, fatigue={"exponent": 4}, **EXACT)
    vsense.run(folder, stages=["identify"])
    shown = CliRunner().invoke(app, ["estimate", str(folder)]).stdout
    summary = read_summary(vsense.Results(folder / "results"))
    total = summary.channels["d2"]
    assert shown.startswith(f"d2: {total.verdict}.\n")
    assert "The static part is not observable" in shown
    assert not summary.warnings + [w for own in summary.records.values() for w in own.warnings]
    true = true_statistics(np.concatenate([record["d2"] for record in records.values()]))
    assert all(getattr(total.intervals, key).holds(value) for key, value in true.items())
    stored = json.loads((folder / "results" / "summary.json").read_text())["records"]["r1"]
    table = pd.read_csv(folder / "results" / "statistics.csv")
    high = stored["channels"]["d2"]["intervals"]["del"]["high"]
    assert table["d2.del_high [m]"][1] == pytest.approx(high)


@pytest.mark.parametrize(("sd", "grade"), [(0.002, "near-optimal"), (0.05, "mistuned")])
def test_a_filter_with_an_error_under_one_per_cent_is_not_called_mistuned(sd, grade):
    tests = optimality_tests(np.random.default_rng(0).normal(0, 2, (2000, 1)), covariance=1)
    entry = ChannelSummary(quantity=None, unit="", mean=0, rms=1, min=-3, max=3, sd=sd)
    summary = optimality_summary(fitted()._identified.model, tests, {"d2": entry})
    assert (summary.grade, "mistuned" in summary.verdict) == (grade, grade == "mistuned")


@may_warn("has the opposite sign")
def test_sensors_that_disagree_put_the_verdict_in_doubt():
    record = CHAIN.record(0, 4000)
    flipped = record.assign(a3=-record.a3).drop_vars(VIRTUAL)
    sensor = CHAIN.project(estimator={"name": "subspace"}).virtual_sensor
    assert "disagree" in sensor.fit(flipped).summary().verdicts["d2"].remarks
