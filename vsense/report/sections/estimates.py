"""Each estimate with its interval and reference: whole, zoomed, and as a spectrum."""

import numpy as np
from matplotlib.figure import Figure

from vsense.common.samples import Samples, read, spans
from vsense.diagnostics.channel_summary import ChannelSummary
from vsense.report.accuracy import relative_error
from vsense.report.answers.certainty import no_interval
from vsense.report.axis_marks import title
from vsense.report.blocks import Block, Chart, Gallery, Notice, Text
from vsense.report.choice import MOST_ESTIMATES
from vsense.report.plots import plot_estimate, plot_spectra
from vsense.report.sections.histories import history
from vsense.report.stored import StoredRun
from vsense.report.style import ORANGE, dress, new_figure
from vsense.report.thinning import BINS
from vsense.report.wording import BLANK, not_stored, number, percent
from vsense.results.columns import Column, held, window
from vsense.results.shown import ShownRecord
from vsense.results.spectra import seconds

_ZOOMED_CYCLES = 12
_ZOOMED_SAMPLES = (80, BINS)


def introduction(stored: StoredRun) -> list[Block]:
    blocks: list[Block] = [
        Text(
            "A reference is a recording of the estimated channel. A long record is thinned so "
            "that its peaks are kept, and has every sample around its largest events."
        )
    ]
    if not any(entries[0].sd is not None for entries in stored.channels.values()):
        blocks.append(Notice(no_interval(stored)))
    if len(stored.channels) > MOST_ESTIMATES:
        blocks.append(Text(f"Only the {MOST_ESTIMATES} least accurate channels are drawn."))
    return blocks


def record_estimates(
    stored: StoredRun, shown: ShownRecord, gallery: Gallery, samples: int
) -> list[Block]:
    """`samples` is how many the record's histories may hold together."""
    entries = shown.details.channels
    drawn = sorted(entries, key=lambda name: -(relative_error(entries[name]) or 0))[:MOST_ESTIMATES]
    blocks: list[Block] = []
    estimates = shown.series["estimates"]
    references = shown.series["references"].channels if "references" in shown.series else {}
    if shown.details.has_references and not references:
        blocks.append(Notice(not_stored("The references")))
    time, rate = held(estimates.time), shown.details.sample_rate
    for name in filter(drawn.__contains__, entries):
        column = estimates.channels[name]
        reference = held(references[name].values) if name in references else None
        peak = _around_peak(column.values, entries[name].mean, time, rate)
        unit, most = stored.unit(name), samples // len(drawn)
        plot = history(column, reference, time, rate=rate, unit=unit, peak=peak, most=most)
        figure = _figure(stored, shown, column, reference, peak)
        caption = f"{name} in record “{shown.name}”. {_scores(entries[name], stored.unit(name))}"
        picture = gallery.add(f"estimate {shown.name} {name}", figure, caption)
        blocks.append(Chart([plot], picture, "The largest peak (▲) and the spectrum"))
    return blocks


def _scores(entry: ChannelSummary, unit: str) -> str:
    unit = "" if unit == BLANK else f" {unit}"
    if entry.nrmse is None:
        expected = f" The model expects an RMS error of {number(entry.sd)}{unit}."
        return "There is no reference to score it." + expected * (entry.sd is not None)
    text = f"RMS error {number(entry.rmse)}{unit}, or {percent(entry.nrmse)}"
    if entry.coverage is not None:
        text += f"; {percent(entry.coverage)} of the reference lies inside the interval"
    return text + ("." if entry.independent else ". The reference is not independent.")


def _figure(
    stored: StoredRun, shown: ShownRecord, column: Column, reference: Samples | None, rows: range
) -> Figure:
    figure, (whole,) = new_figure(height=3.9, measured=False)
    grid = figure.add_gridspec(2, 5)
    whole.set_subplotspec(grid[0, :])
    zoom, spectra = figure.add_subplot(grid[1, :3]), figure.add_subplot(grid[1, 3:])
    dress(zoom)
    dress(spectra)
    time = shown.series["estimates"].time
    entry, unit = shown.details.channels[column.name], stored.unit(column.name)
    name = (entry.quantity or "value").capitalize()
    plot_estimate(whole, column.values, column.sd, reference, time=time, name=name, unit=unit)
    title(whole, column.name)

    rate, band = shown.details.sample_rate, stored.band
    sd, close = (None if x is None else window(x, rows) for x in (column.sd, reference))
    times = window(time, rows)
    plot_estimate(zoom, window(column.values, rows), sd, close, time=times, name=name, unit=unit)
    first, last = read(times, slice(None))[[0, -1]]
    whole.axvspan(first, last, color=ORANGE, alpha=0.35, linewidth=0.8, zorder=0)
    middle, edge = first + (last - first) / 2, whole.get_xaxis_transform()
    whole.plot(middle, 0, "^", color=ORANGE, markersize=7, zorder=4, transform=edge, clip_on=False)

    plot_spectra(
        spectra, column.values, reference, time=time, sample_rate=rate, band=band, unit=unit
    )
    return figure


def _around_peak(values: Samples, mean: float, time: Samples, rate: float) -> range:
    """The rows of about a dozen cycles around the sample of the largest size."""
    length, peak, largest, turns = values.shape[0], 0, -1.0, 1
    for rows in spans(length):
        block = read(values, rows)
        turns += int(np.count_nonzero(np.diff(block > mean)))
        if (size := np.abs(block).max()) > largest:
            peak, largest = rows.start + int(np.abs(block).argmax()), size
    width = np.clip(min(2 * _ZOOMED_CYCLES * length // turns, length // 5), *_ZOOMED_SAMPLES)
    first = max(min(peak - width // 2, length - width), 0)
    near = range(first, min(first + width, length))
    # A pause in the record would take most of the plot.
    steps = np.diff(seconds(read(window(time, near), slice(None)))) * rate
    pauses = first + 1 + np.flatnonzero(steps > width / 10)
    return range(max([first, *pauses[pauses <= peak]]), min([near.stop, *pauses[pauses > peak]]))
