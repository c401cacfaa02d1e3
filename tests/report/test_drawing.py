"""The sketch that a run keeps of each kind of model, and its drawing."""

import re

import numpy as np
import pytest

import vsense
from tests.report.cases import two_masses, write_project
from vsense.api.sketching import sketch_model
from vsense.project.project import project_from_table
from vsense.report.drawing import structure_figure

MATRICES = {"kind": "matrices", "mass": [[1, 0], [0, 1]], "stiffness": [[800, -400], [-400, 400]]}
# Two equal masses on equal springs have the golden ratio in their modes.
GOLDEN = (1 + 5**0.5) / 2
HERTZ = 20 * np.array([1 / GOLDEN, GOLDEN]) / (2 * np.pi)
SHAPES = {"1": [1, GOLDEN], "2": [GOLDEN, -1]}
MODELS = {
    "chain": two_masses()["model"],
    "matrices": MATRICES,
    "coordinates": MATRICES | {"coordinates": {"1": [0, 0, 3], "2": [0, 0, 6]}},
    "modes": {"kind": "modes", "frequencies": HERTZ.tolist(), "shapes": SHAPES, "modal_mass": 1},
}


@pytest.mark.parametrize("kind", MODELS)
def test_the_modes_and_the_channels_are_where_the_model_has_them(kind, tmp_path):
    model = MODELS[kind] | {"damping": {"modal": 0.05}}
    project = project_from_table(two_masses(model=model), tmp_path / "project.toml")
    sketch = sketch_model(project.setup(), project.tables, 25, "key")
    np.testing.assert_allclose(sketch.frequencies, HERTZ)
    np.testing.assert_allclose(sketch.damping, 0.05)
    outline = sketch.outline
    lower, upper = (outline.points.index(outline.places[at]) for at in "12")
    ratios = [shape[upper][0] / shape[lower][0] for shape in outline.shapes]
    np.testing.assert_allclose(ratios, [GOLDEN, -1 / GOLDEN])

    whole, *modes = structure_figure(outline, project.tables.layout, dict(enumerate(HERTZ, 1))).axes
    heights = {line.get_label(): line.get_ydata().tolist() for line in whole.lines}
    assert heights["sensor"] == [outline.places[at][2] for at in "12"]
    assert heights["virtual channel"] == heights["unmeasured load"] == heights["sensor"][1:]
    assert [axis.get_title() for axis in modes] == ["Mode 1\n1.97 Hz", "Mode 2\n5.15 Hz"]


def test_a_fit_s_report_on_many_records_has_the_figures_of_a_run(tmp_path):
    tables = two_masses(fatigue={"exponent": 4}, calibration={"fit": []})
    tables["simulation"] |= {"records": 4, "samples": 1000}
    project = vsense.load_project(write_project(tmp_path, tables))
    fit = project.virtual_sensor.fit(vsense.simulate(project))
    results = vsense.run(project, identified=fit)
    page = fit.report(list(project.records().values()), tmp_path / "page.html")
    own, stored = (
        re.findall(r"base64,([^\"]+)", path.read_text(encoding="utf-8"))
        for path in (page, results.report)
    )
    assert own == stored and len(own) > 10
