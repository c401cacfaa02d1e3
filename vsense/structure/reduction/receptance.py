"""The frequency response of a structure's channels, for each way that loads run between samples."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vsense.common.samples import Array

Between = Literal["smooth", "first-order", "zero-order"]


@dataclass(frozen=True, eq=False)
class ModalState:
    """mass η'' + damping η' + stiffness η = f, in coordinates that make two of them diagonal.

    Attributes
    ----------
    mass, stiffness : (n,), with mass 0 for a static shape and stiffness 0 for a rigid-body mode
    damping : (n, n)
    vectors : (n, n), these coordinates in the nominal ones
    rows : (3, c, n), each channel from η, η' and η''
    gains : (c,), the factors that are in `rows`
    """

    mass: Array
    stiffness: Array
    damping: Array
    vectors: Array
    rows: Array
    gains: Array

    @property
    def elastic(self) -> Array:
        """The positions of the modes that vibrate."""
        return np.flatnonzero((self.mass > 0) & (self.stiffness > 0))

    @property
    def omega(self) -> Array:
        """The elastic modes' frequencies in rad/s."""
        return np.sqrt(self.stiffness[self.elastic] / self.mass[self.elastic])

    @property
    def ratios(self) -> Array:
        """The elastic modes' damping ratios."""
        return np.diag(self.damping)[self.elastic] / (2 * self.omega * self.mass[self.elastic])

    def receptance(self, omega: Array) -> Array:
        """Each coordinate over its own force, (K, n), without any coupling by damping."""
        omega = omega[:, None]
        return 1 / (self.stiffness - omega**2 * self.mass + 1j * omega * np.diag(self.damping))

    def response(self, omega: Array, channels: Array, step: float, between: Between) -> Array:
        """The channels over each coordinate's force, (K, c, n), at sampling intervals of `step`."""
        rows, s = self.rows[:, channels], 1j * omega[:, None, None]
        if between == "smooth":
            response = (rows[0] + s * (rows[1] + s * rows[2])) * self.receptance(omega)[:, None]
            modes = self.elastic[self.omega < 4 * omega.max()]
            if not self._is_coupled(modes):
                return response
        else:
            # Only steps of force excite the modes above the Nyquist frequency.
            is_kept = (self.omega * step < np.pi) | (between == "zero-order")
            is_kept[0] = True
            modes, is_rigid = self.elastic[is_kept], self.stiffness == 0
            at_once = np.where(is_rigid, rows[2], rows[0]) / (self.stiffness + is_rigid * self.mass)
            response = np.repeat(at_once[None] + 0j, len(omega), axis=0)
        response[:, :, modes] = self._by_poles(omega, rows[:, :, modes], modes, step, between)
        return response

    def _is_coupled(self, modes: Array) -> bool:
        damping = self.damping[np.ix_(modes, modes)]
        own = np.diag(damping)
        return bool((np.abs(damping - np.diag(own)) > 1e-3 * np.sqrt(np.outer(own, own))).any())

    def _by_poles(
        self, omega: Array, rows: Array, modes: Array, step: float, between: Between
    ) -> Array:
        """Through the complex modes of the states [ω η; η'], with η scaled to unit mass."""
        m, scale = len(modes), self.mass[modes] ** -0.5
        natural = np.sqrt(self.stiffness[modes]) * scale
        damping = self.damping[np.ix_(modes, modes)] * np.outer(scale, scale)
        A = np.block([[np.zeros((m, m)), np.diag(natural)], [-np.diag(natural), -damping]])
        rows = rows * scale
        C = np.hstack([rows[0] / natural, rows[1]]) + rows[2] @ A[m:]
        poles, vectors = np.linalg.eig(A)
        drives = np.linalg.solve(vectors, np.eye(2 * m, m, -m))
        residues = (C @ vectors).T[:, :, None] * drives[:, None]
        flat = _first_order(omega, poles + 0j, step, between) @ residues.reshape(2 * m, -1)
        return (flat.reshape(len(omega), -1, m) + rows[2]) * scale


def _first_order(omega: Array, poles: Array, step: float, between: Between) -> Array:
    """x over f for x' = pole x + f, (K, poles) (Franklin, Powell and Workman 1998, 6.3)."""
    s = 1j * omega[:, None]
    if between == "smooth":
        return 1 / (s - poles)
    z, flat = np.exp(s * step), np.expm1(poles * step) / poles
    ramp = (flat - step) / (poles * step) * (between == "first-order")
    return (flat + (z - 1) * ramp) / (z - np.exp(poles * step))
