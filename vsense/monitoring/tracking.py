"""What `[monitoring]` needs before the first record: a tracker, and where the covariates are."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from vsense.common.errors import InputError, MethodError, located, suggest
from vsense.common.notices import collect, warn
from vsense.common.plain import Json
from vsense.common.terms import setting
from vsense.io.records import ReadHints
from vsense.monitoring.settings import MonitoringSettings
from vsense.monitoring.tracked import Tracked
from vsense.monitoring.tracker import Tracker
from vsense.records import Signals
from vsense.records.covariates import DatedColumn, dated_columns, find_covariate
from vsense.records.opening import RecordReader
from vsense.records.sources import Record

_MOST_SEARCHED = 10


@dataclass(frozen=True, eq=False)
class Tracking:
    """A tracker, with the covariates that the records themselves hold.

    Attributes
    ----------
    key : that of the update about which it tracks
    moves_estimates : whether that update is also the estimates', which can then follow it
    """

    tracker: Tracker
    channels: tuple[str, ...]
    key: str
    moves_estimates: bool

    @property
    def settings(self) -> Json:
        """All of `[monitoring]` that a record's own results depend on."""
        return {"reference": self.key, "channels": sorted(self.channels)}

    def track(self, signals: Signals) -> Tracked | None:
        """None, with a warning, if the record cannot be tracked. Its estimates may still serve."""
        try:
            return self.tracker.track(signals)
        except (InputError, MethodError) as error:
            warn(f"The structure is not tracked: {error}")
            return None


def table_columns(
    table: MonitoringSettings, folder: Path, hints: ReadHints
) -> dict[str, DatedColumn]:
    """The covariates that `[monitoring] table` holds. Of the records' `hints` it takes the zone."""
    if table.table is None:
        return {}
    with located(setting("monitoring.table")):
        zone = ReadHints(time_zone=hints.time_zone)
        return dated_columns(folder / table.table, table.covariates, zone)


def covariate_channels(
    table: MonitoringSettings,
    folder: Path,
    hints: ReadHints,
    records: Sequence[Record],
    reader: RecordReader,
) -> tuple[str, ...]:
    """The covariates that no table holds. One of the first records must have each."""
    in_table, readable = table_columns(table, folder, hints), None
    channels = lacking = tuple(name for name in table.covariates if name not in in_table)
    for record in records[:_MOST_SEARCHED]:
        if not lacking:
            break
        with suppress(InputError), collect(), reader.read(record, hints, keep=True) as dataset:
            readable = list(map(str, dataset.data_vars))
            lacking = tuple(n for n in lacking if find_covariate(dataset, n, "") is None)
    if lacking and readable:
        raise InputError(
            f"{setting('monitoring.covariates')}: the first records have no channel "
            f"{lacking[0]!r}. {suggest(lacking[0], readable)} A column of another file needs "
            "`table`."
        )
    return channels
