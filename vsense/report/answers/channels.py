"""The first screen's table, with a row for each virtual channel."""

from vsense.fatigue.totals import FatigueFigures
from vsense.report.accuracy import accuracies
from vsense.report.blocks import PageTable
from vsense.report.stored import StoredRun
from vsense.report.wording import BLANK, number, percent


def channel_table(stored: StoredRun) -> PageTable:
    rows, fatigue = [], stored.summary.fatigue
    for channel in accuracies(stored):
        entries = stored.channels[channel.name]
        basis = "reference" if channel.independent else "reference, not independent"
        if not channel.scored:
            basis = "nothing" if channel.expected is None else "model's own interval"
        total = fatigue.get(channel.name, FatigueFigures())
        figures = (
            min(entry.min for entry in entries),
            max(entry.max for entry in entries),
            channel.rms,
            total.del_,
            total.damage,
            channel.rmse if channel.scored else channel.sd,
        )
        where = f" at {place}" if (place := stored.where(channel.name)) else ""
        words = [channel.name, f"{entries[0].quantity or 'value'}{where}"]
        shares = map(percent, (channel.error, channel.coverage))
        rows.append([*words, stored.unit(channel.name), basis, *map(number, figures), *shares])
    headers = ["Channel", "What and where", "Unit", "Judged by", "Least", "Greatest", "RMS"]
    headers += ["Fatigue DEL", "Fatigue damage", "RMS error", "Relative error", "In 95% interval"]
    note = "RMS and errors are means over the records." * (len(stored.records) > 1)
    return PageTable(headers, rows, 4, note).without_blank_columns(BLANK)
