"""The likelihood's derivatives, against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.field_case import cantilever, fields_of
from vsense.noise.field_likelihood import RecordFit
from vsense.noise.field_search import Observation, first_fit
from vsense.noise.lines import Lines
from vsense.noise.transfer import Measured, Transfer

MOTIONS = [("10", "acceleration"), ("5", "displacement")]
CASES = {
    "motions": (MOTIONS, []),
    "strain": ([*MOTIONS, ("1", "strain")], []),
    "force": ([*MOTIONS, ("3", "moment")], []),
    "input": ([*MOTIONS, ("1", "strain")], ["7.5"]),
}


def rough_fit(channels, inputs):
    """To lines that are drawn from the model itself, with noise, away from any optimum."""
    random, omega = np.random.default_rng(0), np.linspace(2, 150, 300)
    fields = fields_of(cantilever(), channels, inputs=inputs)
    model, r, m = fields.candidates.model(), len(channels), len(inputs)
    x = 0.3 * np.linalg.cholesky(model.covariance) @ random.standard_normal(len(model.parameters))

    def drawn(columns):
        return random.standard_normal((len(omega), columns, 2)) @ [1, 1j]

    def measured(variances):
        return Measured(np.arange(r), np.arange(m), variances, np.zeros(r), 0.5, 0.02, "smooth")

    true = Transfer.of(model.state(0 * x), fields.loading, measured(None), omega, np.arange(r))
    loads, u = drawn(true.patterns.shape[2]), drawn(m)
    y = (1e-3 * true.patterns @ loads[..., None] + true.inputs @ u[..., None])[..., 0]
    y += 0.05 * y.std(0) * drawn(r)
    lines = Lines(omega, np.hstack([y, u])[None], 1.0)
    return (
        model,
        x,
        first_fit(Observation(lines, measured(y.var(0)), fields.loading), model.state(x)),
    )


def slope(value, x, direction, step=1e-5):
    return (value(x + step * direction) - value(x - step * direction)) / (2 * step)


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_by_the_structure(case):
    model, x, fit = rough_fit(*CASES[case])
    gradient, information = fit.derivatives(model, model.sensitivities(x, fit.state))

    def value(at):
        return RecordFit.of(fit.record, model.state(at), fit.x).value

    exact = np.array([slope(value, x, direction) for direction in np.eye(len(x))])
    # In standard deviations. How modal damping turns with the shapes is only approximated.
    sizes = np.sqrt(np.diag(information)[: len(x)]) + 1e-9
    assert_allclose(gradient[: len(x)] / sizes, exact / sizes, rtol=0.02, atol=0.05)
    assert np.abs(exact / sizes).max() > 3


@pytest.mark.parametrize("case", ["strain", "input"])
def test_the_gradient_by_the_spectra(case):
    fit = rough_fit(*CASES[case])[2]
    gradient, information = fit.derivatives()
    for span in fit.record.spectral.spans:
        direction = np.zeros(len(fit.x))
        direction[span] = np.random.default_rng(0).standard_normal(span.stop - span.start)
        exact = slope(lambda at: fit.at(at).value, fit.x, direction)
        assert gradient @ direction == pytest.approx(exact, rel=1e-3, abs=1e-3)
    assert np.linalg.eigvalsh(information)[0] > 0
