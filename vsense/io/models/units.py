"""The consistent systems of units in which a model may be written. Time is always in seconds."""

import math
import re
from dataclasses import dataclass

from vsense.common.errors import suggest
from vsense.common.units import POUND_FORCE


@dataclass(frozen=True)
class Units:
    """A system's units of length and mass, in metres and kilograms."""

    length: float = 1.0
    mass: float = 1.0

    @property
    def energy(self) -> float:
        return self.mass * self.length**2

    @property
    def force(self) -> float:
        return self.mass * self.length

    @property
    def stress(self) -> float:
        return self.mass / self.length


SYSTEMS = {
    "m-kg": Units(),
    "mm-t": Units(1e-3, 1e3),
    "mm-kg": Units(1e-3, 1.0),
    "m-t": Units(1.0, 1e3),
    "in-lbf": Units(0.0254, POUND_FORCE / 0.0254),
    "ft-lbf": Units(0.3048, POUND_FORCE / 0.3048),
}


# The units that a heading may state, in lower case, and their sizes in SI.
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048}
MASSES = {"kg": 1.0, "t": 1e3, "tonne": 1e3, "tonnes": 1e3, "lb": 0.45359237, "lbm": 0.45359237}
STRESSES = {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "n/mm2": 1e6, "psi": POUND_FORCE / 0.0254**2}
_FORCES = {"n": 1.0, "kn": 1e3, "mn": 1e6, "lbf": POUND_FORCE, "kip": 1e3 * POUND_FORCE}
STIFFNESSES = {
    f"{force}/{length}": newtons / metres
    for force, newtons in _FORCES.items()
    for length, metres in LENGTHS.items()
}


@dataclass(frozen=True)
class StatedUnits:
    """What a file says of its units: its own words, and the mass and length that they imply."""

    words: str
    mass: float
    length: float | None = None

    def fits(self, units: Units) -> bool:
        pairs = ((self.mass, units.mass), (self.length or units.length, units.length))
        return all(math.isclose(*pair, rel_tol=1e-4) for pair in pairs)


def system_name(text: str) -> str:
    """The name in `SYSTEMS` for a spelling such as "SI" or "tonne, mm, s"."""
    spelled = re.sub(r"tonnes?", "t", text.casefold()).replace("si", "m kg")
    words = set(re.findall(r"\w+", spelled)) - {"s"}
    for name in SYSTEMS:
        if words == set(name.split("-")):
            return name
    raise ValueError(f"unknown units {text!r}. {suggest('', SYSTEMS)}")
