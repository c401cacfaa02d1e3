"""A structure on a few Ritz vectors, on which its stiffness can be changed cheaply."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array

from vsense.common.samples import Array
from vsense.structure.damping import Proportional
from vsense.structure.mechanical import MechanicalModel
from vsense.structure.reduction.eigen import Modes, gram_schmidt, shifted_factor

# A model of no more DOFs than this is not reduced.
_WHOLE = 44
_MOST_SENSITIVITIES = 20


@dataclass(frozen=True, eq=False)
class RitzModel:
    """V' (K + shift M) V = I and V' M V = diag(mass), so the vectors V are the nominal modes.

    The last of them stand for the static response of all that is left out.

    Attributes
    ----------
    basis : (DOFs, n), V
    mass : (n,), descending
    rigid : how many of the first are rigid-body modes
    dynamic : how many of the first may vibrate; the rest act statically
    damping : ratios, or V' C V
    """

    basis: Array
    mass: Array
    shift: float
    rigid: int
    dynamic: int
    damping: Proportional | Array

    @property
    def stiffness(self) -> Array:
        """The diagonal of V' K V."""
        return (1 - self.shift * self.mass) * (np.arange(len(self.mass)) >= self.rigid)

    @property
    def omega(self) -> Array:
        """The nominal frequencies in rad/s of the modes that may vibrate."""
        return np.sqrt(self.stiffness[: self.dynamic] / self.mass[: self.dynamic])

    def projected(self, matrix: csr_array) -> Array:
        return self.basis.T @ (matrix @ self.basis)


def ritz_model(
    model: MechanicalModel,
    modes: Modes,
    damping: Proportional | csr_array,
    patterns: Array,
    parts: Sequence[csr_array],
    most_dynamic: int | None = None,
) -> RitzModel:
    """The modes, the static shapes under `patterns`, and the directions in which parts move both.

    With the rows of the outputs among the patterns, (DOFs, J), each output's static response to
    any load at all is exact, by reciprocity.
    """
    energy = csr_array(model.stiffness + modes.shift * model.mass)
    if len(model.dofs) <= _WHOLE:
        basis = np.diag(1 / np.sqrt(energy.diagonal()))
    else:
        solve = shifted_factor(model, modes.shift).solve
        basis = _normalised(modes.shapes, energy)
        static = _normalised(solve(patterns), energy)
        probes = np.hstack([basis[:, :12], static])
        basis = _extended(basis, static, energy, patterns.shape[1])
        moved = np.empty((len(basis), 0))
        for part in parts:
            moved = np.hstack([moved, solve(part @ probes)])
            moved = _strongest(basis, moved, energy, 2 * _MOST_SENSITIVITIES)
        basis = _extended(basis, moved, energy, _MOST_SENSITIVITIES)
    mass, vectors = scipy.linalg.eigh(basis.T @ (model.mass @ basis), basis.T @ (energy @ basis))
    mass, basis = mass[::-1], basis @ vectors[:, ::-1]
    count = len(modes.squares)
    overlap = np.einsum("ij,ij->j", basis[:, :count], model.mass @ modes.shapes)
    basis[:, :count] *= np.where(overlap < 0, -1.0, 1.0)
    has_mass = mass > 1e-11 * mass[0]
    dynamic = min(int(has_mass.sum()), most_dynamic or len(mass))
    return RitzModel(
        basis,
        mass * has_mass,
        modes.shift,
        int((modes.squares == 0).sum()),
        dynamic,
        damping if isinstance(damping, Proportional) else basis.T @ (damping @ basis),
    )


def _normalised(vectors: Array, energy: csr_array) -> Array:
    sizes = np.sqrt(np.abs(np.einsum("ij,ij->j", vectors, energy @ vectors)))
    return vectors[:, sizes > 0] / sizes[sizes > 0]


def _strongest(basis: Array, vectors: Array, energy: csr_array, most: int) -> Array:
    """The principal directions of the vectors outside the basis, each scaled by its strength."""
    for _ in range(2):
        vectors = vectors - basis @ (basis.T @ (energy @ vectors))
    strengths, directions = np.linalg.eigh(vectors.T @ (energy @ vectors))
    return vectors @ directions[:, strengths > 1e-10][:, ::-1][:, :most]


def _extended(basis: Array, vectors: Array, energy: csr_array, most: int) -> Array:
    joined = np.hstack([basis, _normalised(_strongest(basis, vectors, energy, most), energy)])
    return gram_schmidt(joined, energy)
