"""A masked value is a missing one, in every public function that takes arrays."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_equal

import vsense
from vsense import report
from vsense.analysis import Fatigue, FatigueSettings, optimality_tests, rainflow, score
from vsense.io.records import ReadHints
from vsense.kalman import KalmanFilter, System, solve_lyapunov, square_root_filter
from vsense.records.sources import as_record

CLEAN = np.round(10 * np.sin(np.arange(1000) / 3) + np.random.default_rng(0).normal(size=1000))
MISSING = np.isin(np.arange(1000), [*range(400, 420), 700])
SYSTEM = System(0.5, 1, 1)


def counted(x):
    fatigue = Fatigue(FatigueSettings())
    fatigue.add(x)
    return fatigue.result(10)


def drawn(plot):
    def lines(x):
        plot(axis := Figure().subplots(), x)
        return [line.get_ydata() for line in axis.lines], axis.get_ylim()

    return lines


CALLS = {
    "rainflow": rainflow,
    "rainflow of a list": lambda x: rainflow(list(x)),
    "Fatigue": counted,
    "reference": lambda x: score(CLEAN + 1, x),
    "sd": lambda x: score(CLEAN + 1, CLEAN, abs(x)),
    "sensors": lambda x: KalmanFilter(SYSTEM, 1, 1).estimate(x[:, None], CLEAN).values,
    "inputs": lambda x: KalmanFilter(SYSTEM, 1, 1).estimate(CLEAN, x).values,
    "square root": lambda x: (
        square_root_filter(System(0.5, None, 1), x[390:430], Q=1, R=1, covariance=1).filtered
    ),
    "optimality": lambda x: optimality_tests(x, 1).observed_variance,
    "record": lambda x: as_record({"a": x}, ReadHints())["a"].values,
    "plot_estimate": drawn(report.plot_estimate),
    "plot_spectra": drawn(lambda axis, x: report.plot_spectra(axis, x, sample_rate=50)),
    "plot_trend": drawn(lambda axis, x: report.plot_trend(axis, range(1000), {"a": x}, "RMS", "m")),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(("dtype", "fill"), [(float, -9999), (np.int32, 2**31 - 1)])
def test_a_mask_counts_as_nan(name, dtype, fill):
    masked = np.ma.masked_equal(np.where(MISSING, fill, CLEAN).astype(dtype), fill)
    assert_equal(CALLS[name](masked), CALLS[name](np.where(MISSING, np.nan, CLEAN)))


def test_a_mask_is_refused_where_no_value_may_be_missing():
    matrix = np.ma.masked_equal([[0.5, 0.0], [0.1, 0.5]], 0.1)
    for call in (
        lambda: System(matrix, None, [[1, 0]]),
        lambda: System(list(matrix), None, [[1, 0]]),
        lambda: SYSTEM.simulate(matrix[:, :1]),
        lambda: solve_lyapunov(matrix, np.eye(2)),
        lambda: vsense.Structure.chain(matrix[1], [1.0, 1.0]).dofs,
    ):
        with pytest.raises(vsense.VsenseError):
            call()
