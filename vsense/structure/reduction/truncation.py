"""Modal reduction with static residual shapes."""

import numpy as np
from scipy.sparse import csr_array

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import for_caller, setting
from vsense.structure.damping import ModalDamping, Proportional
from vsense.structure.mechanical import MechanicalModel
from vsense.structure.reduction.eigen import (
    SMALL,
    USUAL_COUNT,
    Modes,
    count_below,
    dofs_with_mass,
    lowest_modes,
    shifted_factor,
)
from vsense.structure.reduction.reduced import ModalModel, Reduced

DEFAULT_RATIO = 0.01
_FEWEST_MODES = 6


def reduce_structure(
    structure: MechanicalModel,
    outputs: Array,
    loads: Array,
    modes: int | None = None,
    up_to_hz: float | None = None,
) -> Reduced:
    """Reduce a structure to its lowest modes, and a static correction for the rest.

    residual = outputs (K⁻¹ - Φ Ω⁻² Φ') loads, with inertia relief where there are rigid-body modes
    (Craig and Kurdila 2006, chapter 17).

    Parameters
    ----------
    outputs : (c, n), rows that combine the displacements
    loads : (n, J), force patterns
    modes : how many modes to keep. Without it: all, for up to 200 DOFs with mass; else those up
        to `up_to_hz`, from 6 to 200 of them; else 30.
    """
    kept = _kept_modes(structure, modes, up_to_hz)
    omega, shapes = np.sqrt(kept.squares), kept.shapes
    damping = _damping(structure, kept)
    if isinstance(damping, Proportional):
        modal_damping = np.diag(damping.diagonal(omega))
    else:
        modal_damping = shapes.T @ (damping @ shapes)
    static = _residual_shapes(structure, kept, loads)
    nominal = ModalModel(
        omega,
        modal_damping,
        outputs @ shapes,
        shapes.T @ loads,
        outputs @ static,
        shapes,
    )
    return Reduced(nominal, damping)


def _kept_modes(structure: MechanicalModel, modes: int | None, up_to_hz: float | None) -> Modes:
    if modes is not None:
        count = modes
    elif dofs_with_mass(structure) <= SMALL:
        count = SMALL
    elif up_to_hz is None:
        count = USUAL_COUNT
    else:
        count = max(count_below(structure, (2 * np.pi * up_to_hz) ** 2), _FEWEST_MODES)
        if count > SMALL:
            warn(
                f"The model has {count} modes up to {up_to_hz:.4g} Hz. The lowest {SMALL} are kept "
                f"and the rest act statically. Set {setting('model.modes')}, or narrow the band."
            )
            count = SMALL
    found = lowest_modes(structure, count + 1)
    if modes is not None and len(found.squares) < modes:
        warn(f"{setting('model.modes')} is {modes}, but the model has only {len(found.squares)}.")
    if len(found.squares) > count:
        last, following = found.squares[count - 1 : count + 1]
        if following == 0:
            raise InputError(
                f"{structure.source}: the lowest {count + 1} modes are all rigid-body modes. "
                "List the supports under `fixed`, or keep more `modes`"
            )
        # Half of a pair of equal modes would be a direction chosen by round-off.
        if following - last < 1e-6 * following:
            if modes is None:
                count += 1
            else:
                warn(
                    f"{setting('model.modes')} = {modes} parts two modes of one frequency, "
                    f"{np.sqrt(last) / (2 * np.pi):.4g} Hz. Keep one more or one fewer."
                )
    return Modes(found.squares[:count], found.shapes[:, :count], found.shift)


def _damping(structure: MechanicalModel, kept: Modes) -> Proportional | csr_array:
    """The model's damping, checked on some modes, or a usual one if it states none."""
    damping = structure.damping
    if damping is None:
        subject = for_caller("[model]", "The structure")
        warn(f"{subject} gives no damping, so every mode has {DEFAULT_RATIO:.0%}.")
        return ModalDamping((DEFAULT_RATIO,))
    if not isinstance(damping, Proportional):
        modal = kept.shapes.T @ (damping @ kept.shapes)
        values = np.linalg.eigvalsh(modal + modal.T)
        if values[0] < -1e-4 * max(values[-1], 1e-4 * np.sqrt(kept.squares[-1])):
            raise InputError(
                f"{setting('model.damping')}: the matrix feeds energy into some motion, as it is "
                "not positive semidefinite. Check its signs and its order of DOFs"
            )
    return damping


def _residual_shapes(structure: MechanicalModel, kept: Modes, loads: Array) -> Array:
    """The static deflections, (n, J), of everything but the kept modes."""
    factor = shifted_factor(structure, kept.shift)
    momenta = structure.mass @ kept.shapes
    forces = loads - momenta @ (kept.shapes.T @ loads)
    static = np.zeros(loads.shape)
    if len(kept.squares) == len(structure.dofs):
        return static
    # Each pass takes the shift's error down by shift / ω², a hundredth or less.
    for _ in range(8 if kept.shift else 1):
        static = factor.solve(forces + kept.shift * (structure.mass @ static))
        static -= kept.shapes @ (momenta.T @ static)
    return static
