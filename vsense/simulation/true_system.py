"""The system from which a sensor's records are simulated."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from vsense.common.errors import InputError, located
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.common.units import cf_unit
from vsense.definition.sensor import SensorDefinition
from vsense.kalman import System
from vsense.records.opening import SIMULATED_TITLE
from vsense.results.estimates_file import variable_name
from vsense.results.provenance import Provenance, hashes
from vsense.sensing.channel_units import unit_of, unit_size
from vsense.sensing.setup import Setup
from vsense.sensing.tables import Load
from vsense.simulation.conditions import changed_model
from vsense.simulation.histories import LoadHistory, read_history
from vsense.simulation.simulator import Simulation, Simulator
from vsense.simulation.traffic import Traffic, point_loads, response_to
from vsense.structure.mechanical import MechanicalModel
from vsense.structure.structure import Structure

SIMULATED_FROM = ("model", "sensors", "inputs", "virtual", "simulation")
TEMPERATURE = "temperature"


@dataclass(frozen=True, eq=False)
class TrueSystem:
    """A sensor with its `[simulation]` table, in which the structure may differ from the model."""

    sensor: SensorDefinition
    table: Simulation

    @cached_property
    def structure(self) -> Structure:
        with self.sensor.blamed():
            keys = self.sensor.structure.keys | self.table.model
            return Structure(keys, self.sensor.folder, setting("simulation.model"))

    @cached_property
    def simulator(self) -> Simulator:
        """Of the sound structure, at the mean temperature and under the loads as they are given."""
        return self._simulator_of(self.structure)

    @property
    def _stated_rate(self) -> float | None:
        return self.table.sample_rate or self.sensor.tables.records.sample_rate

    @cached_property
    def _histories(self) -> dict[str, LoadHistory]:
        """The signals that are read from files."""
        if not (signals := self.table.from_files()):
            return {}
        rate, histories = self._stated_rate, {}
        setup = self._setup_of(self.structure, rate)
        forces = setup.plant(rate or setup.own_sample_rate() or 1.0).forces
        units = {f.label: f.si_unit for f in forces} | {c.name: c.si_unit for c in setup.inputs}
        for name, signal in signals.items():
            with self.sensor.blamed(), located(setting(f"simulation.{name}")):
                path = self.sensor.folder / str(signal.file)
                histories[name] = read_history(path, name, signal, units[name], rate)
        return histories

    def _setup_of(
        self, structure: Structure, rate: float | None, loads: dict[str, Load] | None = None
    ) -> Setup:
        """With the simulation's loads, or with other `loads` in their place."""
        sensor = self.sensor
        true = replace(sensor.with_tables(calibration=None, monitoring=None), structure=structure)
        with sensor.blamed():
            layout = self.table.true_layout(sensor.tables.layout)
            return true.setup(rate, replace(layout, loads=loads or layout.loads))

    def _simulator_of(self, structure: Structure) -> Simulator:
        of_files = max((h.sample_rate for h in self._histories.values()), default=None)
        setup = self._setup_of(structure, self._stated_rate or of_files)
        with self.sensor.blamed():
            if not (rate := self._stated_rate or setup.own_sample_rate() or of_files):
                raise InputError(f"{setting('simulation')} needs a sample_rate, in Hz")
            return Simulator.build(setup, self.table, rate)

    @cached_property
    def provenance(self) -> Provenance:
        """The settings and files that a simulated record depends on."""
        tables = self.sensor.tables
        settings = tables.model_dump(
            mode="json", include=set(SIMULATED_FROM), exclude_defaults=True
        )
        settings["simulation"] = self.table.model_dump(mode="json", exclude_defaults=True)
        if not self.table.sample_rate:
            settings["records"] = {"sample_rate": tables.records.sample_rate}
        folder = self.sensor.folder
        files = [folder / str(signal.file) for signal in self.table.from_files().values()]
        return Provenance(settings, hashes([*self.structure.files, *files], folder))

    def record(self, number: int = 0, seed: int | None = None) -> xr.Dataset:
        """A record as a logger would have written it. Each `number` is independent of the rest."""
        table = self.table
        seed = table.seed if seed is None else seed
        rng = np.random.default_rng([seed, number, 1])
        size = table.load_range ** rng.uniform(-0.5, 0.5)
        structure, simulator, degrees = self._conditions(number, size, rng)
        samples, added = table.samples, None
        if not table.is_gaussian:
            added = size * self._response_to_files(simulator)
            samples = len(added)
            if table.traffic:
                crossings = self._response_to_traffic(table.traffic, structure, samples, rng)
                added[:, : crossings.shape[1]] += size * crossings
        values = simulator.record(samples, np.random.default_rng([seed, number]), added)
        variables = {}
        for channel in simulator.setup.channels:
            if isinstance(channel.column, int):
                with self.sensor.blamed():
                    raise InputError(
                        f"a simulated record has no column {channel.column} for the "
                        f"{channel.label}. Leave `column` out"
                    )
            attributes = {"long_name": channel.column or channel.name}
            if channel.si_unit and abs(channel.scale) == 1:
                attributes["units"] = cf_unit(unit_of(channel), channel.si_unit)
            raw = values[channel.name] / unit_size(channel) / channel.scale
            variables[variable_name(channel.column or channel.name)] = ("time", raw, attributes)
        if degrees is not None:
            attributes = {"long_name": TEMPERATURE, "units": "degC"}
            variables[TEMPERATURE] = ("time", np.full(samples, degrees), attributes)
        for gauge in (channel for channel in simulator.setup.channels if channel.temperature):
            steady = np.full(samples, gauge.reference_temperature or 0.0)
            attributes = {"long_name": str(gauge.temperature)}
            variables.setdefault(
                variable_name(attributes["long_name"]), ("time", steady, attributes)
            )
        provenance = self.provenance.plus(seed=seed, number=number)
        time = np.arange(samples) / simulator.sample_rate
        coordinates = {"time": ("time", time, {"long_name": "time", "units": "s"})}
        title = self.sensor.title + SIMULATED_TITLE
        record = xr.Dataset(variables, coordinates, provenance.attributes(title))
        record["time"].encoding["_FillValue"] = None
        return record

    def _response_to_files(self, simulator: Simulator) -> Array:
        """From rest. It is as long as the longest file, unless `samples` is given."""
        with self.sensor.blamed():
            given = {k: h.at_rate(simulator.sample_rate) for k, h in self._histories.items()}
        samples = self.table.samples
        if given and "samples" not in self.table.model_fields_set:
            samples = max(map(len, given.values()))
        signals = np.zeros((samples, len(simulator.names)))
        for name, values in given.items():
            signals[: len(values), simulator.names.index(name)] = values[:samples]
        return simulator.plant.simulate(signals)

    def _response_to_traffic(
        self, traffic: Traffic, structure: Structure, samples: int, rng: np.random.Generator
    ) -> Array:
        """Of the sensors and the virtual channels."""
        rate = self.simulator.sample_rate
        with self.sensor.blamed(), located(setting("simulation.traffic")):
            path = traffic.path(structure.model)
            forces = traffic.forces(float(np.ptp(path)), samples, rate, rng)
        setup = self._setup_of(structure, rate, point_loads(path))
        whole, points = setup.plant(rate).system, len(setup.inputs) + np.arange(len(path))
        return response_to(System(whole.A, whole.B[:, points], whole.C, whole.D[:, points]), forces)

    def _conditions(
        self, number: int, size: float, rng: np.random.Generator
    ) -> tuple[Structure, Simulator, float | None]:
        """A record's own structure, system and temperature. The sensors' noise stays."""
        table, simulator, factor, degrees = self.table, self.simulator, 1.0, None
        structure = self.structure
        if temperature := table.temperature:
            degrees = temperature.of_record(number, rng)
            factor += temperature.stiffness * (degrees - temperature.mean)
        if temperature or table.damage:
            structure = self._changed(factor, number)
            simulator = replace(self._simulator_of(structure), noise_sd=simulator.noise_sd)
        if size != 1:
            signals = (s.model_copy(update={"sd": size * s.sd}) for s in simulator.signals)
            simulator = replace(simulator, signals=tuple(signals))
        return structure, simulator, degrees

    def _changed(self, factor: float, number: int) -> Structure:
        structure, damage, part, loss = copy(self.structure), self.table.damage, None, 0.0
        with self.sensor.blamed():
            if not isinstance(model := self.structure.model, MechanicalModel):
                raise InputError(
                    f"{setting('simulation.temperature')} and damage need a structure, not a "
                    "state-space model"
                )
            if damage:
                with located(setting("simulation.damage.part")):
                    part = model.part(damage.part, structure.folder)
                loss = damage.loss * (number + 1 >= damage.from_record)
        structure.model = changed_model(model, factor, part, loss)
        return structure
