"""State-space systems and their Kalman predictor, filter and smoother, on plain arrays."""

from vsense.kalman.filter import KalmanFilter, Targets
from vsense.kalman.riccati import solve_lyapunov, solve_riccati
from vsense.kalman.stretches import Belief
from vsense.kalman.sweep import Estimate
from vsense.kalman.system import System, spectral_radius

__all__ = [
    "Belief",
    "Estimate",
    "KalmanFilter",
    "System",
    "Targets",
    "solve_lyapunov",
    "solve_riccati",
    "spectral_radius",
]
