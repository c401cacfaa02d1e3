"""`[records] store = "statistics"`."""

import pytest
import xarray as xr

import vsense
from tests.batch.conftest import run, write
from tests.chain_case import Chain

BRIEF = {"files": "records/*.nc", "store": "statistics"}
RECORDS = {f"r{seed}": Chain().record(seed, 1500) for seed in range(2)}


def stored(results):
    return {path.parent.name: path.stat().st_mtime_ns for path in results.folder.glob("*/r0.*")}


def test_statistics_alone_give_the_same_figures(tmp_path, serial):
    results = run(
        write(tmp_path, RECORDS, records=BRIEF), stages=("identify", "estimate", "report")
    )
    first = stored(results)
    assert list(first) == ["details"]
    assert "stores only statistics" in results.report.read_text(encoding="utf-8")
    # The records themselves differ in round-off, as these are simulated on several threads.
    expected = serial.statistics.sel(record=list(RECORDS))
    xr.testing.assert_allclose(results.statistics, expected, rtol=1e-8, atol=0)
    brief, full = results.summary, serial.summary["records"]["r1"]["channels"]["d2"]
    for key in ("rms", "max", "del"):
        assert brief["records"]["r1"]["channels"]["d2"][key] == pytest.approx(full[key], rel=1e-5)
    assert stored(run(tmp_path)) == first
    with pytest.raises(vsense.InputError, match="--csv"):
        run(tmp_path, csv=True)
    assert run(write(tmp_path, RECORDS)).summary["fatigue"] == brief["fatigue"]
    assert {"estimates", "identified"} < set(stored(results))


def test_outdated_series_do_not_stay(tmp_path):
    run(write(tmp_path, {"r0": RECORDS["r0"]}), csv=True)
    results = run(write(tmp_path, {"r0": RECORDS["r1"]}, records=BRIEF))
    assert not {"estimates", "loads"} & set(stored(results))
