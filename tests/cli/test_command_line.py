"""The commands as a user meets them: their results, their faults and their exit status."""

import errno
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import vsense
from tests.chain_case import AS_GIVEN, Chain
from tests.expected import may_warn
from vsense.cli import main
from vsense.results.estimates_file import Series

CHAIN = Chain()
RECORD = CHAIN.record(0, 3000)
NUMBERS = ["identify", "estimate"]


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def project(tmp_path):
    return CHAIN.write(tmp_path / "p", {"a": RECORD}, **AS_GIVEN)


def test_a_new_user_starts_from_an_example(tmp_path, capsys):
    assert status("init", tmp_path / "p", "--example", "chain") == 0
    assert status("init", tmp_path / "p") == 2
    capsys.readouterr()
    assert status("run", tmp_path / "p", "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    scores = summary["records"]["simulated"]["channels"]["d4"]
    assert {"nrmse", "rmse", "trac", "amplitude_ratio", "coverage"} <= set(scores)
    assert scores["nrmse"] == pytest.approx(0.116, rel=0.2)
    assert (tmp_path / "p/results/report.html").stat().st_size > 1e4


def test_the_stages_give_what_run_gives(project, tmp_path):
    assert status("estimate", project) == 2
    assert status("identify", project, "--estimator", "subspace") == 0
    assert status("estimate", project, "--mode", "filtered") == 0
    whole = vsense.run(
        project, tmp_path / "o", stages=NUMBERS, estimator="subspace", mode="filtered"
    )
    with whole.estimates("a") as one, vsense.Results(project / "results").estimates("a") as other:
        assert "d4_sd" not in one
        np.testing.assert_allclose(one.d4, other.d4, atol=1e-9)
        np.testing.assert_array_equal(one.time, RECORD.time)


MATRICES = {"kind": "matrices", "mass": np.eye(6).tolist(), "damping": {"modal": 0.02}}
FAULTS = {
    "5": {"model": MATRICES | {"stiffness": np.eye(5).tolist()}},
    "symmetric": {
        "model": MATRICES
        | {"stiffness": (np.eye(6) + np.eye(6, k=1) / 3 - np.eye(6, k=-1) / 9).tolist()}
    },
    "'9'": {"virtual": {"d9": {"at": "9", "quantity": "displacement"}}},
    "no column 'a2'": {"sensors": {"a2": {"at": "2", "quantity": "acceleration"}}},
    "does not fit": {"sensors": {"a1": {"at": "1", "quantity": "acceleration", "unit": "mm"}}},
    "no sensor": {"sensors": {}},
    "Did you mean 'sensors'": {"sensor": {}},
    "Did you mean 'horizon'": {"estimator": {"name": "subspace", "horizont": 3}},
    "no file matches": {"records": {"files": ["other/*.nc"]}},
    "in both": {"virtual": {"a1": {"at": "2", "quantity": "acceleration"}}},
    "upgrade vsense": {"format": 2},
}


@pytest.mark.parametrize("cause", FAULTS)
def test_bad_input_names_its_cause_and_leaves_results_whole(project, capsys, cause):
    vsense.run(project, stages=NUMBERS)
    before = contents(project / "results")
    CHAIN.write(project, {}, **FAULTS[cause])
    assert status("run", project) == 2
    message = capsys.readouterr().err
    assert cause in message
    assert "Traceback" not in message
    assert contents(project / "results") == before


@pytest.mark.parametrize("samples", [5, 80])
def test_a_short_record_is_refused(tmp_path, capsys, samples):
    CHAIN.write(tmp_path, {"a": RECORD.isel(time=slice(samples))})
    assert status("run", tmp_path) == 2
    assert "too short" in capsys.readouterr().err


def test_an_unstable_filter_is_never_run(tmp_path, capsys):
    tables = {
        "model": {"kind": "state-space", "A": [[0.5, 0], [0, 1.1]], "C": [[1, 0]]},
        "sensors": {"a1": {"at": "y1"}},
        "inputs": {},
        "virtual": {"x": {"at": "x2"}},
        "estimator": {"name": "fixed"},
    }
    assert status("run", CHAIN.write(tmp_path, {"a": RECORD}, **tables)) == 3
    assert "no stable filter" in capsys.readouterr().err
    assert not list(tmp_path.glob("results/estimates/*"))


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_results_whole(project, monkeypatch, fault):
    def fail(self, path, attributes):
        path.write_bytes(b"half")
        raise fault

    vsense.run(project, stages=NUMBERS)
    before = contents(project / "results")
    monkeypatch.setattr(Series, "write", fail)
    with pytest.raises((vsense.InputError, KeyboardInterrupt)):
        vsense.run(project, stages=NUMBERS, estimator="subspace")
    assert contents(project / "results") == before


def test_a_result_that_is_locked_elsewhere_stays_with_all_the_others(project, monkeypatch):
    def locked(path, mode="r", *arguments, **options):
        if path.parent.name == "estimates" and mode == "ab":
            raise PermissionError(errno.EACCES, "The file is in use")
        return usual(path, mode, *arguments, **options)

    vsense.run(project, stages=NUMBERS)
    before, usual = contents(project / "results"), Path.open
    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(vsense.InputError, match="in use"):
        vsense.run(project, stages=NUMBERS, estimator="subspace")
    assert contents(project / "results") == before


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n")]
)
def test_a_project_file_reads_however_it_was_saved(project, encoding, newline):
    path = project / "project.toml"
    text = 'title = "Brücke"\n' + path.read_text().replace("records/", "records\\\\")
    path.write_text(text, encoding=encoding, newline=newline)
    loaded = vsense.load_project(project)
    assert (loaded.title, list(loaded.records())) == ("Brücke", ["a"])


def test_a_score_that_calibration_has_seen_is_marked(tmp_path):
    calibration = {"fit": ["damping"], "records": ["records/a.nc"]}
    CHAIN.write(tmp_path, {"a": RECORD, "b": CHAIN.record(1, 3000)}, calibration=calibration)
    records = vsense.run(tmp_path, stages=NUMBERS).summary["records"]
    assert [records[name]["channels"]["d2"]["independent"] for name in "ab"] == [False, True]


@may_warn("is a duplicate of")
def test_names_that_netcdf_forbids_keep_their_references(tmp_path):
    virtual = {name: {"at": "2", "quantity": "displacement"} for name in ("=d 2", "a/b")}
    simulation = {"sample_rate": 50, "samples": 2000}
    CHAIN.write(tmp_path, {}, virtual=virtual, simulation=simulation)
    channels = vsense.run(tmp_path, stages=NUMBERS).summary["records"]["simulated"]["channels"]
    assert [channels[name]["nrmse"] < 0.3 for name in virtual] == [True, True]


@may_warn("the time steps jitter")
def test_timestamps_survive_and_results_pass_a_cf_checker(tmp_path):
    jitter = np.random.default_rng(0).integers(-200, 200, 3000)
    times = np.datetime64("2031-03-04T05:06:07.123456") + 20_000 * np.arange(3000) + jitter
    records = {"dated": RECORD.assign_coords(time=times.astype("datetime64[ns]")), "plain": RECORD}
    CHAIN.write(tmp_path, records, calibration={"fit": ["damping"]})
    results = vsense.run(tmp_path, stages=NUMBERS)
    with xr.open_dataset(results.folder / "estimates/dated.nc") as estimates:
        np.testing.assert_array_equal(estimates.time.values, times)
    files = sorted(results.folder.rglob("*.nc"))
    assert len(files) == 12
    checker = Path(sys.executable).with_name("compliance-checker")
    outcome = subprocess.run([checker, "-t", "cf:1.8", *files], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
