"""Model updating with nothing asked, on a short chain whose truth is known."""

import numpy as np
import pytest
import tomli_w
import xarray as xr

import vsense
from tests.expected import may_warn
from vsense.cli import main

SPRINGS = np.array([1500.0, 1200, 900])
SENSORS = {name: {"at": name[1], "quantity": "acceleration"} for name in ("a1", "a3")}
VIRTUAL = {"d2": {"at": "2", "quantity": "displacement"}}
BAND = [0.5, 20]


def sensor(factors=1.0, **keys):
    chain = vsense.Structure.chain([1.0] * 3, SPRINGS * factors, 0.02, hold="zero-order")
    return vsense.VirtualSensor(chain, SENSORS, VIRTUAL, **{"band": BAND} | keys)


def error(fit, record):
    return fit.evaluate(record).channels["d2"].nrmse


TRUE = sensor(calibration={"fit": []})
RECORD, LATER = (TRUE.simulate(3000, sample_rate=50, seed=seed) for seed in (1, 2))


@pytest.fixture(scope="module")
def best():
    return error(TRUE.fit(RECORD), LATER)


@pytest.mark.parametrize("factor", [0.25, 4.0])
def test_frequencies_that_are_off_by_a_factor_of_two_are_found(best, factor):
    fit = sensor(factor * np.array([1.1, 1, 0.9])).fit(RECORD)
    assert fit.calibration.automatic
    np.testing.assert_allclose(fit.modes["frequency_hz"], TRUE.structure.frequencies, rtol=0.01)
    assert error(fit, LATER) < 1.02 * best


def test_a_right_model_stays_right(best):
    fit = sensor().fit(RECORD)
    np.testing.assert_allclose(fit.modes["frequency_hz"], TRUE.structure.frequencies, rtol=0.005)
    assert error(fit, LATER) < 1.05 * best


@pytest.mark.parametrize(
    "keys",
    [{"calibration": {"fit": []}}, {"estimator": "subspace"}, {"estimator": {"colours": 0}}],
    ids=["turned off", "a paper's estimator", "white forces"],
)
@may_warn("frequencies miss the record's peaks")
def test_the_model_is_kept_as_it_is_given(keys):
    wrong = sensor(1.2, **keys)
    fit = wrong.fit(RECORD)
    assert fit.calibration is None
    np.testing.assert_allclose(fit.modes["frequency_hz"], wrong.structure.frequencies)


def test_a_project_says_what_changed_and_a_new_record_outdates_nothing(tmp_path, capsys):
    tables = {"model": sensor(1 / 1.44).structure.table, "sensors": SENSORS, "virtual": VIRTUAL}
    tables["records"] = {"files": "*.nc", "band": BAND}
    (tmp_path / "project.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    RECORD.to_netcdf(tmp_path / "b.nc")
    with pytest.raises(SystemExit):
        main(["run", str(tmp_path)])
    results = vsense.Results(tmp_path / "results")
    assert "The model was updated from 1 record" in capsys.readouterr().out
    page = results.report.read_text(encoding="utf-8")
    assert "The model was updated from 1 record" in page and "whole stiffness" in page

    update, written = results.summary["calibration"], results.path("estimates", "b").stat()
    LATER.to_netcdf(tmp_path / "a.nc")
    summary = vsense.run(tmp_path, stages=["identify", "estimate"]).summary
    assert list(summary["records"]) == ["a", "b"] and summary["calibration"] == update
    assert results.path("estimates", "b").stat().st_mtime_ns == written.st_mtime_ns


def test_a_campaign_shows_what_no_parameter_can_and_is_stored_with_the_fit(tmp_path):
    """The reference lags by a sample, as it would behind another logger's filter."""
    campaign, later = (record.assign(d2=record.d2.roll(time=1)) for record in (RECORD, LATER))
    fit = TRUE.fit(later[list(SENSORS)], campaign=campaign)
    assert fit.calibration.with_references
    assert error(fit, later) < 0.5 * error(TRUE.fit(later), later)
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_equal(vsense.load(tmp_path / "fit.nc").estimate(later), fit.estimate(later))
