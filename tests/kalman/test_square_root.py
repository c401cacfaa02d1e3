from fractions import Fraction

import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from vsense.common.errors import InputError, MethodError
from vsense.kalman.bounds import simulation_bounds
from vsense.kalman.square_root import square_root_filter
from vsense.kalman.system import System

SHAPES = [(3, 3), (3, 1), (2, 3), (2, 1)]


def varying_case(seed, length=30):
    rng = np.random.default_rng(seed)
    systems = [System(*(0.5 * rng.normal(size=shape) for shape in SHAPES)) for _ in range(length)]
    roots = rng.normal(size=(length, 5, 5))
    joint = roots @ roots.mT
    y = rng.normal(size=(length, 2))
    y[3, 0] = y[7] = y[8, 1] = np.nan
    noise = {"Q": joint[:, :3, :3], "R": joint[:, 3:, 3:], "S": joint[:, :3, 3:]}
    start = {"state": rng.normal(size=3), "covariance": np.diag([1.0, 0, 4])}
    return systems, y, rng.normal(size=(length, 1)), noise | start


@pytest.mark.parametrize("seed", range(3))
def test_it_equals_the_ordinary_filter_with_correlated_noise_and_gaps(seed):
    systems, y, u, given = varying_case(seed)
    history = square_root_filter(systems, y, u, **given)
    x, P = given["state"], given["covariance"]
    for k, now in enumerate(systems):
        seen = ~np.isnan(y[k])
        C, W = now.C[seen], (now.C @ P @ now.C.T + given["R"][k])[seen][:, seen]
        K = P @ C.T @ np.linalg.inv(W)
        L = (now.A @ P @ C.T + given["S"][k][:, seen]) @ np.linalg.inv(W)
        e = (y[k] - now.C @ x - now.D @ u[k])[seen]
        for found, expected in [
            (history.predicted[k], x),
            (history.filtered[k], x + K @ e),
            (history.predicted_covariance[k], P),
            (history.filtered_covariance[k], P - K @ W @ K.T),
            (history.filter_gain[k][:, seen], K),
            (history.predictor_gain[k][:, seen], L),
            (history.innovation_covariance[k][seen][:, seen], W),
        ]:
            np.testing.assert_allclose(found, expected, atol=1e-10, rtol=0)
        x = now.A @ x + now.B @ u[k] + L @ e
        P = now.A @ P @ now.A.T + given["Q"][k] - L @ W @ L.T


def test_it_equals_statsmodels():
    systems, y, u, given = varying_case(3)
    history = square_root_filter(systems, y, u, **given | {"S": None})
    A, B, C, D = (np.array([getattr(each, name) for each in systems]) for name in "ABCD")
    peer = KalmanFilter(k_endog=2, k_states=3)
    peer.bind(y)
    matrices = {"transition": A, "design": C, "state_cov": given["Q"], "obs_cov": given["R"]}
    matrices |= {"state_intercept": B[..., 0] * u, "obs_intercept": D[..., 0] * u}
    for name, matrix in matrices.items():
        peer[name] = np.moveaxis(matrix, 0, -1)
    peer["selection"] = np.eye(3)
    peer.initialize_known(given["state"], given["covariance"])
    expected = peer.filter()
    np.testing.assert_allclose(history.filtered, expected.filtered_state.T, atol=1e-10)
    np.testing.assert_allclose(history.innovations, expected.forecasts_error.T, atol=1e-10)
    np.testing.assert_allclose(
        history.filtered_covariance, expected.filtered_state_cov.T, atol=1e-10
    )


def test_units_do_not_change_it():
    systems, y, u, given = varying_case(4)
    x, z = np.array([[1e-9], [1], [1e9]]), np.array([[1e7], [1e-7]])
    scaled = [System(x * s.A / x.T, x * s.B, z * s.C / x.T, z * s.D) for s in systems]
    factors = {"Q": x * x.T, "R": z * z.T, "S": x * z.T, "covariance": x * x.T, "state": x[:, 0]}
    history = square_root_filter(scaled, y * z.T, u, **{k: given[k] * factors[k] for k in given})
    expected = square_root_filter(systems, y, u, **given)
    np.testing.assert_allclose(history.filtered / x.T, expected.filtered, atol=1e-9)


def ordinary_covariances(A, C, R, P, length):
    for _ in range(length):
        P = P - P @ C.T @ C @ P / (C @ P @ C.T + R)
        yield P
        P = A @ P @ A.T


def test_it_stays_positive_definite_where_the_ordinary_filter_does_not():
    """A precise position sensor on a body of unknown position, velocity and acceleration."""
    A, C = np.array([[1, 0.1, 0.005], [0, 1, 0.1], [0, 0, 1]]), np.array([[1.0, 0, 0]])
    matrices = (A, C, np.array([[1e-9]]), 1e9 * np.eye(3))
    rounded = np.array(list(ordinary_covariances(*matrices, 20)))
    rational = map(np.vectorize(Fraction), matrices)
    exact = np.array(list(ordinary_covariances(*rational, 20)), dtype=float)
    history = square_root_filter(
        System(A, None, C), np.zeros(20), Q=0 * A, R=1e-9, covariance=matrices[3]
    )
    assert np.diagonal(rounded, axis1=1, axis2=2).min() <= 0
    assert np.diagonal(history.filtered_root, axis1=1, axis2=2).min() > 0
    np.testing.assert_allclose(history.filtered_covariance[2:], exact[2:], rtol=1e-6)


@pytest.mark.parametrize("start", [0, 1e6])
@pytest.mark.parametrize(
    ("a", "Q", "R", "P", "gain"),
    [(0.76, 0.1, 1, 0.155339, 0.145628), (0.97, 1e-4, 4, 1.64884e-3, 7.98369e-4)],
)
def test_it_converges_to_the_tables_of_van_meurs(a, Q, R, P, gain, start):
    history = square_root_filter(System(a, None, 2), np.zeros(300), Q=Q, R=R, covariance=start)
    assert history.predicted_covariance[-1].item() == pytest.approx(P, rel=5e-6)
    assert history.predictor_gain[-1].item() == pytest.approx(gain, rel=5e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Q": -1}, "semidefinite"),
        ({"S": 2}, "semidefinite"),
        ({"covariance": -1}, "covariance is not"),
        ({"R": np.ones((4, 1, 1))}, "4 matrices for 5"),
        ({"state": [1, 2]}, "state has shape"),
        ({"u": None}, "u is missing"),
        ({"y": np.ones((5, 2))}, "1 columns"),
        ({"y": []}, "at least one sample"),
        ({"system": [System(1, 1, 1)]}, "1 systems for 5"),
    ],
)
def test_faulty_input_is_named(change, message):
    given = {"system": System(1, 1, 1), "y": np.ones(5), "u": np.ones(5)}
    with pytest.raises(InputError, match=message):
        square_root_filter(**given | {"Q": 1, "R": 1, "covariance": 1} | change)


def test_two_noiseless_copies_of_a_sensor_are_refused():
    with pytest.raises(MethodError, match="no variance"):
        square_root_filter(
            System(1, None, [[1], [3]]), np.ones((5, 2)), Q=1, R=np.zeros((2, 2)), covariance=1
        )


def test_bounds_of_a_scalar_system_have_their_closed_form():
    states, outputs = simulation_bounds(
        System(0.97, 1, 2, 3), 50, np.ones(50), Q=0.1, R=4, state=2.5, covariance=0.5
    )
    decay = 0.97 ** np.arange(50)[:, None]
    mean = 2.5 * decay + (1 - decay) / 0.03
    variance = 0.5 * decay**2 + 0.1 * (1 - decay**2) / (1 - 0.97**2)
    assert states.upper == pytest.approx(mean + 1.96 * np.sqrt(variance))
    assert outputs.lower == pytest.approx(2 * mean + 3 - 1.96 * np.sqrt(4 * variance + 4))


def test_bounds_hold_95_percent_of_simulated_records():
    systems, _, u, given = varying_case(5)
    S = given.pop("S")
    states, outputs = simulation_bounds(systems, len(u), u, **given)
    rng = np.random.default_rng(6)
    x = rng.multivariate_normal(given["state"], given["covariance"], 5000)
    for k, now in enumerate(systems):
        joint = np.block([[given["Q"][k], S[k]], [S[k].T, given["R"][k]]])
        noise = rng.multivariate_normal(np.zeros(5), joint, 5000)
        y = x @ now.C.T + now.D @ u[k] + noise[:, 3:]
        for values, bounds in [(y, outputs), (x, states)] if k else [(y, outputs)]:
            inside = (bounds.lower[k] < values) & (values < bounds.upper[k])
            assert inside.mean(axis=0) == pytest.approx(0.95, abs=0.013)
        x = x @ now.A.T + now.B @ u[k] + noise[:, :3]
