"""Simulated traffic: vehicles whose axles cross a beam at a steady speed."""

from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, model_validator
from scipy.sparse import csr_array

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.settings import Settings, listed
from vsense.kalman import System
from vsense.sensing.tables import Load
from vsense.structure.kinds.beam.places import BeamPlaces
from vsense.structure.mechanical import MechanicalModel

_STEPS = 240
# No force can be placed on a support, so each point lies this share of the path beside its place.
_BESIDE = 1e-6
_MOST_VEHICLES = 1_000_000


class Vehicle(Settings):
    """A kind of vehicle.

    Attributes
    ----------
    axles : the force of each axle in N, the first in front. A positive one deflects positively
    spacings : the metres from each axle to the next
    share : how often it comes, beside the shares of the other kinds
    """

    axles: Annotated[tuple[float, ...], BeforeValidator(listed), Field(min_length=1)]
    spacings: Annotated[tuple[PositiveFloat, ...], BeforeValidator(listed)] = ()
    share: PositiveFloat = 1.0

    @model_validator(mode="after")
    def _is_spaced(self) -> Self:
        if len(self.spacings) != len(self.axles) - 1:
            raise ValueError("`spacings` needs one distance fewer than there are `axles`")
        return self


class Traffic(Settings):
    """Vehicles that cross a beam, as forces without a mass or a suspension.

    Attributes
    ----------
    at : the positions at which they enter and leave
    speed : in m/s
    headway : the mean seconds from one to the next. Without it, one enters as the record starts
    vehicles : the kinds, of which each arrival is one
    scatter : the standard deviation of the logarithms of each vehicle's weight and speed
    """

    at: Annotated[tuple[str, ...], Field(min_length=2, max_length=2)]
    speed: PositiveFloat
    vehicles: Annotated[tuple[Vehicle, ...], BeforeValidator(listed), Field(min_length=1)]
    headway: PositiveFloat | None = None
    scatter: Annotated[float, Field(ge=0, le=1)] = 0.0

    def path(self, model: object) -> Array:
        """Evenly spaced positions from the entry to the exit."""
        if not (isinstance(model, MechanicalModel) and isinstance(model.places, BeamPlaces)):
            raise InputError('needs a model of the kind "beam"')
        start, end = (model.places.position(at) for at in self.at)
        if start == end:
            raise InputError("`at` needs two different positions")
        return np.linspace(start, end, _STEPS + 1)

    def forces(
        self, length: float, samples: int, rate: float, rng: np.random.Generator
    ) -> csr_array:
        """(samples, points of the path): each axle is shared between the two points beside it."""
        shares = np.array([vehicle.share for vehicle in self.vehicles])
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for arrival in self._arrivals(samples / rate, rng):
            vehicle = self.vehicles[rng.choice(len(shares), p=shares / shares.sum())]
            weight, speed = np.exp(self.scatter * rng.standard_normal(2)) * (1, self.speed)
            for force, behind in zip(vehicle.axles, np.cumsum([0, *vehicle.spacings]), strict=True):
                entry = arrival + behind / speed
                span = np.minimum(
                    np.ceil(np.array([entry, entry + length / speed]) * rate), samples
                )
                on_path = np.arange(int(span[0]), int(span[1]))
                steps = (on_path / rate - entry) * speed / length * _STEPS
                before = np.clip(steps.astype(int), 0, _STEPS - 1)
                rows += [on_path, on_path]
                columns += [before, before + 1]
                values += [weight * force * (before + 1 - steps), weight * force * (steps - before)]
        places = np.concatenate(rows), np.concatenate(columns)
        return csr_array((np.concatenate(values), places), shape=(samples, _STEPS + 1))

    def _arrivals(self, duration: float, rng: np.random.Generator) -> Array:
        """A Poisson process."""
        if self.headway is None:
            return np.zeros(1)
        if duration / self.headway > _MOST_VEHICLES:
            raise InputError(f"`headway` gives over {_MOST_VEHICLES:,} vehicles. It is in seconds")
        return np.sort(rng.uniform(0, duration, rng.poisson(duration / self.headway)))


def point_loads(path: Array) -> dict[str, Load]:
    """A unit force at each point of a path."""
    aside = np.append(np.ones(len(path) - 1), -1) * _BESIDE * (path[-1] - path[0])
    return {f"traffic point {i}": Load(at=(f"{x:.15g}",)) for i, x in enumerate(path + aside)}


def response_to(system: System, forces: csr_array) -> Array:
    """From rest. The forces are many and nearly all zero, so they are never made dense."""
    on_states = System(system.A, np.eye(len(system.A)), system.C)
    return on_states.simulate(forces @ system.B.T) + forces @ system.D.T
