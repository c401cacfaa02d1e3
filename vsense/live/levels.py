"""Each channel's steady level, which live use must follow since it cannot see the record's mean."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vsense.common.samples import Array, spans
from vsense.sensing.estimate import static_part, wiener_means
from vsense.sensing.identification import Identification
from vsense.sensing.levels import held_states
from vsense.sensing.static import has_mean

# Running means in a row. One alone lets 1 / (ω t) of a vibration through, and a filter can be so
# sensitive to an accelerometer's level that its error grows sixfold.
_STAGES = 3
# The static part is solved this many times in one memory, and held in between.
_UPDATES = 500
# The share of a memory for which the identified record's means count at the start.
_STORED_WEIGHT = 0.1
# A mean over fewer periods of the lowest mode is so far off that the interval would be wrong.
_LEARNING_PERIODS = 5


@dataclass(frozen=True, eq=False)
class RunningLevels:
    """What is known of the c sensors' and inputs' levels, in SI.

    Attributes
    ----------
    means : (stages, c), each the running mean of the one before
    weights : (c,), the samples in them
    latest : (c,), the number of each channel's last sample that had a value
    held, silent : (c,), the levels at the static part's last update, and which it left out
    """

    means: Array
    weights: Array
    latest: Array
    held: Array
    silent: Array


class Levels:
    """Running means that forget over `memory` samples, or else the `fixed` lines.

    `fixed` gives a channel's level at the first sample and its change in each sample. The plain
    numbers of a state-space system are taken about the identified record's operating point, at
    which the inputs hold the `states`, (n, m).
    """

    def __init__(
        self, found: Identification, fixed: Mapping[str, tuple[float, float]], memory: float
    ) -> None:
        channels = found.sensors + found.inputs
        self._found, self._memory, self._names = found, memory, [c.name for c in channels]
        self._period = max(int(memory / _UPDATES), 1)
        self._lines = np.array([fixed.get(name, (0.0, 0.0)) for name in self._names]).T
        system, r = found.realisation.system, len(found.sensors)
        plain = [c.quantity is None and c.name not in fixed for c in found.inputs]
        inputs = np.where(plain, [found.means[c.name] for c in found.inputs], 0.0)
        self.states = held_states(system, inputs)
        outputs = system.C @ self.states.sum(1) + system.D @ inputs
        self._operating, self._operating_targets = np.r_[outputs[:r], inputs], outputs[r:]
        self._followed = np.array([bool(c.quantity) and c.name not in fixed for c in channels])
        self._is_sensor = np.array([c.role == "sensor" for c in channels])
        keeps_mean = found.band is None or found.band[0] == 0
        self._is_static = np.array([has_mean(c) or c.quantity == "force" for c in channels])
        self._is_static &= keeps_mean
        learning = min(_LEARNING_PERIODS * _longest_period(found), memory / 2)
        self._learning = learning * (self._followed & ~self._is_static)

    def start(self) -> RunningLevels:
        stored = np.array([self._found.means[name] for name in self._names])
        weights = self._is_static * np.ceil(_STORED_WEIGHT * self._memory)
        means = np.tile(stored, (_STAGES, 1))
        return RunningLevels(
            means, weights, np.zeros(len(stored)), stored, np.zeros(len(stored), bool)
        )

    def advance(
        self, before: RunningLevels, data: Array, first: int
    ) -> tuple[RunningLevels, Array, Array]:
        """The levels, (N, c), of the samples from number `first`, and the targets' static part.

        A level is NaN while it is being learnt. The static part, (N, 2, targets), holds the means
        and their variances.
        """
        numbers, present = first + np.arange(len(data))[:, None], ~np.isnan(data)
        weights = np.minimum(before.weights + present.cumsum(0), self._memory)
        gains, means, ends = present * _gains(weights), data, []
        for mean in before.means:
            means = self._running_means(mean, means, gains)
            ends.append(means[-1])
        levels = np.where(self._followed, means, self._lines[0] + self._lines[1] * numbers)
        latest = np.maximum.accumulate(np.where(present, numbers, before.latest))
        silent = self._is_sensor & self._followed & (numbers - latest > self._memory)
        updates = numbers[:, 0] % self._period == 0
        which = updates.cumsum()
        held = np.vstack([before.held, levels[updates]])
        silent = np.vstack([before.silent, silent[updates]])
        after = RunningLevels(np.array(ends), weights[-1], latest[-1], held[-1], silent[-1])
        static = self._static(np.where(silent, np.nan, held))
        levels = np.where(weights < self._learning, np.nan, levels)
        levels = np.where(self._is_static, held[which], levels) + self._operating
        return after, levels, static[which]

    def are_learnt(self, tracked: RunningLevels) -> bool:
        return bool((tracked.weights >= np.maximum(self._learning, 1)).all())

    def stepper(self, tracked: RunningLevels) -> "LevelStepper":
        return LevelStepper(self, tracked)

    def _running_means(self, mean: Array, data: Array, gains: Array) -> Array:
        """m(k) = m(k-1) + gain(k) (x(k) - m(k-1)), with a gain of 1 for a channel's first value."""
        opening = gains == 1
        mean = np.where(opening.any(0), np.where(opening, data, 0).sum(0), mean)
        gains, means = np.where(opening, 0, gains), np.empty_like(data)
        # In pieces over which the product of 1 - gain cannot underflow.
        for rows in spans(len(data), int(30 * self._memory)):
            kept = (1 - gains[rows]).cumprod(0)
            steps = np.where(gains[rows] > 0, gains[rows] * (data[rows] - mean), 0)
            means[rows] = mean + kept * (steps / kept).cumsum(0)
            mean = means[rows][-1]
        return means

    def _static(self, held: Array) -> Array:
        found, parts = self._found, np.zeros((len(held), 2, len(self._found.targets)))
        for i, levels in enumerate(held if self._is_static.any() else ()):
            if i and np.array_equal(levels[self._is_static], held[i - 1, self._is_static]):
                parts[i] = parts[i - 1]
                continue
            usable = np.flatnonzero(self._is_static & ~np.isnan(levels))
            means = {self._names[j]: levels[j] for j in usable}
            parts[i] = static_part(found, means)
            if found.wiener:
                parts[i, :, : len(found.virtual)] = wiener_means(found.wiener, found.sensors, means)
        parts[:, 0] += self._operating_targets
        return parts


class LevelStepper:
    """`Levels.advance` for one complete sample at a time, once the levels are learnt."""

    def __init__(self, levels: Levels, tracked: RunningLevels) -> None:
        self._levels, self._before, self._steps = levels, tracked, 0
        self._means, self._weights = tracked.means.copy(), tracked.weights
        self._stages, self._gains = list(self._means), _gains(tracked.weights)
        self._steps_to_full = levels._memory - tracked.weights.min()
        self._runs = 1.0 * (levels._followed & ~levels._is_static)
        is_line = ~levels._followed & ~levels._is_static
        self._starts, self._slopes = levels._lines * is_line
        self._slopes_matter, self._has_static = self._slopes.any(), levels._is_static.any()
        self._hold(tracked.held, tracked.silent)

    def step(self, sample: Array, number: int) -> tuple[Array, Array]:
        """The sample without its levels, and the targets' static part, (2, targets)."""
        levels, mean = self._levels, sample
        if self._steps < self._steps_to_full:
            self._weights = np.minimum(self._weights + 1, levels._memory)
            self._gains = _gains(self._weights)
        self._steps += 1
        for stage in self._stages:
            stage += self._gains * (mean - stage)
            mean = stage
        if number % levels._period == 0:
            lines = levels._lines[0] + levels._lines[1] * number
            self._held = np.where(levels._followed, mean, lines)
            self._silent = np.zeros(len(mean), bool)
            if self._has_static:
                self._hold(self._held, self._silent)
        data = sample - mean * self._runs - self._offsets
        return data - self._slopes * number if self._slopes_matter else data, self._static

    def tracked(self, count: int) -> RunningLevels:
        latest = np.full(len(self._held), count - 1.0) if self._steps else self._before.latest
        return RunningLevels(self._means.copy(), self._weights, latest, self._held, self._silent)

    def _hold(self, held: Array, silent: Array) -> None:
        levels, self._held, self._silent = self._levels, held, silent
        self._static = levels._static(np.where(silent, np.nan, held)[None])[0]
        self._offsets = np.where(levels._is_static, held, self._starts) + levels._operating


def _gains(weights: Array) -> Array:
    """With these the first samples fade like the last, so that no cycle is cut off sharply."""
    return _STAGES / (weights + (_STAGES - 1))


def _longest_period(found: Identification) -> float:
    """In samples, among the model's motions that are damped by less than a half."""
    poles = np.linalg.eigvals(found.realisation.system.A)
    rates = np.log(poles[poles.imag > 0].astype(complex))
    angles = rates.imag[-rates.real < np.abs(rates) / 2]
    return float(2 * np.pi * found.stride / angles.min(initial=np.pi))
