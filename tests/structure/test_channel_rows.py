"""Moments, shears and reactions against closed forms, at rest and in harmonic motion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

from vsense.common.errors import InputError
from vsense.structure import rows_of_channel

EI, MASS, L = 2e6, 50.0, 10.0


@pytest.fixture
def beam(build):
    def make(spans=1, **keys):
        section = {"length": L, "bending_stiffness": EI, "mass_per_length": MASS}
        if spans == 2:
            keys["supports"] = [{"at": x} for x in (0, L, 2 * L)]
        return build("beam", sections=[section | {"name": f"s{i}"} for i in range(spans)], **keys)

    return make


def response(model, load, omega, *channels, part=None, factor=1.0):
    """Amplitudes under a unit force at a place, or a unit acceleration of the ground."""
    force = model.ground_load() if load == "ground" else model.load([load])
    stiffness = model.stiffness + (0 if part is None else (factor - 1) * part)
    motion, values = spsolve((stiffness - omega**2 * model.mass).tocsc(), force), []
    for quantity, at in channels:
        channel = rows_of_channel(model, str(at), quantity)
        value = sum((1j * omega) ** k * row @ motion for k, row in channel.rows.items()).real
        value += 0 if part is None else (factor - 1) * channel.part_row(part) @ motion
        values.append(
            value + (channel.ground_share() if load == "ground" else channel.load_share([load]))
        )
    return np.array(values)


def exact(omega, joints, conditions):
    """w's derivatives on each stretch, from sines and hyperbolic sines that meet `conditions`.

    Each condition is a value and its terms, as (stretch, x, derivative, factor).
    """
    roots = (MASS * omega**2 / EI) ** 0.25 * np.array([1, -1, 1j, -1j])

    def basis(stretch, x, derivative):
        return np.kron(np.eye(joints + 1)[stretch], roots**derivative * np.exp(roots * x))

    rows = [sum(factor * basis(*term) for *term, factor in terms) for _, *terms in conditions]
    weights = np.linalg.solve(rows, [value for value, *_ in conditions])
    return lambda *term: (basis(*term) @ weights).real


def loaded_joint(stretch, x):
    """A unit force between two stretches."""
    return [(k // 3 / EI, (stretch + 1, x, k, 1), (stretch, x, k, -1)) for k in range(4)]


@pytest.mark.parametrize("elements", [2, 120])
def test_a_cantilever_at_rest(beam, elements):
    model, a = beam(elements=elements), 3.03
    places = [0, 1.7, 3.01, 3.04, 9]
    moments = response(model, str(a), 0, *(("moment", x) for x in places))
    shears = response(model, str(a), 0, *(("shear", x) for x in places))
    assert_allclose(moments, np.maximum(a - np.array(places), 0), atol=1e-6)
    assert_allclose(shears, [1, 1, 1, 0, 0], atol=1e-6)
    assert_allclose(response(model, "0.04", 0, ("reaction", 0), ("reaction", "0.rz")), [-1, -0.04])
    assert_allclose(response(model, "10", 0, ("shear", L), ("tilt", L)), [1, L**2 / (2 * EI)], 1e-6)
    assert_allclose(
        response(model, "3.03.rz", 0, ("moment", 3.01), ("shear", 3.01)), [1, 0], atol=1e-6
    )
    weight = response(model, "ground", 0, ("reaction", 0), ("shear", 2.6), ("moment", 2.6))
    assert_allclose(weight, [MASS * L, -MASS * 7.4, -MASS * 7.4**2 / 2], 1e-6)


def test_two_spans_at_rest(beam):
    wanted = [
        *(("reaction", x) for x in (0, L, 2 * L)),
        ("moment", 5),
        ("moment", L),
        ("shear", 12),
    ]
    values = response(beam(2), "5", 0, *wanted)
    assert_allclose(values, np.array([-13, -22, 3, -6.5 * L, 3 * L, 3]) / 32, 1e-7)


@pytest.mark.parametrize("omega", [3.0, 30.0, 200.0])
def test_a_cantilever_in_motion(beam, omega):
    a, ends = 6.03, [(0, (0, 0, k, 1)) for k in (0, 1)] + [(0, (1, L, k, 1)) for k in (2, 3)]
    w = exact(omega, 1, ends + loaded_joint(0, a))
    for x in (0, 2.51, 6.01, 6.05):
        values = response(beam(), str(a), omega, ("moment", x), ("shear", x))
        assert_allclose(values, [EI * w(int(x > a), x, 2), -EI * w(int(x > a), x, 3)], 1e-5)
    values = response(beam(), str(a), omega, ("reaction", 0), ("reaction", "0.rz"))
    assert_allclose(values, [EI * w(0, 0, 3), -EI * w(0, 0, 2)], 1e-5)


@pytest.mark.parametrize("omega", [3.0, 25.0, 200.0])
def test_two_spans_in_motion(beam, omega):
    a, ends = 3.37, [(0, (s, x, k, 1)) for s, x in ((0, 0), (2, 2 * L)) for k in (0, 2)]
    middle = [(0, (s, L, 0, 1)) for s in (1, 2)] + [
        (0, (1, L, k, 1), (2, L, k, -1)) for k in (1, 2)
    ]
    w = exact(omega, 2, ends + middle + loaded_joint(0, a))
    wanted = [("moment", L), ("moment", a), ("shear", 14.2), ("reaction", 0), ("reaction", L)]
    known = [w(1, L, 2), w(1, a, 2), -w(2, 14.2, 3), w(0, 0, 3), w(2, L, 3) - w(1, L, 3)]
    assert_allclose(response(beam(2), str(a), omega, *wanted), EI * np.array(known), 1e-4)


def test_a_mass_and_a_spring_between_nodes_keep_the_balance(beam):
    spring, mass = {"at": 5.005, "stiffness": 3e4}, {"at": 5.01, "mass": 80.0}
    model, omega = beam(springs=[{"at": 5, "stiffness": 1.0}, spring], masses=[mass]), 9.0
    wanted = [("shear", 5.004), ("shear", 5.011), ("reaction", 5.005), ("acceleration", 5.01)]
    before, after, reaction, acceleration = response(model, "10", omega, *wanted)
    assert before - after == pytest.approx(reaction - (80 + 0.007 * MASS) * acceleration, 1e-4)


@pytest.mark.parametrize("name", ["s0", "soil"])
def test_forces_follow_a_scaled_part(beam, name):
    springs = [{"at": 0, "stiffness": 1e6, "rotational_stiffness": 1e7, "name": "soil"}]
    model = beam(supports="springs", springs=springs, elements=10)
    wanted = [("reaction", 0), ("reaction", "0.rz"), ("moment", 4.5), ("shear", 4.5)]
    values = response(model, "10", 0, *wanted, part=model.part(name), factor=0.6)
    assert_allclose(values, [-1, -L, 5.5, 1])


def test_storey_shears_balance_the_floors_above(build):
    masses = np.array([3.0, 2, 1])
    model = build("chain", masses=masses, stiffnesses=[9, 7, 5], units="m-t")
    accelerations = response(model, "ground", 1.3, *(("acceleration", i) for i in (1, 2, 3)))
    above = -np.cumsum(1e3 * (masses * accelerations)[::-1])[::-1]
    wanted = [*(("shear", i) for i in (1, 2, 3)), ("shear", "base"), ("reaction", 0)]
    assert_allclose(response(model, "ground", 1.3, *wanted), [*above, above[0], -above[0]])
    assert_allclose(response(model, "3", 0, ("shear", 2), part=model.part(2), factor=2), [1])


def test_recovery_rows_give_forces_in_the_model_s_units(build):
    model = build(mass=[1], stiffness=[[5]], recovery={"foot": [5]}, units="mm-t")
    assert_allclose(response(model, "1", 0, ("shear", "foot"), ("moment", "foot")), [1, 1e-3])


def test_an_accelerometer_on_a_vertical_beam_reads_its_lean(beam):
    model = beam(vertical=True)
    leaning = spsolve(model.stiffness.tocsc(), model.load(["10"]))
    sensor = rows_of_channel(model, "10", "acceleration", is_sensor=True)
    assert sensor.rows[0] @ leaning == pytest.approx(-9.80665 * L**2 / (2 * EI))
    assert not rows_of_channel(model, "10", "acceleration").reads_gravity
    assert not rows_of_channel(model, "10.rz", "acceleration", is_sensor=True).reads_gravity


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("4", "reaction"), "no support or spring"),
        (("4", "displacement", "4.0"), "terms cancel"),
        (("4", "displacement", "5.rz"), "mix a rotation"),
        (("4", "velocity", None, {"4.rz": 1}), "is for an acceleration"),
        (("0", "tilt"), "fixed at '0'"),
    ],
)
def test_channels_that_mean_nothing_are_refused(beam, arguments, message):
    with pytest.raises(InputError, match=message):
        rows_of_channel(beam(elements=4), *arguments)
