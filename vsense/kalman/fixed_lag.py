"""The fixed-lag smoother, for samples as they come."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsense.common.samples import Array
from vsense.kalman.recursion import Recursion, flushed, powers
from vsense.kalman.steady import Steady, quadratic, times
from vsense.kalman.stretches import Belief

# The square of a relative change in an estimate that no longer matters.
_NEGLIGIBLE = 1e-23
_TRIM_EVERY = 16


@dataclass(frozen=True, eq=False)
class Window:
    """The predicted state, and the estimates of the last L samples, oldest first.

    The steady predictor's state is `state` + `excess` δ, with white δ of k entries.

    Attributes
    ----------
    state, excess : (n,) and (n, k), as in `Belief`
    values : (L, q), from all samples so far
    shared : (L, q, k), what δ adds to them
    lost : (L, q), the error variance, beyond the steady one, that no later sample can lower
    """

    state: Array
    excess: Array
    values: Array
    shared: Array
    lost: Array


class FixedLag:
    """E[z(k) | samples up to k + L] and its variance, exactly, at the start and at gaps too.

    In the steady state the estimate is the filtered one plus M λ(k) - M F'^L λ(k + L), for which
    λ may start from zero at any later sample. Otherwise the waiting estimates are further states
    of a square-root filter (Moore 1973), which takes a sample at a time.
    """

    def __init__(self, steady: Steady, lag: int) -> None:
        self._steady, self.lag = steady, lag
        # M F'^j, from j = L down to 0.
        self._lasting = powers(steady.M, steady.F.T, lag + 1)[::-1].copy()
        self.gains = times(self._lasting[1:], steady.Cw.T)
        """(L, q, r), what a whitened innovation ε adds to each estimate in the window."""
        self.variances = np.diag(steady.covariance("smoothed")) + quadratic(self._lasting, steady.N)
        """(L + 1, q), the steady error variances for the lags from L down to 0."""

    def start(self, belief: Belief) -> Window:
        """Its L estimates are of no sample, and the caller drops them as they come out."""
        waiting = np.zeros((self.lag, len(self._steady.Cz)))
        shared = np.zeros((*waiting.shape, belief.excess.shape[1]))
        return Window(belief.state, belief.excess, waiting, shared, waiting)

    def advance(self, window: Window, data: Array) -> tuple[Window, Array, Array]:
        """For N samples [y, u], the next window and the N values and variances that left it."""
        values, variances = (np.empty((len(data), len(self._steady.Cz))) for _ in range(2))
        gaps, first = np.append(np.flatnonzero(np.isnan(data).any(1)), len(data)), 0
        while first < len(data):
            end = int(gaps[np.searchsorted(gaps, first)])
            if window.excess.size or end == first:
                end = first + 1
                window, values[first], variances[first] = self._doubtful(window, data[first])
                if first % _TRIM_EVERY == 0:
                    window = self._trimmed(window)
            else:
                rows = slice(first, end)
                window, values[rows], variances[rows] = self._settled(window, data[rows])
            first = end
        return window, values, variances + self.variances[0]

    def step_matrix(self, filtered: bool) -> Array:
        """In the steady state, from [x̂, y, u] to [the next x̂, ε, the newest estimate]."""
        system = self._steady.forward_system(filtered)
        return np.block([[system.A, system.B], [system.C, system.D]])

    def waiting(self, window: Window) -> tuple[Array, Array]:
        """The values and variances in the window, as the smoother of the record so far has them."""
        return window.values, self.variances[1:] + window.lost + (window.shared**2).sum(2)

    @cached_property
    def _backward(self) -> Recursion:
        steady = self._steady
        drive, rows = steady.Cw.T @ steady.whiten, np.vstack([steady.M, self._lasting[0]])
        return Recursion(steady.F.T, drive, rows, np.zeros((len(rows), len(steady.root))))

    def _settled(self, window: Window, data: Array) -> tuple[Window, Array, Array]:
        steady, count = self._steady, len(data)
        r, q = len(steady.root), len(steady.Cz)
        innovations, filtered, state = steady.forward(True).split(data, window.state, r)
        added, adjoint = self._backward(innovations[::-1], np.zeros(len(state)))
        older = window.values + self._lasting[1:] @ adjoint
        values = np.concatenate([older, filtered + added[::-1, :q]])
        values[:count] -= added[::-1, q:]
        lost = np.concatenate([window.lost, np.zeros((count, q))])
        window = replace(
            window, state=state, values=values[count:].copy(), lost=lost[count:].copy()
        )
        return window, values[:count], lost[:count]

    def _doubtful(self, window: Window, sample: Array) -> tuple[Window, Array, Array]:
        """All is linear in white variables: δ, the steady innovation and the missing inputs."""
        steady, system, U = self._steady, self._steady.system, window.excess
        (r, n), (lag, q) = system.C.shape, window.values.shape
        y, u, present, absent = sample[:r], sample[r:], ~np.isnan(sample[:r]), np.isnan(sample[r:])
        u, input_sd, p = np.where(absent, 0.0, u), steady.input_sd[absent], int(present.sum())

        def mixing(on_state: Array, on_innovation: Array, on_inputs: Array) -> Array:
            return np.hstack([on_state @ U, on_innovation, on_inputs[:, absent] * input_sd])

        sensors = mixing(system.C, steady.root, system.D)[present]
        states = mixing(system.A, steady.L, system.B)
        older = np.concatenate([window.shared, self.gains, np.zeros((lag, q, len(input_sd)))], 2)
        targets = np.concatenate([older, mixing(steady.Cz, steady.J, steady.Dz)[None]])
        # The turned variables are those that the sensors show, the next δ, and the rest.
        turn, triangle = np.linalg.qr(np.vstack([sensors, states]).T, mode="complete")
        errors = (y - system.C @ window.state - system.D @ u)[present]
        news = np.linalg.solve(triangle[:p, :p].T, errors)
        targets = times(targets, turn)
        newest = steady.Cz @ window.state + steady.Dz @ u
        values = np.vstack([window.values, newest]) + targets[:, :, :p] @ news
        lost = np.vstack([window.lost, np.zeros(q)]) + (targets[:, :, p + n :] ** 2).sum(2)
        shared = targets[:, :, p : p + n]
        state = system.A @ window.state + system.B @ u + triangle[:p, p:].T @ news
        after = Window(state, flushed(triangle[p : p + n, p:].T), values[1:], shared[1:], lost[1:])
        return after, values[0], lost[0] + (shared[0] ** 2).sum(1)

    def _trimmed(self, window: Window) -> Window:
        """Without the parts of δ that later samples can no longer show."""
        U, sizes = window.excess, np.diag(self._steady.predicted)
        weights, directions = np.linalg.eigh(U.T @ self._steady.importance @ U)
        # Beside a large weight, a small one is lost in round-off.
        weights = np.maximum(weights, 1e-14 * weights.max(initial=0))
        shared = times(window.shared, directions)
        effects = (shared**2 / np.where(sizes > 0, sizes, np.inf)[:, None]).max((0, 1), initial=0)
        kept = weights * np.maximum(weights, effects) > _NEGLIGIBLE
        if kept.all():
            return window
        lost = window.lost + (shared[:, :, ~kept] ** 2).sum(2)
        return replace(window, excess=U @ directions[:, kept], shared=shared[:, :, kept], lost=lost)
