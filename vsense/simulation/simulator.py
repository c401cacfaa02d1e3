"""Simulated records, from a `[simulation]` table."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.linalg import block_diag

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.plain import Json
from vsense.common.samples import Array
from vsense.common.settings import Settings, listed
from vsense.common.terms import for_caller, setting
from vsense.estimators import Shape
from vsense.kalman import System, solve_lyapunov, spectral_radius
from vsense.kalman.system import covariance_root
from vsense.sensing.setup import Setup
from vsense.sensing.tables import Instrumentation, Load, Recorded
from vsense.simulation.conditions import SimulatedDamage, SimulatedTemperature
from vsense.simulation.traffic import Traffic

_MOST_SAMPLES = 50_000_000
_NOISE = 0.05
_UNDAMPED = 1 - 1e-9
_OF_RANDOM_SIGNALS = {"sd", "corner_hz", "frequency_hz", "damping", "envelope", "independent"}


class Signal(Recorded):
    """A Gaussian signal in SI: white, slow below `corner_hz`, or resonant at `frequency_hz`.

    `envelope` is the time in seconds at which its size peaks at `sd`, as an earthquake's does,
    before it dies away. With a `file`, the signal is that file's channel instead.
    """

    sd: NonNegativeFloat = 1.0
    mean: float = 0.0
    corner_hz: PositiveFloat | None = None
    frequency_hz: PositiveFloat | None = None
    damping: Annotated[float, Field(gt=0, lt=1)] = 0.1
    envelope: PositiveFloat | None = None
    file: Annotated[str, Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        given = self.model_fields_set
        if self.file and (random := given & _OF_RANDOM_SIGNALS):
            raise ValueError(f"`{min(random)}` is not for a `file`. Multiply it by `scale`")
        of_files = {k for k, f in Recorded.model_fields.items() if getattr(self, k) != f.default}
        if not self.file and of_files:
            raise ValueError(f"`{min(of_files)}` is for a `file`. Other signals are in SI")
        if self.corner_hz and self.frequency_hz:
            raise ValueError("give corner_hz or frequency_hz, not both")
        if "damping" in self.model_fields_set and not self.frequency_hz:
            warn(
                f"{setting('simulation')}: a signal's `damping` has no effect without its "
                "`frequency_hz`."
            )
        return self

    def shaping(self, sample_rate: float) -> System:
        """The filter that turns white noise of unit variance into this signal."""
        if self.corner_hz:
            system = Shape("slow", self.corner_hz).system(sample_rate)
        elif self.frequency_hz:
            system = Shape("resonant", self.frequency_hz, self.damping).system(sample_rate)
        else:
            return System(0, 0, 0, 0.0 if self.file else self.sd)
        size = stationary_rms(system)[0]
        return System(system.A, system.B, system.C * self.sd / size)

    def strength(self, time: Array) -> Array:
        """The envelope, (t / T)² exp(2 - 2 t / T), which is 1 at its peak T."""
        if self.envelope is None:
            return np.ones_like(time)
        return (time / self.envelope) ** 2 * np.exp(2 - 2 * time / self.envelope)


class SimulatedLoad(Load, Signal):
    """An unmeasured load, by default where the project's load of the same name acts.

    With `independent`, each place in `at` gets its own signal.
    """

    independent: bool = False

    @model_validator(mode="after")
    def _has_places(self) -> Self:
        if self.independent and not self.at:
            raise ValueError("`independent` needs the places in `at`")
        if self.direction and not (self.at or self.quantity):
            raise ValueError('`direction` needs quantity = "ground-acceleration" beside it')
        return self


class _TrueLayout(Instrumentation):
    loads_table = "simulation.loads"


class Simulation(Settings):
    """The `[simulation]` table.

    Attributes
    ----------
    noise : each sensor's noise over its signal, in standard deviations; one share, or one a name
    noise_sd : a sensor's noise in SI, in place of its share
    inputs : the signal of each measured input; white with an sd of 1 if left out
    loads : the unmeasured loads; without any, a white one of sd 1 for each force the model has
    model : keys of `[model]` in which the true structure differs
    temperature : a channel that differs from record to record, and moves the whole stiffness
    load_range : the loads' size differs from record to record by up to this factor
    damage : a part that loses some of its stiffness, from one record on
    traffic : vehicles that cross a beam
    """

    samples: Annotated[int, Field(strict=True, ge=1, le=_MOST_SAMPLES)] = 10_000
    sample_rate: PositiveFloat | None = None
    records: Annotated[int, Field(strict=True, ge=1, le=1_000_000)] = 1
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    noise: NonNegativeFloat | dict[str, NonNegativeFloat] = _NOISE
    noise_sd: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    inputs: dict[str, Signal] = Field(default_factory=dict)
    loads: dict[str, SimulatedLoad] = Field(default_factory=dict)
    model: Json = Field(default_factory=dict)
    temperature: SimulatedTemperature | None = None
    load_range: Annotated[float, Field(ge=1)] = 1.0
    damage: SimulatedDamage | None = None
    traffic: Traffic | None = None

    def from_files(self) -> dict[str, Signal]:
        """The inputs and loads that have a `file`."""
        return {name: s for name, s in (*self.inputs.items(), *self.loads.items()) if s.file}

    @property
    def is_gaussian(self) -> bool:
        return not (self.traffic or self.from_files())

    def true_loads(self) -> dict[str, SimulatedLoad]:
        """The loads, with the independent ones taken apart."""
        loads: dict[str, SimulatedLoad] = {}
        for name, load in self.loads.items():
            if load.independent:
                loads |= {f"{name} {at}": load.model_copy(update={"at": (at,)}) for at in load.at}
            else:
                loads[name] = load
        return loads

    def true_layout(self, layout: Instrumentation) -> Instrumentation:
        """The layout of the setup that `Simulator` needs."""
        for key, given, known in (
            ("inputs", self.inputs, layout.inputs),
            ("noise_sd", self.noise_sd, layout.sensors),
            ("noise", self.noise if isinstance(self.noise, dict) else {}, layout.sensors),
        ):
            if unknown := [name for name in given if name not in known]:
                user = for_caller("project", "virtual sensor")
                raise InputError(
                    f"{setting('simulation.' + key)}: the {user} has no channel {unknown[0]!r}"
                )
        loads: dict[str, Load] = {
            name: load if load.at or load.quantity else layout.loads.get(name, load)
            for name, load in self.true_loads().items()
        }
        return _TrueLayout(layout.sensors, layout.inputs, loads, layout.virtual)


@dataclass(frozen=True, eq=False)
class Simulator:
    """The true system: from white noise of unit variance to every channel, without sensor noise.

    Attributes
    ----------
    plant : its inputs are the signals, the measured inputs first. Its outputs are the sensors,
        the virtual channels and the measured inputs.
    static : the mean of each output
    noise_sd : (sensors,), beside the Gaussian signals
    noise_shares : (sensors,), of the response to traffic and files, which adds to that
    names : of the signals
    """

    setup: Setup
    sample_rate: float
    plant: System
    signals: tuple[Signal, ...]
    static: Array
    noise_sd: Array
    noise_shares: Array
    names: tuple[str, ...]

    @classmethod
    def build(cls, setup: Setup, table: Simulation, sample_rate: float) -> "Simulator":
        """`setup` is that of `table.true_layout`, on the true model."""
        whole, m = setup.plant(sample_rate), len(setup.inputs)
        loads: Mapping[str, Signal] = table.true_loads() or {
            force.label: Signal(sd=float(table.is_gaussian))
            for force in whole.forces
            if force.group != force.label
        }
        signals = [table.inputs.get(channel.name, Signal()) for channel in setup.inputs]
        columns, names = list(range(m)), [channel.name for channel in setup.inputs]
        for j, force in enumerate(whole.forces):
            if force.label in loads:
                signals.append(loads[force.label])
                columns.append(m + j)
                names.append(force.label)
        if not signals:
            raise InputError(
                f"{setting('simulation')} has nothing that moves the model. Add `loads`"
            )
        _check_frequencies(table, sample_rate)
        plant = System(
            whole.system.A,
            whole.system.B[:, columns],
            np.pad(whole.system.C, ((0, m), (0, 0))),
            np.vstack([whole.system.D[:, columns], np.eye(m, len(columns))]),
        )
        static = _static(plant, np.array([signal.mean for signal in signals]))
        silent = cls(
            setup,
            sample_rate,
            plant,
            tuple(signals),
            static,
            np.zeros(0),
            _noise_shares(table, setup),
            tuple(names),
        )
        return replace(silent, noise_sd=_noise_sd(table, setup, silent.system))

    @cached_property
    def system(self) -> System:
        """From white noise to the plant's outputs. Its first states are the plant's."""
        return self.driven(())

    def driven(self, given: Collection[int]) -> System:
        """`system`, but its inputs at the `given` positions are the signals themselves."""
        return _in_series(self._shaping(given), self.plant)

    def record(
        self, samples: int, rng: np.random.Generator, added: Array | None = None
    ) -> dict[str, Array]:
        """Every channel in SI by its name. References carry no noise.

        `added`, (samples, outputs), is the response to loads that are not Gaussian signals.
        """
        first, n = self._first_state(rng), len(self.plant.A)
        white = rng.standard_normal((samples, len(self.signals)))
        signals = self._shaping(()).simulate(white, first[n:])
        for j, signal in enumerate(self.signals):
            # After the shaping filter, which would delay and flatten the envelope.
            if signal.envelope:
                signals[:, j] *= signal.strength(np.arange(samples) / self.sample_rate)
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.plant.simulate(signals, first[:n]) + self.static
            values += 0.0 if added is None else added
        if not np.isfinite(values[-1]).all():
            raise InputError(
                f"{setting('simulation')} overflows, as the model is unstable. Use fewer samples"
            )
        r, noise_sd = len(self.noise_sd), self.noise_sd
        if added is not None:
            noise_sd = np.hypot(noise_sd, self.noise_shares * added[:, :r].std(0))
        values[:, :r] += noise_sd * rng.standard_normal((samples, r))
        channels = self.setup.responses + self.setup.inputs
        return {channel.name: values[:, i] for i, channel in enumerate(channels)}

    def _shaping(self, given: Collection[int]) -> System:
        """The signals' filters side by side."""
        filters = [
            (Signal() if j in given else signal).shaping(self.sample_rate)
            for j, signal in enumerate(self.signals)
        ]
        return System(*(block_diag(*(getattr(f, name) for f in filters)) for name in "ABCD"))

    def _first_state(self, rng: np.random.Generator) -> Array:
        """A draw from the stationary state. A signal with an envelope has not acted yet."""
        plant, steady = self.plant, [signal.envelope is None for signal in self.signals]
        if spectral_radius(plant.A) >= _UNDAMPED:
            return np.zeros(len(self.system.A))
        system = _in_series(self._shaping(()), System(plant.A, plant.B * steady, plant.C, plant.D))
        root = covariance_root(solve_lyapunov(system.A, system.B @ system.B.T))
        # As many numbers whatever the rank, so that round-off cannot shift the later ones.
        return root @ rng.standard_normal(len(root))[len(root) - root.shape[1] :]


def _check_frequencies(table: Simulation, sample_rate: float) -> None:
    for key, signals in (("inputs", table.inputs), ("loads", table.loads)):
        for name, signal in signals.items():
            where = setting(f"simulation.{key}.{name}")
            if (signal.frequency_hz or 0) >= sample_rate / 2:
                raise InputError(
                    f"{where}: frequency_hz must be below half the sample rate, "
                    f"{sample_rate / 2:g} Hz"
                )
            if spectral_radius(signal.shaping(sample_rate).A) >= _UNDAMPED:
                raise InputError(
                    f"{where}: it is too slow or too narrow for this sample "
                    "rate. A steady load is a `mean`"
                )


def _static(plant: System, means: Array) -> Array:
    if not means.any():
        return np.zeros(len(plant.C))
    if np.abs(np.linalg.eigvals(plant.A) - 1).min() < 1 - _UNDAMPED:
        raise InputError(
            f"{setting('simulation')} has a `mean`, under which this model drifts without bound"
        )
    state = np.linalg.solve(np.eye(len(plant.A)) - plant.A, plant.B @ means)
    return plant.C @ state + plant.D @ means


def _noise_shares(table: Simulation, setup: Setup) -> Array:
    """0 for a sensor that has a `noise_sd`."""
    names = [channel.name for channel in setup.sensors]
    shares = table.noise if isinstance(table.noise, dict) else dict.fromkeys(names, table.noise)
    return np.array([shares.get(name, _NOISE) * (name not in table.noise_sd) for name in names])


def _noise_sd(table: Simulation, setup: Setup, system: System) -> Array:
    names = [channel.name for channel in setup.sensors]
    if all(name in table.noise_sd for name in names):
        return np.array([table.noise_sd[name] for name in names])
    shares = _noise_shares(table, setup)
    sizes = stationary_rms(system)
    if np.isinf(sizes).any():
        raise InputError(
            f"{setting('simulation.noise')} is a share of each signal's size, which an undamped or "
            "unstable model does not have. Give `noise_sd` for every sensor"
        )
    return np.array(
        [
            table.noise_sd.get(name, share * size)
            for name, share, size in zip(names, shares, sizes, strict=False)
        ]
    )


def _in_series(first: System, second: System) -> System:
    """The states of `second` come first."""
    below = np.zeros((len(first.A), len(second.A)))
    return System(
        np.block([[second.A, second.B @ first.C], [below, first.A]]),
        np.vstack([second.B @ first.D, first.B]),
        np.hstack([second.C, second.D @ first.C]),
        second.D @ first.D,
    )


def stationary_rms(system: System) -> Array:
    """Of each output under white inputs of unit variance; infinite if the system is not stable."""
    if spectral_radius(system.A) >= _UNDAMPED:
        return np.full(len(system.C), np.inf)
    states = solve_lyapunov(system.A, system.B @ system.B.T)
    return np.sqrt(np.maximum(((system.C @ states) * system.C).sum(1), 0) + (system.D**2).sum(1))


class Study(Settings):
    """What `study lqg` controls with, and the RMS in a channel's unit that costs 1."""

    actuators: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    limits: dict[str, PositiveFloat] = Field(default_factory=dict)
