"""What is known of one virtual channel, in a record and over all records."""

from vsense.common.typed import Result
from vsense.diagnostics.grading import Verdict
from vsense.diagnostics.intervals import Intervals
from vsense.diagnostics.scores import Scores
from vsense.fatigue.damage import FatigueCount
from vsense.fatigue.totals import FatigueFigures


class ChannelStatistics(Result):
    """An estimate in its channel's unit. `sd` is the RMS error that the model expects."""

    quantity: str | None
    unit: str
    mean: float
    rms: float
    min: float
    max: float
    sd: float | None = None


class ChannelSummary(FatigueFigures, Scores, ChannelStatistics):
    """A virtual channel in one record. Scores need a reference, and fatigue its settings.

    Attributes
    ----------
    verdict : its expected error, a grade, the largest cause and what would help most
    intervals : of its peak, RMS and fatigue, where the estimator gives a true error
    widening : the error's standard deviation over that of the Kalman filter on an exact model
    measured_duration : the seconds that statistics and fatigue cover, where gaps are left out
    independent : false if calibration has seen the reference, or if it repeats a sensor
    """

    fatigue: FatigueCount | None = None
    reference_fatigue: FatigueCount | None = None
    widening: float | None = None
    independent: bool | None = None
    measured_duration: float | None = None
    verdict: Verdict | None = None
    intervals: Intervals | None = None


class ChannelTotal(Result):
    """A virtual channel over all records: one verdict, its largest peak, its RMS and fatigue."""

    unit: str
    verdict: Verdict | None = None
    intervals: Intervals | None = None
