"""Chains of masses and springs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models.in_memory import GivenMatrix
from vsense.io.models.labels import LabelIndex, influence_vectors, numbered
from vsense.io.models.units import SYSTEMS
from vsense.structure.geometry import line_geometry
from vsense.structure.kinds.assembly import DofLayout, clean_mass
from vsense.structure.kinds.places import LabelledPlaces
from vsense.structure.mechanical import MechanicalModel, ground_motions
from vsense.structure.settings import ChainSpec


@dataclass(frozen=True, eq=False)
class ChainParts:
    """A spring by its number, or a matrix."""

    springs: Array
    layout: DofLayout

    def read(self, reference: str | GivenMatrix, folder: Path) -> csr_array:
        if not isinstance(reference, str) or not reference.strip().isdecimal():
            return self.layout.read(reference, folder)
        chosen = np.arange(1, len(self.springs) + 1) == int(reference)
        if not chosen.any():
            raise InputError(f"the chain has no spring {reference}: use 1 to {len(self.springs)}")
        return self.layout.in_si(_stiffness(self.springs * chosen))


@dataclass(frozen=True, eq=False)
class ChainForces:
    """A storey's shear is the force in the spring below its mass. The base's is the first."""

    places: LabelledPlaces
    stiffness: csr_array

    def elastic_row(self, at: str, quantity: str) -> Array:
        return self.part_row(at, quantity, self.stiffness)

    def part_row(self, at: str, quantity: str, part: csr_array) -> Array:
        storey = int(self.places.position(at) or 1)
        if quantity == "moment" or (quantity == "reaction" and storey > 1):
            raise InputError(f'a chain has no {quantity} at {at!r}. Ask for a storey\'s "shear"')
        above = 1.0 * (np.arange(part.shape[0]) >= storey - 1)
        return (-1 if quantity == "reaction" else 1) * (above @ part)

    def inertia_row(self, at: str, quantity: str) -> Array:
        return np.zeros(self.stiffness.shape[0])

    def load_share(self, at: str, quantity: str, load_at: str) -> float:
        return 0.0


def load_chain(spec: ChainSpec, folder: Path) -> MechanicalModel:
    size, springs = len(spec.masses), np.array(spec.stiffnesses, dtype=float)
    labels, free = LabelIndex(numbered(size)), np.ones(size, dtype=bool)
    layout = DofLayout(labels, labels, SYSTEMS[spec.units])
    masses = csr_array(diags_array(np.array(spec.masses, dtype=float)))
    mass = clean_mass(layout.in_si(masses), setting("model.masses"))
    stiffness = layout.in_si(_stiffness(springs))
    places = LabelledPlaces(labels, csr_array((0, size)), ~free, layout.units, in_a_row=True)
    heights = np.multiply(spec.heights, layout.units.length) if spec.heights else np.ones(1)
    levels = np.r_[0, np.cumsum(np.broadcast_to(heights, size))]
    sway = csr_array(eye_array(size + 1, size, k=-1))
    return MechanicalModel(
        mass=mass,
        stiffness=stiffness,
        damping=layout.damping(spec.damping, folder),
        dofs=labels.labels,
        free=free,
        places=places,
        forces=ChainForces(places, stiffness),
        geometry=line_geometry(("0", *labels.labels), levels, sway, True, bool(spec.heights)),
        parts=ChainParts(springs, layout),
        grounds=ground_motions(influence_vectors(labels.labels), mass, free),
    )


def _stiffness(springs: Array) -> csr_array:
    stretch = eye_array(len(springs)) - eye_array(len(springs), k=-1)
    return csr_array(stretch.T @ diags_array(springs) @ stretch)
