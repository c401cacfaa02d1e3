"""Holding an identification against the project that it is applied to."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from vsense.api.preparing import PreparedSensor
from vsense.common.errors import InputError
from vsense.records import Channel
from vsense.results.identified_file import Identified
from vsense.results.provenance import Provenance
from vsense.results.up_to_date import changed_inputs, changed_tables
from vsense.sensing.identification import Identification
from vsense.sensing.setup import Setup

_TABLES = {"sensor": "sensors", "input": "inputs", "reference": "virtual"}


def adopt(
    sensor: PreparedSensor, dataset: xr.Dataset, source: str
) -> tuple[PreparedSensor, Identified]:
    """The sensor as it is with that identification for every record, and the identification."""
    identified = Identified.from_dataset(dataset, source)
    then, now, calibration = identified.provenance, sensor.provenance, sensor.calibration
    identified = replace(identified, model=_for_project(identified.model, then, sensor.setup, now))
    warnings = [*sensor.warnings, *_changes(then, now)]
    if calibration and calibration.key != then.settings["calibration"]:
        warnings = [message for message in warnings if message not in calibration.warnings]
        if not calibration.summary.automatic or calibration.summary.with_references:
            warnings.append("[calibration] is not applied: the identification was made without it.")
        calibration = None
    provenance = now.plus(identified_values=_digest(dataset))
    sensor = replace(
        sensor, provenance=provenance, calibration=calibration, warnings=tuple(warnings)
    )
    return sensor, identified


def _digest(dataset: xr.Dataset) -> str:
    """A user may edit an identification, which leaves its key as it was."""
    arrays = (dataset.variables[name].values for name in sorted(map(str, dataset.data_vars)))
    numbers = (array.tobytes() for array in arrays if array.dtype.kind not in "OU")
    return hashlib.sha256(b"".join(numbers)).hexdigest()


def _for_project(
    model: Identification, then: Provenance, setup: Setup, now: Provenance
) -> Identification:
    """With the project's present columns and units, if it has the same channels still."""
    current = {channel.name: channel for channel in setup.channels}
    for channel in model.sensors + model.inputs + model.virtual:
        own = current.get(channel.name)
        if own is None or _kind(own) != _kind(channel):
            raise InputError(
                f"the identified model has the {channel.label}, which the project has not. "
                "Run `vsense identify` again"
            )
        table = _TABLES[channel.role]
        if _place(then.settings[table][channel.name]) != _place(now.settings[table][channel.name]):
            raise InputError(
                f"[{table}] {channel.name} is at another place than in the identified model. "
                "Run `vsense identify` again"
            )
    if len(model.virtual) < len(setup.virtual):
        raise InputError("the identified model lacks a virtual channel. Run `vsense identify`")
    if (wanted := now.settings.get("field")) and then.settings.get("field") != wanted:
        raise InputError("the identified model lacks the project's [field]. Run `vsense identify`")
    model = replace(model, field=model.field if wanted else None)
    return replace(model, virtual=tuple(current[channel.name] for channel in model.virtual))


def _changes(then: Provenance, now: Provenance) -> list[str]:
    """A warning, if the project's model or loads are not those of an identification."""
    changed = [f"[{k}]" for k in changed_tables(then.settings, now.settings, ("model", "loads"))]
    changed += changed_inputs(then.inputs, now.inputs)
    if not changed:
        return []
    return [
        f"The identification is applied as it is, with its own model, though the project differs "
        f"from it in {', '.join(changed)}. Run `vsense identify` again to use the project's."
    ]


def _kind(channel: Channel) -> tuple[str, str | None, bool]:
    return channel.role, channel.quantity, channel.reads_gravity


def _place(entry: Mapping[str, Any]) -> list[Any]:
    return [entry.get(key) for key in ("at", "direction", "relative_to", "tilted_by")]
