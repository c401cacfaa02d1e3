"""Fitting noise to a record that the same noise has whitened."""

import numpy as np

from vsense.estimators import Problem
from vsense.fitting.mixture import Mixture, Reach, Term, as_sources
from vsense.fitting.periodogram import periodogram
from vsense.fitting.scoring import minimise

BIN_WIDTH = 0.01
# Innovations whose spectrum spans more than this would leak.
_UNEVEN = 30.0


def refit(
    problem: Problem,
    terms: tuple[Term, ...],
    smooth: bool,
    reach: Reach,
    whole: bool = True,
    width: float = BIN_WIDTH,
) -> Mixture:
    """Whiten the record with the terms as they are, and fit them to what is left."""
    data = periodogram(problem, as_sources(problem, terms, smooth), width, whole)
    start = Mixture.of(problem, data, terms, smooth)
    return minimise(start, start.limits(reach))


def evened(fit: Mixture, reach: Reach) -> Mixture:
    """The fit, on a record whitened again if its innovations are far from white."""
    powers = np.diagonal(fit.whittle.spectrum, axis1=1, axis2=2).real
    if (powers.max(0) <= _UNEVEN * powers.min(0)).all():
        return fit
    return refit(fit.problem, fit.terms, fit.smooth, reach, fit.data.whole, fit.data.width)
