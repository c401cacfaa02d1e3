"""Natural modes of structures whose mass or stiffness may be singular.

Every solution is of the inverted problem, mass φ = μ (stiffness + s mass) φ with μ = 1 / (ω² + s)
(Ericsson and Ruhe 1980). The lowest modes then have the smallest error, massless DOFs have μ = 0,
and the shift s makes room for rigid-body modes.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from vsense.common.errors import InputError, MethodError
from vsense.common.notices import warn
from vsense.common.samples import Array, spans
from vsense.io.models.limits import MAX_ENTRIES
from vsense.structure.factor import Factor, factorise, factorise_definite
from vsense.structure.mechanical import EPSILON, MechanicalModel

# Up to this many DOFs with mass, a model keeps all its modes.
SMALL = 200
USUAL_COUNT = 30
_DENSE = 500
# Modes beyond those asked for, so that the gap above six rigid-body modes can be seen.
_SPARE = 8


@dataclass(frozen=True)
class Modes:
    """The lowest modes: ω² (m,), ascending, and mass-normalised shapes (n, m).

    `shift` is zero without rigid-body modes, and else small beside the lowest elastic ω².
    """

    squares: Array
    shapes: Array
    shift: float


def natural_frequencies(structure: MechanicalModel, count: int | None = None) -> Array:
    """The lowest `count` natural frequencies in Hz, with rigid-body modes first, as exact zeros.

    Without `count`: all of them for up to 200 DOFs with mass, and else the lowest 30.
    """
    if count is None:
        count = SMALL if dofs_with_mass(structure) <= SMALL else USUAL_COUNT
    return np.sqrt(lowest_modes(structure, count).squares) / (2 * np.pi)


def dofs_with_mass(structure: MechanicalModel) -> int:
    return int(np.count_nonzero(structure.mass.diagonal()))


def count_below(structure: MechanicalModel, square: float) -> int:
    """The number of modes with ω² under `square`, by a Sturm sequence (Bathe 1996, 11.4.3)."""
    for nudge in (1.0, 1.0001, 1.001):
        if factor := factorise(structure.stiffness - nudge * square * structure.mass):
            return factor.negative
    return 0


def lowest_modes(structure: MechanicalModel, count: int) -> Modes:
    """Solve stiffness φ = ω² mass φ for the lowest `count` modes, or as many as there are."""
    wanted = count + _SPARE
    shift = _first_shift(structure, wanted)
    while True:
        squares, shapes = _solve(structure, shift, wanted)
        rigid = _count_rigid(structure, squares, shapes)
        if rigid == wanted:
            wanted *= 2
        elif 0 < rigid < len(squares) and shift < 1e-4 * squares[rigid]:
            # Beside so small a shift, the rigid-body modes swamp the elastic ones.
            shift = 1e-2 * squares[rigid]
        else:
            break
    _check_energies(structure, squares[rigid:count], shapes[:, rigid:count], squares[0], shift)
    if not rigid:
        shift = 0.0
    elif rigid < len(squares):
        blur = np.abs(squares[:rigid]).max()
        shift = max(1e-2 * squares[rigid], 4 * blur)
        if blur > 1e-5 * squares[rigid]:
            warn(
                f"{structure.source}: modes of up to {np.sqrt(blur) / (2 * np.pi):.3g} Hz are "
                "within the rounding of the stiffness matrix and count as rigid-body modes. "
                "If they are real, export the matrix with more digits."
            )
    squares[:rigid] = 0.0
    return Modes(squares[:count], _signed(shapes[:, :count], structure.mass), shift)


def shifted_factor(structure: MechanicalModel, shift: float) -> Factor:
    """The factor of stiffness + shift mass."""
    factor = factorise_definite(structure.stiffness + shift * structure.mass)
    if factor is None:
        raise _unstable(structure)
    return factor


def gram_schmidt(vectors: Array, weight: csr_array) -> Array:
    """The columns, (n, m), made orthonormal in the product x' `weight` y, first to last."""
    lower = scipy.linalg.cholesky(vectors.T @ (weight @ vectors), lower=True)
    return scipy.linalg.solve_triangular(lower, vectors.T, lower=True).T


def _unstable(structure: MechanicalModel) -> InputError:
    return InputError(
        f"{structure.source}: the stiffness matrix is not positive semidefinite, or DOFs without "
        "mass can move freely. Check its signs, export it with more digits, or list such DOFs "
        "under `fixed`"
    )


def _signed(shapes: Array, mass: csr_array) -> Array:
    """Make the first large entry positive. Which is the very largest can hang on round-off."""
    weighted = np.abs(shapes) * np.sqrt(mass.diagonal())[:, None]
    leading = np.argmax(weighted > 0.83 * weighted.max(axis=0), axis=0)
    return shapes * np.sign(shapes[leading, np.arange(shapes.shape[1])])


def _is_dense(structure: MechanicalModel, count: int) -> bool:
    return dofs_with_mass(structure) <= max(_DENSE, 3 * count)


def _first_shift(structure: MechanicalModel, count: int) -> float:
    """A shift that outweighs the rounding of a singular stiffness. Iteration needs a small one."""
    mass, stiffness = structure.mass.diagonal(), structure.stiffness.diagonal()
    both = (mass > 0) & (stiffness > 0)
    typical = float(np.median(stiffness[both] / mass[both])) if both.any() else 1.0
    for share in (1e-10, 1e-8, 1e-6, 1e-4, 1e-1)[2 * _is_dense(structure, count) :]:
        # Half the shift must be enough, or the lowest mode would swamp the others.
        if factorise_definite(structure.stiffness + 0.5 * share * typical * structure.mass):
            return share * typical
    raise _unstable(structure)


def _solve(structure: MechanicalModel, shift: float, count: int) -> tuple[Array, Array]:
    size, massive = len(structure.dofs), dofs_with_mass(structure)
    if size * min(count, massive) > MAX_ENTRIES:
        raise InputError(
            f"{structure.source}: {count:,} modes of {size:,} DOFs are over the limit of "
            f"{MAX_ENTRIES:,} numbers. Ask for fewer `modes`, or list loose DOFs under `fixed`"
        )
    factor = shifted_factor(structure, shift)
    if _is_dense(structure, count):
        inverses, shapes = _condensed(structure, factor, count)
    else:
        inverses, shapes = _lanczos(structure, factor, shift, count)
    # One more solve puts the massless DOFs in balance. Gram-Schmidt, lowest mode first, then
    # removes what it amplified of the lower modes.
    shapes = factor.solve(structure.mass @ shapes) / inverses
    return 1 / inverses - shift, gram_schmidt(shapes, structure.mass)


def _condensed(structure: MechanicalModel, factor: Factor, count: int) -> tuple[Array, Array]:
    """μ and shapes from the dense flexibility of the DOFs with mass: eig(G' F G), mass = G G'."""
    mass = structure.mass
    massive = np.flatnonzero(mass.diagonal())
    flexibility = np.empty((len(massive), len(massive)))
    for block in spans(len(massive), 64):
        forces = np.zeros((mass.shape[0], block.stop - block.start))
        forces[massive[block], np.arange(forces.shape[1])] = 1.0
        flexibility[:, block] = factor.solve(forces)[massive]
    scale = np.sqrt(mass.diagonal()[massive])
    weights, axes = np.linalg.eigh(mass[massive][:, massive].toarray() / np.outer(scale, scale))
    heavy = weights > np.clip(structure.precision, 1e-11, 1e-7) * weights[-1]
    weights, axes = np.sqrt(weights[heavy]), axes[:, heavy]
    root = scale[:, None] * axes * weights
    # The solver's error lies along the softest modes. Taking one triangle would spread it to all.
    inverses, vectors = np.linalg.eigh(root.T @ (flexibility + flexibility.T) @ root / 2)
    # Modes some ten million times as fast as the lowest are lost in round-off: they act as static.
    kept = np.flatnonzero(inverses > 50 * EPSILON * inverses[-1])[::-1][:count]
    shapes = np.zeros((mass.shape[0], len(kept)))
    shapes[massive] = (axes / weights) @ vectors[:, kept] / scale[:, None]
    return inverses[kept], shapes


def _lanczos(
    structure: MechanicalModel, factor: Factor, shift: float, count: int
) -> tuple[Array, Array]:
    """μ and shapes by sparse iteration, with a count that proves that none was missed."""
    mass = structure.mass
    # ARPACK's test of convergence has an absolute floor, so the problem is scaled to μ <= 1.
    inverse = LinearOperator(mass.shape, lambda x: shift * factor.solve(x), dtype=float)
    start = np.random.default_rng(0).standard_normal(mass.shape[0])
    for attempt in (count, 2 * count):
        try:
            values, shapes = eigsh(
                structure.stiffness / shift, attempt, mass, sigma=-1.0, OPinv=inverse, v0=start
            )
        except ArpackError:
            continue
        order = np.argsort(values)[:count]
        squares = shift * values[order]
        top = 0.999 * squares[-1]
        if top < shift or count_below(structure, top) <= np.count_nonzero(squares < 1.0005 * top):
            return 1 / (squares + shift), shapes[:, order]
    raise MethodError(
        f"{structure.source}: the search for the lowest modes did not converge. Check the model "
        'for loose parts, or export its modes for kind = "modes"'
    )


def _energies(structure: MechanicalModel, shapes: Array) -> tuple[Array, Array]:
    """φ' K φ for each mode, and |φ|' |K| |φ|, the size of the terms that cancel in it."""
    size = np.abs(shapes)
    return (
        np.einsum("ij,ij->j", shapes, structure.stiffness @ shapes),
        np.einsum("ij,ij->j", size, abs(structure.stiffness) @ size),
    )


def _check_energies(
    structure: MechanicalModel, squares: Array, shapes: Array, lowest: float, shift: float
) -> None:
    """Each ω² must equal its shape's Rayleigh quotient, and stand clear of round-off."""
    energy, terms = _energies(structure, shapes)
    round_off = 1e3 * EPSILON * (terms + (squares + shift) ** 2 / (lowest + shift))
    if np.any(np.abs(energy - squares) > 1e-4 * squares + round_off):
        raise MethodError(
            f"{structure.source}: the modes cannot be found accurately. Look for springs or masses "
            "that are extreme beside the others, and list rigid supports under `fixed`"
        )
    if np.any(energy < 30 * EPSILON * terms):
        warn(
            f"{structure.source}: round-off may have moved the lowest frequencies by a per cent or "
            "more. Use a coarser mesh, or soften links that stand for rigid ones."
        )


def _count_rigid(structure: MechanicalModel, squares: Array, shapes: Array) -> int:
    """How many of the lowest modes have no stiffness beyond the rounding of the matrix.

    A fine mesh cancels much in its elastic modes too, so a gap to the next mode is also needed.
    """
    energy, terms = _energies(structure, shapes)
    # A DOF with no stiffness at all has nothing to cancel, only the solver's own error.
    nothing = np.abs(energy) <= EPSILON * terms + EPSILON**1.5 * terms.max()
    blurred = nothing | (np.abs(energy) <= structure.precision * terms)
    if np.any((squares < 0) & ~blurred):
        raise _unstable(structure)
    rigid = 0
    for mode in range(len(squares) if blurred.all() else int(np.argmin(blurred))):
        above = squares[mode + 1] if mode + 1 < len(squares) else 0.0
        gap = np.abs(squares[: mode + 1]).max() < 1e-3 * above
        if gap or nothing[mode] or squares[mode] <= -min(squares[0], 0.0) * 3:
            rigid = mode + 1
    return rigid
