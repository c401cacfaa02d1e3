"""Leave-one-out cross-validation over several records."""

from collections.abc import Mapping

from vsense.api.preparing import PreparedSensor
from vsense.common.errors import RecordsFailed, VsenseError
from vsense.common.messages import without_source
from vsense.common.notices import warn
from vsense.diagnostics.cross_validation import (
    ValidatedRecord,
    Validation,
    validate_sensors,
    verdicts,
)
from vsense.records.sources import Record, name_of
from vsense.results.provenance import digest_of


def validate_records(
    sensor: PreparedSensor, records: Mapping[str, Record]
) -> tuple[Validation, dict[str, VsenseError]]:
    """The scores, and the error of each record that failed. If all do, that is raised."""
    validated, errors = {}, {}
    inputs: dict[str, str] = {}
    for name, record in records.items():
        source = name_of(record)
        try:
            with sensor.open(record, digest_of(record, sensor.folder, name)) as opened:
                sensors = validate_sensors(sensor, opened.signals)
        except VsenseError as error:
            errors[name] = error
            continue
        validated[name] = ValidatedRecord(
            sensors=sensors, warnings=without_source(opened.warnings, source)
        )
        inputs |= opened.digest
        for message in validated[name].warnings:
            warn(f"{source}: {message}")
    if not validated:
        raise next(iter(errors.values())) if len(errors) == 1 else RecordsFailed(errors, 0)
    validation = Validation(
        **sensor.provenance.plus(inputs, mode=sensor.mode).as_dict(),
        title=sensor.title,
        estimator=sensor.method.estimator.name,
        mode=sensor.mode,
        verdict=" ".join(verdicts(validated)),
        records=validated,
        failed={name: str(error) for name, error in errors.items()},
    )
    return validation, errors
