"""The setup of a system that is given in discrete state-space form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.common.errors import InputError, suggest
from vsense.common.samples import Array
from vsense.estimators.problem import ANYWHERE
from vsense.kalman import System
from vsense.sensing.correction import Correction
from vsense.sensing.plant import Plant, UnknownForce
from vsense.sensing.setup import Setup, make_channel, naming
from vsense.sensing.tables import Instrumentation
from vsense.structure import StateSpaceModel


@dataclass(frozen=True, eq=False)
class DiscreteSetup(Setup):
    given: Plant
    sample_rate: float | None

    def plant(self, sample_rate: float, correction: Correction | None = None) -> Plant:
        if self.sample_rate and not math.isclose(self.sample_rate, sample_rate, rel_tol=1e-3):
            raise InputError(
                f"the record is sampled at {sample_rate:g} Hz, but the model's matrices are for "
                f"{self.sample_rate:g} Hz"
            )
        return self.given

    def own_sample_rate(self) -> float | None:
        return self.sample_rate


def discrete_setup(model: StateSpaceModel, layout: Instrumentation) -> DiscreteSetup:
    """Forces act on each state, and on each input of the model that is not measured."""
    n, m = model.B.shape
    # Outputs come before states, so a label that both have means the output.
    responses = np.block([[model.C, model.D], [np.eye(n), np.zeros((n, m))]])
    response_names = _names({"y": model.outputs, "x": model.states})
    input_names = _names({"u": model.inputs})
    rows, columns, forces = [], [], []
    for table, entries in (("sensors", layout.sensors), ("virtual", layout.virtual)):
        for name, response in entries.items():
            with naming(table, name):
                if response.tilted_by or response.temperature:
                    raise InputError("`tilted_by` and `temperature` are for a structure's channels")
                terms = list(response.weights.items())
                terms += [(response.relative_to, -1.0)] if response.relative_to else []
                found = [_position(at, response_names, "output or state") for at, _ in terms]
                rows.append(np.array([weight for _, weight in terms]) @ responses[found])
    for table, loads in (("inputs", layout.inputs), (layout.loads_table, layout.loads)):
        for name, load in loads.items():
            with naming(table, name):
                columns.append(_shared(load.at, input_names, m))
            if table != "inputs":
                forces.append(UnknownForce(name, name, quantity=None, si_unit=None))
    for i in np.flatnonzero(~np.reshape(columns, (len(columns), m)).any(0)):
        columns.append(np.eye(m)[i])
        label = f"input {model.inputs[i]}"
        forces.append(UnknownForce(label, label, quantity=None, si_unit=None))
    forces += [
        UnknownForce(f"state {s}", ANYWHERE, quantity=None, si_unit=None) for s in model.states
    ]
    mixing = np.reshape(columns, (len(columns), m)).T
    chosen = np.reshape(rows, (len(rows), n + m))
    system = System(
        model.A,
        np.hstack([model.B @ mixing, np.eye(n)]),
        chosen[:, :n],
        np.pad(chosen[:, n:] @ mixing, ((0, 0), (0, n))),
    )
    return DiscreteSetup(
        tuple(make_channel(k, "sensor", v, None, None) for k, v in layout.sensors.items()),
        tuple(make_channel(k, "input", v, None, None) for k, v in layout.inputs.items()),
        tuple(make_channel(k, "reference", v, None, None) for k, v in layout.virtual.items()),
        Plant(system, tuple(forces), np.eye(n), model.states),
        model.sample_rate,
    )


def _names(groups: dict[str, Sequence[str]]) -> dict[str, int]:
    """The position of each label, and of each name such as y1 or x2."""
    labels = [label for group in groups.values() for label in group]
    counted = [f"{letter}{i + 1}" for letter, group in groups.items() for i in range(len(group))]
    positions: dict[str, int] = {}
    for names in (labels, counted):
        for position, name in enumerate(names):
            positions.setdefault(name, position)
    return positions


def _position(at: str, names: dict[str, int], what: str) -> int:
    if at not in names:
        raise InputError(f"the model has no {what} {at!r}. {suggest(at, names)}")
    return names[at]


def _shared(places: Sequence[str], names: dict[str, int], count: int) -> Array:
    if not places:
        raise InputError("`at` is required: name an input of the model")
    return np.eye(count)[[_position(at, names, "input") for at in places]].mean(0)
