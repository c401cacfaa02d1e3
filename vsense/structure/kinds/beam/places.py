"""A beam's places by their position, and its parts by their name."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from vsense.common.errors import InputError, suggest
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models.in_memory import GivenMatrix
from vsense.io.models.numbers import number_or_none
from vsense.structure.kinds.beam.mesh import Mesh
from vsense.structure.kinds.beam.sections import Span
from vsense.structure.mechanical import restrict
from vsense.structure.settings import Spring

SLOPE = ".rz"


@dataclass(frozen=True, eq=False)
class BeamPlaces:
    """Places by their position in metres: "35" is the deflection there and "35.rz" the slope."""

    mesh: Mesh
    in_a_row = False

    def motion(self, at: str) -> Array:
        return self.mesh.motion_row(self.position(at), self.is_rotation(at))

    def tilt(self, at: str) -> Array:
        return self.mesh.motion_row(self.position(at), slope=True)

    def deformation(self, at: str, quantity: str) -> Array:
        """strain = fibre distance × moment / EI."""
        x = self.position(at)
        span = self.mesh.span_at(x)
        fibre = span.fibre_distance(np.array(x))
        modulus = span.youngs_modulus if quantity == "stress" else 1.0
        if fibre is None or modulus is None:
            key = "fibre_distance" if fibre is None else "youngs_modulus"
            section = setting(f"model.sections[{self.mesh.spans.index(span) + 1}]")
            raise InputError(f"{section} needs {key} for the {quantity} at {at}")
        return (
            modulus * fibre / span.bending_stiffness(np.array(x)) * self.mesh.force_row(x, "moment")
        )

    def is_rotation(self, at: str) -> bool:
        return at.strip().casefold().endswith(SLOPE)

    def is_ground(self, at: str) -> bool:
        return at.strip().casefold() == "ground"

    @staticmethod
    def label(x: float) -> str:
        return f"{round(x, 9) + 0.0:.12g}"

    def position(self, at: str) -> float:
        x = number_or_none(at.strip().casefold().removesuffix(SLOPE).removesuffix(".ux"))
        if x is None:
            raise InputError(
                f'{at!r} is not a place on the beam. Give its position in metres, as in "12.5", '
                f'or "12.5{SLOPE}" for the slope there'
            )
        return snapped(on_beam(x, self.mesh.spans, f"the place {at!r}"), self.mesh.nodes)


@dataclass(frozen=True, eq=False)
class BeamParts:
    """All springs and sections of one name."""

    mesh: Mesh
    springs: tuple[Spring, ...]
    _matrices: dict[str, csr_array] = field(default_factory=dict, repr=False)

    def read(self, reference: str | GivenMatrix, folder: Path) -> csr_array:
        if not isinstance(reference, str):
            raise InputError("a part of a beam is the name of a spring or a section, not a matrix")
        if reference not in self._names:
            raise InputError(
                f"{setting('calibration.parts')}: the beam has no spring or section named "
                f"{reference!r}. {suggest(reference, self._names)}"
            )
        return self.named(reference)

    def named(self, name: str) -> csr_array:
        """The stiffness of the springs and sections of one name, over all DOFs."""
        if name not in self._matrices:
            springs = [spring for spring in self.springs if spring.name == name]
            self._matrices[name] = self.mesh.stiffness(name) + spring_stiffness(self.mesh, springs)
        return self._matrices[name]

    def name_of(self, part: csr_array, free: Array) -> str:
        """The name of a part that is given over the `free` DOFs."""
        for name in self._names:
            if not (restrict(self.named(name), free) != part).nnz:
                return name
        raise InputError(
            "a beam's forces follow only parts that are its named springs and sections"
        )

    @cached_property
    def _names(self) -> list[str]:
        names = [item.name for item in self.springs] + [s.section.name for s in self.mesh.spans]
        return list(dict.fromkeys(filter(None, names)))


def on_beam(x: float, spans: tuple[Span, ...], what: str) -> float:
    start, end = spans[0].start, spans[-1].end
    x = snapped(x, np.array([start, end]))
    if not start <= x <= end:
        raise InputError(
            f"{what} is at {x:g} m, off the beam, which runs from {start:g} to {end:g} m"
        )
    return x


def snapped(x: float, points: Array) -> float:
    """The point that x misses only by round-off, as lengths add up inexactly, or else x."""
    nearest = float(points[np.argmin(np.abs(points - x))])
    return nearest if abs(x - nearest) <= 1e-8 * np.ptp(points) else x


def spring_stiffness(mesh: Mesh, springs: Iterable[Spring]) -> csr_array:
    return at_points(mesh, ((s.at, s.stiffness, s.rotational_stiffness) for s in springs))


def at_points(mesh: Mesh, items: Iterable[tuple[float, float, float]]) -> csr_array:
    """The matrix of items (position, value on the deflection, value on the slope)."""
    total = csr_array((mesh.size, mesh.size))
    for x, *values in items:
        for slope, value in enumerate(values):
            row = csr_array(mesh.motion_row(snapped(x, mesh.nodes), bool(slope))[None])
            total += value * (row.T @ row)
    return total
