"""How a model's supports may differ from it: they give way, or they move apart."""

import numpy as np

from vsense.common.samples import Array
from vsense.structure.kinds.beam.parts import BeamParts, spring_stiffness
from vsense.structure.mechanical import MechanicalModel
from vsense.structure.parameters.arrangement import Arrangement
from vsense.structure.parameters.local_parts import (
    FEW_SPRINGS,
    MOST_DENSE_DOFS,
    elimination_factor,
    ground_springs,
)
from vsense.structure.reduction.ritz import RitzModel


def support_flexibilities(
    model: MechanicalModel, arrangement: Arrangement, ritz: RitzModel, modes: int
) -> dict[str, Array]:
    """The flexibility, on the Ritz vectors, that each fixed support of a beam adds if it gives."""
    if isinstance(model.parts, BeamParts):
        mesh, fixed = model.parts.mesh, np.flatnonzero(~model.free)
        if not len(fixed) or ritz.rigid:
            return {}
        # A mode's reaction at a support is its share in the support's own motion (Betti).
        reactions = mesh.stiffness()[fixed][:, model.free] @ ritz.basis
        reactions[:, modes:] = 0.0
        return {
            f"{'rotation' if dof % 2 else 'support'} at {mesh.nodes[dof // 2]:.4g} m": np.outer(
                r, r
            )
            for dof, r in zip(fixed, reactions, strict=True)
        }
    if arrangement.is_spatial and not arrangement.bends and not ritz.rigid:
        return _rocking(model, arrangement, ritz)
    if not arrangement.bends or len(model.dofs) > MOST_DENSE_DOFS or ground_springs(model).any():
        return {}
    last = elimination_factor(model, arrangement, 0 * arrangement.position)[
        :, arrangement.position == 0
    ]
    return {"base": ritz.basis.T @ last @ last.T @ ritz.basis} if last.any() else {}


def _rocking(model: MechanicalModel, arrangement: Arrangement, ritz: RitzModel) -> dict[str, Array]:
    """A shear building's tilt as a whole, in each direction in which the ground can move it."""
    flexibilities = {}
    for name, (influence, _) in model.grounds.items():
        forces = model.mass @ (influence[model.free] * (arrangement.position + 1))
        tilt = ritz.basis.T @ forces / np.where(ritz.mass > 0, ritz.mass, np.inf)
        flexibilities[f"rocking {name}".strip()] = np.outer(tilt, tilt)
    return flexibilities


def support_forces(model: MechanicalModel, arrangement: Arrangement) -> Array:
    """The forces, (n, J), when the foot of a spring to the ground moves by 1.

    A few springs move each by itself, and those of one name together too. Many are one soil.
    """
    if isinstance(model.parts, BeamParts):
        beam, shift = model.parts, np.tile([1.0, 0.0], len(model.free) // 2)
        names = dict.fromkeys(spring.name for spring in beam.springs)
        groups = [[spring for spring in beam.springs if spring.name == name] for name in names]
        groups += [[s] for group in groups if 1 < len(group) <= FEW_SPRINGS for s in group]
        forces = [(spring_stiffness(beam.mesh, group) @ shift)[model.free] for group in groups]
    else:
        springs = ground_springs(model)
        regions = np.unique(arrangement.region[springs > 0])
        forces = [springs * (arrangement.region == region) for region in regions]
    forces = [force for force in forces if force.any()]
    return np.reshape(forces if len(forces) > 1 else [], (-1, len(model.dofs))).T
