"""A gauge's apparent strain, under a daily swing of five times the live strain."""

import numpy as np
import pytest
import xarray as xr

import vsense
from tests.expected import may_warn
from vsense.common.notices import collect
from vsense.records import Channel, condition

RATE, DAY, COEFFICIENT = 0.1, 86400, 11e-6
SLOW = vsense.Structure.from_matrices(
    [25.0, 25.0], [[0.5, -0.2], [-0.2, 0.2]], 0.02, recovery={"low": [1, 0], "high": [-1, 1]}
)


def sensor_with(**keys):
    sensors = {
        "e1": vsense.Strain("low", unit="microstrain", **keys),
        "a": vsense.Acceleration("2"),
    }
    return vsense.VirtualSensor(SLOW, sensors, {"e2": vsense.Strain("high")})


@pytest.fixture(scope="module")
def records():
    """A day without and with the swing. The thermometer is noisy, and reads in steps of 0.1°."""
    loads = {"push": {"at": "2", "sd": 2e-6}}
    clean = sensor_with().simulate(int(RATE * DAY), sample_rate=RATE, loads=loads, seed=2)
    rise = np.sin(2 * np.pi * clean.time / DAY) * 5 * 2**0.5 * float(clean.e1.std()) / 11
    noise = np.random.default_rng(0).normal(0, 0.05, len(rise))
    return clean, clean.assign(e1=clean.e1 + 11 * rise, T=(15 + rise + noise).round(1))


@pytest.fixture(scope="module")
def clean_estimate(records):
    return sensor_with().fit(records[0]).estimate(records[0]).e2


@pytest.mark.parametrize("coefficient", [COEFFICIENT, None])
@may_warn("has no `reference_temperature`")
def test_the_swing_hardly_changes_the_estimate(records, clean_estimate, coefficient):
    clean, warm = records
    fit = sensor_with(temperature="T", temperature_coefficient=coefficient).fit(warm)
    change = fit.estimate(warm).e2 - clean_estimate
    assert np.sqrt((change**2).mean()) < 0.03 * clean_estimate.std()
    live = fit.live()
    assert live.channels == ("e1", "a", "T")
    steady = fit.live().update(clean.assign(T=15 + 0 * clean.time)).e2
    assert (live.update(warm).e2 - steady).std() < 0.05 * steady.std()
    live, sample = fit.live(), warm[list(live.channels)].isel(time=100).to_array().values
    assert live.step(sample)[0] == pytest.approx(
        fit.live().update(sample).e2.values, rel=1e-9, abs=0
    )


def conditioned(record, **keys):
    gauge = Channel("e1", "sensor", "strain", "1", unit="microstrain", temperature="T", **keys)
    with collect() as warnings, condition(record, [gauge], source="day") as signals:
        return signals.channels[0], signals.mean["e1"], warnings


def test_a_slow_thermometer_with_faults_and_a_reference_temperature(records):
    slow = records[1]["T"][::60].rename(time="slow").copy()
    slow[40:43] = -999
    record = xr.merge([records[1].drop_vars("T"), slow], combine_attrs="drop_conflicts")
    gauge, mean, _ = conditioned(record, reference_temperature=20.0)
    assert gauge.temperature_coefficient == pytest.approx(COEFFICIENT, 0.01)
    assert mean == pytest.approx(5 * COEFFICIENT, 0.02)


def test_a_fit_on_minutes_is_doubted(records):
    warnings = conditioned(records[1].isel(time=slice(200)), reference_temperature=20.0)[2]
    assert any("hardly tells" in warning for warning in warnings)


def test_faults_of_the_keys_are_named(records):
    with pytest.raises(vsense.InputError, match="Write 11 microstrain as 11e-6"):
        sensor_with(temperature="T", temperature_coefficient=11)
    with pytest.raises(vsense.InputError, match="temperature of sensor 'e1': there is no column"):
        conditioned(records[0])
