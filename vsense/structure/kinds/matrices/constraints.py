"""Supports and ties that a finite-element program has left in its matrices."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array, triu

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array

# Abaqus marks a DOF with a boundary condition by a stiffness of 1e36.
_ABAQUS_SUPPORT = 0.99e36
_SMALLEST_PENALTY = 1e9
# How far a penalty stands above the real entries.
_GAP = 1e5
_ADVICE = (
    "Export the matrices with the constraints eliminated, as with `constraints Transformation` "
    "in OpenSees"
)


def held_by_penalty(
    mass: csr_array, stiffness: csr_array, labels: Sequence[str], source: str
) -> Array:
    """Which DOFs a penalty fixes, from the matrices as exported. Ties cannot be undone."""
    in_both = _in_both(mass, stiffness)
    if tie := _tie_in_mass(mass, in_both) or _swamping_tie(stiffness):
        raise InputError(
            f"{source}: the DOFs {labels[tie[0]]!r} and {labels[tie[1]]!r} are tied by a penalty "
            f"constraint of {abs(stiffness[tie]):.3g}, which has swamped their real entries. "
            + _ADVICE
        )
    if in_both.all():
        in_both[:] = False
    if in_both.any():
        warn(
            f"{np.count_nonzero(in_both)} of the model's DOFs have a penalty in both mass and "
            f"stiffness, and count as fixed. The first is {labels[int(np.argmax(in_both))]!r}."
        )
    return in_both | (stiffness.diagonal() >= _ABAQUS_SUPPORT)


def refuse_multipliers(stiffness: csr_array, labels: Sequence[str], source: str) -> None:
    """Refuse rows that couple DOFs and have nothing on the diagonal."""
    diagonal = stiffness.diagonal()
    bare = (diagonal == 0) & (abs(stiffness).sum(axis=1) > 1e-14 * np.median(diagonal))
    if bare.any():
        raise InputError(
            f"{source} is not positive semidefinite: DOF {labels[int(np.argmax(bare))]!r} is "
            "coupled to others, but has no stiffness of its own. Either entries are missing, or it "
            f"is a Lagrange multiplier. {_ADVICE}"
        )


def _in_both(mass: csr_array, stiffness: csr_array) -> Array:
    """DOFs whose mass and stiffness are both huge: OpenSees adds its penalty to every matrix."""
    masses, stiffnesses = mass.diagonal(), stiffness.diagonal()
    levels = np.unique(masses[masses > 0])
    above_gap = levels[1:][levels[1:] >= _GAP * levels[:-1]]
    huge = np.minimum(masses, stiffnesses) >= _SMALLEST_PENALTY
    coupling = abs(stiffness).sum(axis=1) - np.abs(stiffnesses)
    alike = np.abs(stiffnesses - masses) <= 1e-4 * masses + np.minimum(10 * coupling, masses / 2)
    if not len(above_gap):
        return huge & alike & (huge & alike)[masses > 0].all()
    heavy = huge & (masses >= above_gap[-1])
    # Penalties of two sizes have no false mode in common, but lie further from all that is real.
    far = (masses >= 1e3 * _GAP * masses[~heavy].max()) & (
        stiffnesses >= _GAP * stiffnesses[~heavy].max()
    )
    return heavy & (alike | far)


def _tie_in_mass(mass: csr_array, penalised: Array) -> tuple[int, int] | None:
    pairs = coo_array(triu(mass, 1))
    tied = penalised[pairs.row] & penalised[pairs.col] & (np.abs(pairs.data) >= _SMALLEST_PENALTY)
    return _first(pairs, tied)


def _swamping_tie(stiffness: csr_array) -> tuple[int, int] | None:
    """Two DOFs whose diagonal entries have kept nothing of what else they are coupled to."""
    pairs, diagonal = coo_array(triu(stiffness, 1)), stiffness.diagonal()
    sizes = np.abs(pairs.data)
    bare = (
        (sizes >= _SMALLEST_PENALTY)
        & (sizes == diagonal[pairs.row])
        & (sizes == diagonal[pairs.col])
    )
    if not bare.any():
        return None
    real = (sizes > 0) & ~bare
    others = np.zeros(len(diagonal))
    for ends in pairs.coords:
        np.maximum.at(others, ends[real], sizes[real])
    lost = np.maximum(others[pairs.row], others[pairs.col])
    # Below this, a neighbour's entry may be the round-off of a link that has no other.
    is_coupled = (lost > 1e-12 * sizes) | (sizes >= 1e15)
    return _first(pairs, bare & is_coupled & (_GAP * lost <= sizes))


def _first(pairs: coo_array, chosen: Array) -> tuple[int, int] | None:
    if not chosen.any():
        return None
    return int(pairs.row[np.argmax(chosen)]), int(pairs.col[np.argmax(chosen)])
