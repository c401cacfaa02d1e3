import tracemalloc

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import diags_array, eye_array, kron, save_npz

from tests.structure.statics import flexibility
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.structure import (
    load_model,
    natural_frequencies,
    parse_model,
    reduce_structure,
    rows_of_channel,
)

SIX = {"masses": [0.05] * 6, "stiffnesses": [100, 200] * 3}


def reduce_whole(structure, **options):
    identity = np.eye(len(structure.dofs))
    return reduce_structure(structure, identity, identity, **options).nominal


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
        model = reduce_whole(chain, modes=kept)
    compliance, shapes = np.cumsum(1 / springs), model.shapes
    assert_allclose(flexibility(model), np.minimum.outer(compliance, compliance), rtol=1e-4)
    assert_allclose(shapes.T @ chain.mass @ shapes, np.eye(shapes.shape[1]), atol=1e-10)


def test_a_free_structure_has_the_residual_of_inertia_relief(build):
    chain = build("chain", masses=[1, 2, 3, 4, 5], stiffnesses=[0, 5, 6, 7, 8])
    squares, shapes = scipy.linalg.eigh(chain.stiffness.toarray(), chain.mass.toarray())
    expected = shapes[:, 2:] / squares[2:] @ shapes[:, 2:].T
    assert_allclose(reduce_whole(chain, modes=2).residual, expected, atol=1e-12)


def test_the_three_forms_of_damping_agree(build):
    plain = build("chain", **SIX)
    omega = 2 * np.pi * natural_frequencies(plain)
    matrix = (0.3 * plain.mass + 1e-3 * plain.stiffness).toarray().tolist()
    ratios = (0.15 / omega + 5e-4 * omega).tolist()
    for damping in ({"rayleigh": [0.3, 1e-3]}, matrix, {"modal": ratios}):
        modal = reduce_whole(build("chain", **SIX, damping=damping))
        assert_allclose(modal.damping, np.diag(0.3 + 1e-3 * omega**2), atol=1e-12)


def test_a_short_list_of_ratios_repeats_its_last(build):
    chain = build("chain", **SIX, damping={"modal": [0.01, 0.03]})
    modal = reduce_whole(chain)
    assert_allclose(np.diag(modal.damping) / (2 * modal.omega), [0.01] + [0.03] * 5)


def test_one_dashpot_gives_the_exact_frequency_response(build):
    dashpot = np.diag([0, 0, 0.7, 0, 0, 0])
    chain = build("chain", **SIX, damping=dashpot.tolist())
    modal = reduce_whole(chain)
    dynamic = np.diag(modal.omega**2 - 30**2) + 30j * modal.damping
    exact = np.linalg.inv((chain.stiffness - 30**2 * chain.mass).toarray() + 30j * dashpot)
    assert_allclose(modal.outputs @ np.linalg.solve(dynamic, modal.loads), exact, rtol=1e-9)


def test_one_mass_on_moving_ground_has_the_known_transmissibility(build):
    chain = build("chain", masses=[3], stiffnesses=[12], damping={"modal": 0.05})
    row, load = chain.row("1", "acceleration"), chain.ground_load()
    modal = reduce_structure(chain, row[None], load[:, None]).nominal
    omega = np.array([0.2, 2.0, 7.0])
    dynamic = modal.omega**2 - omega**2 + 1j * omega * modal.damping.item()
    direct = rows_of_channel(chain, "1", "acceleration").ground_share()
    absolute = direct - omega**2 * (modal.outputs @ modal.loads).item() / dynamic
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
    modal = reduce_structure(membrane, row[None], row[:, None], modes=30).nominal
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
