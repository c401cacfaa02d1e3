"""The consistent systems of units in which a model may be written. Time is always in seconds."""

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


def system_name(text: str) -> str:
    """The name in `SYSTEMS` for a spelling such as "SI" or "tonne, mm, s"."""
    spelled = re.sub(r"tonnes?", "t", text.casefold()).replace("si", "m kg")
    words = set(re.findall(r"\w+", spelled)) - {"s"}
    for name in SYSTEMS:
        if words == set(name.split("-")):
            return name
    raise ValueError(f"unknown units {text!r}. {suggest('', SYSTEMS)}")
