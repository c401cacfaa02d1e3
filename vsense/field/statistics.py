"""The statistics of the whole field, for one record and over several."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vsense.common.samples import Array
from vsense.common.typed import Result
from vsense.fatigue.damage import FatigueSettings


@dataclass(frozen=True, eq=False)
class FieldStatistics:
    """One quantity at P places, in its unit.

    Attributes
    ----------
    points : (P, 3), x, y and z in metres; NaN where the model has none
    figures : "rms", "peak" and, with fatigue, "del" and "damage". Each is (3, P): that of the
        estimate, and the ends of the true one's 95% interval
    sd : (P,), the RMS error that is expected of a history there
    counted : (P,), where cycles were counted in the place's own history
    duration, reference_cycles : the seconds that were measured, and the N of "del"
    """

    quantity: str
    unit: str
    places: tuple[str, ...]
    points: Array
    figures: Mapping[str, Array]
    sd: Array
    counted: Array
    duration: float
    reference_cycles: float

    def plus(self, other: "FieldStatistics", fatigue: FatigueSettings | None) -> "FieldStatistics":
        """Over both. The intervals' ends add up as the values do, as systematic errors would."""
        durations = self.duration, other.duration
        cycles = self.reference_cycles, other.reference_cycles
        total = (fatigue and fatigue.reference_cycles) or sum(cycles)
        figures = {}
        for name in self.figures.keys() & other.figures.keys():
            both = np.array([self.figures[name], other.figures[name]])
            if name == "rms":
                figures[name] = _power_sum(both, np.divide(durations, sum(durations)), 2)
            elif name == "del" and fatigue:
                figures[name] = _power_sum(both, np.divide(cycles, total), fatigue.exponent)
            else:
                figures[name] = both.max(0) if name == "peak" else both.sum(0)
        return replace(
            self,
            figures={name: figures[name] for name in self.figures if name in figures},
            sd=_power_sum(np.array([self.sd, other.sd]), np.divide(durations, sum(durations)), 2),
            counted=self.counted & other.counted,
            duration=sum(durations),
            reference_cycles=total,
        )

    def summary(self) -> "FieldSummary":
        worst = {}
        for name, (values, low, high) in self.figures.items():
            i, j = int(values.argmax()), int(high.argmax())
            if high[j] > 0:
                worst[name] = WorstPlace(
                    at=self.places[i],
                    value=values[i],
                    low=low[i],
                    high=high[i],
                    highest_at=self.places[j],
                    highest=high[j],
                )
        return FieldSummary(
            quantity=self.quantity, unit=self.unit, places=len(self.places), worst=worst
        )


class WorstPlace(Result):
    """Where a statistic's estimate is largest, with its 95% interval there.

    Attributes
    ----------
    highest_at, highest : the place whose interval reaches highest, and how high. It is another
        one if the sensors say little of it
    """

    at: str
    value: float
    low: float
    high: float
    highest_at: str
    highest: float


class FieldSummary(Result):
    """The whole field in brief: the worst place by "rms", "peak", "del" and "damage"."""

    quantity: str
    unit: str
    places: int
    worst: dict[str, WorstPlace]


def _power_sum(values: Array, weights: Array, power: float) -> Array:
    size = np.maximum(values.max(0), np.finfo(float).tiny)
    return size * np.tensordot(weights, (values / size) ** power, 1) ** (1 / power)
