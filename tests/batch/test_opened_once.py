"""A run reads each record once, and the report reads none."""

import shutil
from collections import Counter

import numpy as np
import pytest

import vsense
from tests.expected import may_warn
from tests.report.cases import text_of, two_masses, write_project
from vsense.io.records import record as reading
from vsense.records.opening import RecordReader
from vsense.records.readers import ReadHints

AS_GIVEN = {"calibration": {"fit": []}}
SIMULATION = two_masses()["simulation"] | {"records": 2, "samples": 1000}
SPAN = {"length": 10, "bending_stiffness": 2e6, "mass_per_length": 50}
# A model with so many modes is reduced for the sample rate of the first record.
BEAM = {"kind": "beam", "sections": [SPAN], "elements": 30, "damping": {"modal": 0.05}}
CASES = {
    "each": {},
    "once": {"records": {"identify": "once"}},
    "statistics": {"records": {"store": "statistics"}},
    "large model": {"model": BEAM, "estimator": {"name": "subspace"}},
}


@pytest.fixture
def reads(monkeypatch):
    counts, read = Counter(), reading.read_file

    def counted(path, hints):
        counts[path.stem] += 1
        return read(path, hints)

    monkeypatch.setattr(reading, "read_file", counted)
    return counts


@pytest.mark.parametrize("case", CASES)
@may_warn("The filter is mistuned")
def test_a_run_with_its_report_reads_each_record_once(case, reads, tmp_path):
    tables = two_masses(simulation=SIMULATION, **AS_GIVEN, **CASES[case])
    results = vsense.run(write_project(tmp_path, tables))
    assert reads == {"simulated_1": 1, "simulated_2": 1}
    assert ("modes_for_rate" in results.summary["settings"]) == (case == "large model")


def test_beyond_the_calibration_s_records_each_is_read_once(reads, tmp_path):
    tables = two_masses(simulation=SIMULATION | {"records": 5}, monitoring={"baseline": 4})
    vsense.run(write_project(tmp_path, tables))
    assert reads["simulated_4"] == reads["simulated_5"] == 1


def test_a_fit_s_report_reads_its_record_once_and_writes_one_file(reads, tmp_path):
    project = vsense.load_project(write_project(tmp_path / "project", two_masses(**AS_GIVEN)))
    vsense.simulate(project).to_netcdf(path := tmp_path / "record.nc")
    fit, before = project.virtual_sensor.fit(path), set(tmp_path.rglob("*"))
    reads.clear()
    page = fit.report(path, tmp_path / "page.html")
    assert reads == {"record": 1}
    assert set(tmp_path.rglob("*")) - before == {page}


def test_the_page_is_the_same_without_the_records_and_the_model(tmp_path):
    (model := tmp_path / "model").mkdir()
    np.savetxt(model / "M.txt", np.eye(2))
    np.savetxt(model / "K.txt", [[800, -400], [-400, 400]])
    matrices = {"kind": "matrices", "mass": "model/M.txt", "stiffness": "model/K.txt"}
    tables = two_masses(
        model=matrices | {"damping": {"modal": 0.05}},
        inputs={"f1": {"at": "1"}},
        estimator=None,
        field={"quantity": "displacement"},
        simulation=SIMULATION,
    )
    results = vsense.run(write_project(tmp_path, tables))
    page = results.report.read_bytes()
    assert "are not shown" not in text_of(results)

    np.savetxt(model / "M.txt", 2 * np.eye(2))
    vsense.run(tmp_path, stages="report")
    assert "out of date: the model's file M.txt has changed" in text_of(results)

    shutil.rmtree(model)
    shutil.rmtree(tmp_path / "records")
    assert vsense.run(tmp_path, stages="report").report.read_bytes() == page


def test_a_fit_that_is_applied_to_a_run_is_drawn_after_its_file_is_gone(tmp_path):
    project = vsense.load_project(write_project(tmp_path, two_masses(**AS_GIVEN)))
    project.virtual_sensor.fit(vsense.simulate(project)).save(path := tmp_path / "fit.nc")
    vsense.run(project, stages="estimate", identified=path)
    path.unlink()
    assert "Measured and modelled spectra" in text_of(vsense.run(project, stages="report"))


def test_a_kept_record_that_has_changed_is_read_again(tmp_path):
    path, reader = tmp_path / "record.csv", RecordReader()
    for keep, values in ((True, [1, 2, 3]), (False, [4, 5, 6, 7])):
        path.write_text("time [s],a\n" + "".join(f"{t},{x}\n" for t, x in enumerate(values)))
        with reader.read(path, ReadHints(), keep) as record:
            assert record["a"].values.tolist() == values
    reader.close()
