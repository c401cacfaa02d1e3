"""Slow quantities, such as a temperature, of which each record needs one value."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.errors import InputError, suggest
from vsense.common.samples import Array, spans
from vsense.io.records import ReadHints, read_record
from vsense.records.channels import Channel, locate

# A table is interpolated across a gap of up to so many of its usual steps.
_LONGEST_GAP = 3.0


def find_covariate(record: xr.Dataset, name: str, source: str) -> xr.Variable | None:
    """The column of this name, or None if there is none."""
    return locate(record, Channel(name, "reference", None, None), source)


def channel_means(record: xr.Dataset, names: Sequence[str], source: str) -> dict[str, float]:
    """In the file's own units. A channel that is absent or has no value is left out."""
    means = {}
    for name in names:
        variable, total, count = find_covariate(record, name, source), 0.0, 0
        for rows in spans(0 if variable is None else len(variable)):
            values = np.asarray(variable[rows].values, float)  # type: ignore[index]
            values = values[np.isfinite(values)]
            total, count = total + values.sum(), count + len(values)
        if count:
            means[name] = float(total / count)
    return means


@dataclass(frozen=True, eq=False)
class DatedColumn:
    """A table's known values, at increasing seconds since 1970."""

    seconds: Array
    values: Array
    step: float

    def mean(self, start: np.datetime64, duration: float) -> float:
        """Over a record's time, or interpolated to its middle. NaN beyond the table's reach."""
        seconds, begin = self.seconds, float(_seconds(start))
        first, last = np.searchsorted(seconds, [begin, begin + duration])
        if last > first:
            return float(self.values[first:last].mean())
        middle, around = begin + duration / 2, slice(max(first - 1, 0), first + 1)
        near = seconds[around]
        if len(near) == 2:
            is_known = near[1] - near[0] <= _LONGEST_GAP * self.step
        else:
            is_known = abs(near[0] - middle) <= self.step
        return float(np.interp(middle, near, self.values[around])) if is_known else np.nan


def dated_columns(path: Path, names: Sequence[str], hints: ReadHints) -> dict[str, DatedColumn]:
    """Those of the names that a table has."""
    columns = {}
    with read_record(path, hints) as table:
        for name in names:
            if (variable := find_covariate(table, name, str(path))) is None:
                continue
            time = table.coords.get(variable.dims[0])
            if time is None or time.dtype.kind != "M":
                raise InputError(f"{path}: has no column of dates, by which to match the records")
            seconds, values = _seconds(time.values), np.asarray(variable.values, float)
            known = np.flatnonzero(np.isfinite(seconds) & np.isfinite(values))
            if len(known) < 2:
                raise InputError(f"{path}: {name!r} has fewer than two values")
            known = known[np.argsort(seconds[known], kind="stable")]
            step = float(np.median(np.diff(seconds[known])))
            columns[name] = DatedColumn(seconds[known], values[known], step)
        if not columns:
            advice = suggest(names[0], map(str, table.data_vars))
            raise InputError(f"{path}: has none of the `covariates`. {advice}")
    return columns


def _seconds(dates: Array | np.datetime64) -> Array:
    return np.asarray((dates - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
