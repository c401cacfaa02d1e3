import os
import shutil

import pytest
import tomli_w
import xarray as xr

import vsense
from tests.chain_case import Chain

STAGES = ("identify", "estimate")
NAMES = [f"r{number}" for number in range(6)]


def run(folder, out=None, **options):
    """`vsense.run` without its report."""
    return vsense.run(folder, out, **{"stages": STAGES} | options)


def write(folder, given=None, **tables):
    """By default with six short records. They are old enough for their stamps to count."""
    chain = Chain()
    records = given or {name: chain.record(seed, 1500) for seed, name in enumerate(NAMES)}
    table = chain.table(estimator={"colours": 0}, fatigue={}) | tables
    (chain.write(folder, records) / "project.toml").write_text(tomli_w.dumps(table), "utf-8")
    for path in (folder / "records").iterdir():
        os.utime(path, (1e9, 1e9))
    return folder


def assert_same_results(found, expected):
    assert found.summary == expected.summary
    for name in expected.summary["records"]:
        for kind in ("estimates", "identified", "loads"):
            xr.testing.assert_identical(
                *(xr.load_dataset(x.path(kind, name)) for x in (found, expected))
            )


def written(results):
    """When each record's estimates were written."""
    return {path.stem: path.stat().st_mtime_ns for path in results.folder.glob("estimates/*.nc")}


@pytest.fixture(scope="session")
def serial(tmp_path_factory):
    """The results of a run in this process, in the folder of their project. Not to be changed."""
    return run(write(tmp_path_factory.mktemp("serial") / "chain"))


@pytest.fixture
def project(serial, tmp_path):
    """A copy of that project without results."""
    ignored = shutil.ignore_patterns("results")
    return shutil.copytree(serial.folder.parent, tmp_path / "chain", ignore=ignored)
