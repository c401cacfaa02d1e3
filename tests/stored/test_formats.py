"""What a released version has stored still opens, and still gives the same estimates."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import vsense
from tests.report.cases import figures_of, text_of

STORED = Path(__file__).parent / "format1"
RECORD = STORED / "records/simulated.nc"
RESULTS = vsense.Results(STORED / "results")


def test_results_open():
    scores = RESULTS.summary["records"]["simulated"]["channels"]["d1"]
    assert RESULTS.statistics["nrmse"].item() == scores["nrmse"] < 0.05
    assert RESULTS.details("simulated")["channels"]["d1"]["del"] == scores["del"]
    with RESULTS.loads("simulated") as loads:
        assert loads["wind"].mean() == pytest.approx(2, rel=0.2)


def test_an_identified_model_gives_its_estimates_again():
    again = vsense.estimate(STORED, RECORD, RESULTS.path("identified", "simulated"))
    with RESULTS.estimates("simulated") as stored:
        for name in ("d1", "d1_sd"):
            np.testing.assert_allclose(again[name], stored[name], rtol=1e-5, atol=1e-7)


def test_a_live_state_goes_on():
    live = vsense.Live.resume(STORED / "live.nc")
    with vsense.read_record(RECORD) as record, RESULTS.estimates("simulated") as stored:
        later = live.update(record.isel(time=slice(live.count, None)).load())
        np.testing.assert_allclose(
            later["d1"], stored["d1"][380:780], atol=0.05 * stored["d1"].std()
        )


def test_a_live_state_with_load_fields_goes_on():
    live = vsense.Live.resume(STORED.with_name("format2") / "live.nc")
    with vsense.read_record(RECORD) as record:
        later = live.update(record.isel(time=slice(live.count, None)).load())
        error = later["d1"].values - record["d1"].values[380:780]
        assert error.std() < 0.1 * record["d1"].values.std()


def test_a_fit_with_an_updated_model_and_load_fields_gives_its_estimates_again():
    folder = STORED.with_name("fit")
    fit = vsense.load(folder / "fit.nc")
    assert fit.calibration.automatic
    with xr.open_dataset(folder / "estimates.nc", decode_times=False) as stored:
        again = fit.estimate(RECORD)
        for name in ("d1", "d1_sd"):
            np.testing.assert_allclose(again[name], stored[name], rtol=1e-5, atol=1e-7)


def test_the_report_is_made_from_them(tmp_path):
    project = shutil.copytree(STORED, tmp_path / "project")
    assert "Two masses" in vsense.run(project, stages=["report"]).report.read_text(encoding="utf-8")


@pytest.fixture
def version_0_2(tmp_path):
    return shutil.copytree(STORED.with_name("version0.2"), tmp_path / "project")


def test_results_of_0_2_open_and_give_their_estimates_again(version_0_2):
    results = vsense.Results(version_0_2 / "results")
    assert results.summary["field"]["worst"]["peak"]["value"] == pytest.approx(
        results.field()["peak"].max().item()
    )
    assert results.statistics["frequency_hz"].shape == (2, 2)
    fit = vsense.load(results.path("identified", "simulated_2"))
    again = fit.estimate(version_0_2 / "records/simulated_2.nc")
    with results.estimates("simulated_2") as stored:
        for name in ("d1", "d1_sd"):
            np.testing.assert_allclose(again[name], stored[name], rtol=1e-5, atol=1e-7)


def test_the_report_of_0_2_is_whole_and_then_needs_no_source(version_0_2):
    results = vsense.run(version_0_2, stages="report")
    text, page = text_of(results), results.report.read_bytes()
    assert "are not shown" not in text and "Stale" not in text
    assert "The records are simulated" in text
    assert {"structure", "sensors-simulated_1", "validation", "comparison"} <= figures_of(results)
    remove_sources(version_0_2)
    assert vsense.run(version_0_2, stages="report").report.read_bytes() == page


def test_results_of_0_2_alone_give_a_report_that_names_what_they_lack(version_0_2):
    remove_sources(version_0_2)
    results = vsense.run(version_0_2, stages="report")
    assert "The structure and its modes are not shown" in text_of(results)
    assert "The references are not shown" in text_of(results)
    assert {"estimate-simulated_1-d1", "field-worst", "rainflow"} <= figures_of(results)


def test_results_that_hold_all_that_the_report_draws_give_the_whole_page(tmp_path):
    project = shutil.copytree(STORED.with_name("self-contained"), tmp_path / "project")
    results = vsense.run(project, stages="report")
    assert "not shown" not in text_of(results) and "out of date" not in text_of(results)
    assert {"structure", "sensors-simulated", "estimate-simulated-d1"} <= figures_of(results)


def remove_sources(folder):
    shutil.rmtree(folder / "records")
    for path in folder.glob("*.csv"):
        path.unlink()
