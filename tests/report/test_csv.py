"""Estimates as CSV, read again by other means."""

import csv

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

import vsense
from tests.expected import may_warn
from tests.report.cases import logged_project
from vsense.cli.app import app
from vsense.report import export_csv


def dataset(time, names, unit="m s-2"):
    values = np.random.default_rng(0).normal(size=len(time))
    return xr.Dataset({name: ("time", values, {"units": unit}) for name in names}, {"time": time})


@pytest.mark.parametrize(
    "time",
    [
        np.arange(20_000) / 300,
        np.datetime64("2024-03-01T23:59:59.999999", "ns") + np.arange(20_000) * 3_333_000,
    ],
    ids=["seconds", "dates"],
)
def test_a_record_of_several_chunks_comes_back(tmp_path, time):
    estimates = dataset(time, ["tëst, 1"])
    with vsense.read_record(export_csv(estimates, tmp_path / "x.csv")) as record:
        assert_allclose(record["tëst, 1"], estimates["tëst, 1"], rtol=1e-9)
        assert record["tëst, 1"].units == "m/s^2"
        if time.dtype.kind == "M":
            assert_array_equal(record["time"], time)
        else:
            assert_allclose(record["time"], time, rtol=1e-12)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_starts_a_formula(tmp_path, delimiter):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a;=1", 'a",=1', "a\n=1"]
    path = export_csv(dataset(np.arange(3.0), names), tmp_path / "x.csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file, delimiter=delimiter)
    assert len(rows) == 3 and "'=1+1" in "".join(header)
    assert not [cell for cell in header if cell.strip().startswith(tuple("=+-@"))]


@may_warn("time skips", "No sensor has a value")
def test_the_flag_writes_the_stored_estimates_and_a_later_run_renews_them(tmp_path):
    def check():
        path = results.path("estimates", "hour0").with_suffix(".csv")
        assert path.read_text().startswith("time,tip [mm],tip_sd [mm]\n2024-03-01T12:00:00.000001,")
        with vsense.read_record(path) as record, results.estimates("hour0") as stored:
            assert_array_equal(record["time"], stored["time"])
            assert_allclose(record.to_dataarray(), stored.to_dataarray(), rtol=1e-9)

    folder = logged_project(tmp_path, 1)
    results = vsense.run(folder, stages="identify")
    assert CliRunner().invoke(app, ["estimate", str(folder), "--csv"]).exit_code == 0
    check()
    vsense.run(folder, stages="estimate", mode="filtered")
    check()


def test_a_file_that_holds_no_estimates_is_refused(tmp_path):
    with pytest.raises(vsense.InputError, match="cannot be read"):
        export_csv(tmp_path / "absent.nc", tmp_path / "x.csv")
    assert list(tmp_path.iterdir()) == []
