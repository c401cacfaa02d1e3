"""The local parts that a model's stiffness is made of, found without the user."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, diags_array

from vsense.common.samples import Array
from vsense.io.models.labels import node_of, rotations
from vsense.structure.kinds.beam.parts import BeamParts, spring_stiffness
from vsense.structure.mechanical import MechanicalModel, restrict
from vsense.structure.parameters.arrangement import MOST_REGIONS, Arrangement

# Splitting a stiffness matrix into parts takes a dense factorisation.
MOST_DENSE_DOFS = 1500
FEW_SPRINGS = 4


@dataclass(frozen=True, eq=False)
class LocalPart:
    """A share of the stiffness matrix. `position` runs from 0 to 1 along the structure."""

    name: str
    stiffness: csr_array
    position: float
    direction: int = 0
    is_support: bool = False


def local_parts(model: MechanicalModel, arrangement: Arrangement) -> list[LocalPart]:
    """A beam's stretches and springs, a chain's storeys, and their like for matrices."""
    if isinstance(model.parts, BeamParts):
        return _beam_parts(model, model.parts)
    if not arrangement.is_spatial or len(model.dofs) > MOST_DENSE_DOFS:
        return []
    springs = ground_springs(model)
    parts = _eliminated(model, arrangement, springs)
    if springs.any():
        parts.append(LocalPart("supports", csr_array(diags_array(springs)), 0.0, is_support=True))
    return parts


def ground_springs(model: MechanicalModel) -> Array:
    """The stiffness, (n,), of springs to the ground, which K r shows for a rigid translation r.

    A member to a fixed node shows there too. It is no spring if the rest cannot stand without it.
    """
    if not model.grounds or model.ground_doubt or len(model.dofs) > MOST_DENSE_DOFS:
        return np.zeros(len(model.dofs))
    diagonal, springs = model.stiffness.diagonal(), np.zeros(len(model.dofs))
    for influence, _ in model.grounds.values():
        shift = influence[model.free]
        springs += shift * (model.stiffness @ shift)
    springs *= springs > 1e3 * model.precision * diagonal
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    rest = (model.stiffness.toarray() - np.diag(springs)) * np.outer(scale, scale)
    is_sound = np.count_nonzero(springs) > 1 and np.linalg.eigvalsh(rest)[0] > -1e-7
    return springs * is_sound


def force_shares(row: Array, parts: Sequence[LocalPart]) -> Array:
    """The share, (parts, n), of an internal force's row that each part carries.

    The forces that a part can exert are the range of its stiffness, and neighbours share none.
    """
    shares, ranges = np.zeros((len(parts), len(row))), {}
    for i, part in enumerate(parts):
        own = np.flatnonzero(part.stiffness.diagonal())
        if row[own].any():
            block = part.stiffness[own][:, own].toarray()
            scale = np.sqrt(np.diag(block))
            values, vectors = np.linalg.eigh(block / np.outer(scale, scale))
            ranges[i] = np.zeros((len(row), np.count_nonzero(values > 1e-11)))
            ranges[i][own] = scale[:, None] * vectors[:, values > 1e-11]
    if ranges:
        stacked = np.hstack(list(ranges.values()))
        sizes = np.maximum(np.linalg.norm(stacked, axis=1), np.finfo(float).tiny)
        weights = np.linalg.lstsq(stacked / sizes[:, None], row / sizes * stacked.any(1))[0]
        ends = np.cumsum([columns.shape[1] for columns in ranges.values()])
        for (i, columns), own in zip(ranges.items(), np.split(weights, ends[:-1]), strict=True):
            shares[i] = columns @ own
    return shares


def elimination_factor(model: MechanicalModel, arrangement: Arrangement, springs: Array) -> Array:
    """L in K = L L', by Gaussian elimination from the free end towards the supports.

    Each column is what holds a DOF to those nearer the supports. For a chain, a shear frame or a
    cantilever, that is exactly its storey or its element.
    """
    rest = model.stiffness.toarray() - np.diag(springs)
    diagonal = np.diag(rest).copy()
    columns = np.zeros(rest.shape)
    for dof in np.argsort(-arrangement.position, kind="stable"):
        if rest[dof, dof] > 1e-9 * diagonal[dof]:
            linked = np.flatnonzero(rest[dof])
            columns[linked, dof] = column = rest[linked, dof] / np.sqrt(rest[dof, dof])
            rest[np.ix_(linked, linked)] -= np.outer(column, column)
        rest[dof], rest[:, dof] = 0.0, 0.0
    return columns


def _eliminated(
    model: MechanicalModel, arrangement: Arrangement, springs: Array
) -> list[LocalPart]:
    columns = elimination_factor(model, arrangement, springs)
    # A rotation goes with the first direction of loading.
    groups = np.column_stack([arrangement.region, np.maximum(arrangement.direction, 0)])
    parts, length = [], max(np.ptp(arrangement.position), 1.0)
    for group in np.unique(groups, axis=0):
        members = np.flatnonzero((groups == group).all(1) & columns.any(0))
        if not len(members):
            continue
        members = members[np.argsort(arrangement.position[members], kind="stable")]
        loaded = [i for i in members if arrangement.direction[i] >= 0] or list(members)
        ends = dict.fromkeys(model.dofs[i] for i in (loaded[0], loaded[-1]))
        root = csr_array(columns[:, members])
        middle = float(arrangement.position[members].mean() / length)
        parts.append(LocalPart(f"at {' to '.join(ends)}", root @ root.T, middle, int(group[1])))
    return parts + _eccentricities(model, arrangement, columns)


def _eccentricities(
    model: MechanicalModel, arrangement: Arrangement, columns: Array
) -> list[LocalPart]:
    """The coupling of sway and torsion that a storey gets when one of its sides changes."""
    turning = np.flatnonzero(rotations(model.dofs) & (arrangement.direction >= 0))
    turns = {node_of(model.dofs[i]): i for i in turning}
    pairs: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for i in np.setdiff1d(np.flatnonzero(arrangement.direction >= 0), turning):
        if (turn := turns.get(node_of(model.dofs[i]))) is not None:
            pairs.setdefault((arrangement.region[i], arrangement.direction[i]), []).append(
                (int(i), int(turn))
            )
    parts, length = [], max(np.ptp(arrangement.position), 1.0)
    for (_, direction), members in pairs.items():
        sway, torsion = (list(dofs) for dofs in zip(*members, strict=True))
        half = csr_array(columns[:, sway]) @ csr_array(columns[:, torsion]).T / 3
        name, middle = model.dofs[sway[0]], float(arrangement.position[sway].mean() / length)
        family = int(arrangement.direction.max() + 1 + direction)
        parts.append(LocalPart(f"eccentricity at {name}", half + half.T, middle, family))
    return parts


def _beam_parts(model: MechanicalModel, beam: BeamParts) -> list[LocalPart]:
    mesh, nodes = beam.mesh, beam.mesh.nodes
    length = np.ptp(nodes)
    held = np.flatnonzero(~model.free[::2])
    joints = [int(np.abs(nodes - span.end).argmin()) for span in mesh.spans]
    corners = sorted({0, len(nodes) - 1, *held, *joints[: MOST_REGIONS * (len(joints) <= 16)]})
    cuts = [0]
    for left, right in pairwise(corners):
        count = max(1, round(MOST_REGIONS * (nodes[right] - nodes[left]) / length))
        cuts += np.unique(np.linspace(left, right, count + 1).round().astype(int))[1:].tolist()
    blocks, parts = mesh.element_stiffnesses(), []
    for left, right in pairwise(cuts):
        inside = (np.arange(len(blocks)) >= left) & (np.arange(len(blocks)) < right)
        stiffness = restrict(mesh.assembled(blocks * inside[:, None, None]), model.free)
        middle = ((nodes[left] + nodes[right]) / 2 - nodes[0]) / length
        parts.append(LocalPart(f"{nodes[left]:.4g} to {nodes[right]:.4g} m", stiffness, middle))
    groups: dict[str, list[int]] = {}
    for number, spring in enumerate(beam.springs):
        is_few = len(beam.springs) <= FEW_SPRINGS
        where = f" at {spring.at:g} m" * is_few
        groups.setdefault(f"{spring.name or 'springs'}{where}", []).append(number)
    for name, numbers in groups.items():
        stiffness = restrict(spring_stiffness(mesh, [beam.springs[i] for i in numbers]), model.free)
        if stiffness.count_nonzero():
            parts.append(LocalPart(name, stiffness, 0.0, is_support=True))
    return parts
