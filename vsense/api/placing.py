"""What the present sensors' records say of the structure and its loads, for placing others."""

from collections.abc import Mapping

import numpy as np

from vsense.api.preparing import first_identified, prepare_sensor
from vsense.common.errors import VsenseError
from vsense.common.notices import collect, warn
from vsense.definition.sensor import SensorDefinition
from vsense.noise.field_likelihood import RecordFit
from vsense.placement.placing import KnownLoads
from vsense.records.sources import Record
from vsense.results.up_to_date import CalibrationFile
from vsense.sensing.refining import fit_fields
from vsense.sensing.structural import StructuralSetup


def fitted_loads(
    definition: SensorDefinition,
    records: Mapping[str, Record],
    stored: CalibrationFile | None = None,
) -> KnownLoads | None:
    """None if there is no sensor, or no record that can be used."""
    if not records or not definition.tables.sensors:
        return None

    def fitted(name: str) -> tuple[RecordFit, tuple[float, float] | None]:
        assert sensor.correction
        with sensor.signals(records[name]) as signals:
            usable = [c.name for c in sensor.setup.sensors if c.name in signals.sd]
            return fit_fields(sensor.correction, signals, usable), signals.band

    try:
        with collect():
            plain = definition.with_tables(estimator={}, field=None)
            sensor = prepare_sensor(plain, list(records.values()), stored=stored)
            name, found, _ = first_identified(fitted, records)
    except VsenseError as error:
        warn(f"The sensors are placed without a record, as none can be used: {error}")
        return None
    assert isinstance(sensor.setup, StructuralSetup) and sensor.correction
    fit, band = found
    low, high = 2 * np.pi * np.array(band or (0, np.inf))
    omega = fit.record.data.omega
    reach = max(low, omega[0]), min(high, omega[-1])
    return KnownLoads(sensor.setup.mechanics, sensor.correction, reach, fit, name)
