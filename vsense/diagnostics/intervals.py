"""95% intervals of a channel's statistics, and those of their totals over records."""

import math
from array import array
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtri

from vsense.common.samples import Array
from vsense.common.typed import Result

LEVEL = 0.975
"""The probability below an interval's upper end."""


class Interval(Result):
    """A statistic of the true response: its best value, and where it lies with 95% probability.

    Attributes
    ----------
    best : allows for the variance that a smoothed estimate lacks, unlike the plain statistic
    scatter : the half-width from random errors alone, which averages out over records
    """

    best: float
    low: float
    high: float
    scatter: float = 0.0

    @classmethod
    def of(cls, best: float, down: float, up: float, scatter: float) -> Self:
        """From how far the systematic errors reach below and above the best value."""
        low, high = max(best - math.hypot(down, scatter), 0), best + math.hypot(up, scatter)
        return cls(best=best, low=low, high=high, scatter=scatter)

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


class Intervals(Result):
    """Of the largest absolute value, the RMS, the damage-equivalent range and Miner's damage."""

    peak: Interval
    rms: Interval
    del_: Interval | None = None
    damage: Interval | None = None


class IntervalSum:
    """One statistic over records. Systematic errors add up in full, and random ones in squares."""

    def __init__(self) -> None:
        self._rows = array("d")

    def __len__(self) -> int:
        return len(self._rows) // 5

    def add(self, interval: Interval, weight: float = 1.0) -> None:
        best, scatter = interval.best, interval.scatter
        down, up = (
            math.sqrt(max((end - best) ** 2 - scatter**2, 0))
            for end in (interval.low, interval.high)
        )
        self._rows.extend([best, best - down, best + up, scatter, weight])

    def power_sum(self, power: float, over: float | None = None) -> Interval:
        """Of (Σ weight value^power / over)^(1 / power). By default `over` is the weights' sum."""
        *values, scatter, weights = self._columns()
        size, weights = values[2].max() or 1.0, weights / (over or weights.sum())
        best, low, high = (size * (weights @ (x / size) ** power) ** (1 / power) for x in values)
        slopes = weights * (values[0] / (best or size)) ** (power - 1)
        return Interval.of(best, best - low, high - best, float(np.linalg.norm(slopes * scatter)))

    def largest(self) -> Interval:
        """Of the largest value. Among many that are alike, one is likely to have been higher."""
        best, low, high, scatter, _ = self._columns()
        rivals = best + 2 * scatter >= (best - scatter).max()
        sd = np.maximum(scatter[rivals] / ndtri(LEVEL), 1e-12 * best.max() + 1e-300)
        grid = np.linspace((best - 2 * scatter).max(), (best + 3 * scatter).max(), 201)
        below = np.exp([log_ndtr((x - best[rivals]) / sd).sum() for x in grid])
        least, middle, most = np.interp([1 - LEVEL, 0.5, LEVEL], below, grid)
        down, up = best.max() - low.max(), high.max() - best.max()
        return Interval.of(middle, down, up, max(middle - least, most - middle))

    def _columns(self) -> Array:
        return np.array(self._rows).reshape(-1, 5).T
