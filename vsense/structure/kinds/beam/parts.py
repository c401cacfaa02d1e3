"""The parts of a beam's stiffness that have a name: its sections and its springs."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from scipy.sparse import csr_array

from vsense.common.errors import InputError, suggest
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models.in_memory import GivenMatrix
from vsense.structure.kinds.beam.mesh import Mesh
from vsense.structure.kinds.beam.places import snapped
from vsense.structure.mechanical import restrict
from vsense.structure.settings import Spring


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
