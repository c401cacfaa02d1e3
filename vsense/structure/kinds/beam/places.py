"""A beam's places, by their position along it."""

from dataclasses import dataclass

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models.numbers import number_or_none
from vsense.structure.kinds.beam.mesh import Mesh
from vsense.structure.kinds.beam.sections import Span

SLOPE = ".rz"


@dataclass(frozen=True, eq=False)
class BeamPlaces:
    """Places by their position in metres: "35" is the deflection there and "35.rz" the slope."""

    mesh: Mesh
    in_a_row = False

    def motion(self, at: str) -> Array:
        return self.mesh.motion_row(self.position(at), self.is_rotation(at))

    def tilt(self, at: str) -> Array:
        return self.mesh.motion_row(self.position(at), slope=True)

    def deformation(self, at: str, quantity: str) -> Array:
        """strain = fibre distance × moment / EI."""
        x = self.position(at)
        span = self.mesh.span_at(x)
        fibre = span.fibre_distance(np.array(x))
        modulus = span.youngs_modulus if quantity == "stress" else 1.0
        if fibre is None or modulus is None:
            key = "fibre_distance" if fibre is None else "youngs_modulus"
            section = setting(f"model.sections[{self.mesh.spans.index(span) + 1}]")
            raise InputError(f"{section} needs {key} for the {quantity} at {at}")
        return (
            modulus * fibre / span.bending_stiffness(np.array(x)) * self.mesh.force_row(x, "moment")
        )

    def is_rotation(self, at: str) -> bool:
        return at.strip().casefold().endswith(SLOPE)

    def is_ground(self, at: str) -> bool:
        return at.strip().casefold() == "ground"

    @staticmethod
    def label(x: float) -> str:
        return f"{round(x, 9) + 0.0:.12g}"

    def position(self, at: str) -> float:
        x = number_or_none(at.strip().casefold().removesuffix(SLOPE).removesuffix(".ux"))
        if x is None:
            raise InputError(
                f'{at!r} is not a place on the beam. Give its position in metres, as in "12.5", '
                f'or "12.5{SLOPE}" for the slope there'
            )
        return snapped(on_beam(x, self.mesh.spans, f"the place {at!r}"), self.mesh.nodes)


def on_beam(x: float, spans: tuple[Span, ...], what: str) -> float:
    start, end = spans[0].start, spans[-1].end
    x = snapped(x, np.array([start, end]))
    if not start <= x <= end:
        raise InputError(
            f"{what} is at {x:g} m, off the beam, which runs from {start:g} to {end:g} m"
        )
    return x


def snapped(x: float, points: Array) -> float:
    """The point that x misses only by round-off, as lengths add up inexactly, or else x."""
    nearest = float(points[np.argmin(np.abs(points - x))])
    return nearest if abs(x - nearest) <= 1e-8 * np.ptp(points) else x
