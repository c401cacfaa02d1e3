"""What differs between simulated records: the temperature, the size of the loads, and damage."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.sparse import csr_array

from vsense.common.samples import Array
from vsense.common.settings import Settings
from vsense.structure.mechanical import Forces, MechanicalModel


class SimulatedTemperature(Settings):
    """A channel `temperature` that is steady within a record, and moves the whole stiffness.

    Attributes
    ----------
    mean : in degrees. The structure has the model's stiffness there
    amplitude : how many degrees it swings to either side
    period : the records in one swing. Without it, each record draws its own temperature
    stiffness : the share by which the stiffness changes for each degree
    """

    mean: float = 10.0
    amplitude: Annotated[float, Field(ge=0)] = 20.0
    period: Annotated[float, Field(gt=2)] | None = None
    stiffness: float = -0.002

    @model_validator(mode="after")
    def _leaves_stiffness(self) -> Self:
        if abs(self.stiffness) * self.amplitude >= 1:
            raise ValueError("`stiffness` is a share for each degree, and would leave none")
        return self

    def of_record(self, number: int, rng: np.random.Generator) -> float:
        swing = math.sin(2 * math.pi * number / self.period) if self.period else rng.uniform(-1, 1)
        return self.mean + self.amplitude * swing


class SimulatedDamage(Settings):
    """A part that loses some of its stiffness.

    Attributes
    ----------
    part : as in `[calibration] parts`: a spring's number, a section's name, or a file
    loss : the share that is lost
    from_record : the first record that has it, counted from 1
    """

    part: str
    loss: Annotated[float, Field(gt=0, lt=1)]
    from_record: Annotated[int, Field(strict=True, ge=1)] = 1


def changed_model(
    model: MechanicalModel, factor: float, part: csr_array | None, loss: float
) -> MechanicalModel:
    """With the stiffness factor × (K - loss × part)."""
    stiffness = factor * (model.stiffness if part is None else model.stiffness - loss * part)
    forces = model.forces and _ChangedForces(model.forces, factor, part, loss)
    return replace(model, stiffness=stiffness, forces=forces)


@dataclass(frozen=True, eq=False)
class _ChangedForces:
    """Internal forces follow the stiffness."""

    given: Forces
    factor: float
    part: csr_array | None
    loss: float

    def elastic_row(self, at: str, quantity: str) -> Array:
        lost = 0.0 if self.part is None else self.given.part_row(at, quantity, self.part)
        return self.factor * (self.given.elastic_row(at, quantity) - self.loss * lost)

    def inertia_row(self, at: str, quantity: str) -> Array:
        return self.given.inertia_row(at, quantity)

    def part_row(self, at: str, quantity: str, part: csr_array) -> Array:
        return self.given.part_row(at, quantity, part)

    def load_share(self, at: str, quantity: str, load_at: str) -> float:
        return self.given.load_share(at, quantity, load_at)
