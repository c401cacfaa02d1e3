"""Where a model's nodes are, and how they move."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array, triu

from vsense.common.samples import Array
from vsense.io.models.labels import TRANSLATIONS, LabelIndex, direction_of


@dataclass(frozen=True, eq=False)
class Geometry:
    """A structure as p points and the lines between them.

    A chain stands along z and sways along x, with its ground as the point "0". So does a vertical
    beam. Any other beam lies along x and deflects along z.

    Attributes
    ----------
    names : each point's node, recovery name or position on a beam
    points : (p, 3), x, y and z in metres
    edges : (e, 2), the numbers of points that are joined
    motion : (3 p, n), the points' displacements in x, y and z from the model's DOFs
    axis : the coordinate along which a beam or a chain runs; None for any other model
    to_scale : false for a chain without `heights`, whose points are counted and not measured
    """

    names: tuple[str, ...]
    points: Array
    edges: Array
    motion: csr_array
    axis: int | None = None
    to_scale: bool = True

    def displacements(self, shape: Array) -> Array:
        """(p, 3), for displacements of the model's DOFs, (n,), such as a mode's."""
        return (self.motion @ shape).reshape(-1, 3)

    def supports(self) -> Array:
        """Which of the points cannot move, (p,)."""
        return ~abs(self.motion).sum(axis=1).reshape(-1, 3).any(axis=1)

    def point(self, name: str) -> Array | None:
        """The coordinates of a point, or of the node in a label such as 12.ux."""
        number = self._index.find(name)
        if number is None and direction_of(name):
            number = self._index.find(name.rpartition(".")[0])
        return None if number is None else self.points[number]

    @cached_property
    def _index(self) -> LabelIndex:
        return LabelIndex(self.names)


def line_geometry(
    names: Sequence[str], positions: Array, motion: csr_array, upright: bool, to_scale: bool = True
) -> Geometry:
    """Points in a row, whose deflections are `motion`, (p, n), times the DOFs."""
    axis, count, entries = 2 * upright, len(names), coo_array(motion)
    spread = (entries.data, (3 * entries.row + 2 - axis, entries.col))
    return Geometry(
        tuple(names),
        np.outer(positions, np.eye(3)[axis]),
        np.column_stack([np.arange(count - 1), np.arange(1, count)]),
        csr_array(spread, shape=(3 * count, motion.shape[1])),
        axis,
        to_scale,
    )


def node_geometry(
    coordinates: Mapping[str, Array],
    labels: Sequence[str],
    motion: csr_array,
    coupling: csr_array | None = None,
) -> Geometry:
    """Points by their coordinates in metres. A label without a direction moves along x.

    Parameters
    ----------
    motion : (labels, n), each label's displacement from the DOFs
    coupling : (labels, labels), a stiffness matrix. Nodes that it couples are joined
    """
    index, count = LabelIndex(tuple(coordinates)), len(coordinates)
    owners, moving = [], []
    for row, label in enumerate(labels):
        direction = direction_of(label)
        if (point := index.find(label.rpartition(".")[0] if direction else label)) is not None:
            owners.append((point, row))
            if (direction or "ux") in TRANSLATIONS:
                moving.append((3 * point + TRANSLATIONS.index(direction or "ux"), row))
    edges = np.zeros((0, 2), dtype=int)
    if coupling is not None:
        owner = _selection(owners, (count, len(labels)))
        joined = coo_array(triu(owner @ abs(coupling) @ owner.T, 1))
        edges = np.column_stack(joined.coords)[joined.data > 0]
    points = np.array(list(coordinates.values()))
    return Geometry(
        index.labels, points, edges, _selection(moving, (3 * count, len(labels))) @ motion
    )


def _selection(pairs: list[tuple[int, int]], shape: tuple[int, int]) -> csr_array:
    rows, columns = np.array(pairs, dtype=int).reshape(-1, 2).T
    return csr_array((np.ones(len(pairs)), (rows, columns)), shape=shape)
