"""The summary and the statistics of a run, from its records' details, read one at a time."""

import tempfile
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import IO

from vsense.api.tracking import table_columns
from vsense.batch.job import Job
from vsense.common.errors import InputError
from vsense.common.plain import Json
from vsense.common.typed import StoredResult
from vsense.definition.tables import SensorTables
from vsense.diagnostics.totals import ChannelSum
from vsense.fatigue.totals import FatigueSum
from vsense.field.statistics import FieldStatistics
from vsense.monitoring.monitor import Monitor
from vsense.results import summary_file
from vsense.results.field_file import read_statistics, statistics_dataset
from vsense.results.folder import read_details
from vsense.results.netcdf import write_plain
from vsense.results.overlaps import Overlaps
from vsense.results.statistics import Statistics
from vsense.results.storage import Staging, write_faults
from vsense.results.summaries import RecordDetails, RunSummary


@dataclass(frozen=True)
class Clashes:
    """What shows only between records: warnings, and the faults of those that overlap too far."""

    warnings: list[str]
    refused: dict[str, InputError]


def write_summary(
    job: Job, tables: SensorTables, records: Collection[str], failed: Mapping[str, str]
) -> Clashes:
    """Write `summary.json` and the statistics, once every record has finished or failed."""
    folder = job.results.folder
    with (
        write_faults(folder / "summary.json"),
        tempfile.TemporaryFile(
            "w+", encoding="utf-8", errors="backslashreplace", newline="\n", dir=folder
        ) as entries,
    ):
        in_full = job.stores_series and len(records) <= summary_file.MOST_IN_FULL
        run = _RunTotals(job, tables, entries, in_full)
        for name in records:
            run.add_failed(name, failed[name]) if name in failed else run.add(name)
        run.write(tables)
    return Clashes(run.warnings, run.refused)


class _RunTotals:
    """What is gathered from the records. Their entries go straight to a file."""

    def __init__(self, job: Job, tables: SensorTables, entries: IO[str], in_full: bool) -> None:
        self._job, self._entries, self._in_full = job, entries, in_full
        self._statistics, self._estimator = Statistics(), ""
        self._fatigue: dict[str, FatigueSum] = {}
        self._channels: dict[str, ChannelSum] = {}
        self._seconds: dict[str, float] = defaultdict(float)
        self._field: FieldStatistics | None = None
        self._inputs: dict[str, str] = {}
        self._failed: dict[str, str] = {}
        self.overlaps = Overlaps(is_summed=job.fatigue is not None)
        self.refused: dict[str, InputError] = {}
        self.warnings: list[str] = []
        self._monitor = None
        if tables.monitoring:
            subjects = job.tracking.tracker.subjects if job.tracking else ()
            columns = table_columns(tables, job.folder)
            self._monitor = Monitor(tables.monitoring, subjects, columns, self._statistics)

    def add_failed(self, name: str, fault: str) -> None:
        self._statistics.add_failed(name, fault)
        self._failed[name] = fault

    def add(self, name: str) -> None:
        job = self._job
        details = read_details(job.results, name)
        try:
            counts = self.overlaps.admit(details)
        except InputError as error:
            self.refused[name] = InputError(str(error))
            self.add_failed(name, str(error))
            return
        self._statistics.add(name, details)
        if self._monitor and counts:
            self._monitor.add(name, details)
        for channel, entry in details.channels.items():
            own = self._channels.setdefault(channel, ChannelSum(job.fatigue, entry.unit))
            own.add(entry, details.duration, counts)
            if counts and job.fatigue and entry.fatigue is not None:
                total = self._fatigue.setdefault(channel, FatigueSum(job.fatigue, entry.unit))
                total.add(entry.fatigue, entry.reference_fatigue)
                self._seconds[channel] += entry.measured_duration or details.duration
        if counts and details.field:
            field = read_statistics(job.results.field(name))
            self._field = self._field.plus(field, job.fatigue) if self._field else field
        self._inputs |= details.inputs
        self._estimator = self._estimator or details.estimator
        brief = _brief(details, self._in_full, job.stores_series)
        summary_file.write_entry(self._entries, name, brief, 1 if self._in_full else None)

    def write(self, tables: SensorTables) -> None:
        job, statistics = self._job, self._statistics
        settings = tables.model_dump(mode="json", exclude_unset=True)
        provenance = job.provenance.plus(self._inputs, mode=job.mode, project=settings)
        findings = self._monitor.findings() if self._monitor else None
        self.warnings = [*self.overlaps.warnings, *(findings.warnings if findings else ())]
        summary = RunSummary(
            **provenance.as_dict(),
            title=job.title,
            estimator=self._estimator,
            mode=job.mode,
            warnings=[*job.warnings, *self.warnings],
            alarms=findings.alarms if findings else [],
            failed=self._failed,
            channels={name: own.total() for name, own in self._channels.items()},
        )
        if findings:
            summary = summary.updated(monitoring=findings.summary)
        if job.calibration:
            summary = summary.updated(calibration=job.calibration.summary)
        if job.fatigue:
            summary = summary.updated(
                fatigue={
                    k: sum_.total().over(self._seconds[k]) for k, sum_ in self._fatigue.items()
                }
            )
        table = statistics.dataset(provenance.attributes(f"{job.title}: statistics"))
        with Staging() as staging:
            if self._field:
                summary = summary.updated(field=self._field.summary())
                attributes = provenance.attributes(f"{job.title}: whole field")
                with staging.file(job.results.folder / "field.nc") as temporary:
                    write_plain(statistics_dataset(self._field, attributes), temporary)
            else:
                staging.remove(job.results.folder / "field.nc")
            with staging.file(job.results.folder / "statistics.csv") as temporary:
                statistics.write_csv(temporary)
            with staging.file(job.results.folder / "statistics.nc") as temporary:
                table.to_netcdf(temporary, engine="netcdf4")
            with staging.file(job.results.folder / "summary.json") as temporary:
                summary_file.write(temporary, summary, self._entries)


def _brief(details: RecordDetails, in_full: bool, with_series: bool) -> Json:
    """A record's entry in `summary.json`, which leaves the long tables to its details."""
    left_out: Json = dict.fromkeys([*StoredResult.model_fields, "fingerprint"], True)
    left_out["channels"] = {"__all__": {"fatigue", "reference_fatigue"}}
    left_out["optimality"] = {"autocorrelation"}
    left_out["tracked"] = {"evidence"} if in_full else True
    if not in_full:
        left_out["channels"]["__all__"] |= {"verdict", "intervals"}
        tests = dict(details.optimality or ())
        tables = {key for key, x in tests.items() if isinstance(x, list | tuple | dict)}
        left_out |= {"sources": True, "optimality": (tables | {"portmanteau"}) - {"failed"}}
    if not with_series:
        left_out |= {"diagnostics": True, "field": True, "loads": True}
    entry = details.model_dump(by_alias=True, exclude_unset=True, exclude=left_out)
    if not with_series:
        # The statistics and the sums keep every digit.
        for figures in (*entry["channels"].values(), entry.get("optimality") or {}):
            figures |= {k: float(f"{x:.6g}") for k, x in figures.items() if isinstance(x, float)}
    return entry
