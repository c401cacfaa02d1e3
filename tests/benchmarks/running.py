"""Whole runs: a large model, a long record, many records, and live use."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import vsense
from tests.benchmarks import turbine_weather
from tests.benchmarks.measuring import Disagreement, Row, duration, fastest
from tests.benchmarks.tall_chain import RATE, write_project
from tests.chain_case import SENSORS, Chain, columns
from vsense.batch.job import Job, estimate_file
from vsense.common.notices import collect
from vsense.common.samples import spans
from vsense.project.preparing import prepare

RECORDS = 1000


def live():
    """With the default settings, so with load fields."""
    chain = Chain()
    record = chain.record(0)
    data = columns(record, SENSORS + chain.inputs)
    with collect():
        identified = vsense.identify(chain.project(), record)
    for lag in (0, 50):
        stream = vsense.Live(identified, lag=lag)
        (whole, singly, stepped), _ = fastest(
            lambda stream=stream: stream.update(data),
            lambda stream=stream: [stream.update(sample) for sample in data[:100]],
            lambda stream=stream: [stream.step(sample) for sample in data],
        )
        step, chunked = stepped / len(data), f"{duration(whole / len(data))} a sample in chunks"
        times = duration(step), f"`update`, {duration(singly / 100)}"
        yield Row(f"`Live.step` on the chain, lag {lag}", *times, chunked, "< 50 µs", step < 50e-6)


def record():
    yield from _one_more("turbine", partial(turbine_weather.write_project, records=15), 6)


def large():
    yield from _one_more("30 modes, 24 sensors", _tall_records)


def _one_more(name, write, target=None):
    """The records after the calibration's three, each from reading to writing its results."""
    with tempfile.TemporaryDirectory() as folder, collect():
        sensor, records = prepare(vsense.load_project(write(Path(folder))), force=True)
        records = dict(list(records.items())[3:])
        job = Job(sensor, vsense.Results(Path(folder) / "results"), force=True)
        cold = replace(job, sensor=replace(sensor, warm_starts=()))
        fresh, fresh_error = _each_record(cold, records)
        own, error = _each_record(job, records)
    square, case = np.random.default_rng(0).random((1000, 1000)), f"One more record: {name}"
    products = own / fastest(lambda: square @ square)[0][0]
    times = duration(own), f"a fresh search, {duration(fresh)}"
    verdict = (f"≤ {target}", products <= target) if target else ()
    yield Row(case, *times, f"{products:.1f} matrix products", *verdict)
    errors, ratio = (f"{error:.4f}", f"a fresh search, {fresh_error:.4f}"), error / fresh_error
    yield Row(f"{case}, NRMSE", *errors, f"{ratio:.2f} of it", "≤ 1.05", ratio <= 1.05)


def _each_record(job, records):
    """The mean processor time, and the mean NRMSE."""
    start = time.process_time()
    for name, path in records.items():
        estimate_file(job, name, path)
    seconds = (time.process_time() - start) / len(records)
    channels = [c for name in records for c in job.results.details(name)["channels"].values()]
    return seconds, float(np.mean([channel["nrmse"] for channel in channels]))


def _tall_records(folder):
    """Five records of two minutes each, cut from one."""
    write_project(folder, 30, 24, 600 * RATE)
    whole, path = xr.load_dataset(folder / "record.nc"), folder / "project.toml"
    for i, rows in enumerate(spans(600 * RATE, 120 * RATE)):
        (2.0 ** (i % 3) * whole.isel(time=rows)).to_netcdf(folder / f"part{i}.nc")
    table = path.read_text(encoding="utf-8")
    path.write_text(table.replace("record.nc", "part*.nc"), encoding="utf-8")
    return folder


def hour():
    with tempfile.TemporaryDirectory() as folder:
        cost = _run(write_project(Path(folder), 30, 24, 3600 * RATE))
    seconds, case = cost["processor"], "Run: 30 modes, 24 sensors, an hour at 100 Hz"
    yield Row(case, duration(seconds), "", f"NRMSE {cost['nrmse']:.3f}", "< 60 s", seconds < 60)


def long():
    costs = []
    for samples in (10**6, 10**7):
        with tempfile.TemporaryDirectory() as folder:
            costs.append(_run(write_project(Path(folder), 12, 10, samples)))
    short, tenfold = (cost["processor"] for cost in costs)
    case, ratio = "Run: 10⁷ samples of 12 channels", tenfold / short
    times = duration(tenfold), f"10⁶ samples, {duration(short)}"
    yield Row(case, *times, f"{ratio:.1f} of the time", "≤ 11", ratio <= 11)
    small, large = (cost["bytes"] / 1e6 for cost in costs)
    sizes = f"{large:.0f} MB", f"10⁶ samples, {small:.0f} MB"
    yield Row(f"{case}, peak memory", *sizes, "", "< 1 GB", large < 1000)


def many():
    """By the clock, so the machine must be idle."""
    chain = Chain()
    with tempfile.TemporaryDirectory() as name:
        folder = chain.write(Path(name), {})
        for seed in range(RECORDS):
            chain.record(seed).to_netcdf(folder / "records" / f"{seed:04}.nc")
        one, two, again = (_run(folder, f"jobs{jobs}", jobs) for jobs in (1, 2, 2))
        _check_equal(*(vsense.Results(folder / f"jobs{jobs}") for jobs in (1, 2)))
    case = f"Run: {RECORDS:,} records"
    for key, label in (("clock", "two workers"), ("records", "two workers, before the report")):
        times = duration(two[key]), f"one worker, {duration(one[key])}"
        ratio = two[key] / one[key]
        yield Row(f"{case}, {label}", *times, f"{ratio:.2f} of the time", "≤ 0.6", ratio <= 0.6)
    yield Row(f"{case}, all up to date, before the report", duration(again["records"]), "", "")
    alone, together = _busy(1), _busy(2)
    figure = f"{together / (2 * alone):.2f} of the time"
    yield Row("The machine's limit: two bare loops at once, against in turn", "", "", figure)


def year():
    """Links to one record, with results that are up to date. All but the numerics is measured."""
    costs = []
    for count in (RECORDS, 10 * RECORDS):
        with tempfile.TemporaryDirectory() as name:
            costs.append(_run(_linked_project(Path(name), count)))
    case = f"Run: {10 * RECORDS:,} up-to-date records, with the report"
    short, tenfold = (cost["processor"] for cost in costs)
    times, ratio = (duration(tenfold), f"{RECORDS:,} records, {duration(short)}"), tenfold / short
    yield Row(case, *times, f"{ratio:.1f} of the time", "≤ 11", ratio <= 11)
    small, large = (cost["bytes"] / 1e6 for cost in costs)
    sizes, ratio = (f"{large:.0f} MB", f"{RECORDS:,} records, {small:.0f} MB"), large / small
    yield Row(f"{case}, peak memory", *sizes, f"{ratio:.2f} of it", "≤ 1.2", ratio <= 1.2)


def _linked_project(folder, count):
    chain, records = Chain(), {"files": "records/*.nc", "store": "statistics"}
    chain.write(folder, {"00000": chain.record(0, 1500)}, records=records, fatigue={})
    with collect():
        results = vsense.run(folder, stages=("identify", "estimate"))
        job = Job(prepare(vsense.load_project(folder))[0], results)
    details = results.details("00000")
    for name in (f"{number:05}" for number in range(1, count)):
        file = f"records/{name}.nc"
        (folder / file).hardlink_to(folder / details["file"])
        digest = {file: details["inputs"][details["file"]]}
        key = job.result_key(digest)
        own = {"file": file, "inputs": digest, "key": key, "fingerprint": name}
        results.path("details", name).write_text(json.dumps(details | own))
    return folder


def _busy(count):
    """The seconds that `count` processes take, each for the same loop."""
    command, start = (
        [sys.executable, "-c", "for i in range(30_000_000): str(i)"],
        time.perf_counter(),
    )
    for process in [subprocess.Popen(command) for _ in range(count)]:
        process.wait()
    return time.perf_counter() - start


def _check_equal(first, second):
    if first.summary != second.summary:
        raise Disagreement("the summaries of one worker and of two differ")
    for name in first.summary["records"]:
        if not xr.Dataset.identical(
            *(xr.load_dataset(r.path("estimates", name)) for r in (first, second))
        ):
            raise Disagreement(f"the estimates of {name} differ between one worker and two")


def _run(folder, out="results", jobs=1):
    """The cost of `vsense.run` in a new process, and the worst NRMSE."""
    command = [sys.executable, "-m", "tests.benchmarks.one_run", folder, folder / out, str(jobs)]
    cost = json.loads(subprocess.check_output(command))
    return cost | {"nrmse": float(vsense.Results(folder / out).statistics["nrmse"].max())}
