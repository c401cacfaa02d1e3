from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import xarray as xr

import vsense
from vsense.analysis import score
from vsense.definition.sensor import conditioning_of
from vsense.diagnostics import expansion
from vsense.project.project import project_from_table

RATE = 20.0
STIFFNESS = 400.0 * (2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1) - np.diag([0, 0, 1]))
SQUARES, SHAPES = scipy.linalg.eigh(STIFFNESS)
QUANTITIES = {"d": "displacement", "v": "velocity", "a": "acceleration"}


def expanded(project, record):
    setup = project.setup()
    sensors, targets = ([c.name for c in group] for group in (setup.sensors, setup.virtual))
    with conditioning_of(setup, project.tables.records).open(record) as signals:
        values = np.vstack([part for _, part in expansion.expand(setup, signals, sensors, targets)])
        known = signals.values(targets)[:] + [signals.mean[name] for name in targets]
    return values, [score(*pair)["nrmse"] for pair in zip(values.T, known.T, strict=True)]


def three_masses(sensors, virtual, **tables):
    model = {
        "kind": "chain",
        "masses": [1] * 3,
        "stiffnesses": [400] * 3,
        "damping": {"modal": 0.01},
    }
    table = {"model": model, **tables}
    for key, names in (("sensors", sensors), ("virtual", virtual)):
        table[key] = {name: {"at": name[1], "quantity": QUANTITIES[name[0]]} for name in names}
    return project_from_table(table, Path("nowhere/project.toml"))


def motion(shapes, omegas, samples=4000, steady=0.0, ground=None):
    """Each shape as a sine; `ground` has the ground's acceleration at each frequency."""
    time = np.arange(samples) / RATE
    waves = np.exp(1j * np.outer(time, omegas))
    shaking = (waves @ (np.zeros(len(omegas)) if ground is None else ground)).real
    variables = {"ground": ("time", shaking)}
    for order, letter in enumerate("dva"):
        values = (waves * (1j * np.array(omegas)) ** order @ shapes.T).real
        values += [steady, 0, shaking[:, None]][order]
        variables |= {f"{letter}{i + 1}": ("time", values[:, i]) for i in range(3)}
    return xr.Dataset(variables, {"time": time})


@pytest.mark.parametrize("sensors", [["a1"], ["a1", "a3"], ["v3", "d1"]])
def test_motion_in_each_mode_at_its_frequency_is_expanded_exactly(sensors):
    project = three_masses(sensors, ["d2", "v2", "a2"])
    assert max(expanded(project, motion(SHAPES, np.sqrt(SQUARES)))[1]) < 0.002


def test_slow_and_steady_loads_take_their_static_shape():
    bent = np.linalg.solve(STIFFNESS, [0, 1, 0])
    project = three_masses(["d1"], ["d3"], loads={"push": {"at": "2"}})
    assert expanded(project, motion(bent[:, None], [0.3], steady=3 * bent))[1][0] < 1e-5


def test_the_ground_s_motion_is_taken_from_absolute_accelerations():
    omega = np.sqrt(SQUARES[0])
    record = motion(SHAPES[:, :1], [omega], ground=np.array([0.4j * omega**2]))
    ground = {"inputs": {"ground": {"quantity": "ground-acceleration"}}}
    assert max(expanded(three_masses(["a1", "a3"], ["d2", "a2"], **ground), record)[1]) < 2e-4


def test_chunks_join_without_a_seam(monkeypatch):
    project, record = three_masses(["a1"], ["d2"]), motion(SHAPES, np.sqrt(SQUARES), 20_000)
    monkeypatch.setattr(expansion, "CHUNK", 1000)
    values, errors = expanded(project, record)
    assert len(values) == 20_000
    assert errors[0] < 1e-5


def test_the_tower_is_no_worse_than_with_three_modes_in_one_band(shared):
    """That gives a mean NRMSE of 0.45."""
    project = vsense.load_project(shared / "tower")
    assert np.mean(expanded(project, project.records()["wn_02"])[1]) < 0.38


@pytest.mark.parametrize(("name", "tuned"), [("calm", 0.093), ("rated", 0.1), ("storm", 0.177)])
def test_the_monopile_is_no_worse_than_with_bands_tuned_to_its_references(shared, name, tuned):
    project = vsense.load_project(shared / "monopile")
    assert np.mean(expanded(project, project.records()[name])[1]) < tuned
