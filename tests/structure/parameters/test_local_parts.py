import numpy as np
import pytest
from numpy.testing import assert_allclose

import vsense
from tests.field_case import SPAN, cantilever
from vsense.structure.parameters.arrangement import arrange
from vsense.structure.parameters.local_parts import local_parts
from vsense.structure.reduction.eigen import lowest_modes


def parts_of(model):
    parts = local_parts(model, arrange(model, lowest_modes(model, 3).shapes))
    return [part.stiffness.toarray() for part in sorted(parts, key=lambda part: part.position)]


@pytest.mark.parametrize("as_matrices", [False, True])
def test_a_chain_s_parts_are_its_springs(as_matrices):
    springs = [900.0, 100, 700, 300, 500]
    model = vsense.Structure.chain([1.0] * 5, springs, 0.02).model
    if as_matrices:
        model = vsense.Structure.from_matrices(model.mass, model.stiffness, 0.02).model
    stretches = np.eye(5) - np.eye(5, k=-1)
    expected = [k * np.outer(row, row) for k, row in zip(springs, stretches, strict=True)]
    assert_allclose(parts_of(model), expected, atol=1e-9)


@pytest.mark.parametrize("as_matrices", [False, True])
def test_a_cantilever_s_parts_are_its_elements(as_matrices):
    model, h = cantilever(4), 2.5
    if as_matrices:
        dofs = [f"{node}.{direction}" for node in range(1, 5) for direction in ("uy", "rz")]
        model = vsense.Structure.from_matrices(model.mass, model.stiffness, 0.02, dofs=dofs).model
    element = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    element = 2e6 / h**3 * element * np.outer([1, h, 1, h], [1, h, 1, h])
    expected = [np.pad(element, (2 * i, 6 - 2 * i))[2:, 2:] for i in range(4)]
    assert_allclose(parts_of(model), expected, atol=1e-3)


def on_springs():
    springs = [{"at": x, "stiffness": 1e6} for x in (0, 4, 10)]
    return vsense.Structure.beam([SPAN], 0.02, supports="springs", springs=springs)


def full_matrix():
    root = np.random.default_rng(0).standard_normal((20, 40))
    return vsense.Structure.from_matrices(np.ones(20), root @ root.T, 0.02)


@pytest.mark.parametrize(
    "structure",
    [
        on_springs,
        full_matrix,
        lambda: vsense.Structure.chain([0, 1.0] * 30, np.linspace(9, 1, 60), 0.02),
        lambda: vsense.Structure.chain([1.0] * 4, [0, 5, 6, 7], 0.02),
    ],
)
def test_the_parts_sum_to_the_stiffness_and_none_is_negative(structure):
    model = structure().model
    parts, stiffness = parts_of(model), model.stiffness.toarray()
    assert len(parts) > 2
    assert_allclose(sum(parts), stiffness, atol=1e-9 * stiffness.max())
    assert np.linalg.eigvalsh(parts).min() > -1e-9 * stiffness.max()
