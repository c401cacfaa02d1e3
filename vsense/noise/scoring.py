"""Fisher's scoring within bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from vsense.common.errors import MethodError
from vsense.common.samples import Array


class Point(Protocol):
    """A negative log-posterior at one set of parameters."""

    @property
    def x(self) -> Array: ...

    @property
    def value(self) -> float: ...

    @property
    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the expected Hessian."""

    def at(self: "P", x: Array) -> "P": ...


P = TypeVar("P", bound=Point)


@dataclass(frozen=True, eq=False)
class Limits:
    """For each parameter: its bounds, its longest step, and whether it is a log variance."""

    lower: Array
    upper: Array
    step: Array
    is_level: Array


def minimise(point: P, limits: Limits, iterations: int = 60, tolerance: float = 0.02) -> P:
    """Descend until a step gains less than `tolerance`, with Levenberg's damping where it must."""
    damping = 0.0
    for _ in range(iterations):
        gradient, information = point.derivatives
        step = _stepper(point.x, gradient, information, limits)
        for _ in range(8):
            trial = _try(point, np.clip(point.x + step(damping), limits.lower, limits.upper))
            if trial is not None and trial.value < point.value:
                break
            damping = max(8 * damping, 0.03)
        else:
            break
        gain, point = point.value - trial.value, trial
        if gain < tolerance / (1 + damping):
            break
        damping = damping / 4 if damping > 0.01 else 0.0
    return point


def _stepper(
    x: Array, gradient: Array, information: Array, limits: Limits
) -> Callable[[float], Array]:
    held = ((x <= limits.lower) & (gradient > 0)) | ((x >= limits.upper) & (gradient < 0))
    free = np.flatnonzero(~held & (limits.lower < limits.upper))
    reduced, longest = information[np.ix_(free, free)], limits.step[free]

    def step(damping: float) -> Array:
        # A parameter that would overshoot is held back alone, so that the others still move.
        brake = damping * (np.abs(gradient[free]) / longest + 1 / longest**2)
        for _ in range(12):
            move = -np.linalg.solve(reduced + np.diag(brake), gradient[free])
            # The spectrum is linear in a variance, so a rise is meant for the variance itself.
            rising = limits.is_level[free] & (move > 0)
            move[rising] = np.log1p(move[rising])
            over = np.abs(move) > 1.2 * longest
            if not over.any():
                break
            stiffness = 1 / np.diag(np.linalg.inv(reduced + np.diag(brake)))
            brake = brake + over * stiffness * (np.abs(move) / longest - 1)
        whole = np.zeros(len(x))
        whole[free] = np.clip(move, -1.2 * longest, 1.2 * longest)
        return whole

    return step


def _try(point: P, x: Array) -> P | None:
    try:
        return point.at(x)
    except (np.linalg.LinAlgError, MethodError):
        return None
