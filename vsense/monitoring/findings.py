"""What monitoring has found, as `summary.json` holds it."""

from dataclasses import dataclass
from typing import Literal

import xarray as xr

from vsense.common.typed import Result


class Alarm(Result):
    """A lasting change.

    Attributes
    ----------
    record, start : the record at which it was raised, and its date if it has one
    since : the record from which the change most likely holds
    kind : the structure's "stiffness" has changed, or a sensor's "gain" or "noise", or it is "dead"
    name : the part or the sensor
    change, sd : as a share of what it was, so that -0.08 is a loss of 8%
    rivals : other causes that the sensors cannot tell from this one
    """

    record: str
    start: str | None = None
    since: str
    kind: Literal["stiffness", "gain", "noise", "dead"]
    name: str
    change: float | None = None
    sd: float | None = None
    rivals: list[str] = []
    message: str


class MonitoringSummary(Result):
    """What the alarms rest on.

    Attributes
    ----------
    baseline, tested : how many records have set what is normal, and how many were held against it
    untested : how many could not be tracked, or lack a covariate
    extrapolated : how many of the tested have a covariate well outside the baseline's range
    waiting : why no record is tested yet
    detectable : by part, the loss that five records like the latest show 19 times in 20
    """

    baseline: int = 0
    tested: int = 0
    untested: int = 0
    extrapolated: int = 0
    waiting: str | None = None
    false_alarm_rate: float
    detectable: dict[str, float] = {}


@dataclass(frozen=True, eq=False)
class Monitored:
    """What `Fit.monitor` gives: the alarms, what they rest on, and each record's statistics."""

    alarms: list[Alarm]
    summary: MonitoringSummary
    statistics: xr.Dataset
