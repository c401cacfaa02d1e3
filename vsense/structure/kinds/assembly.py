"""From matrices as they were stored to checked matrices in one order of DOFs, in SI."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, tril, triu

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models import StoredMatrix, read_matrix
from vsense.io.models.in_memory import GivenMatrix
from vsense.io.models.labels import LabelIndex, rotations
from vsense.io.models.units import SYSTEMS, Units
from vsense.structure.damping import Proportional, proportional_damping
from vsense.structure.factor import factorise_definite
from vsense.structure.settings import DampingSpec, Matrix

# Entries printed with six digits may differ by this much across the diagonal.
_ROUND_OFF = 2e-5


@dataclass(frozen=True, eq=False)
class DofLayout:
    """A model's DOFs, the fixed ones too, and its units.

    Attributes
    ----------
    labels : what the user calls the DOFs
    exported : what the exports call them, in the same order
    counts_from_zero : whether the mass or the stiffness is a list of entries that does
    """

    labels: LabelIndex
    exported: LabelIndex
    units: Units
    counts_from_zero: bool = False

    @property
    def angles(self) -> Array:
        """Which DOFs are rotations, by either of their labels."""
        return rotations(self.labels.labels) | rotations(self.exported.labels)

    @property
    def per_si(self) -> Array:
        """The model's displacement for one metre or radian, at each DOF."""
        return np.where(self.angles, 1.0, 1 / self.units.length)

    def place(self, stored: StoredMatrix) -> csr_array:
        """A stored matrix in the model's order, with a lone triangle mirrored."""
        size, entries = len(self.labels.labels), stored.entries
        rows, columns = entries.coords
        self._check_conventions(stored)
        if stored.labels is not None:
            numbers = np.array([self._number(label, stored) for label in stored.labels], dtype=int)
        elif entries.shape[0] == size or (not stored.states_size and entries.shape[0] < size):
            numbers = np.arange(size)
        else:
            raise InputError(
                f"{stored.source} is {stored.shape_text}, but the model has {size} DOFs. "
                "Take all matrices from one model"
            )
        matrix = csr_array((entries.data, (numbers[rows], numbers[columns])), shape=(size, size))
        matrix.eliminate_zeros()
        if tril(entries, -1).count_nonzero() and triu(entries, 1).count_nonzero():
            return matrix
        return csr_array(matrix + matrix.T - diags_array(matrix.diagonal()))

    def in_si(self, matrix: csr_array) -> csr_array:
        """Mass, damping or stiffness in SI: each is an energy over two displacements."""
        if self.units == Units():
            return matrix
        scale = diags_array(self.per_si)
        return csr_array(self.units.energy * (scale @ matrix @ scale))

    def symmetric(self, stored: StoredMatrix) -> csr_array:
        """A stored matrix that must be symmetric, in the model's order and in SI."""
        matrix = self.place(stored)
        if fault := self._asymmetry(matrix):
            raise InputError(
                f"{stored.source} is not symmetric: {fault}. Give the whole symmetric matrix, "
                "or one triangle of it"
            )
        return self.in_si(csr_array((matrix + matrix.T) / 2))

    def read(self, reference: str | GivenMatrix, folder: Path) -> csr_array:
        """A part of the stiffness matrix, from a file or an array."""
        return self.symmetric(read_square(reference, folder, "part", setting("calibration.parts")))

    def damping(
        self, spec: DampingSpec | Matrix | None, folder: Path
    ) -> Proportional | csr_array | None:
        if spec is None or isinstance(spec, DampingSpec):
            return proportional_damping(spec)
        stored = read_square(spec, folder, "damping")
        matrix = self.place(stored)
        self.check_diagonal(matrix, stored.source)
        if fault := self._asymmetry(matrix):
            warn(f"{stored.source} is not symmetric: {fault}. It is used as it is.")
        return self.in_si(matrix)

    def check_diagonal(self, matrix: csr_array, source: str) -> None:
        diagonal = matrix.diagonal()
        worst = int(np.argmin(diagonal))
        if diagonal[worst] < -1e-14 * np.abs(diagonal).max():
            raise InputError(
                f"{source} is negative on its diagonal, at DOF {self.labels.labels[worst]!r}. "
                "Check its signs"
            )

    def _check_conventions(self, stored: StoredMatrix) -> None:
        if (stated := stored.stated_units) and not stated.fits(self.units):
            fitting = [f'"{name}"' for name, units in SYSTEMS.items() if stated.fits(units)]
            remedy = f"Set units = {' or '.join(fitting)}" if fitting else "Convert the values"
            raise InputError(
                f"{stored.source} states its units as {stated.words}, but "
                f"{setting('model.units')} has {self.units.length:g} m and {self.units.mass:g} kg. "
                f"{remedy}, or correct the file"
            )
        if self.counts_from_zero and stored.first_index == "assumed":
            last = max(indices.max() for indices in stored.entries.coords)
            if last + 1 < len(self.labels.labels):
                raise InputError(
                    f"{stored.source} could count its rows from 1, or from 0 as another of the "
                    "model's matrices does. Start it with the line `% 1-based` or `% 0-based`"
                )

    def _number(self, label: str, stored: StoredMatrix) -> int:
        for index in (self.exported, self.labels):
            if (number := index.find(label)) is not None:
                return number
        raise InputError(
            f"{stored.source} has the DOF {label!r}, which the model's mass and stiffness have "
            f"not. {self.exported.hint(label)}"
        )

    def _asymmetry(self, matrix: csr_array) -> str | None:
        """The worst pair of entries that differ by more than round-off, in words."""
        difference = coo_array(matrix - matrix.T)
        if not difference.nnz:
            return None
        rows, columns = difference.coords
        largest = np.abs(matrix.data).max()
        size = np.sqrt(np.maximum(np.abs(matrix.diagonal()), 1e-20 * largest))
        excess = np.abs(difference.data) / (size[rows] * size[columns])
        worst = int(np.argmax(excess))
        if excess[worst] <= _ROUND_OFF:
            return None
        row, column = rows[worst], columns[worst]
        first, second = self.labels.labels[row], self.labels.labels[column]
        return (
            f"row {first}, column {second} is {matrix[row, column]:.7g}, "
            f"but row {second}, column {first} is {matrix[column, row]:.7g}"
        )


def read_square(
    value: Matrix | GivenMatrix, folder: Path, role: str, key: str | None = None
) -> StoredMatrix:
    """Read a mass, damping or stiffness matrix. A list of masses is a diagonal."""
    stored = read_matrix(value, folder, role, key=key)
    rows, columns = stored.entries.shape
    if role == "mass" and min(rows, columns) == 1:
        return replace(stored, entries=coo_array(diags_array(stored.entries.toarray().ravel())))
    if rows != columns:
        raise InputError(f"{stored.source} is {stored.shape_text}, but must be square")
    return stored


def clean_mass(mass: csr_array, source: str) -> csr_array:
    """The mass with the round-off at its massless DOFs removed, if it is positive semidefinite."""
    diagonal = mass.diagonal()
    massive = diagonal > 0
    if not massive.any():
        raise InputError(f"{source}: no DOF that can move has any mass")
    stray = abs(mass[~massive]).sum() if not massive.all() else 0.0
    heavy = csr_array(mass[massive][:, massive])
    if stray > 1e-10 * diagonal.max() or not factorise_definite(
        heavy + diags_array(_ROUND_OFF * diagonal[massive])
    ):
        raise InputError(
            f"{source} is not positive semidefinite: some motion would have a negative mass. "
            "Check its signs and its entries off the diagonal"
        )
    mask = diags_array(1.0 * massive)
    return csr_array(mask @ mass @ mask)
