"""A conditioned record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vsense.common.samples import CHUNK, Array, Samples, read
from vsense.records.channels import Channel
from vsense.records.clock import Clock
from vsense.records.resampling import interpolate
from vsense.records.trace import Trace


@dataclass(frozen=True)
class _Columns:
    """Long channels side by side, put together only for the rows that are asked for."""

    columns: Sequence[Callable[[slice], Array]]
    shape: tuple[int, ...]
    dtype: np.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, step = rows.indices(len(self))
        if step < 0:
            raise IndexError("rows are read forwards")
        span = slice(start, max(start, stop))
        block = np.empty((len(range(start, stop, step)), len(self.columns)), self.dtype)
        for position, column in enumerate(self.columns):
            block[:, position] = column(span)[::step]
        return block

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


@dataclass(frozen=True, eq=False)
class Signals:
    """A record's channels in SI on one even time axis. Closing it frees its temporary files.

    Attributes
    ----------
    sample_rate, length
        Of the even axis.
    band
        The band that was applied, in Hz. Where a measured channel is slower than the record, it
        is what that channel can carry, even if no band was asked for.
    channels
        Those that are present and usable.
    dropped
        The cause for each channel that was left out as faulty.
    mean
        The mean that was removed and is signal, in SI; otherwise 0.
    sd
        The standard deviation of the conditioned values that are not missing.
    drift_cutoff
        For each accelerometer that wandered, the frequency in Hz below which it was emptied.
    time
        The record's own axis, as float seconds or datetime64[ns].
    alignment
        For a record of several files, how they were lined up and brought to one rate.
    covariates
        The means of further channels that were asked for, in the file's own units.
    """

    sample_rate: float
    length: int
    band: tuple[float, float] | None
    channels: tuple[Channel, ...]
    dropped: Mapping[str, str]
    mean: Mapping[str, float]
    sd: Mapping[str, float]
    drift_cutoff: Mapping[str, float]
    time: Samples = field(repr=False)
    _clock: Clock = field(repr=False)
    _traces: Mapping[str, Trace] = field(repr=False)
    alignment: str | None = None
    covariates: Mapping[str, float] = field(default_factory=dict)

    @property
    def is_utc(self) -> bool:
        """Whether `time` holds dates that are known to be in UTC. Other dates are as written."""
        return self._clock.stamps.is_utc

    def values(self, names: Sequence[str]) -> Samples:
        """The conditioned values, shape (length, len(names)), with gaps filled."""
        return self._stack([self._traces[name].values.__getitem__ for name in names], float)

    def missing(self, names: Sequence[str]) -> Samples:
        """True where a value is a fill, shape (length, len(names))."""
        return self._stack([self._traces[name].missing for name in names], bool)

    def has_gaps(self, names: Sequence[str]) -> bool:
        """Whether any value of these channels is a fill."""
        return any(self._traces[name].missing_count for name in names)

    def to_record_axis(self, values: Samples, rows: slice) -> Array:
        """The rows `rows` of the record's own axis, from (length, k) samples on the even one."""
        clock = self._clock
        start, stop, step = rows.indices(clock.stamps.length)
        if stop <= start or not all(values.shape):
            return np.empty((len(range(start, stop, step)), *values.shape[1:]))
        if clock.instants is not None:
            wanted = clock.stamps.since(clock.origin, rows)
            return interpolate(values, self._seconds, self.sample_rate, wanted)
        if clock.slots is None:
            return read(values, rows)
        slots = clock.slots[rows]
        # In pieces, so that a long gap is never read.
        pieces = np.split(slots, np.flatnonzero(np.diff(slots // CHUNK)) + 1)
        return np.concatenate(
            [
                read(values, slice(int(some[0]), int(some[-1]) + 1))[some - some[0]]
                for some in pieces
            ]
        )

    def close(self) -> None:
        """Free the temporary files of a long record."""
        self._clock.close()
        for trace in self._traces.values():
            trace.close()

    def __enter__(self) -> "Signals":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _seconds(self, rows: slice) -> Array:
        return np.arange(rows.start, rows.stop) / self.sample_rate

    def _stack(self, columns: Sequence[Callable[[slice], Array]], dtype: type) -> Samples:
        stack = _Columns(columns, (self.length, len(columns)), np.dtype(dtype))
        return stack[:] if self.length * len(columns) <= 16 * CHUNK else stack


@dataclass(frozen=True, eq=False)
class Unfilled:
    """Some channels of a record in SI, with their means, and with NaN where they are missing."""

    signals: Signals
    names: Sequence[str]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.signals.length, len(self.names)

    def __getitem__(self, rows: slice, /) -> Array:
        block = np.empty((len(range(self.signals.length)[rows]), len(self.names)))
        for column, name in enumerate(self.names):
            trace = self.signals._traces[name]
            block[:, column] = trace.values[rows] + self.signals.mean[name]
            if trace.missing_count:
                block[trace.missing(rows), column] = np.nan
        return block
