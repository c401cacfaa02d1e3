"""The model: where its channels are, and its modes."""

import numpy as np

from vsense.report.blocks import Block, Gallery, Notice, PageTable, Text
from vsense.report.drawing import structure_figure
from vsense.report.stored import StoredRun
from vsense.report.wording import BLANK, counted, listed, not_stored, number
from vsense.results.sketch import ModelSketch

_KINDS = {
    "chain": "a chain of masses and springs",
    "matrices": "a pair of mass and stiffness matrices",
    "beam": "a beam",
    "modes": "a table of modes",
}
_MOST_ROWS = 12


def structure(stored: StoredRun, gallery: Gallery) -> list[Block]:
    sketch, tables, rate = stored.sketch, stored.tables, stored.sample_rate
    if sketch is None:
        return [Notice(not_stored("The structure and its modes")), _channels(stored)]
    if (outline := sketch.outline) is None:
        text = f"The model is a discrete state-space system with {counted(sketch.size, 'state')}."
        return [Text(text), _channels(stored), _poles(sketch, rate)]
    hertz = np.array(sketch.frequencies)
    elastic = np.flatnonzero(hertz > 0)
    size = counted(sketch.size, "degree")
    text = f"The model is {_KINDS[tables.model['kind']]}, with {size} of freedom."
    if rigid := len(hertz) - len(elastic):
        text += f" It has {counted(rigid, 'rigid-body mode')}."
    if stored.summary.calibration:
        text += " Its modes are shown before calibration."
    figure = structure_figure(outline, tables.layout, {i + 1: hertz[i] for i in elastic.tolist()})
    caption = "Where the channels and loads are, and the shapes of the first modes."
    if outline.labels:
        caption += " The model has no coordinates, so places stand in the order of their labels."
    elif unknown := [
        name
        for name, entry in (tables.sensors | tables.virtual).items()
        if all(at not in outline.places for at in entry.weights)
    ]:
        caption += f" There are no coordinates for {listed(unknown)}."
    low, high = stored.band or (0, rate / 2)
    count = min(max(np.count_nonzero(hertz[elastic] <= high) + 1, len(outline.shapes)), _MOST_ROWS)
    rows = [
        [
            str(i + 1),
            "yes" if low <= hertz[i] <= high else "no",
            number(hertz[i], 4),
            number(1 / hertz[i]),
            number(100 * sketch.damping[i]),
        ]
        for i in elastic[:count]
    ]
    headers = ["Mode", f"In {low:g} to {high:g} Hz", "Frequency [Hz]", "Period [s]"]
    modes = PageTable([*headers, "Damping [%]"], rows, 2, _left_out(len(elastic) - len(rows)))
    return [Text(text), gallery.add("structure", figure, caption), _channels(stored), modes]


def _channels(stored: StoredRun) -> PageTable:
    tables = stored.tables
    force = BLANK if tables.model["kind"] == "state-space" else "force"
    rows = [
        [name, role, entry.quantity or BLANK, entry.where(stored.place)]
        for role, entries in (("sensor", tables.sensors), ("virtual channel", tables.virtual))
        for name, entry in entries.items()
    ]
    rows += [
        [
            name,
            role,
            load.quantity or ("ground-acceleration" if load.is_ground else force),
            ", ".join(map(stored.place, load.at)) or "ground",
        ]
        for role, loads in (("measured input", tables.inputs), ("unmeasured load", tables.loads))
        for name, load in loads.items()
    ]
    note = "Unmeasured loads may act anywhere." * (not tables.loads)
    return PageTable(["Name", "Role", "Quantity", "Place"], rows, 4, note).without_blank_columns(
        BLANK
    )


def _poles(sketch: ModelSketch, rate: float) -> PageTable:
    poles = sorted(
        (complex(*parts) for parts in sketch.poles if parts[1] >= 0), key=lambda p: -abs(p)
    )
    rows = []
    for pole in poles[:_MOST_ROWS]:
        text = number(pole.real, 4) + f" ± {number(pole.imag, 4)} i" * bool(pole.imag)
        rows.append([text, number(abs(pole), 4), number(abs(np.angle(pole)) * rate / (2 * np.pi))])
    return PageTable(
        ["Pole", "Magnitude", "Frequency [Hz]"], rows, 1, _left_out(len(poles) - len(rows))
    )


def _left_out(count: int) -> str:
    return "The others are not listed." if count else ""
