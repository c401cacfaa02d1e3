"""Tuning as it is done by hand: try ratios of sensor noise to force, and keep the best.

All forces share one variance and all sensors another, so the filter is near optimal only where
that is about true.
"""

import numpy as np
from pydantic import Field

from vsense.estimators import (
    Covariances,
    Estimator,
    MethodError,
    Options,
    Problem,
    filter_of,
    hookimpl,
)


class ExampleOptions(Options):
    steps: int = Field(17, ge=2, le=1000, description="Ratios to try, from 1e-6 to 100.")


def identify(problem: Problem, options: ExampleOptions) -> Covariances:
    """The covariances, among those tried, whose filter predicts the sensors best."""
    if len(problem.y) < 50:
        raise MethodError(f"the record has {len(problem.y)} samples, and it needs 50")
    G, H, identity = problem.G, problem.H, np.eye(len(problem.sensors))

    def covariances(ratio: float, force: float = 1.0) -> Covariances:
        Q, R, S = G @ G.T, H @ H.T + ratio * identity, G @ H.T
        return Covariances(force * Q, force * R, force * S, diagnostics={"ratio": ratio})

    def errors(ratio: float) -> tuple[float, float]:
        """The variance of the prediction error, as observed and as the filter expects it."""
        kalman = filter_of(problem, covariances(ratio))
        innovations = kalman.innovations(problem.y, problem.u)
        return (innovations**2).mean(0).sum(), np.trace(kalman.innovation_covariance)

    tried = {ratio: errors(ratio) for ratio in np.logspace(-6, 2, options.steps).tolist()}
    best = min(tried, key=lambda ratio: tried[ratio])
    observed, expected = tried[best]
    # A common factor leaves the gain as it is, and gives the innovations their true size.
    return covariances(best, force=observed / expected)


@hookimpl
def vsense_estimator() -> Estimator:
    return Estimator(
        "example", "A search over one ratio of sensor noise to force", identify, ExampleOptions
    )
