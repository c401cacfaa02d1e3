"""What is summed and compared over the records of a run, from their results alone."""

from collections import defaultdict

from vsense.api.preparing import PreparedSensor
from vsense.api.sketching import sketch_model
from vsense.common.errors import InputError
from vsense.diagnostics.totals import ChannelSum
from vsense.fatigue.totals import FatigueSum
from vsense.field.statistics import FieldStatistics
from vsense.monitoring.monitor import Monitor
from vsense.monitoring.tracking import table_columns
from vsense.results.overlaps import Overlaps
from vsense.results.run import RunResult
from vsense.results.statistics import Statistics
from vsense.results.summaries import RecordDetails, RunSummary


class RunTotals:
    """Takes the records one at a time, and holds none of them.

    Attributes
    ----------
    refused : the fault of each record that overlaps another too far to be summed
    warnings : those that show only between records. `result` completes them
    """

    def __init__(self, sensor: PreparedSensor) -> None:
        self._sensor, self._statistics = sensor, Statistics()
        self._first: RecordDetails | None = None
        self._fatigue: dict[str, FatigueSum] = {}
        self._channels: dict[str, ChannelSum] = {}
        self._seconds: dict[str, float] = defaultdict(float)
        self._field: FieldStatistics | None = None
        self._inputs: dict[str, str] = {}
        self._failed: dict[str, str] = {}
        self._overlaps = Overlaps(is_summed=sensor.fatigue is not None)
        self.refused: dict[str, InputError] = {}
        self.warnings: list[str] = []
        self._monitor = None
        if table := sensor.tables.monitoring:
            subjects = sensor.tracking.tracker.subjects if sensor.tracking else ()
            columns = table_columns(table, sensor.folder, sensor.tables.records)
            self._monitor = Monitor(table, subjects, columns, self._statistics.put)

    def add_failed(self, name: str, fault: str) -> None:
        self._statistics.add_failed(name, fault)
        self._failed[name] = fault

    def add(self, name: str, details: RecordDetails, field: FieldStatistics | None) -> None:
        fatigue = self._sensor.fatigue
        try:
            counts = self._overlaps.admit(details)
        except InputError as error:
            self.refused[name] = InputError(str(error))
            self.add_failed(name, str(error))
            return
        self._statistics.add(name, details)
        if self._monitor and counts:
            self._monitor.add(len(self._statistics) - 1, name, details)
        for channel, entry in details.channels.items():
            own = self._channels.setdefault(channel, ChannelSum(fatigue, entry.unit))
            own.add(entry, details.duration, counts)
            if counts and fatigue and entry.fatigue is not None:
                total = self._fatigue.setdefault(channel, FatigueSum(fatigue, entry.unit))
                total.add(entry.fatigue, entry.reference_fatigue)
                self._seconds[channel] += entry.measured_duration or details.duration
        if counts and field:
            self._field = self._field.plus(field, fatigue) if self._field else field
        self._inputs |= details.inputs
        self._first = self._first or details

    def result(self) -> RunResult:
        """Once every record has been added, of which one at least has not failed."""
        sensor, first = self._sensor, self._first
        assert first is not None
        settings = sensor.tables.model_dump(mode="json", exclude_unset=True)
        provenance = sensor.provenance.plus(self._inputs, mode=sensor.mode, project=settings)
        findings = self._monitor.findings() if self._monitor else None
        self.warnings = [*self._overlaps.warnings, *(findings.warnings if findings else ())]
        summary = RunSummary(
            **provenance.as_dict(),
            title=sensor.title,
            estimator=first.estimator,
            mode=sensor.mode,
            warnings=[*sensor.warnings, *self.warnings],
            alarms=findings.alarms if findings else [],
            failed=self._failed,
            channels={name: own.total() for name, own in self._channels.items()},
        )
        if findings:
            summary = summary.updated(monitoring=findings.summary)
        if sensor.calibration:
            summary = summary.updated(calibration=sensor.calibration.summary)
        if sensor.fatigue:
            totals = {k: own.total().over(self._seconds[k]) for k, own in self._fatigue.items()}
            summary = summary.updated(fatigue=totals)
        if self._field:
            summary = summary.updated(field=self._field.summary())
        sketch = sketch_model(sensor.setup, sensor.tables, first.sample_rate, summary.key)
        return RunResult(provenance, summary, self._statistics, self._field, sketch)
