"""From the tracked records after the baseline to alarms in words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.common.samples import Array
from vsense.monitoring.baseline import Reading, fit_baseline
from vsense.monitoring.changes import Change, ChangeDetector
from vsense.monitoring.findings import Alarm
from vsense.monitoring.sensor_faults import SensorFault, SensorWatch
from vsense.monitoring.settings import MonitoringSettings
from vsense.monitoring.tracked import Subject, Tracked

# The share of the false alarms that the tests for dead and noisy sensors may raise.
_OF_SENSORS = 0.5


@dataclass(frozen=True, eq=False)
class TrackedRecord:
    """A record with all its covariates."""

    name: str
    start: str | None
    tracked: Tracked
    covariates: Array


class AlarmRaiser:
    """Holds each record against a baseline, in fixed memory."""

    def __init__(
        self,
        baseline: Sequence[TrackedRecord],
        subjects: Sequence[Subject],
        table: MonitoringSettings,
    ) -> None:
        self._subjects, rate = subjects, table.false_alarm_rate
        normal = fit_baseline([self._reading(record) for record in baseline])
        self.covariate_spreads = normal.spread
        self._changes = ChangeDetector(
            normal, subjects, (1 - _OF_SENSORS) * rate, table.smallest_change
        )
        sensors = [subject.name for subject in subjects if subject.kind == "gain"]
        tracked, each = [record.tracked for record in baseline], _OF_SENSORS * rate / len(sensors)
        self._sensors = [SensorWatch(sensor, tracked, each) for sensor in sensors]

    @property
    def level(self) -> float:
        """How near the latest record came to an alarm of stiffness or gain, which is at 1."""
        return self._changes.level

    def add(self, record: TrackedRecord) -> list[Alarm]:
        """The alarms that this record raises."""
        alarms = []
        for watch in self._sensors:
            if fault := watch.add(record.name, record.tracked):
                self._changes.allow_for_fault(fault.sensor)
                alarms.append(_of_fault(record, fault))
        if change := self._changes.add(self._reading(record)):
            alarms.append(_of_change(record, change))
        return alarms

    def detectable(self, records: Sequence[TrackedRecord]) -> dict[str, float]:
        """The loss of each stiffness that five records like these would show."""
        logs = np.median([self._changes.detectable(self._reading(r)) for r in records], axis=0)
        return {
            subject.name: float(f"{-math.expm1(-size):.3g}")
            for subject, size in zip(self._subjects, logs, strict=True)
            if subject.kind in ("stiffness", "part")
        }

    def _reading(self, record: TrackedRecord) -> Reading:
        rows = record.tracked.evidence.rows(len(self._subjects))
        return Reading(record.name, rows, record.covariates)


def _of_change(record: TrackedRecord, change: Change) -> Alarm:
    share, subject = math.expm1(min(change.size, 10.0)), change.subject
    sd, rivals = (1 + share) * change.sd, [_in_words(rival) for rival in change.rivals]
    words = _in_words(subject)
    message = f"{words[0].upper()}{words[1:]} has {'risen' if share > 0 else 'fallen'} by "
    message += f"{abs(share):.1%} ± {max(sd, 0.001):.1%} since {change.since}."
    if rivals:
        more = f", or {len(rivals) - 3} more" * (len(rivals) > 3)
        message += (
            f" The sensors cannot tell this from a change of {' or '.join(rivals[:3])}{more}."
        )
    elif subject.kind == "gain":
        message += " That is the sensor's fault, and not the structure's."
    return Alarm(
        record=record.name,
        start=record.start,
        since=change.since,
        kind="gain" if subject.kind == "gain" else "stiffness",
        name=subject.name,
        change=share,
        sd=sd,
        rivals=[rival.name for rival in change.rivals],
        message=message,
    )


def _of_fault(record: TrackedRecord, fault: SensorFault) -> Alarm:
    is_dead = fault.kind == "dead"
    state = "dead or unusable" if is_dead else f"{fault.factor:.1f} times as noisy"
    return Alarm(
        record=record.name,
        start=record.start,
        since=fault.since,
        kind=fault.kind,
        name=fault.sensor,
        change=None if is_dead else fault.factor - 1,
        message=f"Sensor {fault.sensor!r} has been {state} since {fault.since}.",
    ).with_every_key()


def _in_words(subject: Subject) -> str:
    return {
        "stiffness": "the whole stiffness",
        "part": f"the stiffness of part {subject.name!r}",
        "mode": f"the stiffness of {subject.name}",
        "gain": f"the gain of sensor {subject.name!r}",
    }[subject.kind]
