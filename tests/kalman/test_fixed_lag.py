"""The fixed-lag smoother against the whole-record smoother of each shorter record."""

import numpy as np
import pytest

from tests.kalman.test_filter import random_case


@pytest.mark.parametrize("missing", [0, 0.01, 0.4])
@pytest.mark.parametrize("lag", [0, 1, 7, 60])
def test_each_estimate_is_that_of_the_record_that_ends_a_lag_later(lag, missing):
    kalman, _, _, rng = random_case(lag)
    data = rng.standard_normal((260, 4))
    data[rng.random(data.shape) < missing] = np.nan
    data[130:] = np.nan_to_num(data[130:])
    smoother = kalman.fixed_lag(lag)
    window, parts = smoother.start(kalman.unknown_start), []
    for chunk in np.split(data, [1, 2, 40, 41, 150, 220, 221, 225]):
        window, *part = smoother.advance(window, chunk)
        parts.append(part)
    values, variances = np.concatenate([*parts, smoother.waiting(window)], 1)[:, lag:]
    assert window.excess.size == 0
    for k in [*range(0, 260, 9), 259]:
        whole = kalman.estimate(data[: k + lag + 1, :2], data[: k + lag + 1, 2:])
        np.testing.assert_allclose(values[k], whole.values[k], rtol=0, atol=1e-9)
        np.testing.assert_allclose(variances[k], whole.variances[k], rtol=1e-9)
