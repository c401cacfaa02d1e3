"""Detecting a sensor that has died or grown noisy."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from vsense.common.samples import Array
from vsense.monitoring.changes import LASTING
from vsense.monitoring.tracked import Tracked

# Noise counts from this factor on the baseline's, since a small one is found only roughly.
_LEAST_FACTOR = 2.0
# A fault is over, and can be reported again, after so many sound records.
_MENDED = 20

Kind = Literal["dead", "noise"]


@dataclass(frozen=True)
class SensorFault:
    """`factor` is that on the baseline's noise."""

    kind: Kind
    sensor: str
    since: str
    factor: float


class SensorWatch:
    """One sensor. A fault is a run of bad records that the baseline makes unlikely enough.

    Noise must rise both in itself and as a share of the signal, so that no change of the loads
    passes for it.
    """

    def __init__(self, sensor: str, baseline: Sequence[Tracked], rate: float) -> None:
        self._sensor = sensor
        logs = np.array([self._logs(tracked) for tracked in baseline if sensor in tracked.noise])
        n, self._usual, self._limits = len(logs), 0.0, np.full(2, np.inf)
        # Each of the two faults gets half of the rate.
        absent = (len(baseline) - n + 0.5) / (len(baseline) + 1)
        dead_run = max(math.ceil(math.log(rate / 2) / math.log(absent)), LASTING)
        self._needed: dict[Kind, int] = {"dead": dead_run, "noise": LASTING}
        if n > 2:
            reach = -stdtrit(n - 1, (rate / 2) ** (1 / LASTING)) * np.sqrt(1 + 1 / n)
            margins = reach * logs.std(0, ddof=1) + np.log(_LEAST_FACTOR)
            self._usual, self._limits = float(np.median(logs[:, 0])), logs.mean(0) + margins
        self._run: deque[tuple[str, float]] = deque(maxlen=dead_run)
        self._state: Kind | None = None
        self._reported: set[Kind] = set()
        self._sound = 0

    def add(self, name: str, tracked: Tracked) -> SensorFault | None:
        logs = self._logs(tracked) if self._sensor in tracked.noise else None
        state: Kind | None = (
            "dead" if logs is None else "noise" if (logs > self._limits).all() else None
        )
        if state != self._state:
            self._run.clear()
        self._state, self._sound = state, 0 if state else self._sound + 1
        if self._sound >= _MENDED:
            self._reported.clear()
        if state is None or state in self._reported:
            return None
        self._run.append((name, 0.0 if logs is None else logs[0] - self._usual))
        if len(self._run) < self._needed[state]:
            return None
        self._reported.add(state)
        factor = math.exp(np.median([excess for _, excess in self._run]))
        return SensorFault(state, self._sensor, self._run[0][0], factor)

    def _logs(self, tracked: Tracked) -> Array:
        sizes = [tracked.noise[self._sensor], tracked.noise_share[self._sensor]]
        return np.log(np.maximum(sizes, 1e-300))
