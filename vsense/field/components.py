"""The few principal components in which a record's estimates of the whole field lie."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from vsense.common.samples import Array, spans
from vsense.sensing.smoothing import smoothed
from vsense.sensing.wiener import WienerFilter

TINY = float(np.finfo(float).tiny)
# The share of a place's RMS that may be left out, and the least RMS beside the largest.
_TOLERANCE, _WEAKEST = 1e-3, 0.01
_PLACES_AT_ONCE, _SAMPLES_AT_ONCE = 128, 8192


@dataclass(frozen=True, eq=False)
class Components:
    """k components of unit variance. `weights`, (P, k), give the places from them."""

    wiener: WienerFilter
    weights: Array

    @classmethod
    def of(cls, anchors: WienerFilter, weights: Array) -> "Components":
        """`weights`, (P, a), give the places from the anchors."""
        powers, vectors = np.linalg.eigh(anchors.covariance)
        is_real = powers >= 1e-13 * powers[-1]
        sds, vectors = np.sqrt(np.maximum(powers[is_real], TINY)), vectors[:, is_real]
        places = weights @ (vectors * sds)
        sizes = np.linalg.norm(places, axis=1, keepdims=True)
        normalised = places / np.maximum(sizes, _WEAKEST * sizes.max() + TINY)
        rotation = np.linalg.svd(normalised, full_matrices=False)[2]
        left = np.cumsum((normalised @ rotation.T)[:, ::-1] ** 2, axis=1).max(0)
        rotation = rotation[: max(int((left > _TOLERANCE**2).sum()), 1)]
        # One local variance serves for all errors, and the first component carries it.
        shares = (
            anchors.errors @ (1 / np.maximum(anchors.variances.sum(0), TINY)) / weights.shape[1]
        )
        wiener = replace(
            anchors,
            targets=anchors.targets[:1],
            gain=rotation @ (vectors / sds).T @ anchors.gain,
            errors=shares[:, :, None],
        )
        return cls(wiener, places @ rotation.T)

    def histories(
        self, data: Callable[[slice], Array], length: int
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Rows, the components there, and the errors' local variance over its expectation."""
        for rows, estimates, variances in smoothed(self.wiener, data, length):
            yield rows, estimates, variances[:, 0]


class Moments:
    """The components' moments, and each place's extremes with the errors' local variance then.

    A local variance is relative to the variance that is expected over the record.

    Attributes
    ----------
    extremes, variance_at_extremes : (2, P), for a place's history and for its negative
    """

    def __init__(self, weights: Array) -> None:
        self._weights, (places, k) = weights, weights.shape
        self.count, self._sums, self._variance_sum = 0, np.zeros(k), 0.0
        self._products, self._steps = np.zeros((2, k, k))
        self.extremes = np.full((2, places), -np.inf)
        self.variance_at_extremes = np.ones((2, places))

    def add(self, components: Array, local_variance: Array) -> None:
        steps = np.diff(components, axis=0)
        self.count += len(components)
        self._sums += components.sum(0)
        self._variance_sum += float(local_variance.sum())
        self._products += components.T @ components
        self._steps += steps.T @ steps
        for own in spans(len(self._weights), _PLACES_AT_ONCE):
            self._add_extremes(own, components, local_variance)

    @property
    def mean_variance(self) -> float:
        return self._variance_sum / self.count

    @property
    def means(self) -> Array:
        return self._weights @ self._sums / self.count

    def roots(self) -> tuple[Array, Array]:
        """Of the covariances of the places' histories and of their differences, each (P, k)."""
        centred = self._products - np.outer(self._sums, self._sums) / self.count
        values, vectors = np.linalg.eigh(np.array([centred, self._steps]) / self.count)
        first, second = self._weights @ (vectors * np.sqrt(values.clip(0))[:, None])
        return first, second

    def _add_extremes(self, own: slice, components: Array, local_variance: Array) -> None:
        """Only the samples are expanded that could be an extreme, by Cauchy and Schwarz."""
        weights, extremes = self._weights[own], self.extremes[:, own]
        sizes = np.linalg.norm(weights, axis=1, keepdims=True)
        left, strengths, right = np.linalg.svd(
            weights / np.maximum(sizes, TINY), full_matrices=False
        )
        reach = np.linalg.norm(sizes * left * np.sqrt(strengths), axis=1)
        scaled = right.T * np.sqrt(strengths)
        for rows in spans(len(components), _SAMPLES_AT_ONCE):
            least = (extremes.min(0)[reach > 0] / reach[reach > 0]).min(initial=np.inf)
            near = components[rows] @ scaled
            is_large = np.einsum("nk,nk->n", near, near) >= max(least, 0) ** 2
            is_large[0] = True
            block = weights @ components[rows][is_large].T
            variances = local_variance[rows][is_large]
            for side, at in enumerate((block.argmax(1), block.argmin(1))):
                values = (1 - 2 * side) * block[np.arange(len(at)), at]
                higher = values > extremes[side]
                extremes[side, higher] = values[higher]
                self.variance_at_extremes[side, own][higher] = variances[at[higher]]
