"""The alarms' statistics, on figures that are drawn from their known distribution."""

import numpy as np
import pytest
from scipy.stats import linregress, t

from vsense.monitoring.alarms import AlarmRaiser, TrackedRecord
from vsense.monitoring.limits import prediction_limits
from vsense.monitoring.settings import MonitoringSettings
from vsense.monitoring.tracked import Evidence, Subject, Tracked

SUBJECTS = [
    Subject(kind="stiffness", name="whole stiffness"),
    *(Subject(kind="part", name=name) for name in ("foot", "left", "right")),
    Subject(kind="gain", name="a"),
]
# Three modes and a gain. No sensor tells the left part from the right one.
ROOT = 400 * np.array(
    [[1, 0.7, 0.15, 0.15, 0], [1, 0.1, 0.45, 0.45, 0], [1, 0.4, 0.3, 0.3, 0], [0, 0, 0, 0, 1]]
)
FOOT, LEFT, GAIN = np.eye(5)[[1, 2, 4]]
BASELINE = 30


def alarms_of(changes, seed=0, degrees=None, noise=None, scatter=0.0, covariates=1, **keys):
    """`changes` are those of the records after the baseline, whose names count from 0."""
    rng, records = np.random.default_rng(seed), []
    changes = np.vstack([np.zeros((BASELINE, 5)), changes])
    degrees = rng.uniform(-20, 20, len(changes)) if degrees is None else degrees
    for i, (change, own) in enumerate(zip(changes, degrees, strict=True), -BASELINE):
        x = change + np.log1p(-0.002 * own) * np.eye(5)[0] + scatter * rng.standard_normal(5)
        size = rng.lognormal(0, 0.1) * (noise or {}).get(i, 1)
        sensors = {"a": size} if size else {}
        tracked = Tracked(
            **{name: {} for name in ("frequency_hz", "damping", "stiffness", "gain")},
            noise=sensors,
            noise_share=sensors,
            evidence=Evidence.of(ROOT, ROOT @ x + rng.standard_normal(4)),
        )
        records.append(TrackedRecord(str(i), None, tracked, np.array([own][:covariates])))
    raiser = AlarmRaiser(records[:BASELINE], SUBJECTS, MonitoringSettings(**keys))
    return [alarm for record in records[BASELINE:] for alarm in raiser.add(record)]


def step(change, first, length=60):
    return np.outer(np.arange(length) >= first, change)


@pytest.mark.parametrize("covariates", [0, 1])
def test_each_change_raises_one_alarm_that_names_it(covariates):
    changes = step(np.log(0.9) * FOOT, 10) + step(np.log(0.8) * GAIN, 30)
    first, second = alarms_of(changes, covariates=covariates)
    assert (first.kind, second.kind, second.name, second.since) == ("stiffness", "gain", "a", "30")
    assert 12 <= int(first.record) < 15 and second.record == "32"
    assert "foot" in (first.name, *first.rivals)
    assert second.change == pytest.approx(-0.2, abs=3 * second.sd)
    if covariates:
        assert first.name == "foot" and first.change == pytest.approx(-0.1, abs=3 * first.sd)


def test_a_sensor_fault_does_not_hide_damage_at_the_same_time():
    alarms = alarms_of(step(np.log(0.9) * FOOT + np.log(0.8) * GAIN, 10))
    assert [alarm.name for alarm in alarms] == ["a", "foot"]


def test_parts_that_look_alike_are_both_named():
    (alarm,) = alarms_of(step(-0.1 * LEFT, 10))
    assert {alarm.name, *alarm.rivals} == {"left", "right"} and "cannot tell" in alarm.message


def test_outliers_and_slight_changes_raise_none():
    changes = step(0.004 * np.eye(5)[0], 5)
    changes[[0, 1, 20, 21, 40]] -= 0.5 * FOOT
    assert alarms_of(changes) == []
    assert len(alarms_of(changes, smallest_change=0)) == 1


def test_false_alarms_keep_below_their_rate_despite_scatter_and_extrapolation():
    degrees = np.r_[np.tile([-5, 0, 5], BASELINE // 3), 20 * np.sin(np.arange(100) / 15)]
    keys = {"degrees": degrees, "scatter": 0.01, "smallest_change": 0, "false_alarm_rate": 0.005}
    assert sum(len(alarms_of(np.zeros((100, 5)), seed, **keys)) for seed in range(6)) <= 3


def test_a_noisy_and_then_dead_sensor():
    noise = {3: 0, 4: 9} | dict.fromkeys(range(10, 20), 5) | dict.fromkeys(range(20, 40), 0)
    noisy, dead = alarms_of(np.zeros((40, 5)), noise=noise)
    assert (noisy.kind, noisy.since, dead.kind, dead.since) == ("noise", "10", "dead", "20")
    assert noisy.change == pytest.approx(4, rel=0.25)


def test_limits_are_those_of_the_textbook():
    x, y = np.random.default_rng(0).normal(size=(2, 13))
    line = linregress(x[:12], y[:12])
    expected, reach = prediction_limits(y, x[:, None], np.arange(13) < 12)
    squares = 12 * x[:12].var()
    sd = line.stderr * np.sqrt(squares * (1 + 1 / 12) + (x[12] - x[:12].mean()) ** 2)
    assert expected[12] == pytest.approx(line.intercept + line.slope * x[12])
    assert reach[12] == pytest.approx(t.ppf(0.995, 10) * sd)
