"""The Ritz model with its parameters, against solving the changed structure directly."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, eye_array, kron

import vsense
from tests.expected import may_warn
from tests.field_case import SPAN, corrected, response, setup_of
from tests.structure.statics import flexibility
from vsense.sensing.correction import Correction
from vsense.sensing.field_model import field_model

SIX = [0.05] * 6, [100, 200] * 3


def with_parts(model, channels, parts, factors, **options):
    return corrected(setup_of(model, channels, parts=parts, **options), factors)


def modal_model(correction, most):
    channels = np.arange(len(correction.fields.candidates.channels))
    return correction.modal(0 * channels, channels, np.inf, most)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(seed=st.integers(0, 10_000), size=st.integers(2, 14), kept=st.integers(1, 14))
@may_warn("but the model has only")
def test_modes_and_residual_give_the_static_answer(seed, size, kept):
    random = np.random.default_rng(seed)
    masses = 10 ** random.uniform(-2, 2, size) * np.r_[1, random.random(size - 1) < 0.7]
    springs, factor = 10 ** random.uniform(0, 4, size), random.choice([0.2, 3.0])
    chain = vsense.Structure.chain(masses, springs, 0.02).model
    channels, parts = [(at, "displacement") for at in chain.dofs], {"first": chain.part("1")}
    found = with_parts(chain, channels, parts, {"first": factor}, inputs=chain.dofs, modes=kept)
    compliance = np.cumsum(1 / (springs * np.r_[factor, np.ones(size - 1)]))
    static = flexibility(modal_model(found, kept))[:, :size]
    assert_allclose(static, np.minimum.outer(compliance, compliance), rtol=1e-4)


def tower(soil, lower):
    sections = [
        {"name": "lower", "length": 40, "diameter": 6, "thickness": 0.06},
        {"length": 80, "diameter": [6, 4], "thickness": 0.03},
    ]
    sections[0]["youngs_modulus"] = lower * 210e9
    springs = [{"name": "soil", "at": x, "stiffness": soil * 2e8} for x in range(0, 30, 3)]
    keys = {"supports": "springs", "springs": springs, "masses": [{"at": 120, "mass": 3e5}]}
    return vsense.Structure.beam(sections, 0.02, **keys).model


@pytest.mark.parametrize("factors", [(0.2, 1), (0.5, 2), (1.6, 0.7), (5, 0.2), (5, 5)])
def test_scaled_parts_agree_with_solving_the_changed_model(factors):
    nominal, channels = tower(1, 1), [("20", "strain"), ("90", "displacement"), ("20", "moment")]
    parts = {name: nominal.part(name) for name in ("soil", "lower")}
    found = with_parts(
        nominal, channels, parts, dict(zip(parts, factors, strict=True)), inputs=["60"]
    )
    assert found.model.ritz.basis.shape[1] < len(nominal.dofs)
    model = modal_model(pickle.loads(pickle.dumps(found)), 6)
    exact = setup_of(tower(*factors), channels, ["60"], modes=6).reduced.nominal
    assert_allclose(model.omega, exact.omega, rtol=2e-4)
    residues = [modal.outputs[:3] * modal.loads[:, 0] for modal in (model, exact)]
    assert_allclose(*residues, rtol=5e-3)
    assert_allclose(flexibility(model)[:3, 0], flexibility(exact)[:3, 0], rtol=1e-3)


def test_a_free_structure_keeps_its_rigid_body_and_its_inertia_relief():
    chain = vsense.Structure.chain([1, 2, 3, 4, 5], [0, 5, 6, 7, 8], 0.02).model
    squares, shapes = scipy.linalg.eigh(chain.stiffness.toarray(), chain.mass.toarray())
    channels = [(at, "acceleration") for at in chain.dofs]
    found = with_parts(chain, channels, {"all": chain.stiffness}, {"all": 2.0}, inputs=chain.dofs)
    modal = found.modal(np.full(5, 2), np.arange(5), np.inf, 2)
    assert modal.omega[0] == 0
    expected = shapes[:, 2:] / squares[2:] @ shapes[:, 2:].T / 2
    assert_allclose(modal.residual[:, :5], expected, atol=1e-12)


def test_the_response_of_equal_modes_changes_smoothly_with_a_factor():
    plane = vsense.Structure.chain(*SIX).model
    both = (kron(matrix, eye_array(2)).toarray() for matrix in (plane.mass, plane.stiffness))
    model = vsense.Structure.from_matrices(*both, 0.02).model
    parts = {"base": csr_array(kron(plane.part("1"), eye_array(2)))}
    responses = []
    for factor in (1.0, 1 + 1e-7, 1 - 1e-7):
        found = with_parts(model, [(at, "displacement") for at in "34"], parts, {"base": factor})
        responses.append(response(found.fields, found.state, [5, 12, 35]))
    assert_allclose(responses[1:], [responses[0]] * 2, atol=1e-4 * np.abs(responses[0]).max())


def test_damping_ratios_stay_as_the_frequencies_change():
    chain = vsense.Structure.chain(*SIX, {"modal": [0.01, 0.03]}).model
    found = with_parts(chain, [("1", "displacement")], {"a": chain.part("2")}, {"a": 0.3})
    assert_allclose(found.state.ratios, [0.01] + [0.03] * 5)


def test_a_part_that_is_not_in_the_model_is_named():
    chain = vsense.Structure.chain(*SIX, 0.02).model
    with pytest.warns(vsense.VsenseWarning, match="'soil' is stiffer than the whole model"):
        found = with_parts(
            chain, [("1", "velocity")], {"soil": 10 * chain.part("1")}, {"soil": 0.2}
        )
    with pytest.raises(np.linalg.LinAlgError):
        _ = found.state


def test_forces_follow_an_updated_stiffness():
    """A cantilever's moments and shears are given by equilibrium, whatever its stiffness is."""
    model = vsense.Structure.beam([SPAN], 0.02, elements=12).model
    channels = [("0", "moment"), ("4", "moment"), ("4", "shear"), ("10", "displacement")]
    setup = setup_of(model, channels, ["8"])
    fields = field_model(setup.mechanics, 25)
    uncertain = fields.candidates.model(["stiffness", "local"])
    x = np.random.default_rng(0).uniform(0.1, 0.6, len(uncertain.parameters))
    before, after = (
        setup.plant(50, correction).system.response(np.zeros(1))[0, :, 0].real
        for correction in (None, Correction(fields, uncertain, x, np.eye(len(x))))
    )
    assert_allclose(np.abs(before[:3]), [8, 4, 1], rtol=1e-3)
    assert_allclose(after[:3], before[:3], rtol=1e-3)
    assert after[3] < 0.8 * before[3]
