"""What the two methods that work on the sensors' own autocovariances have in common."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from vsense.estimators import MethodError, Options, Problem, filter_of, warn
from vsense.kalman import spectral_radius
from vsense_estimators._correlations import Array, autocovariances
from vsense_estimators._factorisation import Correlated
from vsense_estimators._prediction import log_volume, prediction_covariance, whitener, with_gain

# White noise that a repair may add, as a fraction of the sensors' covariance.
_REPAIRS = 10.0 ** np.arange(-5, 1.01, 0.25)


class RepairOptions(Options):
    repair: bool = Field(
        True, description="Add white noise to the covariances where it helps, rather than refuse"
    )


def output_covariances(problem: Problem, lags: int) -> Array:
    """The autocovariances, (lags + 1, r, r), of what the measured inputs leave of the sensors."""
    if (radius := spectral_radius(problem.system.A)) > 1 - 1e-9:
        raise MethodError(
            f"the model has a pole of magnitude {radius:.6g}, so the sensors have no steady "
            "autocovariance. Give every mode some damping, or use 'mehra' or 'carew'"
        )
    # With no gain, the innovations are the sensors less the response to the inputs.
    model = filter_of(problem, with_gain(problem, np.zeros(problem.system.C.T.shape)))
    rest = (model.innovations(y, u) if u.size else y for y, u in problem.segments())
    covariances = autocovariances(rest, lags)
    whitener(covariances[0])
    return covariances


@dataclass(frozen=True, eq=False)
class Repaired:
    """A predictor gain, (n, r), from covariances whose lag 0 was raised by the fraction `added`.

    Attributes
    ----------
    misfit : the log-determinant of its innovations' covariance
    needed : whether there was no gain without that
    """

    gain: Array
    added: float
    misfit: float
    needed: bool


def repaired_gain(
    problem: Problem, signal: Correlated, gain_of: Callable[[Correlated], Array], repair: bool
) -> Repaired | None:
    """The gain of `signal`, or None if there is no stable one.

    Sampling errors at a sharp resonance often push the fitted spectrum below zero elsewhere, and
    then no gain exists. White noise lifts it. The least that would do leaves a pole on the unit
    circle, so the amount is the one whose filter predicts the record best.
    """
    found: list[Repaired] = []
    for added in (0.0, *_REPAIRS) if repair else (0.0,):
        with suppress(MethodError):
            gain = gain_of(replace(signal, variance=(1 + added) * signal.variance))
            misfit = log_volume(prediction_covariance(problem, with_gain(problem, gain)))
            needed = found[0].needed if found else added > 0
            found.append(Repaired(gain, float(added), misfit, needed))
    return min(found, key=lambda each: each.misfit, default=None)


def accepted(found: Repaired | None, repair: bool) -> Repaired:
    """Refuse if there is no gain, and warn if there was none without a repair."""
    if found is None:
        advice = "Use 'mehra' or 'carew'" if repair else "Set `repair = true`"
        raise MethodError(
            "the sensors' covariances, fitted to the model, are not positive real, so no gain "
            f"explains them. The record is too short for the damping, or the model wrong. {advice}"
        )
    if found.needed:
        warn(
            "The sensors' covariances, fitted to the model, gave no stable filter until white "
            f"noise of {100 * found.added:.3g}% of their variance was added. The gain is not "
            "optimal; 'mehra' and 'carew' need no such repair."
        )
    return found
