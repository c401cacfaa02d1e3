"""The error that Wiener's smoother leaves in the virtual channels, for any layout of sensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from vsense.common.samples import Array
from vsense.noise.whittle import invert_lower
from vsense.placement.spectra import JointSpectrum

_REMEMBERED = 24
# No sensor is taken as better than this share of its own spectrum, or round-off would rule.
_FLOOR = 1e-8


@dataclass(frozen=True, eq=False)
class Scenario:
    """One plausible structure with its loads. Sensors and targets are positions among its channels.

    Attributes
    ----------
    errors : (K, c), the spectrum of each channel's noise and of the model's error there
    """

    spectrum: JointSpectrum
    errors: Array
    targets: Array

    def shares(self, sensors: Sequence[int]) -> Array:
        """Each target's error variance over its own variance, (q,)."""
        return self._left(self._whitened(sensors, self.targets))

    def with_each(self, sensors: Sequence[int]) -> Array:
        """The mean of `shares` if each channel in turn joins the sensors, (c,)."""
        whitened = self._whitened(sensors, slice(None))
        seen = whitened[:, :, self.targets]
        innovation = self._measured - _squares(whitened).sum(1)
        crossed = _squares(self._of_targets - seen.conj().mT @ whitened)
        gains = (self._weights[:, None] @ crossed)[:, 0] / np.maximum(innovation, self._least)
        return self._left(seen).mean() - gains.sum(0) / len(self.targets)

    def _left(self, seen: Array) -> Array:
        return (self._weights * (self._measured[:, self.targets] - _squares(seen).sum(1))).sum(0)

    def _whitened(self, sensors: Sequence[int], channels: Array | slice) -> Array:
        """The cross-spectra of the whitened sensors with some channels, (K, r, channels)."""
        if not len(sensors):
            return self._measured[:, None, channels][:, :0] + 0j
        columns, r = [self._crossed(sensor) for sensor in sensors], len(sensors)
        own = np.stack([column[:, sensors] for column in columns], axis=1)
        own[:, range(r), range(r)] = self._measured[:, sensors]
        crossed = np.stack([column[:, channels] for column in columns], axis=1)
        return invert_lower(np.linalg.cholesky(own)) @ crossed

    @cached_property
    def _crossed(self) -> Callable[[int], Array]:
        return lru_cache(_REMEMBERED)(self.spectrum.crossed)

    @cached_property
    def _of_targets(self) -> Array:
        return np.stack([self.spectrum.crossed(target) for target in self.targets], axis=1)

    @cached_property
    def _least(self) -> Array:
        return self.errors + _FLOOR * self.spectrum.own + np.finfo(float).tiny

    @cached_property
    def _measured(self) -> Array:
        return self.spectrum.own + self._least

    @cached_property
    def _weights(self) -> Array:
        """(K, q), which sum a spectrum to a share of the target's variance."""
        widths = np.gradient(self.spectrum.omega)
        variances = widths @ (self.spectrum.whole + self._least)[:, self.targets]
        return widths[:, None] / variances


@dataclass(frozen=True, eq=False)
class ExpectedError:
    """The RMS, over the scenarios and the targets, of the error over the target's own size."""

    scenarios: Sequence[Scenario]

    def by_target(self, sensors: Sequence[int]) -> Array:
        return np.sqrt(np.mean([s.shares(sensors) for s in self.scenarios], axis=0).clip(0))

    def of(self, sensors: Sequence[int]) -> float:
        return float(np.sqrt(np.mean(self.by_target(sensors) ** 2)))

    def with_each(self, sensors: Sequence[int]) -> Array:
        return np.sqrt(np.mean([s.with_each(sensors) for s in self.scenarios], axis=0).clip(0))


def _squares(values: Array) -> Array:
    return values.real**2 + values.imag**2
