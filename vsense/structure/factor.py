"""Sparse factorisation of symmetric matrices."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from vsense.common.samples import Array


@dataclass(frozen=True)
class Factor:
    """L D L' of a matrix that was scaled to a unit diagonal.

    Attributes
    ----------
    negative : the number of negative pivots, and so of negative eigenvalues (Sylvester's law)
    """

    lu: SuperLU
    scale: Array
    negative: int

    def solve(self, right: Array) -> Array:
        scale = self.scale if right.ndim == 1 else self.scale[:, None]
        return scale * self.lu.solve(scale * right)


def factorise(matrix: csr_array) -> Factor | None:
    """The factor of a symmetric matrix, or None where a pivot is zero."""
    diagonal = np.abs(matrix.diagonal())
    if not diagonal.all():
        return None
    scale = diagonal**-0.5
    scaled = diags_array(scale) @ matrix @ diags_array(scale)
    try:
        lu = splu(
            scaled.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    if not np.array_equal(lu.perm_r, lu.perm_c):
        return None
    return Factor(lu, scale, int(np.count_nonzero(lu.U.diagonal() < 0)))


def factorise_definite(matrix: csr_array) -> Factor | None:
    """The factor of a symmetric matrix, or None unless it is positive definite."""
    factor = factorise(matrix)
    return factor if factor and not factor.negative else None
