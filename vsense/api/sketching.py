"""From a model to the little that the report shows of it."""

import re
from collections.abc import Mapping

import numpy as np

from vsense.common.samples import Array
from vsense.definition.tables import SensorTables
from vsense.io.models.labels import ROTATIONS, direction_of
from vsense.results.sketch import ModelSketch, Outline
from vsense.sensing.channel_units import unit_of, unit_size
from vsense.sensing.setup import Setup
from vsense.sensing.structural import StructuralSetup
from vsense.structure import MechanicalModel

_MOST_MODES, _MOST_NODES, _MOST_EDGES = 4, 200, 5000


def sketch_model(setup: Setup, tables: SensorTables, sample_rate: float, key: str) -> ModelSketch:
    layout = tables.layout
    plant = setup.plant(sample_rate)
    units = {force.label: (force.si_unit or "1", 1.0) for force in plant.forces}
    units |= {channel.name: (unit_of(channel), unit_size(channel)) for channel in setup.sensors}
    if not isinstance(setup, StructuralSetup):
        poles = [(pole.real, pole.imag) for pole in np.linalg.eigvals(plant.system.A)]
        return ModelSketch(key=key, size=len(poles), poles=poles, units=units)
    model, modal = setup.mechanics.structure, setup.reduced.nominal
    is_elastic = modal.omega > 0
    shapes = modal.shapes[:, np.flatnonzero(is_elastic)[:_MOST_MODES]]
    responses = {**layout.sensors, **layout.virtual}.values()
    named = {at: entry.quantity or "displacement" for entry in responses for at in entry.weights}
    for load in (*layout.inputs.values(), *layout.loads.values()):
        named |= {at: "displacement" for at in load.at if not load.is_ground}
    if model.geometry:
        outline = _by_coordinates(model, named, shapes)
    else:
        outline = _by_labels(model, named, shapes, has_nodes=tables.model["kind"] != "modes")
    ratios = np.diag(modal.damping) / np.where(is_elastic, 2 * modal.omega, np.inf)
    return ModelSketch(
        key=key,
        size=len(model.dofs),
        frequencies=(modal.omega / (2 * np.pi)).tolist(),
        damping=ratios.tolist(),
        outline=outline,
        units=units,
    )


def _by_coordinates(model: MechanicalModel, named: Mapping[str, str], shapes: Array) -> Outline:
    """`named` has the quantity at each place of a channel or a load. `shapes` is (DOFs, modes)."""
    geometry = model.geometry
    assert geometry
    has_lines = geometry.axis is not None or 0 < len(geometry.edges) <= _MOST_EDGES
    kept = slice(None, None, 1 if has_lines else len(geometry.points) // _MOST_EDGES + 1)
    return Outline(
        points=geometry.points[kept].tolist(),
        edges=geometry.edges.tolist() if has_lines else [],
        supports=np.flatnonzero(geometry.supports()[kept]).tolist(),
        shapes=[geometry.displacements(shape)[kept].tolist() for shape in shapes.T],
        axis=geometry.axis,
        to_scale=geometry.to_scale,
        labels=None,
        places={at: point.tolist() for at in named if (point := model.point(at)) is not None},
    )


def _by_labels(
    model: MechanicalModel, named: Mapping[str, str], shapes: Array, has_nodes: bool
) -> Outline:
    """A model without coordinates as one upright line, its nodes in the order of their labels."""
    nodes = [dof.rpartition(".")[0] if direction_of(dof) else dof for dof in model.dofs]
    if not has_nodes or len(set(nodes)) > _MOST_NODES:
        labels, sways, heights = _at_named_places(model, named, shapes)
    else:
        labels, sways, heights = _at_nodes(model, nodes, named, shapes)
    return Outline(
        points=[(0, 0, height) for height in range(len(labels))],
        edges=[(i, i + 1) for i in range(len(labels) - 1)],
        supports=[],
        shapes=[[None if np.isnan(x) else (x, 0, 0) for x in shape] for shape in sways.T.tolist()],
        axis=2,
        to_scale=False,
        labels=labels,
        places={at: (0, 0, height) for at, height in heights.items()},
    )


def _at_nodes(
    model: MechanicalModel, nodes: list[str], named: Mapping[str, str], shapes: Array
) -> tuple[list[str], Array, dict[str, float]]:
    """The nodes, how each moves in a mode's main direction, and the height of each named place."""
    labels = sorted(set(nodes), key=_natural)
    level = np.array([labels.index(node) for node in nodes])
    directions = np.array([direction_of(dof) or "" for dof in model.dofs])
    moving = [i for i, own in enumerate(directions) if own not in ROTATIONS]
    moving = moving or list(range(len(nodes)))
    sways = np.full((len(labels), shapes.shape[1]), np.nan)
    for column, shape in enumerate(shapes.T):
        own = directions == directions[moving][np.abs(shape[moving]).argmax()]
        sways[level[own], column] = shape[own]
    # A strain lies among the nodes that it is worked out from.
    rows = {at: model.whole_row(at, quantity)[model.free] != 0 for at, quantity in named.items()}
    return labels, sways, {at: float(level[row].mean()) for at, row in rows.items() if row.any()}


def _at_named_places(
    model: MechanicalModel, named: Mapping[str, str], shapes: Array
) -> tuple[list[str], Array, dict[str, float]]:
    """The same for a model whose own nodes are too many, or unknown."""
    labels = sorted(named, key=_natural)
    sways = np.full((len(labels), shapes.shape[1]), np.nan)
    for i, at in enumerate(labels):
        is_motion = named[at] in ("displacement", "velocity", "acceleration")
        if is_motion and not model.places.is_rotation(at):
            sways[i] = model.whole_row(at, "displacement")[model.free] @ shapes
    return labels, sways, {at: float(i) for i, at in enumerate(labels)}


def _natural(label: str) -> list[tuple[float, str]]:
    parts = re.findall(r"(\d+(?:\.\d+)?)|(\D)", label.casefold(), re.ASCII)
    return [(float(digits or "inf"), letter) for digits, letter in parts]
