"""The public figures. Each draws on the axis that it is given."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from vsense.common.errors import InputError
from vsense.common.samples import CHUNK, Array, Samples, floats, read
from vsense.fatigue.damage import Histogram
from vsense.report import style
from vsense.report.axis_marks import density_axes, label, legend, log_axis, time_axis
from vsense.report.style import literal
from vsense.report.thinning import BINS, thin, thin_band
from vsense.results.columns import Computed, unit_in
from vsense.results.spectra import seconds, welch

BOUND = 1.96
_MARKERS = "os^Dv<>P"


def plot_estimate(
    axis: Axes,
    estimate: Samples,
    sd: Samples | None = None,
    reference: Samples | None = None,
    *,
    time: Samples | None = None,
    name: str | None = None,
    unit: str | None = None,
) -> None:
    """An estimate in time, with its 95% interval and its reference. Thinning keeps the peaks.

    The series are arrays of one length. A `DataArray` brings its own time, name and unit.
    `time` is in seconds or datetime64; without any, samples are counted.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
    estimate : (N,) array
    sd : (N,) array, optional
        The standard deviation of the estimate's error.
    reference : (N,) array, optional
    time : (N,) array, optional
        Seconds or datetime64.
    name : str, optional
        For the axis's label.
    unit : str, optional

    Examples
    --------
    >>> from vsense.report import plot_estimate
    >>> estimates = fit.estimate(record)
    >>> plot_estimate(axis, estimates["d2"], estimates["d2_sd"], record["d2"])
    """
    estimate, name, unit, time = _described(estimate, name, unit, time)
    length = _length(estimate, sd=sd, reference=reference, time=time)
    at = Computed(length, lambda rows: np.arange(rows.start, rows.stop)) if time is None else time
    if sd is not None:
        half = Computed(length, lambda rows: BOUND * read(sd, rows))
        edges = thin_band(at, estimate, half)
        axis.fill_between(*edges, color=style.BAND, alpha=0.45, linewidth=0, label="95% interval")
    is_dense = length > BINS
    width = 0.7 if is_dense else 1.3
    if reference is not None:
        # Dashes on top let both lines show where they agree, but would blur a dense plot.
        (line,) = axis.plot(
            *thin(at, reference), color=style.REFERENCE, label="reference", lw=width
        )
        if not is_dense:
            line.set(linewidth=0.9, linestyle="--", zorder=3)
    axis.plot(*thin(at, estimate), color=style.ESTIMATE, linewidth=width, label="estimate")
    time_axis(axis, read(at, slice(0, 1)), "Sample" if time is None else "Time [s]")
    axis.margins(x=0)
    axis.set_ylabel(label(name, unit))
    legend(axis)


def plot_spectra(
    axis: Axes,
    estimate: Samples,
    reference: Samples | None = None,
    *,
    time: Samples | None = None,
    sample_rate: float | None = None,
    band: Sequence[float] | None = None,
    unit: str | None = None,
) -> None:
    """The power spectral densities of an estimate, its reference and its error, inside `band`.

    A numpy array needs `time` or a `sample_rate` in Hz.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
    estimate : (N,) array
    reference : (N,) array, optional
    time : (N,) array, optional
        Seconds or datetime64.
    sample_rate : float, optional
    band : (float, float), optional
        In Hz.
    unit : str, optional

    Examples
    --------
    >>> from vsense.report import plot_spectra
    >>> plot_spectra(axis, fit.estimate(record)["d2"], record["d2"])
    """
    estimate, _, unit, time = _described(estimate, None, unit, time)
    length = _length(estimate, reference=reference, time=time, least=8)
    if sample_rate is None:
        if time is None:
            raise InputError("a spectrum needs `time` or `sample_rate`")
        sample_rate = 1 / float(np.median(np.diff(seconds(read(time, slice(0, CHUNK))))))
    series = {"estimate": estimate}
    if reference is not None:
        error = Computed(length, lambda rows: read(estimate, rows) - read(reference, rows))
        series = {"reference": reference, **series, "error": error}
    hertz, densities = welch(list(series.values()), sample_rate, time)
    draw_densities(axis, hertz, dict(zip(series, densities.T, strict=True)), unit, band)


def draw_densities(
    axis: Axes,
    hertz: Array,
    densities: Mapping[str, Array],
    unit: str | None,
    band: Sequence[float] | None,
    colours: Sequence[str] = (style.REFERENCE, style.ESTIMATE, style.ERROR),
) -> None:
    """Spectra on logarithmic axes. One alone has the colour of an estimate."""
    inside = (hertz >= band[0]) & (hertz <= band[1]) if band else hertz > 0
    for (name, density), colour in zip(
        densities.items(), colours if len(densities) > 1 else [style.ESTIMATE], strict=False
    ):
        shown = np.where(density > 0, density, np.nan)[inside]
        axis.plot(hertz[inside], shown, color=colour, linewidth=0.9, label=literal(name))
    density_axes(axis, unit)
    legend(axis)


def plot_errors(
    axis: Axes, errors: Mapping[str, ArrayLike], channels: Sequence[str], unit: str | None = None
) -> None:
    """Bars of RMS error by channel. `errors` has a value for each channel under each label.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
    errors : dict of sequences
    channels : sequence of str
    unit : str, optional

    Examples
    --------
    >>> from vsense.report import plot_errors
    >>> plot_errors(axis, {"measured": [0.2, 0.3]}, ["d2", "d4"], unit="mm")
    """
    height = 0.76 / max(len(errors), 1)
    colours = cycle((style.ERROR, style.BAND, style.GREY, style.GREEN))
    for place, (name, values) in enumerate(errors.items()):
        rows = np.arange(len(channels)) + (place + 0.5) * height - 0.38
        axis.barh(rows, floats(values), height, color=next(colours), label=literal(name))
    axis.set_yticks(range(len(channels)), [literal(name, 24) for name in channels])
    axis.set_ylim(len(channels) - 0.4, -0.6)
    axis.yaxis.grid(False)
    axis.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_xlabel(label("RMS error", unit))
    legend(axis)


def plot_whiteness(axis: Axes, autocorrelation: ArrayLike, bound: float) -> None:
    """One sensor's autocorrelation of innovations from lag 0 on, and its 95% bound if white.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
    autocorrelation : (lags + 1,) array
    bound : float

    Examples
    --------
    >>> from vsense.report import plot_whiteness
    >>> plot_whiteness(axis, np.array([1, 0.02, -0.03]), bound=0.06)
    """
    values = floats(autocorrelation)[1:]
    lags, outside = np.arange(1, len(values) + 1), np.abs(values) > bound
    axis.axhspan(-bound, bound, color=style.BAND, alpha=0.35, linewidth=0)
    colours = [style.ERROR if beyond else style.BLUE for beyond in outside]
    axis.vlines(lags, 0, np.nan_to_num(values), colors=colours, linewidth=1.6)
    reach = max(3 * bound, 1.1 * np.abs(np.nan_to_num(values)).max(initial=0))
    axis.set(xlabel="Lag [steps]", ylabel=label("Autocorrelation", ""), ylim=(-reach, reach))


def plot_rainflow(axis: Axes, histograms: Mapping[str, Histogram], unit: str | None = None) -> None:
    """The cycles that reach each range, from the `ranges` and `counts` of fatigue histograms.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
    histograms : dict
        Each label's `histogram`, as `Fatigue.result` gives it.
    unit : str, optional

    Examples
    --------
    >>> from vsense.report import plot_rainflow
    >>> plot_rainflow(axis, {"d2": {"ranges": [1, 3], "counts": [40, 5]}}, unit="mm")
    """
    lines = (
        (style.ESTIMATE, "-"),
        (style.REFERENCE, "--"),
        (style.ORANGE, "-."),
        (style.GREEN, ":"),
    )
    for (name, histogram), (colour, dashes) in zip(histograms.items(), cycle(lines)):
        centres, counts = np.array([histogram["ranges"], histogram["counts"]], float)
        if counts.any():
            reached = np.cumsum(counts[::-1])[::-1]
            # Bins are equal and start at zero, so the first centre is half a bin.
            ranges, cycles = np.r_[0, centres + centres[0]], np.r_[reached[0], reached]
            axis.step(
                cycles, ranges, dashes, where="post", color=colour, lw=1.2, label=literal(name)
            )
    log_axis(axis, "x")
    axis.set(xlabel="Cycles of at least this range", ylabel=label("Range", unit))
    axis.set_ylim(bottom=0)
    legend(axis)


def plot_trend(
    axis: Axes,
    time: ArrayLike,
    values: Mapping[str, ArrayLike],
    name: str = "",
    unit: str | None = None,
) -> None:
    """A value for each record under each label, against datetime64 or the records' numbers.

    Parameters
    ----------
    axis : matplotlib.axes.Axes
    time : array
    values : dict of arrays
    name : str, optional
        For the axis's label.
    unit : str, optional

    Examples
    --------
    >>> from vsense.report import plot_trend
    >>> plot_trend(axis, np.arange(3), {"d2": np.array([1.0, 1.2, 0.9])}, "RMS", "mm")
    """
    at = np.asarray(time)
    size = 4 if len(at) < 100 else 1.8
    for (own, series), marker, colour in zip(values.items(), cycle(_MARKERS), cycle(style.PALETTE)):
        points = floats(series)
        axis.plot(at, points, marker, color=colour, ms=size, mew=0, label=literal(own, 20))
    time_axis(axis, at, "Record")
    if at.dtype.kind != "M":
        axis.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    axis.update_datalim([(0, 0)], updatex=False)
    axis.autoscale_view()
    axis.set_ylabel(label(name, unit))
    legend(axis, markerscale=4 / size)


def _described(
    series: Any, name: str | None, unit: str | None, time: Samples | None
) -> tuple[Samples, str, str | None, Samples | None]:
    """A series with its name, unit and time: those given, or else its own."""
    if not isinstance(series, xr.DataArray):
        return series, name or "", unit, time
    if time is None and series.ndim == 1 and series.dims[0] in series.coords:
        time = series[series.dims[0]].variable
    own = series.attrs.get("long_name", series.name or "")
    return series.variable, name or str(own), unit or unit_in(series.attrs) or None, time


def _length(estimate: Samples, least: int = 1, **others: Samples | None) -> int:
    shape: tuple[int, ...] = getattr(estimate, "shape", ())
    if len(shape) != 1 or shape[0] < least:
        raise InputError(
            f"the estimate has shape {shape}. Give one channel, as an array of {least} or more "
            "samples"
        )
    for name, other in others.items():
        if other is not None and getattr(other, "shape", ()) != shape:
            raise InputError(
                f"`{name}` has shape {getattr(other, 'shape', ())}, but the estimate {shape}. "
                "Give arrays of one length"
            )
    return shape[0]
