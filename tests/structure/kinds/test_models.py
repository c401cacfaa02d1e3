import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.structure import (
    model_files,
    natural_frequencies,
    parse_model,
    reduce_structure,
    rows_of_channel,
)

# One beam element with EI = 1 and length 1, and its consistent mass.
STIFFNESS = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4.0]])
MASS = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420
ELEMENT = {
    "mass": MASS.tolist(),
    "stiffness": STIFFNESS.tolist(),
    "dofs": ["1.ux", "1.rz", "2.ux", "2.rz"],
}
TWO = {"mass": [1, 1], "stiffness": [[2, -1], [-1, 1]]}
MODES = "mode,1,2\nfrequency (Hz),1,3\ndamping (%),2,5\nparticipation,4,1\ntop,0.3,-0.1\nbase,1,2\n"


@pytest.mark.parametrize("fixed", [["1.ux", "1.rz"], ["1"], 1, ["1.*"], ["1.1", "1.ROTZ"]])
def test_fixed_dofs_leave_a_cantilever(build, fixed):
    structure = build(**ELEMENT, fixed=fixed)
    assert structure.dofs == ("2.ux", "2.rz")
    assert_allclose(2 * np.pi * natural_frequencies(structure), [3.533, 34.81], rtol=2e-4)
    assert_allclose(structure.ground(), [1, 0])
    assert_allclose(structure.ground_load("x"), [-1 / 2, 1 / 12])


def test_millimetres_and_tonnes_give_the_same_model(build, tmp_path):
    to_mm = np.array([1e3, 1, 1e3, 1])
    (tmp_path / "si.csv").write_text("name,dof,factor\ne,2.ux,3\ne,2.rz,-1\ne,1.rz,5\ns,2.ux,7e6")
    (tmp_path / "mm.csv").write_text("DOF;Name;Factor\n2.1;e;0,003\n2.6;e;-1\n2.1;s;7e-3\n")
    np.savetxt(tmp_path / "K", 1e3 * STIFFNESS / np.outer(to_mm, to_mm))
    np.savetxt(tmp_path / "M", 1e3 * MASS / np.outer(to_mm, to_mm))
    si = build(**ELEMENT, fixed=1, recovery="si.csv")
    files = {"mass": "M", "stiffness": "K", "damping": "M", "recovery": "mm.csv"}
    mm = build(**ELEMENT | files, fixed=1, units="mm-tonne")
    assert_allclose(mm.mass.toarray(), si.mass.toarray())
    assert_allclose(mm.damping.toarray(), si.mass.toarray())
    assert_allclose(mm.part("K", tmp_path).toarray(), si.stiffness.toarray())
    assert_allclose(si.row("E", "strain"), [3, -1])
    for place in [("e", "strain"), ("s", "stress"), ("2.ux", "velocity"), ("2.rz", "velocity")]:
        assert_allclose(mm.row(*place), si.row(*place))


def test_a_chain_in_tonnes_and_newtons_a_millimetre(build):
    chain = build("chain", masses=[2], stiffnesses=[3], units="mm-t")
    assert (chain.mass[0, 0], chain.stiffness[0, 0]) == pytest.approx((2000, 3000))


def test_loads_units_and_positions(build):
    chain = build("chain", masses=[1, 2, 3], stiffnesses=[1, 1, 1])
    assert_allclose(chain.load(["1", "3"]), [0.5, 0, 0.5])
    assert_allclose(chain.ground_load(), [-1, -2, -3])
    element = build(**ELEMENT)
    assert (chain.position("2"), element.position("2.ux")) == (2, None)
    assert [element.si_unit(at, "acceleration") for at in ("2.1", "2.6")] == ["m/s^2", "rad/s^2"]
    with pytest.raises(InputError, match="mixes forces and moments"):
        element.load(["2.ux", "2.rz"])


def test_the_ground_needs_a_direction_where_there_are_several(build):
    structure = build(**TWO, dofs=["1.ux", "1.uy"])
    assert_array_equal(structure.ground("UY"), [0, 1])
    for direction in (None, "uz", "north"):
        with pytest.raises(InputError, match="choose one of ux, uy"):
            structure.ground(direction)


def test_ground_motion_of_rows_without_directions_is_a_stated_assumption(build):
    with collect() as warnings:
        assert_array_equal(build(**TWO, dofs=["1.ux", "2.ux"]).ground(), [1, 1])
        assert not warnings
        assert_array_equal(build(**TWO).ground(), [1, 1])
    assert "state no direction" in warnings[0]


@pytest.mark.parametrize(
    ("second", "message"),
    [("TRÄGER", "letter case"), ("Tra\u0308ger", "encoding"), ("Trä\u200bger", "stray character")],
)
def test_a_recovery_name_is_not_split_by_its_spelling(build, tmp_path, second, message):
    (tmp_path / "r.csv").write_text(f"Träger,1,0.5\n{second},2,-0.5\n", encoding="utf-8")
    with pytest.raises(InputError, match=message):
        build(**TWO, recovery="r.csv")


def test_dofs_with_nothing_on_them_are_left_out(build):
    with collect() as warnings:
        assert build(mass=[1, 0], stiffness=[[1, 0], [0, 0]]).dofs == ("1",)
    assert "neither mass nor stiffness" in warnings[0]


@pytest.mark.parametrize(
    "table",
    [
        MODES,
        "Mode;Frequency;Damping;Participation;top;base\n1;1,0;0,02;4;0,3;1\n2;3;0,05;1;-0,1;2",
        "My tower\nfrequency_hz,3,1\ndamping,5%,2%\nparticipation,1,4\ntop,-0.1,0.3\nbase,2,1\n",
        "freq,damping ratio,modal mass,participation,top,base\n1,0.02,4,2,0.6,2\n3,0.05,1,1,-0.1,2",
    ],
)
def test_a_table_of_modes_either_way_round(build, tmp_path, table):
    (tmp_path / "modes.csv").write_text(table)
    structure = build("modes", table="modes.csv", damping=None)
    rows = np.array([structure.row("top", "displacement"), structure.row("base", "strain")])
    modal = reduce_structure(structure, rows, structure.ground_load()[:, None]).nominal
    assert_allclose(modal.omega, [2 * np.pi, 6 * np.pi])
    assert_allclose(np.diag(modal.damping) / (2 * modal.omega), [0.02, 0.05])
    assert_allclose(modal.outputs, [[0.3, -0.1], [1, 2]], atol=1e-12)
    assert_allclose(modal.loads, [[-4], [-1]])
    assert rows_of_channel(structure, "top", "acceleration").ground_share() == pytest.approx(1)


def test_modes_in_millimetres_and_tonnes(build, tmp_path):
    """One mass of 4 t, whose shape is 1 / sqrt(4) and whose participation is sqrt(4)."""
    (tmp_path / "modes.csv").write_text("frequency,1\nparticipation.ux,2\ntop.ux,0.5\n")
    structure = build("modes", table="modes.csv", units="mm-t")
    assert_allclose(structure.row("top.x", "displacement"), [4000**-0.5])
    assert_allclose(structure.ground(), [4000**0.5])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MODES.replace("frequency", "f"), "headed frequency"),
        (MODES.replace("(%)", ""), "2% as 0.02"),
        (MODES.replace("(Hz)", "(rpm)"), "heading"),
        (MODES.replace("base", "top"), "stands 2 times"),
        (MODES.replace("0.3,", ""), "'top' has 1 values"),
        (MODES.replace("0.3", "nan"), "not finite"),
        (MODES.replace("participation,4,1\n", ""), "participation factors"),
        ("frequency,1,2\n1,0.1,0.2\n2,0.3,0.4", "rows or the columns"),
    ],
)
def test_faults_in_a_table_of_modes(build, tmp_path, table, message):
    (tmp_path / "modes.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        build("modes", table="modes.csv", damping=None).ground()


def test_state_space_from_scalars_lists_and_files(build, tmp_path):
    scalar = build("state-space", A=0.76, C=2)
    assert (scalar.A.item(), scalar.B.shape, scalar.outputs) == (0.76, (1, 0), ("1",))
    (tmp_path / "A.txt").write_text("1 1 2\n0 1 1\n0 0 1\n")
    system = build("state-space", A="A.txt", B=[0, 0, 1], C=[1, 0, 0], D=0, inputs=["u"])
    assert_array_equal(system.A, [[1, 1, 2], [0, 1, 1], [0, 0, 1]])
    assert (system.B.shape, system.C.shape, system.D.shape) == ((3, 1), (1, 3), (1, 1))


def test_every_file_is_listed(tmp_path):
    (tmp_path / "K.mapping").touch()
    table = {"kind": "matrices", "mass": "a.mat:M", "stiffness": "K.hb", "damping": "a.mat:C"}
    files = model_files(parse_model(table | {"recovery": "r.csv"}, ""), tmp_path)
    assert [file.name for file in files] == ["a.mat", "K.hb", "K.mapping", "r.csv"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "matrix"}, "Did you mean 'matrices'"),
        (TWO | {"stifness": 1}, "Did you mean 'stiffness'"),
        (TWO | {"mass": [1, 1, 1]}, "3 by 3, but .* 2 by 2"),
        (TWO | {"mass": [1, -1]}, "negative on its diagonal, at DOF '2'"),
        (TWO | {"mass": [[1, 2], [2, 1]]}, "negative mass"),
        (TWO | {"mass": [[1, 0.5], [0.5, 0]]}, "negative mass"),
        (TWO | {"mass": [0, 0]}, "any mass"),
        (TWO | {"mass": [1, float("nan")]}, "finite"),
        (TWO | {"mass": "absent.txt"}, r"absent.txt \(\[model\] mass\): there is no such file"),
        (TWO | {"stiffness": [[2, -1], [-1.01, 1]]}, "not symmetric: row 1, column 2 is -1,"),
        (TWO | {"stiffness": [[2, -1, 0], [-1, 1, 0]]}, "must be square"),
        (TWO | {"stiffness": [[2, -1], [1]]}, "differ in length"),
        (TWO | {"damping": 0.02}, "modal = 0.02"),
        (TWO | {"damping": {"modal": 2}}, "2% is 0.02"),
        (TWO | {"damping": {"modal": 0.1, "rayleigh": [1, 1]}}, "either"),
        (TWO | {"damping": [[1]]}, "model has 2 DOFs"),
        (TWO | {"dofs": ["a"]}, "1 labels"),
        (TWO | {"dofs": ["a", "a"]}, "stands 2 times"),
        (TWO | {"fixed": [3]}, '"1" to "2"'),
        (TWO | {"fixed": [1, 2]}, "no DOF is left"),
        (TWO | {"units": "mm"}, "mm-t"),
        (ELEMENT | {"fixed": ["2.uy"]}, "That node has 2.ux, 2.rz"),
        (TWO | {"dofs": ["roof", "floor"], "fixed": ["flor"]}, "Did you mean 'floor'"),
        ({"kind": "chain", "masses": [1, 1], "stiffnesses": [1]}, "2 masses and 1 stiff"),
        ({"kind": "chain", "masses": [1, -1], "stiffnesses": [1, 1]}, r"masses\[2\]"),
        ({"kind": "chain", "masses": [1e300], "stiffnesses": [1e-300]}, "Check its units"),
        ({"kind": "state-space", "A": [[1, 0], [0, 1]], "C": [1, 0, 0]}, "C is 1 by 3"),
        ({"kind": "state-space", "A": 1, "B": 1, "C": 1, "D": [1, 2]}, "D is 1 by 2"),
    ],
)
def test_faults_are_named(build, keys, message):
    with pytest.raises(InputError, match=message):
        build(**keys)
