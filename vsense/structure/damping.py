"""The forms of damping that need no matrix."""

from dataclasses import dataclass

import numpy as np

from vsense.common.samples import Array
from vsense.structure.settings import DampingSpec


@dataclass(frozen=True)
class ModalDamping:
    """A ratio for each elastic mode, lowest first. The last one holds for all further modes."""

    ratios: tuple[float, ...]

    def diagonal(self, omega: Array) -> Array:
        """2 ζ ω for each mode."""
        elastic_number = np.cumsum(omega > 0) - 1
        return 2 * omega * np.take(self.ratios, elastic_number, mode="clip")


@dataclass(frozen=True)
class RayleighDamping:
    """damping = a mass + b stiffness."""

    a: float
    b: float

    def diagonal(self, omega: Array) -> Array:
        """2 ζ ω = a + b ω² for each mode."""
        return self.a + self.b * omega**2


Proportional = ModalDamping | RayleighDamping


def proportional_damping(spec: DampingSpec | None) -> Proportional | None:
    if spec is None:
        return None
    return RayleighDamping(*spec.rayleigh) if spec.rayleigh else ModalDamping(spec.modal or ())
