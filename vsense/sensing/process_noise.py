"""The places of the forces that stand for loads which may act anywhere."""

import numpy as np
import scipy.linalg

from vsense.io.models.labels import rotations
from vsense.structure import MechanicalModel
from vsense.structure.reduction.eigen import count_below, lowest_modes

FEW_DOFS = 40
_FEWEST_POINTS, _MOST_POINTS = 16, 48


def force_points(
    structure: MechanicalModel, modes: int | None, up_to_hz: float | None
) -> dict[int, float]:
    """DOFs to load, each with its force's likely size. Empty if each mode needs its own force.

    A point force moves the modes together and has a static shape, as a real load does, and
    independent modal forces do neither. A small model gets one on every mass. A large one gets
    two for each mode in use, at the DOFs that tell the shapes apart best (Businger and Golub 1965).
    """
    masses = structure.mass.diagonal()
    if np.count_nonzero(masses) <= FEW_DOFS:
        return {int(i): float(np.sqrt(masses[i])) for i in np.flatnonzero(masses)}
    if modes is None and up_to_hz is not None:
        modes = count_below(structure, (2 * np.pi * up_to_hz) ** 2)
    if modes is None or 2 * modes > _MOST_POINTS:
        return {}
    shapes = lowest_modes(structure, max(2 * modes, _FEWEST_POINTS)).shapes
    weights = np.sqrt(masses) * ~rotations(structure.dofs)
    if np.count_nonzero(weights) < shapes.shape[1]:
        return {}
    order = scipy.linalg.qr(shapes.T * weights, mode="r", pivoting=True)[1]
    return {int(i): float(1 / np.linalg.norm(shapes[i])) for i in sorted(order[: shapes.shape[1]])}
