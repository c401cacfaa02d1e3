"""Myers and Tapley's covariance matching."""

import numpy as np
import pytest
from vsense_estimators.myers_tapley import fading_weights

from tests.estimators.white_noise_cases import identified, scalar
from vsense.estimators import MethodError, filter_of


def with_known_R(problem, R, **options):
    share = np.sqrt(R / np.mean(problem.y**2))
    return identified("myers-tapley", problem, adapt="forces", sensor_noise=share, **options)[0]


def test_the_fading_weights():
    found = fading_weights(np.array([1.0, 2, 3, 10]), 2)
    np.testing.assert_allclose(found, [0, 0, 2 * 1 / 3**2, 9 * 8 / 10**2])


@pytest.mark.parametrize(("a", "Q", "R"), [(0.76, 1, 1), (0.76, 2, 10), (0.97, 0.1, 4)])
def test_with_R_known_it_finds_Q(a, Q, R):
    noise = with_known_R(scalar(a, Q, R).problem(50_000), R, memory=5000)
    assert noise.Q.item() == pytest.approx(Q, rel=0.15)


def test_it_matches_the_innovations_variance():
    problem = scalar(0.76, 1, 1).problem(10_000)
    kalman = filter_of(problem, identified("myers-tapley", problem)[0])
    observed = kalman.innovations(problem.y).var()
    assert kalman.innovation_covariance.item() == pytest.approx(observed, rel=0.01)


def test_a_short_memory_follows_a_change_and_the_history_shows_it():
    calm, rough = (scalar(0.76, Q, 1).problem(10_000, seed) for seed, Q in enumerate((1, 10)))
    problem = calm.with_record(np.vstack([calm.y, rough.y]), np.empty((20_000, 0)))
    noise = with_known_R(problem, 1, memory=1000)
    history = noise.history
    assert history.Q[np.isin(history.samples, [10_000, 20_000])].ravel() == pytest.approx(
        [1, 10], rel=0.15
    )
    np.testing.assert_array_equal(history.Q[-1], noise.Q)


def test_an_update_at_every_sample_agrees_with_blocks():
    problem = scalar(0.76, 1, 1).problem(600)
    each, blocks = (with_known_R(problem, 1, block=block) for block in (1, 20))
    assert len(each.history.samples) == 600
    assert each.Q.item() == pytest.approx(blocks.Q.item(), rel=0.05)


@pytest.mark.parametrize(
    ("options", "cause"), [({"block": 1}, "Set it to 2 or more"), ({"delay": 500}, "fades out")]
)
def test_refusals(options, cause):
    with pytest.raises(MethodError, match=cause):
        identified("myers-tapley", scalar(0.76, 1, 1).problem(30_000), **options)
