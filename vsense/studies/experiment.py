"""What the studies share: the true system, its records, and the estimators under test."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from vsense.api.preparing import PreparedSensor
from vsense.common.errors import InputError, VsenseError, located
from vsense.common.notices import collect, warn
from vsense.common.samples import Array
from vsense.common.units import cf_unit
from vsense.definition.sensor import conditioning_of
from vsense.diagnostics.summarising import summarise_channels
from vsense.records import Channel, Signals
from vsense.results.estimates_file import variable_name
from vsense.results.netcdf import text_variable
from vsense.sensing.channel_units import unit_of, unit_size
from vsense.sensing.correction import is_updated
from vsense.sensing.estimate import estimate_record
from vsense.sensing.identification import Identification
from vsense.sensing.identify import Method, identify_record
from vsense.sensing.setup import Setup
from vsense.simulation.simulator import Simulator, Study
from vsense.simulation.true_system import TrueSystem
from vsense.studies.truth import TRUE

Variable = tuple[Any, Any, dict[str, str]]

_LOSE_THEIR_OFFSET = ("acceleration", "ground-acceleration", "velocity")


@dataclass(frozen=True, eq=False)
class Simulated:
    """A record, conditioned as a measured one is, and with its offsets and drift left in.

    The true filter gets the second. It may trust a precise accelerometer down to 0 Hz, where
    removing a drift that is not there would spoil it, and flatter every estimator.
    """

    conditioned: Signals
    untouched: Signals

    def given_to(self, model: Identification) -> Signals:
        return self.untouched if model.estimator == TRUE else self.conditioned


@dataclass(frozen=True, eq=False)
class Experiment:
    """A simulated sensor with estimators by their labels. Workers can take it."""

    system: TrueSystem
    sensor: PreparedSensor
    control: Study
    methods: Mapping[str, Method]
    truth: Identification
    seed: int

    @property
    def simulator(self) -> Simulator:
        return self.system.simulator

    @property
    def samples(self) -> int:
        return self.system.table.samples

    @contextmanager
    def record(self, number: int = 0) -> Iterator[Simulated]:
        record = self.system.record(number, self.seed)
        plain = conditioning_of(
            _without_drift_removal(self.sensor.setup), self.sensor.tables.records
        )
        with (
            located(f"simulated record {number + 1}"),
            self.sensor.signals(record) as conditioned,
            plain.open(record) as untouched,
        ):
            for name, cause in {**conditioned.dropped, **untouched.dropped}.items():
                raise InputError(f"a study needs every channel, but {name!r} is unusable: {cause}")
            yield Simulated(conditioned, untouched)

    def identify(self, label: str, record: Simulated) -> Identification:
        sensor = self.sensor
        return identify_record(
            sensor.setup,
            record.conditioned,
            self.methods[label],
            sensor.correction if is_updated(sensor.correction) else None,
        )

    def identify_all(self, record: Simulated) -> dict[str, Identification | VsenseError]:
        """Each estimator's result, or why it gave none."""
        found: dict[str, Identification | VsenseError] = {}
        for label in self.methods:
            with collect() as messages:
                try:
                    found[label] = self.identify(label, record)
                except VsenseError as error:
                    found[label] = error
                    warn(f"it is left out: {error}")
            for message in messages:
                warn(f"{label}: {message}")
        return found

    def scores(self, found: Identification, record: Simulated) -> Array:
        """The NRMSE and the 95% interval's coverage, (2, q), with NaN for what is undefined."""
        signals = record.given_to(found)
        with estimate_record(found, signals, self.sensor.mode) as estimates:
            channels = summarise_channels(found, estimates, signals).values()
        return np.array([[c.nrmse for c in channels], [c.coverage for c in channels]], float)

    def dataset(
        self,
        kind: str,
        variables: Mapping[str, Variable],
        labels: Mapping[str, Sequence[str]],
        **settings: Any,
    ) -> xr.Dataset:
        """A study's result, with the `labels` of its axes that are not numbers."""
        simulation = self.system.provenance
        provenance = self.sensor.provenance.plus(
            simulation.inputs,
            simulation=simulation.settings["simulation"],
            estimator={
                label: {"name": method.estimator.name, **method.options.model_dump(mode="json")}
                for label, method in self.methods.items()
            },
            study={"kind": kind, "mode": self.sensor.mode, "seed": self.seed, **settings},
        )
        attributes = provenance.attributes(f"{self.sensor.title}: {kind} study")
        axes = {name: text_variable(name, texts, name) for name, texts in labels.items()}
        dataset = xr.Dataset(
            variables, axes, attributes | {"study": kind, "mode": self.sensor.mode}
        )
        for name in dataset.coords.keys() - labels.keys():
            dataset[name].encoding = {"_FillValue": None}
        return dataset

    def histories(self, channels: Sequence[Channel], values: Array) -> dict[str, Variable]:
        """A variable for each channel, from (histories, samples, channels) in SI."""
        time = np.arange(values.shape[1]) / self.simulator.sample_rate
        variables = per_channel("history", ("history", "elapsed"), channels, values)
        return variables | {
            "elapsed": ("elapsed", time, {"long_name": "elapsed time", "units": "s"})
        }


def described(axes: Any, values: Any, meaning: str) -> Variable:
    """A variable that has no unit."""
    return axes, values, {"long_name": meaning, "units": "1"}


def per_channel(
    prefix: str, axes: Any, channels: Sequence[Channel], values: Array
) -> dict[str, Variable]:
    """A variable in its own unit for each channel, which is the last axis of `values`."""
    variables = {}
    for i, channel in enumerate(channels):
        units = cf_unit(unit_of(channel), channel.si_unit) if channel.si_unit else "1"
        attributes = {"long_name": channel.name, "units": units, "unit_label": unit_of(channel)}
        name = variable_name(f"{prefix}_{channel.name}")
        variables[name] = (axes, values[..., i] / unit_size(channel), attributes)
    return variables


def _without_drift_removal(setup: Setup) -> Setup:
    """Conditioning takes nothing from a channel whose quantity it does not know."""
    sensors, inputs, virtual = (
        tuple(replace(c, quantity=None) if c.quantity in _LOSE_THEIR_OFFSET else c for c in group)
        for group in (setup.sensors, setup.inputs, setup.virtual)
    )
    return replace(setup, sensors=sensors, inputs=inputs, virtual=virtual)
