"""The physical noise of a record, by maximum likelihood."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from vsense.common.errors import MethodError
from vsense.common.notices import warn
from vsense.common.terms import setting
from vsense.estimators import Problem, Sources
from vsense.noise.colours import add_colours, affordable, pruned, retuned
from vsense.noise.mixture import (
    Mixture,
    Reach,
    as_sources,
    count_coloured,
    learnt_terms,
    white_terms,
)
from vsense.noise.periodogram import periodogram
from vsense.noise.scoring import minimise
from vsense.noise.whitening import bin_width, evened, refit

MOST_COLOURS = 8
_FOLLOWING_WIDTH = 0.025
# An earlier record's terms fit while the median and the mean of the scatter rise by less than this.
_ALIKE, _PEAKED = 1.5, 2.5


def fit_noise(problem: Problem, colours: int = MOST_COLOURS) -> Sources:
    """A variance for each force and sensor, and up to `colours` coloured terms.

    Their logarithms are fitted by Whittle's likelihood inside the band, under weak priors.

    Parameters
    ----------
    problem : Problem
    colours : int

    Returns
    -------
    Sources

    Examples
    --------
    >>> from vsense.fitting import fit_noise
    >>> fit_noise(problem, colours=0).components[0].shape.kind
    'white'
    """
    reach = reach_of(problem)
    fit = _followed(problem, reach, colours) or _searched(problem, reach, colours)
    terms = pruned(fit)
    if len(problem.sensors) == 1 and any(
        t.shape.frequency_hz and len(t.members) > 1 for t in terms
    ):
        warn(
            "One sensor cannot tell where coloured loads act, so the estimates and their bands "
            f"may be far off. Name the places under {setting('loads')}, or add a sensor."
        )
    diagnostics = {
        "coloured_terms": count_coloured(terms),
        "smooth_forces": int(fit.smooth),
        "dispersion": fit.whittle.dispersion,
    }
    return replace(as_sources(problem, terms, fit.smooth), diagnostics=diagnostics)


def _searched(problem: Problem, reach: Reach, colours: int) -> Mixture:
    try:
        fit = first = evened(refit(problem, white_terms(problem), False, reach, whole=False), reach)
    except np.linalg.LinAlgError:
        raise MethodError("the sensors' spectrum is singular. Are two of them the same?") from None
    colours = min(colours, affordable(first))
    # Where round-off ends the search, the last fit that held is a valid filter still.
    with suppress(np.linalg.LinAlgError, MethodError):
        fit = add_colours(first, reach, colours)
        if fit is not first or len(problem.pieces) > 1:
            fit = refit(problem, pruned(fit), fit.smooth, reach)
            fit = add_colours(fit, reach, colours)
    return fit


def _followed(problem: Problem, reach: Reach, colours: int) -> Mixture | None:
    """The terms of an earlier record, tuned to this one. None if they do not fit it."""
    prior = problem.prior
    if prior is None or len(prior.components) > colours + 1:
        return None
    with suppress(np.linalg.LinAlgError, MethodError):
        terms = learnt_terms(problem, prior)
        rough = as_sources(problem, terms, prior.smooth)
        data = periodogram(problem, rough, max(bin_width(problem), _FOLLOWING_WIDTH))
        fit = Mixture.of(problem, data, terms, prior.smooth)
        fit = retuned(minimise(fit, fit.limits(reach), 2, 2.0), reach)
        fit = minimise(fit, fit.limits(reach), 12, 2.0)
        usual = max(float(prior.diagnostics.get("dispersion", 1.0)), 1.0)
        if fit.whittle.dispersion < _ALIKE * usual and fit.whittle.scatter.mean() < _PEAKED * usual:
            return fit
    return None


def reach_of(problem: Problem) -> Reach:
    """What the record's length, band and rate let a coloured term be."""
    low, high = problem.band or (0.0, np.inf)
    resolution = problem.sample_rate / len(problem.y)
    highest = min(high, 0.45 * problem.sample_rate)
    # Fewer cycles than these cannot show a corner or a peak.
    corner, peak = (min(max(low / 2, cycles * resolution), highest / 2) for cycles in (2, 12))
    return Reach(corner, peak, highest, bin_width(problem) / 2)
