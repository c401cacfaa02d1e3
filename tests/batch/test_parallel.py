"""The parallel map, and runs in several processes."""

import math
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import xarray as xr

import vsense
from tests.batch import tasks
from tests.batch.conftest import NAMES, STAGES, assert_same_results, run, written
from vsense.batch.parallel import parallel_map


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("jobs", [1, 2])
def test_faults_and_warnings_keep_their_place_and_kind(jobs, capfd):
    items = ["input", 1, "method", "bug", "noisy", "threads"]
    with pytest.warns(vsense.VsenseWarning, match="take care"):
        found = parallel_map(tasks.behave, items, jobs, label="things")
    assert [found[i].status for i in (0, 2, 3)] == [2, 3, 1]
    assert "ZeroDivisionError('bug fault')" in str(found[3])
    assert "in behave" in found[3].__notes__[0]
    assert (found[1], found[4]) == (1, "noisy")
    assert found[5] <= {1}
    assert "6/6" in capfd.readouterr().err


def test_an_item_that_kills_its_worker_fails_alone():
    found = parallel_map(tasks.behave, [1, "die", "unsendable", 2, 3], 2)
    assert "worker died 2 times (exit status 9)" in str(found[1])
    assert isinstance(found[2], vsense.VsenseError)
    assert [found[i] for i in (0, 3, 4)] == [1, 2, 3]


def test_the_item_of_a_killed_worker_is_tried_again(tmp_path):
    assert parallel_map(tasks.die_once, [tmp_path / "a", tmp_path / "b"], 2) == ["a", "b"]


@pytest.mark.parametrize(
    ("function", "jobs", "scheduler", "message"),
    [
        (math.sqrt, 0, None, "1 or more"),
        (math.sqrt, 1.5, None, "whole number"),
        (math.sqrt, 2, "tcp://127.0.0.1:1", "Give it or --scheduler"),
        (lambda x: x, 2, None, "top of a module"),
    ],
)
def test_work_that_cannot_be_spread_is_refused(function, jobs, scheduler, message):
    with pytest.raises(vsense.InputError, match=message):
        parallel_map(function, [1, 4], jobs, scheduler)


def test_a_killed_run_leaves_whole_results_and_no_worker(serial, project):
    """From a script with no guard for `__main__`, which the workers must not run again."""
    script = project / "script.py"
    script.write_text(
        f"import vsense\nopen('starts', 'a').write('x')\nvsense.run('.', jobs=2, stages={STAGES})\n"
    )
    results = vsense.Results(project / "results")
    with subprocess.Popen([sys.executable, script], cwd=project) as process:
        wait_for(lambda: process.poll() is not None or any(results.folder.glob("identified/*.nc")))
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    wait_for(lambda: not any(map(is_alive, workers)))
    assert len(workers) >= 2 and (project / "starts").read_text() == "x"
    for path in results.folder.glob("*/*.nc"):
        expected = serial.folder / path.relative_to(results.folder)
        xr.testing.assert_identical(xr.load_dataset(path), xr.load_dataset(expected))
    finished = {
        name: written(results)[name] for name in NAMES if results.path("identified", name).exists()
    }
    (results.folder / "estimates" / ".0123456789ab.tmp").write_bytes(b"half a file")
    (results.folder / "estimates" / ".notes.tmp").write_bytes(b"the user's own")

    assert_same_results(run(project, jobs=2), serial)
    assert finished and finished.items() <= written(results).items()
    assert [path.name for path in results.folder.rglob("*.tmp")] == [".notes.tmp"]


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "vsense", "--help"]
    done = subprocess.run(command, capture_output=True, check=True, cwd=Path(__file__).parent)
    imported = {line.split(b"|")[-1].strip().split(b".")[0] for line in done.stderr.splitlines()}
    heavy = b"numpy scipy pandas xarray netCDF4 matplotlib pint dask distributed".split()
    assert b"typer" in imported and b"estimate" in done.stdout
    assert imported.isdisjoint(heavy)
