"""The places of the whole field, and a few of them from which all the others follow."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from pydantic import Field

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.settings import Settings
from vsense.common.units import si_factor
from vsense.sensing.correction import Correction
from vsense.sensing.field_model import Mechanics
from vsense.sensing.further_channels import FurtherChannels
from vsense.sensing.tables import Places, Quantity
from vsense.structure import rows_of_channel
from vsense.structure.field_places import places_for, usual_quantity
from vsense.structure.parameters.priors import gain_sds

_MOST_ANCHORS = 40
# Anchors are added until no place misses more than this share of its response.
_TOLERANCE = 2e-3
# The least response of a Ritz vector beside the first's, and of a place beside the largest's.
_WEAKEST_VECTOR, _WEAKEST_PLACE = 0.005, 0.05


class FieldSettings(Settings):
    """The `[field]` table.

    Attributes
    ----------
    quantity : by default a beam's stress, or its moment if it has none, and a chain's shear
    unit : of the results; by default SI
    points : on a beam, this many evenly spaced places and the supports in place of the nodes
    at : only these places. `*` and `?` match the names of recovery rows or DOFs
    """

    quantity: Quantity | None = None
    unit: str | None = None
    points: int | None = Field(None, ge=2, le=20_000)
    at: Places = ()


@dataclass(frozen=True, eq=False)
class FieldLayout:
    """One quantity at P places, each of which is a weighted sum of a anchors.

    Attributes
    ----------
    size : of `unit` in SI
    points : (P, 3), x, y and z in metres; NaN where the model has none
    weights : (P, a)
    missed : (P,), the share of each place's response that the anchors cannot give
    gain_sd : of a place's own factor, such as a section's modulus
    """

    quantity: str
    unit: str
    size: float
    places: tuple[str, ...]
    points: Array
    weights: Array
    missed: Array
    gain_sd: float


@dataclass(frozen=True, eq=False)
class FieldAnchors:
    """A layout, and its anchors as channels of the model."""

    layout: FieldLayout
    channels: FurtherChannels


def field_anchors(
    settings: FieldSettings, mechanics: Mechanics, correction: Correction
) -> FieldAnchors:
    """By an interpolative decomposition (Cheng et al. 2005) of the updated model's rows."""
    model = mechanics.structure
    quantity = settings.quantity or usual_quantity(model)
    used = [
        at for own in mechanics.channels.values() if own.quantity == quantity for at in own.terms
    ]
    places = places_for(model, quantity, settings.at, settings.points, used)
    si_unit, *others = {model.si_unit(at, quantity) for at in places}
    if others:
        raise InputError("`at` mixes rotations and translations")
    size = si_factor(settings.unit, si_unit) if settings.unit else 1.0
    rows = (rows_of_channel(model, at, quantity) for at in places)
    every = FurtherChannels.of(rows, mechanics, correction.fields.candidates)
    responses = _responses(every, correction)
    sizes = np.linalg.norm(responses, axis=1)
    if not sizes.any():
        raise InputError(f"the {quantity} is always 0 at these places")
    scales = np.maximum(sizes, _WEAKEST_PLACE * sizes.max())
    upper, order = scipy.linalg.qr((responses / scales[:, None]).T, mode="r", pivoting=True)
    anchors = order[: min(int((np.abs(np.diag(upper)) > _TOLERANCE).sum()), _MOST_ANCHORS)]
    weights = np.linalg.lstsq(responses[anchors].T, responses.T)[0].T
    missed = np.linalg.norm(responses - weights @ responses[anchors], axis=1) / scales
    points = [np.full(3, np.nan) if (p := model.point(at)) is None else p for at in places]
    gain_sd = gain_sds(every.is_strain)[0] * bool(len(correction.model.at("gains")))
    unit = settings.unit or si_unit
    layout = FieldLayout(
        quantity, unit, size, tuple(places), np.array(points), weights, missed, float(gain_sd)
    )
    return FieldAnchors(layout, every[anchors])


def _responses(every: FurtherChannels, correction: Correction) -> Array:
    """Each place's response to each coordinate's usual motion, and to the loads at once."""
    state, count = every.joined(correction).state, len(every.quantities)
    elastic, top = state.elastic[0], correction.fields.candidates.highest
    usual = np.sqrt(state.mass / state.mass[elastic]).clip(_WEAKEST_VECTOR, 1)
    omega = np.sqrt(state.stiffness / np.maximum(state.mass, top**-2)).clip(state.omega[0], top)
    forces = np.linalg.norm(correction.fields.forces[:, : every.direct.shape[1]], axis=0)
    moved = [state.rows[order, -count:] * usual * omega**order for order in range(3)]
    return np.hstack([*moved, every.direct / np.where(forces > 0, forces, np.inf)])
