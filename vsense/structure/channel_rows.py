"""What a channel shows, as rows on a model's displacements, velocities and accelerations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.units import GRAVITY
from vsense.structure.mechanical import FORCES, MechanicalModel

_ORDERS = {"velocity": 1, "acceleration": 2}


@dataclass(frozen=True, eq=False)
class ChannelRows:
    """y = Σ rows[k] dᵏq/dtᵏ, and the shares of the loads that reach it at once. All is in SI.

    Attributes
    ----------
    terms : the weight of each place
    order : that of the quantity itself. Other rows add inertia to a force, or gravity
    whole_rows : by order, over all DOFs, the fixed ones too
    """

    model: MechanicalModel
    quantity: str
    terms: Mapping[str, float]
    si_unit: str
    order: int
    whole_rows: Mapping[int, Array]

    @property
    def rows(self) -> dict[int, Array]:
        """By order, each (n,)."""
        return {order: row[self.model.free] for order, row in self.whole_rows.items()}

    @property
    def reads_gravity(self) -> bool:
        return self.order == 2 and 0 in self.whole_rows

    def ground_share(self, direction: str | None = None) -> float:
        """What a unit acceleration of the ground adds: the row of order 2 is of absolute motion."""
        if 2 not in self.whole_rows:
            return 0.0
        return float(self.whole_rows[2] @ self.model.whole_ground(direction))

    def load_share(self, places: Sequence[str]) -> float:
        """What a unit force, shared among the places, adds beside the motion that it causes."""
        forces = self.model.forces
        if forces is None or self.quantity not in FORCES:
            return 0.0
        shares = (
            weight * forces.load_share(at, self.quantity, place)
            for at, weight in self.terms.items()
            for place in places
        )
        return sum(shares) / len(places)

    def part_row(self, part: csr_array) -> Array:
        """The share, (n,), of the row of order 0 that grows with a part of the stiffness."""
        total, forces = np.zeros(len(self.model.free)), self.model.forces
        if forces is not None and self.quantity in FORCES:
            for at, weight in self.terms.items():
                total += weight * forces.part_row(at, self.quantity, part)
        return total[self.model.free]


def rows_of_channel(
    model: MechanicalModel,
    at: str | Mapping[str, float],
    quantity: str,
    relative_to: str | None = None,
    tilted_by: Mapping[str, float] | None = None,
    is_sensor: bool = False,
) -> ChannelRows:
    """A quantity at a place, or a weighted sum over places, less that at another place.

    Parameters
    ----------
    tilted_by : for an acceleration, the weights of the rotations that dip its axis
    is_sensor : a sensor on a vertical beam is tilted by its slope, unless `tilted_by` is given
    """
    terms = {at: 1.0} if isinstance(at, str) else dict(at)
    # Beside a translation, a rotation's weight is a lever arm.
    unit = model.si_unit(min(terms, key=model.places.is_rotation), quantity)
    if relative_to is not None and not _is_ground(model, relative_to, quantity):
        if model.si_unit(relative_to, quantity) != unit:
            raise InputError("`at` and `relative_to` mix a rotation and a translation")
        terms[relative_to] = terms.get(relative_to, 0.0) - 1
    order = _ORDERS.get(quantity, 0)
    rows = {order: _weighted(model, terms, quantity)}
    _refuse_nothing(model, terms, rows[order], quantity)
    if model.forces is not None and quantity in FORCES:
        inertia = sum(w * model.forces.inertia_row(place, quantity) for place, w in terms.items())
        rows |= {2: np.asarray(inertia)} if np.any(inertia) else {}
    if tilted_by and unit != "m/s^2":
        raise InputError("`tilted_by` is for an acceleration along a line")
    if tilted_by is None and is_sensor and model.is_vertical and unit == "m/s^2":
        tilted_by = {at: weight for at, weight in terms.items() if not model.places.is_rotation(at)}
    if tilted_by:
        rows[0] = -GRAVITY * _weighted(model, tilted_by, "tilt")
    return ChannelRows(model, quantity, terms, unit, order, rows)


def _weighted(model: MechanicalModel, terms: Mapping[str, float], quantity: str) -> Array:
    return np.asarray(sum(weight * model.whole_row(at, quantity) for at, weight in terms.items()))


def _is_ground(model: MechanicalModel, at: str, quantity: str) -> bool:
    """Displacements and velocities are relative to a chain's ground as they are."""
    return quantity in ("displacement", "velocity") and model.places.is_ground(at)


def _refuse_nothing(
    model: MechanicalModel, terms: Mapping[str, float], row: Array, quantity: str
) -> None:
    if row[model.free].any():
        return
    if len(terms) > 1 or not all(terms.values()):
        cause = "the model is fixed at all of its places" if row.any() else "its terms cancel"
        raise InputError(f"the channel is always 0: {cause}")
    model.row(next(iter(terms)), quantity)
