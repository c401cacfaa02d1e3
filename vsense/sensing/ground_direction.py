"""The direction of the ground's acceleration, from keys of which none may be ignored."""

from collections.abc import Iterable
from contextlib import suppress

from vsense.common.errors import InputError
from vsense.common.terms import setting
from vsense.io.models.labels import direction_named, direction_of
from vsense.sensing.tables import Load
from vsense.structure import MechanicalModel


def ground_direction(structure: MechanicalModel, load: Load) -> str | None:
    """`at` may name the ground, a direction or a support, since all supports move as one."""
    for at in load.at:
        # A digit names a direction too, but reads as a place.
        if not ((direction_named(at) and not at.strip().isdigit()) or _is_support(structure, at)):
            raise InputError(
                f"`at` is {at!r}, but the ground's acceleration moves all supports as one, and "
                "that is none of them. Remove `at`, and give `direction` if there are several. "
                f"If this is an accelerometer on the structure, list it under {setting('sensors')}"
            )
    if load.direction is not None and not direction_named(load.direction):
        raise InputError(f"the ground cannot move along {load.direction!r}: give ux, uy or uz")
    named = _directions(load)
    if len(named) > 1:
        raise InputError(
            f"`at` and `direction` name {' and '.join(sorted(named))}. Give each direction an "
            "entry of its own"
        )
    return next(iter(named), None)


def refuse_several_directions(structure: MechanicalModel, loads: Iterable[Load]) -> None:
    """A model that has one unnamed direction would take them all for that one."""
    named = {name for load in loads if load.is_ground for name in _directions(load)}
    if len(named) > 1 and "" in structure.grounds:
        raise InputError(
            f"the ground's `direction` is both {' and '.join(sorted(named))}, but the model moves "
            "along one only. Keep the entry that acts along it"
        )


def _directions(load: Load) -> set[str]:
    words = [*load.at, load.direction or ""]
    return {name for word in words if (name := direction_named(word) or direction_of(word))}


def _is_support(structure: MechanicalModel, at: str) -> bool:
    if at.strip().casefold() == "ground":
        return True
    with suppress(InputError):
        return (
            structure.places.is_ground(at) or not structure.places.motion(at)[structure.free].any()
        )
    return False
