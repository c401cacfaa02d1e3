"""Rainflow counts for many places: in the histories of some, and scaled from those for the rest."""

from dataclasses import dataclass

import numpy as np

from vsense.common.samples import Array
from vsense.fatigue.cycles import Cycles, Rainflow
from vsense.fatigue.damage import SNCurve

MOST_COUNTED, _WORST = 64, 4
# No more are counted once each scaled count is this sure, as a share of the largest.
_SURE = 0.01
# Bins of range, in each of which the cycles have their mean range.
_BINS_AN_OCTAVE, _OCTAVES = 32, 16
# The error of a scaled count, as a share of the part of the history that its proxy lacks.
_SCALING_SD = 0.25


@dataclass(frozen=True, eq=False)
class CountingPlan:
    """Which places are counted, and which of those is the proxy of each of the P places.

    Attributes
    ----------
    proxy : (P,), a position in `counted`
    factors : (P,), on the proxy's ranges
    sd : (P,), the relative error of that
    """

    counted: Array
    proxy: Array
    factors: Array
    sd: Array

    @classmethod
    def of(cls, values: Array, steps: Array, exponent: float) -> "CountingPlan":
        """The worst places, and then always the one that is least like any that is counted.

        `values` and `steps` are roots, (P, a), of the covariances of the histories and of their
        differences. They give the narrow-band estimate of fatigue, σ ν^(1/m) (Miles 1954).
        """
        tiny = np.finfo(float).tiny
        sizes, rates = (np.maximum(np.linalg.norm(x, axis=1), tiny) for x in (values, steps))
        severity = sizes * (rates / sizes) ** (1 / exponent)
        shapes = np.hstack([values / sizes[:, None], steps / rates[:, None]]) / np.sqrt(2)
        count = min(len(sizes), MOST_COUNTED)
        counted = np.argsort(-severity)[: count if len(sizes) == count else _WORST].tolist()
        correlation = np.zeros((count, len(sizes)))
        correlation[: len(counted)] = np.abs(shapes[counted] @ shapes.T)
        for row in range(len(counted), count):
            error = _SCALING_SD * np.sqrt(np.maximum(1 - correlation.max(0) ** 2, 0)) * severity
            error[counted] = -np.inf
            if error.max() < _SURE * severity.max():
                break
            counted.append(int(error.argmax()))
            correlation[row] = np.abs(shapes @ shapes[counted[-1]])
        correlation[range(len(counted)), counted] = 2.0
        proxy = correlation.argmax(0)
        unexplained = np.sqrt(np.maximum(1 - correlation.max(0) ** 2, 0))
        return cls(
            np.array(counted), proxy, severity / severity[counted][proxy], _SCALING_SD * unexplained
        )


class RangeSpectra:
    """The cycles of some histories, none of which has a range above its entry in `largest`."""

    def __init__(self, largest: Array) -> None:
        self._largest = np.maximum(largest, np.finfo(float).tiny)
        self._counters = [Rainflow() for _ in largest]
        self._counts, self._sums = np.zeros((2, len(largest), _BINS_AN_OCTAVE * _OCTAVES))

    def add(self, histories: Array) -> None:
        """The next samples, (histories, N)."""
        for i, (counter, history) in enumerate(zip(self._counters, histories, strict=True)):
            self._tally(i, counter.add(history))

    def close(self) -> None:
        for i, counter in enumerate(self._counters):
            self._tally(i, counter.half_cycles())

    def equivalent_ranges(self, exponent: float, reference_cycles: float) -> Array:
        powers = (self._counts * self._shares**exponent).sum(1)
        return self._largest * (powers / reference_cycles) ** (1 / exponent)

    def damages(self, curve: SNCurve, proxy: Array, stresses: Array) -> Array:
        """Miner's sums, (..., P), of the cycles of each place's `proxy`, times `stresses` in Pa."""
        found = np.zeros(stresses.shape)
        for i, (counts, shares) in enumerate(zip(self._counts, self._shares, strict=True)):
            ranges = stresses[..., proxy == i, None] * self._largest[i] * shares[counts > 0]
            found[..., proxy == i] = (counts[counts > 0] / curve.endurance(ranges)).sum(-1)
        return found

    @property
    def _shares(self) -> Array:
        return self._sums / np.maximum(self._counts, 0.5)

    def _tally(self, i: int, cycles: Cycles) -> None:
        shares, counts, size = cycles[0] / self._largest[i], cycles[2], self._counts.shape[1]
        octaves = -np.log2(shares.clip(2.0**-_OCTAVES, 1))
        bins = np.minimum(octaves * _BINS_AN_OCTAVE, size - 1).astype(int)
        self._counts[i] += np.bincount(bins, counts, size)
        self._sums[i] += np.bincount(bins, counts * shares, size)
