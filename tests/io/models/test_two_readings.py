"""Files that could give a wrong number quietly: each reads right, or names its readings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.expected import may_warn
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.structure import natural_frequencies

M = [[1000.0, 0], [0, 1000.0]]
K = [[7e5, -3e5], [-3e5, 3e5]]
# The roots of ω⁴ - 1000 ω² + 120,000.
HERTZ = np.sqrt(500 + np.array([-1, 1]) * np.sqrt(130_000)) / (2 * np.pi)


@pytest.fixture
def read(build, tmp_path):
    """Load a model, each of whose keys with several lines is the content of a file."""

    def load(kind="matrices", **keys):
        for key, value in keys.items():
            if isinstance(value, str) and "\n" in value:
                (tmp_path / f"{key}.txt").write_text(value, encoding="utf-8")
                keys[key] = f"{key}.txt"
        return build(kind, **({"mass": M, "stiffness": K} if kind == "matrices" else {}) | keys)

    return load


def as_printed(matrix, digits):
    return "".join(" ".join(f"{value:.{digits}g}" for value in row) + "\n" for row in matrix)


def penalised(springs, masses, penalty, ties=(), digits=6):
    """A chain whose first DOF is its support, with constraints as OpenSees adds them."""
    stretch = np.diff(np.eye(len(masses)), axis=0)
    constraints = np.vstack([np.eye(1, len(masses)), stretch[list(ties)]])
    added = penalty * constraints.T @ constraints
    return {
        "mass": as_printed(np.diag(masses) + added, digits),
        "stiffness": as_printed(stretch.T @ np.diag(springs) @ stretch + added, digits),
    }


@pytest.mark.parametrize(("penalty", "digits"), [(1e20, 6), (1e12, 17), (1e10, 6)])
def test_a_penalty_support_is_fixed(read, penalty, digits):
    with collect() as warnings:
        model = read(**penalised([4e5, 3e5], [50, 1e3, 1e3], penalty, digits=digits))
    assert_allclose(natural_frequencies(model), HERTZ)
    assert model.dofs == ("2", "3") and "penalty" in warnings[0]


@pytest.mark.parametrize(("penalty", "digits"), [(1e20, 6), (1e12, 17)])
def test_a_penalty_tie_is_refused(read, penalty, digits):
    keys = penalised([4e5, 0, 3e5], [0, 500, 500, 1e3], penalty, [1], digits)
    with pytest.raises(InputError, match=r"'2' and '3' are tied by a penalty.*eliminated"):
        read(**keys)


def test_a_tie_that_swamps_the_stiffness_alone_is_refused(read):
    keys = penalised([4e5, 0, 3e5], [0, 500, 500, 1e3], 1e20, [1])
    with pytest.raises(InputError, match="penalty"):
        read(mass=[1, 500, 500, 1e3], stiffness=keys["stiffness"])


def test_heavy_masses_are_no_penalties(read):
    tuned = read(mass=[1e7, 1e3], stiffness=[[1e7 + 1e3, -1e3], [-1e3, 1e3]])
    shaken = read(mass=[1e12, 1e3], stiffness=K)
    assert len(tuned.dofs) == len(shaken.dofs) == 2


@pytest.mark.parametrize(
    "keys",
    [
        {"stiffness": "700000\n-300000,300000\n"},
        {"stiffness": "Frame\n700000,-300000\n300000\n"},
        {"mass": "1000,0\n0,1000\n"},
        {"mass": "1000\n1000,00\n"},
        {"mass": "Mass 2\n1000 0\n0 1000\n"},
        {"mass": "m1,m2\n1000,1000\n"},
        {"stiffness": "% Indices are 0-based\n2 2 3\n0 0 7e5\n1 0 -3e5\n1 1 3e5\n"},
        {"stiffness": "0,0,7e5\n0,1,-3e5\n1,1,3e5\n", "mass": "2 2 2\n0 0 1e3\n1 1 1e3\n"},
        {
            "mass": "%%MatrixMarket matrix coordinate real general\n% 0-based\n"
            "2 2 2\n0 0 1e3\n1 1 1e3"
        },
        {
            "mass": "# Mass [t]\n1\n1\n",
            "stiffness": "K in kN/m\n700 -300\n-300 300\n",
            "units": "m-t",
        },
    ],
)
def test_one_reading_is_taken(read, keys):
    assert_allclose(natural_frequencies(read(**keys)), HERTZ)


DMIG = "DMIG,{0},0,6,2\nDMIG,{0},1,1,,1,1,1.0\nDMIG,{0},2,1,,2,1,1.0\n"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mass": "1000\n0,1000\n"}, r"triangle with 1000 and 1000.*masses 1000 and 0\.1"),
        ({"mass": "900,50\n700\n"}, r"triangle with 900 and 700.*masses 900\.50 and 700"),
        ({"mass": "3 3 1000\n"}, "3 masses, or one entry"),
        ({"mass": "900,0\n50,5\n"}, "lower triangle, or two masses"),
        ({"stiffness": "n/a,-3,0\n-3,5,-2\n0,-2,2\n"}, "row 1: 'n/a'"),
        ({"mass": "#REF!,2,1\n2,9,0\n1,0,9\n"}, "row 1: '#REF!'"),
        ({"mass": "#REF!,0\n0,1000\n"}, r"mass\.txt.*row 1: '#REF!'"),
        ({"mass": "#DIV/0!;#DIV/0!\n0;1000\n"}, "row 1: '#DIV/0!'"),
        ({"mass": "####\t0\n0\t1000\n"}, "row 1: '####'"),
        ({"mass": "m1 0\n0 1000\n"}, "row 1: 'm1'"),
        ({"mass": "1OOO\n1000\n1000\n"}, "row 1: '1OOO'"),
        ({"mass": "#N/A 1 1000\n2 2 1000\n"}, "row 1: '#N/A'"),
        ({"stiffness": "7OOOOO,-300000\n-300000,300000\n"}, r"stiffness\.txt.*row 1: '7OOOOO'"),
        ({"stiffness": "#WERT!\n-3e5;3e5\n"}, "row 1: '#WERT!'"),
        ({"kind": "state-space", "A": 1, "C": "#REF!\n1\n"}, "row 1: '#REF!'"),
        (
            {"stiffness": "0 0 7\n1 1 3\n2 2 3\n3 3 1\n", "mass": "1 1 5\n2 2 5\n"},
            "from 1, or from 0",
        ),
        ({"stiffness": "2 2 4\n0 0 7\n1 0 -3\n0 1 -3\n"}, "promise 4 entries, where 3"),
        ({"stiffness": "Stiffness [kN/m]\n700 -300\n-300 300\n"}, 'kN/m.*units = "mm-t" or "m-t"'),
        ({"mass": "% units: t\n1\n1\n"}, "states its units as t"),
        ({"stiffness": "*MATRIX INPUT, SCALE FACTOR=2\n1,1,1,1,7\n2,1,2,1,3\n"}, "or without"),
        ({"stiffness": "Stiffness x 1e5\n7 -3\n-3 3\n"}, "or without"),
        ({"mass": "PARAM,WTMASS,0.00259\n" + DMIG.format("MAAX")}, r"WTMASS to 0\.00259"),
        ({"mass": DMIG.format("KAAX")}, "named KAAX"),
        ({"stiffness": DMIG.format("KAAX"), "dofs": ["2.ux", "roof.ux"]}, "could rename row 1"),
        ({"stiffness": [[7, 1], [1, 0]]}, "Lagrange multiplier"),
        ({"dofs": "2.1\n2.1\n"}, "CalculiX expands the nodes of beams"),
        ({"dofs": "Joint U1 U2\n5 1 -1\n6 0 -2\n"}, "equation 2 belongs to no joint"),
        ({"recovery": "name,dof,factor,unit\ne,1,2,1/mm\n"}, "column 'unit' is not read"),
        ({"recovery": "e,1,2\ne,2,-2\ne,1,2\ne,2,-2\n"}, "once or summed"),
    ],
)
def test_two_readings_are_named(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(**keys)


def test_expanded_nodes_of_a_shell(read):
    labels = "".join(f"7.{direction}\n" for direction in (1, 2, 3, 1, 2, 3))
    with pytest.raises(InputError, match=r"'7\.1' stands 2 times.*leave `dofs` out"):
        read(mass=[1] * 6, stiffness=np.eye(6), dofs=labels)


@pytest.mark.parametrize(
    "dofs",
    [
        "Joint\tU1\tU2\tU3\tR1\tR2\tR3\n1"
        + "\t0" * 6
        + "\n2\t2"
        + "\t0" * 5
        + "\n3\t1"
        + "\t0" * 5,
        "Equation numbers\n\nJoint Label   R2   U1\n 3  0  1\n 2  0  2\n 9  0  -1\n",
        "2 2 0 0 0 0 0\n3 1 0 0 0 0 0\n",
        "U1,Joint,Remark\n2.0,2.0,checked\n1.0,3.0,\n",
        "node,dof,eqn\n2,1,2\n3,1,1\n",
    ],
)
@may_warn("follow others through constraints")
def test_equations_by_joint(read, dofs):
    stiffness = "Row\tColumn\tStiffness\n1\t1\t3E+05\n2\t1\t-3E+05\n2\t2\t7E+05\n"
    model = read(stiffness=stiffness, mass="Row\tColumn\tMass\n1\t1\t1E+3\n2\t2\t1E+3\n", dofs=dofs)
    assert_allclose(natural_frequencies(model), HERTZ)
    assert_allclose([model.row(at, "displacement") for at in ("3.ux", "2.ux")], np.eye(2))


def modes_table(heading, first, second):
    return f"mode,frequency (Hz),{heading},a,b\n1,1,{first},0.5,1\n2,2,{second},-1,0.5\n"


@pytest.mark.parametrize(
    "column",
    [
        ("generalized mass", 400, 100),
        ("Gen. Mass [t]", 0.4, 0.1),
        ("m_gen", 400, 100),
        ("generalised stiffness", 400 * (2 * np.pi) ** 2, 100 * (4 * np.pi) ** 2),
    ],
)
def test_the_modal_mass_under_other_names(read, column):
    assert_allclose(read("modes", table=modes_table(*column)).load(["b"]), [1 / 20, 0.5 / 10])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (("mass", 400, 100), "could be the modes' modal mass, or a place"),
        (("masse généralisée", 400, 100), "modal mass, or a place"),
        (("Dämpfung", 0.1, 0.1), "damping, or a place"),
        (("period", 6.283, 3.142), "1 Hz, but a period of 6.283 s"),
        (("roof (mm)", 3, 2), "states a unit"),
        (("effective mass", 300, 20), "a force needs the modal masses"),
    ],
)
def test_doubtful_headings_of_modes(read, column, message):
    with pytest.raises(InputError, match=message):
        read("modes", table=modes_table(*column)).load(["b"])


def test_shapes_scaled_to_one_need_a_modal_mass_only_for_a_force(read):
    table = modes_table("participation", 1.2, -0.4)
    model = read("modes", table=table)
    assert_allclose(model.row("b", "displacement") * model.ground(), [1.2, -0.2])
    assert_allclose(read("modes", table=table, modal_mass=4).load(["b"]), [0.5, 0.25])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stiffness": "1 1 7e5\n1 2 0\n"}, "no entry for DOF '2'"),
        ({"stiffness": DMIG.format("KAAX"), "mass": "1\n2\n"}, "has no labels"),
        ({"stiffness": DMIG.format("KAAX") + "SPC1,1,1,1\n"}, "not SPC1"),
        ({"dofs": ["floor", "roof.ux"]}, "state no direction, first 'floor'"),
    ],
)
def test_assumptions_are_told(read, keys, message):
    with collect() as warnings:
        read(**keys).ground()
    assert any(message in warning for warning in warnings)


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "state-space", "A": "x\n" + "0 " * 5002, "C": 1},
        {"kind": "modes", "table": "mode,frequency,a\n" + "1,1,1\n" * 2001},
        {"kind": "modes", "table": "    -1\n    55\n    -1\n" * 2001},
    ],
)
def test_limits_are_named_before_the_numbers_are_read(read, keys):
    with pytest.raises(InputError, match="limit"):
        read(**keys)
