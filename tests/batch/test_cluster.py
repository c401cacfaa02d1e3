"""Runs on a dask.distributed cluster that is started here, on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import vsense
from tests.batch import tasks
from tests.batch.conftest import assert_same_results, run
from tests.batch.test_parallel import wait_for
from tests.chain_case import Chain
from tests.expected import may_warn
from vsense.batch import cluster
from vsense.batch.parallel import parallel_map

pytest.importorskip("distributed")

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """A scheduler and two workers of two threads, in a directory of their own."""
    folder = tmp_path_factory.mktemp("cluster")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    file = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
            process = psutil.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(lambda: process.poll() is None and process.kill())

        start("scheduler", "--port", "0", "--scheduler-file", file)
        for _ in range(2):
            options = ("--nthreads", "2", "--no-nanny", "--local-directory", folder)
            start("worker", "--scheduler-file", file, *options)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"]


@may_warn("takes one record at a time")
def test_a_cluster_gives_the_serial_results_from_relative_paths(
    address, serial, project, monkeypatch
):
    monkeypatch.chdir(project.parent)
    assert_same_results(run("chain", "chain/out", scheduler=address), serial)


def test_a_worker_takes_one_item_at_a_time_since_netcdf_is_not_thread_safe(address):
    with pytest.warns(vsense.VsenseWarning, match="--nthreads 1"):
        assert parallel_map(tasks.count_at_once, range(12), scheduler=address) == [1] * 12


@may_warn("takes one record at a time")
def test_neither_a_fault_nor_a_killed_worker_stops_the_others(address, tmp_path):
    found = parallel_map(tasks.behave, ["method", 1, "bug"], scheduler=address)
    assert (found[0].status, found[1], found[2].status) == (3, 1, 1)
    (tmp_path / "b").touch()
    assert parallel_map(tasks.die_once, [tmp_path / x for x in "ab"], scheduler=address) == [
        "a",
        "b",
    ]


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{unused.getsockname()[1]}", "nonsense://here"):
            with pytest.raises(vsense.InputError, match=f"{address}: no scheduler answers"):
                parallel_map(tasks.behave, [1], scheduler=address)


def test_a_scheduler_without_workers_is_named(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 0.0)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        LocalCluster(n_workers=0, **options) as empty,
        pytest.raises(vsense.InputError, match="has no worker"),
    ):
        parallel_map(tasks.behave, [1], scheduler=empty.scheduler_address)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(vsense.InputError, match=r"vsense\[cluster\]"):
        parallel_map(tasks.behave, [1], scheduler="tcp://127.0.0.1:1")


@pytest.mark.skipif(
    not Path("/proc/self/cwd").exists(), reason="needs a path that differs by process"
)
@pytest.mark.parametrize("shares_results", [False, True])
@may_warn("takes one record at a time")
def test_workers_with_a_copy_of_the_project_are_noticed(
    address, project, tmp_path, monkeypatch, shares_results
):
    """/proc/self/cwd is one absolute path, and another folder here than on the workers."""
    from distributed import Client

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(1)
        (theirs,) = set(client.run(os.getcwd).values())
    for path in sorted((project / "records").iterdir())[1:]:
        path.unlink()
    shutil.copytree(project, Path(theirs) / project.name, dirs_exist_ok=True)
    Chain().record(9, 1500).to_netcdf(project / "records" / "r0.nc")
    monkeypatch.chdir(project.parent)
    out = tmp_path / "out" if shares_results else None
    with pytest.raises(vsense.InputError, match="workers do not share the folder"):
        run(f"/proc/self/cwd/{project.name}", out, scheduler=address)
