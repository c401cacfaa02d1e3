"""Modes as a file or a caller gives them, before they become a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vsense.common.samples import Array
from vsense.io.models.units import Units


@dataclass(frozen=True, eq=False)
class ModeSet:
    """m modes at p places, in their source's own units and scaling.

    Attributes
    ----------
    frequencies : (m,), in Hz
    shapes : (p, m)
    modal_mass, damping : (m,), where the source gives them
    participation : (m,) for each direction, or under "" for the only one
    normalised : whether shapes without a modal mass are mass-normalised by the source's rules
    units : where the source states them
    coordinates : x, y and z of each node that the source locates
    """

    frequencies: Array
    places: tuple[str, ...]
    shapes: Array
    modal_mass: Array | None = None
    damping: Array | None = None
    participation: Mapping[str, Array] = field(default_factory=dict)
    normalised: bool = True
    units: Units | None = None
    coordinates: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
