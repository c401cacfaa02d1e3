"""The errors by channel and by record."""

import math

from vsense.report.accuracy import Accuracy, accuracies
from vsense.report.axis_marks import share_legend, title
from vsense.report.blocks import Block, Gallery, Table, Text, panels
from vsense.report.plots import plot_errors
from vsense.report.stored import Entry, Stored
from vsense.report.wording import BLANK, number, percent

_MOST_BARS = 20
_MOST_PANELS = 6
# From this share of the RMS on, a mean makes the NRMSE flatter the vibration.
_LARGE_MEAN = 0.3

NOT_INDEPENDENT = "† Not independent: calibration has seen this reference."


def scores(stored: Stored, gallery: Gallery) -> list[Block]:
    channels = {c.name: c for c in accuracies(stored) if c.scored or c.sd is not None}
    if not channels:
        return []
    text = "No record has a reference, so these errors are only what the model expects."
    if any(channel.scored for channel in channels.values()):
        text = (
            "A reference is a recording of a virtual channel. Scores leave out the first and last "
            "5% of a record. NRMSE is the RMS error (RMSE) over the reference's RMS. The amplitude "
            "ratio is the estimate's RMS over the reference's, and TRAC their squared correlation: "
            "both are 1 for a perfect estimate."
        )
    return [Text(text), _figure(stored, channels, gallery), _table(stored)]


def _figure(stored: Stored, channels: dict[str, Accuracy], gallery: Gallery) -> Block:
    groups = {}
    for key, names in list(stored.alike().items())[:_MOST_PANELS]:
        known = [channels[name] for name in names if name in channels]
        worst = sorted(known, key=lambda channel: -(channel.error or 0))[:_MOST_BARS]
        if known:
            groups[key] = [channel for channel in known if channel in worst]
    figure, axes = panels(len(groups), 3, 1.1 + 0.3 * max(map(len, groups.values())))
    series = {"against the reference": "rmse", "expected by the model": "sd"}
    for axis, ((quantity, unit), group) in zip(axes, groups.items(), strict=True):
        errors = {
            name: [getattr(channel, key) for channel in group]
            for name, key in series.items()
            if any(getattr(channel, key) is not None for channel in channels.values())
        }
        names = [c.name + " †" * (c.scored and not c.independent) for c in group]
        plot_errors(axis, errors, names, unit)
        title(axis, quantity.capitalize())
    share_legend(figure)
    caption = "RMS error by channel" + ", as the mean over the records" * (len(stored.records) > 1)
    if sum(map(len, groups.values())) < len(channels):
        caption += ", for the least accurate channels"
    return gallery.add("errors", figure, f"{caption}.")


def _table(stored: Stored) -> Table:
    rows, marked = [], False
    for record, details in stored.records.items():
        for name, entry in details["channels"].items():
            seen = entry.get("independent") is False
            marked |= seen
            sizes = map(number, map(entry.get, ("rms", "sd", "rmse")))
            shares = map(percent, (entry.get("nrmse"), _against_vibration(entry)))
            ratios = map(number, map(entry.get, ("amplitude_ratio", "trac")))
            words = [record, name + " †" * seen, stored.unit(name)]
            rows.append([*words, *sizes, *shares, *ratios, percent(entry.get("coverage"))])
    headers = ["Record", "Channel", "Unit", "RMS", "Expected error", "RMSE", "NRMSE"]
    headers += ["RMSE over vibration", "Amplitude ratio", "TRAC", "In 95% band"]
    notes = [NOT_INDEPENDENT] * marked
    if any(row[headers.index("RMSE over vibration")] != BLANK for row in rows):
        notes.append("Vibration is the estimate's RMS about its mean, where that mean is large.")
    return Table(headers, rows, 3, " ".join(notes)).without_blank_columns(BLANK)


def _against_vibration(entry: Entry) -> float | None:
    variance = entry["rms"] ** 2 - entry["mean"] ** 2
    if "rmse" not in entry or variance <= 0 or abs(entry["mean"]) < _LARGE_MEAN * entry["rms"]:
        return None
    return entry["rmse"] / math.sqrt(variance)
