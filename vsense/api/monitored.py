"""What `Fit.monitor` gives."""

from dataclasses import dataclass

import xarray as xr

from vsense.monitoring.findings import Alarm, MonitoringSummary


@dataclass(frozen=True, eq=False)
class Monitored:
    """The alarms and what they rest on, as in `summary.json`, and each record's statistics."""

    alarms: list[Alarm]
    summary: MonitoringSummary
    statistics: xr.Dataset
