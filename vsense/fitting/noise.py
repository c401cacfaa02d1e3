"""The physical noise of a record, by maximum likelihood."""

from dataclasses import replace

import numpy as np

from vsense.common.errors import MethodError
from vsense.estimators import Problem, Sources
from vsense.fitting.colours import add_colours, pruned
from vsense.fitting.mixture import Mixture, Reach, Term, as_sources, white_terms
from vsense.fitting.periodogram import periodogram
from vsense.fitting.scoring import minimise

MOST_COLOURS = 8
_BIN_WIDTH = 0.01
# Innovations whose spectrum spans more than this are whitened again.
_UNEVEN = 30.0


def fit_noise(problem: Problem, colours: int = MOST_COLOURS) -> Sources:
    """A variance for each force and sensor, and up to `colours` coloured terms.

    Their logarithms are fitted by Whittle's likelihood inside the band, under weak priors.
    """
    reach = reach_of(problem)
    try:
        fit = refit(problem, white_terms(problem), reach, whole=False)
        if _is_uneven(fit):
            fit = refit(problem, fit.terms, reach, whole=False)
        white = fit
        fit = add_colours(fit, reach, colours)
        if fit is not white or len(problem.pieces) > 1:
            fit = add_colours(refit(problem, pruned(fit), reach), reach, colours)
    except np.linalg.LinAlgError:
        raise MethodError("the sensors' spectrum is singular. Are two of them the same?") from None
    terms = pruned(fit)
    diagnostics = {
        "coloured_terms": sum(term.shape.kind != "white" for term in terms),
        "dispersion": fit.whittle.dispersion,
    }
    return replace(as_sources(problem, terms), diagnostics=diagnostics)


def refit(
    problem: Problem,
    terms: tuple[Term, ...],
    reach: Reach,
    whole: bool = True,
    width: float = _BIN_WIDTH,
) -> Mixture:
    """Whiten the record with the terms as they are, and fit them to what is left."""
    data = periodogram(problem, as_sources(problem, terms), width, whole)
    start = Mixture.of(problem, data, terms)
    return minimise(start, start.limits(reach))


def reach_of(problem: Problem, narrowest: float = _BIN_WIDTH / 2) -> Reach:
    """What the record's length, band and rate let a coloured term be."""
    low, high = problem.band or (0.0, np.inf)
    resolution = problem.sample_rate / len(problem.y)
    return Reach(max(low / 2, resolution), min(high, 0.45 * problem.sample_rate), narrowest)


def _is_uneven(fit: Mixture) -> bool:
    powers = np.diagonal(fit.whittle.spectrum, axis1=1, axis2=2).real
    return bool((powers.max(0) > _UNEVEN * powers.min(0)).any())
