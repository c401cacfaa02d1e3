"""How well the identified model explains a record's sensors."""

import numpy as np

from vsense.diagnostics.verdict import OptimalitySummary
from vsense.report import style
from vsense.report.axis_marks import share_legend, title
from vsense.report.blocks import Block, Gallery, Notice, PageTable, Text, panels
from vsense.report.plots import draw_densities, plot_whiteness
from vsense.report.wording import BLANK, not_stored, number, percent, unit_text
from vsense.results.shown import ShownRecord
from vsense.results.spectra import modelled_density, source_density
from vsense.sensing.channel_units import unit_of, unit_size

_MOST_SENSORS = 9
_COLOURS = (style.REFERENCE, style.VERMILION, style.SKY)

INTRODUCTION = Text(
    "These checks need no reference. If the model and the identified loads are right, the modelled "
    "spectra follow the measured ones, and the innovations (each sensor's value less the filter's "
    "prediction of it) are white: 95% of their autocorrelation lies inside the shaded bound."
)


def record_fit(shown: ShownRecord, gallery: Gallery) -> list[Block]:
    tests = shown.details.optimality
    if tests is None:
        untested = Notice("Too few samples have every sensor to test the filter's tuning.")
        return [untested, *_spectra(shown, gallery, [])]
    excess = np.nan_to_num(np.array(tests.channel_excess, float))
    worst = sorted(np.argsort(-excess, kind="stable")[:_MOST_SENSORS])
    names = [tests.channels[i] for i in worst]
    figure, axes = panels(len(worst), 4 if len(worst) == 4 else 3, 1.8)
    for axis, i, name in zip(axes, worst, names, strict=True):
        plot_whiteness(axis, np.array(tests.autocorrelation, float)[:, i], tests.band[i] or 1)
        title(axis, name)
    caption = f"Whiteness of the innovations in record “{shown.name}”."
    if len(names) < len(excess):
        caption += f" These are the {len(names)} least white of {len(excess)} sensors."
    verdict = (Notice if shown.details.is_mistuned else Text)(tests.verdict)
    spectra = _spectra(shown, gallery, names)
    return [
        verdict,
        *spectra,
        gallery.add(f"whiteness {shown.name}", figure, caption),
        _table(tests),
    ]


def _table(tests: OptimalitySummary) -> PageTable:
    rows = []
    for i, name in enumerate(tests.channels):
        observed = tests.observed_variance[i]
        predicted = tests.predicted_variance[i] if tests.predicted_variance else None
        ratio = np.sqrt(observed / predicted) if observed and predicted else None
        shares = (tests.lags_outside[i], tests.channel_excess[i])
        rows.append([name, *map(percent, shares), number(ratio)])
    headers = ["Sensor", "Lags outside the bound (5% if white)", "Variance still predictable"]
    return PageTable([*headers, "Size over expected size"], rows).without_blank_columns(BLANK)


def _spectra(shown: ShownRecord, gallery: Gallery, names: list[str]) -> list[Block]:
    found, spectra = shown.identification, shown.spectra
    if found is None or spectra is None:
        return [Notice(not_stored("The measured and modelled spectra"))]
    names = names or [c.name for c in found.sensors if c.name not in shown.details.dropped]
    usable = [(i, c) for i, c in enumerate(found.sensors) if c.name in names][:_MOST_SENSORS]
    hertz = spectra.hertz
    modelled = modelled_density(found, hertz, np.nan_to_num(spectra.inputs))
    figure, axes = panels(len(usable), 2 if len(usable) == 4 else 3, 2.5)
    for axis, (i, channel) in zip(axes, usable, strict=True):
        curves = {"measured": spectra.sensors[:, i], "modelled": modelled[:, i]}
        if found.sources:
            curves["noise"] = source_density(found, channel.name, hertz) * found.passed_power(hertz)
        curves = {name: curve / unit_size(channel) ** 2 for name, curve in curves.items()}
        unit = unit_text(unit_of(channel), channel.quantity)
        draw_densities(axis, hertz, curves, unit, found.band, _COLOURS)
        title(axis, channel.name)
    share_legend(figure)
    caption = f"Measured and modelled spectra of the sensors in record “{shown.name}”."
    if found.sources:
        caption += " “Noise” is the part of the modelled spectrum that is the sensor's own."
    return [gallery.add(f"sensors {shown.name}", figure, caption)]
