"""What is known of a record's estimates and of a run, as `summary.json` and `details` hold it."""

import math
from collections.abc import Mapping

import numpy as np

from vsense.calibration.summary import CalibrationSummary
from vsense.common.plain import Json
from vsense.common.typed import Result, StoredResult
from vsense.diagnostics.channel_summary import ChannelSummary, ChannelTotal
from vsense.diagnostics.verdict import OptimalitySummary
from vsense.fatigue.totals import FatigueTotal
from vsense.field.statistics import FieldSummary
from vsense.monitoring.findings import Alarm, MonitoringSummary
from vsense.monitoring.tracked import Tracked
from vsense.sensing.identification import Source


class RecordSummary(Result):
    """One record's statistics, scores, fatigue and diagnostics.

    Attributes
    ----------
    files : those of a record of several, by their labels. `file` is then the first
    alignment : how they were lined up and brought to one rate
    start : the time of the first sample, where the record has dates. It ends in Z if known as UTC
    simulated : whether vsense has simulated it. Results of version 0.2.0 may not say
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
    simulated: bool | None = None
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
    def is_simulated(self) -> bool:
        """Where the results do not say, the name that vsense gives to such a file tells."""
        if self.simulated is None:
            return "simulated" in self.file and self.file.endswith(".nc")
        return self.simulated

    @property
    def has_references(self) -> bool:
        return any(entry.rmse is not None for entry in self.channels.values())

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

    @property
    def record_inputs(self) -> dict[str, str]:
        """The hashes of the record's own files."""
        return {file: self.inputs[file] for file in self.files.values() or [self.file]}

    def stored_kinds(self, with_series: bool) -> list[str]:
        """The folders that hold a file of this record, beside `details` and `identified`."""
        kinds = ["field"] if self.field else []
        if with_series:
            kinds += ["estimates", "spectra"]
            kinds += ["loads"] if self.loads else []
            kinds += ["references"] if self.has_references else []
        return kinds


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
