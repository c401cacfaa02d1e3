"""From arrays to a fit, and the fit's own file."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr

import vsense
from tests.chain_case import (
    AS_GIVEN,
    MASSES,
    RATE,
    SENSORS,
    SPRINGS,
    VIRTUAL,
    Chain,
    columns,
    mean_nrmse,
)
from tests.expected import may_warn
from vsense.kalman import filter as kalman_filter

STORED = Path(__file__).parents[1] / "stored/format1"
CHAIN = Chain()
RECORD = CHAIN.record(0, 3000)


def stiffness():
    springs = np.array([*SPRINGS, 0.0])
    coupling = np.diag(springs[1:-1], 1)
    return np.diag(springs[:-1] + springs[1:]) - coupling - coupling.T


def sensor_on(structure=None, **keys):
    structure = structure or vsense.Structure.from_matrices(
        np.diag(MASSES), stiffness(), damping=0.02, hold="zero-order"
    )
    channels = {
        "sensors": {name: vsense.Acceleration(name[1]) for name in SENSORS},
        "virtual": {name: vsense.Displacement(name[1]) for name in VIRTUAL},
        "inputs": {name: vsense.Force(name[1]) for name in CHAIN.inputs},
    }
    return vsense.VirtualSensor(structure, **channels | keys)


@pytest.fixture(scope="module")
def fit():
    return sensor_on(fatigue={"exponent": 4}).fit(RECORD)


def test_a_saved_fit_is_near_the_optimum_and_the_only_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, later = CHAIN.record(1), CHAIN.record(2)
    arrays = {name: first[name].values for name in SENSORS + CHAIN.inputs}
    sensor_on().fit(arrays, sample_rate=RATE).save("fit.nc")
    estimates = vsense.load("fit.nc").estimate(later, mode="predicted")
    error = mean_nrmse(columns(estimates, VIRTUAL), columns(later, VIRTUAL))
    assert error < 1.03 * CHAIN.optimal_error(later)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_python_and_a_project_give_the_same_estimates(fit):
    structure = vsense.Structure.chain(MASSES, np.array(SPRINGS), 0.02, hold="zero-order")
    expected = vsense.estimate(CHAIN.project(), RECORD)
    xr.testing.assert_equal(sensor_on(structure).fit(RECORD).estimate(RECORD), expected)
    xr.testing.assert_allclose(fit.estimate(RECORD), expected, rtol=1e-6, atol=1e-9)


FRAME = RECORD.to_dataframe()
DATES = pd.Timestamp("2024-03-01", tz="Europe/Oslo") + pd.to_timedelta(FRAME.index, "s")
FORMS = {
    "index": FRAME,
    "column": FRAME.reset_index(),
    "milliseconds": FRAME.reset_index(drop=True).assign(**{"Time (ms)": 20 * np.arange(3000)}),
    "dates": FRAME.set_axis(DATES.rename(None)),
    "durations": FRAME.set_axis(pd.to_timedelta(FRAME.index, "s")),
    "nullable, with notes": FRAME.astype("Float64").assign(note="calm"),
    "arrays": {name: RECORD[name].values for name in RECORD.variables},
    "data arrays": dict(RECORD.data_vars),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_record_gives_the_same_estimates(fit, form):
    expected = fit.estimate(RECORD)["d2"].values
    np.testing.assert_allclose(fit.estimate(FORMS[form])["d2"], expected, atol=1e-12)


@may_warn("The filter is mistuned")
def test_a_calibrated_fit_is_whole_in_its_file(tmp_path):
    soft = scipy.sparse.csr_array(0.9 * stiffness())
    structure = vsense.Structure.from_matrices(np.diag(MASSES), soft, 0.02, hold="zero-order")
    sensor = sensor_on(structure, calibration={"parts": {"all": soft}}, estimator="subspace")
    fit = sensor.fit(CHAIN.record(3, 1000), campaign=RECORD.isel(time=slice(1000)))
    fit.save(tmp_path / "fit.nc")
    loaded = vsense.load(tmp_path / "fit.nc")
    assert loaded.calibration.parts["all"] == pytest.approx(1 / 0.9, rel=0.01)
    lowest = np.sqrt(np.linalg.eigvalsh(stiffness())[0] / MASSES[0]) / (2 * np.pi)
    assert loaded.modes["frequency_hz"][1] == pytest.approx(lowest, rel=0.005)
    assert repr(loaded) == repr(fit)
    xr.testing.assert_equal(loaded.validate(RECORD), fit.validate(RECORD))
    assert loaded.evaluate(RECORD.isel(time=slice(1000))).channels["d2"].independent is False


def test_a_fit_estimates_without_its_model_files_and_says_what_needs_them(tmp_path):
    np.savetxt(tmp_path / "K.txt", stiffness())
    structure = vsense.Structure.from_matrices(np.diag(MASSES), tmp_path / "K.txt", 0.02)
    fit = sensor_on(structure, estimator="subspace").fit(RECORD)
    fit.save(tmp_path / "fit.nc")
    np.savetxt(tmp_path / "K.txt", 2 * stiffness())
    loaded = vsense.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.estimate(RECORD), fit.estimate(RECORD))
    with pytest.raises(vsense.InputError, match=r"K\.txt has changed"):
        loaded.validate(RECORD)


@pytest.mark.parametrize("alone", [False, True])
def test_a_released_identification_loads_as_a_fit(alone, tmp_path):
    results = vsense.Results(STORED / "results")
    path = results.path("identified", "simulated")
    fit = vsense.load(shutil.copy(path, tmp_path) if alone else path)
    again = fit.estimate(STORED / "records/simulated.nc")
    with results.estimates("simulated") as stored:
        for name in ("d1", "d1_sd"):
            np.testing.assert_allclose(again[name], stored[name], rtol=1e-5, atol=1e-7)
    assert (fit.calibration is None) == alone


@may_warn("The identification is applied as it is")
def test_a_project_applies_a_saved_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    applied = vsense.estimate(CHAIN.project(), RECORD, tmp_path / "fit.nc")
    xr.testing.assert_equal(applied, fit.estimate(RECORD))


def test_a_project_s_sensor_is_the_project():
    project = CHAIN.project(**AS_GIVEN)
    found = project.virtual_sensor.fit(RECORD).estimate(RECORD)
    xr.testing.assert_equal(found, vsense.estimate(project, RECORD))


def test_evaluation_agrees_with_the_estimates(fit):
    channel, estimate = fit.evaluate(FRAME).channels["d2"], fit.estimate(RECORD)["d2"].values
    assert channel.nrmse == pytest.approx(mean_nrmse(estimate[:, None], columns(RECORD, ["d2"])))
    assert channel.del_ == pytest.approx(channel.reference_del, rel=0.05)


def test_names_stay_text_in_a_notebook():
    fit = sensor_on(virtual={"<b>d": vsense.Displacement(2)}, title="<i>", **AS_GIVEN).fit(RECORD)
    assert "<b>d" in repr(fit) and "&lt;b&gt;d" in fit._repr_html_()
    assert "<i>" not in fit._repr_html_()


def test_a_fit_s_riccati_equation_is_not_solved_again(fit, monkeypatch, tmp_path):
    calls, solve = [], kalman_filter.solve_riccati
    monkeypatch.setattr(kalman_filter, "solve_riccati", lambda *x: calls.append(1) or solve(*x))
    fit.save(tmp_path / "fit.nc")
    vsense.load(tmp_path / "fit.nc").evaluate(RECORD)
    assert not calls


MISTAKES = {
    r"sensors\['a1'\].*'9'": lambda: sensor_on(sensors={"a1": vsense.Acceleration("9")}),
    r"virtual\['d2'\].*'kg'": lambda: sensor_on(virtual={"d2": vsense.Displacement(2, unit="kg")}),
    "Acceleration: unknown key 'units'": lambda: vsense.Acceleration("1", units="g"),
    "unknown key 'bands'": lambda: sensor_on(bands=(1, 2)),
    "no estimator 'best'": lambda: sensor_on(estimator="best"),
    "stiffness": lambda: vsense.Structure.from_matrices(np.eye(2), np.eye(3), 0.02),
    "differ in length": lambda: sensor_on().fit({"a1": np.ones(3), "a3": np.ones(4)}),
    "sample_rate": lambda: sensor_on().fit(FRAME.reset_index(drop=True)),
    "samples may be missing": lambda: sensor_on().fit(FRAME.reset_index(drop=True).drop(7)),
    "no column 'a3'": lambda: sensor_on().fit(FRAME.drop(columns="a3")),
    "not ndarray": lambda: sensor_on().fit(FRAME.values),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_named_in_the_caller_s_terms(cause):
    with pytest.raises(vsense.InputError, match=cause) as caught:
        MISTAKES[cause]()
    assert not re.search(r"\bfile|toml|project|\[[a-z]+\]", str(caught.value))


def test_an_edited_identification_does_not_keep_its_riccati_solution():
    identified = vsense.identify(CHAIN.project(**AS_GIVEN), RECORD)
    edited = identified.assign(R=identified["R"] * 1.001)
    estimates = [
        vsense.estimate(CHAIN.project(), RECORD, x) for x in (edited, edited.drop_vars("P"))
    ]
    xr.testing.assert_equal(*estimates)


@pytest.mark.parametrize("call", ["fit", "estimate"])
def test_the_warnings_that_lead_up_to_an_error_are_given(call):
    sensor, dead = sensor_on(), RECORD.map(xr.zeros_like, keep_attrs=True)
    act = sensor.fit if call == "fit" else sensor.fit(RECORD).estimate
    with (
        pytest.warns(vsense.VsenseWarning, match="is left out: it is dead"),
        pytest.raises(vsense.InputError, match="no sensor is usable"),
    ):
        act(dead)
