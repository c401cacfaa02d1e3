"""Simulated records, from a `[simulation]` table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.settings import Settings
from vsense.estimators import Shape
from vsense.kalman import System, solve_lyapunov, spectral_radius
from vsense.kalman.system import covariance_root
from vsense.sensing.setup import Setup
from vsense.sensing.tables import Layout, Load

_MOST_SAMPLES = 50_000_000

NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]


class Signal(Settings):
    """A Gaussian signal in SI: white, slow below `corner_hz`, or resonant at `frequency_hz`.

    `envelope` is the time in seconds at which it peaks, as an earthquake does, before it dies away.
    """

    sd: NotNegative = 1.0
    mean: float = 0.0
    corner_hz: Positive | None = None
    frequency_hz: Positive | None = None
    damping: Annotated[float, Field(gt=0, lt=1)] = 0.1
    envelope: Positive | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.corner_hz and self.frequency_hz:
            raise ValueError("give corner_hz or frequency_hz, not both")
        return self

    def shaping(self, sample_rate: float) -> System:
        """The filter that turns white noise of unit variance into this signal."""
        if self.corner_hz:
            system = Shape("slow", self.corner_hz).system(sample_rate)
        elif self.frequency_hz:
            system = Shape("resonant", self.frequency_hz, self.damping).system(sample_rate)
        else:
            return System(0, 0, 0, self.sd)
        size = np.sqrt(_output_variances(system)[0])
        return System(system.A, system.B, system.C * self.sd / size)


class SimulatedLoad(Load, Signal):
    """An unmeasured load. With `independent`, each place in `at` gets its own signal."""

    independent: bool = False


class Simulation(Settings):
    """The `[simulation]` table.

    Attributes
    ----------
    noise : each sensor's noise over its signal, in standard deviations; one share, or one a name
    noise_sd : a sensor's noise in SI, in place of its share
    inputs : the signal of each measured input; white with an sd of 1 if left out
    loads : the unmeasured loads; without any, a white one of sd 1 for each force the model has
    model : keys of `[model]` in which the true structure differs
    """

    samples: Annotated[int, Field(strict=True, ge=1, le=_MOST_SAMPLES)] = 10_000
    sample_rate: Positive | None = None
    records: Annotated[int, Field(strict=True, ge=1, le=1_000_000)] = 1
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    noise: NotNegative | dict[str, NotNegative] = 0.05
    noise_sd: dict[str, NotNegative] = Field(default_factory=dict)
    inputs: dict[str, Signal] = Field(default_factory=dict)
    loads: dict[str, SimulatedLoad] = Field(default_factory=dict)
    model: dict[str, Any] = Field(default_factory=dict)

    def true_loads(self) -> dict[str, SimulatedLoad]:
        """The loads, with the independent ones taken apart."""
        loads = {}
        for name, load in self.loads.items():
            if load.independent:
                loads |= {f"{name} {at}": load.model_copy(update={"at": (at,)}) for at in load.at}
            else:
                loads[name] = load
        return loads

    def true_layout(self, layout: Layout) -> Layout:
        """The layout of the setup that `Simulator` needs."""
        for key, given, known in (
            ("inputs", self.inputs, layout.inputs),
            ("noise_sd", self.noise_sd, layout.sensors),
            ("noise", self.noise if isinstance(self.noise, dict) else {}, layout.sensors),
        ):
            if unknown := [name for name in given if name not in known]:
                raise InputError(f"[simulation] {key}: the project has no channel {unknown[0]!r}")
        return Layout(layout.sensors, layout.inputs, self.true_loads(), layout.virtual)


@dataclass(frozen=True, eq=False)
class Simulator:
    """The true system: from white noise of unit variance to every channel, without sensor noise.

    Attributes
    ----------
    system : its inputs are one for each signal, the measured inputs' first. Its outputs are the
        sensors, the virtual channels and the measured inputs. Its first states are the plant's.
    noise_sd : (sensors,)
    """

    setup: Setup
    sample_rate: float
    system: System
    signals: tuple[Signal, ...]
    static: Array
    noise_sd: Array

    @classmethod
    def build(cls, setup: Setup, table: Simulation, sample_rate: float) -> "Simulator":
        """`setup` is that of `table.true_layout`, on the true model."""
        plant, m = setup.plant(sample_rate), len(setup.inputs)
        loads: Mapping[str, Signal] = table.true_loads() or {
            force.label: Signal() for force in plant.forces if force.group != force.label
        }
        signals = [table.inputs.get(channel.name, Signal()) for channel in setup.inputs]
        columns = list(range(m))
        for j, force in enumerate(plant.forces):
            if force.label in loads:
                signals.append(loads[force.label])
                columns.append(m + j)
        A, B = plant.system.A, plant.system.B[:, columns]
        C = np.pad(plant.system.C, ((0, m), (0, 0)))
        D = np.vstack([plant.system.D[:, columns], np.eye(m, len(columns))])
        system = _in_series([signal.shaping(sample_rate) for signal in signals], System(A, B, C, D))
        static, means = np.zeros(len(C)), np.array([signal.mean for signal in signals])
        if means.any():
            static = C @ np.linalg.solve(np.eye(len(A)) - A, B @ means) + D @ means
        shares = table.noise if isinstance(table.noise, dict) else {}
        share = 0.05 if isinstance(table.noise, dict) else table.noise
        noise = [
            table.noise_sd[c.name]
            if c.name in table.noise_sd
            else shares.get(c.name, share) * np.sqrt(_output_variances(system)[i])
            for i, c in enumerate(setup.sensors)
        ]
        return cls(setup, sample_rate, system, tuple(signals), static, np.array(noise))

    def record(self, samples: int, rng: np.random.Generator) -> dict[str, Array]:
        """Every channel in SI by its name. References carry no noise."""
        system, first = self.system, np.zeros(len(self.system.A))
        steady = np.array([signal.envelope is None for signal in self.signals])
        if spectral_radius(system.A) < 1 - 1e-9:
            root = covariance_root(solve_lyapunov(system.A, system.B * steady @ system.B.T))
            # As many numbers whatever the rank, so that round-off cannot shift the later ones.
            first = root @ rng.standard_normal(len(first))[len(first) - root.shape[1] :]
        white = rng.standard_normal((samples, len(self.signals)))
        for j in np.flatnonzero(~steady):
            # Saragoni and Hart's envelope, with its peak at 1.
            time = np.arange(samples) / self.sample_rate / (self.signals[j].envelope or 1.0)
            white[:, j] *= time**2 * np.exp(2 - 2 * time)
        values = system.simulate(white, first) + self.static
        r = len(self.noise_sd)
        values[:, :r] += self.noise_sd * rng.standard_normal((samples, r))
        channels = self.setup.responses + self.setup.inputs
        return {channel.name: values[:, i] for i, channel in enumerate(channels)}


def _in_series(shapings: list[System], plant: System) -> System:
    from scipy.linalg import block_diag

    if not shapings:
        raise InputError("[simulation] has nothing that moves the model. Add `loads`")
    A, B, C, D = (block_diag(*(getattr(s, name) for s in shapings)) for name in "ABCD")
    return System(
        np.block([[plant.A, plant.B @ C], [np.zeros((len(A), len(plant.A))), A]]),
        np.vstack([plant.B @ D, B]),
        np.hstack([plant.C, plant.D @ C]),
        plant.D @ D,
    )


def _output_variances(system: System) -> Array:
    if spectral_radius(system.A) >= 1 - 1e-9:
        raise InputError(
            "[simulation] noise is a share of each signal's size, which an undamped or unstable "
            "model does not have. Give `noise_sd` for every sensor"
        )
    states = solve_lyapunov(system.A, system.B @ system.B.T)
    return ((system.C @ states) * system.C).sum(1) + (system.D**2).sum(1)
