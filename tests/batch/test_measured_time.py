"""Statistics, fatigue and dates cover the time that was measured, and say which that is."""

import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr

from tests.batch.conftest import run, write
from tests.chain_case import RATE, SENSORS, Chain
from tests.expected import may_warn
from vsense.analysis import rainflow
from vsense.common.notices import collect

RECORD = Chain().record(0, 2000)
NOON = np.datetime64("2024-03-01T12:00:00", "ns")


def dated(record, start=NOON):
    return record.assign_coords(time=start + np.arange(record.time.size) * np.timedelta64(20, "ms"))


def silent(rows, names=SENSORS):
    record = RECORD.copy(deep=True)
    for name in names:
        record[name][rows] = np.nan
    return record


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    records = {
        "blank": silent(slice(600, 1400)),
        "cut": RECORD.drop_isel(time=[*range(200, 500), *range(1000, 1500)]),
        "short": silent(slice(50, None, 100)),
        "one": silent(slice(600, 1400), SENSORS[:1]),
        "dated": dated(Chain().record(1, 2000)),
    }
    records["dated"].time.encoding["units"] = "milliseconds since 2024-03-01 00:00:00+00:00"
    return run(write(tmp_path_factory.mktemp("gaps"), records), csv=True)


@pytest.mark.parametrize(
    ("name", "gaps"), [("blank", range(600, 1400)), ("cut", np.r_[200:500, 1000:1500])]
)
@may_warn("missing values. Its other samples", "No sensor has a value", "time skips")
def test_a_gap_is_not_quiet_time(results, name, gaps):
    details, true = results.details(name), np.delete(RECORD["d2"].values, gaps)
    entry, (ranges, _, counts) = details["channels"]["d2"], rainflow(true)
    assert entry["fatigue"]["reference_cycles"] == entry["measured_duration"] == 24
    assert entry["rms"] == pytest.approx(true.std(), rel=0.03)
    assert entry["del"] == pytest.approx((counts @ ranges**4 / 24) ** 0.25, rel=0.03)
    assert any("No sensor has a value for 16 s of 40 s" in text for text in details["warnings"])


@pytest.mark.parametrize("name", ["short", "one"])
def test_a_gap_that_is_bridged_counts(results, name):
    assert results.details(name)["channels"]["d2"]["fatigue"]["reference_cycles"] == 40


@pytest.mark.parametrize(("settings", "cycles"), [({"reference_cycles": 1e7}, 1e7), ({}, 40)])
def test_a_reference_does_not_overwrite_n(tmp_path, settings, cycles):
    total = run(write(tmp_path, {"a": RECORD}, fatigue=settings)).summary["fatigue"]["d2"]
    assert total["reference_cycles"] == cycles
    assert total["cycles_of_reference"] == rainflow(RECORD["d2"])[2].sum()


def test_times_come_back_exactly_and_utc_says_so(results):
    with results.estimates("dated") as with_dates, results.estimates("one") as without:
        assert (with_dates.time.values == dated(RECORD).time.values).all()
        assert (without.time.values == np.arange(2000) / RATE).all()
    start = "2024-03-01T12:00:00.000000Z"
    assert results.details("dated")["start"] == start
    assert results.statistics["start"].sel(record="dated") == NOON
    for path in ("statistics.csv", "estimates/dated.csv"):
        assert start in (results.folder / path).read_text()
    assert "\n0.02," in (results.folder / "estimates/one.csv").read_text()


def test_a_date_without_a_zone_gets_none(tmp_path):
    folder = write(tmp_path, {"a": RECORD}, records={"files": "local.csv"})
    dated(RECORD).to_dataframe().to_csv(folder / "local.csv")
    results = run(folder, csv=True)
    assert results.details("local")["start"] == "2024-03-01T12:00:00.000000"
    assert "Z" not in (results.folder / "estimates/local.csv").read_text()


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed")
@pytest.mark.parametrize("file", ["estimates/dated.nc", "loads/dated.nc", "statistics.nc"])
def test_ncdump_shows_the_dates(results, file):
    variable = "start" if file == "statistics.nc" else "time"
    command = ["ncdump", "-t", "-v", variable, results.folder / file]
    assert '"2024-03-01 12"' in subprocess.check_output(command, text=True).split("data:")[1]


def test_a_campaign_knows_its_record_in_another_form(tmp_path):
    RECORD.to_netcdf(path := tmp_path / "campaign.nc")
    project = Chain().project(estimator={"colours": 0}, calibration={"fit": "frequencies"})
    other = Chain().record(1, 2000)
    with collect() as warnings:
        fit = project.virtual_sensor.fit(other, campaign=[path, xr.load_dataset(path)])
        seen, unseen = (fit.evaluate(x).channels["d2"] for x in (RECORD.to_dataframe(), other))
    assert fit.calibration.records == 1
    assert any("is used once" in text for text in warnings)
    assert (seen.independent, unseen.independent) == (False, True)
