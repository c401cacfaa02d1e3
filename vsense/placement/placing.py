"""From a sensor's definition, and a record if there is one, to the best layout of sensors."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count as counting
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from vsense.common.errors import InputError, suggest
from vsense.common.samples import Array
from vsense.common.settings import Settings, listed
from vsense.common.terms import setting
from vsense.definition.sensor import SensorDefinition
from vsense.noise.field_likelihood import RecordFit
from vsense.placement.expected_error import ExpectedError
from vsense.placement.result import ErrorByCount, PlacedSensor, Placement, project_lines
from vsense.placement.scenarios import expected_error
from vsense.placement.search import best_addition, best_layout, by_worth
from vsense.sensing.correction import Correction
from vsense.sensing.field_model import Mechanics, field_model
from vsense.sensing.further_channels import FurtherChannels
from vsense.sensing.structural import StructuralSetup
from vsense.sensing.tables import Instrumentation, Places, Quantity, Response
from vsense.structure import MechanicalModel, rows_of_channel
from vsense.structure.field_places import places_for

_MOST_CANDIDATES = 5000
_FURTHER = 2
# What moves the modes' nodes. The records will correct the rest, wherever the sensors are.
_UNCERTAIN = ("parts", "local", "supports")
# Without a band: the lowest frequency over the first mode's, and the modes that count.
_LOWEST, _MOST_MODES = 0.02, 12


class PlacementSettings(Settings):
    """The arguments of `place`."""

    count: int = Field(ge=1)
    at: Places = ()
    quantities: Annotated[tuple[Quantity, ...], BeforeValidator(listed)] = ()
    keep: Places = ()
    points: int | None = Field(None, ge=2)
    noise: float = Field(0.05, gt=0, le=1)


@dataclass(frozen=True, eq=False)
class KnownLoads:
    """What is known of the structure and its loads. `reach` is in rad/s."""

    mechanics: Mechanics
    correction: Correction
    reach: tuple[float, float]
    fit: RecordFit | None = None
    record: str | None = None


def place_sensors(
    definition: SensorDefinition,
    settings: PlacementSettings,
    from_records: Callable[[], KnownLoads | None],
    sample_rate: float | None = None,
) -> Placement:
    """The best layout, for the loads that `from_records` finds, or else for white ones.

    `sample_rate` is that of the records to come, if their own table does not give it.
    """
    tables, model = definition.tables, definition.model
    with definition.blamed():
        if not isinstance(model, MechanicalModel):
            raise InputError("sensors are placed on a structure, not on a state-space model")
        if not tables.virtual:
            table = setting("virtual")
            raise InputError(f"there is nothing to estimate. Name a channel under {table}")
        names = _kept_names(tables.sensors, settings)
        candidates = _candidates(model, tables.layout, names, settings)
    known = from_records() or _assumed(definition, tables.records.sample_rate or sample_rate)
    own, fields = {**tables.sensors, **tables.virtual}, known.correction.fields
    with definition.blamed():
        rows = (rows_of_channel(model, c.at, str(c.quantity), is_sensor=True) for c in candidates)
        further = FurtherChannels.of(rows, known.mechanics, fields.candidates)
    error = expected_error(
        known.correction,
        further,
        [str(entry.quantity) for entry in own.values()],
        fields.positions(list(tables.virtual)),
        known.reach,
        settings.noise,
        known.fit,
    )
    kept, free = fields.positions(names).tolist(), len(own) + np.arange(len(candidates))
    new = by_worth(error, kept, best_layout(error, kept, free, settings.count - len(kept)))
    layout, entries = [*kept, *new], [*own.values(), *candidates]
    taken = {*own, *tables.inputs, *tables.loads}
    for position in new:
        numbered = (f"{entries[position].quantity}_{i}" for i in counting(1))
        names.append(next(name for name in numbered if name not in taken and name not in names))
    sensors = [
        PlacedSensor(
            name=name,
            at=entries[position].at,
            quantity=str(entries[position].quantity),
            kept=position in kept,
            error_without=error.of([other for other in layout if other != position]),
        )
        for name, position in zip(names, layout, strict=True)
    ]
    present = fields.positions(list(tables.sensors)).tolist()
    return Placement(
        sensors=sensors,
        error=error.of(layout),
        errors=dict(zip(tables.virtual, error.by_target(layout).tolist(), strict=True)),
        by_count=_by_count(error, layout, free, entries),
        present_error=error.of(present) if present else None,
        candidates=len(candidates),
        record=known.record,
        toml=project_lines(sensors),
    )


def _by_count(
    error: ExpectedError, layout: Sequence[int], free: Array, entries: Sequence[Response]
) -> list[ErrorByCount]:
    longer = list(layout)
    for _ in range(min(_FURTHER, len(np.setdiff1d(free, layout)))):
        longer.append(best_addition(error, longer, free)[1])
    return [
        ErrorByCount(
            count=n,
            error=error.of(longer[:n]),
            at=entries[last].at,
            quantity=str(entries[last].quantity),
        )
        for n, last in enumerate(longer, 1)
    ]


def _kept_names(sensors: Mapping[str, Response], settings: PlacementSettings) -> list[str]:
    names = list(sensors if "*" in settings.keep else dict.fromkeys(settings.keep))
    for name in names:
        if name not in sensors:
            raise InputError(f"there is no sensor {name!r} to keep. {suggest(name, sensors)}")
    if len(names) > settings.count:
        raise InputError(
            f"the count of {settings.count} includes the sensors to keep, which are {len(names)}"
        )
    return names


def _candidates(
    model: MechanicalModel,
    layout: Instrumentation,
    kept: Sequence[str],
    settings: PlacementSettings,
) -> list[Response]:
    """Each kind at each place that can have it, but for those of the kept sensors."""
    channels = [*layout.sensors.values(), *layout.virtual.values()]
    own = [entry.quantity for entry in layout.sensors.values() if entry.quantity]
    quantities = dict.fromkeys(settings.quantities or own or ["acceleration"])
    found, served, faults = [], set(), {}
    for pattern in settings.at or [""]:
        for quantity in quantities:
            used = [at for entry in channels if entry.quantity == quantity for at in entry.weights]
            try:
                places = places_for(
                    model, quantity, [pattern] * bool(pattern), settings.points, used
                )
                # A place that is named may suit only some of the kinds.
                rows_of_channel(model, places[0], quantity)
            except InputError as fault:
                faults[pattern] = fault
                if not pattern:
                    raise
                continue
            served.add(pattern)
            found += [(at, quantity) for at in places]
        if pattern not in served:
            raise faults[pattern]

    def key(at: str, quantity: str | None) -> tuple[object, ...]:
        position = model.position(at) if model.forces else None
        return quantity, model.places.is_rotation(at), at if position is None else position

    distinct = {key(at, quantity): Response(at=at, quantity=quantity) for at, quantity in found}
    for entry in map(layout.sensors.__getitem__, kept):
        if isinstance(entry.at, str) and entry.relative_to is None:
            distinct.pop(key(entry.at, entry.quantity), None)
    if len(distinct) > _MOST_CANDIDATES:
        raise InputError(
            f"there are {len(distinct):,} candidates, and at most {_MOST_CANDIDATES:,} are tried. "
            "Name the places that can be reached, or patterns for them, in `at`"
        )
    if len(distinct) < max(settings.count - len(kept), 1):
        raise InputError(
            f"there are only {len(distinct)} candidates for a count of {settings.count}. "
            "Allow more places or kinds"
        )
    return list(distinct.values())


def _assumed(definition: SensorDefinition, sample_rate: float | None) -> KnownLoads:
    setup = definition.setup(sample_rate)
    assert isinstance(setup, StructuralSetup)
    omega = setup.reduced.nominal.omega
    omega = omega[omega > 0][:_MOST_MODES]
    band = definition.tables.records.band
    low, high = 2 * math.pi * np.array(band) if band else (0.0, 2 * omega[-1])
    high = min(high, math.pi * (sample_rate or math.inf))
    low = low or _LOWEST * min(omega[0], high)
    with definition.blamed():
        if low >= high:
            raise InputError(f"{setting('records.band')} lies above half the sample rate")
        fields = field_model(setup.mechanics, high / (2 * math.pi))
    correction, table = Correction.none(fields), definition.tables.calibration
    if not (table and table.is_off):
        model = fields.candidates.model(_UNCERTAIN)
        mean = np.zeros(len(model.parameters))
        correction = replace(correction, model=model, mean=mean, covariance=model.covariance)
    return KnownLoads(setup.mechanics, correction, (low, high))
