"""From a sensor and its records to a calibration, and from there to an identification.

`VirtualSensor.fit` and every command come through here.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from importlib import metadata
from itertools import islice
from pathlib import Path
from typing import Self, TypeVar

import xarray as xr

from vsense.api.calibrating import Calibrator, named_among
from vsense.api.tracking import Tracking, covariate_channels, prepare_tracking
from vsense.common.errors import InputError, VsenseError, located
from vsense.common.notices import collect, warn
from vsense.common.plain import Json, to_json
from vsense.definition.idle_keys import idle_keys
from vsense.definition.sensor import SensorDefinition
from vsense.definition.tables import CalibrationSettings, RecordSettings, SensorTables
from vsense.diagnostics.health import identify_and_check
from vsense.fatigue.damage import FatigueSettings
from vsense.kalman.steady import check_mode
from vsense.monitoring.tracked import Tracked
from vsense.records import Signals
from vsense.records.opening import Conditioning, name_of, open_signals
from vsense.results.calibration_file import Calibrated, CalibrationFile
from vsense.results.identified_file import Identified, to_dataset
from vsense.results.provenance import Provenance, Record, digest_of, hashes
from vsense.sensing.correction import Correction
from vsense.sensing.field_anchors import FieldAnchors, field_anchors
from vsense.sensing.field_model import FieldModel, field_model
from vsense.sensing.identify import Method, Procedure, identify_record
from vsense.sensing.learnt import Precedent, Precedents
from vsense.sensing.setup import Setup
from vsense.sensing.structural import StructuralSetup

# If none of the first records can be identified, the error is in the sensor's definition.
_MOST_TRIES = 10
_MOST_PRECEDENTS = 3

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedSensor(Procedure):
    """All that is the same for every record. It is small and picklable, for workers.

    Attributes
    ----------
    provenance : the settings and model files that an identification depends on
    calibrated_on : the hashes of the records whose references calibration has seen
    warnings : those that concern every record
    precedents : what the calibration's records have shown, for the other records to start from
    """

    title: str
    folder: Path
    table: RecordSettings
    provenance: Provenance
    fatigue: FatigueSettings | None = None
    tracking: Tracking | None = None
    field: FieldAnchors | None = None
    calibration: Calibrated | None = None
    calibrated_on: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()
    precedents: tuple[Precedent, ...] = ()

    def signals(self, record: Record) -> AbstractContextManager[Signals]:
        covariates = self.tracking.channels if self.tracking else ()
        return Conditioning.of(self.setup, self.table).open(record, covariates=covariates)

    @property
    def follows_tracking(self) -> bool:
        """Whether each record is identified on the structure that is tracked in it."""
        is_own = self.table.identify == "each" and self.method.uses_fields
        return is_own and self.tracking is not None and self.tracking.moves_estimates

    def for_tracked(self, tracked: Tracked | None) -> Self:
        if not (tracked and self.tracking and self.correction and self.follows_tracking):
            return self
        return replace(self, correction=self.tracking.tracker.moved(self.correction, tracked))

    def for_record(self, signals: Signals) -> Self:
        """The same where the tracked figures themselves are not needed."""
        return (
            self.for_tracked(self.tracking.track(signals))
            if self.tracking and self.follows_tracking
            else self
        )

    def identify(self, signals: Signals, provenance: Provenance) -> Identified:
        # The calibration's own records get a whole search, whether or not others follow them.
        is_own = self.calibration and self.calibration.inputs >= set(provenance.inputs.values())
        precedents = () if is_own else self.precedents
        with collect() as warnings:
            found = identify_and_check(
                self.setup, signals, self.method, self.correction, precedents, self.field
            )
        units = {c.name: c.unit for c in signals.channels if c.unit and c.role != "reference"}
        return Identified(found, provenance.key, tuple(warnings), units)

    def identify_record(self, record: Record) -> xr.Dataset:
        """The identification of a record, as it would be stored."""
        provenance = self.provenance.plus(digest_of(record, self.folder))
        with located(name_of(record)), self.signals(record) as signals:
            return self.identified_dataset(self.identify(signals, provenance), provenance)

    def identified_dataset(
        self, identified: Identified, provenance: Provenance, indexed: bool = True
    ) -> xr.Dataset:
        attributes = provenance.attributes(f"{self.title}: identified model")
        attributes["warnings"] = to_json(identified.warnings)
        attributes["record_units"] = to_json(identified.record_units)
        attributes["calibrated_on"] = to_json(sorted(self.calibrated_on))
        return to_dataset(identified.model, attributes, indexed)


def prepare_sensor(
    definition: SensorDefinition,
    records: Sequence[Record],
    *,
    campaign: Sequence[Record] = (),
    estimator: str | None = None,
    mode: str = "smoothed",
    stored: CalibrationFile | Calibrated | None = None,
) -> PreparedSensor:
    """Reduce the model for the records' rate, and calibrate it.

    Parameters
    ----------
    campaign : records whose references count as sensors, in place of `[calibration] records`.
        Without either, calibration uses the sensors of the first `records`.
    estimator : the name of one to use in place of the sensor's
    stored : a calibration to take as it is, or the file that keeps one between runs
    """
    tables = definition.tables
    with collect() as warnings:
        checked_mode, method = check_mode(mode), definition.method(estimator)
        setup, reduced_for = _for_rate_of(records, definition)
        files = hashes(definition.structure.files, definition.folder)
        sensor = PreparedSensor(
            setup=setup,
            method=method,
            mode=checked_mode,
            title=definition.title,
            folder=definition.folder,
            table=tables.records,
            provenance=Provenance(_settings(tables) | reduced_for, files),
            fatigue=tables.fatigue,
        )
        rate = reduced_for.get("modes_for_rate")
        covariates = covariate_channels(definition, records)
        correction, calibration = _corrected(sensor, definition, rate, records, campaign, stored)
        if tables.monitoring:
            fields = correction.fields if correction else _field_model(sensor, definition, rate)
            sensor = _tracking(sensor, fields, covariates, records, calibration, stored)
        field = _field(sensor, definition, correction)
    warnings += idle_keys(tables, not isinstance(setup, StructuralSetup))
    provenance = sensor.provenance.plus(
        **_method_settings(definition, method), calibration=calibration and calibration.key
    )
    if field and tables.field:
        provenance = provenance.plus(field=tables.field.model_dump(mode="json"))
    if calibration:
        warnings += calibration.warnings
        sensor = replace(sensor, calibrated_on=calibration.seen)
    sensor = replace(
        sensor,
        provenance=provenance,
        correction=correction,
        field=field,
        calibration=calibration,
        warnings=tuple(warnings),
    )
    return _with_precedents(
        sensor, records, stored if isinstance(stored, CalibrationFile) else None
    )


def first_identified(
    identify: Callable[[Item], Value], records: Iterable[Item]
) -> tuple[Item, Value, VsenseError | None]:
    """The first record that can be identified, its result, and why the very first could not."""
    errors: list[VsenseError] = []
    for record in islice(records, _MOST_TRIES):
        try:
            return record, identify(record), errors[0] if errors else None
        except VsenseError as error:
            errors.append(error)
    raise errors[0]


def _corrected(
    sensor: PreparedSensor,
    definition: SensorDefinition,
    rate: float | None,
    records: Sequence[Record],
    campaign: Sequence[Record],
    stored: CalibrationFile | Calibrated | None,
) -> tuple[Correction | None, Calibrated | None]:
    """The default estimator updates the model unasked. The others keep it, unless asked."""
    setup, table = sensor.setup, definition.tables.calibration
    is_asked_for = bool(campaign) or (table is not None and not table.is_off)
    if not isinstance(setup, StructuralSetup):
        if campaign:
            raise InputError("a campaign needs a structure, not a state-space model")
        return None, None
    if not is_asked_for and not sensor.method.uses_fields:
        return None, None
    fields = _field_model(sensor, definition, rate)
    calibration = stored if isinstance(stored, Calibrated) else None
    table = table or CalibrationSettings()
    for file in (stored if isinstance(stored, CalibrationFile) else None, None):
        if calibration is None and (is_asked_for or not table.is_off):
            calibrator = Calibrator(
                setup, fields, table, sensor.signals, sensor.provenance, sensor.folder, sensor.title
            )
            calibration = calibrator.calibration(records, campaign or definition.campaign(), file)
        if calibration is None:
            break
        if correction := calibration.update and calibration.update.correction(fields, is_asked_for):
            return correction, calibration
        calibration = None
    return Correction.none(fields), None


def _with_precedents(
    sensor: PreparedSensor, records: Sequence[Record], file: CalibrationFile | None
) -> PreparedSensor:
    """They come from the calibration's records alone, so no other record changes a result."""
    calibration, key = sensor.calibration, sensor.provenance.key
    if not calibration or not file or not file.writes or not sensor.method.uses_fields:
        return sensor
    if calibration.precedents and calibration.precedents.key == key:
        return replace(sensor, precedents=calibration.precedents.records)
    if calibration.summary.with_references or len(records) <= calibration.summary.records:
        return sensor
    found = []
    for record in named_among(records, file.inputs(), sensor.folder)[:_MOST_PRECEDENTS]:
        with suppress(VsenseError), collect(), sensor.signals(record) as signals:
            correction = sensor.for_record(signals).correction
            model = identify_record(sensor.setup, signals, sensor.method, correction)
            found += [model.precedent] if model.precedent else []
    file.add(calibration.key, Precedents(key=key, records=tuple(found)))
    return replace(sensor, precedents=tuple(found))


def _field(
    sensor: PreparedSensor, definition: SensorDefinition, correction: Correction | None
) -> FieldAnchors | None:
    if (settings := definition.tables.field) is None:
        return None
    with definition.blamed(), located("[field]"):
        if not isinstance(sensor.setup, StructuralSetup):
            raise InputError("needs a structure, not a state-space model")
        if correction and sensor.method.uses_fields:
            return field_anchors(settings, sensor.setup.mechanics, correction)
    warn("[field] is left out: it needs the default estimator, with its coloured loads.")
    return None


def _field_model(
    sensor: PreparedSensor, definition: SensorDefinition, rate: float | None
) -> FieldModel:
    setup, band = sensor.setup, sensor.table.band
    assert isinstance(setup, StructuralSetup)
    highest = setup.reduced.nominal.omega.max() / (2 * math.pi)
    with definition.blamed():
        return field_model(setup.mechanics, band[1] if band else rate / 2 if rate else highest)


def _tracking(
    sensor: PreparedSensor,
    fields: FieldModel,
    covariates: tuple[str, ...],
    records: Sequence[Record],
    calibration: Calibrated | None,
    stored: CalibrationFile | Calibrated | None,
) -> PreparedSensor:
    table, provenance = CalibrationSettings(), sensor.provenance
    calibrator = Calibrator(
        sensor.setup, fields, table, sensor.signals, provenance, sensor.folder, sensor.title
    )
    file = None
    if isinstance(stored, CalibrationFile):
        file = replace(stored, path=stored.path.with_name("tracking.nc"))
    tracking = prepare_tracking(calibrator, covariates, records, calibration, file)
    sensor = replace(sensor, tracking=tracking)
    return (
        replace(sensor, provenance=provenance.plus(tracked=True))
        if sensor.follows_tracking
        else sensor
    )


def _settings(tables: SensorTables) -> Json:
    """The tables that an identification depends on. A new record must not outdate the others."""
    include = {"title", "model", "sensors", "inputs", "loads", "virtual"}
    settings = tables.model_dump(mode="json", include=include, exclude_defaults=True)
    records = tables.records.model_dump(
        exclude={"files", "identify", "store"}, exclude_defaults=True
    )
    return settings | {"records": records}


def _method_settings(definition: SensorDefinition, method: Method) -> Json:
    name, options = method.estimator.name, method.options.model_dump(mode="json")
    settings: Json = {"estimator": {"name": name, "package": method.package, **options}}
    if name != (own := definition.estimator):
        settings["in_place_of"] = own
    if method.package not in (None, "vsense"):
        with suppress(metadata.PackageNotFoundError):
            settings["plugin_version"] = metadata.version(str(method.package))
    return settings


def _for_rate_of(
    records: Sequence[Record], definition: SensorDefinition
) -> tuple[Setup, dict[str, float]]:
    """A large model keeps the modes that the first readable record can show.

    Every record's results depend on that rate, so it comes back as a setting.
    """
    setup = definition.checked_setup
    if not setup.depends_on_rate() or definition.tables.model.get("modes"):
        return setup, {}
    for record in records:
        try:
            with collect(), open_signals(record, setup, definition.tables.records) as signals:
                rate = signals.sample_rate
        except InputError:
            continue
        return definition.setup(rate), {"modes_for_rate": float(f"{rate:.3g}")}
    return setup, {}
