"""Calibration, validation and comparison, where they were run."""

import math

from vsense.common.terms import setting
from vsense.diagnostics.cross_validation import HiddenSensor
from vsense.report.blocks import Block, Gallery, Notice, PageTable, Text
from vsense.report.comparison import comparison_figure, validation_figure
from vsense.report.stored import Judgement, StoredRun
from vsense.report.wording import BLANK, listed, number, percent

_MOST_DECIMALS = 8


def calibration(stored: StoredRun) -> list[Block]:
    found = stored.summary.calibration
    if not found:
        return []
    text = found.headline
    if found.with_references:
        table = stored.tables.calibration
        campaign = listed(table.records) if table and table.records else "the campaign"
        text += f" The references in {campaign} counted as sensors."
    fitted = listed([*found.fit, *(f"the stiffness of {name}" for name in found.parts)], 8)
    if not fitted:
        return [Text(text)]
    if found.automatic:
        text += (
            " The stiffness, the damping and the channels' gains were taken as uncertain, and "
            f"were changed as far as the records support it. {setting('calibration.fit')} = [] "
            "turns this off."
        )
    else:
        text += f" Fitted: {fitted}."
    text += (
        " After ± stands a standard deviation, which assumes that the rest of the model is right."
    )
    blocks: list[Block] = [Text(text)]
    if parts := [
        [name, _with_sd(factor, found.parts_sd[name])] for name, factor in found.parts.items()
    ]:
        blocks.append(PageTable(["Part", "Factor on its stiffness"], parts))
    rows = [
        [
            str(mode.mode),
            number(mode.frequency_hz_before, 4),
            _with_sd(mode.frequency_hz, mode.frequency_hz_sd, 4),
            percent(mode.frequency_hz / mode.frequency_hz_before - 1, signed=True),
            number(100 * mode.damping_before),
            _with_sd(100 * mode.damping, 100 * (mode.damping_sd or 0)),
            percent(mode.shape_change or None),
        ]
        for mode in found.modes
    ]
    headers = ["Mode", "Frequency in the model [Hz]", "Calibrated [Hz]", "Change"]
    headers += ["Damping in the model [%]", "Calibrated [%]", "Change of shape"]
    blocks.append(PageTable(headers, rows).without_blank_columns(BLANK))
    if changes := [[p.name, p.kind, _with_sd(p.factor, p.sd)] for p in found.clear_changes]:
        lead = "These factors differ from 1 by more than two standard deviations."
        blocks += [Text(lead), PageTable(["Part or channel", "Property", "Factor"], changes, 2)]
    return blocks


def validation(stored: StoredRun, gallery: Gallery) -> list[Block]:
    if stored.validation is None:
        return []
    blocks, content = _staleness(stored.validation, "validate"), stored.validation.content
    if content is None:
        return blocks
    rows = [
        [record, name, _remarks(entry)]
        + [
            percent(x)
            for x in (entry.nrmse, entry.expansion_nrmse, entry.noise_nrmse, entry.coverage)
        ]
        for record, own in content.records.items()
        for name, entry in own.sensors.items()
    ]
    rows += [[name, BLANK, f"failed: {why}", *[BLANK] * 4] for name, why in content.failed.items()]
    headers = ["Record", "Hidden sensor", "Remarks", "NRMSE", "By modal expansion", "Own noise"]
    caption = "Each sensor estimated from the others." + " Stale." * bool(blocks)
    return [
        *blocks,
        Text(f"Each sensor was hidden in turn, and estimated from the others. {content.verdict}"),
        gallery.add("validation", validation_figure(content), caption),
        PageTable([*headers, "In 95% interval"], rows, 3).without_blank_columns(BLANK),
    ]


def comparison(stored: StoredRun, gallery: Gallery) -> list[Block]:
    if stored.comparison is None:
        return []
    blocks, content = _staleness(stored.comparison, "compare"), stored.comparison.content
    if content is None:
        return blocks
    caption = f"The methods on record “{content.record}”." + " Stale." * bool(blocks)
    rows = [
        [name, f"failed: {row.failure}" if row.failure else row.whiteness or BLANK]
        + [percent(x) for x in (row.mean_nrmse, row.prediction_error, row.predictable)]
        + [number(row.seconds, 2)]
        for name, row in content.methods.items()
    ]
    headers = [
        "Method",
        "Tuning",
        "Mean NRMSE",
        "Prediction error",
        "Still predictable",
        "Time [s]",
    ]
    text = (
        f"Each method was run on record “{content.record}” ({content.mode}); the best stands "
        "first. The prediction error is that of the sensors in the last "
        f"{content.held_out:.0%} of the record, which the method was not tuned on."
    )
    if not content.independent:
        cause = "calibration has seen this record, or a reference repeats a sensor"
        blocks.append(Notice(f"The NRMSE is not independent: {cause}."))
    picture = gallery.add("comparison", comparison_figure(content), caption)
    return [*blocks, Text(text), picture, PageTable(headers, rows, 2).without_blank_columns(BLANK)]


def _staleness(judgement: Judgement, command: str) -> list[Block]:
    advice = f"The summary does not use it. Run “vsense {command}” again."
    return [Notice(f"Stale: {judgement.stale}. {advice}")] if judgement.stale else []


def _remarks(entry: HiddenSensor) -> str:
    remarks = {
        f"failed: {entry.failure}": entry.failure,
        "interval too narrow": entry.too_narrow,
        "without its mean": entry.mean_removed,
        "not independent": not entry.independent,
    }
    return ", ".join(remark for remark, applies in remarks.items() if applies) or BLANK


def _with_sd(value: float, sd: float | None, digits: int = 3) -> str:
    """Both to the same decimal, and far enough for the standard deviation to show."""
    if not sd or not value:
        return number(value, digits)
    needed = max(digits - 1 - math.floor(math.log10(abs(value))), -math.floor(math.log10(sd)))
    decimals = min(max(needed, 0), _MOST_DECIMALS)
    return f"{value:,.{decimals}f} ± {sd:,.{decimals}f}"
