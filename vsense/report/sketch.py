"""A structure as one upright line, with its channels, beside the shapes of its first modes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vsense.common.samples import Array
from vsense.io.models.labels import ROTATIONS, direction_of
from vsense.report import style
from vsense.report.axis_marks import share_legend
from vsense.report.drawing import MOST_MODES, ROLES, drawn_structure, spread_out
from vsense.report.style import dress, literal, new_figure
from vsense.report.wording import number
from vsense.sensing.tables import Instrumentation
from vsense.structure import MechanicalModel, ModalModel

_MOST_NODES = 200
_MOST_LABELS = 18


@dataclass(frozen=True, eq=False)
class _Line:
    """A structure's stations from the foot up.

    Attributes
    ----------
    heights : (s,)
    shapes : (s, modes), NaN where a station has no displacement
    places : the height of each place that a channel or a load names
    labels : of the stations, if their heights are only a count
    """

    heights: Array
    shapes: Array
    places: Mapping[str, float]
    labels: list[str] | None = None


def structure_figure(
    model: MechanicalModel, layout: Instrumentation, modal: ModalModel, kind: str
) -> tuple[Figure, bool]:
    """The figure, and whether its places are where the model has them."""
    if model.geometry and model.geometry.axis != 2:
        return drawn_structure(model, layout, modal), True
    modes = np.flatnonzero(modal.omega > 0)[:MOST_MODES]
    line = _line(model, layout, modal.shapes[:, modes], kind)
    figure, (sketch,) = new_figure(height=4.1)
    grid = figure.add_gridspec(
        1, 1 + len(modes), width_ratios=[4.4] + [min(4 / len(modes), 2)] * len(modes)
    )
    sketch.set_subplotspec(grid[0])
    _draw_channels(
        sketch, line, layout, "beam" if model.geometry and model.geometry.to_scale else kind
    )
    for column, mode in enumerate(modes):
        axis = figure.add_subplot(grid[1 + column], sharey=sketch)
        dress(axis)
        shape = line.shapes[:, column]
        known = np.isfinite(shape)
        peak = np.copysign(np.abs(shape[known]).max(), shape[known][-1]) if known.any() else 1.0
        axis.axvline(0, color=style.GREY, linewidth=0.8)
        marks = "o-" if known.sum() <= 20 else "-"
        axis.plot(shape[known] / (peak or 1), line.heights[known], marks, ms=3, lw=1.4)
        axis.set(xlim=(-1.25, 1.25), xticks=(-1, 0, 1), xlabel="Shape [–]")
        axis.tick_params(labelleft=False, left=False)
        axis.spines["left"].set_visible(False)
        hertz = number(modal.omega[mode] / (2 * np.pi))
        axis.set_title(f"Mode {mode + 1}\n{hertz} Hz", fontsize=style.FONT_SIZE)
    share_legend(figure)
    return figure, line.labels is None


def _line(model: MechanicalModel, layout: Instrumentation, shapes: Array, kind: str) -> _Line:
    responses = {**layout.sensors, **layout.virtual}.values()
    named = {at: entry.quantity or "displacement" for entry in responses for at in entry.weights}
    for load in (*layout.inputs.values(), *layout.loads.values()):
        named |= {at: "displacement" for at in load.at if not load.is_ground}
    moving = [i for i, dof in enumerate(model.dofs) if direction_of(dof) not in ROTATIONS]
    if kind in ("chain", "beam"):
        heights = np.array([_height(model, model.dofs[i]) for i in moving])
        places = {at: _height(model, at) for at in named}
        if kind == "chain":
            return _Line(np.r_[0, heights], np.vstack([0 * shapes[0], shapes]), places)
        return _Line(heights, shapes[moving], places)
    nodes = [dof.rpartition(".")[0] if direction_of(dof) else dof for dof in model.dofs]
    labels = sorted(set(nodes), key=_natural)
    if kind == "modes" or len(labels) > _MOST_NODES:
        return _named_places(model, named, shapes)
    level = np.array([labels.index(node) for node in nodes])
    directions = np.array([direction_of(dof) or "" for dof in model.dofs])
    moving = moving or list(range(len(nodes)))
    along = np.full((len(labels), shapes.shape[1]), np.nan)
    for column, shape in enumerate(shapes.T):
        own = directions == directions[moving][np.abs(shape[moving]).argmax()]
        along[level[own], column] = shape[own]
    # A strain lies among the nodes that it is worked out from.
    rows = {at: model.whole_row(at, quantity)[model.free] != 0 for at, quantity in named.items()}
    places = {at: float(level[row].mean()) for at, row in rows.items() if row.any()}
    return _Line(np.arange(len(labels)), along, places, labels)


def _height(model: MechanicalModel, at: str) -> float:
    point = model.point(at)
    assert point is not None
    return float(point[2])


def _named_places(model: MechanicalModel, named: Mapping[str, str], shapes: Array) -> _Line:
    """For a model whose own nodes are too many, or unknown."""
    labels = sorted(named, key=_natural)
    along = np.full((len(labels), shapes.shape[1]), np.nan)
    for i, at in enumerate(labels):
        is_motion = named[at] in ("displacement", "velocity", "acceleration")
        if is_motion and not model.places.is_rotation(at):
            along[i] = model.whole_row(at, "displacement")[model.free] @ shapes
    return _Line(np.arange(len(labels)), along, {at: i for i, at in enumerate(labels)}, labels)


def _natural(label: str) -> list[tuple[float, str]]:
    parts = re.findall(r"(\d+(?:\.\d+)?)|(\D)", label.casefold(), re.ASCII)
    return [(float(digits or "inf"), letter) for digits, letter in parts]


def _draw_channels(axis: Axes, line: _Line, layout: Instrumentation, kind: str) -> None:
    ends = [min(line.heights.min(), *line.places.values()), line.heights.max()]
    axis.plot([0, 0], ends, color=style.GREY, linewidth=4, solid_capstyle="butt")
    if len(line.heights) <= 20:
        axis.plot(0 * line.heights, line.heights, "s", color=style.GREY, markersize=7)
    sides: dict[int, list[tuple[float, str, str]]] = {-1: [], 1: []}
    for (role, table, marker, colour), offset in zip(
        ROLES, (-0.08, -0.17, 0.08, 0.17), strict=True
    ):
        heights: list[float] = []
        for name, entry in getattr(layout, table).items():
            at = [entry.at] if isinstance(entry.at, str) else entry.at
            own = [line.places[place] for place in at if place in line.places] or ends[:1]
            sides[1 if offset > 0 else -1].append((sorted(own)[len(own) // 2], name, colour))
            heights += own
        if heights:
            axis.plot([offset] * len(heights), heights, marker, color=colour, ms=6, label=role)
    span = ends[1] - ends[0] or 1.0
    for side, names in sides.items():
        if 0 < len(names) <= _MOST_LABELS:
            _write_names(axis, side, names, ends, span / _MOST_LABELS)
    axis.set(xlim=(-1.2, 1.2), xticks=[], ylim=(ends[0] - span / 15, ends[1] + span / 15))
    axis.spines["bottom"].set_visible(False)
    axis.grid(False)
    axis.set_ylabel({"beam": "Height [m]", "chain": "Mass (0 is the ground)"}.get(kind, "Place"))
    if line.labels:
        step = -(-len(line.labels) // _MOST_LABELS)
        axis.set_yticks(line.heights[::step], [literal(at, 16) for at in line.labels[::step]])
    elif kind == "chain":
        axis.yaxis.set_major_locator(MaxNLocator(integer=True))


def _write_names(
    axis: Axes, side: int, names: list[tuple[float, str, str]], ends: list[float], gap: float
) -> None:
    """Each name as near to its height as the others allow."""
    ordered = sorted(names, key=lambda label: label[0])
    heights, steps = np.array([height for height, *_ in ordered]), gap * np.arange(len(names))
    placed = np.clip(spread_out(heights, gap), ends[0] + steps, ends[1] - steps[::-1])
    for (height, name, colour), at in zip(ordered, placed, strict=True):
        axis.plot([0, 0.23 * side, 0.3 * side], [height, height, at], c="#BBBBBB", lw=0.6, zorder=1)
        align = "left" if side > 0 else "right"
        axis.text(
            0.32 * side,
            at,
            literal(name, 22),
            c=colour,
            ha=align,
            va="center",
            size=style.FONT_SIZE - 1,
        )
