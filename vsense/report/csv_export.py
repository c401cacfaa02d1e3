"""Estimates as comma-separated text."""

import csv
import os
import re
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.samples import Samples, read, spans
from vsense.results.columns import Columns, columns_of, open_columns
from vsense.results.folder import Results, read_summary
from vsense.results.statistics import as_cell
from vsense.results.storage import Staging
from vsense.results.up_to_date import is_older

_ROWS = 1 << 13


def export_csv(
    estimates: xr.Dataset | str | os.PathLike[str], path: str | os.PathLike[str]
) -> Path:
    """Write a record's estimates, from a dataset or a stored file, a chunk at a time.

    The columns are the time, and each channel with its standard deviation, headed `name [unit]`.
    A heading that a spreadsheet would take for a formula gets an apostrophe in front.

    Parameters
    ----------
    estimates : xarray.Dataset or path
    path : path

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> from vsense.report import export_csv
    >>> export_csv("chain/results/estimates/simulated.nc", "estimates.csv").name
    'estimates.csv'
    """
    with Staging() as staging, staging.file(Path(path)) as temporary:
        if isinstance(estimates, xr.Dataset):
            _write(columns_of(estimates), temporary)
        else:
            with open_columns(Path(estimates)) as columns:
                _write(columns, temporary)
    return Path(path)


def update_csv_files(results: Results, create: bool) -> None:
    """Renew the CSV files that are older than their estimates. With `create`, add the missing."""
    for record in read_summary(results).records:
        source = results.path("estimates", record)
        path = source.with_suffix(".csv")
        if path.exists() and source.exists():
            if is_older(path, source):
                export_csv(source, path)
        elif create:
            export_csv(source, path)


def _write(columns: Columns, path: Path) -> None:
    dated = read(columns.time, slice(0, 1)).dtype.kind == "M"
    headings = ["time" if dated else "time [s]"]
    series: list[Samples] = []
    for column in columns.channels.values():
        unit = "-" if column.unit in ("", "1") else column.unit
        for suffix, samples in (("", column.values), ("_sd", column.sd)):
            if samples is not None:
                headings.append(_as_text(f"{column.name}{suffix} [{unit}]"))
                series.append(samples)
    line = "%s" + "Z" * (dated and columns.is_utc) + ",%.10g" * len(series) + "\n"
    # Without a byte-order mark, Excel reads other letters than ASCII in a local code page.
    encoding = "utf-8" if "".join(headings).isascii() else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings)
        for rows in spans(columns.time.shape[0], _ROWS):
            time = read(columns.time, rows)
            if dated:
                time = (time + np.timedelta64(500, "ns")).astype("datetime64[us]").astype(str)
            cells = [time.tolist(), *(read(samples, rows).tolist() for samples in series)]
            file.writelines(line % row for row in zip(*cells, strict=True))


def _as_text(heading: str) -> str:
    return as_cell(re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", " ", heading))
