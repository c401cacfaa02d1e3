"""The whole field: its worst places, and its statistics over the structure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vsense.common.samples import Array
from vsense.field.statistics import FieldStatistics, FieldSummary
from vsense.report import style
from vsense.report.axis_marks import label, share_legend
from vsense.report.blocks import Block, Gallery, Notice, PageTable, Text
from vsense.report.drawing import ROLES, View, channel_points
from vsense.report.stored import StoredRun
from vsense.report.style import literal, new_figure
from vsense.report.wording import BLANK, amount, counted, number, unit_text
from vsense.results.sketch import Outline
from vsense.sensing.tables import Instrumentation

_TITLES = {"peak": "Peak", "rms": "RMS", "del": "Equivalent range", "damage": "Damage"}
_MOST_RANKED = 15
_GONE = "The field is not drawn: field.nc is gone, or is from another run. “vsense run” renews it."


def whole_field(stored: StoredRun, gallery: Gallery) -> list[Block]:
    if (summary := stored.summary.field) is None:
        return []
    text = f"The {summary.quantity} at {counted(summary.places, 'place')}"
    text += " over all records" * (len(stored.records) > 1) + ". The worst of them are:"
    blocks: list[Block] = [Text(text), _worst_places(stored, summary)]
    if (field := stored.whole_field) is None:
        return [*blocks, Notice(_GONE)]
    names, layout = [name for name in _TITLES if name in summary.worst], stored.tables.layout
    if not names:
        return blocks
    outline = stored.sketch.outline if stored.sketch else None
    if outline and not outline.labels and outline.axis is not None:
        caption = f"The {field.quantity} along the structure, with its 95% interval."
        return [*blocks, gallery.add("field", _along(field, names, outline, layout), caption)]
    if outline and not outline.labels and np.isfinite(field.points).all():
        caption = f"The {field.quantity} on the structure. A ring marks the worst place."
        blocks.append(gallery.add("field", _painted(field, names, outline, layout), caption))
    caption = "The places with the largest peaks, with the 95% intervals."
    return [*blocks, gallery.add("field-worst", _ranked(field, names), caption)]


def _worst_places(stored: StoredRun, summary: FieldSummary) -> PageTable:
    rows = []
    for name in filter(summary.worst.__contains__, _TITLES):
        worst = summary.worst[name]
        unit = BLANK if name == "damage" else unit_text(summary.unit, summary.quantity)
        rival = f"{amount(worst.highest, unit)} at {stored.place(worst.highest_at)}"
        rows.append(
            [
                _TITLES[name],
                stored.place(worst.at),
                amount(worst.value, unit),
                f"{number(worst.low)} to {number(worst.high)}",
                rival if worst.highest > 1.02 * worst.high else BLANK,
            ]
        )
    headers = ["Statistic", "Worst place", "Estimate", "95% interval", "Elsewhere it may reach"]
    return PageTable(headers, rows, 2).without_blank_columns(BLANK)


def _axis_label(field: FieldStatistics, name: str) -> str:
    unit = unit_text(field.unit, field.quantity)
    return label(_TITLES[name], None if name == "damage" else unit)


def _along(
    field: FieldStatistics, names: list[str], outline: Outline, layout: Instrumentation
) -> Figure:
    assert outline.axis is not None
    along, count = outline.axis, len(names)
    is_upright, columns = along == 2, 2 if count == 4 else 1
    if is_upright:
        figure, axes = new_figure(1, count, height=3.9)
    else:
        figure, axes = new_figure(count // columns, columns, height=2.0)
    order = np.argsort(field.points[:, along], kind="stable")
    positions, turn = field.points[order, along], slice(None, None, -1 if is_upright else 1)
    where = "Height [m]" if is_upright else "Position [m]"
    where = where if outline.to_scale else "Mass (0 is the ground)"
    for axis, name in zip(axes, names, strict=True):
        values, low, high = field.figures[name][:, order]
        fill = axis.fill_betweenx if is_upright else axis.fill_between
        fill(positions, low, high, color=style.BAND, alpha=0.4, lw=0, label="95% interval")
        marks = ".-" if len(positions) <= 30 else "-"
        axis.plot(*(positions, values)[turn], marks, color=style.ESTIMATE, label="estimate")
        worst = positions[values.argmax()], values.max()
        axis.plot(*worst[turn], "*", color=style.VERMILION, ms=11, label="worst place")
        for role, table, marker, colour in ROLES[::2]:
            own = np.array(
                [x for _, at in channel_points(outline, layout, table) for x in at[:, along]]
            )
            if len(own):
                face = colour if table == "sensors" else "none"
                xy = (own, 0 * own)[turn]
                axis.plot(*xy, marker, color=colour, mfc=face, ms=6, label=role, clip_on=False)
        across, up = [where, _axis_label(field, name)][turn]
        axis.set(xlabel=across, ylabel=up if axis is axes[0] or not is_upright else "")
        axis.set_xlim(left=0) if is_upright else axis.set_ylim(bottom=0)
        axis.ticklabel_format(axis="x" if is_upright else "y", scilimits=(-3, 4))
    share_legend(figure)
    return figure


def _painted(
    field: FieldStatistics,
    names: list[str],
    outline: Outline,
    layout: Instrumentation,
) -> Figure:
    """The peak, and the last measure of fatigue that there is."""
    view = View.of(outline, modes=1)
    figure, axes = new_figure(2, 1, height=2.0) if view.is_wide else new_figure(1, 2, height=4.2)
    points = field.points @ view.projection
    sensors = [at @ view.projection for _, at in channel_points(outline, layout, "sensors")]
    for axis, name in zip(axes, (names[0], names[-1]), strict=True):
        values = field.figures[name][0]
        order, size = np.argsort(values), 45 if len(values) < 200 else 12
        view.draw(axis, "#CCCCCC", 1.2)
        x, y = points[order].T
        dots = axis.scatter(x, y, s=size, c=values[order], cmap="viridis_r", vmin=0, zorder=3)
        axis.plot(*points[order[-1]], "o", color=style.VERMILION, mfc="none", ms=14, mew=1.6)
        if sensors:
            axis.plot(*np.vstack(sensors).T, "x", color=style.BLACK, zorder=4, label="sensor")
        view.frame(axis, 0.05, is_labelled=True)
        bar = figure.colorbar(dots, ax=axis, aspect=12 if view.is_wide else 25)
        bar.set_label(_axis_label(field, name), size=style.FONT_SIZE)
        bar.ax.tick_params(labelsize=style.FONT_SIZE - 1)
    if sensors:
        share_legend(figure)
    return figure


def _ranked(field: FieldStatistics, names: list[str]) -> Figure:
    order = np.argsort(field.figures[names[0]][0], kind="stable")[-_MOST_RANKED:]
    figure, axes = new_figure(1, len(names), height=0.8 + 0.18 * len(order))
    for axis, name in zip(axes, names, strict=True):
        _bars(axis, field.figures[name][:, order])
        labels = [literal(field.places[i], 22) if axis is axes[0] else "" for i in order]
        axis.set_yticks(range(len(order)), labels)
        axis.set_xlabel(_axis_label(field, name))
    return figure


def _bars(axis: Axes, figures: Array) -> None:
    values, low, high = figures
    axis.hlines(range(len(values)), low, high, color=style.BAND, lw=4)
    axis.plot(values, range(len(values)), "o", color=style.ESTIMATE, ms=4)
    axis.set_xlim(left=0)
    axis.ticklabel_format(axis="x", scilimits=(-3, 4))
