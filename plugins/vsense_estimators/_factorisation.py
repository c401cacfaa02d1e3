"""From the autocovariances of a filter's errors to the change that makes its gain optimal.

A stable predictor with the gain L and F = A - L C has errors whose autocovariances are
Γ(j) = C F^(j-1) M for j > 0. The optimal gain is L + Δ, where

    Δ = (M - F X C') W⁻¹,    W = Γ(0) - C X C',    X = F X F' + Δ W Δ'.

X is the covariance of the difference between the two predictors' states, and W that of the optimal
innovations. All this holds for any S. With L = 0, the errors are the outputs themselves.
"""

from dataclasses import dataclass

import numpy as np

from vsense.estimators import MethodError
from vsense.kalman import solve_lyapunov
from vsense_estimators._correlations import Array
from vsense_estimators._prediction import whitener

_NEWTON_STEPS = 60
_MAX_STACK_VALUES = 20_000_000


class NotPositiveReal(MethodError):
    """No spectrum has these covariances, so no gain explains them."""

    def __init__(self) -> None:
        super().__init__("the covariances are those of no spectrum (they are not positive real)")


@dataclass(frozen=True, eq=False)
class Correlated:
    """A signal with the covariance `variance`, (r, r), and C F^(j-1) M at the lag j > 0."""

    F: Array
    C: Array
    M: Array
    variance: Array

    def gain(self, X: Array) -> tuple[Array, Array]:
        """Δ, (n, r), and W, (r, r), for an X, (n, n)."""
        seen = X @ self.C.T
        W = self.variance - self.C @ seen
        try:
            whiten = np.linalg.inv(np.linalg.cholesky(W))
        except np.linalg.LinAlgError:
            raise NotPositiveReal from None
        return (self.M - self.F @ seen) @ whiten.T @ whiten, W


def check_lags(lags: int, C: Array, samples: int) -> None:
    """Refuse a number of lags that cannot settle the gain, or that does not fit."""
    r, n = C.shape
    least, most = -(-n // r), min(samples // 2, _MAX_STACK_VALUES // (r * max(n, r)))
    if not least <= lags <= most:
        raise MethodError(
            f"{lags} lags do not suit {n} states, {r} sensors and {samples} samples in a row. "
            f"Set `lags` between {least} and {most}"
        )


def observability(F: Array, C: Array, count: int) -> Array:
    """C F^j for j below `count`, stacked to (count r, n)."""
    stack = C
    while len(stack) < count * len(C):
        stack, F = np.vstack([stack, stack @ F]), F @ F
        # Products of numbers near underflow are many times slower.
        F[np.abs(F) < 1e-100] = 0.0
    return stack[: count * len(C)]


def fit_correlations(
    F: Array, C: Array, covariances: Array, root: Array, samples: float, expected: Array | float = 0
) -> Correlated:
    """M by least squares on Γ(j) = C F^(j-1) M, each Γ weighted by the inverse of Γ(0).

    Sampling errors would swamp M in a direction that the sensors hardly see. So M is taken to be
    `root` θ Γ(0)^½, with entries of θ within about 1 of `expected`: a ridge that fades as
    1/`samples`.

    Parameters
    ----------
    covariances : (lags + 1, r, r), Γ(0) first
    root : (n, k), a square root of the covariance of the state behind the signal
    expected : (k, r), the likeliest θ before the record is seen, times Γ(0)^½
    """
    whiten, later = whitener(covariances[0]), covariances[1:]
    stack = observability(F, whiten @ C, len(later)) @ root
    normal = stack.T @ stack + np.eye(root.shape[1]) / samples
    right = stack.T @ (whiten @ later).reshape(-1, len(C)) + expected / samples
    return Correlated(F, C, root @ np.linalg.solve(normal, right), covariances[0])


def covariance_root(covariance: Array) -> Array:
    """U, (n, n), with U U' = `covariance`, whose diagonal is raised a little to keep U regular."""
    sizes = np.diag(covariance)
    sizes = np.maximum(sizes, 1e-24 * sizes.max())
    return np.linalg.cholesky(covariance + 1e-9 * np.diag(sizes))


def solve_by_lyapunov(signal: Correlated) -> tuple[Array, Array]:
    """Δ and W, by a Lyapunov equation for X at each step (Mehra 1970; van Meurs 1988, eq. 5.31).

    This is Newton's method, and Mehra's δM is -X.
    """
    F, C, M = signal.F, signal.C, signal.M
    change, W = signal.gain(np.zeros_like(F))
    for _ in range(_NEWTON_STEPS):
        drive = change @ M.T + M @ change.T - change @ signal.variance @ change.T
        try:
            X = solve_lyapunov(F - change @ C, drive)
        except MethodError:
            break
        before = W
        change, W = signal.gain(X)
        if has_settled(before, W, 1e-8):
            return change, W
    raise NotPositiveReal


def has_settled(before: Array, W: Array, tolerance: float) -> bool:
    """Whether W, which only falls, fell by less than `tolerance` of itself."""
    return abs(np.trace(np.linalg.solve(W, before)) - len(W)) < tolerance
