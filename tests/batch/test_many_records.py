"""Skipping, bad records, one identification for all, and the table over time."""

import csv
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import vsense
from tests.batch.conftest import NAMES, assert_same_results, run, write, written
from tests.chain_case import VIRTUAL, Chain
from tests.expected import may_warn
from vsense.batch import job
from vsense.common import spool
from vsense.common.notices import collect
from vsense.common.plain import plain
from vsense.kalman import sweep
from vsense.results.folder import read_summary
from vsense.results.record import RecordResult
from vsense.results.statistics import as_cell


def repeated(results, **options):
    """The records that another run computes."""
    before = written(results)
    after = written(run(results.folder.parent, **options))
    return sorted(name for name in after if after[name] != before.get(name))


def test_a_second_run_reads_no_record_and_says_so(serial, project, monkeypatch, capsys):
    results = run(project)
    with monkeypatch.context() as patched:
        patched.delattr(job, "digest_of")
        assert repeated(results) == []
    assert "skipped: 6 of 6 records" in capsys.readouterr().err
    (results.folder / "stamps.json").write_text('{"format": 1, "records": [')
    assert repeated(results) == []
    assert_same_results(results, serial)


def test_only_what_changed_is_computed_again(project):
    results, records = run(project), project / "records"
    size = (records / "r1.nc").stat().st_size
    Chain().record(99, 1500).to_netcdf(project / "other.nc")
    (project / "other.nc").replace(records / "r1.nc")
    os.utime(records / "r1.nc", (1e9, 1e9))
    assert (records / "r1.nc").stat().st_size == size
    (records / "r0.nc").touch()
    results.path("estimates", "r2").write_bytes(b"damaged")
    results.path("identified", "r3").unlink()
    Chain().record(98, 1500).to_netcdf(records / "r9.nc")
    assert repeated(results) == ["r1", "r2", "r3", "r9"]
    assert repeated(results, mode="filtered") == [*NAMES, "r9"]


def test_bad_records_are_listed_and_the_others_finish(serial, project, monkeypatch):
    (project / "records" / "r0.nc").write_bytes(b"no record")
    write = RecordResult.write
    monkeypatch.setattr(RecordResult, "write", lambda *x: 1 / 0 if x[2] == "r4" else write(*x))
    with pytest.raises(vsense.RecordsFailed, match="2 of 6 records failed") as caught:
        run(project)
    results = vsense.Results(project / "results")
    failed = results.summary["failed"]
    assert "r0.nc" in failed["r0"] and "r4.nc" in failed["r4"] and "ZeroDivision" in failed["r4"]
    assert "ZeroDivisionError" in caught.value.__cause__.__notes__[0]
    kept = {name: x for name, x in serial.summary["records"].items() if name not in failed}
    assert results.summary["records"] == kept
    assert not [*results.folder.glob("*/r4.*"), *results.folder.rglob("*.tmp")]
    table = results.statistics
    assert table["fault"].values.tolist() == [failed.get(name, "") for name in NAMES]
    assert np.isnan(table["rms"]).all("channel").values.tolist() == [x in failed for x in NAMES]


@may_warn("All records use the identification")
def test_once_identifies_the_first_usable_record_for_all(serial, tmp_path):
    folder = write(tmp_path / "chain", records={"files": ["records/*.nc"], "identify": "once"})
    (folder / "records" / "r0.nc").write_bytes(b"no record")
    with pytest.raises(vsense.RecordsFailed, match="1 of 6"):
        run(folder)
    results = vsense.Results(folder / "results")
    assert [path.stem for path in results.folder.glob("identified/*")] == ["r1"]
    with collect():
        expected = vsense.estimate(folder, folder / "records" / "r5.nc", serial.identified("r1"))
    with results.estimates("r5") as stored:
        xr.testing.assert_allclose(stored, expected)


@may_warn("The filter is mistuned")
def test_a_given_identification_serves_all_until_it_is_edited(serial, project, tmp_path):
    identified, path = serial.identified("r2"), tmp_path / "model.nc"
    identified.to_netcdf(path)
    results = run(project, identified=path)
    found, own = (x.statistics["nrmse"] for x in (results, serial))
    assert (found == own).all("channel").values.tolist() == [name == "r2" for name in NAMES]
    assert repeated(results, identified=path) == []
    identified.assign(R=4 * identified["R"]).to_netcdf(path)
    assert repeated(results, identified=path) == NAMES


def test_the_table_has_each_records_statistics_and_noise(serial):
    table = serial.statistics
    sheet = pd.read_csv(serial.folder / "statistics.csv", index_col="record")
    assert list(sheet.index) == table["record"].values.tolist() == NAMES
    for name in NAMES:
        values = xr.load_dataset(serial.path("estimates", name))
        rms = [np.sqrt((values[channel] ** 2).mean()) for channel in VIRTUAL]
        np.testing.assert_allclose(table["rms"].sel(record=name), rms)
        np.testing.assert_allclose(sheet.loc[name, [f"{x}.rms [m]" for x in VIRTUAL]].tolist(), rms)
    # The simulated force on the top mass has a standard deviation of 1 N.
    np.testing.assert_allclose(table["source_sd"].sel(source="force 6"), 1, rtol=0.25)
    np.testing.assert_allclose(sheet["force 6.source_sd"], table["source_sd"].sel(source="force 6"))


@may_warn("at another date")
def test_the_table_has_dates_and_no_formula_and_is_no_record(tmp_path):
    chain, starts = Chain(), np.array(["2024-03-01T00:10", "2024-03-01T00:20"], "datetime64[ns]")
    steps = np.arange(1500) * np.timedelta64(20, "ms")
    records = {
        name: chain.record(0, 1500).assign_coords(time=start + steps)
        for name, start in zip(["=1+1", "@ø"], starts, strict=True)
    }
    virtual = {"-2+3": {"at": "2", "quantity": "displacement", "unit": "µm"}}
    run(write(tmp_path, records, virtual=virtual, records={"files": ["**/*.nc"]}))
    results = run(tmp_path)
    np.testing.assert_array_equal(results.statistics["start"], starts)
    with (results.folder / "statistics.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert "'-2+3.rms [µm]" in header and [row[0] for row in rows] == ["'=1+1", "'@ø"]
    assert [as_cell(x) for x in (" =1", "a;+b", "\t=1", "a-b")] == [
        "' =1",
        "a;'+b",
        "'\t'=1",
        "a-b",
    ]


def test_a_large_run_has_a_shorter_summary_with_the_same_figures(serial, project, monkeypatch):
    monkeypatch.setattr("vsense.results.summary_file.MOST_IN_FULL", 2)
    monkeypatch.setattr("vsense.fatigue.totals._FOLD", 2)
    results = run(project)
    short, full = results.summary, serial.summary
    for name, entry in full["records"].items():
        for channel, figures in entry["channels"].items():
            kept = {key: x for key, x in figures.items() if key not in ("verdict", "intervals")}
            assert short["records"][name]["channels"][channel] == kept
        assert short["records"][name]["optimality"]["grade"] == entry["optimality"]["grade"]
        assert "sources" not in short["records"][name]
    for name, total in full["fatigue"].items():
        assert short["fatigue"][name]["histogram"] == total["histogram"]
        for key in ("del", "reference_del", "cycles"):
            assert short["fatigue"][name][key] == pytest.approx(total[key], rel=1e-12)
    on_disk = read_summary(results).records
    assert not isinstance(on_disk, dict) and plain(on_disk) == short["records"]
    assert run(project, stages="report").report.is_file()


def test_a_warning_that_records_share_is_given_once(project):
    for name in NAMES[:3]:
        path = project / "records" / f"{name}.nc"
        xr.load_dataset(path).assign(a3=("time", np.zeros(1500))).to_netcdf(path)
    with collect() as warnings:
        vsense.run(project, stages=("identify", "estimate"))
    (message,) = [message for message in warnings if "'a3' is left out" in message]
    assert "r0.nc and 2 more: " in message


@pytest.mark.parametrize("mode", ["filtered", "smoothed"])
def test_a_record_in_chunks_on_disk_gives_the_estimates_of_one_in_memory(serial, mode, monkeypatch):
    record, folder, identified = (
        Chain().record(7, 5000),
        serial.folder.parent,
        serial.identified("r0"),
    )
    record["a1"][1000:1040] = np.nan
    with collect():
        whole = vsense.estimate(folder, record, identified, mode=mode)
        monkeypatch.setattr(spool, "LARGEST_IN_MEMORY", 0)
        monkeypatch.setattr(sweep, "CHUNK", 1024)
        chunked = vsense.estimate(folder, record, identified, mode=mode)
    for name, values in whole.items():
        np.testing.assert_allclose(
            chunked[name], values, rtol=0, atol=1e-9 * abs(values).max().item()
        )
