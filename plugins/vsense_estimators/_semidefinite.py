"""Linear least squares for a positive semidefinite matrix, by an interior-point method."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from vsense.estimators import MethodError

_NEWTON_STEPS = 100


def semidefinite_least_squares(design: NDArray, target: NDArray, barrier: float) -> NDArray:
    """The X that minimises ½ Σ (⟨design[i], X⟩ - target[i])² + barrier (tr X - log det X).

    As the barrier goes to zero this is least squares over positive semidefinite matrices; among
    equal fits it takes the one nearest to the identity. Newton's method follows the central path
    (Boyd and Vandenberghe 2004, chapter 11).

    Parameters
    ----------
    design : (k, d, d) of symmetric matrices, or (k, d) for a diagonal X
    target : (k,)

    Returns
    -------
    X, (d, d), or its diagonal, (d,)
    """
    shape = design.shape[1:]
    basis, sizes, rows = np.linalg.svd(design.reshape(len(design), -1), full_matrices=False)
    kept = sizes > 1e-13 * sizes[0]
    design, target = (sizes[kept, None] * rows[kept]).reshape(-1, *shape), target @ basis[:, kept]
    X = np.ones(shape) if len(shape) == 1 else np.eye(shape[0])
    weight = max(float(np.sum(_misfit(design, target, X) ** 2)), barrier)
    while weight > barrier:
        X = _centre(design, target, X, weight, tolerance=0.5)
        weight /= 20
    return _centre(design, target, X, barrier, tolerance=1e-4)


def _misfit(design: NDArray, target: NDArray, X: NDArray) -> NDArray:
    return design.reshape(len(design), -1) @ X.ravel() - target


def _centre(
    design: NDArray, target: NDArray, X: NDArray, weight: float, tolerance: float
) -> NDArray:
    """Newton steps X ← Z (I + Δ) Z' with X = Z Z', in which the barrier's Hessian is I."""
    diagonal = X.ndim == 1
    for _ in range(_NEWTON_STEPS):
        if diagonal:
            local, pull = design * X, X - 1
        else:
            Z = np.linalg.cholesky(X)
            local = (Z.T @ design @ Z).reshape(len(design), -1)
            pull = (Z.T @ Z - np.eye(len(X))).ravel()
        misfit = _misfit(design, target, X)
        # A QR factor, because forming local local' would square a condition that is large.
        basis, root = np.linalg.qr(np.vstack([local.T, np.sqrt(weight) * np.eye(len(local))]))
        shares = scipy.linalg.solve_triangular(root, misfit - local @ pull, trans="T")
        step = -pull - basis[: len(pull)] @ shares
        curvature = np.sum((local @ step) ** 2) / weight
        decrement = step @ step + curvature
        step = step.reshape(X.shape)
        step = (step + step.T) / 2
        length = _step_length(step if diagonal else np.linalg.eigvalsh(step), curvature, decrement)
        X = X + length * (X * step if diagonal else Z @ step @ Z.T)
        if decrement < tolerance:
            return X
    raise MethodError("its constrained least squares did not converge")


def _step_length(growths: NDArray, curvature: float, decrement: float) -> float:
    """Backtracking on the cost's exact change, which needs only the eigenvalues of Δ."""
    length = 0.9 / max(-growths.min(), 0.9)
    while length > 1e-9:
        bend = length**2 * curvature / 2 + np.sum(length * growths - np.log1p(length * growths))
        if bend <= 0.75 * length * decrement:
            break
        length /= 2
    return length
