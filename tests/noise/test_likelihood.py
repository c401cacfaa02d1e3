"""The likelihood's parts, against finite differences and closed forms."""

import numpy as np
import pytest

from tests.chain_case import Chain
from vsense.definition.sensor import conditioning_of
from vsense.estimators import Shape
from vsense.noise.mixture import Mixture, Term, as_sources, white_terms
from vsense.noise.periodogram import periodogram
from vsense.sensing.scaling import scale_problem

SHAPES = [Shape("slow", 0.7), Shape("resonant", 4.0, 0.05), Shape("band", 9.0, 0.5)]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_has_the_spectrum_of_its_filter_and_a_peak_near_one(shape):
    angles = np.linspace(1e-4, np.pi, 2000)
    density = shape.density(angles, 50)
    gain = np.abs(shape.system(50).response(angles)[:, 0, 0])
    np.testing.assert_allclose(density, gain**2, rtol=1e-6, atol=1e-14)
    assert density.max() == pytest.approx(1, rel=0.3)


@pytest.fixture(scope="module")
def posed():
    project = Chain().project()
    with conditioning_of(project.setup(), project.tables.records).open(
        Chain().record(0, 3000)
    ) as signals:
        yield scale_problem(project.setup(), signals)


@pytest.fixture(scope="module")
def fit(posed):
    problem = posed.problem
    terms = (
        *white_terms(problem),
        *(Term(s, np.array([1, 4]), np.array([0.3, 2])) for s in SHAPES),
    )
    data = periodogram(problem, as_sources(problem, terms, False), 0.02)
    return Mixture.of(problem, data, terms, False)


def test_the_gradient_of_the_noise_parameters(fit):
    steps = 1e-6 * np.eye(len(fit.x))
    slopes = [(fit.at(fit.x + step).value - fit.at(fit.x - step).value) / 2e-6 for step in steps]
    np.testing.assert_allclose(fit.derivatives[0], slopes, rtol=2e-3, atol=1e-3)
