from pathlib import Path

import numpy as np
import pytest

from vsense.project.project import project_from_table


def true_system(**simulation):
    """Two springs of 100 N/m in series, under a steady force of 1 N."""
    table = {
        "model": {"kind": "chain", "masses": [1, 1], "stiffnesses": [100, 100]},
        "sensors": {"d2": {"at": "2", "quantity": "displacement"}},
        "virtual": {"shear": {"at": "2", "quantity": "shear"}},
        "simulation": {"sample_rate": 20, "samples": 50, "noise": 0} | simulation,
    }
    table["model"]["damping"] = {"modal": 0.05}
    table["simulation"].setdefault("loads", {"pull": {"at": "2", "mean": 1, "sd": 0}})
    return project_from_table(table, Path("project.toml")).true_system


def test_temperature_and_damage_change_the_deflection_but_not_the_force():
    system = true_system(
        temperature={"period": 4}, damage={"part": 2, "loss": 0.5, "from_record": 3}
    )
    for number, (degrees, deflection) in enumerate(
        [(10, 0.02), (30, 0.02 / 0.96), (10, 0.03), (-10, 0.03 / 1.04)]
    ):
        means = system.record(number).mean()
        found = [float(means[name]) for name in ("temperature", "d2", "shear")]
        assert found == pytest.approx([degrees, deflection, 1])


def test_loads_vary_over_their_range():
    steady, varying = (true_system(loads={"f": {"at": "2"}}, load_range=size) for size in (1, 4))
    sizes = np.array(
        [varying.record(i)["d2"].std() / steady.record(i)["d2"].std() for i in range(20)]
    )
    assert 0.5 <= sizes.min() < 0.7 and 1.5 < sizes.max() <= 2
