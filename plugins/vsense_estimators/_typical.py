"""Rough sizes of a problem's signals, against which a method can tell small from large."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vsense.estimators import MethodError, Problem
from vsense.kalman import solve_lyapunov, spectral_radius

# An undamped or unstable motion has no steady size, so it is given this slow decay.
_SLOWEST_POLE = 0.9999


@dataclass(frozen=True, eq=False)
class Typical:
    """Sizes that follow the units of a problem, whatever they are.

    Attributes
    ----------
    sensors, inputs : (r,) and (m,), root mean squares
    force : the standard deviation at which all forces together would explain the sensors
    states : (n, n), the covariance of the states under those forces and white inputs
    """

    sensors: NDArray
    inputs: NDArray
    force: float
    states: NDArray


def typical_sizes(problem: Problem) -> Typical:
    system, G = problem.system, problem.G
    sensors, inputs = (
        np.sqrt(np.einsum("ki,ki->i", z, z) / len(z)) for z in (problem.y, problem.u)
    )
    if not sensors.all():
        raise MethodError(f"the sensor {problem.sensors[np.argmin(sensors)]!r} is zero throughout")
    A = system.A * (_SLOWEST_POLE / max(spectral_radius(system.A), _SLOWEST_POLE))
    C, H = system.C / sensors[:, None], problem.H / sensors[:, None]
    states = solve_lyapunov(A, G @ G.T)
    shaking = np.trace(C @ states @ C.T + H @ H.T) / len(C)
    if not shaking > 0:
        raise MethodError("no unmeasured force reaches a sensor. Check where the sensors are")
    states = states / shaking
    if inputs.size:
        states += solve_lyapunov(A, system.B * inputs**2 @ system.B.T)
    return Typical(sensors, np.where(inputs > 0, inputs, 1.0), shaking**-0.5, states)
