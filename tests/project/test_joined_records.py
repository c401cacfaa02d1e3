import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vsense
from tests.expected import may_warn

PROJECT = """
[model]
kind = "chain"
masses = [1000, 1000]
stiffnesses = [4e5, 3e5]
damping = { modal = 0.02 }
[sensors]
a1 = { at = "1", quantity = "acceleration", column = "low" }
a2 = { at = "2", quantity = "acceleration", column = "top" }
[virtual]
d1 = { at = "1", quantity = "displacement" }
[records]
"""


@pytest.fixture(scope="module")
def whole():
    sensor = vsense.VirtualSensor(
        vsense.Structure.chain([1000, 1000], [4e5, 3e5], damping=0.02),
        sensors={"a1": vsense.Acceleration("1"), "a2": vsense.Acceleration("2")},
        virtual={"d1": vsense.Displacement("1")},
    )
    record = sensor.simulate(1000, sample_rate=50)[["a1", "a2"]]
    dates = np.datetime64("2024-03-01T12:00", "ns") + np.arange(1000) * np.timedelta64(20, "ms")
    return record.assign_coords(time=dates).rename(a1="low", a2="top")


def project(folder, whole, keys, names):
    """Each of `names` has {} for a channel, which gets a file of its own as the column x."""
    for name in names:
        for channel in whole:
            (path := folder / name.format(channel)).parent.mkdir(exist_ok=True)
            whole[[channel]].rename({channel: "x"}).to_netcdf(path)
    (folder / "project.toml").write_text(PROJECT + keys)
    return vsense.load_project(folder)


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ('files = "*/*.nc"\ngroup_by = "folder"', ["calm/{}.nc", "storm.2/{}.nc"]),
        ('files = "*.nc"\ngroup_by = "{record}_*"', ["calm_{}.nc", "storm.2_{}.nc"]),
        ('files = "d/*"\ngroup_by = "{record}.*"', ["d/calm.{}", "d/storm.2.{}"]),
        ('joined = { calm = ["a/low.nc", "a/top.nc"], "storm.2" = "b/*" }', ["a/{}.nc", "b/{}.nc"]),
    ],
)
def test_files_are_grouped_into_records(keys, names, whole, tmp_path):
    records = project(tmp_path, whole, keys, names).records()
    assert {name: list(group.files) for name, group in records.items()} == {
        "calm": ["low", "top"],
        "storm.2": ["low", "top"],
    }


def test_a_file_outside_the_pattern_is_named(whole, tmp_path):
    with pytest.raises(vsense.InputError, match=r"'low\.nc' does not fit '\{record\}_\*'"):
        project(tmp_path, whole, 'files = "*.nc"\ngroup_by = "{record}_*"', ["{}.nc"]).records()


@may_warn("There is no `band`")
def test_a_joined_record_gives_the_result_of_one_file_and_says_how(whole, tmp_path):
    joined = project(tmp_path, whole, 'joined.storm = ["low.nc", "top.nc"]', ["{}.nc"])
    results = vsense.run(joined)
    single = vsense.estimate(joined, whole)["d1"]
    assert_allclose(results.estimates("storm")["d1"], single, atol=1e-6 * float(single.std()))
    with vsense.read_record([tmp_path / "low.nc", tmp_path / "top.nc"]) as from_python:
        assert_allclose(joined.virtual_sensor.fit(from_python).estimate(from_python)["d1"], single)
    entry = results.summary["records"]["storm"]
    assert entry["files"] == {"low": "low.nc", "top": "top.nc"}
    assert "lined up by their time stamps" in entry["alignment"]
    page = (results.folder / "report.html").read_text("utf-8")
    assert "lined up by their time stamps" in page
    assert "cannot be read" not in page

    (whole[["top"]] * 2).rename(top="x").to_netcdf(tmp_path / "top.nc")
    again = vsense.run(joined, stages=["identify", "estimate"])
    assert json.dumps(again.summary["records"]["storm"]["channels"]) != json.dumps(
        entry["channels"]
    )
