"""Filling a record's short gaps from an identified model, so that it can be identified again."""

from dataclasses import replace

import numpy as np

from vsense.common.samples import Array, read
from vsense.estimators import Problem
from vsense.estimators.realisation import Realisation
from vsense.kalman import System
from vsense.records import Signals

# Below this share of missing values, the first fill does no harm.
_LEAST_SHARE = 0.003


def refilled(problem: Problem, found: Realisation, signals: Signals, stride: int) -> Problem | None:
    """The problem with each missing value drawn from the model, or None if there are few.

    A fill from one channel's own past distorts the spectra between channels. This is a step of
    stochastic expectation-maximisation, with Durbin and Koopman's (2002) simulation smoother.
    """
    if not signals.has_gaps(problem.sensors):
        return None
    missing = signals.missing(problem.sensors)

    def holes(piece: range) -> Array:
        return read(missing, slice(piece.start * stride, piece.stop * stride, stride))

    if holes(max(problem.pieces, key=len)).mean() < _LEAST_SHARE:
        return None
    sensors = list(range(found.sensors))
    kalman = found.select(sensors, sensors).filter()
    root = np.linalg.cholesky(kalman.innovation_covariance)
    imitation = System(kalman.system.A, kalman.predictor_gain @ root, kalman.system.C, root)

    def read_refilled(piece: range) -> tuple[Array, Array]:
        (y, u), absent = problem.read(piece), holes(piece)
        drawn = imitation.simulate(np.random.default_rng(piece.start).standard_normal(y.shape))
        smoothed = kalman.estimate(np.where(absent, np.nan, y - drawn), u).values
        return np.where(absent, smoothed + drawn, y), u

    return replace(problem, read=read_refilled)
