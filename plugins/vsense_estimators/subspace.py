"""Noise covariances from the residuals of N4SID's state sequences (Greś et al. 2024)."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pydantic import Field

from vsense.estimators import Covariances, Estimator, MethodError, Options, Problem, hookimpl
from vsense.kalman import System
from vsense_estimators._hankel import hankel_gram


class SubspaceOptions(Options):
    horizon: int = Field(30, ge=2, description="Block rows of the past and of the future.")


def identify(problem: Problem, options: SubspaceOptions) -> Covariances:
    p, (r, m) = options.horizon, problem.system.D.shape
    if len(problem.y) < 4 * p * (r + m):
        raise MethodError(f"the record is too short for a horizon of {p}")
    gram = hankel_gram((np.hstack([u, y]) for y, u in problem.segments()), 2 * p)
    return _covariances(problem.system, gram, p)


def _covariances(system: System, gram: NDArray, p: int) -> Covariances:
    (r, m), n = system.D.shape, len(system.A)
    places = np.arange(2 * p * (m + r)).reshape(2 * p, m + r)
    order = np.concatenate([places[:, :m].ravel(), places[:, m:].ravel()])
    gram = gram.reshape(places.size, -1)[np.ix_(order, order)]
    blocks = [system.C]
    for _ in range(p - 1):
        blocks.append(blocks[-1] @ system.A)
    now = 2 * p * m + p * r
    known = gram[: now + r, : now + r]
    root = np.linalg.cholesky(known + 1e-12 * np.diag(np.diag(known)))
    states = np.zeros((2, n, now + r))
    for shift in (0, 1):
        k = now + shift * r
        seen = np.linalg.pinv(np.vstack(blocks[: p - shift]), rcond=1e-8) @ gram[k:, :k]
        states[shift, :, :k] = scipy.linalg.cho_solve((root[:k, :k], True), seen.T).T
        states[shift, :, (p + shift) * m : 2 * p * m] = 0
    u, y = np.eye(m, now + r, p * m), np.eye(r, now + r, now)
    w = states[1] - system.A @ states[0] - system.B @ u
    v = y - system.C @ states[0] - system.D @ u
    w, v = w @ root, v @ root
    return Covariances(w @ w.T, v @ v.T, w @ v.T, diagnostics={"horizon": p})


@hookimpl
def vsense_estimator() -> Estimator:
    return Estimator(
        "subspace",
        "Residuals of N4SID's state sequences (Greś et al. 2024)",
        identify,
        SubspaceOptions,
    )
