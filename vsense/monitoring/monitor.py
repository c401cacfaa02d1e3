"""A run's records in their order in time: the baseline, and then the alarms."""

from array import array
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from vsense.common.plain import to_json
from vsense.common.samples import Array
from vsense.common.shelf import Shelf
from vsense.common.terms import setting
from vsense.common.typed import Result
from vsense.monitoring.alarms import AlarmRaiser, TrackedRecord
from vsense.monitoring.findings import Alarm, MonitoringSummary
from vsense.monitoring.settings import MonitoringSettings
from vsense.monitoring.tracked import Subject, Tracked
from vsense.records.covariates import DatedColumn

# Of a longer baseline so many records serve, evenly spread.
_MOST_IN_BASELINE = 500
# A covariate is extrapolated beyond this share of its range in the baseline.
_MARGIN = 0.25
_LATEST = 5


class MonitoredRecord(Protocol):
    """What monitoring reads of a record's summary."""

    start: str | None
    duration: float
    tracked: Tracked | None
    covariates: dict[str, float]

    @property
    def start_time(self) -> np.datetime64: ...


class _Waiting(Result):
    name: str
    start: str | None
    tracked: Tracked
    covariates: list[float]


@dataclass(frozen=True)
class Findings:
    summary: MonitoringSummary
    alarms: list[Alarm] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Monitor:
    """Takes the records in any order, and lets them wait on disk.

    `put(row, column, value)` writes a figure of a record into the run's statistics.
    """

    def __init__(
        self,
        table: MonitoringSettings,
        subjects: Sequence[Subject],
        columns: Mapping[str, DatedColumn],
        put: Callable[[int, tuple[str, str, str], float], None],
    ) -> None:
        self._table, self._subjects, self._columns = table, subjects, columns
        self._put, self._waiting = put, Shelf(_Waiting, "the tracked records")
        self._rows, self._starts = array("q"), array("q")
        self._untested = 0
        self._lacking = dict.fromkeys(table.covariates, 0)

    def add(self, row: int, name: str, record: MonitoredRecord) -> None:
        values = []
        for covariate in self._table.covariates:
            value = record.covariates.get(covariate, np.nan)
            if covariate in self._columns and record.start:
                value = self._columns[covariate].mean(record.start_time, record.duration)
            self._put(row, ("covariate_mean", "covariate", covariate), value)
            self._lacking[covariate] += bool(np.isnan(value))
            values.append(value)
        if record.tracked is None or np.isnan(values).any():
            self._untested += 1
            return
        waiting = _Waiting(name=name, start=record.start, tracked=record.tracked, covariates=values)
        self._waiting.append(to_json(waiting))
        self._rows.append(row)
        self._starts.append(int(record.start_time.astype(np.int64)))

    def findings(self) -> Findings:
        table, (in_baseline, later, fault) = self._table, self._split()
        summary = MonitoringSummary(
            baseline=len(in_baseline),
            untested=self._untested,
            false_alarm_rate=table.false_alarm_rate,
        ).with_every_key()
        subject = setting("monitoring")
        warnings = [
            f"{subject} tests no record that lacks the covariate {name!r}, and {count} do."
            for name, count in self._lacking.items()
            if count
        ]
        for position in in_baseline:
            self._put(self._rows[position], ("in_baseline", "", ""), 1)
        if fault or not len(later):
            waiting = (
                fault or f"no record comes after the baseline, which has {len(in_baseline)} so far"
            )
            warnings += [f"{subject} can raise no alarm, as {fault}."] * bool(fault)
            return Findings(summary.updated(waiting=waiting), [], warnings)
        baseline = list(self._records(in_baseline[:: -(-len(in_baseline) // _MOST_IN_BASELINE)]))
        raiser, known = (
            AlarmRaiser(baseline, self._subjects, table),
            np.array([r.covariates for r in baseline]),
        )
        warnings += [
            f"The covariate {name!r} is the same throughout the baseline, so it explains nothing."
            for name, spread in zip(table.covariates, raiser.covariate_spreads, strict=True)
            if np.isinf(spread)
        ]
        middle, reach = (known.max(0) + known.min(0)) / 2, (0.5 + _MARGIN) * np.ptp(known, axis=0)
        alarms, extrapolated, latest = [], 0, deque[TrackedRecord](maxlen=_LATEST)
        for position, record in zip(later, self._records(later), strict=True):
            alarms += raiser.add(record)
            latest.append(record)
            extrapolated += bool((np.abs(record.covariates - middle) > reach).any())
            self._put(self._rows[position], ("alarm_level", "", ""), raiser.level)
        summary = summary.updated(
            tested=len(later), extrapolated=extrapolated, detectable=raiser.detectable(latest)
        )
        return Findings(summary, alarms, warnings)

    def _split(self) -> tuple[Array, Array, str]:
        """The positions of the baseline and of the later records, or why nothing can be tested."""
        table, starts = self._table, np.array(self._starts).view("datetime64[us]")
        is_dated, none = not np.isnat(starts).any(), np.zeros(0, int)
        order = np.argsort(starts, kind="stable") if is_dated else np.arange(len(starts))
        if not len(order):
            return none, none, "no record is tracked and has every covariate"
        if isinstance(table.baseline, int):
            return order[: table.baseline], order[table.baseline :], ""
        if not is_dated:
            return none, none, "its baseline is a span of dates, and not all records have a date"
        first, last = np.searchsorted(starts[order], np.array(table.span))
        if last - first < table.fewest and last < len(order):
            cause = "its baseline's dates hold too few usable records: "
            cause += f"{last - first}, and it needs {table.fewest}"
            return order[first:last], none, cause
        return order[first:last], order[last:], ""

    def _records(self, positions: Array) -> Iterator[TrackedRecord]:
        for position in positions:
            own = self._waiting[position]
            yield TrackedRecord(own.name, own.start, own.tracked, np.array(own.covariates))
