"""A structure whose stiffness, damping and channel gains are uncertain, as one vector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from vsense.common.samples import Array
from vsense.structure.damping import Proportional
from vsense.structure.reduction.receptance import ModalState
from vsense.structure.reduction.ritz import RitzModel

# No support is stiffer than rigid, so its flexibility saturates below zero, at this share.
_STIFFEST = 0.1


@dataclass(frozen=True, eq=False)
class Parameter:
    """One uncertain number, which is zero in the model as it is given.

    Attributes
    ----------
    kind
        "stiffness", "parts" and "local" are the logarithms of factors on the whole stiffness and
        on the parts that the user or vsense has named. "frequencies" are those of factors on some
        modes' flexibility, and "couplings" and "supports" add a flexibility. "damping" and "gains"
        are those of factors on some modes' damping ratios and on a channel.
    pattern
        What it acts on: a matrix, (n, n), or a weight for each mode or channel.
    """

    kind: str
    name: str
    pattern: Array


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """How a `ModalState` changes with the parameters, in its own coordinates.

    Attributes
    ----------
    dense : (p, n, n), of the stiffness, for the parameters at `dense_at`
    left, right : (n, p), for those at `pairs_at` that is left right' + right left'
    viscous : (p, n), of the damping's diagonal, for those at `viscous_at`
    rows : (all parameters, c, n), of the channels' rows on the displacements, gains aside
    """

    dense_at: Array
    dense: Array
    pairs_at: Array
    left: Array
    right: Array
    viscous_at: Array
    viscous: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class UncertainModel:
    """Two flexibilities in series, F = (F_parts + F_unseen) / e^whole, on the Ritz vectors.

    F_parts inverts K + Σ (e^part - 1) part. F_unseen is what a design model leaves out and a strain
    gauge does not feel: shear deformation, joints, bearings and foundations.

    Attributes
    ----------
    rows : (3, c, n), each channel from the coordinates and from their two derivatives
    is_strain : (c,), which channels follow F_parts alone
    is_force : (c,), which of those are internal forces, and so grow with the stiffness
    carried : (parts, c, n), the share of such a row that each part carries
    covariance : the parameters' prior about zero
    """

    ritz: RitzModel
    rows: Array
    is_strain: Array
    is_force: Array
    carried: Array
    parameters: tuple[Parameter, ...]
    covariance: Array

    def at(self, *kinds: str) -> Array:
        """The positions of the parameters of these kinds."""
        return np.array([i for i, p in enumerate(self.parameters) if p.kind in kinds], int)

    def state(self, x: Array) -> ModalState:
        """The modes for the parameters x. Raises `LinAlgError` if the structure would buckle."""
        ritz, (of_parts, energy) = self.ritz, self._flexibility(x)
        mass, vectors = scipy.linalg.eigh(np.diag(ritz.mass), energy, check_finite=False)
        number = np.arange(len(mass))
        mass, vectors = np.maximum(mass[::-1], 0) * (number < ritz.dynamic), vectors[:, ::-1]
        vectors = vectors * np.where(np.diag(vectors) < 0, -1.0, 1.0)
        stiffness = (1 - ritz.shift * mass) * (number >= ritz.rigid)
        if (stiffness[ritz.rigid :] <= 0).any():
            raise np.linalg.LinAlgError("the stiffness is not positive")
        at, acts = self._weights["damping"]
        factors = np.exp(x[at] @ acts) * (mass > 0) * (stiffness > 0)
        if isinstance(ritz.damping, Proportional):
            omega = np.sqrt(stiffness / np.where(mass > 0, mass, np.inf))
            damping = np.diag(factors * mass * ritz.damping.diagonal(omega))
        else:
            damping = vectors.T @ ritz.damping @ vectors * np.sqrt(np.outer(factors, factors))
        # An undamped mode's response would be infinite.
        damping += np.diag(np.maximum(2e-5 * np.sqrt(stiffness * mass) - np.diag(damping), 0))
        at, acts = self.gains
        gains, strained = np.exp(x[at] @ acts), of_parts @ energy @ vectors
        rows = self.rows @ vectors
        rows[0, self.is_strain] = self._static_rows(x)[self.is_strain] @ strained
        return ModalState(mass, stiffness, damping, vectors, gains[:, None] * rows, gains)

    def sensitivities(self, x: Array, state: ModalState) -> Sensitivities:
        (of_parts, energy), whole, scales = self._flexibility(x), self._whole(x), self._scales(x)
        forces, n = energy @ state.vectors, len(energy)
        bent = of_parts @ (scales[:, None] * forces)
        parts_at, parts = self._matrices["parts", "local"]
        parts = parts * (whole * np.exp(x[parts_at]))[:, None, None]
        supports_at, supports = self._matrices["supports",]
        supports = supports * (_saturation(x[supports_at], self._sizes)[1] / whole)[:, None, None]
        modal_at, weights = self._weights["frequencies"]
        is_single = np.count_nonzero(weights, axis=1) == 1
        modes, scaled = weights[is_single].argmax(1), -scales[:, None] * bent / 2
        several = (forces.T * weights[~is_single, None]) @ scaled
        dense_at = np.concatenate([self._whole_at, parts_at, supports_at, modal_at[~is_single]])
        dense = np.concatenate(
            [
                np.tile(np.diag(state.stiffness), (len(self._whole_at), 1, 1)),
                bent.T @ parts @ bent,
                -forces.T @ supports @ forces,
                several + several.mT,
            ]
        )
        couplings_at, first, second = self._couplings
        pairs_at = np.concatenate([modal_at[is_single], couplings_at])
        left = np.vstack([scaled[modes], -forces[first] / whole])
        right = np.vstack([forces[modes], forces[second]])
        strains = self.is_strain[:, None] * state.rows[0]
        gauges = (self.is_strain * state.gains)[:, None] * self._static_rows(x) @ of_parts
        rows = np.zeros((len(x), len(strains), n))
        rows[dense_at] = strains @ dense
        rows[self._whole_at] = self.is_force[:, None] * strains
        growth = whole * np.exp(x[parts_at])[:, None, None] * state.gains[:, None]
        rows[parts_at] += growth * self.carried @ (of_parts @ forces)
        rows[parts_at] -= gauges @ parts @ (of_parts @ forces)
        for one, other in ((left, right), (right, left)):
            rows[pairs_at] += (one @ strains.T)[:, :, None] * other[:, None]
        damping_at, acts = self._weights["damping"]
        viscous = acts * np.diag(state.damping)
        return Sensitivities(dense_at, dense, pairs_at, left.T, right.T, damping_at, viscous, rows)

    @cached_property
    def gains(self) -> tuple[Array, Array]:
        """The positions of the gains, and which channel each acts on, (p, c)."""
        at = self.at("gains")
        return at, np.reshape([self.parameters[i].pattern for i in at], (-1, len(self.is_strain)))

    def _flexibility(self, x: Array) -> tuple[Array, Array]:
        """F_parts and the inverse of F, both with the Ritz model's shift."""
        ritz, whole, (at, parts) = self.ritz, self._whole(x), self._matrices["parts", "local"]
        local = np.diag(ritz.stiffness) + np.tensordot(np.expm1(x[at]), parts, 1)
        of_parts = np.linalg.inv(whole * local + np.diag(ritz.shift * ritz.mass))
        scales, unseen = self._scales(x), np.zeros(local.shape)
        at, first, second = self._couplings
        unseen[first, second] = unseen[second, first] = x[at]
        at, supports = self._matrices["supports",]
        unseen += np.tensordot(_saturation(x[at], self._sizes)[0], supports, 1)
        return of_parts, np.linalg.inv(of_parts * np.outer(scales, scales) + unseen / whole)

    def _static_rows(self, x: Array) -> Array:
        factors = np.expm1(x[self._matrices["parts", "local"][0]])
        rows = self.rows[0] + np.tensordot(factors, self.carried, 1)
        return rows * np.where(self.is_force, self._whole(x), 1.0)[:, None]

    def _scales(self, x: Array) -> Array:
        at, weights = self._weights["frequencies"]
        return np.exp(x[at] @ weights / 2)

    def _whole(self, x: Array) -> float:
        return float(np.exp(x[self._whole_at].sum()))

    @cached_property
    def _whole_at(self) -> Array:
        return self.at("stiffness")

    def _stacked(self, kinds: tuple[str, ...], axes: int) -> tuple[Array, Array]:
        at = self.at(*kinds)
        shape = (len(at), *[len(self.ritz.mass)] * axes)
        return at, np.reshape([self.parameters[i].pattern for i in at], shape)

    @cached_property
    def _matrices(self) -> dict[tuple[str, ...], tuple[Array, Array]]:
        return {kinds: self._stacked(kinds, 2) for kinds in (("parts", "local"), ("supports",))}

    @cached_property
    def _weights(self) -> dict[str, tuple[Array, Array]]:
        return {kind: self._stacked((kind,), 1) for kind in ("frequencies", "damping", "couplings")}

    @cached_property
    def _couplings(self) -> tuple[Array, Array, Array]:
        at, weights = self._weights["couplings"]
        first, second = np.nonzero(weights)[1].reshape(-1, 2).T
        return at, first, second

    @cached_property
    def _sizes(self) -> Array:
        return np.trace(self._matrices["supports",][1], axis1=1, axis2=2)


def _saturation(x: Array, sizes: Array) -> tuple[Array, Array]:
    """x above zero, and saturating below it; and the slope of that."""
    spread = 1 - np.minimum(x, 0) * sizes / _STIFFEST
    return x / spread, spread**-2
