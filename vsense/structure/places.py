"""Places named by a DOF's label, or by a combination of DOFs."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.structure.labels import LabelIndex
from vsense.structure.units import Units


@dataclass(frozen=True, eq=False)
class LabelledPlaces:
    """The DOFs, and after them the recovery names.

    Attributes
    ----------
    names : the labels of the N DOFs, then the R recovery names
    recovery : (R, N), from displacements in SI to results in the model's units
    angles : (N + R,), which of the names are rotations
    in_a_row : whether a DOF's number is its position, as in a chain
    """

    names: LabelIndex
    recovery: csr_array
    angles: Array
    units: Units
    in_a_row: bool = False

    def motion(self, at: str) -> Array:
        number, size = self._number(at), self.recovery.shape[1]
        if number < size:
            return np.eye(1, size, number)[0]
        return self._recovered(number) * (1.0 if self.angles[number] else self.units.length)

    def deformation(self, at: str, quantity: str) -> Array:
        number = self._number(at)
        if number < self.recovery.shape[1]:
            raise InputError(
                f"{at!r} is a DOF, which has no {quantity}. Give `at` the name of a row in the "
                'recovery table of a model of kind "matrices"'
            )
        return self._recovered(number) * (self.units.stress if quantity == "stress" else 1.0)

    def is_rotation(self, at: str) -> bool:
        return bool(self.angles[self._number(at)])

    def position(self, at: str) -> float | None:
        return self._number(at) + 1.0 if self.in_a_row else None

    def _recovered(self, number: int) -> Array:
        return self.recovery[[number - self.recovery.shape[1]]].toarray()[0]

    def _number(self, at: str) -> int:
        number = self.names.find(at)
        if number is None:
            raise InputError(f"the model has no DOF or place {at!r}. {self.names.hint(at)}")
        return number
