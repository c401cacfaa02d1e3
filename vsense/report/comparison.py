"""The figures of `compare` and `validate`.

Each takes the dataset that the command returns, or the content of its JSON file.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from vsense.common.samples import Array
from vsense.common.typed import Result
from vsense.diagnostics.comparison import Comparison, comparison_dataset
from vsense.diagnostics.cross_validation import Validation, validation_dataset
from vsense.report.style import (
    BLACK,
    ERROR,
    ESTIMATE,
    FONT_SIZE,
    GREY,
    literal,
    new_figure,
)

Scored = xr.Dataset | Result | Mapping[str, Any]

_MEASURES = {
    "mean_nrmse": "mean NRMSE, references",
    "prediction_error": "prediction error, held out",
    "predictable": "predictable share (0 is white)",
    "seconds": "time (s)",
}
# Beyond this ratio of the largest value to the smallest, bars would hide the good methods.
_WIDEST_LINEAR = 20


def plot_comparison(axis: Axes, comparison: Scored, measure: str | None = None) -> None:
    """One figure of each method, with the baselines in grey.

    `measure` is "mean_nrmse", "prediction_error", "predictable" or "seconds". By default it is the
    first of them that has values.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
    comparison : xarray.Dataset or dict
        What `vsense.compare` returns, or the content of `comparison.json`.
    measure : str, optional

    Examples
    --------
    >>> from vsense.report import plot_comparison
    >>> plot_comparison(axis, vsense.compare("chain", estimators=["subspace"]))
    """
    data = _comparison(comparison)
    measure = measure or _measures(data)[0]
    values, colours = data[measure].values, np.where(data["baseline"], GREY, ESTIMATE)
    rows, shown = np.arange(len(values)), values[values > 0]
    is_wide = len(shown) and shown.max() > _WIDEST_LINEAR * shown.min()
    if is_wide and measure != "predictable":
        axis.set_xscale("log")
        axis.scatter(values, rows, color=colours, s=28)
        axis.set_xlim(shown.min() / 2, shown.max() * (shown.max() / shown.min()) ** 0.35)
        axis.xaxis.set_major_locator(LogLocator(numticks=5))
        axis.xaxis.set_major_formatter("{x:g}")
        axis.xaxis.set_minor_formatter(NullFormatter())
    else:
        axis.barh(rows, np.nan_to_num(values), 0.65, color=colours)
        axis.set_xlim(0, 1.3 * shown.max() if len(shown) else 1)
    _write_values(axis, values, rows, data["failure"].values)
    _label_rows(axis, data["method"].values)
    axis.set_xlabel(_MEASURES[measure])


def comparison_figure(comparison: Scored) -> Figure:
    """All the figures of a comparison, side by side."""
    data = _comparison(comparison)
    measures = _measures(data)
    figure, axes = new_figure(1, len(measures), height=_height(data.sizes["method"]))
    for axis, measure in zip(axes, measures, strict=True):
        plot_comparison(axis, data, measure)
        axis.tick_params(labelleft=axis is axes[0])
    return figure


def plot_validation(axis: Axes, validation: Scored) -> None:
    """Each hidden sensor's NRMSE beside that of modal expansion, as the mean over the records.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
    validation : xarray.Dataset or dict
        What `vsense.validate` returns, or the content of `validation.json`.

    Examples
    --------
    >>> from vsense.report import plot_validation
    >>> plot_validation(axis, fit.validate(record))
    """
    data = _validation(validation)
    rows = np.arange(data.sizes["sensor"])
    series = [("nrmse", data.attrs["estimator"], ESTIMATE)]
    if data["expansion_nrmse"].notnull().any():
        series.append(("expansion_nrmse", "modal expansion", GREY))
    for number, (key, label, colour) in enumerate(series):
        values = data[key].mean("record").values
        places = rows + 0.4 * number - 0.2 * (len(series) - 1)
        axis.barh(places, np.nan_to_num(values), 0.38, color=colour, label=literal(label))
        _write_values(axis, values, places, np.isnan(values))
    axis.set_xlim(0, 1.12 * axis.get_xlim()[1])
    _label_rows(axis, data["sensor"].values)
    axis.set_xlabel("NRMSE of the hidden sensor")
    _legend(axis)


def plot_coverage(axis: Axes, validation: Scored) -> None:
    """The share of each hidden sensor inside its 95% interval, with a mark for each record.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
    validation : xarray.Dataset or dict
        What `vsense.validate` returns, or the content of `validation.json`.

    Examples
    --------
    >>> from vsense.report import plot_coverage
    >>> plot_coverage(axis, fit.validate(record))
    """
    data = _validation(validation)
    coverage, narrow = data["coverage"].values, data["too_narrow"].values
    rows = np.broadcast_to(np.arange(data.sizes["sensor"]), coverage.shape)
    axis.axvline(0.95, color=BLACK, linewidth=0.8, linestyle="--", label="95%")
    for chosen, label, colour, marker in (
        (~narrow & np.isfinite(coverage), "holds", ESTIMATE, "o"),
        (narrow, "too narrow", ERROR, "X"),
    ):
        if chosen.any():
            axis.scatter(coverage[chosen], rows[chosen], c=colour, marker=marker, label=label)
    axis.set_xlim(np.fmin.reduce(coverage, axis=None, initial=0.85) - 0.05, 1.01)
    axis.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _label_rows(axis, data["sensor"].values)
    axis.set_xlabel("samples inside the 95% interval")
    _legend(axis)


def validation_figure(validation: Scored) -> Figure:
    """The hidden sensors' errors and, where there is an interval, its coverage."""
    data = _validation(validation)
    plots = [plot_validation, plot_coverage][: 1 + bool(data["coverage"].notnull().any())]
    figure, axes = new_figure(1, len(plots), height=_height(1.6 * data.sizes["sensor"] + 1))
    for plot, axis in zip(plots, axes, strict=True):
        plot(axis, data)
    return figure


def _comparison(table: Scored) -> xr.Dataset:
    return (
        table
        if isinstance(table, xr.Dataset)
        else comparison_dataset(Comparison.read(table, "the comparison"))
    )


def _validation(table: Scored) -> xr.Dataset:
    return (
        table
        if isinstance(table, xr.Dataset)
        else validation_dataset(Validation.read(table, "the validation"))
    )


def _measures(data: xr.Dataset) -> list[str]:
    return [measure for measure in _MEASURES if data[measure].notnull().any()]


def _height(rows: float) -> float:
    return 0.9 + 0.26 * rows


def _label_rows(axis: Axes, names: Sequence[str] | Array) -> None:
    axis.set_yticks(range(len(names)), [literal(name) for name in names])
    axis.set_ylim(len(names) - 0.4, -0.6)
    axis.grid(visible=False, axis="y")


def _write_values(axis: Axes, values: Array, rows: Array, failures: Array) -> None:
    write = partial(axis.annotate, textcoords="offset points", va="center", size=FONT_SIZE - 1)
    for value, row, failure in zip(values, rows, failures, strict=True):
        if failure:
            left = axis.get_yaxis_transform()
            write("failed", (0, row), (5, 0), left, color=ERROR)
        elif np.isfinite(value):
            write(f"{value:.3g}", (value, row), (5, 0))


def _legend(axis: Axes) -> None:
    axis.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=FONT_SIZE - 1
    )
