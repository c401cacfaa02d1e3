"""The simulator against closed forms and scipy."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import tomli_w
from numpy.testing import assert_allclose

import vsense
from tests.expected import may_warn
from vsense.project.project import project_from_table
from vsense.project.simulating import write_missing_records

MASS, HERTZ, RATIO, RATE = 2000.0, 1.5, 0.05, 100
OMEGA = 2 * np.pi * HERTZ
STIFFNESS = MASS * OMEGA**2
GROUND = {"quantity": "ground-acceleration"}


def single_mass(simulation=(), **tables):
    model = {"kind": "chain", "masses": [MASS], "stiffnesses": [STIFFNESS]}
    return {
        "model": model | {"damping": {"modal": RATIO}},
        "sensors": {"a": {"at": "1", "quantity": "acceleration"}},
        "virtual": {"d": {"at": "1", "quantity": "displacement"}},
        "simulation": {"sample_rate": RATE, **dict(simulation)},
    } | tables


def project(*arguments, **tables):
    return project_from_table(single_mass(*arguments, **tables), Path("nowhere/project.toml"))


def force(signal, **simulation):
    """A project whose one force is measured, so that its record shows the signal."""
    keys = {"inputs": {"f": signal}, "loads": {"none": {"at": "1", "sd": 0}}}
    return project(keys | simulation, inputs={"f": {"at": "1"}})


def many(project, name, records, samples):
    simulator, rng = project.true_system.simulator, np.random.default_rng(0)
    return np.array([simulator.record(samples, rng)[name] for _ in range(records)])


def test_white_force_gives_the_textbook_variance_from_the_first_sample_on():
    variance = 30**2 / RATE / (2 * STIFFNESS * 2 * RATIO * OMEGA * MASS)
    loaded = project({"loads": {"f": {"at": "1", "sd": 30}}})
    assert_allclose(many(loaded, "d", 1, 400_000).var(), variance, rtol=0.08)
    assert_allclose(many(loaded, "d", 400, 1).var(), variance, rtol=0.2)


def test_a_mean_load_gives_the_static_deflection_and_no_acceleration():
    record = vsense.simulate(force({"sd": 0, "mean": 500}, samples=100))
    assert_allclose(record["d"], 500 / STIFFNESS)
    assert_allclose(record["a"], 0, atol=1e-12)


@pytest.mark.parametrize(
    ("shape", "correlation"),
    [
        ({}, lambda t: t == 0),
        ({"corner_hz": 2}, lambda t: np.exp(-2 * np.pi * 2 * t)),
        (
            {"frequency_hz": 4, "damping": 0.1},
            lambda t: (np.exp((-0.1 + 0.995j) * 8 * np.pi * t) * (1 + 0.1005j)).real,
        ),
    ],
)
def test_a_signal_has_its_size_and_its_autocorrelation(shape, correlation):
    f = many(force({"sd": 3, **shape}), "f", 1, 300_000)[0]
    lags = np.arange(40)
    found = [f[lag:] @ f[: len(f) - lag] / len(f) for lag in lags]
    assert_allclose(found, 9 * correlation(lags / RATE), atol=0.4)


def test_an_envelope_peaks_on_time_even_on_a_slow_signal():
    slow = {"sd": 3, "corner_hz": 0.02}
    steady, shaped = (many(force(slow | keys), "f", 150, 600) for keys in ({}, {"envelope": 2}))
    time = np.arange(600) / RATE
    sizes = shaped.std(0)
    assert time[sizes.argmax()] == pytest.approx(2, abs=0.2)
    assert_allclose(sizes, steady.std() * (time / 2) ** 2 * np.exp(2 - time), rtol=0.2)


def test_a_structure_rests_until_its_earthquake_comes():
    d = many(force({"corner_hz": 0.1, "envelope": 10}), "d", 1, 2000)[0]
    assert abs(d[:5]).max() < 1e-5 * abs(d).max()


def test_sensor_noise_is_a_share_or_a_size_and_spares_the_reference():
    clean = vsense.simulate(project({"noise": 0}))
    for keys, sd in (({"noise": 0.2}, 0.2 * clean["a"].std()), ({"noise_sd": {"a": 4}}, 4)):
        noisy = vsense.simulate(project(keys))
        assert_allclose((noisy["a"] - clean["a"]).std(), sd, rtol=0.1)
        assert_allclose(noisy["d"], clean["d"])


def test_a_record_is_in_its_channels_units_and_follows_its_seed():
    in_mm = {"d": {"at": "1", "quantity": "displacement", "unit": "mm"}}
    metres = vsense.simulate(project(), seed=3)["d"]
    assert_allclose(vsense.simulate(project(virtual=in_mm), seed=3)["d"], 1000 * metres)
    assert abs(np.corrcoef(metres, vsense.simulate(project(), seed=4)["d"])[0, 1]) < 0.3


@pytest.mark.parametrize("table", ["inputs", "loads"])
def test_under_ground_motion_acceleration_is_absolute_and_displacement_relative(table):
    quake = {"sd": 1, "frequency_hz": 2, "damping": 0.5, "envelope": 8}
    keys = {
        "samples": 4000,
        "noise": 0,
        "inputs": {"g": quake},
        "loads": {"f": {"at": "1", "sd": 0}},
    }
    record = vsense.simulate(project(keys, inputs={"g": GROUND}))
    # d'' + 2 ζ ω d' + ω² d = -g, and the mass feels d'' + g.
    spring = [-(OMEGA**2), -2 * RATIO * OMEGA]
    oscillator = ([[0, 1], spring], [[0], [-1]], [[1, 0], spring], [[0], [0]])
    d, a = scipy.signal.lsim(oscillator, record["g"].values, record["time"].values)[1].T
    assert_allclose(record["d"], d, atol=1e-8 * d.std())
    assert_allclose(record["a"], a, atol=1e-8 * a.std())

    noise = 0.002 * a.std() * np.random.default_rng(0).standard_normal(len(a))
    measured = record[["g"]].assign(a=("time", a + noise))
    virtual = {"d": {"at": "1", "quantity": "displacement"}, "b": single_mass()["sensors"]["a"]}
    # One short record tells the frequency to 1% only, so the model is taken as it is.
    tables = {table: {"g": GROUND}, "calibration": {"fit": []}}
    estimate = vsense.estimate(project(virtual=virtual, **tables), measured)
    assert np.std(estimate["d"].values - d) < 0.01 * d.std()
    assert np.std(estimate["b"].values - a) < 0.01 * a.std()


def test_a_load_without_a_place_acts_where_the_projects_does():
    named = project({"loads": {"g": {"sd": 2}}}, loads={"g": GROUND})
    placed = project({"loads": {"g": {"sd": 2, **GROUND}}})
    assert_allclose(vsense.simulate(named)["d"], vsense.simulate(placed)["d"])


@pytest.mark.parametrize(
    ("simulation", "message"),
    [
        ({"loads": {"f": {"at": "1", "frequency_hz": 50}}}, "below half the sample rate"),
        ({"loads": {"f": {"at": "1", "corner_hz": 1e-12}}}, "too slow"),
        ({"loads": {"f": {"at": "1", "corner_hz": 1, "frequency_hz": 1}}}, "not both"),
        ({"loads": {"f": {"independent": True}}}, "needs the places"),
        ({"loads": {"f": {"at": "7"}}}, r"\[simulation.loads\] f.*'7'"),
        ({"noise_sd": {"b": 1}}, "no channel 'b'"),
        ({"model": {"damping": {"modal": 0}}}, "noise_sd"),
    ],
)
def test_a_table_that_cannot_be_simulated_is_refused(simulation, message):
    with pytest.raises(vsense.InputError, match=message):
        vsense.simulate(project(simulation))


@pytest.mark.parametrize(
    ("pole", "signal", "message"), [(1, {"mean": 1}, "drifts"), (2, {}, "overflows")]
)
def test_a_model_that_runs_away_is_refused(pole, signal, message):
    tables = {
        "model": {"kind": "state-space", "A": [[pole]], "B": [[1]], "C": [[1]]},
        "sensors": {"y": {"at": "y1"}},
        "virtual": {},
    }
    simulation = {"noise_sd": {"y": 1}, "loads": {"w": {"at": "u1", **signal}}}
    with pytest.raises(vsense.InputError, match=message):
        vsense.simulate(project(simulation, **tables))


@may_warn("There is no `band`")
def test_only_a_change_that_a_simulated_record_depends_on_gives_a_warning(tmp_path):
    def saved(*arguments, **tables):
        text = tomli_w.dumps(single_mass(*arguments, **tables))
        (tmp_path / "project.toml").write_text(text, encoding="utf-8")
        return vsense.load_project(tmp_path)

    record = tmp_path / "records" / "simulated.nc"
    write_missing_records(saved({"samples": 2000}))
    written = record.stat().st_mtime_ns
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        write_missing_records(saved({"samples": 2000}, title="New", estimator={"name": "als"}))
    with pytest.warns(vsense.VsenseWarning, match=r"simulated before \[simulation\] changed"):
        vsense.run(saved({"samples": 2000, "noise": 0.1}), stages="identify")
    assert record.stat().st_mtime_ns == written
