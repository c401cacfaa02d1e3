"""Euler-Bernoulli elements, with a deflection and a slope at each node.

An element's stiffness is the inverse of its flexibility, which is integrated over the sections in
it. That is exact for loads at the nodes, on tapered and stepped beams too (Przemieniecki 1968).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.structure.kinds.beam.sections import Span

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: Array
    spans: tuple[Span, ...]

    @property
    def size(self) -> int:
        return 2 * len(self.nodes)

    def element_at(self, x: float) -> int:
        return int(np.clip(np.searchsorted(self.nodes, x, "right") - 1, 0, len(self.nodes) - 2))

    def span_at(self, x: float) -> Span:
        """The section at x: at a joint, the one that starts there."""
        nudged = x + 1e-9 * np.ptp(self.nodes)
        return next((span for span in self.spans if nudged < span.end), self.spans[-1])

    def motion_row(self, x: float, slope: bool = False) -> Array:
        """The deflection or the slope at x, over all DOFs."""
        element = self.element_at(x)
        return self._spread(element, self._hermite(element, np.array([x]), slope)[0])

    def force_row(self, x: float, quantity: str, name: str | None = None) -> Array:
        """The "moment" or the "shear" at x, from the elastic forces at the ends of its element.

        With a `name`, only the share of the sections that have it.
        """
        element = self.element_at(x)
        forces, lever = self._all_end_forces[element], self._far_end_motion(x, quantity)
        if name is not None:
            forces = forces[:, 2:].T @ self._flexibility(element, name) @ forces
        return self._spread(element, lever @ forces)

    def influence(self, x: float, quantity: str, points: Array, slope: bool = False) -> Array:
        """What a unit force, or moment, at each point adds to `force_row` at x.

        It is 0 outside the element. At x itself a load counts as lying before the section.
        """
        element = self.element_at(x)
        left, right = self.nodes[element : element + 2]
        exact = 1.0 * (points > x)
        if quantity == "moment":
            exact *= 1.0 if slope else points - x
        elif slope:
            exact *= 0.0
        nodal = self._hermite(element, points, slope)[:, 2:] @ self._far_end_motion(x, quantity)
        return (exact - nodal) * ((left < points) & (points < right))

    def inertia_row(self, x: float, quantity: str) -> Array:
        """What the accelerations of the element's own mass add to `force_row` at x."""
        element, total = self.element_at(x), np.zeros(4)
        for span, points, weights in self._pieces(element, cut=x):
            forces = weights * span.mass_per_length(points) * self.influence(x, quantity, points)
            total -= forces @ self._hermite(element, points)
        return self._spread(element, total)

    def mass(self) -> csr_array:
        """The consistent mass, ∫ m N' N dx."""

        def block(element: int) -> Array:
            total = np.zeros((4, 4))
            for span, x, weights in self._pieces(element):
                shapes = self._hermite(element, x)
                total += (shapes.T * weights * span.mass_per_length(x)) @ shapes
            return total

        return self.assembled(np.array([block(i) for i in range(len(self.nodes) - 1)]))

    def stiffness(self, name: str | None = None) -> csr_array:
        """The bending stiffness, or the share of it that lies in the sections of one name."""
        return self.assembled(self.element_stiffnesses(name))

    def element_stiffnesses(self, name: str | None = None) -> Array:
        """Each element's share of `stiffness`, (elements, 4, 4)."""
        forces = self._all_end_forces
        return np.array([f.T @ self._flexibility(i, name) @ f for i, f in enumerate(forces)])

    @cached_property
    def _all_end_forces(self) -> list[Array]:
        return [self._end_forces(element) for element in range(len(self.nodes) - 1)]

    def _end_forces(self, element: int) -> Array:
        """The shear and moment at an element's far end, (2, 4), from its four displacements."""
        length = self.nodes[element + 1] - self.nodes[element]
        bending = np.array([[-1.0, -length, 1.0, 0.0], [0.0, -1.0, 0.0, 1.0]])
        return np.linalg.solve(self._flexibility(element), bending)

    def _flexibility(self, element: int, name: str | None = None) -> Array:
        """∫ b b' / EI dx with b = (distance to the far end, 1)."""
        total = np.zeros((2, 2))
        for span, x, weights in self._pieces(element):
            if name in (None, span.section.name):
                levers = np.array([self.nodes[element + 1] - x, np.ones_like(x)])
                total += (levers * weights / span.bending_stiffness(x)) @ levers.T
        return total

    def _far_end_motion(self, x: float, quantity: str) -> Array:
        """The deflection and slope of the element's far end under a unit kink or jump at x."""
        lever = self.nodes[self.element_at(x) + 1] - x
        return np.array([lever, 1.0] if quantity == "moment" else [1.0, 0.0])

    def _pieces(
        self, element: int, cut: float | None = None
    ) -> Iterator[tuple[Span, Array, Array]]:
        """Each section in an element, on each side of a `cut`, with Gauss points and weights."""
        left, right = self.nodes[element : element + 2].tolist()
        for low, high in pairwise([left, right] if cut is None else [left, cut, right]):
            for span in self.spans:
                start, end = max(low, span.start), min(high, span.end)
                if start < end:
                    half = (end - start) / 2
                    yield span, start + half * (_POINTS + 1), half * _WEIGHTS

    def _hermite(self, element: int, x: Array, slope: bool = False) -> Array:
        length = self.nodes[element + 1] - self.nodes[element]
        s = (x - self.nodes[element]) / length
        if slope:
            rise = 6 * s * (1 - s) / length
            return np.column_stack([-rise, (1 - s) * (1 - 3 * s), rise, s * (3 * s - 2)])
        rise = s**2 * (3 - 2 * s)
        return np.column_stack([1 - rise, length * s * (1 - s) ** 2, rise, length * s**2 * (s - 1)])

    def _spread(self, element: int, values: Array) -> Array:
        row = np.zeros(self.size)
        row[2 * element : 2 * element + 4] = values
        return row

    def assembled(self, blocks: Array) -> csr_array:
        """The matrix over all DOFs, from a block for each element."""
        elements, rows, columns = np.indices(blocks.shape).reshape(3, -1)
        values = (blocks + blocks.transpose(0, 2, 1)).ravel() / 2
        indices = (2 * elements + rows, 2 * elements + columns)
        return csr_array((values, indices), shape=(self.size, self.size))


def make_mesh(
    spans: tuple[Span, ...], supports: Sequence[float], wanted: Sequence[float], elements: int
) -> Mesh:
    """A mesh of about `elements` elements, with nodes at the supports.

    The `wanted` points get nodes too, unless that makes an element so short that its stiffness
    drowns its neighbours' in round-off.
    """
    start, end = spans[0].start, spans[-1].end
    step = (end - start) / elements
    corners = sorted({start, end, *supports})
    if np.diff(corners).min() < 1e-4 * (end - start):
        raise InputError(
            f"{setting('model.supports')}: one is almost at another, or at an end. Move it there"
        )
    for x in wanted:
        if np.abs(np.subtract(corners, x)).min() > min(step, (end - start) / 120) / 5:
            corners.append(x)
    stretches = [
        np.linspace(left, right, max(1, round((right - left) / step)), endpoint=False)
        for left, right in pairwise(sorted(corners))
    ]
    return Mesh(np.concatenate([*stretches, [end]]), spans)
