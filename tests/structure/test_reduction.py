import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, diags_array, eye_array, kron, save_npz

from tests.structure.statics import flexibility
from vsense.common.errors import InputError, MethodError
from vsense.common.notices import collect
from vsense.structure import load_model, natural_frequencies, parse_model, reduce_structure

SIX = {"masses": [0.05] * 6, "stiffnesses": [100, 200] * 3}


def reduce_whole(structure, *arguments, **options):
    identity = np.eye(len(structure.dofs))
    return reduce_structure(structure, identity, identity, *arguments, **options)


def uniform_chain(count, modes):
    return 2 * np.sin((2 * np.arange(1, modes + 1) - 1) * np.pi / (4 * count + 2))


def test_the_chain_of_gres_has_its_published_frequencies(build):
    published = [1.9297, 5.6180, 8.6824, 14.4938, 15.8462, 17.0114]
    assert_allclose(natural_frequencies(build("chain", **SIX)), published, atol=5e-5)


@pytest.mark.parametrize("count", [30, 300, 3000])
@pytest.mark.parametrize(("mass", "spring"), [(1, 1), (1e8, 1e8), (1e-12, 1e9), (1e12, 1e-3)])
def test_a_uniform_chain_has_its_closed_form_at_any_scale(build, count, mass, spring):
    chain = build("chain", masses=[mass] * count, stiffnesses=[spring] * count)
    expected = uniform_chain(count, 10) * np.sqrt(spring / mass)
    assert_allclose(2 * np.pi * natural_frequencies(chain, 10), expected, rtol=1e-8)


@pytest.mark.parametrize("count", [5, 900])
def test_a_free_chain_has_one_exact_zero(build, count):
    chain = build("chain", masses=[1] * count, stiffnesses=[0] + [1] * (count - 1))
    omega = 2 * np.pi * natural_frequencies(chain, 5)
    assert_allclose(omega, 2 * np.sin(np.arange(5) * np.pi / (2 * count)), rtol=1e-9)


def test_a_soft_spring_under_a_stiff_link_is_not_a_rigid_body(build):
    chain = build("chain", masses=[1, 1], stiffnesses=[1, 1e10])
    assert_allclose(2 * np.pi * natural_frequencies(chain), np.sqrt([0.5, 2e10]), rtol=1e-5)


def test_loose_masses_are_all_rigid_bodies(build):
    assert not natural_frequencies(build("chain", masses=[1, 2], stiffnesses=[0, 0])).any()
    chain = build("chain", masses=[1] * 14, stiffnesses=[1] + [0] * 13)
    assert_allclose(2 * np.pi * natural_frequencies(chain), [0] * 13 + [1])


@pytest.mark.parametrize("digits", [6, 8, 10, 17])
def test_rigid_bodies_are_found_in_a_rounded_export(build, tmp_path, digits):
    random = np.random.default_rng(digits)
    strain = random.standard_normal((24, 30)) * 10 ** random.uniform(0, 0.5, 30)
    root = random.standard_normal((30, 60))
    np.savetxt(tmp_path / "K", strain.T @ strain, f"%.{digits - 1}e")
    np.savetxt(tmp_path / "M", root @ root.T, f"%.{digits - 1}e")
    with collect():
        found = 2 * np.pi * natural_frequencies(build(mass="M", stiffness="K"))
    exact = scipy.linalg.eigvalsh(strain.T @ strain, root @ root.T)
    assert_allclose(found, np.r_[np.zeros(6), np.sqrt(exact[6:])], rtol=1e-3)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(seed=st.integers(0, 10_000), size=st.integers(2, 14), kept=st.integers(1, 14))
def test_modes_and_residual_give_the_static_answer(seed, size, kept):
    random = np.random.default_rng(seed)
    masses = 10 ** random.uniform(-2, 2, size) * np.r_[1, random.random(size - 1) < 0.7]
    springs = 10 ** random.uniform(0, 4, size)
    table = {"kind": "chain", "masses": masses.tolist(), "stiffnesses": springs.tolist()}
    chain = load_model(parse_model(table, ""), None)
    with collect():
        reduced = reduce_whole(chain, {"first": chain.part("1", None)}, modes=kept)
    for factor in (1.0, 0.2, 3.0):
        compliance = np.cumsum(1 / (springs * np.r_[factor, np.ones(size - 1)]))
        model = reduced.modal({"first": factor})
        assert_allclose(flexibility(model), np.minimum.outer(compliance, compliance), rtol=1e-4)
    shapes = reduced.nominal.shapes
    assert_allclose(shapes.T @ chain.mass @ shapes, np.eye(shapes.shape[1]), atol=1e-10)


def test_a_free_structure_has_the_residual_of_inertia_relief(build):
    chain = build("chain", masses=[1, 2, 3, 4, 5], stiffnesses=[0, 5, 6, 7, 8])
    squares, shapes = scipy.linalg.eigh(chain.stiffness.toarray(), chain.mass.toarray())
    reduced = reduce_whole(chain, {"all": chain.stiffness}, modes=2)
    expected = shapes[:, 2:] / squares[2:] @ shapes[:, 2:].T
    assert_allclose(reduced.modal().residual, expected, atol=1e-12)
    assert_allclose(reduced.modal({"all": 2.0}).residual, expected / 2, atol=1e-12)
    assert reduced.modal({"all": 2.0}).omega[0] == 0


@pytest.mark.parametrize("factors", [(0.2, 1), (0.5, 2), (1.6, 0.7), (5, 0.2), (5, 5)])
def test_scaled_parts_agree_with_solving_the_changed_model(build, factors):
    def tower(soil, lower):
        sections = [
            {"name": "lower", "length": 40, "diameter": 6, "thickness": 0.06},
            {"length": 80, "diameter": [6, 4], "thickness": 0.03},
        ]
        sections[0]["youngs_modulus"] = lower * 210e9
        springs = [{"name": "soil", "at": x, "stiffness": soil * 2e8} for x in range(0, 30, 3)]
        masses = [{"at": 120, "mass": 3e5}]
        return build("beam", sections=sections, supports="springs", springs=springs, masses=masses)

    def reduce(structure, **parts):
        rows = np.array([structure.row("20", "strain"), 1e-4 * structure.row("90", "displacement")])
        return reduce_structure(structure, rows, structure.load(["60"])[:, None], parts, modes=6)

    nominal = tower(1, 1)
    reduced = reduce(nominal, **{name: nominal.part(name, None) for name in ("soil", "lower")})
    model = pickle.loads(pickle.dumps(reduced)).modal({"soil": factors[0], "lower": factors[1]})
    exact = reduce(tower(*factors)).modal()
    assert_allclose(model.omega, exact.omega, rtol=1e-5)
    assert_allclose(model.outputs * model.loads.T, exact.outputs * exact.loads.T, rtol=5e-3)
    assert_allclose(flexibility(model), flexibility(exact), rtol=1e-3)


def test_modes_of_one_frequency_change_smoothly_with_a_factor(build):
    plane = build("chain", **SIX)
    both = [
        np.kron(matrix.toarray(), np.eye(2)).tolist() for matrix in (plane.mass, plane.stiffness)
    ]
    structure = build(mass=both[0], stiffness=both[1])
    base = csr_array(kron(plane.part("1", None), eye_array(2)))
    reduced = reduce_whole(structure, {"base": base})
    for step in (0.0, 1e-6, -1e-6):
        assert_allclose(
            reduced.modal({"base": 1 + step}).outputs, reduced.nominal.outputs, atol=1e-4
        )


def test_the_three_forms_of_damping_agree(build):
    plain = build("chain", **SIX)
    omega = 2 * np.pi * natural_frequencies(plain)
    matrix = (0.3 * plain.mass + 1e-3 * plain.stiffness).toarray().tolist()
    ratios = (0.15 / omega + 5e-4 * omega).tolist()
    for damping in ({"rayleigh": [0.3, 1e-3]}, matrix, {"modal": ratios}):
        modal = reduce_whole(build("chain", **SIX, damping=damping)).modal()
        assert_allclose(modal.damping, np.diag(0.3 + 1e-3 * omega**2), atol=1e-12)


def test_a_short_list_of_ratios_repeats_its_last_and_follows_the_frequency(build):
    chain = build("chain", **SIX, damping={"modal": [0.01, 0.03]})
    modal = reduce_whole(chain, {"a": chain.part("2", None)}).modal({"a": 0.3})
    assert_allclose(np.diag(modal.damping) / (2 * modal.omega), [0.01] + [0.03] * 5)


def test_one_dashpot_gives_the_exact_frequency_response(build):
    dashpot = np.diag([0, 0, 0.7, 0, 0, 0])
    chain = build("chain", **SIX, damping=dashpot.tolist())
    part = chain.part("3", None)
    modal = reduce_whole(chain, {"a": part}).modal({"a": 2.0})
    dynamic = np.diag(modal.omega**2 - 30**2) + 30j * modal.damping
    exact = np.linalg.inv((chain.stiffness + part - 30**2 * chain.mass).toarray() + 30j * dashpot)
    assert_allclose(modal.outputs @ np.linalg.solve(dynamic, modal.loads), exact, rtol=1e-9)


def test_one_mass_on_moving_ground_has_the_known_transmissibility(build):
    chain = build("chain", masses=[3], stiffnesses=[12], damping={"modal": 0.05})
    row, load = chain.row("1", "acceleration"), chain.ground_load()
    modal = reduce_structure(chain, row[None], load[:, None]).modal()
    omega = np.array([0.2, 2.0, 7.0])
    dynamic = modal.omega**2 - omega**2 + 1j * omega * modal.damping.item()
    absolute = chain.ground_share("1") - omega**2 * (modal.outputs @ modal.loads).item() / dynamic
    ratio = omega / 2
    assert_allclose(absolute, (1 + 0.1j * ratio) / (1 - ratio**2 + 0.1j * ratio))


def test_how_many_modes_are_kept(build):
    chain = build("chain", masses=[1] * 400, stiffnesses=[1] * 400)
    hertz = uniform_chain(400, 400) / (2 * np.pi)

    def kept(**options):
        return len(reduce_structure(chain, np.eye(1, 400), np.eye(400, 1), **options).nominal.omega)

    assert (kept(), kept(up_to_hz=1e-9), kept(up_to_hz=hertz[16] * 1.01)) == (30, 6, 17)
    with collect() as warnings:
        assert kept(up_to_hz=10) == 200
    assert "400 modes" in warnings[0]


def test_a_hundred_thousand_dofs_reduce_without_a_dense_matrix(build, tmp_path):
    """A membrane of 2,000 by 50 points, whose frequencies have a closed form."""
    sides = (2000, 50)
    along, across = (diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) for n in sides)
    save_npz(tmp_path / "K.npz", kron(along, eye_array(50)) + 1e-3 * kron(eye_array(2000), across))
    save_npz(tmp_path / "M.npz", eye_array(100_000).tocsr())
    membrane = build(mass="M.npz", stiffness="K.npz")
    row = membrane.row("50025", "displacement")
    tracemalloc.start()
    modal = reduce_structure(membrane, row[None], row[:, None], modes=30).modal()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    first, second = (4 * np.sin(np.arange(1, 31) * np.pi / (2 * n + 2)) ** 2 for n in sides)
    exact = np.sort(np.add.outer(first, 1e-3 * second).ravel())[:30]
    assert_allclose(modal.omega**2, exact, rtol=1e-8)
    assert peak < 400e6


def test_a_large_model_with_few_masses_is_condensed(build):
    chain = build("chain", masses=([0] * 999 + [1]) * 4, stiffnesses=[1000] * 4000)
    assert_allclose(2 * np.pi * natural_frequencies(chain), uniform_chain(4, 4), rtol=1e-8)


def test_a_large_model_with_massless_dofs_and_equal_modes(build):
    springs = ([0] + [2] * 399) * 4
    chain = build("chain", masses=[0, 1] * 800, stiffnesses=springs)
    exact = np.repeat(2 * np.sin(np.arange(4) * np.pi / 400), 4)
    assert_allclose(2 * np.pi * natural_frequencies(chain, 16), exact, rtol=1e-8)


@pytest.mark.parametrize("stiffness", [[[1, 2], [2, 1]], [[1, -1.001], [-1.001, 1]]])
def test_an_unstable_stiffness_is_refused(build, stiffness):
    with pytest.raises(InputError, match="not positive semidefinite"):
        natural_frequencies(build(mass=[1, 1], stiffness=stiffness))


def test_a_part_that_is_not_in_the_model_is_named(build):
    chain = build("chain", **SIX)
    with collect() as warnings:
        reduced = reduce_whole(chain, {"soil": 10 * chain.part("1", None)})
    assert "stiffer than the whole model" in warnings[0]
    with pytest.raises(MethodError, match=r"soil = 0\.2"):
        reduced.modal({"soil": 0.2})
    with pytest.raises(InputError, match="Did you mean 'soil'"):
        reduced.modal({"soill": 2})
