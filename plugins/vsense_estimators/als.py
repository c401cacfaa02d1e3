"""Autocovariance least squares (Odelson et al. 2006), with S (Åkesson et al. 2008)."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pydantic import Field

from vsense.estimators import (
    Component,
    Covariances,
    Estimator,
    MethodError,
    Options,
    Problem,
    Sources,
    filter_of,
    hookimpl,
    warn,
)
from vsense.kalman import System, spectral_radius
from vsense_estimators._correlations import autocovariances
from vsense_estimators._prediction import log_volume, whitener
from vsense_estimators._semidefinite import semidefinite_least_squares
from vsense_estimators._typical import typical_sizes

# The weight of the constraint's barrier, in units of log-likelihood. A variance that the record
# cannot tell from zero stops at the root of this times its standard error, since a variance of
# zero would make the filter trust a sensor, or the model, without limit.
_FLOOR = 0.25
# The starting filter takes this share of each sensor's variance to be noise.
_STARTING_NOISE = 0.01
_ITERATIONS = 10
_MOST_LAGS = 2000
_SAMPLES_A_LAG = 4
# Multiplications in one fit, about ten seconds' worth.
_MOST_WORK = 2e11


class AlsOptions(Options):
    structure: Literal["physical", "free"] = Field(
        "physical",
        description="'physical' fits a variance for each force and each sensor, and gives "
        "standard deviations. 'free' fits every entry of Q, R and S, and gives none.",
    )
    lags: int | None = Field(
        None,
        ge=1,
        le=_MOST_LAGS,
        description="The last lag of the autocovariances that are fitted. By default, the one by "
        "which the filter has forgotten an error.",
    )
    iterations: int | None = Field(
        None,
        ge=1,
        le=100,
        description="The most fits, each to the innovations of the filter from the one before; "
        "they stop when it predicts no better. By default 10, or 1 for 'free', which would go "
        "on to explain a record's anti-alias filter at the cost of the states.",
    )


@dataclass(frozen=True, eq=False)
class _Unknowns:
    """[[Q, S], [S', R]] = columns X columns', where X is diagonal in the physical form.

    The columns are sized so that X = I is about as much noise as the record could hold.
    """

    columns: NDArray
    physical: bool
    force: float
    sensors: NDArray

    @classmethod
    def of(cls, problem: Problem, physical: bool) -> "_Unknowns":
        typical, (r, n) = typical_sizes(problem), problem.system.C.shape
        if physical:
            drive = typical.force * np.vstack([problem.G, problem.H])
        else:
            sizes = np.sqrt(np.diag(typical.states))
            safe = np.where(sizes > 0, sizes, 1.0)
            correlations = typical.states / np.outer(safe, safe) + 1e-9 * np.eye(n)
            drive = np.vstack([sizes[:, None] * np.linalg.cholesky(correlations), np.zeros((r, n))])
        columns = np.hstack([drive, np.eye(n + r, r, -n) * typical.sensors])
        return cls(columns, physical, typical.force, typical.sensors)

    def noise(self, X: NDArray) -> Sources | Covariances:
        r = len(self.sensors)
        if self.physical:
            return Sources((Component(X[:-r] * self.force**2, X[-r:] * self.sensors**2),))
        joint = self.columns @ X @ self.columns.T
        return Covariances(joint[:-r, :-r], joint[-r:, -r:], joint[:-r, -r:])


def identify(problem: Problem, options: AlsOptions) -> Sources | Covariances:
    (r, n), J = problem.system.C.shape, problem.G.shape[1]
    physical = options.structure == "physical"
    _check_size(n, r, J, physical)
    _check_lags(problem, options.lags)
    unknowns = _Unknowns.of(problem, physical=True)
    start = unknowns.noise(np.concatenate([np.ones(J), np.full(r, _STARTING_NOISE)]))
    if physical:
        return _refit(problem, unknowns, start, options.lags, options.iterations or _ITERATIONS)
    if problem.band:
        warn(
            "'als' with structure = 'free' takes the noise to be white, and fits the edges of "
            "`band` as if they were the structure's. Its estimates may be poor: check them, or "
            "use structure = 'physical'."
        )
    # A single fit is only as good as its starting filter, which the physical form supplies.
    start = _refit(problem, unknowns, start, options.lags, _ITERATIONS)
    unknowns = _Unknowns.of(problem, physical=False)
    return _refit(problem, unknowns, start, options.lags, options.iterations or 1)


def _refit(
    problem: Problem,
    unknowns: _Unknowns,
    noise: Sources | Covariances,
    given_lags: int | None,
    iterations: int,
) -> Sources | Covariances:
    """The best of the fits that start from `noise`, each made on the filter of the last."""
    system, barrier = problem.system, _FLOOR / problem.length
    most_lags = min(len(problem.y) // _SAMPLES_A_LAG, _MOST_LAGS)
    fits: list[tuple[float, Sources | Covariances]] = []
    for made in range(iterations + 1):
        kalman = filter_of(problem, noise)
        L = kalman.predictor_gain
        lags = given_lags or min(max(_memory(system, L), 2 * _fewest_lags(system)), most_lags)
        observed = autocovariances((kalman.innovations(y, u) for y, u in problem.segments()), lags)
        if made:
            # Twice the negative log-likelihood, up to a constant.
            fits.append((problem.length * log_volume(observed[0]), noise))
        if made == iterations or (made > 1 and not fits[-1][0] < fits[-2][0] - 1):
            break
        X = fit(system, L, observed, unknowns.columns, unknowns.physical, barrier)
        noise = replace(unknowns.noise(X), diagnostics={"lags": lags, "iterations": made + 1})
    return min(fits, key=lambda pair: pair[0])[1]


def fit(
    system: System, L: NDArray, observed: NDArray, columns: NDArray, diagonal: bool, barrier: float
) -> NDArray:
    """The X ⪰ 0 for which [[Q, S], [S', R]] = columns X columns' best explains the innovations.

    With F = A - L C and P = F P F' + [I, -L] [[Q, S], [S', R]] [I, -L]', the innovations have
    Λ(0) = C P C' + R and Λ(j) = C Fʲ⁻¹ M, where M = F P C' + S - L R. Both are linear in X. The
    innovations are scaled to unit covariance and Λ(0) counts half, which is the efficient
    weighting once they are nearly white.

    Parameters
    ----------
    L : (n, r), a stable predictor gain
    observed : (lags + 1, r, r), E[e(k+j) e(k)'] of that predictor's innovations
    columns : (n + r, d)
    barrier : see `semidefinite_least_squares`

    Returns
    -------
    X, (d, d), or its diagonal, (d,), if only that is fitted
    """
    n, d = len(L), columns.shape[1]
    whiten = whitener(observed[0])
    observed = whiten @ observed @ whiten.T
    F, C = system.A - L @ system.C, whiten @ system.C
    blocks = [C]
    for _ in observed[2:]:
        blocks.append(blocks[-1] @ F)
    # Every lag is a multiple of M, so n rows hold all that the lags can say.
    basis, seen = scipy.linalg.qr(np.vstack(blocks), mode="economic")
    target = np.vstack([observed[0] / np.sqrt(2), basis.T @ np.vstack(observed[1:])])

    on_state, on_sensors = (columns[:n] - L @ columns[n:]).T, (whiten @ columns[n:]).T
    powers = _squares(F)
    design = np.zeros((target.size, d) if diagonal else (target.size, d, d))
    for i in range(d):
        partners = slice(i, i + 1 if diagonal else d)
        P, S, R = (
            (left[i, :, None] * right[partners, None] + left[partners, :, None] * right[i]) / 2
            for left, right in [(on_state,) * 2, (on_state, on_sensors), (on_sensors,) * 2]
        )
        for power in powers:
            P += power @ P @ power.T
        PC = P @ C.T
        effects = np.hstack([(C @ PC + R) / np.sqrt(2), seen @ (F @ PC + S)]).reshape(len(P), -1)
        if diagonal:
            design[:, i] = effects[0]
        else:
            design[:, i, partners] = design[:, partners, i] = effects.T
    return semidefinite_least_squares(design, target.ravel(), barrier)


def _squares(F: NDArray) -> list[NDArray]:
    """F, F², F⁴ and so on while they matter: all Lyapunov equations in F share this doubling."""
    powers, radius = [F], spectral_radius(F)
    while 2 ** len(powers) < len(F) or radius ** (2 ** len(powers)) > 1e-12:
        powers.append(powers[-1] @ powers[-1])
    return powers


def _memory(system: System, L: NDArray) -> int:
    """The samples in which the predictor's slowest error falls to 1%."""
    return math.ceil(math.log(0.01) / math.log(max(spectral_radius(system.A - L @ system.C), 0.01)))


def _fewest_lags(system: System) -> int:
    return math.ceil(len(system.A) / len(system.C))


def _check_lags(problem: Problem, given: int | None) -> None:
    fewest = _fewest_lags(problem.system)
    lags = given or fewest
    if len(problem.y) < (needed := _SAMPLES_A_LAG * max(lags, len(problem.sensors), 5)):
        raise MethodError(
            f"the record is too short: it has {len(problem.y)} samples without a gap, and "
            f"{needed} are needed to fit up to lag {lags}"
        )
    if lags < fewest:
        warn(
            f"With lags = {lags}, 'als' cannot see all the states, so the record does not "
            f"determine its result. Give {fewest} or more, or leave `lags` out."
        )


def _check_size(n: int, r: int, J: int, physical: bool) -> None:
    """The work is in a Lyapunov equation for each unknown, and in some fifty Newton steps."""
    d, equations = J + r if physical else n + r, (n + r) * r
    unknowns, entries = (d, d) if physical else (d * (d + 1) // 2, d * d)
    work = 24 * unknowns * n**3 + 100 * entries * min(equations, unknowns) ** 2
    if work > _MOST_WORK:
        remedy = "Keep fewer modes" if physical else "Use structure = 'physical', or fewer modes"
        raise MethodError(
            f"the model is too large for it: fitting {unknowns} unknowns on {n} states would "
            f"take minutes or more. {remedy}"
        )


@hookimpl
def vsense_estimator() -> Estimator:
    return Estimator(
        "als",
        "Autocovariance least squares, kept semidefinite (Odelson 2006; Åkesson 2008)",
        identify,
        AlsOptions,
    )
