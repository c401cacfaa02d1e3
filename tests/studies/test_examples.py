"""The turbine and the building, as their files and comments describe them."""

import tomllib
from pathlib import Path

import pytest

import vsense
from vsense.analysis import score
from vsense.project.project import project_from_table

PROJECTS = Path(__file__).parents[2] / "projects"


def test_the_turbine_gives_stress_and_fatigue_below_the_seabed(tmp_path):
    path = vsense.init(tmp_path, "turbine")
    path.write_text(path.read_text("utf-8").replace("records = 3", "records = 1"), "utf-8")
    records = vsense.run(tmp_path, stages=("identify", "estimate")).summary["records"]
    assert len(records) == 1
    for record in records.values():
        stress = record["channels"]["stress_seabed"]
        # The mean thrust times its lever, over the pile's section modulus.
        assert stress["mean"] == pytest.approx(500e3 * 108 / 1.646 / 1e6, rel=0.2)
        assert stress["nrmse"] < 0.01
        assert stress["coverage"] > 0.93
        assert abs(stress["del_error"]) < 0.002
        assert stress["damage"] > 0


@pytest.mark.parametrize("is_measured", [True, False])
def test_the_building_is_estimated_with_or_without_a_sensor_on_the_ground(is_measured):
    path = PROJECTS / "building" / "project.toml"
    table = tomllib.loads(path.read_text(encoding="utf-8"))
    ground = vsense.simulate(path)["ground"]
    if not is_measured:
        table["loads"] = table.pop("inputs")
        table["simulation"]["loads"] = (
            table["simulation"].pop("inputs") | table["simulation"]["loads"]
        )
    project = project_from_table(table, path)
    record = vsense.simulate(project)
    estimate = vsense.estimate(project, record, loads=True)
    for name in table["virtual"]:
        assert score(estimate[name], record[name])["nrmse"] < 0.014
    if not is_measured:
        assert estimate["ground"].values.std() == pytest.approx(ground.values.std(), rel=0.15)
