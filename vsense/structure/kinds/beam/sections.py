"""A beam's cross-section along its length."""

from dataclasses import dataclass

import numpy as np

from vsense.common.samples import Array
from vsense.structure.settings import BeamSection, BeamSpec

STEEL_MODULUS = 210e9


@dataclass(frozen=True)
class Span:
    """A section in its place on the beam, with its material."""

    section: BeamSection
    start: float
    end: float
    youngs_modulus: float | None
    density: float

    def bending_stiffness(self, x: Array) -> Array:
        if self.section.bending_stiffness:
            return self._along(self.section.bending_stiffness, x)
        outer, inner = self._diameters(x)
        return (self.youngs_modulus or STEEL_MODULUS) * np.pi / 64 * (outer**4 - inner**4)

    def mass_per_length(self, x: Array) -> Array:
        if self.section.mass_per_length:
            return self._along(self.section.mass_per_length, x) + self.section.added_mass
        outer, inner = self._diameters(x)
        return self.density * np.pi / 4 * (outer**2 - inner**2) + self.section.added_mass

    def fibre_distance(self, x: Array) -> Array | None:
        if self.section.fibre_distance:
            return self._along(self.section.fibre_distance, x)
        return self._diameters(x)[0] / 2 if self.section.diameter else None

    def _diameters(self, x: Array) -> tuple[Array, Array]:
        assert self.section.diameter and self.section.thickness
        outer = self._along(self.section.diameter, x)
        return outer, outer - 2 * self._along(self.section.thickness, x)

    def _along(self, ends: tuple[float, ...], x: Array) -> Array:
        return np.interp(x, (self.start, self.end), (ends[0], ends[-1]))


def lay_out(spec: BeamSpec) -> tuple[Span, ...]:
    """The sections end to end. A tube is steel unless the model says otherwise."""
    ends = spec.start + np.cumsum([0.0] + [section.length for section in spec.sections])
    return tuple(
        Span(
            section,
            float(start),
            float(end),
            section.youngs_modulus
            or spec.youngs_modulus
            or (STEEL_MODULUS if section.diameter else None),
            spec.density if section.density is None else section.density,
        )
        for section, start, end in zip(spec.sections, ends, ends[1:], strict=False)
    )
