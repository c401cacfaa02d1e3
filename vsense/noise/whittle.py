"""Whittle's likelihood of a periodogram, with its gradient and Fisher's information."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsense.common.samples import Array
from vsense.noise.periodogram import InnovationTransfer, Periodogram


@dataclass(frozen=True, eq=False)
class Slopes:
    """The derivative of the sources' densities by parameter i is curves[which[i]] ⊗ patterns[i].

    Shapes are (b, K), (p,) and (p, sources).
    """

    curves: Array
    which: Array
    patterns: Array


class Whittle:
    """The negative log-likelihood Σ n (log det S + tr S⁻¹ E) over the bins (Whittle 1953).

    S = H diag(densities) H* is the model's spectrum of the innovations, for densities of shape
    (K, sources), and E is the measured one, less what the inputs explain.
    """

    def __init__(self, data: Periodogram, transfer: InnovationTransfer, densities: Array) -> None:
        self.data, self.transfer = data, transfer
        H = transfer.columns
        r = H.shape[1]
        self.spectrum = (H * densities[:, None]) @ H.conj().mT
        # Round-off must not make the spectrum of precise sensors singular.
        self.spectrum[:, range(r), range(r)] *= 1 + 1e-13
        root = np.linalg.cholesky(self.spectrum)
        self._whiten = self._residual = invert_lower(root)
        if transfer.inputs.size:
            self._residual = np.concatenate([self._whiten, -self._whiten @ transfer.inputs], axis=2)
        self._with_data = self._residual @ data.gram
        misfit = np.einsum("kij,kij->k", self._with_data, self._residual.conj()).real
        log_determinant = 2 * np.log(root[:, range(r), range(r)].real).sum(1)
        self.value = float(data.counts @ (log_determinant + misfit))

    @cached_property
    def observed(self) -> Array:
        """E whitened by the model, (K, r, r): the identity on average if the model is right."""
        return self._with_data @ self._residual.conj().mT

    @cached_property
    def columns(self) -> Array:
        """H whitened by the model."""
        return self._whiten @ self.transfer.columns

    @cached_property
    def scatter(self) -> Array:
        """In each bin, of the data about the model, over what chance alone would give."""
        r = self.observed.shape[1]
        scatter = (np.abs(self.observed - np.eye(r)) ** 2).sum((1, 2))
        return scatter * self.data.counts / (r * r - 2 / 3)

    @cached_property
    def dispersion(self) -> float:
        """The median of the scatter."""
        return float(np.median(self.scatter))

    def by_noise(self, slopes: Slopes) -> tuple[Array, Array]:
        """The gradient, (p,), and the information, (p, p), of parameters of the densities."""
        columns, counts = self.columns, self.data.counts
        overlaps = columns.conj().mT @ columns
        (b, K), P = slopes.curves.shape, columns.shape[2]
        pull = overlaps[:, range(P), range(P)].real - sandwich(columns, self.observed)
        rows, others = np.nonzero(np.arange(b)[:, None] <= np.arange(b))
        pairs = slopes.curves[rows] * slopes.curves[others] * counts
        sums = pairs @ (overlaps.real**2 + overlaps.imag**2).reshape(K, P * P)
        table = np.empty((b, P, b, P))
        table[rows, :, others] = table[others, :, rows] = sums.reshape(-1, P, P)
        spread = _spread(slopes)
        gradient = spread @ (slopes.curves * counts @ pull).ravel()
        return gradient, spread @ table.reshape(b * P, b * P) @ spread.T


def sandwich(columns: Array, middle: Array) -> Array:
    """h* middle h for each column h, (K, sources)."""
    return np.einsum("kip,kip->kp", columns.conj(), middle @ columns).real


def _spread(slopes: Slopes) -> Array:
    count, sources = slopes.patterns.shape
    spread = np.zeros((count, len(slopes.curves), sources))
    spread[range(count), slopes.which] = slopes.patterns
    return spread.reshape(count, -1)


def invert_lower(root: Array) -> Array:
    """By substitution over all bins at once, which for small matrices beats a call for each."""
    inverse = np.zeros_like(root)
    for i in range(root.shape[1]):
        inverse[:, i, i] = 1
        inverse[:, i, :i] = -(root[:, i, None, :i] @ inverse[:, :i, :i])[:, 0]
        inverse[:, i, : i + 1] /= root[:, i, i, None]
    return inverse
