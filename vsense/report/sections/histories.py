"""An estimate in time as a plot that can be zoomed."""

import numpy as np

from vsense.common.samples import Samples
from vsense.report import style
from vsense.report.charts import ChartSeries, ZoomPlot, zoom_plot
from vsense.report.plots import BOUND
from vsense.report.thinning import take, telling_rows
from vsense.results.columns import Column
from vsense.results.spectra import seconds

# The samples of all of a page's histories, and of any one: together about 1.3 MB at most.
PAGE_SAMPLES, _MOST_SAMPLES = 300_000, 100_000
_PAUSE = 5  # sample intervals


def history(
    column: Column,
    reference: Samples | None,
    time: Samples,
    *,
    rate: float,
    unit: str,
    peak: range,
    most: int,
) -> ZoomPlot:
    """Every point is a true sample. `peak` holds the rows around the largest one."""
    series = [column.values, *([] if reference is None else [reference])]
    rows = np.union1d(telling_rows(series, min(most, _MOST_SAMPLES)), peak)
    at = take(time, rows)
    # A missing value breaks the lines where the record pauses.
    pauses = 1 + np.flatnonzero(np.diff(seconds(at)) * rate > 1.5 * np.diff(rows) + _PAUSE)

    def broken(samples: Samples) -> np.ndarray:
        return np.insert(take(samples, rows).astype(float), pauses, np.nan)

    traces = [ChartSeries("estimate", broken(column.values), style.ESTIMATE)]
    if reference is not None:
        traces.append(ChartSeries("reference", broken(reference), style.REFERENCE))
    if column.sd is not None:
        traces.append(ChartSeries("95% interval", BOUND * broken(column.sd), style.BAND, "band"))
    points = np.insert(rows, pauses, rows[pauses - 1])
    first, last = np.searchsorted(points, [peak[0], peak[-1]])
    return zoom_plot(
        column.name,
        unit,
        np.insert(at, pauses, at[pauses - 1] + (at[pauses] - at[pauses - 1]) / 2),
        traces,
        resolution=0.01 / rate,
        undated="Time [s]",
        thinned=np.diff(points, append=points[-1]) > 1,
        peak=range(first, last + 1),
    )
