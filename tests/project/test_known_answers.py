"""Small projects whose truth is the solution of the continuous equations, or scipy's."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import xarray as xr

import vsense
from tests.chain_case import Chain, mean_nrmse
from tests.expected import may_warn
from vsense.common.notices import collect
from vsense.project.project import project_from_table

SAMPLES = 2000


def dataset(rate, **channels):
    variables = {name: ("time", values) for name, values in channels.items()}
    return xr.Dataset(variables, {"time": np.arange(SAMPLES) / rate})


def estimate(record, mode="smoothed", **tables):
    return vsense.estimate(project_from_table(tables, Path("nowhere/p.toml")), record, mode=mode)


def displacements(*dofs):
    return {f"d{dof}": {"at": str(dof), "quantity": "displacement"} for dof in dofs}


def uniform_chain(count, spring, rate, force):
    """The model of unit masses, and their displacements under a periodic force on the last."""
    stiffness = spring * (2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1))
    stiffness[-1, -1] = spring
    squares, shapes = np.linalg.eigh(stiffness)
    omega = 2 * np.pi * np.fft.rfftfreq(len(force), 1 / rate)[:, None]
    receptance = shapes[-1] / (squares - omega**2 + 0.04j * omega * np.sqrt(squares)) @ shapes.T
    model = {"kind": "chain", "masses": [1] * count, "stiffnesses": [spring] * count}
    motion = np.fft.irfft(receptance * np.fft.rfft(force)[:, None], axis=0)
    return model | {"damping": {"modal": 0.02}}, motion


@pytest.mark.parametrize("gappy", ["d4", "f"])
@may_warn("missing values. Its other samples")
def test_a_long_gap_under_a_slow_load_does_not_shift_the_mean(gappy):
    rng = np.random.default_rng(0)
    force = scipy.signal.resample(rng.standard_normal(SAMPLES // 4), SAMPLES)
    force += 20 + 10 * np.sin(2 * np.pi * np.arange(SAMPLES) / SAMPLES)
    model, motion = uniform_chain(4, 800, 50, force)
    noisy = motion + 0.005 * motion.std(0) * rng.standard_normal(motion.shape)
    record = dataset(50, d1=noisy[:, 0], d4=noisy[:, 3], f=force)
    record[gappy][:750] = np.nan
    tables = {"inputs": {"f": {"at": "4"}}} if gappy == "f" else {"loads": {"f": {"at": "4"}}}
    found = estimate(
        record, model=model, sensors=displacements(1, 4), virtual=displacements(3), **tables
    )
    assert mean_nrmse(found.d3.values[750:], motion[750:, 2]) < 0.0012


@pytest.mark.parametrize("starts_at_rest", [False, True])
@may_warn("missing values. Its other samples")
def test_a_state_space_input_may_have_a_large_mean_and_a_gap(starts_at_rest):
    rng = np.random.default_rng(0)
    A, B = np.array([[0.9, 0.1], [0, 0.98]]), np.array([[0, 0.3], [0.1, 0]])
    inputs = rng.standard_normal((SAMPLES, 2)) + np.array([50, 0])
    first = np.zeros(2) if starts_at_rest else np.linalg.solve(np.eye(2) - A, 50 * B[:, 0])
    states = scipy.signal.dlsim((A, B, np.eye(2), np.zeros((2, 2)), 1), inputs, x0=first)[1]
    record = dataset(1, y=states[:, 0] + 0.03 * rng.standard_normal(SAMPLES), u=inputs[:, 0].copy())
    record.u[1000:1100] = np.nan
    found = estimate(
        record,
        "filtered",
        model={"kind": "state-space", "A": A.tolist(), "B": B.tolist(), "C": [[1, 0]]},
        sensors={"y": {"at": "y1"}},
        inputs={"u": {"at": "u1"}},
        virtual={"x": {"at": "x2", "unit": "K"}},
    )
    # The state is near 250, and varies by 0.5.
    assert np.abs(found.x - states[:, 1])[5:].max() < 2
    assert found.x.units == "K"


@may_warn("The results folder also holds")
def test_a_record_is_never_estimated_with_the_modes_of_a_slower_one(tmp_path):
    rng, records = np.random.default_rng(0), {}
    for name, rate in (("a", 10), ("b", 60)):
        force = scipy.signal.resample(rng.standard_normal(SAMPLES // 2), SAMPLES)
        model, motion = uniform_chain(220, 5e5, rate, force)
        records[name] = dataset(rate, d220=motion[:, -1], d90=motion[:, 89], d40=motion[:, 39])
    tables = {"model": model, "sensors": displacements(220, 90), "virtual": displacements(40)}
    tables |= {"inputs": {}, "loads": {"f": {"at": "220"}}, "estimator": {"colours": 0}}
    Chain().write(tmp_path, records, **tables)
    with pytest.raises(vsense.RecordsFailed, match="keeps only the modes up to"):
        vsense.run(tmp_path, stages=["identify", "estimate"])
    (tmp_path / "records/a.nc").unlink()
    summary = vsense.run(tmp_path, stages=["identify", "estimate"]).summary
    assert summary["records"]["b"]["channels"]["d40"]["nrmse"] < 0.001


def test_an_estimated_force_never_takes_the_place_of_a_virtual_channel():
    chain = Chain()
    project = chain.project(virtual={"force_2": {"at": "2", "quantity": "displacement"}})
    with pytest.raises(vsense.InputError, match="'force 2' is also"):
        vsense.estimate(project, chain.record(0, SAMPLES), loads=True)


def test_a_right_filter_is_not_blamed_for_a_band_in_which_the_sensors_are_quiet():
    rng = np.random.default_rng(0)
    y = scipy.signal.lfilter([1], [1, 0.9], rng.standard_normal(SAMPLES))
    tables = {"model": {"kind": "state-space", "A": [[-0.9]], "C": [[1]]}}
    tables |= {"sensors": {"y": {"at": "y1"}}, "records": {"band": [0.02, 0.2]}}
    with collect() as warnings:
        found = vsense.identify(project_from_table(tables, Path("p.toml")), dataset(1, y=y))
    # The optimal predictor's error is y(k) + 0.9 y(k-1), over three times y's power in this band.
    assert json.loads(found.attrs["diagnostics"])["prediction_ratio"] > 2
    assert not any("worse than no filter" in text for text in warnings)
