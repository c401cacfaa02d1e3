"""Where a model's DOFs lie along it. For matrices, that is read from the stiffness's pattern."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph, csr_array

from vsense.common.samples import Array
from vsense.io.models.labels import ROTATIONS, direction_of, node_of
from vsense.structure.kinds.beam.parts import BeamParts
from vsense.structure.mechanical import MechanicalModel

MOST_REGIONS, _MOST_IN_ALL = 12, 30
# The share of a low mode's kinetic energy at which rotations count as a direction of loading.
_ROTARY_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Arrangement:
    """The DOFs along a structure.

    Attributes
    ----------
    position : (n,), in metres on a beam, and else in steps from the supports
    direction : (n,), the number of each DOF's direction of loading, or -1 if it takes no load
    region : (n,), the number of the stretch in which each DOF lies
    is_spatial : False for a table of modes, whose DOFs are no places
    bends : whether it has rotations that only follow its deflection, as a beam has
    """

    position: Array
    direction: Array
    region: Array
    is_spatial: bool
    bends: bool


def arrange(model: MechanicalModel, shapes: Array) -> Arrangement:
    """Lay the DOFs out along one line. `shapes` are the modes that matter."""
    size, masses = len(model.dofs), model.mass.diagonal()
    if size > 1 and model.stiffness.count_nonzero() <= size:
        order = np.arange(size)
        return Arrangement(1.0 * order, 0 * order, np.minimum(order, _MOST_IN_ALL), False, False)
    names = np.array([direction_of(label) or "" for label in model.dofs])
    energies = masses[:, None] * shapes**2
    direction = np.full(size, -1)
    for name in np.unique(names[masses > 0]):
        shares = energies[names == name].sum(0) / energies.sum(0)
        share = shares[:3].max() if name in ROTATIONS else shares.max()
        if share > (_ROTARY_SHARE if name in ROTATIONS else 1e-3):
            direction[(names == name) & (masses > 0)] = direction.max() + 1
    if direction.max() < 0:
        direction[masses > 0] = 0
    position = _positions(model)
    places = np.unique(position)
    count = min(MOST_REGIONS, _MOST_IN_ALL // (direction.max() + 1))
    count = len(places) if len(places) <= 4 * count // 3 else count
    region = np.searchsorted(places, position) * count // len(places)
    bends = bool((np.isin(names, ROTATIONS) & (direction < 0)).any())
    return Arrangement(position, direction, region, True, bends)


def _positions(model: MechanicalModel) -> Array:
    if isinstance(model.parts, BeamParts):
        return np.repeat(model.parts.mesh.nodes, 2)[model.free]
    _, first, inverse = np.unique(
        [node_of(label) or label for label in model.dofs], return_index=True, return_inverse=True
    )
    node = inverse.astype(np.int32)
    links = model.stiffness.tocoo()
    scale = np.sqrt(np.abs(model.stiffness.diagonal()))
    is_link = np.abs(links.data) > 1e-9 * scale[links.row] * scale[links.col]
    graph = csr_array(
        (np.ones(is_link.sum()), (node[links.row[is_link]], node[links.col[is_link]])),
        shape=(len(first), len(first)),
    )

    def steps_from(start: int) -> Array:
        steps = csgraph.shortest_path(graph, unweighted=True, indices=start)
        return np.where(np.isfinite(steps), steps, 0.0)

    steps = steps_from(int(np.argmax(steps_from(int(node[0])))))
    if steps.max() < min(3, len(first) - 1):
        # A condensed matrix links everything, and only the order of its rows is left.
        steps = np.argsort(np.argsort(first)).astype(float)
    position = steps[node]
    held = np.zeros(len(position))
    for influence, _ in model.grounds.values():
        shift = influence[model.free]
        held += np.abs(shift * (model.stiffness @ shift))
    is_reversed = held @ position > held.sum() * position.max() / 2
    return position.max() - position if is_reversed else position
