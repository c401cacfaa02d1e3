"""The steady-state filter, the smoother and the Riccati solver, beside their peers."""

import numba
import numpy as np
import scipy.linalg
import scipy.signal
from statsmodels.tsa.statespace.kalman_filter import (
    MEMORY_CONSERVE,
    MEMORY_NO_FILTERED_MEAN,
    MEMORY_NO_FORECAST_MEAN,
)
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from tests.benchmarks.measuring import Row, check_agreement, duration, faster, fastest
from tests.benchmarks.tall_chain import chain_matrices
from vsense.kalman import Belief, KalmanFilter, System, solve_riccati

# States and sensors.
SIZES = ((12, 3), (60, 12), (200, 24))
SAMPLES = 100_000
ONLY_MEANS = MEMORY_CONSERVE & ~MEMORY_NO_FILTERED_MEAN & ~MEMORY_NO_FORECAST_MEAN


def chain(masses, sensors):
    """A, C, Q, R of the chain at 50 Hz, with a white force on every mass."""
    motion, push = chain_matrices(masses)
    C = motion[masses + np.linspace(0, masses - 2, sensors).round().astype(int)]
    A, G, *_ = scipy.signal.cont2discrete((motion, push, C, np.zeros((sensors, masses))), 0.02)
    stationary = scipy.linalg.solve_discrete_lyapunov(A, G @ G.T)
    return A, C, G @ G.T, np.diag(0.05**2 * np.diag(C @ stationary @ C.T))


@numba.njit(fastmath=True)
def scalar_loop(A, C, gain, y):
    states, errors, x = np.empty((len(y), len(A))), np.empty_like(y), np.zeros(len(A))
    for k in range(len(y)):
        for i in range(len(C)):
            error = y[k, i]
            for j in range(len(A)):
                error -= C[i, j] * x[j]
            errors[k, i] = error
        for i in range(len(A)):
            value = x[i]
            for j in range(len(C)):
                value += gain[i, j] * errors[k, j]
            states[k, i] = value
        for i in range(len(A)):
            value = 0.0
            for j in range(len(A)):
                value += A[i, j] * states[k, j]
            x[i] = value
    return states, errors


@numba.njit(fastmath=True)
def blas_loop(A, C, gain, y):
    states, errors, x = np.empty((len(y), len(A))), np.empty_like(y), np.zeros(len(A))
    for k in range(len(y)):
        errors[k] = y[k] - C @ x
        states[k] = x + gain @ errors[k]
        np.dot(A, states[k], x)
    return states, errors


def filters():
    """Every program starts from the steady covariance, and gives all states and the innovations."""
    square = np.random.default_rng(0).standard_normal((1000, 1000))
    peak = 2e9 / fastest(lambda: square @ square)[0][0]
    for size in SIZES:
        yield from _filter_rows(*size, peak)


def _filter_rows(n, r, peak):
    A, C, Q, R = map(np.ascontiguousarray, chain(n // 2, r))
    y = np.random.default_rng(0).standard_normal((SAMPLES, r))
    kalman, start = KalmanFilter(System(A, None, C), Q, R), Belief(np.zeros(n), np.empty((n, 0)))
    gain = np.ascontiguousarray(kalman.filter_gain)

    def statsmodels_on(y, **options):
        matrices = {"design": C, "obs_cov": R, "transition": A, "state_cov": Q}
        peer = KalmanSmoother(r, n, selection=np.eye(n), **matrices, **options)
        peer.bind(y.copy())
        peer.initialize_known(start.state, kalman.P)
        return peer

    for loop in (scalar_loop, blas_loop):
        loop(A, C, gain, y[:2])
    # statsmodels keeps two n by n matrices for each sample, so by default it gets fewer samples.
    few, more = (min(SAMPLES, values // n**2) for values in (10_000_000, 100_000_000))
    full, lean = statsmodels_on(y[:few]), statsmodels_on(y[:more], conserve_memory=ONLY_MEANS)
    (own, smoothing, *loops, by_default, at_best), (found, smoothed, *others) = fastest(
        lambda: kalman.estimate(y, mode="filtered", start=start),
        lambda: kalman.estimate(y, mode="smoothed", start=start),
        lambda: scalar_loop(A, C, gain, y),
        lambda: blas_loop(A, C, gain, y),
        lambda: _means(full.filter()),
        lambda: _means(lean.filter()),
        rounds=max(1000 // n**2, 3),
    )
    for states, innovations in others:
        check_agreement("filtered states", found.values[: len(states)], states, 1e-8)
        check_agreement("innovations", found.innovations[: len(states)], innovations, 1e-8)
    expected = statsmodels_on(y[:200]).smooth().smoothed_state.T
    check_agreement("smoothed states", kalman.estimate(y[:200], start=start).values, expected, 1e-8)
    check_agreement("last states", smoothed.values[-1], found.values[-1], 1e-8)

    case = f"({n}, {r}), a sample"
    for name, seconds, target in (
        ("statsmodels", by_default * SAMPLES / few, 25),
        ("statsmodels storing no covariance", at_best * SAMPLES / more, None),
        ("numba loop", min(loops), 1),
    ):
        yield faster(f"Filter {case}", own, name, seconds, target, SAMPLES)
    rate = 2 * (n * n + 2 * n * r) * SAMPLES / own
    rates = f"{rate / 1e9:.3g} Gflop/s", f"matrix product, {peak / 1e9:.3g} Gflop/s"
    yield Row(f"Filter ({n}, {r}), rate", *rates, f"{rate / peak:.0%} of it")
    times = duration(smoothing / SAMPLES), f"its filter, {duration(own / SAMPLES)}"
    ratio = smoothing / own
    yield Row(f"Smoother {case}", *times, f"{ratio:.2f} of the time", "≤ 3", ratio <= 3)


def _means(results):
    return results.filtered_state.T, results.forecasts_error.T


def riccati():
    A, C, Q, R = chain(100, 24)
    (own, theirs), (P, expected) = fastest(
        lambda: solve_riccati(A, C, Q, R), lambda: scipy.linalg.solve_discrete_are(A.T, C.T, Q, R)
    )
    # The relative residual of scipy's solution is 6e-9, and that of vsense's 1e-12.
    check_agreement("Riccati solutions", P, expected, 1e-5)
    yield faster("Riccati, 100 masses", own, "scipy", theirs, 5)
