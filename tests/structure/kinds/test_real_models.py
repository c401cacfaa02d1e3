"""Exports from real programs, and the models of the tower and the monopile."""

import tomllib

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from numpy.testing import assert_allclose

from tests.expected import may_warn
from tests.field_case import corrected, setup_of
from tests.structure.statics import flexibility
from vsense.common.notices import collect
from vsense.structure import natural_frequencies, reduce_structure


def model_of(build, folder):
    return build(folder=folder, **tomllib.loads((folder / "project.toml").read_text())["model"])


REAL = [
    ("abaqus-beam", "model_{}1.mtx", "MASS STIF", 6, "11.623 11.623 164.375 167.764"),
    ("abaqus-rotor", "rotorDiscTest{}1.mtx", "MASS STIF", 6, "1046.370 1046.370 1878.241 2123.297"),
    ("ansys-beam", "{}Matrix.matrix", "M K", 0, "0.06970 0.27890 0.62784 1.11695"),
    (
        "ansys-rotor",
        "rotorAnsys{}MatrixSparse.txt",
        "Mass Stiffness",
        6,
        "104.637 104.637 187.824 212.330",
    ),
    ("nastran-dmig", "test_case.pch1:{}AAX", "M K", 2, "21.14057 21.35569 128.7332"),
    ("nastran-dmig", "sol103_swept_plane.pch1:{}AAX", "M K", 3, "1.33921 3.40603 5.61005"),
    ("nastran-dmig", "test_case.pch1", "M K", 2, "21.14057 21.35569 128.7332"),
    ("nastran-op4", "inboard.op4", "M K", 6, "47.927 47.987 53.273 136.803"),
    ("nastran-op4", "inboard.op4:{}XX", "M K", 6, "47.927 47.987 53.273 136.803"),
    ("matlab-wing", "WingBeamforMAC.mat", "M K", 0, "22.42946 97.44969 189.92381 238.73938"),
    ("matlab-wing", "WingBeamforMAC.mat:{}r", "M K", 0, "22.42946 97.44969 189.92381 238.73938"),
]


@pytest.mark.parametrize(("folder", "pattern", "names", "rigid", "printed"), REAL)
def test_real_exports_give_their_frequencies(build, shared, folder, pattern, names, rigid, printed):
    mass, stiffness = (pattern.format(name) for name in names.split())
    with collect():
        structure = build(
            folder=shared / "exports" / folder, mass=mass, stiffness=stiffness, damping=None
        )
    found = natural_frequencies(structure)
    assert np.count_nonzero(found == 0) == rigid
    for value, digits in zip(found[rigid:], printed.split(), strict=False):
        assert value == pytest.approx(float(digits), abs=0.6 * 10.0 ** -len(digits.split(".")[1]))
    row = np.eye(1, len(structure.dofs))
    with collect():
        modal = reduce_structure(structure, row, row.T).nominal
    assert_allclose(modal.omega[: rigid + 2], 2 * np.pi * found[: rigid + 2], rtol=1e-6)


@may_warn("gives three rows to a node")
def test_ansys_rows_are_put_in_the_order_of_their_nodes(build, shared):
    """A rigid shift along each labelled direction strains nothing and moves the same mass."""
    rotor = build(
        folder=shared / "exports" / "ansys-rotor",
        mass="rotorAnsysMassMatrixSparse.txt",
        stiffness="rotorAnsysStiffnessMatrixSparse.txt",
        dofs="rotorAnsysMatrixDofMappingVector.txt",
    )
    assert rotor.dofs[:4] == ("3.ux", "3.uy", "3.uz", "31.ux")
    shifts = np.array([rotor.ground(axis) for axis in "xyz"]).T
    assert np.abs(rotor.stiffness @ shifts).max() < 1e-10 * rotor.stiffness.max()
    assert_allclose(np.diag(shifts.T @ rotor.mass @ shifts), rotor.mass.sum() / 3)


def test_the_tower_has_the_frequencies_it_was_tuned_to(build, shared):
    found = natural_frequencies(model_of(build, shared / "tower"))
    assert_allclose(found, [0.5249, 1.7578, 2.95, 3.67, 5.38], atol=5e-5)


def test_the_monopile_with_its_massless_rotations(build, shared):
    found = natural_frequencies(model_of(build, shared / "monopile"))
    assert len(found) == 31
    assert_allclose(found[:4], [0.2145, 1.3150, 3.5427, 7.2401], atol=5e-5)


@pytest.mark.parametrize("modes", [4, None])
def test_the_monopile_on_stiffer_soil_equals_a_full_solve(build, shared, modes):
    folder = shared / "monopile"
    pile = model_of(build, folder)
    gauges, places = [(f"strain_{at}", "strain") for at in ("35", "0", "m10")], ["31.ux", "10.ux"]
    rows = np.array([pile.row(*gauge) for gauge in gauges])
    loads = np.array([pile.load([at]) for at in places]).T
    parts = {"soil": pile.part("model/stiffness_soil.mtx", folder)}
    setup = setup_of(pile, gauges, places, parts=parts, modes=modes)
    modal = setup.modal(50, corrected(setup, {"soil": 1.6}))

    mass, designed, soil = (
        scipy.io.mmread(folder / "model" / f"{name}.mtx").toarray()
        for name in ("mass", "stiffness", "stiffness_soil")
    )
    stiffness = designed + 0.6 * soil
    inverses, shapes = scipy.linalg.eigh(mass, stiffness)
    inverses, shapes = inverses[:-5:-1], shapes[:, :-5:-1]
    assert_allclose(modal.omega[:4], inverses**-0.5, rtol=1e-5)
    assert_allclose(np.abs(modal.outputs[:, :4]), np.abs(rows @ shapes) / inverses**0.5, rtol=1e-3)
    static = rows @ np.linalg.solve(stiffness, loads)
    assert_allclose(flexibility(modal)[:, :2], static, atol=1e-6 * np.abs(static).max())
