"""Every place of a model at which its response can be estimated."""

import re
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

import numpy as np

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.terms import setting
from vsense.structure.kinds.beam.forces import BeamForces
from vsense.structure.kinds.chain import ChainForces
from vsense.structure.kinds.places import LabelledPlaces
from vsense.structure.mechanical import MechanicalModel

_MOTIONS = ("displacement", "velocity", "acceleration")
_NUMBERS = re.compile(r"\d+(\.\d+)?")


def usual_quantity(model: MechanicalModel) -> str:
    """A beam's stress, or its moment if some place has no stress, and a chain's shear."""
    if model.forces is None:
        raise InputError(
            "`quantity` is required, as the model does not say what its recovery rows give"
        )
    if not isinstance(forces := model.forces, BeamForces):
        return "shear"
    has_stress = all(_beam_gives(forces, at, "stress") for at in _on_beam(forces, None))
    return "stress" if has_stress else "moment"


def places_for(
    model: MechanicalModel,
    quantity: str,
    at: Sequence[str] = (),
    points: int | None = None,
    used: Collection[str] = (),
) -> list[str]:
    """Where a model has the quantity: everywhere, or at the places and patterns in `at`.

    Parameters
    ----------
    points : on a beam, take this many even steps and the supports in place of the nodes
    used : places at which the user has channels of this quantity
    """
    if points and not isinstance(model.forces, BeamForces):
        raise InputError("`points` is for a beam. Name other models' places in `at`")
    if at and not any({"*", "?"} & set(pattern) for pattern in at):
        return list(dict.fromkeys(at))
    if isinstance(forces := model.forces, BeamForces):
        every = [
            place for place in _on_beam(forces, points) if _beam_gives(forces, place, quantity)
        ]
    elif isinstance(forces, ChainForces):
        every = list(model.dofs) if quantity in (*_MOTIONS, "shear") else []
    else:
        assert isinstance(model.places, LabelledPlaces)
        recovered = list(model.places.names.labels[len(model.free) :])
        is_modal = model.stiffness.count_nonzero() <= len(model.dofs) and bool(recovered)
        every = [] if is_modal or quantity not in _MOTIONS else list(model.dofs)
        if at:
            every += recovered
        elif every:
            every = [dof for dof in every if not model.places.is_rotation(dof)] or every
        else:
            every = _alike(model, recovered, quantity, used)
    chosen = [] if at else every
    for pattern in at:
        matches = [p for p in every if fnmatchcase(p, pattern.replace("[", "[[]"))]
        if not matches and {"*", "?"} & set(pattern):
            raise InputError(f"no place with a {quantity} matches {pattern!r}")
        chosen += matches or [pattern]
    if not chosen:
        raise InputError(
            f"the model gives no {quantity} anywhere. A beam's strain needs fibre_distance and its "
            f"stress youngs_modulus too, and matrices need rows under {setting('model.recovery')}"
        )
    return list(dict.fromkeys(chosen))


def _alike(
    model: MechanicalModel, names: list[str], quantity: str, used: Collection[str]
) -> list[str]:
    """The recovery rows that may give the quantity. Only their names hint at what they are."""
    if quantity in _MOTIONS:
        names = [name for name in names if not model.places.is_rotation(name)]
    series: dict[str, list[str]] = {}
    for name in names:
        series.setdefault(_NUMBERS.sub("*", name), []).append(name)
    own = {_NUMBERS.sub("*", at) for at in used} & {k for k, v in series.items() if len(v) > 1}
    others = [k for k, v in series.items() if own and len(v) > 1 and k not in own]
    if len(series) > 1:
        but = f" but {', '.join(others[:4])}{' and more' * (len(others) > 4)}" * bool(others)
        warn(
            f"The model does not say what its recovery rows give, so all{but} are taken for a "
            f"{quantity}. Name the right ones, or patterns for them, in `at`."
        )
    return [name for name in names if _NUMBERS.sub("*", name) not in others]


def _on_beam(forces: BeamForces, count: int | None) -> list[str]:
    beam = forces.places
    nodes = beam.mesh.nodes
    held = nodes[~forces.free[::2]]
    along = nodes if count is None else np.linspace(nodes[0], nodes[-1], count)
    positions = np.unique([*along, *held, *(spring.at for spring in forces.parts.springs)])
    return list(dict.fromkeys(map(beam.label, positions.tolist())))


def _beam_gives(forces: BeamForces, at: str, quantity: str) -> bool:
    beam = forces.places
    if quantity in ("moment", "shear"):
        return True
    if quantity == "reaction":
        return forces.is_support(at)
    if quantity in ("strain", "stress"):
        span = beam.mesh.span_at(beam.position(at))
        has_fibre = bool(span.section.fibre_distance or span.section.diameter)
        return has_fibre and (quantity == "strain" or span.youngs_modulus is not None)
    return bool((beam.tilt(at) if quantity == "tilt" else beam.motion(at))[forces.free].any())
