"""Figures of every record against time, where there are too many records to show each."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from vsense.common.samples import Array
from vsense.diagnostics.channel_summary import ChannelSummary
from vsense.report.accuracy import relative_error
from vsense.report.blocks import Block, Chart, Gallery, Text, panels
from vsense.report.charts import ChartSeries, ZoomPlot, zoom_plot
from vsense.report.plots import plot_trend
from vsense.report.sections.loads import source_units
from vsense.report.stored import StoredRun
from vsense.report.style import PALETTE
from vsense.report.thinning import telling_rows
from vsense.report.wording import unit_text
from vsense.results.shown import MOST_SHOWN

_MOST_SERIES = 6
_MOST_PANELS = 6
_MOST_POINTS = 2000

# A panel's title and unit, and its series by name.
Panels = dict[tuple[str, str], dict[str, Array]]


def trends(stored: StoredRun, gallery: Gallery) -> list[Block]:
    records = stored.records.values()
    if len(records) <= MOST_SHOWN:
        return []
    time: Array = np.arange(1, len(records) + 1)
    text = "Each mark is a record. Not all have a date, so they are numbered in the files' order."
    starts = np.array([record.start_time for record in records])
    if not np.isnat(starts).any():
        time = starts
        text = "Each mark is a record, at the time when it starts."

    def each(figure: Callable[[ChannelSummary], float | None], name: str, unit: str = "") -> Panels:
        found: Panels = {}
        for (quantity, own), channels in stored.alike().items():
            key = (name, unit) if unit else (f"{name} of {quantity}", own)
            for channel in channels:
                values = np.array(list(map(figure, stored.channels[channel])), float)
                if np.isfinite(values).any():
                    found.setdefault(key, {})[channel] = values * (100 if unit == "%" else 1)
        return found

    sizes = each(lambda e: e.rms, "RMS") | each(lambda e: max(e.max, -e.min), "Peak")
    fatigue = each(lambda entry: entry.del_, "DEL")
    for key, series in each(lambda entry: entry.damage, "Summed damage", "1").items():
        order = np.argsort(time)
        fatigue[key] = {name: np.nancumsum(x[order])[order.argsort()] for name, x in series.items()}
    excess = np.array([record.excess for record in records], float)
    quality = each(relative_error, "Relative error", "%")
    quality["Still predictable", "%"] = {"all sensors": 100 * excess}
    figures = {
        "statistics": (sizes, "The size of the estimates in each record."),
        "fatigue": (fatigue, "Fatigue in each record."),
        "accuracy": (
            quality,
            "Accuracy in each record: the error against the reference or, without one, by the "
            "model's own interval, and the share of the innovations' variance that a better filter "
            "could still predict.",
        ),
        "loads": (
            _sources(stored, list(stored.records)),
            "The standard deviations of the identified loads and sensor noise in each record. A "
            "step in a sensor's noise points to that sensor.",
        ),
    }
    charts = [
        _chart(gallery, name, time, list(stored.records), found, caption)
        for name, (found, caption) in figures.items()
        if found
    ]
    return [Text(text), *charts]


def _sources(stored: StoredRun, records: Sequence[str]) -> Panels:
    """The sizes of the loads and the noise, where each record has its own."""
    units, found = source_units(stored), Panels()
    statistics = stored.statistics
    if statistics is None or "source_sd" not in statistics:
        return found
    sizes = statistics["source_sd"].reindex(record=list(records))
    if (sizes == sizes[0]).all():
        return found
    for name, values in zip(sizes["source"].values, sizes.values.T, strict=True):
        unit, size = units.get(name, ("SI", 1.0))
        kind = "Sensor noise" if name in stored.tables.sensors else "Load"
        found.setdefault((kind, unit), {})[name] = values / size
    return found


def _chart(
    gallery: Gallery, name: str, time: Array, records: Sequence[str], found: Panels, caption: str
) -> Block:
    drawn = dict(list(found.items())[:_MOST_PANELS])
    figure, axes = panels(len(drawn), 2, 2.5)
    for axis, ((what, unit), series) in zip(axes, drawn.items(), strict=True):
        plot_trend(axis, time, _largest(series), what, unit)
    if len(drawn) < len(found) or any(len(series) > _MOST_SERIES for series in found.values()):
        caption += f" At most {_MOST_PANELS} plots are drawn, each of its {_MOST_SERIES} largest."
    plots = [_plot(*key, time, records, _largest(series)) for key, series in drawn.items()]
    return Chart(plots, gallery.add(f"trend {name}", figure, caption), "As a picture")


def _plot(
    what: str, unit: str, time: Array, records: Sequence[str], series: Mapping[str, Array]
) -> ZoomPlot:
    order = np.argsort(time, kind="stable")
    kept = telling_rows([values[order] for values in series.values()], _MOST_POINTS, events=False)
    rows = order[kept]
    traces = [
        ChartSeries(label, values[rows], colour, "marks")
        for (label, values), colour in zip(series.items(), PALETTE, strict=False)
    ]
    return zoom_plot(
        what,
        unit_text(unit),
        time[rows],
        traces,
        resolution=0.001,
        undated="Record",
        thinned=np.diff(kept, append=kept[-1]) > 1,
        names=[records[row] for row in rows],
    )


def _largest(series: Mapping[str, Array]) -> dict[str, Array]:
    kept = sorted(series, key=lambda name: -np.nansum(series[name]))[:_MOST_SERIES]
    return {name: values for name, values in series.items() if name in kept}
