"""The Wiener filter of fitted fields on a right model, against the optimal Kalman smoother."""

import numpy as np
import pytest

from tests.chain_case import RATE, SENSORS, VIRTUAL, Chain, columns, mean_nrmse
from vsense.definition.sensor import conditioning_of
from vsense.sensing.correction import Correction
from vsense.sensing.field_model import field_model
from vsense.sensing.refining import field_filter, fit_fields
from vsense.sensing.smoothing import smoothed

CHAIN = Chain()
RECORD = CHAIN.record(0, 6000)
TRUE = columns(RECORD, VIRTUAL)


def fitted(sensors):
    project = CHAIN.project()
    setup = project.setup()
    given = Correction.none(field_model(setup.mechanics, RATE / 2))
    with conditioning_of(setup, project.tables.records).open(RECORD) as signals:
        return field_filter(fit_fields(given, signals, sensors), given, signals, VIRTUAL)


def applied(wiener):
    data = columns(RECORD, wiener.sensors + wiener.input_names)
    ((_, estimates, variances),) = smoothed(wiener, data.__getitem__, len(data))
    return estimates, variances


@pytest.fixture(scope="module")
def wiener():
    return fitted(SENSORS)


def test_it_is_the_kalman_smoother_and_knows_its_error(wiener):
    estimates, variances = applied(wiener)
    assert mean_nrmse(estimates, TRUE) < 1.03 * CHAIN.optimal_error(RECORD, "smoothed")
    exact = np.diag(CHAIN.optimal.error_covariance("smoothed"))
    # The fields also allow for drift and for an error of the model, which this record lacks.
    ratios = np.sqrt(variances.mean(0) / exact)
    assert ratios.min() > 0.9 and ratios.max() < 1.4
    np.testing.assert_allclose(variances.mean(0), wiener.variances.sum(0), rtol=0.2)


def test_without_a_sensor_it_is_the_filter_that_is_fitted_without_it(wiener):
    reduced, again = wiener.without(["a3"]), fitted(("a1", "a5"))
    assert reduced.sensors == again.sensors
    errors = [mean_nrmse(applied(found)[0], TRUE) for found in (reduced, again)]
    assert errors[0] == pytest.approx(errors[1], rel=0.05)
    assert (reduced.variances.sum(0) > wiener.variances.sum(0)).all()


def test_without_an_input_it_is_the_smoother_for_which_that_force_is_unmeasured(wiener):
    error = mean_nrmse(applied(wiener.without(["f3", "f4"]))[0], TRUE)
    assert error < 1.05 * Chain(()).optimal_error(RECORD, "smoothed")
