"""The problems that are too large, too short or too degenerate for the classical methods."""

from vsense.estimators import MethodError, Problem
from vsense_estimators._prediction import mean_squares, whitener

MAX_STATES = 200
MAX_SENSORS = 100


def check_size(problem: Problem) -> None:
    """Refuse what a method with a free gain or free covariances cannot do."""
    r, n = problem.system.C.shape
    if n > MAX_STATES or r > MAX_SENSORS:
        raise MethodError(
            f"it takes at most {MAX_STATES} states and {MAX_SENSORS} sensors, and there are {n} "
            f"and {r}. Keep fewer `modes` or sensors, or use the estimator 'likelihood'"
        )
    if len(problem.y) < (needed := 10 * (n + r)):
        raise MethodError(
            f"the record has {len(problem.y)} samples in a row, and {n} states with {r} sensors "
            f"need {needed}. Use a longer record, or keep fewer `modes`"
        )
    squares = mean_squares(problem)
    if silent := [name for name, size in zip(problem.sensors, squares, strict=True) if not size]:
        raise MethodError(f"the sensor {silent[0]!r} is zero throughout. Leave it out")
    whitener(problem.y.T @ problem.y)
