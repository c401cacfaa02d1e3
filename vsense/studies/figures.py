"""The figures of the studies."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from vsense.common.samples import Array
from vsense.report import style
from vsense.report.style import FONT_SIZE, literal, new_figure
from vsense.studies.lqg import NO_CONTROL
from vsense.studies.truth import TRUE

_BINS = (10, 80)
_MOST_CHANNELS = 4
_DASHES = ("-", "--", "-.", ":")
_COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.ORANGE, style.PURPLE, style.SKY)
_LEFT_OUT = 0.005


def draw_study(study: xr.Dataset) -> dict[str, Figure]:
    """A study's figures by their names."""
    kind = study.attrs["study"]
    if kind == "monte-carlo":
        return {kind: _monte_carlo(study)}
    if kind == "lqg":
        return {kind: _costs(study), f"{kind}-histories": _loop_histories(study)}
    return {kind: _hypercubes(study), f"{kind}-histories": _sample_histories(study)}


def _monte_carlo(study: xr.Dataset) -> Figure:
    figure, (errors, ratios) = new_figure(1, 2, height=3.6)
    nrmse, styles = study["nrmse"].values, _styles(study)
    edges = _edges(nrmse)
    for (label, look), values, ratio in zip(
        styles.items(), nrmse, study["ratio"].values, strict=True
    ):
        kept, refused = np.isfinite(values), int(study["refusals"].sel(estimator=label))
        name = literal(label) + f" ({refused} refused)" * bool(refused)
        errors.stairs(_counts(values, edges), edges, label=name, linewidth=1.2, **look)
        if label != TRUE and kept.any():
            ratios.ecdf(ratio[kept], linewidth=1.4, **look)
    ratios.axvline(1, linewidth=1.0, **styles[TRUE])
    errors.set(xlabel=_error_label(study, nrmse, edges), ylabel="records")
    ratios.set(xlabel="error over that with the true covariances", ylabel="share of records below")
    for axis in (errors, ratios):
        _plain_log(axis)
    _legend(figure, errors)
    return figure


def _hypercubes(study: xr.Dataset) -> Figure:
    figure, axes = new_figure(1, 2, height=3.6)
    marks = study["nrmse"].values
    for axis, centre in zip(axes, study["centre"].values, strict=True):
        values = study["sample_nrmse"].sel(centre=centre).values
        edges = _edges(values[None], marks)
        axis.stairs(_counts(values, edges), edges, fill=True, color="#C4C4C4", label="samples")
        for (label, look), mark in zip(_styles(study).items(), marks, strict=True):
            if np.isfinite(mark):
                axis.axvline(mark, label=f"{literal(label)}: {mark:.4g}", linewidth=1.3, **look)
        axis.set(xlabel=_error_label(study, values, edges), ylabel="samples")
        axis.set_title(f"Around {literal(centre)}", fontsize=FONT_SIZE + 1)
        _plain_log(axis)
    _legend(figure, axes[0])
    return figure


def _sample_histories(study: xr.Dataset) -> Figure:
    channels, centres = _channels(study)[:_MOST_CHANNELS], study["centre"].values
    figure, axes = new_figure(len(channels), 2, height=2.0 if len(channels) > 1 else 3.2)
    window = _window(channels[0].sel(history="reference").values, cycles=8)
    for position, axis in enumerate(axes):
        channel, centre = channels[position // 2][:, window], centres[position % 2]
        for history, label, colour, dash in (
            (f"worst around {centre}", "worst sample", style.VERMILION, "-"),
            ("reference", "truth", style.REFERENCE, "-"),
            (centres[1], literal(centres[1]), style.ESTIMATE, "--"),
            (f"best around {centre}", "best sample", style.GREEN, ":"),
        ):
            values = channel.sel(history=history)
            axis.plot(channel["elapsed"], values, dash, color=colour, label=label, linewidth=1.2)
        axis.set(ylabel=_with_unit(channel))
    for top, bottom, centre in zip(axes[:2], axes[-2:], centres, strict=True):
        top.set_title(f"Around {literal(centre)}", fontsize=FONT_SIZE + 1)
        bottom.set(xlabel="time (s)")
    _legend(figure, axes[0])
    return figure


def _costs(study: xr.Dataset) -> Figure:
    figure, (sweep, cases) = new_figure(1, 2, height=3.4)
    factors, swept = study["factor"].values, study["factor_ratio"].values
    labels, ratios = study["estimator"].values, study["ratio"].values
    sweep.semilogx(factors, np.where(np.isfinite(swept), swept, np.nan), ".-")
    for factor in factors[np.isinf(swept)]:
        sweep.plot(
            factor,
            1,
            "x",
            color=style.VERMILION,
            transform=sweep.get_xaxis_transform(),
            clip_on=False,
        )
    unstable = " (×: not stable)" * bool(np.isinf(swept).any())
    measure = "cost over that with the true covariances"
    sweep.set(xlabel=f"assumed over true variance of the loads{unstable}", ylabel=measure)
    colours = [style.GREY if label == NO_CONTROL else style.BLUE for label in labels]
    bars = cases.barh(range(len(labels)), np.nan_to_num(ratios, posinf=0), 0.6, color=colours)
    texts = ["not stable" if np.isinf(x) else "none" if np.isnan(x) else f"{x:.3f}" for x in ratios]
    cases.bar_label(bars, texts, padding=3, fontsize=FONT_SIZE - 1)
    cases.set_yticks(range(len(labels)), [literal(label) for label in labels])
    cases.set(xlabel=measure)
    cases.margins(x=0.15)
    cases.invert_yaxis()
    return figure


def _loop_histories(study: xr.Dataset) -> Figure:
    channels = _channels(study)
    # The last is an actuator, which is always shown.
    channels = [*channels[:-1][: _MOST_CHANNELS - 1], channels[-1]]
    figure, axes = new_figure(len(channels), height=1.7)
    window = _window(channels[0].values[0], cycles=60)
    for axis, channel in zip(axes, channels, strict=True):
        for label, values in zip(study["history"].values, channel.values, strict=True):
            colour = style.GREY if label == NO_CONTROL else style.BLUE
            time = study["elapsed"].values[window]
            axis.plot(time, values[window], color=colour, label=literal(label), linewidth=0.8)
        axis.set(ylabel=_with_unit(channel))
    axes[-1].set(xlabel="time (s)")
    _legend(figure, axes[0])
    return figure


def _styles(study: xr.Dataset) -> dict[str, dict]:
    """Dashes differ as well as colours, because good estimators lie on top of one another."""
    others = zip(study["estimator"].values[1:], cycle(_COLOURS), cycle(_DASHES), strict=False)
    styles = {str(label): {"color": colour, "linestyle": dash} for label, colour, dash in others}
    return {TRUE: {"color": style.REFERENCE, "linestyle": "-"}, **styles}


def _edges(groups: Array, marks: Array | None = None) -> Array:
    """Logarithmic bins that hold every mark, and each group but for its farthest few."""
    finite = [group[np.isfinite(group)] for group in groups]
    ends = [np.quantile(v, [0, 1 - _LEFT_OUT], method="higher") for v in finite if len(v)]
    held = np.concatenate([*ends, [] if marks is None else marks])
    low, high = np.maximum([np.nanmin(held), np.nanmax(held)], np.finfo(float).eps)
    bins = int(np.clip(np.sqrt(groups.shape[1]), *_BINS))
    return np.geomspace(low / 1.002, high * 1.002, bins + 1)


def _counts(values: Array, edges: Array) -> Array:
    return np.histogram(values[np.isfinite(values)], edges)[0]


def _error_label(study: xr.Dataset, values: Array, edges: Array) -> str:
    label = f"mean NRMSE, {study.attrs['mode']}"
    if beyond := int((values > edges[-1]).sum()):
        label += f" ({beyond} beyond the edge, up to {np.nanmax(values):.3g})"
    return label


def _plain_log(axis: Axes) -> None:
    """A logarithmic axis with plain numbers, however narrow its range."""
    axis.set_xscale("log")
    low, high = axis.get_xlim()
    steps = (1, 2, 5) if high < 300 * low else (1,)
    even = MaxNLocator(8, steps=[1, 2, 5, 10])
    axis.xaxis.set_major_locator(even if high < 6 * low else LogLocator(subs=steps))
    axis.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.xaxis.set_minor_formatter(NullFormatter())
    axis.tick_params(axis="x", which="minor", length=0)


def _channels(study: xr.Dataset) -> list[xr.DataArray]:
    return [values for values in study.data_vars.values() if values.dims == ("history", "elapsed")]


def _window(values: Array, cycles: int) -> slice:
    """About so many cycles of a signal, from the middle of the record."""
    crossings = max(int(np.count_nonzero(np.diff(values > values.mean()))), 1)
    first = len(values) // 2
    return slice(first, first + min(max(2 * cycles * len(values) // crossings, 50), 4000))


def _with_unit(channel: xr.DataArray) -> str:
    name, unit = channel.attrs["long_name"], channel.attrs["unit_label"]
    return literal(name, 20) + f" ({literal(unit)})" * (unit != "1")


def _legend(figure: Figure, source: Axes) -> None:
    handles, labels = source.get_legend_handles_labels()
    columns = min(len(labels), 6 if sum(map(len, labels)) < 100 else 3)
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize=FONT_SIZE - 1,
    )
