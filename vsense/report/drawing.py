"""A structure with its channels and loads, beside the shapes of its first modes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vsense.common.samples import Array
from vsense.report import style
from vsense.report.axis_marks import share_legend
from vsense.report.style import literal, new_figure
from vsense.report.wording import number
from vsense.results.sketch import Outline
from vsense.sensing.tables import Instrumentation

ROLES = (
    ("sensor", "sensors", "o", style.BLACK),
    ("measured input", "inputs", ">", style.GREEN),
    ("virtual channel", "virtual", "D", style.ESTIMATE),
    ("unmeasured load", "loads", "<", style.VERMILION),
)
# The names that fit along a wide structure and beside a tall one, and the points that are marked.
_NAMES_ACROSS, _NAMES_UP, _MOST_MARKED = 12, 18, 20
# A mode's largest displacement, over the structure's size.
_SWAY = 0.08
# On an upright line each role's marks stand beside it, by these shares of its height.
_BESIDE = (-0.035, -0.07, 0.035, 0.07)
_OBLIQUE = np.array([[1.0, 0.0], [0.45, 0.3], [0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class View:
    """`projection`, (3, 2), takes a point to the page, whose axes have `labels` if it is flat."""

    outline: Outline
    projection: Array
    labels: tuple[str, str] | None

    @classmethod
    def of(cls, outline: Outline, modes: int) -> "View":
        """Flat, if the structure and so many of its modes stay in a plane. Else oblique."""
        extents = np.ptp(outline.points, axis=0)
        is_used = extents > 1e-6 * extents.max()
        for mode in range(modes):
            motion = np.nan_to_num(np.abs(_displacements(outline, mode))).max(0)
            is_used |= motion > 0.05 * motion.max()
        if is_used.all():
            return cls(outline, _OBLIQUE, None)
        across, up = np.delete(np.arange(3), next(i for i in (1, 0, 2) if not is_used[i]))
        upwards = f"{'xyz'[up]} [m]"
        if outline.axis == 2:
            counted = "Place" if outline.labels else "Mass (0 is the ground)"
            upwards = "Height [m]" if outline.to_scale else counted
        return cls(outline, np.eye(3)[:, [across, up]], (f"{'xyz'[across]} [m]", upwards))

    @cached_property
    def points(self) -> Array:
        return np.array(self.outline.points) @ self.projection

    @property
    def size(self) -> float:
        return float(np.ptp(self.points, axis=0).max()) or 1.0

    @property
    def is_wide(self) -> bool:
        width, height = np.ptp(self.points, axis=0)
        return bool(width > 1.5 * height)

    def draw(self, axis: Axes, colour: str, width: float, moved: Array | float = 0.0) -> None:
        """`moved` is each point's displacement on the page, or NaN where that is not known."""
        points, edges = self.points + moved, np.array(self.outline.edges)
        if self.outline.axis is not None:
            marks = ".-" if len(points) <= _MOST_MARKED and self.outline.axis == 2 else "-"
            known = points[np.isfinite(points).all(1)]
            axis.plot(*known.T, marks, color=colour, lw=width, ms=4 * width, zorder=1.5)
        elif len(edges):
            width = width if len(edges) < 2 * len(points) else width / 2
            axis.add_collection(LineCollection(list(points[edges]), colors=colour, lw=width))
        else:
            axis.plot(*points.T, ".", color=colour, ms=2 * width)

    def frame(self, axis: Axes, margin: float, is_labelled: bool = False) -> None:
        low, high = self.points.min(0) - margin * self.size, self.points.max(0) + margin * self.size
        axis.update_datalim([low, high])
        axis.margins(0)
        axis.set_aspect("equal", adjustable="datalim")
        axis.grid(False)
        if not (is_labelled and self.labels):
            axis.set_axis_off()
            return
        for own, label, extent, side in zip(
            (axis.xaxis, axis.yaxis),
            self.labels,
            np.ptp(self.points, axis=0),
            ("bottom", "left"),
            strict=True,
        ):
            own.set_label_text(label)
            own.set_visible(bool(extent))
            axis.spines[side].set_visible(bool(extent))
        if names := self.outline.labels:
            step = -(-len(names) // _NAMES_UP)
            axis.set_yticks(self.points[::step, 1], [literal(at, 16) for at in names[::step]])
        elif self.outline.axis == 2 and not self.outline.to_scale:
            axis.yaxis.set_major_locator(MaxNLocator(integer=True))


def structure_figure(
    outline: Outline, layout: Instrumentation, frequencies: Mapping[int, float]
) -> Figure:
    """`frequencies` are those of the elastic modes in Hz, by their numbers."""
    count = len(outline.shapes)
    view = View.of(outline, count)
    figure, (whole,) = new_figure(height=4.4)
    if view.is_wide:
        grid = figure.add_gridspec(
            1 + (count + 1) // 2, 2, height_ratios=[2.2, 1, 1][: (count + 3) // 2]
        )
        cells = [grid[0, :], *(grid[1 + i // 2, i % 2] for i in range(count))]
    else:
        grid = figure.add_gridspec(1, 1 + count, width_ratios=[2.8] + [1] * count)
        cells = [grid[i] for i in range(1 + count)]
    whole.set_subplotspec(cells[0])
    view.draw(whole, style.GREY, 2.5)
    if outline.axis is not None:
        whole.plot(*view.points[outline.supports].T, marker=6, ls="", color=style.GREY, ms=11)
    _draw_channels(whole, view, layout)
    view.frame(whole, 0.09, is_labelled=True)
    for mode, (cell, (label, hertz)) in enumerate(
        zip(cells[1:], frequencies.items(), strict=False)
    ):
        axis, moved = figure.add_subplot(cell), _displacements(outline, mode)
        known = np.nan_to_num(moved)
        largest = known.flat[np.abs(known).argmax()] or 1.0
        view.draw(axis, "#CCCCCC", 1.0)
        view.draw(axis, style.ESTIMATE, 1.4, moved @ view.projection * _SWAY * view.size / largest)
        view.frame(axis, 1.1 * _SWAY)
        between = ", " if view.is_wide else "\n"
        axis.set_title(f"Mode {label}{between}{number(hertz)} Hz", fontsize=style.FONT_SIZE)
    share_legend(figure)
    return figure


def channel_points(
    outline: Outline, layout: Instrumentation, table: str
) -> Iterator[tuple[str, Array]]:
    """The entries of a table that have a place on the outline, each with its points, (k, 3)."""
    for name, entry in getattr(layout, table).items():
        if getattr(entry, "is_ground", False):
            # The ground moves the foot of an upright structure.
            points = outline.points[:1] if outline.axis == 2 else []
        else:
            places = [entry.at] if isinstance(entry.at, str) else entry.at
            points = [outline.places[at] for at in places if at in outline.places]
        if points:
            yield name, np.array(points)


def _displacements(outline: Outline, mode: int) -> Array:
    """(points, 3), with NaN for a point that has none."""
    return np.array([point or (np.nan,) * 3 for point in outline.shapes[mode]])


def _draw_channels(axis: Axes, view: View, layout: Instrumentation) -> None:
    """What is measured is named on one side of the structure, and the rest on the other."""
    sides: dict[int, list[tuple[Array, str, str]]] = {1: [], -1: []}
    for (role, table, marker, colour), beside in zip(ROLES, _BESIDE, strict=True):
        shift = np.array([beside * view.size if view.outline.axis == 2 else 0, 0])
        found = channel_points(view.outline, layout, table)
        entries = [(name, points @ view.projection + shift) for name, points in found]
        if entries:
            points = np.vstack([own for _, own in entries]).T
            is_hollow = table in ("virtual", "loads")
            face, size = ("none", 8) if is_hollow else (colour, 6)
            axis.plot(*points, marker, color=colour, mfc=face, mew=1.4, ms=size, label=role)
            sides[1 if is_hollow else -1] += [(x[len(x) // 2], name, colour) for name, x in entries]
    along = 0 if view.is_wide else 1
    for side, names in sides.items():
        if not 0 < len(names) <= (_NAMES_ACROSS if view.is_wide else _NAMES_UP):
            continue
        names.sort(key=lambda label: label[0][along])
        # On a wide structure the names take turns between two rows.
        gap = view.size * (0.075 if view.is_wide else 0.05)
        spots = _spread_out(np.array([point[along] for point, *_ in names]), gap)
        edge = side * (side * view.points[:, 1 - along]).max()
        for i, ((point, name, colour), spot) in enumerate(zip(names, spots, strict=True)):
            away = edge + side * view.size * (0.04 + 0.03 * (i % 2) if view.is_wide else 0.11)
            at = (spot, away) if view.is_wide else (away, spot)
            axis.plot(*np.transpose([point, at]), color="#BBBBBB", lw=0.6, zorder=1)
            across = "center" if view.is_wide else "left" if side > 0 else "right"
            upright = "center" if not view.is_wide else "bottom" if side > 0 else "top"
            options = {"c": colour, "ha": across, "va": upright, "size": style.FONT_SIZE - 1}
            axis.text(at[0], at[1], literal(name, 22), options)


def _spread_out(positions: Array, gap: float) -> Array:
    """Ascending positions, each moved as little as will keep a gap to the next."""
    steps = gap * np.arange(len(positions))
    raised = np.maximum.accumulate(positions - steps)
    lowered = np.minimum.accumulate((positions - steps)[::-1])[::-1]
    return (raised + lowered) / 2 + steps
