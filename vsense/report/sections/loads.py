"""The loads and the sensor noise that were identified."""

import numpy as np

from vsense.common.terms import for_caller
from vsense.report.axis_marks import drop_legend, title
from vsense.report.blocks import Block, Gallery, Notice, PageTable, Text, panels
from vsense.report.plots import draw_densities, plot_estimate
from vsense.report.stored import StoredRun
from vsense.report.wording import BLANK, number, percent, unit_text
from vsense.results.shown import ShownRecord
from vsense.results.spectra import source_density
from vsense.sensing.channel_units import unit_of, unit_size
from vsense.sensing.identification import Source

_MOST_LOADS = 3
_LEAST_SHARE = 0.05

INTRODUCTION = Text(
    "These are the unmeasured loads and the sensor noise that explain the records best; they set "
    "the filter's Q, R and S. They also take up whatever the model gets wrong, and different loads "
    "can explain the same records, so they are less certain than the responses."
)


def source_units(stored: StoredRun) -> dict[str, tuple[str, float]]:
    """The unit of each sensor and each force, and its size in SI."""
    units, sensors = stored.sketch.units if stored.sketch else {}, stored.tables.sensors
    quantities = {name: entry.quantity for name, entry in sensors.items()}
    return {k: (unit_text(unit, quantities.get(k)), size) for k, (unit, size) in units.items()}


def record_loads(stored: StoredRun, shown: ShownRecord, gallery: Gallery) -> list[Block]:
    if not shown.details.sources:
        return _covariances(stored, shown)
    sizes, units, rows = shown.details.source_sds(), source_units(stored), []
    sensors = stored.tables.sensors
    for name in sorted(sizes, key=sensors.__contains__):
        unit, size = units.get(name, ("SI", 1.0))
        parts = [source for source in shown.details.sources if source.name == name]
        kind = "sensor noise" if name in sensors else "load"
        rows.append([name, kind, _spectrum(parts, sizes[name]), unit, number(sizes[name] / size)])
    note = "Sizes are over all frequencies of the model, and parts under 5% are not named."
    if "mode 1" in sizes:
        note += " A load named after a mode stands for all other forces on that mode."
    headers = ["Name", "Kind", "Spectrum, by share of variance", "Unit", "Standard deviation"]
    return [
        *_figure(shown, gallery),
        PageTable(headers, rows, 4, note).without_blank_columns(BLANK),
    ]


def _spectrum(parts: list[Source], total: float) -> str:
    words = {"white": "white", "slow": "below", "resonant": "peak at", "band": "around"}
    texts = []
    for part in sorted(parts, key=lambda part: -part.sd):
        if (share := (part.sd / total) ** 2) >= _LEAST_SHARE:
            hertz = f" {number(part.frequency_hz)} Hz" * (part.kind != "white")
            texts.append(f"{words[part.kind]}{hertz}" + f" ({percent(share)})" * (share < 0.995))
    return ", ".join(texts)


def _figure(shown: ShownRecord, gallery: Gallery) -> list[Block]:
    found, loads = shown.identification, shown.series.get("loads")
    if loads is None:
        return []
    sizes = shown.details.source_sds()
    strongest = sorted(loads.channels, key=lambda name: -sizes.get(name, 0))[:_MOST_LOADS]
    columns = [column for column in loads.channels.values() if column.name in strongest]
    count = len(columns)
    figure, axes = panels(count * (2 if found else 1), max(count, 2), 2.0)
    for axis, column in zip(axes, columns, strict=False):
        plot_estimate(
            axis, column.values, column.sd, time=loads.time, name="Load", unit=column.unit
        )
        title(axis, column.name)
        drop_legend(axis)
    caption = f"Loads in record “{shown.name}”: each one's estimate with its 95% interval"
    if found:
        rate = found.sample_rate / found.stride
        lowest = min(max(1 / shown.details.duration, rate / 2e4), rate / 20)
        hertz = np.geomspace(lowest, rate / 2, 1500)
        for axis, column in zip(axes[count:], columns, strict=True):
            density = {column.name: source_density(found, column.name, hertz)}
            draw_densities(axis, hertz, density, column.unit, found.band)
            drop_legend(axis)
        caption += ", and its identified spectrum"
    if count < len(loads.channels):
        caption += f". These are the {count} largest"
    return [gallery.add(f"loads {shown.name}", figure, f"{caption}.")]


def _covariances(stored: StoredRun, shown: ShownRecord) -> list[Block]:
    """For an estimator that gives matrices, and no loads."""
    found = shown.identification
    if found is None:
        return [Notice("The identified model is not stored with these estimates.")]
    n = len(found.states)
    sds = np.sqrt(np.maximum(np.diag(found.realisation.covariance), 0))
    rows = [
        [c.name, unit_text(unit_of(c), c.quantity), number(sd / unit_size(c))]
        for c, sd in zip(found.sensors, sds[n:], strict=False)
    ]
    home = for_caller("the results' folder “identified”", "the fit")
    text = (
        f"The estimator “{found.estimator}” does not tell the loads from the sensors' noise. Its "
        f"matrices and the filter's gain are in {home}."
    )
    meaning = "√R" if found.true_error else "Standard deviation of the innovations"
    return [
        Text(text),
        PageTable(["Sensor", "Unit", meaning], rows, 2).without_blank_columns(BLANK),
    ]
