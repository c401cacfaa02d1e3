"""How close an estimate is to its reference, and whether its confidence interval holds."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array, floats
from vsense.common.typed import Result

_BOUND = 1.96
# The histogram of |error| / sd spans 1e-9 to 1e9, with one more bin on either side.
_DECADES = 9
_BINS_A_DECADE = 200
_BINS = 2 * _DECADES * _BINS_A_DECADE
# An end holds an event if it has this share of the energy, or a peak this far above the middle's.
_EVENT_ENERGY, _EVENT_PEAK = 0.2, 1.5
_ROUND_OFF = 1e-13


def scored_rows(length: int) -> slice:
    """All but the first and last 5% of a record."""
    return slice(length // 20, length - length // 20)


class Scores(Result):
    """An estimate against its reference, as `Scorer.result` defines them; None if undefined."""

    nrmse: float | None = None
    rmse: float | None = None
    trac: float | None = None
    amplitude_ratio: float | None = None
    coverage: float | None = None
    band_factor: float | None = None


@dataclass
class _Part:
    """The sums over some rows.

    Attributes
    ----------
    sums : of error², reference², estimate², estimate × reference and reference
    low, high : the reference's extremes
    """

    count: int = 0
    unestimated: int = 0
    covered: int = 0
    low: float = math.inf
    high: float = -math.inf
    sums: Array = field(default_factory=lambda: np.zeros(5))
    histogram: Array = field(default_factory=lambda: np.zeros(_BINS + 2, dtype=np.int64))

    def add(self, estimate: Array, reference: Array, sd: Array | None) -> None:
        present = np.isfinite(reference)
        scored = present & np.isfinite(estimate)
        self.unestimated += int(np.count_nonzero(present & ~scored))
        estimate, reference = estimate[scored], reference[scored]
        error = estimate - reference
        self.count += len(error)
        self.low, self.high = reference.min(initial=self.low), reference.max(initial=self.high)
        squares = (error @ error, reference @ reference, estimate @ estimate)
        self.sums += (*squares, estimate @ reference, reference.sum())
        if sd is not None:
            self._add_coverage(np.abs(error), sd[scored])

    def energy_about(self, level: float) -> float:
        return float(self.sums[1] - 2 * level * self.sums[4] + self.count * level**2)

    def peak_about(self, level: float) -> float:
        return max(self.high - level, level - self.low)

    def _add_coverage(self, error: Array, sd: Array) -> None:
        known = ~np.isnan(sd)
        error, sd = error[known], sd[known]
        self.covered += int(np.count_nonzero(error <= _BOUND * sd))
        with np.errstate(divide="ignore", over="ignore"):
            ratio = np.divide(error, np.abs(sd), out=np.zeros_like(error), where=error > 0)
            position = (np.log10(ratio) + _DECADES) * _BINS_A_DECADE + 1
        bins = np.clip(position, 0, _BINS + 1).astype(np.intp)
        self.histogram += np.bincount(bins, minlength=_BINS + 2)


class Scorer:
    """The scores of one channel of `length` samples, summed over chunks in any order.

    The `scored_rows` count, and so does an end in which the reference has an event.
    """

    def __init__(self, length: int) -> None:
        middle = scored_rows(length)
        self._bounds = (0, middle.start, middle.stop, length)
        self._parts = (_Part(), _Part(), _Part())

    def add(
        self, start: int, estimate: ArrayLike, reference: ArrayLike, sd: ArrayLike | None = None
    ) -> None:
        """Take the rows from `start` on. NaN in `reference` is skipped; `sd` may be one number."""
        estimate, reference = floats(estimate), floats(reference)
        if estimate.ndim != 1 or estimate.shape != reference.shape:
            raise InputError(
                f"an estimate of shape {estimate.shape} cannot be scored against a reference of "
                f"shape {reference.shape}. Give one channel of each, of equal length."
            )
        sds = None if sd is None else np.broadcast_to(floats(sd), estimate.shape)
        for part, (first, stop) in zip(self._parts, pairwise(self._bounds), strict=True):
            rows = slice(max(first - start, 0), max(stop - start, 0))
            part.add(estimate[rows], reference[rows], None if sds is None else sds[rows])

    def _scored(self) -> list[_Part]:
        first, middle, last = parts = self._parts
        level = sum(part.sums[4] for part in parts) / max(sum(part.count for part in parts), 1)
        energy = sum(part.energy_about(level) for part in parts)
        if energy <= _ROUND_OFF * sum(part.sums[1] for part in parts):
            return [middle]
        return [middle] + [
            end
            for end in (first, last)
            if end.energy_about(level) > _EVENT_ENERGY * energy
            or end.peak_about(level) > _EVENT_PEAK * middle.peak_about(level)
        ]

    def result(self) -> dict[str, float]:
        """The scores that are defined, for estimate e and reference r.

        ================  ===================================================
        rmse              RMS(e - r)
        nrmse             RMS(e - r) / RMS(r)
        amplitude_ratio   RMS(e) / RMS(r)
        trac              (e'r)² / (e'e r'r)
        coverage          the share of samples with abs(e - r) <= 1.96 sd
        band_factor       the factor on sd that would make the coverage 95%
        ================  ===================================================
        """
        parts = self._scored()
        sums, histogram = (
            np.sum([p.sums for p in parts], 0),
            np.sum([p.histogram for p in parts], 0),
        )
        if unestimated := sum(part.unestimated for part in parts):
            warn(
                f"The estimate is missing at {unestimated} samples that have a reference. "
                "The scores leave them out."
            )
        error, reference, estimate = np.sqrt(sums[:3])
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = {
                "nrmse": error / reference,
                "rmse": error / np.sqrt(sum(part.count for part in parts)),
                "trac": np.minimum((sums[3] / estimate / reference) ** 2, 1),
                "amplitude_ratio": estimate / reference,
            }
        if with_sd := int(histogram.sum()):
            scores["coverage"] = sum(part.covered for part in parts) / with_sd
            scores["band_factor"] = _ratio_at(histogram, 0.95 * with_sd) / _BOUND
        return {name: float(value) for name, value in scores.items() if math.isfinite(value)}


def _ratio_at(histogram: Array, rank: float) -> float:
    """The value of |error| / sd that `rank` samples lie below."""
    below = np.cumsum(histogram)
    index = int(np.searchsorted(below, rank))
    if not 0 < index <= _BINS:
        return math.inf if index else 0.0
    within = (rank - below[index - 1]) / histogram[index]
    return 10 ** ((index - 1 + within) / _BINS_A_DECADE - _DECADES)


def score(
    estimate: ArrayLike, reference: ArrayLike, sd: ArrayLike | None = None
) -> dict[str, float]:
    """The scores of one whole channel, as `Scorer.result` defines them.

    Parameters
    ----------
    estimate : (N,) array
    reference : (N,) array
    sd : (N,) array, optional
        The standard deviation of the estimate's error.

    Returns
    -------
    dict
        `nrmse`, `rmse`, `trac` and `amplitude_ratio`, and with `sd` also `coverage` and
        `band_factor`. A score that is undefined is left out.

    Examples
    --------
    >>> from vsense.analysis import score
    >>> truth = np.sin(np.arange(100))
    >>> round(score(0.9 * truth, truth)["nrmse"], 6)
    0.1
    """
    scorer = Scorer(np.size(estimate))
    scorer.add(0, estimate, reference, sd)
    return scorer.result()
