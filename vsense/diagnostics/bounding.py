"""The intervals of one channel's statistics in one record, from its posterior.

The random error is drawn, and each draw is both added and subtracted. A pair's mean shows how far
a smoothed estimate falls short, free of the error's linear effect, and its difference shows that
effect. The systematic errors need no draws, since every statistic is in proportion to a factor.
"""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from vsense.common.samples import Array
from vsense.diagnostics.intervals import LEVEL, Interval, Intervals
from vsense.fatigue.cycles import Cycles, Rainflow
from vsense.fatigue.damage import FatigueCount, FatigueSettings
from vsense.sensing.posterior import Posterior

DRAWS = 4
# Peak and RMS cost little, so each draw serves them again at other places in the record.
_SHIFTS = 4
# The size of a systematic error is itself known only within a factor of about two, as from so many
# observations. The shortfall goes with its square, and may be nothing or this much larger.
_SYSTEMATIC_DEGREES, _MORE_SHORTFALL = 5, 2.0


class IntervalTally:
    """Gathered a chunk at a time, in the channel's own unit, which is `size` in SI."""

    def __init__(
        self,
        posterior: Posterior,
        column: int,
        size: float,
        fatigue: FatigueSettings | None,
        stress_per_unit: float | None,
    ) -> None:
        self._is_exact, self._factor_sd = posterior.spectrum.is_exact, posterior.factor_sd[column]
        self._mean, self._shift, self._offset_sd = (
            x[column] / size for x in (posterior.mean, posterior.shift, posterior.offset_sd)
        )
        self._quantile = ndtri(LEVEL) if self._is_exact else stdtrit(_SYSTEMATIC_DEGREES, LEVEL)
        self._peaks, self._squares = np.zeros((2, DRAWS * _SHIFTS, 2))
        self._count, self._extreme = 0, 0.0
        reach = self._reach(self._factor_sd)
        self._cycles = fatigue and [
            _CycleSums(fatigue, stress_per_unit, reach) for _ in range(2 * DRAWS)
        ]

    def add(self, values: Array, sd: Array, unit_errors: Array) -> None:
        """Estimates and the `sd` of their random error, (N,), and steady draws, (DRAWS, N)."""
        if not len(values):
            return
        self._count += len(values)
        self._extreme = max(self._extreme, values.min(), values.max(), key=abs)
        for shift in range(_SHIFTS):
            errors = np.roll(unit_errors, shift * len(values) // _SHIFTS, axis=1) * sd
            own = slice(shift * DRAWS, (shift + 1) * DRAWS)
            for side, histories in enumerate((values + errors, values - errors)):
                peaks = np.maximum(histories.max(1), -histories.min(1))
                self._peaks[own, side] = np.maximum(self._peaks[own, side], peaks)
                self._squares[own, side] += np.einsum("dn,dn->d", histories, histories)
                if self._cycles and not shift:
                    for sums, history in zip(self._cycles[side::2], histories, strict=True):
                        sums.add(history)

    def result(self, rms: float, count: FatigueCount | None) -> Intervals:
        """`rms` and `count` are those of the estimate itself."""
        factor, mean, offset = self._factor_sd, self._mean, self._quantile * self._offset_sd
        at_peak = abs(factor * (self._extreme - mean) + self._shift)
        at_rms = (factor * (rms**2 - mean**2) + self._shift * mean) / (rms or 1)
        least_rms, most_rms = (
            math.sqrt(max(rms**2 - mean**2, 0) + level**2)
            for level in (max(abs(mean) - offset, 0), abs(mean) + offset)
        )
        sizes = np.sqrt(self._squares / max(self._count, 1))
        found = {
            "peak": self._scaled(abs(self._extreme), self._peaks, at_peak, offset, offset),
            "rms": self._scaled(rms, sizes, at_rms, rms - least_rms, most_rms - rms),
        }
        if self._cycles and count and "del" in count:
            closed = [sums.closed(count["reference_cycles"]) for sums in self._cycles]
            ranges, damages, least, most = np.transpose(closed).reshape(4, DRAWS, 2)
            found["del"] = self._scaled(count["del"], ranges, factor * ranges.mean())
            if "damage" in count:
                down, up = (damages - least).mean(), (most - damages).mean()
                found["damage"] = self._interval(count["damage"], damages, down, up)
        return Intervals.model_validate(found)

    def _reach(self, relative_sd: float) -> float:
        """The largest factor, at the interval's level, that has such a standard deviation."""
        return math.exp(self._quantile * math.sqrt(math.log1p(relative_sd**2)))

    def _scaled(
        self, plain: float, pairs: Array, systematic_sd: float, down: float = 0, up: float = 0
    ) -> Interval:
        """`systematic_sd` is the factor's effect, and `down` and `up` are those of an offset."""
        best = pairs.mean()
        reach = self._reach(systematic_sd / best) if best else 1.0
        down, up = math.hypot(best - best / reach, down), math.hypot(best * reach - best, up)
        return self._interval(plain, pairs, down, up)

    def _interval(self, plain: float, pairs: Array, down: float, up: float) -> Interval:
        best, count = pairs.mean(), len(pairs)
        linear = np.mean(np.diff(pairs) ** 2) / 4
        curved = pairs.mean(1).var(ddof=1) * (1 + 1 / count)
        scatter = stdtrit(count, LEVEL) * math.sqrt(linear + curved)
        doubt = 0.0 if self._is_exact else abs(best - plain)
        down, up = math.hypot(down, doubt), math.hypot(up, _MORE_SHORTFALL * doubt)
        return Interval.of(best, down, up, scatter)


class _CycleSums:
    """A history's rainflow sums, with the damage also of ranges `reach` times less and more."""

    def __init__(self, settings: FatigueSettings, stress: float | None, reach: float) -> None:
        self._rainflow, self._exponent, self._curve = Rainflow(), settings.exponent, settings.curve
        self._stresses = stress and abs(stress) * np.array([[1], [1 / reach], [reach]])
        self._norm, self._damages = 0.0, np.zeros(3)

    def add(self, history: Array) -> None:
        self._count(self._rainflow.add(history))

    def closed(self, reference_cycles: float) -> list[float]:
        """The damage-equivalent range and the three damages, at the history's end."""
        self._count(self._rainflow.half_cycles())
        return [self._norm / reference_cycles ** (1 / self._exponent), *self._damages]

    def _count(self, cycles: Cycles) -> None:
        ranges, _, counts = cycles
        if size := ranges.max(initial=self._norm):
            powers = counts @ (ranges / size) ** self._exponent
            powers += (self._norm / size) ** self._exponent
            self._norm = size * powers ** (1 / self._exponent)
        if self._curve and self._stresses is not None:
            self._damages += (counts / self._curve.endurance(ranges * self._stresses)).sum(1)
