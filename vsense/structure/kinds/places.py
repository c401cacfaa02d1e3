"""Places named by a DOF's label, or by a combination of DOFs."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io.models.labels import LabelIndex, direction_of
from vsense.io.models.units import Units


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
        units = self.units
        sizes = {"strain": 1.0, "stress": units.stress, "moment": units.energy}
        if quantity == "reaction" and self.angles[number]:
            raise InputError(f'{at!r} is made of rotations alone. Call it a "moment" or a "shear"')
        return self._recovered(number) * sizes.get(quantity, units.force)

    def tilt(self, at: str) -> Array:
        """A rotation. Where no label states a direction, the user's word for it is taken."""
        number = self._number(at)
        if number >= self.recovery.shape[1] and not direction_of(at):
            return self._recovered(number)
        is_unlabelled = not (direction_of(at) or self.angles.any() or self.in_a_row)
        if not self.angles[number] and not (is_unlabelled and self.units.length == 1):
            raise InputError(
                f"{at!r} is not a rotation, so it has no tilt. Name one, as in 12.ry"
                + ", or take a drift with `relative_to`" * self.in_a_row
            )
        return self.motion(at)

    def is_ground(self, at: str) -> bool:
        words = ("ground", "base", "0") if self.in_a_row else ("ground",)
        return at.strip().casefold() in words and self.names.find(at) is None

    def is_rotation(self, at: str) -> bool:
        return not self.is_ground(at) and bool(self.angles[self._number(at)])

    def position(self, at: str) -> float | None:
        if not self.in_a_row:
            return None
        return 0.0 if self.is_ground(at) else self._number(at) + 1.0

    def _recovered(self, number: int) -> Array:
        return self.recovery[[number - self.recovery.shape[1]]].toarray()[0]

    def _number(self, at: str) -> int:
        number = self.names.find(at)
        if number is None:
            raise InputError(f"the model has no DOF or place {at!r}. {self.names.hint(at)}")
        return number
