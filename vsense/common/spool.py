"""Writable arrays that move to a temporary file when they are long."""

import math
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from vsense.common.errors import InputError
from vsense.common.samples import Array

LARGEST_IN_MEMORY = 1 << 23
"""Bytes above which `allocate` gives a `Spool`."""


class Spool:
    """An array of zeros in a temporary file, read and written by slices of rows.

    A slice is a copy, so write it back: ``spool[rows] = changed``. The file is read by offset,
    because the pages of a memory map would count as resident memory. It goes with `close`, with
    the last reference, or with the process.
    """

    def __init__(self, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> None:
        self.shape = _as_shape(shape)
        self.dtype = np.dtype(dtype)
        self.ndim = len(self.shape)
        self._row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        self._lock = threading.Lock()
        with _disk_faults():
            self._file = tempfile.TemporaryFile(prefix="vsense-", buffering=0)  # noqa: SIM115
        self._finalizer = weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any, /) -> Array:
        """Rows by slice or number; further indices apply to the rows that were read."""
        rows, *rest = key if isinstance(key, tuple) else (key,)
        picked = range(len(self))[rows]
        if isinstance(picked, int):
            return self._read(picked, 1)[0, *rest]
        if not picked:
            return self._read(0, 0)[:, *rest]
        first, last = sorted((picked[0], picked[-1]))
        return self._read(first, last - first + 1)[:: picked.step, *rest]

    def __setitem__(self, key: Any, values: Any, /) -> None:
        """Write consecutive rows, or part of each."""
        rows, *rest = key if isinstance(key, tuple) else (key,)
        picked = range(len(self))[rows]
        if not isinstance(picked, range) or picked.step != 1:
            raise IndexError("a spool is written by slices of consecutive rows")
        block = self[rows] if rest else np.empty((len(picked), *self.shape[1:]), self.dtype)
        block[:, *rest] = values
        left = block.reshape(-1).view(np.uint8).data
        with self._lock, _disk_faults():
            self._file.seek(picked.start * self._row_bytes)
            while len(left):
                left = left[self._file.write(left) :]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def close(self) -> None:
        """Free the file."""
        self._finalizer()

    def __enter__(self) -> "Spool":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(self, first: int, count: int) -> Array:
        block = np.zeros((count, *self.shape[1:]), self.dtype)
        left = block.reshape(-1).view(np.uint8).data
        with self._lock, _disk_faults():
            self._file.seek(first * self._row_bytes)
            # Rows past the end of the file were never written, and stay zero.
            while len(left) and (size := self._file.readinto(left)):
                left = left[size:]
        return block


Store = Array | Spool


def allocate(
    shape: int | tuple[int, ...], dtype: DTypeLike = np.float64, *, one_of: int = 1
) -> Store:
    """Zeros: a numpy array if `one_of` arrays like it are small together, or else a `Spool`."""
    if one_of * math.prod(_as_shape(shape)) * np.dtype(dtype).itemsize <= LARGEST_IN_MEMORY:
        return np.zeros(shape, dtype)
    return Spool(shape, dtype)


def release(store: object) -> None:
    """Free the file behind what `allocate` gave, if it has one."""
    if isinstance(store, Spool):
        store.close()


def _as_shape(shape: int | tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(size) for size in np.atleast_1d(shape))


@contextmanager
def _disk_faults() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"A long record needs temporary files, which failed: {error.strerror or error}. "
            "Free some disk space, or set TMPDIR to a folder that has more."
        ) from error
