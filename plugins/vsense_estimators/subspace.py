"""Noise covariances from the residuals of N4SID's state sequences (Greś et al. 2024)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pydantic import Field

from vsense.estimators import (
    Covariances,
    Estimator,
    MethodError,
    Options,
    Problem,
    filter_of,
    hookimpl,
)
from vsense.kalman import KalmanFilter, System, spectral_radius
from vsense_estimators._hankel import hankel_gram
from vsense_estimators._prediction import log_volume
from vsense_estimators._typical import Typical, typical_sizes

# Rows of the Gram matrix: the most that are taken on, and the most that a search goes to.
_MOST_ROWS = 5000
_MOST_SEARCHED_ROWS = 2400
# Windows of the record for each sample of the past: the fewest, and the fewest for a first choice.
_FEWEST_WINDOWS = 4
_AMPLE_WINDOWS = 20
# Keeps the Gram matrix of signals of unit size definite when they are band-limited or repeated.
_RIDGE = 1e-11


class SubspaceOptions(Options):
    horizon: int | None = Field(
        None,
        ge=2,
        description="Block rows p of the past and of the future. Chosen from the data by default.",
    )
    inputs: Literal["subtracted", "projected"] = Field(
        "subtracted",
        description="How measured inputs are removed: by subtracting the model's response to "
        "them, or by the paper's oblique projection, which needs broadband inputs. A model that "
        "is not stable has no such response, so its inputs are always projected.",
    )


@dataclass(frozen=True, eq=False)
class _Data:
    """A record as the regression sees it: m inputs, none if they are subtracted, then r sensors."""

    problem: Problem
    typical: Typical
    m: int

    @property
    def channels(self) -> int:
        return self.m + len(self.problem.sensors)

    def system(self) -> System:
        """The system between the signals at unit size."""
        system, sensors = self.problem.system, self.typical.sensors[:, None]
        B, D = ((matrix * self.typical.inputs)[:, : self.m] for matrix in (system.B, system.D))
        return System(system.A, B, system.C / sensors, D / sensors)

    def gram(self, rows: int) -> NDArray:
        """The Gram matrix of `rows` consecutive samples, sample by sample."""
        gram = hankel_gram(self._signals(), rows).reshape(rows * self.channels, -1)
        gram[np.diag_indices_from(gram)] += _RIDGE
        return gram

    def windows(self, rows: int) -> int:
        return sum(max(len(piece) - rows + 1, 0) for piece in self.problem.pieces)

    def longest_horizon(self, most_rows: int, windows_each: int) -> int:
        horizon = most_rows // (2 * self.channels)
        while horizon and self.windows(2 * horizon) < windows_each * horizon * self.channels:
            horizon -= 1
        return horizon

    def _signals(self) -> Iterator[NDArray]:
        system, sensors = self.problem.system, self.typical.sensors
        for y, u in self.problem.segments():
            if self.m:
                yield np.hstack([u / self.typical.inputs, y / sensors])
            elif u.size:
                # With no process noise this filter is the bare model, from its likeliest start.
                R, variances = np.diag(1e-6 * sensors**2), self.typical.inputs**2
                model = KalmanFilter(system, np.zeros_like(system.A), R, None, None, variances)
                yield model.innovations(y, u) / sensors
            else:
                yield y / sensors


def identify(problem: Problem, options: SubspaceOptions) -> Covariances:
    system, (r, n) = problem.system, problem.system.C.shape
    subtracted = options.inputs == "subtracted" and spectral_radius(system.A) < 1 - 1e-6
    m = 0 if subtracted else system.B.shape[1]
    shortest = math.ceil(n / r) + 1
    horizon = options.horizon or shortest
    if horizon < shortest:
        raise MethodError(
            f"a horizon of {horizon} is too short to see {n} states with {r} sensors. "
            f"Give {shortest} or more, or leave `horizon` out"
        )
    if 2 * horizon * (m + r) > _MOST_ROWS:
        raise MethodError(
            f"a horizon of {horizon} with {m + r} channels needs a matrix of "
            f"{2 * horizon * (m + r)} rows, and the limit is {_MOST_ROWS}. Use a shorter horizon, "
            "or keep fewer modes"
        )
    data = _Data(problem, typical_sizes(problem), m)
    if data.windows(2 * horizon) < (needed := _FEWEST_WINDOWS * horizon * (m + r)):
        raise MethodError(
            f"the record is too short: a horizon of {horizon} with {m + r} channels needs "
            f"{needed + 2 * horizon - 1} samples without a gap, and it has {len(problem.y)}"
        )
    return _covariances(data, horizon) if options.horizon else _search(data, shortest)


def _search(data: _Data, shortest: int) -> Covariances:
    """Start at the memory of the record and the model, and go on while the filter predicts better.

    A shorter horizon can predict the sensors better still, but its states are biased. A longer
    one is needed where the optimal filter is slow, as when nearly all forces are measured.
    """
    longest = data.longest_horizon(_MOST_SEARCHED_ROWS, _FEWEST_WINDOWS)
    ample = data.longest_horizon(_MOST_SEARCHED_ROWS, _AMPLE_WINDOWS)
    wanted = max(2 * shortest, _half_longest_period(data.problem.system))
    horizon = max(_autoregressive_order(data, ample), min(wanted, ample), shortest)
    best = _covariances(data, horizon)
    least = _prediction_error(data.problem, best)
    # One step that gains nothing may be chance.
    misses = 0
    while horizon < longest and misses < 2:
        horizon = min(math.ceil(1.5 * horizon), longest)
        longer = _covariances(data, horizon)
        error = _prediction_error(data.problem, longer)
        misses += 1
        if error < least:
            best, least, misses = longer, error, 0
    return best


def _half_longest_period(system: System) -> int:
    """In samples. Over less, the lowest mode's displacement and velocity are hard to tell apart."""
    poles = np.linalg.eigvals(system.A)
    angles = np.angle(poles)
    swinging = np.abs(poles) > np.exp(-angles)
    return math.ceil(np.pi / angles[swinging & (angles > 1e-6)].min(initial=np.pi))


def _autoregressive_order(data: _Data, longest: int) -> int:
    """The order, up to `longest`, of the sensors' autoregression (Hannan and Quinn 1979).

    The diagonal blocks of the Gram matrix's Cholesky factor are the residuals of every order.
    """
    order, tried, r = 0, 0, data.channels - data.m
    while tried < longest and order >= 0.75 * tried:
        tried = min(max(2 * tried, 48), longest)
        residuals = np.diag(np.linalg.cholesky(data.gram(tried + 1))).reshape(tried + 1, -1)
        windows = data.windows(tried + 1)
        penalty = np.arange(tried + 1) * r * data.channels * np.log(np.log(windows)) / windows
        order = int(np.argmin(np.log(residuals[:, data.m :]).sum(1) + penalty))
    return order


def _prediction_error(problem: Problem, found: Covariances) -> float:
    try:
        errors = filter_of(problem, found).innovations(problem.y, problem.u)
    except MethodError:
        return math.inf
    return log_volume(errors.T @ errors)


def _covariances(data: _Data, p: int) -> Covariances:
    """Equations 10-16 of the paper, with each sequence held as its weights on the Hankel rows.

    The states at p and p+1 are X = Γ† (Y⁺ /_U⁺ W⁻), with the model's observability matrix Γ, which
    makes the paper's SVD and change of basis needless. Then [w; v] = [X(p+1); Y(p)] - [[A, B],
    [C, D]] [X(p); U(p)], and the covariance of that is the result.
    """
    system, m = data.system(), data.m
    r, n = system.C.shape
    # All inputs come first, so that the regressors of both projections are leading rows.
    places = np.arange(2 * p * (m + r)).reshape(2 * p, m + r)
    order = np.concatenate([places[:, :m].ravel(), places[:, m:].ravel()])
    root = np.linalg.cholesky(data.gram(2 * p)[np.ix_(order, order)])
    blocks = [system.C]
    for _ in range(p - 1):
        blocks.append(blocks[-1] @ system.A)

    now = 2 * p * m + p * r
    states = np.zeros((2, n, now + r))
    for shift in (0, 1):
        past = now + shift * r
        seen = np.vstack(blocks[: p - shift])
        # Γ† is damped by the projection's sampling variance, or a state that the sensors hardly
        # see would be all amplified noise.
        doubt = np.sum(root[past:, past:] ** 2) / len(seen) * past / data.windows(2 * p)
        spread = data.typical.states @ seen.T
        inverse = np.linalg.solve(spread @ seen + doubt * np.eye(n), spread)
        states[shift, :, :past] = scipy.linalg.solve_triangular(
            root[:past, :past], (inverse @ root[past:, :past]).T, trans="T", lower=True
        ).T
        states[shift, :, (p + shift) * m : 2 * p * m] = 0

    u, y, root = np.eye(m, now + r, p * m), np.eye(r, now + r, now), root[: now + r, : now + r]
    w = (states[1] - system.A @ states[0] - system.B @ u) @ root
    v = data.typical.sensors[:, None] * (y - system.C @ states[0] - system.D @ u) @ root
    return Covariances(w @ w.T, v @ v.T, w @ v.T, diagnostics={"horizon": p})


@hookimpl
def vsense_estimator() -> Estimator:
    return Estimator(
        "subspace",
        "Residuals of N4SID's state sequences (Greś et al. 2024)",
        identify,
        SubspaceOptions,
    )
