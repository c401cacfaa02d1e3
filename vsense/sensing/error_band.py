"""The share of a filter's error variance that lies outside a record's band."""

import numpy as np

from vsense.common.samples import Array
from vsense.estimators import Problem
from vsense.estimators.realisation import Realisation
from vsense.kalman import System
from vsense.kalman.steady import MODES
from vsense.kalman.system import covariance_root
from vsense.records.band import passed_power


def out_of_band(realisation: Realisation, problem: Problem) -> Array:
    """For each mode and target, the steady error variance that the band's filter takes away."""
    system, r = realisation.system, realisation.sensors
    n, q = len(system.A), len(system.C) - r
    if problem.band is None or not q:
        return np.zeros((len(MODES), q))
    edges = np.unique(np.r_[0, np.geomspace(1e-5, np.pi, 600), np.linspace(0, np.pi, 300)])
    angles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    rate = problem.sample_rate
    passed = passed_power(problem.band, rate, angles * rate / (2 * np.pi))
    root = covariance_root(realisation.covariance)
    noise = System(system.A, root[:n], system.C, root[n:]).response(angles)
    kalman, removed = realisation.filter(), []
    for mode in MODES:
        errors = noise[:, r:] - kalman.response(angles, mode) @ noise[:, :r]
        spectrum = (np.abs(errors) ** 2).sum(2).T * widths
        share = spectrum @ passed / np.maximum(spectrum.sum(1), np.finfo(float).tiny)
        removed.append((1 - share) * np.diag(kalman.error_covariance(mode)))
    return np.array(removed)
