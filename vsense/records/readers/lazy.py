"""Columns that stay on disk until their rows are asked for."""

import tempfile
import threading
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from vsense.common.errors import InputError
from vsense.common.samples import Array

SPOOL_BYTES = 32 << 20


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


class Spool:
    """Blocks of columns, held in memory while they are few and in a temporary file after that.

    The system removes the file when it is closed, even if the process is killed.
    """

    def __init__(self) -> None:
        self._held: list[Sequence[Array]] = []
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        self._dtypes: list[np.dtype] = []
        self._starts = [0]

    def __len__(self) -> int:
        return self._starts[-1]

    def append(self, block: Sequence[Array]) -> None:
        """Add rows: one array for each column, of eight bytes a value."""
        self._dtypes = [column.dtype for column in block]
        self._starts.append(len(self) + len(block[0]))
        self._held.append(block)
        if 8 * len(self) * len(block) <= SPOOL_BYTES:
            return
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="vsense-")  # noqa: SIM115
            self._file.writelines(column.tobytes() for held in self._held for column in held)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: cannot hold a long record ({error.strerror}). "
                "Free some space there, or set TMPDIR to another folder."
            ) from error
        self._held.clear()

    def columns(self) -> list[Column]:
        """Every column, from the first row to the last."""
        if self._file is None:
            return [np.concatenate(parts) for parts in zip(*self._held, strict=True)]
        return [
            Lazy(partial(self._fetch, self._file, index), len(self), dtype)
            for index, dtype in enumerate(self._dtypes)
        ]

    def close(self) -> None:
        self._held.clear()
        if self._file is not None:
            try:
                self._file.close()
            except OSError:
                return  # A full disk fails the last flush too, and has been reported.

    def _fetch(self, file: IO[bytes], index: int, start: int, stop: int) -> Array:
        data = bytearray()
        block = bisect_right(self._starts, start) - 1
        with self._lock:
            while start < stop:
                first, last = self._starts[block : block + 2]
                file.seek(8 * (first * len(self._dtypes) + index * (last - first) + start - first))
                data += file.read(8 * (min(stop, last) - start))
                start, block = last, block + 1
        return np.frombuffer(data, self._dtypes[index])
