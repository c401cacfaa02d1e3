"""A structure in modal coordinates, at its nominal stiffness or with its parts scaled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
import scipy.linalg

from vsense.common.errors import InputError, MethodError, suggest
from vsense.common.samples import Array
from vsense.structure.damping import Proportional


@dataclass(frozen=True, eq=False)
class ModalModel:
    """η'' + damping η' + ω² η = loads f, and y = outputs η + residual f.

    Attributes
    ----------
    omega : (m,) in rad/s, ascending, and exactly 0 for rigid-body modes
    damping : (m, m), diagonal where the damping is proportional
    outputs : (c, m)
    loads : (m, J)
    residual : (c, J), the static flexibility of the modes left out and of the massless DOFs
    shapes : (n, m), mass-normalised, at the nominal stiffness
    """

    omega: Array
    damping: Array
    outputs: Array
    loads: Array
    residual: Array
    shapes: Array


@dataclass(frozen=True, eq=False)
class Projection:
    """A structure on r Ritz vectors V, of which the first m are its nominal modes, scaled.

    V' (stiffness + shift mass) V = I. Every other matrix is V' X V, X V or V' X.
    """

    shift: float
    mass: Array
    damping: Proportional | Array
    parts: dict[str, Array]
    outputs: Array
    loads: Array

    def solve(self, factors: Mapping[str, float], nominal: ModalModel) -> ModalModel:
        """The modes that correspond to `nominal`'s, and the residual of the other Ritz vectors."""
        stiffness = np.eye(len(self.mass))
        for name, factor in factors.items():
            stiffness += (factor - 1) * self.parts[name]
        m, elastic = len(nominal.omega), nominal.omega > 0
        try:
            inverses, vectors = scipy.linalg.eigh(self.mass, stiffness)
        except ValueError:
            raise _not_stable(factors) from None
        inverses, vectors = inverses[::-1], vectors[:, ::-1]
        squares = np.where(elastic, 1 / inverses[:m] - self.shift, 0.0)
        if np.any(squares[elastic] <= 0):
            raise _not_stable(factors)
        shapes = _follow_nominal(vectors[:, :m] / np.sqrt(inverses[:m]), squares, self.mass)
        rest = vectors[:, m:]
        flexibility = 1 / (1 - self.shift * inverses[m:])
        omega = np.sqrt(squares)
        return ModalModel(
            omega,
            modal_damping(self.damping, omega, shapes),
            self.outputs @ shapes,
            shapes.T @ self.loads,
            (self.outputs @ rest * flexibility) @ (rest.T @ self.loads),
            nominal.shapes,
        )


@dataclass(frozen=True, eq=False)
class Reduced:
    """A structure reduced to a few modes, which can be solved again with its parts scaled.

    Attributes
    ----------
    nominal : the modes with every factor at 1
    projection : the Ritz model, where there are parts
    remainder : (c, J), the static flexibility that lies outside the Ritz vectors
    """

    nominal: ModalModel
    projection: Projection | None = None
    remainder: Array | float = 0.0

    def modal(self, factors: Mapping[str, float] = MappingProxyType({})) -> ModalModel:
        """The modes for stiffness + Σ (factor - 1) part. Their signs follow the nominal modes'."""
        known = self.projection.parts if self.projection else {}
        for name in factors:
            if name not in known:
                raise InputError(f"the model has no part {name!r}. {suggest(name, known)}")
        if self.projection is None or not factors:
            return self.nominal
        model = self.projection.solve(factors, self.nominal)
        return replace(model, residual=model.residual + self.remainder)


def modal_damping(damping: Proportional | Array, omega: Array, shapes: Array) -> Array:
    """The damping matrix in modal coordinates, (m, m)."""
    if isinstance(damping, Proportional):
        return np.diag(damping.diagonal(omega))
    return shapes.T @ (damping @ shapes)


def _follow_nominal(shapes: Array, squares: Array, mass: Array) -> Array:
    """Give each mode its nominal sign, and turn modes of one frequency to face the nominal ones.

    The turn is the orthogonal Procrustes solution (Schönemann 1966).
    """
    m = len(squares)
    overlap = mass[:m] @ shapes / np.sqrt(np.diag(mass)[:m, None])
    followed = shapes * np.where(np.diag(overlap) < 0, -1.0, 1.0)
    edges = np.flatnonzero(np.r_[True, np.diff(squares) > 1e-8 * squares[1:], True])
    for group in np.flatnonzero(np.diff(edges) > 1):
        same = slice(edges[group], edges[group + 1])
        left, _, right = np.linalg.svd(overlap[same, same])
        followed[:, same] = shapes[:, same] @ (left @ right).T
    return followed


def _not_stable(factors: Mapping[str, float]) -> MethodError:
    listed = ", ".join(f"{name} = {factor:.4g}" for name, factor in factors.items())
    return MethodError(
        f"the stiffness is not positive with the factors {listed}. Check that each part is "
        "contained in the model's stiffness matrix"
    )
