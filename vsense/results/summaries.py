"""What is known of a record's estimates and of a run, as `summary.json` and `details` hold it."""

import math
from collections.abc import Mapping

import numpy as np

from vsense.calibration.summary import CalibrationSummary
from vsense.common.plain import Json
from vsense.common.typed import Result, StoredResult
from vsense.diagnostics.grading import Verdict
from vsense.diagnostics.intervals import Intervals
from vsense.diagnostics.scores import Scores
from vsense.diagnostics.verdict import OptimalitySummary
from vsense.fatigue.damage import FatigueCount
from vsense.fatigue.totals import FatigueFigures, FatigueTotal
from vsense.field.statistics import FieldSummary
from vsense.monitoring.findings import Alarm, MonitoringSummary
from vsense.monitoring.tracked import Tracked
from vsense.sensing.identification import Source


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


class RecordSummary(Result):
    """One record's statistics, scores, fatigue and diagnostics.

    Attributes
    ----------
    files : those of a record of several, by their labels. `file` is then the first
    alignment : how they were lined up and brought to one rate
    start : the time of the first sample, where the record has dates. It ends in Z if known as UTC
    fingerprint : equal in records whose sensors hold the same values
    dropped : why each channel that was left out is unusable
    optimality : the tests of the innovations, unless too few samples have every sensor
    load_fields : whether the errors come from fitted load fields, and not from the Kalman filter
    sources : the identified loads and sensor noise
    tracked, covariates : with `[monitoring]`, the structure in this record and its conditions
    field : the worst places of the whole field, if that is asked for
    """

    file: str = ""
    files: dict[str, str] = {}
    alignment: str | None = None
    start: str | None = None
    fingerprint: str | None = None
    samples: int
    sample_rate: float
    duration: float
    channels: dict[str, ChannelSummary]
    dropped: dict[str, str] = {}
    optimality: OptimalitySummary | None = None
    load_fields: bool = False
    estimator: str
    diagnostics: Json = {}
    sources: list[Source] = []
    loads: list[str] = []
    tracked: Tracked | None = None
    covariates: dict[str, float] = {}
    field: FieldSummary | None = None
    warnings: list[str] = []

    @property
    def start_time(self) -> np.datetime64:
        """`start` without its zone, or NaT."""
        return np.datetime64((self.start or "NaT").removesuffix("Z"), "us")

    @property
    def grade(self) -> str | None:
        return self.optimality.grade if self.optimality else None

    @property
    def is_mistuned(self) -> bool:
        """Whether the Kalman filter fails its tests, where the stated errors rest on it."""
        return self.grade == "mistuned" and not self.load_fields

    @property
    def excess(self) -> float | None:
        """The share of the innovations' variance that a better filter could still predict."""
        return self.optimality.excess if self.optimality else None

    def source_sds(self) -> dict[str, float]:
        """The standard deviation in SI of each force and sensor noise, over all its terms."""
        names = dict.fromkeys(source.name for source in self.sources)
        return {n: math.hypot(*(s.sd for s in self.sources if s.name == n)) for n in names}


class RecordDetails(RecordSummary, StoredResult):
    """The content of a file in `details`."""


class RunSummary(StoredResult):
    """The content of `summary.json`."""

    title: str
    estimator: str
    mode: str
    warnings: list[str] = []
    failed: dict[str, str] = {}
    calibration: CalibrationSummary | None = None
    fatigue: dict[str, FatigueTotal] = {}
    channels: dict[str, ChannelTotal] = {}
    alarms: list[Alarm] = []
    monitoring: MonitoringSummary | None = None
    field: FieldSummary | None = None
    records: Mapping[str, RecordSummary] = {}
