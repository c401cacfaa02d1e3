"""From a setup and a record to the scaled problem that an estimator is given."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array, read, spans
from vsense.estimators.problem import Problem, Scales, Smooth
from vsense.estimators.realisation import Outputs
from vsense.kalman import System, solve_lyapunov, spectral_radius
from vsense.records import Channel, Signals
from vsense.sensing.correction import Correction
from vsense.sensing.levels import common_levels, starting_levels
from vsense.sensing.pieces import check_length, find_pieces
from vsense.sensing.plant import Plant
from vsense.sensing.setup import Setup


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """A problem, and the way back from it to the setup's channels.

    Attributes
    ----------
    inputs : the names of the inputs that the record has
    state_scale : the plant's states over the problem's
    """

    problem: Problem
    plant: Plant
    setup: Setup
    inputs: tuple[str, ...]
    state_scale: float

    def outputs(self, names: Sequence[str]) -> Outputs:
        """Response channels in SI, from the problem's states, inputs and forces."""
        rows = _positions(names, self.setup.responses)
        system, other = self.plant.system, self.plant.smooth
        direct, forces = self._columns(system.D[rows]), self.problem.scales.forces
        D, H = np.hsplit(direct, [len(self.inputs)])
        if other is None:
            return Outputs(system.C[rows] * self.state_scale, D, H, direct, 0 * H)
        direct, bend = self._columns(other.direct[rows]), other.bend[rows] * forces
        return Outputs(system.C[rows] * self.state_scale, D, H, direct, bend)

    def _with_plant(self, plant: Plant) -> "ScaledProblem":
        scaled, problem = replace(self, plant=plant), self.problem
        scales = replace(problem.scales, states=plant.basis * self.state_scale)
        rows, sizes = scaled.outputs(problem.sensors), scales.sensors[:, None]
        B, G = np.hsplit(self._columns(plant.system.B) / self.state_scale, [len(self.inputs)])
        system, other = System(plant.system.A, B, rows.C / sizes, rows.D / sizes), None
        if plant.smooth:
            drives = self._columns(plant.smooth.drives) / self.state_scale
            other = Smooth(drives, rows.direct / sizes, rows.bend / sizes)
        problem = replace(
            problem, system=system, G=G, H=rows.H / sizes, scales=scales, smooth=other
        )
        return replace(scaled, problem=problem)

    def _columns(self, matrix: Array) -> Array:
        """A plant's columns for the inputs that the record has and for the forces, scaled."""
        scales, measured = self.problem.scales, _positions(self.inputs, self.setup.inputs)
        forces = matrix[:, len(self.setup.inputs) :] * scales.forces
        return np.hstack([matrix[:, measured] * scales.inputs, forces])


def scale_problem(
    setup: Setup,
    signals: Signals,
    sensors: Sequence[str] | None = None,
    correction: Correction | None = None,
    stride: int = 1,
    rows: range | None = None,
) -> ScaledProblem:
    """The problem of a record.

    Parameters
    ----------
    sensors : the response channels that count as measured; by default the usable sensors
    rows : the part of the record to use; by default all
    """
    usable = {channel.name for channel in signals.channels}
    names = tuple(sensors or (c.name for c in setup.sensors if c.name in usable))
    inputs = tuple(c.name for c in setup.inputs if c.name in usable)
    rate, r, m = signals.sample_rate / stride, len(names), len(setup.inputs)
    pieces = find_pieces(signals, names + inputs, rows or range(signals.length), stride)
    check_length(sum(map(len, pieces)), rate, setup.longest_period())
    setup.check_reach(signals.band[1] if signals.band else rate / 2)
    plant = setup.plant(rate, correction)
    sizes = np.array([signals.sd[name] or 1.0 for name in names + inputs])
    values, positions = signals.values(names + inputs), _positions(names, setup.responses)
    whole, columns = plant.system, _positions(inputs, setup.inputs)
    seen = System(whole.A, whole.B[:, columns], whole.C[positions], whole.D[positions][:, columns])
    starts = [piece.start * stride for piece in pieces]
    levels = starting_levels(seen, signals, names + inputs, starts)
    levels += common_levels(signals, names + inputs)

    def read_scaled(piece: range) -> tuple[Array, Array]:
        span = slice(piece.start * stride, piece.stop * stride)
        parts = [
            read(values, part)[::stride] for part in spans(span.stop, 8192 * stride, span.start)
        ]
        block = np.concatenate(parts) - levels[bisect_right(starts, span.start) - 1]
        return block[:, :r] / sizes[:r], block[:, r:] / sizes[r:]

    C, H = (part[positions] / sizes[:r, None] for part in (plant.system.C, plant.system.D[:, m:]))
    if not C.any():
        raise InputError("no sensor sees any motion of the model. Check each sensor's `at`")
    state_scale = float(np.sqrt(r) / np.linalg.norm(C))
    problem = Problem(
        plant.system,
        plant.system.B[:, m:],
        H,
        tuple(force.label for force in plant.forces),
        tuple(force.group for force in plant.forces),
        names,
        tuple(setup.responses[i].quantity for i in positions),
        rate,
        signals.band,
        Scales(plant.basis, sizes[:r], sizes[r:], _force_scales(plant, m, C, H)),
        pieces,
        read_scaled,
    )
    if any(name in signals.drift_cutoff for name in names):
        cutoffs = np.array([signals.drift_cutoff.get(name, 0.0) for name in names])
        problem = replace(problem, drift_hz=cutoffs)
    return ScaledProblem(problem, plant, setup, inputs, state_scale)._with_plant(plant)


def _positions(names: Sequence[str], channels: Sequence[Channel]) -> list[int]:
    known = [channel.name for channel in channels]
    return [known.index(name) for name in names]


def _force_scales(plant: Plant, inputs: int, C: Array, H: Array) -> Array:
    """Sizes at which each group of white forces alone gives the sensors unit mean square."""
    A, G = plant.system.A, plant.system.B[:, inputs:]
    A = A * min(1.0, (1 - 1e-5) / max(spectral_radius(A), 1e-9))
    weights = np.array([force.weight for force in plant.forces])
    powers = (((solve_lyapunov(A.T, C.T @ C) @ G) * G).sum(0) + (H**2).sum(0)) * weights**2
    # A load that no sensor sees is sized as if they saw it as they do the rest.
    powers = np.maximum(powers, 1e-12 * (C**2).sum() * (G**2).sum(0) * weights**2)
    groups = np.array([force.group for force in plant.forces])
    totals = (groups[:, None] == groups) @ powers
    return weights * np.sqrt(len(C) / np.where(totals > 0, totals, len(C)))
