"""Columns that stay on disk until their rows are asked for."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from vsense.common.samples import Array
from vsense.common.spool import Spool
from vsense.io.guards import MAX_SAMPLES

HELD_BYTES = 32 << 20


@dataclass(frozen=True, eq=False)
class Lazy:
    """A column of `length` values, of which `fetch(start, stop)` reads some."""

    fetch: Callable[[int, int], Any]
    length: int
    dtype: np.dtype

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: slice) -> Array:
        start, stop, step = rows.indices(self.length)
        if stop <= start:
            return np.empty(0, self.dtype)
        return np.asarray(self.fetch(start, stop), self.dtype)[::step]


Column = Array | Lazy


def mapped(column: Column, change: Callable[[Array], Array]) -> Column:
    """`change` applied value by value: at once in memory, and on reading otherwise."""
    if not isinstance(column, Lazy):
        return change(column)
    dtype = change(column[:1]).dtype
    return Lazy(lambda start, stop: change(column[start:stop]), len(column), dtype)


def combined(columns: Sequence[Column], join: Callable[..., Array]) -> Column:
    """`join` applied to the same rows of several columns."""
    if not any(isinstance(column, Lazy) for column in columns):
        return join(*columns)

    def fetch(start: int, stop: int) -> Array:
        return join(*(column[start:stop] for column in columns))

    return Lazy(fetch, len(columns[0]), fetch(0, 1).dtype)


def chained(columns: Sequence[Column]) -> Column:
    """Columns of one type, end to end."""
    if len(columns) == 1:
        return columns[0]
    starts = [0, *accumulate(map(len, columns))]

    def fetch(start: int, stop: int) -> Array:
        touched = range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1))
        return np.concatenate(
            [columns[i][max(start - starts[i], 0) : stop - starts[i]] for i in touched]
        )

    return Lazy(fetch, starts[-1], columns[0].dtype)


def shortened(column: Column, length: int) -> Column:
    """The first `length` values."""
    if isinstance(column, Lazy):
        return Lazy(column.fetch, length, column.dtype)
    return column[:length]


def for_xarray(column: Column) -> Any:
    """The column as data for an `xarray.Variable`, still unread."""
    return indexing.LazilyIndexedArray(_Backend(column)) if isinstance(column, Lazy) else column


class _Backend(BackendArray):
    def __init__(self, column: Lazy) -> None:
        self.column, self.shape, self.dtype = column, (len(column),), column.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Array:
        (rows,) = key
        if isinstance(rows, slice):
            return self.column[rows]
        row = rows % len(self.column)
        return self.column[row : row + 1].reshape(())

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Backend":
        return self


class ColumnStore:
    """Blocks of columns, held in memory while they are few and in a temporary file after that."""

    def __init__(self) -> None:
        self._held: list[Sequence[Array]] = []
        self._spool: Spool | None = None
        self._dtypes: list[np.dtype] = []
        self._starts = [0]
        self._written = 0

    def __len__(self) -> int:
        return self._starts[-1]

    def __enter__(self) -> "ColumnStore":
        return self

    def __exit__(self, *_: object) -> None:
        if self._spool is not None:
            self._spool.close()

    def append(self, block: Sequence[Array]) -> None:
        """Add rows: one array for each column, of eight bytes a value."""
        self._dtypes = [column.dtype for column in block]
        self._starts.append(len(self) + len(block[0]))
        self._held.append(block)
        if 8 * len(self) * len(block) <= HELD_BYTES:
            return
        if self._spool is None:
            self._spool = Spool(2 * MAX_SAMPLES * len(block), np.int64)
        for column in chain.from_iterable(self._held):
            self._spool[self._written : self._written + len(column)] = column.view(np.int64)
            self._written += len(column)
        self._held.clear()

    def columns(self) -> list[Column]:
        """Every column, from the first row to the last."""
        if self._spool is None:
            return [np.concatenate(parts) for parts in zip(*self._held, strict=True)]
        return [
            Lazy(partial(self._fetch, self._spool, index), len(self), dtype)
            for index, dtype in enumerate(self._dtypes)
        ]

    def _fetch(self, spool: Spool, index: int, start: int, stop: int) -> Array:
        parts = []
        block = bisect_right(self._starts, start) - 1
        while start < stop:
            first, last = self._starts[block : block + 2]
            offset = first * len(self._dtypes) + index * (last - first) - first
            parts.append(spool[offset + start : offset + min(stop, last)])
            start, block = last, block + 1
        return np.concatenate(parts).view(self._dtypes[index])
