"""Arrays that may be too long for memory, and the chunks in which they are read."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

CHUNK = 1 << 16


class Samples(Protocol):
    """Rows in time, read by slice: a numpy array, a lazy xarray variable or a spool on disk."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> Any: ...


def spans(stop: int, size: int = CHUNK, start: int = 0) -> Iterator[slice]:
    """Consecutive slices of at most `size` rows that cover `start` to `stop`."""
    return (slice(first, min(first + size, stop)) for first in range(start, stop, size))


def read(samples: Samples, rows: slice) -> Array:
    """The given rows, in memory."""
    return np.asarray(samples[rows])
