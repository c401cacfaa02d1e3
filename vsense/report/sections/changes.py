"""The alarms, and the tracked figures within their limits."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from vsense.common.samples import Array
from vsense.monitoring.findings import Alarm
from vsense.monitoring.limits import COVERAGE, prediction_limits
from vsense.report.answers.alarms import reservations, sensitivity
from vsense.report.axis_marks import time_axis, title
from vsense.report.blocks import Block, Chart, Gallery, Notice, PageTable, Subheading, Text, panels
from vsense.report.charts import ChartSeries, ZoomPlot, zoom_plot
from vsense.report.stored import StoredRun
from vsense.report.style import PALETTE, literal
from vsense.report.thinning import telling_rows
from vsense.report.wording import BLANK, counted, listed, percent

_MOST_PANELS, _MOST_POINTS, _MOST_ALARMS = 9, 1000, 100
_LIMITS, _ALARM = "#9a9a9a", "#c0392b"
# The statistics' variable, its axis, a heading, and the unit with its factor.
_FIGURES = (
    ("frequency_hz", "mode", "Natural frequencies", "Hz", 1),
    ("stiffness", "part", "Stiffness, as a share of the updated model's", "%", 100),
    ("gain", "sensor", "Sensor gains", "%", 100),
    ("damping", "mode", "Damping ratios", "%", 100),
)


@dataclass(frozen=True, eq=False)
class _Records:
    """The run's records in order of time."""

    table: xr.Dataset
    time: Array
    is_alarm: Array


@dataclass(frozen=True, eq=False)
class _Trend:
    name: str
    values: Array
    low: Array
    high: Array


def changes(stored: StoredRun, gallery: Gallery) -> list[Block]:
    monitoring, alarms = stored.summary.monitoring, stored.summary.alarms
    if monitoring is None:
        return []
    blocks: list[Block] = [Notice(f"No record is tested yet, as {monitoring.waiting}.")]
    if not monitoring.waiting:
        method = (
            f"A baseline of {counted(monitoring.baseline, 'record')} sets what is normal. A change "
            "raises one alarm once it has lasted, and then counts as normal. Expect at most one "
            f"false alarm in {1 / monitoring.false_alarm_rate:,.0f} records."
        )
        blocks = [Text(" ".join([method, sensitivity(monitoring), *reservations(monitoring)]))]
    blocks += [_alarm_table(alarms)] if alarms else []
    if (records := _records(stored)) is None:
        return blocks
    table = records.table
    if "alarm_level" in table:
        level = table["alarm_level"].values
        trend = _Trend("Evidence of a change", level, np.nan * level, np.ones(len(level)))
        caption = "The largest test statistic over its threshold. Above 1 it raises an alarm."
        blocks.append(_chart(gallery, "alarm level", records, [trend], BLANK, caption))
    caption = f"Each mark is a record. The limits hold {COVERAGE:.0%} of healthy ones."
    if "covariate" in table.dims:
        caption += f" What {listed(map(str, table['covariate'].values))} explains is removed."
    for variable, axis, heading, unit, factor in _FIGURES:
        trends = [
            _trend(table, str(name), factor * values)
            for name, values in zip(table[axis].values, table[variable].values.T, strict=True)
            if np.isfinite(values).any()
        ]
        drawn = _most_changed(trends)
        note = f" These are the {len(drawn)} that moved most." * (len(drawn) < len(trends))
        if drawn:
            chart = _chart(gallery, variable, records, drawn, unit, caption + note)
            blocks += [Subheading(heading), chart]
    return blocks


def _alarm_table(alarms: list[Alarm]) -> PageTable:
    rows = [
        [
            a.record,
            a.since,
            a.kind,
            a.name,
            listed(a.rivals) or BLANK,
            percent(a.change, True),
            percent(a.sd),
        ]
        for a in alarms[-_MOST_ALARMS:]
    ]
    headers = ["Alarm at", "Since", "Kind", "Of", "Or else of", "Change", "Its sd"]
    note = f"These are the latest {_MOST_ALARMS}." * (len(alarms) > _MOST_ALARMS)
    return PageTable(headers, rows, 5, note).without_blank_columns(BLANK)


def _records(stored: StoredRun) -> _Records | None:
    table = stored.statistics
    if table is None or "frequency_hz" not in table:
        return None
    time = np.arange(1, table.sizes["record"] + 1)
    kept = np.flatnonzero(table["frequency_hz"].notnull().any("mode").values)
    if "start" in table.coords and not np.isnat(table["start"].values[kept]).any():
        time = table["start"].values
    kept = kept[np.argsort(time[kept], kind="stable")]
    table = table.isel(record=kept)
    is_alarm = np.isin(table["record"].values, [alarm.record for alarm in stored.summary.alarms])
    return _Records(table, time[kept], is_alarm) if len(kept) > 1 else None


def _trend(table: xr.Dataset, name: str, values: Array) -> _Trend:
    """As it would be at the baseline's mean covariates."""
    unknown = np.full(len(values), np.nan)
    in_baseline = table["in_baseline"].values == 1 if "in_baseline" in table else unknown == 1
    covariates = (
        table["covariate_mean"].values if "covariate" in table.dims else np.empty((len(values), 0))
    )
    expected, reach = prediction_limits(values, covariates, in_baseline)
    if np.isnan(expected).all():
        return _Trend(name, values, unknown, unknown)
    level = np.nanmean(expected[in_baseline])
    return _Trend(name, values - expected + level, level - reach, level + reach)


def _most_changed(trends: list[_Trend]) -> list[_Trend]:
    def outside(trend: _Trend) -> int:
        return int(((trend.values < trend.low) | (trend.values > trend.high)).sum())

    chosen = sorted(trends, key=outside, reverse=True)[:_MOST_PANELS]
    return [trend for trend in trends if trend in chosen]


def _chart(
    gallery: Gallery, name: str, records: _Records, trends: list[_Trend], unit: str, caption: str
) -> Block:
    figure, axes = panels(len(trends), 3, 2.2)
    for axis, trend in zip(axes, trends, strict=True):
        _draw(axis, records, trend, unit)
    caption += " Of so many records, the extremes are drawn." * (len(records.time) > _MOST_POINTS)
    caption += " Red marks an alarm." * bool(records.is_alarm.any())
    picture = gallery.add(f"tracked {name}", figure, caption)
    # Small plots side by side show best which of many figures has moved.
    if len(trends) > 1:
        return picture
    return Chart([_plot(records, trends[0], unit)], picture, "As a picture")


def _draw(axis: Axes, records: _Records, trend: _Trend, unit: str) -> None:
    rows = telling_rows([trend.values], _MOST_POINTS, events=False)
    for limit in (trend.low, trend.high):
        axis.plot(records.time[rows], limit[rows], color=_LIMITS, lw=0.8)
    size = 3.5 if len(records.time) < 100 else 1.5
    axis.plot(records.time[rows], trend.values[rows], "o", color=PALETTE[0], ms=size, mew=0)
    for time in records.time[records.is_alarm][-_MOST_ALARMS:]:
        axis.axvline(time, color=_ALARM, lw=0.8)
    time_axis(axis, records.time, "Record")
    axis.set_ylabel(literal(unit, 20) * (unit != BLANK))
    axis.ticklabel_format(axis="y", useOffset=False)
    title(axis, trend.name)


def _plot(records: _Records, trend: _Trend, unit: str) -> ZoomPlot:
    rows = np.union1d(
        telling_rows([trend.values], _MOST_POINTS, events=False), np.flatnonzero(records.is_alarm)
    )
    raised = np.where(records.is_alarm, trend.values, np.nan)
    traces = [
        ChartSeries(
            "record", np.where(records.is_alarm, np.nan, trend.values)[rows], PALETTE[0], "marks"
        ),
        ChartSeries("upper limit", trend.high[rows], _LIMITS),
        ChartSeries("lower limit", trend.low[rows], _LIMITS),
        ChartSeries("alarm", raised[rows], _ALARM, "marks"),
    ]
    return zoom_plot(
        trend.name,
        unit,
        records.time[rows],
        [trace for trace in traces if np.isfinite(trace.values).any()],
        resolution=0.001,
        undated="Record",
        thinned=np.diff(rows, append=rows[-1]) > 1,
        names=[str(name) for name in records.table["record"].values[rows]],
    )
