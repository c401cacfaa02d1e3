"""A linear structure: its matrices, and the places at which it is measured and loaded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, sparray

from vsense.common.errors import InputError, suggest
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models.in_memory import GivenMatrix, given_matrix
from vsense.io.models.labels import direction_named
from vsense.structure.damping import Proportional
from vsense.structure.geometry import Geometry

EPSILON = float(np.finfo(float).eps)

# The SI unit of each quantity, along a line and about an axis.
_SI_UNITS = {
    "displacement": ("m", "rad"),
    "velocity": ("m/s", "rad/s"),
    "acceleration": ("m/s^2", "rad/s^2"),
    "force": ("N", "N*m"),
    "strain": ("1", "1"),
    "stress": ("Pa", "Pa"),
    "tilt": ("rad", "rad"),
    "moment": ("N*m", "N*m"),
    "shear": ("N", "N"),
    "reaction": ("N", "N*m"),
}
FORCES = ("moment", "shear", "reaction")


class Places(Protocol):
    """The names of a model's places, as rows over all its DOFs, the fixed ones too."""

    @property
    def in_a_row(self) -> bool:
        """Whether positions count the masses of a chain, from 0 at the ground."""

    def motion(self, at: str) -> Array: ...

    def deformation(self, at: str, quantity: str) -> Array:
        """The row of a strain or a stress, or of a force that the user's own row gives."""

    def tilt(self, at: str) -> Array: ...

    def is_ground(self, at: str) -> bool: ...

    def is_rotation(self, at: str) -> bool: ...

    def position(self, at: str) -> float | None: ...


class Forces(Protocol):
    """A model's own moments, shears and reactions, as rows over all its DOFs."""

    def elastic_row(self, at: str, quantity: str) -> Array: ...

    def inertia_row(self, at: str, quantity: str) -> Array:
        """The row on the absolute accelerations."""

    def part_row(self, at: str, quantity: str, part: csr_array) -> Array:
        """The share of `elastic_row` that is due to a part of the stiffness, (n, n)."""

    def load_share(self, at: str, quantity: str, load_at: str) -> float:
        """What a unit load adds without moving anything."""


class Parts(Protocol):
    """Finds a part of the stiffness matrix, over all DOFs and in SI."""

    def read(self, reference: str | GivenMatrix, folder: Path) -> csr_array: ...


@dataclass(frozen=True, eq=False)
class MechanicalModel:
    """mass q'' + damping q' + stiffness q = f, in SI and without the fixed DOFs.

    Attributes
    ----------
    mass, stiffness : csr_array, (n, n)
    damping : modal ratios, Rayleigh factors, a csr_array, or None where the model states none
    dofs : the label of each row
    free : bool array over all DOFs, true for the n that are not fixed
    grounds : for each direction, the influence vector r and the load -mass r over all DOFs
    precision : the relative rounding of the stiffness entries, which blurs rigid-body modes
    source : how messages name the model
    ground_doubt : a warning for when the ground moves, where the labels leave something open
    has_scale : false for modes whose modal masses are not known, so that no force can act
    forces : of a beam or a chain, which know their own
    geometry : where the model has coordinates
    is_vertical : whether its slope tilts the accelerometers on it
    """

    mass: csr_array
    stiffness: csr_array
    damping: Proportional | csr_array | None
    dofs: tuple[str, ...]
    free: Array
    places: Places
    parts: Parts
    grounds: Mapping[str, tuple[Array, Array]]
    precision: float = EPSILON
    source: str = field(default_factory=lambda: setting("model"))
    ground_doubt: str = ""
    has_scale: bool = True
    forces: Forces | None = None
    geometry: Geometry | None = None
    is_vertical: bool = False

    def row(self, at: str, quantity: str) -> Array:
        """The combination of displacements, (n,), that gives a quantity at a place, in SI.

        A velocity or an acceleration has the row of its displacement, and a force its elastic part.
        `rows_of_channel` gives the whole of any channel.
        """
        row = self.whole_row(at, quantity)
        if row.any() and not row[self.free].any() and quantity not in ("strain", "stress", *FORCES):
            raise InputError(f"the model is fixed at {at!r}. Choose a place that can move")
        return row[self.free]

    def whole_row(self, at: str, quantity: str) -> Array:
        """`row`, over all DOFs."""
        _check_quantity(quantity)
        if self.forces is not None and quantity in FORCES:
            return self.forces.elastic_row(at, quantity)
        if quantity in ("strain", "stress", *FORCES):
            return self.places.deformation(at, quantity)
        return self.places.tilt(at) if quantity == "tilt" else self.places.motion(at)

    def si_unit(self, at: str, quantity: str) -> str:
        """The SI unit of a response or, for the quantity "force", of a load at a place."""
        _check_quantity(quantity)
        return _SI_UNITS[quantity][self.places.is_rotation(at)]

    def load(self, at: Sequence[str]) -> Array:
        """A unit force, (n,), shared equally among the places."""
        places = [at] if isinstance(at, str) else list(at)
        if not places:
            raise InputError("a load needs at least one place in `at`")
        if not self.has_scale:
            raise InputError(
                f"{self.source}: a force needs the modal masses, and the shapes have none: they "
                "could be mass-normalised, or scaled in another way, such as to a largest value of "
                f"1. Give {setting('model.modal_mass')} for each mode, or modal_mass = 1 if they "
                "are mass-normalised"
            )
        total = sum((self.row(place, "force") for place in places), np.zeros(len(self.dofs)))
        if len({self.places.is_rotation(place) for place in places}) > 1:
            raise InputError(
                f"the load at {', '.join(places)} mixes forces and moments. Make it two loads"
            )
        return total / len(places)

    def ground(self, direction: str | None = None) -> Array:
        """The influence vector r, (n,): the displacements under a unit shift of the ground."""
        return self._ground(direction)[0][self.free]

    def whole_ground(self, direction: str | None = None) -> Array:
        """`ground`, over all DOFs."""
        return self._ground(direction)[0]

    def ground_load(self, direction: str | None = None) -> Array:
        """The force, (n,), for a unit acceleration of the ground: -mass r, supports included."""
        return self._ground(direction)[1][self.free]

    def part(self, reference: str | Path | ArrayLike | sparray, folder: Path = Path()) -> csr_array:
        """A part of the stiffness, (n, n): a file, an array, or a spring or section by its name."""
        named = isinstance(reference, str | Path | int)
        try:
            given = str(reference) if named else given_matrix(reference)
        except ValueError as error:
            raise InputError(f"a part of the stiffness {error}") from None
        part = restrict(self.parts.read(given, folder), self.free)
        if not part.count_nonzero():
            which = f"the part {given!r}" if named else "the part"
            raise InputError(f"{which} has no stiffness at any DOF that can move")
        return part

    def position(self, at: str) -> float | None:
        """The height or length of a place along the structure, where the model has one."""
        return self.places.position(at)

    def point(self, at: str) -> Array | None:
        """x, y and z of a place in metres, where the model has them."""
        geometry = self.geometry
        if geometry is None:
            return None
        if geometry.axis is None:
            return geometry.point(at)
        position = self.places.position(at) or 0.0
        if self.places.in_a_row:
            return geometry.points[round(position)]
        return np.eye(3)[geometry.axis] * position

    def _ground(self, direction: str | None) -> tuple[Array, Array]:
        if not self.grounds:
            raise InputError(
                f"{self.source}: the model does not say how it moves with the ground. Matrices "
                "need DOFs labelled as translations, such as 12.ux, and a table of modes needs "
                "participation factors"
            )
        if self.ground_doubt:
            warn(self.ground_doubt)
        if "" in self.grounds or (direction is None and len(self.grounds) == 1):
            return next(iter(self.grounds.values()))
        name = direction_named(direction or "") or ""
        if name not in self.grounds:
            cause = f"cannot move along {direction!r}" if direction else "needs a direction"
            raise InputError(f"the ground {cause}: choose one of {', '.join(self.grounds)}")
        return self.grounds[name]


def restrict(matrix: csr_array, kept: Array) -> csr_array:
    """The rows and columns for which `kept` is true."""
    return matrix if kept.all() else csr_array(matrix[kept][:, kept])


def ground_motions(
    influences: Mapping[str, Array], mass: csr_array, free: Array
) -> dict[str, tuple[Array, Array]]:
    """`MechanicalModel.grounds`, for the directions in which something can move."""
    return {name: (r, -(mass @ r)) for name, r in influences.items() if (mass @ r)[free].any()}


def _check_quantity(quantity: str) -> None:
    if quantity not in _SI_UNITS:
        raise InputError(f"unknown quantity {quantity!r}. {suggest(quantity, _SI_UNITS)}")
