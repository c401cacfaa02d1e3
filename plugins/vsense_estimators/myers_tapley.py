"""Myers and Tapley's sequential covariance matching, as in van Meurs (1988), eq. 5.38-5.48.

The innovation e is a sample of v, and q = x̂(k|k) - A x̂(k-1|k-1) - B u is a sample of w. Each gives
an estimate of its noise: its square, less what the filter's own errors should add to it. Without
feed-through that is R = e e' - C P C' and Q = q q' - (A P⁺ A' - P⁺).

Here w = G f and v = H f + sensor noise, so that S follows from the forces' covariance.

It updates once a `block`, with the steady filter, and one update can at most halve a variance.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import scipy.linalg
from pydantic import Field

from vsense.estimators import (
    Covariances,
    Estimator,
    History,
    MethodError,
    Problem,
    filter_of,
    hookimpl,
)
from vsense.kalman import KalmanFilter, System
from vsense_estimators._correlations import Array
from vsense_estimators._guesses import GuessOptions, Physical, first_guess
from vsense_estimators._limits import check_size
from vsense_estimators._prediction import log_volume, prediction_covariance, true_size

_UPDATES = 200
_MAX_UPDATES = 20_000
_MAX_HISTORY_VALUES = 20_000_000
_MAX_FORCES = 500
_START_SAMPLES = 2000
# One update leaves at least this much of a variance, and all of them this much of the first.
_LEAST_KEPT, _FLOOR = 0.5, 1e-4


class MyersTapleyOptions(GuessOptions):
    adapt: Literal["auto", "both", "forces", "sensors"] = Field(
        "auto",
        description="Which noise is matched to the record; the other keeps its first guess. "
        "'auto' takes 'both' or 'forces', whichever predicts the record better",
    )
    block: int | None = Field(
        None,
        ge=1,
        description="Samples between two updates; by default a 200th of the record, at least 20",
    )
    delay: int = Field(
        10,
        ge=0,
        le=1000,
        description="β in the weight (k-1)...(k-β)/k^β, which fades out the first samples",
    )
    memory: float | None = Field(
        None,
        ge=1,
        description="Samples after which a weight has faded to 1/e; by default none is forgotten",
    )


def fading_weights(samples: Array, delay: int) -> Array:
    """(k-1)(k-2)...(k-β)/k^β for the sample numbers k, from 1, and β = `delay` (eq. 5.48)."""
    weights = np.ones(len(samples))
    for step in range(1, delay + 1):
        weights *= np.maximum(1 - step / samples, 0.0)
    return weights


def identify(problem: Problem, options: MyersTapleyOptions) -> Covariances:
    check_size(problem)
    block = options.block or max(problem.length // _UPDATES, 20)
    _check_work(problem, block, options.delay)
    if options.adapt != "auto":
        return _matched(problem, options, block, options.adapt)
    # Matching cannot tell the two noises apart, so either may wrongly take the other's share.
    return min(
        (_matched(problem, options, block, adapt) for adapt in ("both", "forces")),
        key=lambda noise: log_volume(prediction_covariance(problem, noise)),
    )


def _matched(problem: Problem, options: MyersTapleyOptions, block: int, adapt: str) -> Covariances:
    """One run through the record, with the steady filter of the latest covariances."""
    noise = first = _start(problem, options.sensor_noise, adapt)
    to_forces = np.linalg.pinv(problem.G, rcond=1e-4)
    kalman = filter_of(problem, noise.covariances(problem))
    held, numbers, done, total = [], [], 0, 0.0
    for y, u in problem.segments():
        state = _first_state(problem.system, noise.covariances(problem), y, u)
        for rows in _blocks(len(y), block):
            errors, state = _predict(kalman, y[rows], u[rows], state)
            weights = fading_weights(done + 1.0 + np.arange(len(errors)), options.delay)
            done += len(errors)
            total = total * np.exp(-len(errors) / (options.memory or np.inf)) + weights.sum()
            if weights.any():
                step = _mismatch(problem, noise, kalman, to_forces, errors, weights / total)
                noise = _updated(noise, step, first, adapt)
                kalman = filter_of(problem, noise.covariances(problem))
            held.append(noise.covariances(problem))
            numbers.append(done)
    history = History(
        np.array(numbers), np.array([each.Q for each in held]), np.array([each.R for each in held])
    )
    diagnostics: dict[str, int | str] = {"adapt": adapt, "block": block, "updates": len(held)}
    return replace(held[-1], history=history, diagnostics=diagnostics)


def _check_work(problem: Problem, block: int, delay: int) -> None:
    (r, n), J = problem.system.C.shape, problem.G.shape[1]
    if J > _MAX_FORCES:
        raise MethodError(
            f"it takes at most {_MAX_FORCES} unmeasured forces, and there are {J}. Name the "
            "main ones under `loads`, or use the estimator 'likelihood'"
        )
    most = min(_MAX_UPDATES, _MAX_HISTORY_VALUES // (n * n + r * r))
    if problem.length > most * block:
        raise MethodError(
            f"a `block` of {block} samples means over {most} updates, each with a Riccati "
            f"equation. Set it to {-(-problem.length // most)} or more"
        )
    if delay**2 > problem.length:
        raise MethodError(
            f"a `delay` of {delay} fades out most of the {problem.length} samples. Set it to "
            f"{int(np.sqrt(problem.length))} or less"
        )


def _start(problem: Problem, sensor_noise: float, adapt: str) -> Physical:
    """The first guess; where both parts adapt, in the size that the innovations show."""
    guess = first_guess(problem, sensor_noise)
    size = true_size(problem, guess.covariances(problem)) if adapt == "both" else 1.0
    return Physical(size * guess.forces, size * guess.sensors)


def _blocks(length: int, block: int) -> Iterator[slice]:
    return (slice(start, start + block) for start in range(0, length, block))


def _first_state(system: System, noise: Covariances, y: Array, u: Array) -> Array:
    """The smoothed state at a piece's start, so that no start-up error is taken for noise."""
    kalman = KalmanFilter(system, noise.Q, noise.R, noise.S)
    return kalman.estimate(y[:_START_SAMPLES], u[:_START_SAMPLES]).values[0]


def _predict(kalman: KalmanFilter, y: Array, u: Array, state: Array) -> tuple[Array, Array]:
    """The innovations, (N, r), from a predicted state, and the predicted state after them."""
    system, L = kalman.system, kalman.predictor_gain
    rest = y - u @ system.D.T
    drive = rest @ L.T + u @ system.B.T
    F, identity = system.A - L @ system.C, np.eye(len(state))
    states = System(F, identity, identity).simulate(drive, state)
    return rest - states @ system.C.T, F @ states[-1] + drive[-1]


def _mismatch(
    problem: Problem,
    noise: Physical,
    kalman: KalmanFilter,
    to_forces: Array,
    errors: Array,
    weights: Array,
) -> Physical:
    """The weighted sum of what each sample's estimate differs by from the present covariances.

    q is K e(k) + G E e(k-1), where E e estimates the force that a sensor feels at once.
    """
    claimed = kalman.innovation_covariance
    excess = errors.T * weights @ errors - weights.sum() * claimed
    felt = np.linalg.solve(claimed, problem.H @ noise.forces).T
    corrected = to_forces @ kalman.filter_gain
    across = corrected @ (errors[1:].T * weights[1:] @ errors[:-1]) @ felt.T
    forces = corrected @ excess @ corrected.T + felt @ excess @ felt.T + across + across.T
    return Physical(forces, excess)


def _updated(noise: Physical, step: Physical, first: Physical, adapt: str) -> Physical:
    forces, sensors = noise.forces, noise.sensors
    if adapt != "sensors":
        forces = _positive(forces, step.forces, first.forces)
    if adapt != "forces":
        sensors = _positive(sensors, step.sensors, first.sensors)
    return Physical(forces, sensors)


def _positive(covariance: Array, step: Array, first: Array) -> Array:
    """`covariance` + `step`, kept positive definite.

    The thesis takes the diagonal's absolute value, which leaves a matrix indefinite and turns a
    variance that should fall into one that grows.
    """
    return _at_least(_at_least(covariance + step, _LEAST_KEPT * covariance), _FLOOR * first)


def _at_least(matrix: Array, floor: Array) -> Array:
    values, vectors = scipy.linalg.eigh(matrix, floor)
    root = floor @ vectors * np.sqrt(np.maximum(values, 1.0))
    return root @ root.T


@hookimpl
def vsense_estimator() -> Estimator:
    summary = "Q and R matched to the innovations while the filter runs (Myers and Tapley 1976)"
    return Estimator("myers-tapley", summary, identify, MyersTapleyOptions)
