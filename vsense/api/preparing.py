"""From a sensor and its records to a calibration, and from there to an identification."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import metadata
from itertools import islice
from typing import TypeVar

from vsense.api.calibrating import Calibrator
from vsense.api.context import FitContext, OpenRecord
from vsense.common.errors import InputError, VsenseError, located
from vsense.common.notices import collect, warn
from vsense.common.plain import Json
from vsense.common.terms import setting
from vsense.definition.idle_keys import idle_keys
from vsense.definition.sensor import SensorDefinition, conditioning_of, needs_structure
from vsense.definition.tables import CalibrationSettings, SensorTables
from vsense.diagnostics.health import identify_and_check
from vsense.kalman.steady import check_mode
from vsense.monitoring.tracked import Tracked
from vsense.monitoring.tracker import Tracker
from vsense.monitoring.tracking import Tracking, covariate_channels
from vsense.records.opening import RecordReader
from vsense.records.sources import Record
from vsense.results.calibration_file import Calibrated
from vsense.results.identified_file import Identified
from vsense.results.provenance import Provenance, hashes
from vsense.results.up_to_date import CalibrationFile, current_warm_starts
from vsense.sensing.correction import Correction
from vsense.sensing.field_anchors import FieldAnchors, field_anchors
from vsense.sensing.field_model import FieldModel, field_model
from vsense.sensing.identify import Method, Procedure, identify_record
from vsense.sensing.setup import Setup
from vsense.sensing.structural import StructuralSetup
from vsense.sensing.warm_start import WarmStart, WarmStarts
from vsense.structure.parameters.priors import KINDS

# If none of the first records can be identified, the error is in the sensor's definition.
_MOST_TRIES = 10
_MOST_WARM_STARTS = 3

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedSensor(Procedure, FitContext):
    """A sensor with its calibrated model, ready to identify records. Workers can take it.

    Attributes
    ----------
    warnings : those that concern every record
    warm_starts : what the calibration's records have shown, for the other records to start from
    """

    tables: SensorTables
    field: FieldAnchors | None = None
    warnings: tuple[str, ...] = ()
    warm_starts: tuple[WarmStart, ...] = ()

    @property
    def follows_tracking(self) -> bool:
        """Whether each record is identified on the structure that is tracked in it."""
        is_own = self.tables.records.identify == "each" and self.method.uses_fields
        return is_own and self.tracking is not None and self.tracking.moves_estimates

    @property
    def calibrated_on(self) -> frozenset[str]:
        """The hashes of the records whose references calibration has seen."""
        return self.calibration.seen if self.calibration else frozenset()

    def correction_for(self, tracked: Tracked | None) -> Correction | None:
        if tracked and self.tracking and self.correction and self.follows_tracking:
            return self.tracking.tracker.moved(self.correction, tracked)
        return self.correction

    def identify(self, record: OpenRecord) -> Identified:
        provenance, signals = self.provenance.plus(record.digest), record.signals
        # The calibration's own records get a whole search, whether or not others follow them.
        is_own = self.calibration and self.calibration.inputs >= set(provenance.inputs.values())
        warm_starts = () if is_own else self.warm_starts
        correction = self.correction_for(record.tracked)
        with collect() as warnings:
            found = identify_and_check(
                self.setup, signals, self.method, correction, warm_starts, self.field
            )
        units = {c.name: c.unit for c in signals.channels if c.unit and c.role != "reference"}
        return Identified(
            found, provenance, provenance.key, tuple(warnings), units, self.calibrated_on
        )

    def identify_first(self, records: Iterable[Record], keep: bool = False) -> Identified:
        """On the first record that allows it. The caller passes its `warnings` on."""

        def identified(record: Record) -> Identified:
            with self.open(record, keep=keep, pass_on=True) as opened:
                return self.identify(opened)

        _, found, error = first_identified(identified, records)
        if error:
            warn(f"The noise is identified on a later record than the first: {error}")
        return found

    def warned(self, *messages: str) -> "PreparedSensor":
        """With more warnings that concern every record."""
        return replace(self, warnings=self.warnings + messages)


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
    tables, reader = definition.tables, RecordReader()
    file = stored if isinstance(stored, CalibrationFile) else None
    with collect() as warnings:
        checked_mode, method = check_mode(mode), definition.method(estimator)
        setup, rate = _for_rate_of(records, definition, reader)
        settings = _settings(tables) | ({"modes_for_rate": rate} if rate else {})
        sensor = PreparedSensor(
            setup=setup,
            method=method,
            mode=checked_mode,
            title=definition.title,
            folder=definition.folder,
            tables=tables,
            conditioning=conditioning_of(setup, tables.records),
            provenance=Provenance(settings, hashes(definition.structure.files, definition.folder)),
            fatigue=tables.fatigue,
            reader=reader,
        )
        covariates = _covariates(sensor, definition, records)
        correction, calibration = _corrected(sensor, definition, rate, records, campaign, stored)
        sensor = replace(sensor, correction=correction, calibration=calibration)
        if tables.monitoring:
            fields = correction.fields if correction else _field_model(sensor, definition, rate)
            sensor = replace(sensor, tracking=_tracking(sensor, fields, covariates, records, file))
        field = _field(sensor, definition)
    warnings += idle_keys(tables, not isinstance(setup, StructuralSetup))
    warnings += calibration.warnings if calibration else ()
    own: Json = {"tracked": True} if sensor.follows_tracking else {}
    own |= _method_settings(definition, method) | {"calibration": calibration and calibration.key}
    if field and tables.field:
        own["field"] = tables.field.model_dump(mode="json")
    provenance = sensor.provenance.plus(**own)
    sensor = replace(sensor, provenance=provenance, field=field, warnings=tuple(warnings))
    return replace(sensor, warm_starts=_warm_starts(sensor, records, file))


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
    table = table or CalibrationSettings()
    if isinstance(stored, Calibrated) and (correction := _applied(stored, fields, is_asked_for)):
        return correction, stored
    if table.is_off and not is_asked_for:
        return Correction.none(fields), None
    calibrator, campaign = _calibrator(sensor, fields, table), campaign or definition.campaign()
    file = stored if isinstance(stored, CalibrationFile) else None
    calibration = calibrator.calibration(records, campaign, file)
    correction = _applied(calibration, fields, is_asked_for)
    if calibration and not correction:
        # The stored one has other parameters than the model has now.
        calibration = calibrator.calibration(records, campaign, None)
        correction = _applied(calibration, fields, is_asked_for)
    return (correction, calibration) if correction else (Correction.none(fields), None)


def _applied(
    calibration: Calibrated | None, fields: FieldModel, is_asked_for: bool
) -> Correction | None:
    update = calibration.update if calibration else None
    return update.correction(fields, is_asked_for) if update else None


def _calibrator(
    sensor: PreparedSensor, fields: FieldModel, table: CalibrationSettings
) -> Calibrator:
    return Calibrator(
        sensor.setup, fields, table, sensor.signals, sensor.provenance, sensor.folder, sensor.title
    )


def _warm_starts(
    sensor: PreparedSensor, records: Sequence[Record], file: CalibrationFile | None
) -> tuple[WarmStart, ...]:
    """They come from the calibration's records alone, so no other record changes a result."""
    calibration, key = sensor.calibration, sensor.provenance.key
    if not calibration or not file or not file.writes or not sensor.method.uses_fields:
        return ()
    if stored := current_warm_starts(calibration, key):
        return stored.records
    if calibration.summary.with_references or len(records) <= calibration.summary.records:
        return ()
    found = []
    for record in file.own_records(records, sensor.folder)[:_MOST_WARM_STARTS]:
        with suppress(VsenseError), sensor.open(record, track=sensor.follows_tracking) as opened:
            correction = sensor.correction_for(opened.tracked)
            model = identify_record(sensor.setup, opened.signals, sensor.method, correction)
            found += [model.warm_start] if model.warm_start else []
    file.add(calibration.key, WarmStarts(key=key, records=tuple(found)))
    return tuple(found)


def _field(sensor: PreparedSensor, definition: SensorDefinition) -> FieldAnchors | None:
    if (settings := definition.tables.field) is None:
        return None
    with definition.blamed():
        if not isinstance(sensor.setup, StructuralSetup):
            raise needs_structure("field")
        if sensor.correction and sensor.method.uses_fields:
            with located(setting("field")):
                return field_anchors(settings, sensor.setup.mechanics, sensor.correction)
    warn(
        f"{setting('field')} is left out: it needs the default estimator, with its coloured loads."
    )
    return None


def _field_model(
    sensor: PreparedSensor, definition: SensorDefinition, rate: float | None
) -> FieldModel:
    setup, band = sensor.setup, sensor.tables.records.band
    assert isinstance(setup, StructuralSetup)
    highest = setup.reduced.nominal.omega.max() / (2 * math.pi)
    with definition.blamed():
        return field_model(setup.mechanics, band[1] if band else rate / 2 if rate else highest)


def _covariates(
    sensor: PreparedSensor, definition: SensorDefinition, records: Sequence[Record]
) -> tuple[str, ...]:
    if (table := sensor.tables.monitoring) is None:
        return ()
    with definition.blamed():
        return covariate_channels(
            table, sensor.folder, sensor.tables.records, records, sensor.reader
        )


def _tracking(
    sensor: PreparedSensor,
    fields: FieldModel,
    covariates: tuple[str, ...],
    records: Sequence[Record],
    file: CalibrationFile | None,
) -> Tracking | None:
    """About the sensor's own update if that has every kind of parameter, or else about a new one.

    That is kept beside the calibration's `file`. None if no record allows an update.
    """

    def of_every_kind(calibration: Calibrated | None) -> Correction | None:
        if calibration and calibration.update and set(calibration.update.kinds) == set(KINDS):
            return _applied(calibration, fields, False)
        return None

    calibration, reference = sensor.calibration, of_every_kind(sensor.calibration)
    is_own = reference is not None
    calibrator = _calibrator(sensor, fields, CalibrationSettings())
    for kept in (file and replace(file, path=file.path.with_name("tracking.nc")), None):
        if reference is None:
            with collect() as causes:
                calibration = calibrator.calibration(records, (), kept)
            if calibration is None:
                fact = f"{setting('monitoring')} has no model to track the structure on."
                warn(" ".join([fact, *causes]))
                return None
            reference = of_every_kind(calibration)
    assert reference is not None and calibration is not None
    tracker = Tracker(reference, tuple(channel.name for channel in sensor.setup.sensors))
    return Tracking(tracker, covariates, calibration.key, is_own and reference.campaign is None)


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
    records: Sequence[Record], definition: SensorDefinition, reader: RecordReader
) -> tuple[Setup, float | None]:
    """A large model keeps the modes that the first readable record can show.

    Every record's results then depend on that record's rate, which comes back to three digits.
    """
    setup = definition.checked_setup
    if not setup.depends_on_rate() or definition.tables.model.get("modes"):
        return setup, None
    conditioning = conditioning_of(setup, definition.tables.records)
    for record in records:
        try:
            with collect(), conditioning.open(record, reader=reader, keep=True) as signals:
                rate = signals.sample_rate
        except InputError:
            continue
        return definition.setup(rate), float(f"{rate:.3g}")
    return setup, None
