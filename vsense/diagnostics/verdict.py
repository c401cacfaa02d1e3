"""The outcome of the optimality tests, its grade, and what it means in plain words."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vsense.common.plain import Json, plain
from vsense.common.samples import Array
from vsense.common.typed import Result
from vsense.diagnostics.whiteness import Portmanteau

LEVEL = 0.05
"""The largest share of optimal filters that may fail any test."""

# A tenth of the variance is 5% of the RMS error. A variance 1.25 times the predicted one leaves
# 92% of the errors inside a 95% interval.
_SMALL_EXCESS = 0.10
_SMALL_FACTOR = 1.25


@dataclass(frozen=True, eq=False)
class Optimality:
    """What a filter's innovations say of its tuning.

    Arrays have an entry for each channel, NaN where it has too few values. What needs the
    predicted covariance is None without it.

    Attributes
    ----------
    samples
        The number N of values.
    mean, mean_bound
        The mean, and the 95% bound 1.96 sqrt(variance / N) on it.
    autocorrelation, band, lags_outside
        The (lags + 1, channels) coefficients, their bound 1.96 / sqrt(N), and the share outside.
    portmanteau
        The whiteness test of all channels and lags together.
    nis, nis_bounds
        The mean of e' W^-1 e, whose expected value is the number of channels, and its 95% bounds.
    predicted_variance, observed_variance
        The diagonal of W, and the mean square of the innovations.
    outside
        The share of innovations beyond 1.96 predicted standard deviations.
    p_values
        One for each test that ran, allowing for the number of channels.
    excess, channel_excess
        The share of the innovations' variance that a better filter could still predict: from all
        channels, and from each channel's own past.
    variance_ratio
        Observed over predicted variance, for all channels together.
    """

    channels: tuple[str, ...]
    samples: Array
    mean: Array
    mean_bound: Array
    autocorrelation: Array
    band: Array
    lags_outside: Array
    portmanteau: Portmanteau
    observed_variance: Array
    p_values: Mapping[str, float]
    excess: float
    channel_excess: Array
    predicted_variance: Array | None = None
    outside: Array | None = None
    nis: float | None = None
    nis_bounds: tuple[float, float] | None = None
    variance_ratio: float | None = None

    @property
    def failed(self) -> tuple[str, ...]:
        """The tests that fail when they share the 5% level equally (Bonferroni)."""
        return tuple(name for name, p in self.p_values.items() if p < LEVEL / len(self.p_values))

    @property
    def passed(self) -> bool:
        """Whether no test fails."""
        return not self.failed

    @property
    def grade(self) -> Literal["optimal", "near-optimal", "mistuned"]:
        """Optimal if no test fails; else near-optimal where the departure is small."""
        if self.passed:
            return "optimal"
        return "mistuned" if self._predictable() or self._missized() else "near-optimal"

    @property
    def verdict(self) -> str:
        """The grade and its reasons, for a reader who does not know the tests."""
        if self.grade == "optimal":
            sentences = [
                "The filter passes the optimality tests: in predicting the sensors, its errors "
                "show no offset and no pattern"
                + ("." if self.variance_ratio is None else ", and are as large as it expects.")
            ]
        elif self.grade == "near-optimal":
            sentences = [
                "The filter is close to optimal: the tests detect a departure, but a small one.",
                self._excess_sentence(),
                self._variance_sentence(),
            ]
        else:
            sentences = ["The filter is mistuned.", *self._faults()]
        if self.variance_ratio is None:
            sentences.append(
                "The variance tests were skipped, because this method does not say how large its "
                "errors should be."
            )
        untested = [self.channels[index] for index in np.flatnonzero(np.isnan(self.mean))]
        if untested:
            sentences.append(f"Not tested, for lack of values: {', '.join(untested)}.")
        return " ".join(filter(None, sentences))

    def as_dict(self) -> Json:
        """The grade, the verdict and every field as JSON takes them, with None for NaN."""
        outcome = {name: getattr(self, name) for name in ("grade", "passed", "failed", "verdict")}
        return plain(outcome | dataclasses.asdict(self))

    def _predictable(self) -> bool:
        return max(self.excess, np.nanmax(self.channel_excess)) > _SMALL_EXCESS

    def _missized(self) -> bool:
        if self.variance_ratio is None:
            return False
        return _is_far(self.variance_ratio) or _is_far(self._worst_ratio()[1])

    def _worst_ratio(self) -> tuple[str, float]:
        assert self.predicted_variance is not None
        ratios = self.observed_variance / self.predicted_variance
        with np.errstate(divide="ignore"):
            worst = int(np.nanargmax(np.abs(np.log(ratios))))
        return self.channels[worst], float(ratios[worst])

    def _excess_sentence(self) -> str:
        share = "under 1%" if self.excess < 0.01 else f"about {self.excess:.0%}"
        return f"A better filter could remove {share} of the variance of its prediction errors."

    def _variance_sentence(self) -> str:
        if self.variance_ratio is None:
            return ""
        size = math.sqrt(self.variance_ratio)
        return f"Its errors in predicting the sensors are {_times(size)} as large as it expects."

    def _faults(self) -> list[str]:
        aside = "Its predictions are nearly the best possible, but it misjudges their accuracy."
        sentences = [self._excess_sentence() if self._predictable() else aside]
        worst = int(np.nanargmax(self.channel_excess))
        if len(self.channels) > 1 and self.channel_excess[worst] > _SMALL_EXCESS:
            sentences.append(
                f"The pattern is strongest in {self.channels[worst]} "
                f"({self.channel_excess[worst]:.0%})."
            )
        offsets = self.mean**2 > _SMALL_EXCESS * self.observed_variance
        if "mean" in self.failed and offsets.any():
            names = ", ".join(self.channels[index] for index in np.flatnonzero(offsets))
            sentences.append(f"The errors have an offset in {names}.")
        if self._predictable():
            sentences.append("Check the model, the loads and the sensors, or identify again.")
        if self._missized():
            name, ratio = self._worst_ratio()
            sentences.append(self._variance_sentence())
            if len(self.channels) > 1 and _is_far(ratio):
                sentences.append(f"The furthest off is {name}, at {_times(math.sqrt(ratio))}.")
            sentences.append("Do not rely on the width of its confidence interval.")
        return sentences


class OptimalitySummary(Result):
    """`Optimality` as it is stored, with None for NaN. A long run's summary omits the lists."""

    grade: str
    passed: bool
    failed: list[str]
    verdict: str
    channels: list[str] = []
    samples: list[int] = []
    mean: list[float | None] = []
    mean_bound: list[float | None] = []
    autocorrelation: list[list[float | None]] = []
    band: list[float | None] = []
    lags_outside: list[float | None] = []
    portmanteau: Portmanteau | None = None
    observed_variance: list[float | None] = []
    p_values: dict[str, float | None] = {}
    excess: float | None = None
    channel_excess: list[float | None] = []
    predicted_variance: list[float | None] | None = None
    outside: list[float | None] | None = None
    nis: float | None = None
    nis_bounds: tuple[float, float] | None = None
    variance_ratio: float | None = None


def _is_far(ratio: float) -> bool:
    return not 1 / _SMALL_FACTOR <= ratio <= _SMALL_FACTOR


def _times(factor: float) -> str:
    return f"{factor:.2f} times" if 0.1 <= factor < 10 else f"{float(f'{factor:.2g}'):g} times"
