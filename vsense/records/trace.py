"""One channel while it is being conditioned."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.samples import Array, read, spans
from vsense.common.spool import Store, allocate, release
from vsense.records.autoregression import fill_missing
from vsense.records.channels import Channel
from vsense.records.clock import Clock
from vsense.records.stamps import slicer

# Loggers write overflow as 9.9e37, and netCDF fills with 9.97e36.
_LARGEST_VALUE = 1e30
MARGIN = 2048


@dataclass(eq=False)
class Trace:
    """A channel's values in the file's unit, one for each slot of its clock, changed in place.

    Attributes
    ----------
    mask
        True where a value is missing; None while none is.
    factor
        Turns the values into SI.
    """

    channel: Channel
    clock: Clock
    factor: float
    values: Store
    mask: Store | None = None
    missing_count: int = 0

    def __len__(self) -> int:
        return len(self.values)

    @property
    def present_count(self) -> int:
        return len(self) - self.missing_count

    def missing(self, rows: slice) -> Array:
        return np.zeros(rows.stop - rows.start, bool) if self.mask is None else self.mask[rows]

    def present(self, part: slice | None = None) -> Iterator[Array]:
        """The values that are not missing, in chunks of which none is empty."""
        part = part or slice(0, len(self))
        for rows in spans(part.stop, start=part.start):
            values = self.values[rows]
            if len(kept := values if self.mask is None else values[~self.mask[rows]]):
                yield kept

    def padded_chunks(self) -> Iterator[tuple[slice, Array, Array]]:
        """Each chunk, with the slots and the values that are present in and around it."""
        for rows, window, _ in _windows(len(self)):
            index, values = np.arange(window.start, window.stop), self.values[window]
            if self.mask is not None:
                present = ~self.mask[window]
                index, values = index[present], values[present]
            yield rows, index, values

    def mark(self, rows: slice, faulty: Array) -> None:
        """Mark samples as missing."""
        before = self.missing(rows)
        if count := int(np.count_nonzero(faulty & ~before)):
            if self.mask is None:
                self.mask = allocate(len(self), bool)
            self.mask[rows] = before | faulty
            self.missing_count += count

    def limits(self) -> tuple[float, float]:
        """The least and the greatest value present."""
        ends = np.array([(values.min(), values.max()) for values in self.present()])
        return (float(ends.min()), float(ends.max())) if len(ends) else (0.0, 0.0)

    def mean(self, part: slice | None = None) -> float:
        """The mean of the values present."""
        return self._average(np.sum, part)

    def sd(self, part: slice | None = None) -> float:
        """The standard deviation of the values present."""
        mean = self.mean(part)
        return self._average(lambda values: (left := values - mean) @ left, part) ** 0.5

    def _average(self, total: Callable[[Array], Any], part: slice | None) -> float:
        sums = [(float(total(values)), len(values)) for values in self.present(part)]
        return sum(value for value, _ in sums) / max(sum(count for _, count in sums), 1)

    def shift(self, offset: float, factor: float = 1.0) -> None:
        """Replace each value x by (x + offset) * factor."""
        for rows in spans(len(self)):
            self.values[rows] = (self.values[rows] + offset) * factor

    def fill_gaps(self) -> None:
        """Interpolate the missing values of a trace whose mean is zero."""
        if self.mask is None:
            return
        for rows, window, inner in _windows(len(self)):
            if self.mask[rows].any():
                filled = fill_missing(self.values[window], self.mask[window])
                self.values[rows] = filled[inner]

    def close(self) -> None:
        release(self.values)
        release(self.mask)


def _windows(length: int) -> Iterator[tuple[slice, slice, slice]]:
    """Each chunk, the chunk with its margins, and the chunk's place within those."""
    for rows in spans(length):
        start = max(rows.start - MARGIN, 0)
        window = slice(start, min(rows.stop + MARGIN, length))
        yield rows, window, slice(rows.start - start, rows.stop - start)


def load(
    channel: Channel, variable: xr.Variable, clock: Clock, factor: float, one_of: int
) -> Trace:
    """Copy a variable into its clock's slots, marking what is no finite number."""
    trace = Trace(channel, clock, factor, allocate(clock.slot_count, one_of=one_of))
    column, done = slicer(variable), 0
    for rows in spans(variable.size):
        with np.errstate(invalid="ignore"):
            values = read(column, rows).astype(float)
        if clock.slots is None:
            _store(trace, rows, values)
            continue
        slots = clock.slots[rows]
        for part in spans(int(slots[-1]) + 1, start=done):
            inside = slice(*np.searchsorted(slots, (part.start, part.stop)))
            spread = np.full(part.stop - part.start, np.nan)
            spread[slots[inside] - part.start] = values[inside]
            _store(trace, part, spread)
            done = part.stop
    return trace


def _store(trace: Trace, rows: slice, values: Array) -> None:
    valid = np.abs(values) < _LARGEST_VALUE
    if not valid.all():
        trace.mark(rows, ~valid)
        values[~valid] = 0
    trace.values[rows] = values
