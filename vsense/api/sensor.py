"""A virtual sensor: a structure, what is measured on it, and what is wanted."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import xarray as xr

from vsense.api.channels import ChannelKeys
from vsense.api.fit import Fit
from vsense.api.fit_file import whole_fit
from vsense.api.placing import fitted_loads
from vsense.api.preparing import prepare_sensor
from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.plain import plain
from vsense.common.settings import parse
from vsense.common.terms import in_python_terms
from vsense.definition.sensor import SensorDefinition
from vsense.definition.tables import SensorTables
from vsense.placement.placing import PlacementSettings, place_sensors
from vsense.placement.result import Placement
from vsense.records.settings import RecordSettings
from vsense.records.sources import AnyRecord, as_records
from vsense.simulation.simulator import Simulation
from vsense.simulation.true_system import TrueSystem
from vsense.structure.structure import Structure

Channels = Mapping[str, ChannelKeys | Mapping[str, Any] | str]


class VirtualSensor:
    """A structure with its sensors and virtual channels, ready to be fitted to records.

    Keywords are named as the tables and keys of a project file are.

    Parameters
    ----------
    structure : Structure
    sensors, virtual : dict of channels
        What is measured and what is estimated, each by its name in the records. A record that
        holds a virtual channel is scored against it. On a state-space model, give a place alone.
    inputs, loads : dict of Force or GroundAcceleration, optional
        The measured and the unmeasured loads. Without `loads`, these may act anywhere.
    estimator : str or dict, optional
        An estimator's name, or its `name` and options.
    calibration : dict, optional
        What model updating may change: `fit` or `parts`. ``{"fit": []}`` turns it off.
    fatigue : dict, optional
        Such as ``{"exponent": 4}``.
    monitoring : dict, optional
        For `Fit.monitor`, such as ``{"baseline": 30, "covariates": ["temperature"]}``.
    field : dict, optional
        Asks for the whole field, such as ``{"quantity": "stress", "unit": "MPa"}``.
    title : str, optional
    **keys
        How records are read: `band` in Hz, `sample_rate`, `time` and the other `[records]` keys.

    Examples
    --------
    >>> sensor = vsense.VirtualSensor(
    ...     vsense.Structure.chain([1.0] * 3, [900.0] * 3, damping=0.02),
    ...     sensors={"a1": vsense.Acceleration("1"), "a3": vsense.Acceleration("3", unit="g")},
    ...     virtual={"d2": vsense.Displacement("2", unit="mm")},
    ...     band=(0.5, 15),
    ... )
    >>> sensor
    VirtualSensor(chain, sensors: a1, a3; virtual: d2)
    """

    def __init__(
        self,
        structure: Structure,
        sensors: Channels,
        virtual: Channels | None = None,
        *,
        inputs: Channels | None = None,
        loads: Channels | None = None,
        estimator: str | Mapping[str, Any] | None = None,
        calibration: Mapping[str, Any] | None = None,
        fatigue: Mapping[str, Any] | None = None,
        monitoring: Mapping[str, Any] | None = None,
        field: Mapping[str, Any] | None = None,
        title: str | None = None,
        **keys: Any,
    ) -> None:
        if not isinstance(structure, Structure):
            raise InputError(
                f"`structure` must be a vsense.Structure, not {type(structure).__name__}"
            )
        if unused := {"files", "group_by", "joined", "identify", "store"} & set(keys):
            raise InputError(f"`{min(unused)}` is for a project. Give the records to `fit`")
        channels = {"sensors": sensors, "inputs": inputs, "loads": loads, "virtual": virtual}
        with in_python_terms():
            tables = {
                "title": title,
                "model": structure.table,
                "records": parse(RecordSettings, plain(keys), "VirtualSensor"),
                **{table: _entries(given) for table, given in channels.items()},
                "estimator": {"name": estimator}
                if isinstance(estimator, str)
                else plain(estimator),
                "calibration": calibration,
                "fatigue": fatigue,
                "monitoring": monitoring,
                "field": plain(field),
            }
            given = {key: table for key, table in tables.items() if table is not None}
            definition = SensorDefinition(
                parse(SensorTables, given, "VirtualSensor"), structure, None
            )
            # Without sensors, it can still say where they should go.
            _ = definition.method(), definition.checked_setup if sensors else definition.setup()
        self._definition = definition

    @classmethod
    def _defined_by(cls, definition: SensorDefinition) -> Self:
        sensor = cls.__new__(cls)
        sensor._definition = definition
        return sensor

    @property
    def structure(self) -> Structure:
        """The model, as it was given."""
        return self._definition.structure

    @in_python_terms()
    def fit(
        self,
        records: AnyRecord | Sequence[AnyRecord],
        *,
        campaign: AnyRecord | Sequence[AnyRecord] | None = None,
        sample_rate: float | None = None,
    ) -> Fit:
        """Update the model, unless that is turned off, and identify the noise.

        Parameters
        ----------
        records : Dataset, DataFrame, dict of arrays, path, or a list of them
            A data frame has time as its index or as a column. Of a list, the first few update
            the model, and the first that can be identified gives the noise.
        campaign : record or list of records, optional
            Records in which the virtual channels were measured too. They calibrate the model.
        sample_rate : float, optional
            In Hz, for records without time. It then holds for the fit's later records too.

        Returns
        -------
        Fit

        Examples
        --------
        >>> fit = sensor.fit({"a1": record["a1"].values, "a3": record["a3"].values}, sample_rate=50)
        >>> fit.R.shape
        (2, 2)
        """
        definition = self._definition.at_rate(sample_rate)
        table = definition.tables.records
        given = list(as_records(records, table).values())
        references = [] if campaign is None else list(as_records(campaign, table).values())
        sensor = prepare_sensor(definition, given, campaign=references)
        identified = sensor.identify_first(given).dataset(sensor.title)
        fit = Fit(whole_fit(identified, sensor, definition), definition.folder, sensor)
        for message in fit._identified.warnings:
            warn(message)
        return fit

    @in_python_terms()
    def simulate(self, samples: int = 10_000, **keys: Any) -> xr.Dataset:
        """A record of the structure under random loads, the virtual channels included.

        Parameters
        ----------
        samples : int
        **keys
            `sample_rate`, `seed`, `noise`, `loads` and the other `[simulation]` keys.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> list(sensor.simulate(2000, sample_rate=50, seed=1))
        ['a1', 'a3', 'd2']
        """
        table = parse(Simulation, plain({"samples": samples, **keys}), "simulate")
        return TrueSystem(self._definition, table).record()

    @in_python_terms()
    def place(
        self, count: int, records: AnyRecord | Sequence[AnyRecord] | None = None, **keys: Any
    ) -> Placement:
        """Choose the sensors that make the expected error of the virtual channels least.

        Parameters
        ----------
        count : int
        records : record or list of records, optional
            Of the present sensors. They give the loads, the noise and the updated model.
        **keys
            `at`, `quantities`, `keep`, `points` and `noise`, as `vsense.place` takes them.

        Returns
        -------
        Placement

        Examples
        --------
        >>> [placed.at for placed in sensor.place(1, quantities="displacement").sensors]
        ['2']
        """
        settings = parse(PlacementSettings, plain({"count": count, **keys}), "place")
        named = {} if records is None else as_records(records, self._definition.tables.records)
        return place_sensors(
            self._definition, settings, partial(fitted_loads, self._definition, named)
        )

    def __repr__(self) -> str:
        layout = vars(self._definition.tables.layout).items()
        listed = "; ".join(f"{table}: {', '.join(names)}" for table, names in layout if names)
        return f"VirtualSensor({self.structure.spec.kind}, {listed})"


def _entries(channels: Channels | None) -> Any:
    """As a project file has them. Anything else is left for the tables to refuse."""
    if not isinstance(channels, Mapping):
        return channels
    entries = {k: v.keys if isinstance(v, ChannelKeys) else v for k, v in channels.items()}
    return {name: {"at": v} if isinstance(v, str) else plain(v) for name, v in entries.items()}
