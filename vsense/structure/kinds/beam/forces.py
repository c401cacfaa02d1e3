"""Bending moments, shear forces and reactions of a beam.

The force at a section is the work, on a unit kink or jump there, of all that acts on the rest of
its element: the forces at the far end, inertia, and any load, spring or mass in between.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.structure.kinds.beam.parts import BeamParts
from vsense.structure.kinds.beam.places import BeamPlaces, snapped
from vsense.structure.settings import PointMass


@dataclass(frozen=True, eq=False)
class BeamForces:
    """Rows over all DOFs. `mass` and `stiffness` include the fixed ones."""

    places: BeamPlaces
    parts: BeamParts
    masses: tuple[PointMass, ...]
    mass: csr_array
    stiffness: csr_array
    free: Array

    def elastic_row(self, at: str, quantity: str) -> Array:
        return self._elastic_row(at, quantity, None)

    def part_row(self, at: str, quantity: str, part: csr_array) -> Array:
        return self._elastic_row(at, quantity, self.parts.name_of(part, self.free))

    def inertia_row(self, at: str, quantity: str) -> Array:
        mesh, x = self.places.mesh, self.places.position(at)
        if quantity == "reaction":
            dof = self._fixed_dof(at)
            return np.zeros(mesh.size) if dof is None else self.mass[[dof]].toarray()[0]
        points = ((item.at, item.mass, item.inertia) for item in self.masses)
        return mesh.inertia_row(x, quantity) - self._at_points(x, quantity, points)

    def load_share(self, at: str, quantity: str, load_at: str) -> float:
        places = self.places
        if quantity == "reaction":
            dof = self._fixed_dof(at)
            return 0.0 if dof is None else -float(places.motion(load_at)[dof])
        x, source = places.position(at), np.array([places.position(load_at)])
        return float(places.mesh.influence(x, quantity, source, places.is_rotation(load_at))[0])

    def is_support(self, at: str) -> bool:
        return self._fixed_dof(at) is not None or bool(self._spring_rate(at, None))

    def _elastic_row(self, at: str, quantity: str, name: str | None) -> Array:
        """With a `name`, only the share of the sections and springs that have it."""
        mesh, x = self.places.mesh, self.places.position(at)
        if quantity != "reaction":
            springs = (
                (spring.at, spring.stiffness, spring.rotational_stiffness)
                for spring in self.parts.springs
                if name in (None, spring.name)
            )
            return mesh.force_row(x, quantity, name) - self._at_points(x, quantity, springs)
        if not self.is_support(at):
            raise InputError(
                f"there is no reaction at {at!r}: no support or spring holds the beam's "
                + ("slope" if self.places.is_rotation(at) else "deflection")
                + " there"
            )
        if (dof := self._fixed_dof(at)) is None:
            return -self._spring_rate(at, name) * self.places.motion(at)
        return (self.stiffness if name is None else self.parts.named(name))[[dof]].toarray()[0]

    def _at_points(
        self, x: float, quantity: str, items: Iterator[tuple[float, float, float]]
    ) -> Array:
        """The work of items (position, value on the deflection, on the slope) between nodes."""
        mesh = self.places.mesh
        element, row = mesh.element_at(x), np.zeros(mesh.size)
        for position, *values in items:
            if mesh.nodes[element] < position < mesh.nodes[element + 1]:
                point = np.array([snapped(position, mesh.nodes)])
                for slope, value in zip((False, True), values, strict=True):
                    share = mesh.influence(x, quantity, point, slope)[0]
                    row += value * share * mesh.motion_row(point[0], slope)
        return row

    def _fixed_dof(self, at: str) -> int | None:
        nodes = np.flatnonzero(self.places.mesh.nodes == self.places.position(at))
        dofs = 2 * nodes + self.places.is_rotation(at)
        return int(dofs[0]) if len(dofs) and not self.free[dofs[0]] else None

    def _spring_rate(self, at: str, name: str | None) -> float:
        x, near = self.places.position(at), 1e-8 * np.ptp(self.places.mesh.nodes)
        return sum(
            spring.rotational_stiffness if self.places.is_rotation(at) else spring.stiffness
            for spring in self.parts.springs
            if abs(spring.at - x) <= near and name in (None, spring.name)
        )
