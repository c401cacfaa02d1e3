"""What a sensor's faults cost on the chain."""

from functools import cache

import numpy as np
import pytest

import vsense
from tests.chain_case import SENSORS, VIRTUAL, Chain, columns, mean_nrmse
from tests.expected import may_warn
from vsense.analysis import score

CHAIN = Chain()
CLEAN = CHAIN.record(2)
TWO = ("a1", "a5")


@pytest.fixture
def record():
    return CLEAN.copy(deep=True)


@cache
def identified_clean():
    return vsense.identify(CHAIN.project(), CLEAN)


@cache
def best_of_two():
    return CHAIN.error(CLEAN, "smoothed", sensors={k: CHAIN.table()["sensors"][k] for k in TWO})


def cost(record):
    clean = columns(vsense.estimate(CHAIN.project(), CLEAN, identified_clean()), VIRTUAL)
    return CHAIN.error(record, "smoothed") / mean_nrmse(clean, columns(CLEAN, VIRTUAL)) - 1


@may_warn("missing values. Its other samples")
def test_a_gap_and_scattered_missing_values_cost_under_1_percent(record):
    rng = np.random.default_rng(0)
    record["a3"][4000:4040] = np.nan
    for name in SENSORS:
        record[name][rng.random(10_000) < 0.005] = np.nan
    assert cost(record) < 0.01


@may_warn("missing values. Its other samples")
def test_the_band_widens_in_a_gap_and_holds_the_truth(record):
    for name in SENSORS:
        record[name][4000:4500] = np.nan
    estimate = vsense.estimate(CHAIN.project(), record)
    assert estimate.d4_sd[4250] > 5 * estimate.d4_sd[2000]
    assert estimate.d4_sd[5000] == pytest.approx(estimate.d4_sd[2000].item(), rel=1e-3)
    assert (abs(estimate.d4 - CLEAN.d4) < 3 * estimate.d4_sd)[4000:4500].all()


def test_offsets_of_five_standard_deviations_cost_under_3_percent(record):
    for name in SENSORS:
        record[name] += 5 * record[name].std()
    assert abs(cost(record)) < 0.03


def test_a_wandering_accelerometer_is_not_taken_for_a_slow_load(record):
    rng = np.random.default_rng(0)
    for name in SENSORS:
        walk = rng.standard_normal(10_000).cumsum()
        record[name] += walk / walk.std() * record[name].std().item()
    estimate = vsense.estimate(CHAIN.project(), record)
    scores = score(estimate.d4.values, CLEAN.d4.values, estimate.d4_sd.values)
    assert scores["nrmse"] < 0.25
    assert scores["coverage"] > 0.9


@pytest.mark.parametrize("fault", ["dead", "duplicate"])
def test_a_useless_channel_is_named_and_the_others_serve(record, fault):
    record["a3"] = 0 * record.a3 if fault == "dead" else record.a1
    for stored in (None, identified_clean()):
        with pytest.warns(vsense.VsenseWarning, match=f"'a3' is left out.*{fault}"):
            estimate = vsense.estimate(CHAIN.project(), record, stored)
        error = mean_nrmse(columns(estimate, VIRTUAL), columns(CLEAN, VIRTUAL))
        assert error == pytest.approx(best_of_two(), rel=0.03)


@may_warn("missing values. Its other samples")
def test_sensors_that_never_work_together_still_give_an_estimate(record):
    record["a3"][:5000] = record["a1"][5000:] = np.nan
    with pytest.warns(vsense.VsenseWarning, match="its long gaps"):
        assert CHAIN.error(record, "smoothed") < 0.145


@may_warn("missing values. Its other samples")
def test_many_missing_values_leave_the_band_honest(record):
    rng = np.random.default_rng(0)
    for name in SENSORS:
        record[name][rng.random(10_000) < 0.05] = np.nan
    estimate = vsense.estimate(CHAIN.project(), record)
    assert score(estimate.d4.values, CLEAN.d4.values, estimate.d4_sd.values)["coverage"] > 0.9
