"""The filter against Gaussian conditioning done by brute force, and against the thesis's table."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from vsense.common.errors import InputError, MethodError
from vsense.kalman import KalmanFilter, System, Targets, solve_riccati

MODES = ("predicted", "filtered", "smoothed")


def random_case(seed, n=4, r=2, m=2, q=3, radius=0.9):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    system = System(A, *(rng.standard_normal(shape) for shape in [(n, m), (r, n), (r, m)]))
    root = rng.standard_normal((n + r + q, n + r + q))
    noise = root @ root.T
    w, v, t = slice(n), slice(n, n + r), slice(n + r, None)
    Cz, Dz = rng.standard_normal((q, n)), rng.standard_normal((q, m))
    targets = Targets(Cz, Dz, noise[t, w], noise[t, v], noise[t, t])
    kalman = KalmanFilter(system, noise[w, w], noise[v, v], noise[w, v], targets)
    return kalman, targets, root, rng


def brute_force(system, targets, root, y, u, mode):
    """Write every sample as a sum of white variables, and condition on what is present."""
    (N, r), m, n, p = y.shape, u.shape[1], len(system.A), len(root)
    stationary = scipy.linalg.solve_discrete_lyapunov(
        system.A, root[:n] @ root[:n].T + system.B @ system.B.T
    )
    width = 1 + n + N * (p + m)
    x = np.zeros((n, width))
    x[:, 1 : n + 1] = np.linalg.cholesky(stationary)
    ys, zs = [], []
    for k in range(N):
        first = 1 + n + k * (p + m)
        noise, drive = np.zeros((p, width)), np.zeros((m, width))
        noise[:, first : first + p] = root
        drive[:, 0] = np.nan_to_num(u[k])
        drive[:, first + p : first + p + m] = np.diag(np.isnan(u[k]))
        ys.append(system.C @ x + system.D @ drive + noise[n : n + r])
        zs.append(targets.C @ x + targets.D @ drive + noise[n + r :])
        x = system.A @ x + system.B @ drive + noise[:n]
    Y, values, variances = np.vstack(ys), [], []
    for k, Z in enumerate(zs):
        last = {"predicted": k, "filtered": k + 1, "smoothed": N}[mode]
        used = ~np.isnan(y.ravel()) & (np.arange(N * r) < last * r)
        cross = Z[:, 1:] @ Y[used, 1:].T
        gain = np.linalg.solve(Y[used, 1:] @ Y[used, 1:].T, cross.T).T
        values.append(Z[:, 0] + gain @ (y.ravel()[used] - Y[used, 0]))
        variances.append(np.diag(Z[:, 1:] @ Z[:, 1:].T - gain @ cross.T))
    return np.array(values), np.array(variances)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("missing", [0, 0.02, 0.4])
@pytest.mark.parametrize("seed", range(2))
def test_equals_the_gaussian_conditional_mean_and_variance(seed, missing, mode):
    kalman, targets, root, rng = random_case(seed)
    y, u = rng.standard_normal((2, 60, 2)) * 3
    y[rng.random(y.shape) < missing] = np.nan
    u[rng.random(u.shape) < missing / 2] = np.nan
    if missing > 0.1:
        y[16:40] = np.nan
    values, variances = brute_force(kalman.system, targets, root, y, u, mode)
    estimate = kalman.estimate(y, u, mode)
    np.testing.assert_allclose(estimate.values, values, atol=1e-9)
    np.testing.assert_allclose(estimate.variances, variances, rtol=1e-9)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("size", [7, 100, 1111])
def test_chunks_equal_the_whole_record(mode, size):
    kalman, _, _, rng = random_case(3, radius=0.999)
    data = rng.standard_normal((3000, 4))
    data[1200:1240, 0] = data[2500, 3] = np.nan
    whole = kalman.estimate(data[:, :2], data[:, 2:], mode)
    covered = 0
    for rows, part in kalman.chunks(data.__getitem__, len(data), mode, size=size):
        np.testing.assert_allclose(part.values, whole.values[rows], atol=1e-9)
        np.testing.assert_allclose(part.variances, whole.variances[rows], rtol=1e-9)
        covered += len(part.values)
    assert covered == len(data)
    np.testing.assert_allclose(whole.variances[700], np.diag(kalman.error_covariance(mode)))


@pytest.mark.parametrize("mode", MODES)
def test_frequency_response_is_what_a_sine_meets(mode):
    kalman, *_ = random_case(4)
    phases = 0.7 * np.arange(2000)
    y = np.column_stack([np.cos(phases), 0 * phases])
    values = kalman.estimate(y, 0 * y, mode).values
    expected = kalman.response(np.array([0.7]), mode)[0, :, 0] * np.exp(1j * phases[1000])
    np.testing.assert_allclose(values[1000], expected.real, atol=1e-9)


@pytest.mark.parametrize("length", [1, 5, 33, 1000, 70_001])
def test_lifted_simulation_equals_the_loop(length):
    kalman, _, _, rng = random_case(length, radius=0.99)
    system, u, first = kalman.system, rng.standard_normal((length, 2)), rng.standard_normal(4)
    loop = scipy.signal.dlsim((system.A, system.B, system.C, system.D, 1), u, x0=first)[1]
    np.testing.assert_allclose(system.simulate(u, first), loop, atol=1e-11)


@pytest.mark.parametrize(
    ("a", "Q", "R", "P", "K"),
    [
        (0.76, 0.1, 1, 0.155339, 0.145628),
        (0.76, 1, 1, 1.11801, 0.310556),
        (0.76, 10, 1, 10.1409, 0.370857),
        (0.76, 2, 10, 2.75734, 0.199300),
        (0.97, 1e-4, 4, 1.64884e-3, 7.98369e-4),
        (0.97, 0.1, 4, 0.337338, 0.122339),
        (0.97, 1, 1, 1.19451, 0.401062),
        (0.97, 1, 0.001, 1.00024, 0.484879),
    ],
)
def test_scalar_filters_of_the_thesis(a, Q, R, P, K):
    kalman = KalmanFilter(System(a, None, 2), Q, R)
    assert float(f"{kalman.P.item():.6g}") == P
    assert float(f"{kalman.predictor_gain.item():.6g}") == K


@pytest.mark.parametrize("seed", range(20))
def test_riccati_agrees_with_scipy_in_any_units(seed):
    kalman, _, root, rng = random_case(seed, radius=[0.5, 0.999, 1.3][seed % 3])
    A, C, noise = kalman.system.A, kalman.system.C, root @ root.T
    Q, R, S = noise[:4, :4], noise[4:6, 4:6], noise[:4, 4:6]
    expected = scipy.linalg.solve_discrete_are(A.T, C.T, Q, R, s=S)
    x, y = 10 ** rng.uniform(-6, 6, (4, 1)), 10 ** rng.uniform(-6, 6, (2, 1))
    P = solve_riccati(x * A / x.T, y * C / x.T, x * Q * x.T, y * R * y.T, x * S * y.T)
    np.testing.assert_allclose(P / x / x.T, expected, atol=1e-8 * np.abs(expected).max())


def test_riccati_finds_the_stable_filter_for_an_unstable_zero():
    # y = v + 2 v(k-1): P = 0 solves the equation too, but its filter diverges.
    assert solve_riccati(0, 1, 4, 1, 2).item() == pytest.approx(3)


def test_an_unseen_unstable_state_is_refused():
    with pytest.raises(MethodError, match="no stable filter"):
        KalmanFilter(System(np.diag([1.1, 0.5]), None, [[0, 1]]), np.eye(2), 1)


def test_a_wrong_shape_names_the_matrix():
    with pytest.raises(InputError, match=r"R has shape \(2, 2\)"):
        KalmanFilter(System(0.5, None, 1), 1, np.eye(2))


@pytest.mark.parametrize("A", [[[1, 0.1], [0, 1]], [[0.5, 0], [1e-9, 0.5]], [[0.3, 1e6], [0, 0.9]]])
def test_frequency_response_with_repeated_poles_or_uneven_states(A):
    system, angles = System(A, [[1, 2, 0], [3, 4, 1]], [[1, 0], [1, 1e9]]), np.array([0.01, 2.0])
    inverses = np.linalg.inv(np.exp(1j * angles)[:, None, None] * np.eye(2) - system.A)
    np.testing.assert_allclose(system.response(angles), system.C @ inverses @ system.B, rtol=1e-8)


def test_a_state_that_no_noise_drives_is_estimated():
    kalman = KalmanFilter(System(np.diag([0.9, 0.5]), None, [[1, 1]]), np.diag([1.3, 0]), 0.0686)
    assert not kalman.estimate(np.ones(600)).values[:, 1].round(9).any()
