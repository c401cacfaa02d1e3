import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.sparse.linalg import spsolve

from tests.structure.statics import flexibility
from vsense.common.errors import InputError
from vsense.structure import natural_frequencies, reduce_structure, rows_of_channel

L, EI, MASS, FIBRE = 10.0, 4e7, 50.0, 0.2
BAR = {"length": L, "bending_stiffness": EI, "mass_per_length": MASS, "fibre_distance": FIBRE}


def static(beam, load, at, quantity):
    """Through three modes and the residual, as the filter sees it."""
    modal = reduce_structure(beam, beam.row(at, quantity)[None], load[:, None], modes=3).nominal
    return flexibility(modal).item()


@pytest.mark.parametrize(
    ("supports", "roots"),
    [
        ("cantilever", [1.8751041, 4.6940911, 7.8547574, 10.9955407]),
        ("pinned", np.pi * np.arange(1, 5)),
        ("clamped", [4.7300407, 7.8532046, 10.9956078, 14.1371655]),
        ("springs", [0, 0, 4.7300407, 7.8532046]),
        ([{"at": 0, "kind": "clamped"}, {"at": L}], [3.9266023, 7.0685827]),
        ([{"at": 0}, {"at": L / 2}, {"at": L}], [2 * np.pi, 2 * 3.9266023]),
    ],
)
def test_frequencies_are_those_of_blevins(build, supports, roots):
    found = natural_frequencies(build("beam", sections=[BAR], supports=supports), len(roots))
    assert_allclose(2 * np.pi * found, np.square(roots) * np.sqrt(EI / MASS) / L**2, rtol=1e-6)


def test_a_mass_on_a_light_beam_on_springs(build):
    beam = build(
        "beam",
        sections=[BAR | {"mass_per_length": 0}],
        supports="springs",
        springs=[{"at": 0, "stiffness": 1e6, "rotational_stiffness": 1e8}],
        masses=[{"at": L, "mass": 900}],
    )
    compliance = L**3 / (3 * EI) + 1e-6 + L**2 / 1e8
    assert_allclose(2 * np.pi * natural_frequencies(beam), [(900 * compliance) ** -0.5], rtol=1e-6)


@pytest.mark.parametrize("x", [0, 0.013, 3.3333, 7.77])
def test_static_strain_of_a_cantilever(build, x):
    beam = build("beam", sections=[BAR], youngs_modulus=70e9)
    tip, strain = beam.load(["10"]), (L - x) * FIBRE / EI
    assert static(beam, tip, str(x), "strain") == pytest.approx(strain, rel=1e-6)
    assert static(beam, tip, str(x), "stress") == pytest.approx(70e9 * strain, rel=1e-6)
    assert static(beam, beam.load(["10.rz"]), str(x), "strain") == pytest.approx(FIBRE / EI, 1e-6)


def test_a_load_between_nodes_on_a_pinned_beam(build):
    beam, a = build("beam", sections=[BAR], supports="pinned"), 3.21
    load = beam.load([str(a)])
    assert static(beam, load, "2", "strain") == pytest.approx(-2 * (L - a) / L * FIBRE / EI, 1e-6)
    assert static(beam, load, str(a), "strain") == pytest.approx(
        -a * (L - a) / L * FIBRE / EI, 1e-2
    )
    deflection = a**2 * (L - a) ** 2 / (3 * EI * L)
    assert static(beam, load, str(a), "displacement") == pytest.approx(deflection, rel=1e-5)


def test_modal_strain_of_a_pinned_beam(build):
    beam, waves = build("beam", sections=[BAR], supports="pinned"), np.arange(1, 5) * np.pi / L
    rows = np.array([beam.row("1.234", "strain"), beam.row("1.234", "displacement")])
    outputs = reduce_structure(beam, rows, np.zeros((len(beam.dofs), 0)), modes=4).nominal.outputs
    assert_allclose(outputs[0] / outputs[1], -FIBRE * waves**2, rtol=1e-3)


def test_a_tapered_tube_with_a_thin_flange(build):
    sections = [
        {"length": 30, "diameter": [6, 5], "thickness": [0.04, 0.03]},
        {"length": 0.01, "diameter": 5, "thickness": 0.2},
        {"length": 49.99, "diameter": [5, 3], "thickness": 0.02},
    ]
    beam = build("beam", sections=sections, start=-20)

    def bending(x):
        wall = 0.04 - x / 3000 if x < 30 else 0.2 if x < 30.01 else 0.02
        outer = np.interp(x, [0, 30, 30.01, 80], [6, 5, 5, 3])
        return 210e9 * np.pi / 64 * (outer**4 - (outer - 2 * wall) ** 4)

    tip = beam.load(["60"])
    deflection = quad(lambda x: (80 - x) ** 2 / bending(x), 0, 80, points=[30, 30.01])[0]
    assert static(beam, tip, "60.0", "displacement") == pytest.approx(deflection, rel=1e-6)
    assert static(beam, tip, "-5", "strain") == pytest.approx(65 * 2.75 / bending(15), rel=1e-6)


def test_ground_acceleration_acts_as_a_uniform_load(build):
    """On two elements, the mass that couples to the support is a good part of the load."""
    beam = build("beam", sections=[BAR], elements=2)
    tip = beam.row("10", "displacement") @ spsolve(beam.stiffness, beam.ground_load())
    assert tip == pytest.approx(-MASS * L**4 / (8 * EI))
    assert rows_of_channel(beam, "1", "acceleration").ground_share() == pytest.approx(1)
    assert rows_of_channel(beam, "1.rz", "acceleration").ground_share() == pytest.approx(
        0, abs=1e-12
    )


def test_places_and_their_units(build):
    beam = build("beam", sections=[BAR])
    assert (beam.position("2.5"), beam.position("2.5.RZ")) == pytest.approx((2.5, 2.5))
    assert [beam.si_unit(at, "force") for at in ("2.4", "2.4.rz")] == ["N", "N*m"]
    assert_allclose([beam.row(dof, "velocity") for dof in beam.dofs], np.eye(240), atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "at", "quantity", "message"),
    [
        ({}, "10.5", "strain", "runs from 0 to 10 m"),
        ({}, "nan", "strain", "off the beam"),
        ({}, "top", "strain", "position in metres"),
        ({}, "0", "displacement", "fixed at '0'"),
        ({}, "5", "stress", r"sections\[1\] needs youngs_modulus"),
        ({"masses": [{"at": 11, "mass": 1}]}, "", "", r"masses\[1\] is at 11 m"),
        ({"sections": [{"length": 1, "diameter": 1}]}, "", "", "diameter and thickness"),
        ({"sections": [{"length": 1, "diameter": 1, "thickness": 20}]}, "", "", "half the"),
        ({"sections": [BAR | {"lenght": 1}]}, "", "", "Did you mean 'length'"),
        ({"elements": 10**9}, "", "", "elements"),
    ],
)
def test_faults_are_named(build, keys, at, quantity, message):
    with pytest.raises(InputError, match=message):
        build("beam", **{"sections": [BAR]} | keys).row(at, quantity)
