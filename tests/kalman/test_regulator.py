import dataclasses

import numpy as np
import pytest
from scipy import linalg, signal

from vsense.common.errors import InputError, MethodError
from vsense.kalman.regulator import close_loop, solve_regulator
from vsense.kalman.system import System

SCALAR = System(0.8, 0.5, 1)


def optimal_predictor(system, Q, R, S=None):
    A, C = system.A, system.C
    P = linalg.solve_discrete_are(A.T, C.T, Q, R, s=S)
    return (A @ P @ C.T + (0 if S is None else S)) @ np.linalg.inv(C @ P @ C.T + R), P


def random_case(seed):
    """A system, its weights (E, F, N) and its noise (Q, R, S)."""
    rng = np.random.default_rng(seed)
    system = System(*(0.6 * rng.normal(size=shape) for shape in [(4, 4), (4, 2), (2, 4), (2, 2)]))
    joints = [root @ root.T for root in rng.normal(size=(2, 6, 8))]
    return system, *((joint[:4, :4], joint[4:, 4:], joint[:4, 4:]) for joint in joints)


def test_the_scalar_regulator_of_van_meurs():
    regulator = solve_regulator(SCALAR, 1, 1)
    assert regulator.gain.item() == pytest.approx(-0.495040, abs=5e-7)
    assert regulator.riccati.item() == pytest.approx(1.792064, abs=5e-7)


@pytest.mark.parametrize(("assumed", "cost"), [(1, 201.47), (0.1, 208.67)])
def test_what_a_wrong_process_noise_costs_in_van_meurs(assumed, cost):
    gain, _ = optimal_predictor(SCALAR, assumed, 1)
    loop = close_loop(SCALAR, solve_regulator(SCALAR, 0.5, 0.5), gain, 1, 1)
    assert loop.expected_cost(100, 10, 0.1) == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_equals_scipy_and_the_separation_formula(seed):
    system, (E, F, N), noise = random_case(seed)
    A, B = system.A, system.B
    X = linalg.solve_discrete_are(A, B, E, F, s=N)
    G = -np.linalg.solve(B.T @ X @ B + F, B.T @ X @ A + N.T)
    regulator = solve_regulator(system, E, F, N)
    assert regulator.gain == pytest.approx(G)
    assert regulator.riccati == pytest.approx(X)
    L, P = optimal_predictor(system, *noise)
    least = close_loop(system, regulator, L, *noise).stationary_cost()
    assert least == pytest.approx(np.trace(X @ noise[0] + G.T @ (B.T @ X @ B + F) @ G @ P))
    detuned = dataclasses.replace(regulator, gain=0.99 * G)
    assert close_loop(system, detuned, L, *noise).stationary_cost() > least
    assert close_loop(system, regulator, 0.99 * L, *noise).stationary_cost() > least


def test_the_cost_with_a_mistuned_predictor_equals_a_simulation():
    system, (E, F, N), (Q, R, S) = random_case(5)
    A, B, C = system.A, system.B, system.C
    regulator = solve_regulator(system, E, F, N)
    G, (L, _) = regulator.gain, optimal_predictor(system, np.eye(4), 10 * np.eye(2))
    joint = np.block([[Q, S], [S.T, R]])
    noise = np.random.default_rng(6).multivariate_normal(np.zeros(6), joint, 50_000)
    transition = np.block([[A, B @ G], [L @ C, A + B @ G - L @ C]])
    simulated = (transition, linalg.block_diag(np.eye(4), L), np.eye(8), np.zeros((8, 6)), 1)
    states = signal.dlsim(simulated, noise)[1]
    x, u = states[:, :4], states[:, 4:] @ G.T
    cost = (np.sum(x @ E * x) + 2 * np.sum(x @ N * u) + np.sum(u @ F * u)) / len(x)
    loop = close_loop(system, regulator, L, Q, R, S)
    assert loop.stationary_cost() == pytest.approx(cost, rel=0.03)
    early, late = (loop.expected_cost(length, np.ones(4), np.eye(4)) for length in (300, 301))
    assert late - early == pytest.approx(loop.stationary_cost())


def test_a_free_input_gives_the_minimum_variance_regulator():
    assert solve_regulator(SCALAR, 1, 0).gain.item() == pytest.approx(-0.8 / 0.5)


def test_what_cannot_be_regulated_is_refused():
    with pytest.raises(MethodError, match="no stable regulator"):
        solve_regulator(System(1.1, 0, 1), 1, 1)
    with pytest.raises(InputError, match="semidefinite"):
        solve_regulator(SCALAR, 1, 1, 2)
    with pytest.raises(InputError, match="one input"):
        solve_regulator(System(0.8, None, 1), 1, 1)
    with pytest.raises(MethodError, match="its predictor"):
        close_loop(SCALAR, solve_regulator(SCALAR, 1, 1), 2, 1, 1).stationary_cost()
