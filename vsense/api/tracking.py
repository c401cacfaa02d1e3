"""What `[monitoring]` needs before the first record: a tracker, and where the covariates are."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from vsense.api.calibrating import Calibrator
from vsense.common.errors import InputError, MethodError, located, suggest
from vsense.common.notices import collect, warn
from vsense.common.plain import Json
from vsense.definition.sensor import SensorDefinition
from vsense.definition.tables import SensorTables
from vsense.io.records import ReadHints, read_record
from vsense.monitoring.tracked import Tracked
from vsense.monitoring.tracker import Tracker
from vsense.records import Signals
from vsense.records.covariates import DatedColumn, dated_columns, find_covariate
from vsense.records.file_group import FileGroup
from vsense.results.calibration_file import Calibrated, CalibrationFile
from vsense.results.provenance import Record
from vsense.sensing.correction import Correction
from vsense.structure.parameters.priors import KINDS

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


def table_columns(tables: SensorTables, folder: Path) -> dict[str, DatedColumn]:
    """The covariates that `[monitoring] table` holds."""
    table = tables.monitoring
    if table is None or table.table is None:
        return {}
    hints = ReadHints(time_zone=tables.records.time_zone)
    with located("[monitoring] table"):
        return dated_columns(folder / table.table, table.covariates, hints)


def covariate_channels(definition: SensorDefinition, records: Sequence[Record]) -> tuple[str, ...]:
    """The covariates that no table holds. One of the first records must have each."""
    tables, readable = definition.tables, None
    with definition.blamed():
        in_table = table_columns(tables, definition.folder)
        names = tables.monitoring.covariates if tables.monitoring else ()
        channels = lacking = tuple(name for name in names if name not in in_table)
        for record in records[:_MOST_SEARCHED]:
            if not lacking:
                break
            with suppress(InputError), collect(), _opened(record, tables.records) as dataset:
                readable = list(map(str, dataset.data_vars))
                lacking = tuple(n for n in lacking if find_covariate(dataset, n, "") is None)
        if lacking and readable:
            raise InputError(
                f"[monitoring] covariates: the first records have no channel {lacking[0]!r}. "
                f"{suggest(lacking[0], readable)} A column of another file needs `table`."
            )
    return channels


def prepare_tracking(
    calibrator: Calibrator,
    channels: tuple[str, ...],
    records: Sequence[Record],
    calibration: Calibrated | None,
    file: CalibrationFile | None,
) -> Tracking | None:
    """About the sensor's own update if that has every kind of parameter, or else about a new one.

    The automatic `calibrator` makes that, and `file` keeps it. None if no record allows an update.
    """
    reference = _of_every_kind(calibration, calibrator)
    is_own = reference is not None
    for kept in (file, None):
        if reference is None:
            with collect() as causes:
                calibration = calibrator.calibration(records, (), kept)
            if calibration is None:
                warn(" ".join(["[monitoring] has no model to track the structure on.", *causes]))
                return None
            reference = _of_every_kind(calibration, calibrator)
    assert reference is not None and calibration is not None
    tracker = Tracker(reference, tuple(channel.name for channel in calibrator.setup.sensors))
    return Tracking(tracker, channels, calibration.key, is_own and reference.campaign is None)


def _opened(record: Record, hints: ReadHints) -> AbstractContextManager[xr.Dataset]:
    if isinstance(record, xr.Dataset):
        return nullcontext(record)
    return read_record(record.files if isinstance(record, FileGroup) else record, hints)


def _of_every_kind(calibration: Calibrated | None, calibrator: Calibrator) -> Correction | None:
    update = calibration.update if calibration else None
    if update is None or set(update.kinds) != set(KINDS):
        return None
    return update.correction(calibrator.fields, False)
