"""State-space systems and their Kalman predictor, filter and smoother, on plain arrays."""

from vsense.kalman.bounds import Bounds, simulation_bounds
from vsense.kalman.filter import KalmanFilter, Targets
from vsense.kalman.regulator import ClosedLoop, Regulator, close_loop, solve_regulator
from vsense.kalman.riccati import solve_lyapunov, solve_riccati
from vsense.kalman.square_root import FilterHistory, square_root_filter
from vsense.kalman.stretches import Belief
from vsense.kalman.sweep import Estimate
from vsense.kalman.system import System, spectral_radius

__all__ = [
    "Belief",
    "Bounds",
    "ClosedLoop",
    "Estimate",
    "FilterHistory",
    "KalmanFilter",
    "Regulator",
    "System",
    "Targets",
    "close_loop",
    "simulation_bounds",
    "solve_lyapunov",
    "solve_regulator",
    "solve_riccati",
    "spectral_radius",
    "square_root_filter",
]
