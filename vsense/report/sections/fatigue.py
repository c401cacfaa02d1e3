"""Fatigue, summed and by record."""

from vsense.fatigue.damage import FatigueSettings, SNCurve
from vsense.fatigue.totals import FatigueFigures, FatigueTotal
from vsense.report.axis_marks import share_legend, title
from vsense.report.blocks import Block, Gallery, PageTable, Subheading, Text, panels
from vsense.report.plots import plot_rainflow
from vsense.report.sections.life import life
from vsense.report.sections.scores import NOT_INDEPENDENT
from vsense.report.stored import StoredRun
from vsense.report.wording import BLANK, counted, duration, number, percent

_MOST_PANELS = 6
_HEADERS = (
    *("DEL", "Reference's DEL", "Error of DEL"),
    *("Damage", "Reference's damage", "Error of damage"),
)


def fatigue(stored: StoredRun, gallery: Gallery) -> list[Block]:
    settings = stored.tables.fatigue
    totals = {k: total for k, total in stored.summary.fatigue.items() if total.del_ is not None}
    if settings is None or not totals:
        return []
    seen = [n for n in totals if any(e.independent is False for e in stored.channels[n])]
    note = NOT_INDEPENDENT * bool(seen)
    rows = [
        [name + " †" * (name in seen), stored.unit(name), f"{total.cycles:,.0f}", *_cells(total)]
        for name, total in totals.items()
    ]
    summed = PageTable(["Channel", "Unit", "Cycles", *_HEADERS], rows, 2, note)
    blocks: list[Block] = [Text(_method(stored, settings)), summed.without_blank_columns(BLANK)]
    blocks += [_figure(stored, totals, gallery), *life(stored)]
    if len(stored.records) > 1:
        rows = [
            [record, name + " †" * (e.independent is False), stored.unit(name), *_cells(e)]
            for record, details in stored.tabled.items()
            for name, e in details.channels.items()
            if name in totals
        ]
        each = PageTable(
            ["Record", "Channel", "Unit", *_HEADERS],
            rows,
            3,
            f"{note} {stored.tabled_note}".strip(),
        )
        blocks += [Subheading("By record"), each.without_blank_columns(BLANK)]
    return blocks


def _cells(entry: FatigueFigures) -> list[str]:
    return [
        cell
        for own, reference, error in (
            (entry.del_, entry.reference_del, entry.del_error),
            (entry.damage, entry.reference_damage, entry.damage_error),
        )
        for cell in (number(own), number(reference), percent(error, signed=True))
    ]


def _method(stored: StoredRun, settings: FatigueSettings) -> str:
    total = duration(sum(record.duration for record in stored.records.values()))
    cycles = settings.reference_cycles
    text = (
        f"Rainflow counts of {counted(len(stored.records), 'record')} ({total}), with half cycles. "
        "The damage-equivalent load (DEL) is the one range that does the same damage "
        f"{f'in {cycles:,.0f} cycles' if cycles else 'at one cycle a second'}, with the exponent "
        f"{settings.exponent:g}."
    )
    if settings.curve:
        text += f" Damage is Miner's sum over that time alone, on {_curve(settings.curve)}."
    if stored.band:
        text += " Cycles outside {:g} to {:g} Hz are not counted.".format(*stored.band)
    return text


def _curve(curve: SNCurve) -> str:
    parts = [f"m = {curve.m:g}"]
    if curve.log_a is not None:
        parts.append(f"log a = {curve.log_a:g}")
    else:
        parts.append(f"detail category {curve.detail_category:g} MPa")
    if curve.m2:
        parts.append(f"m = {curve.m2:g} past {curve.knee_cycles:,.0f} cycles")
    if curve.cutoff_cycles:
        parts.append(f"no damage past {curve.cutoff_cycles:,.0f} cycles")
    return f"the S-N curve with {', '.join(parts)}, and a stress concentration of {curve.scf:g}"


def _figure(stored: StoredRun, totals: dict[str, FatigueTotal], gallery: Gallery) -> Block:
    drawn = dict(list(totals.items())[:_MOST_PANELS])
    figure, axes = panels(len(drawn), 3, 2.5)
    for axis, (name, total) in zip(axes, drawn.items(), strict=True):
        both = {"estimate": total.histogram, "reference": total.reference_histogram}
        histograms = {label: histogram for label, histogram in both.items() if histogram}
        plot_rainflow(axis, histograms, stored.unit(name))
        title(axis, name)
    share_legend(figure)
    first = f", for the first {len(drawn)} channels" * (len(drawn) < len(totals))
    return gallery.add("rainflow", figure, f"Rainflow counts of all records together{first}.")
