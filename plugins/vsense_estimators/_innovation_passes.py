"""Filter the record, correct the gain from the innovations' correlations, and repeat."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from vsense.estimators import MethodError, Problem, filter_of, warn
from vsense_estimators._correlations import Array, autocovariances
from vsense_estimators._factorisation import (
    Correlated,
    check_lags,
    covariance_root,
    fit_correlations,
)
from vsense_estimators._guesses import GuessOptions, first_guess
from vsense_estimators._limits import check_size
from vsense_estimators._prediction import log_volume, with_gain

Solver = Callable[[Correlated], tuple[Array, Array]]

_LAGS = 400
_HALVINGS = 12
# A pass that gains less than this, in twice the log-likelihood, is the last.
_NEGLIGIBLE = 0.1


class PassOptions(GuessOptions):
    lags: int | None = Field(
        None,
        ge=1,
        description="Lags of the innovations' autocovariance; by default 400, or half the record",
    )
    passes: int = Field(
        50, ge=1, le=1000, description="The most times that the record is filtered with a new gain"
    )


@dataclass(frozen=True, eq=False)
class Tried:
    """A predictor gain, (n, r), and its innovations' autocovariances, (lags + 1, r, r)."""

    gain: Array
    covariances: Array


def refine_gain(
    problem: Problem, options: PassOptions, solve: Solver
) -> tuple[Tried, dict[str, float | int | str]]:
    """The gain whose innovations are white, as far as the model allows, and diagnostics.

    A correction is halved for as long as that gives a stable filter that predicts the record
    better, so the passes can neither diverge nor overshoot.
    """
    check_size(problem)
    A, C, samples = problem.system.A, problem.system.C, problem.length
    lags = options.lags or min(_LAGS, len(problem.y) // 2)
    check_lags(lags, C, len(problem.y))
    first = filter_of(problem, first_guess(problem, options.sensor_noise).covariances(problem))
    root = covariance_root(first.P)

    def attempt(gain: Array) -> Tried:
        kalman = filter_of(problem, with_gain(problem, gain))
        errors = (kalman.innovations(y, u) for y, u in problem.segments())
        return Tried(gain, autocovariances(errors, lags))

    def distance(tried: Tried) -> Array:
        return np.linalg.solve(root, tried.gain - first.predictor_gain)

    def cost(tried: Tried, variance: Array) -> float:
        """What the least squares of one pass lower, their ridge included."""
        moved = distance(tried)
        return samples * log_volume(tried.covariances[0]) + np.sum(moved @ variance * moved)

    def improve(now: Tried) -> tuple[Tried, float]:
        variance = now.covariances[0]
        back = -distance(now) @ variance
        signal = fit_correlations(A - now.gain @ C, C, now.covariances, root, samples, back)
        best, least = now, cost(now, variance)
        for halving in range(_HALVINGS):
            try:
                new = attempt(now.gain + solve(replace(signal, M=signal.M / 2**halving))[0])
            except MethodError:
                continue
            if cost(new, variance) < least:
                best, least = new, cost(new, variance)
            elif best is not now:
                break
        return best, cost(now, variance) - least

    now, gained, passes = attempt(first.predictor_gain), np.inf, 0
    while gained > _NEGLIGIBLE and passes < options.passes:
        (now, gained), passes = improve(now), passes + 1
    # A gain of 1 is what one needless parameter brings by chance.
    if gained > 1:
        warn(
            f"The gain was still changing after {passes} passes over the record. Raise `passes`; "
            "if that does not settle it, the loads are not white or the model is wrong."
        )
    return now, {"lags": lags, "passes": passes}
