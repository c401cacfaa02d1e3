"""A MATLAB variable, whichever version of the format holds it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from vsense.common.samples import Array


class MatKind(Enum):
    """What a variable is, and so what its `load` returns."""

    # An array.
    NUMERIC = auto()
    LOGICAL = auto()
    COMPLEX = auto()  # Only level 5 flags this. Elsewhere a complex array is NUMERIC.
    PLAIN_HDF5 = auto()  # A dataset that MATLAB did not write.
    SPARSE = auto()
    # An array with the text of each row, or None if there is no text.
    CHAR = auto()
    # The variables in it, in order.
    CELL = auto()
    STRUCT = auto()
    STRUCT_ARRAY = auto()  # Level 5 stores it struct by struct.
    FIELD_ARRAY = auto()  # Version 7.3 stores it field by field: this is one field of every struct.
    # These cannot be loaded.
    OBJECT = auto()
    OTHER = auto()


@dataclass(frozen=True)
class MatVariable:
    """A variable, a field or a cell. Nothing is decoded until a reader has checked its size.

    Attributes
    ----------
    stored_values : how many numbers a sparse matrix claims to store, where that is known
    unpacked_bytes : what loading it takes beyond the file's own bytes
    verify : raises a `ValueError` unless all its data is in this file. Loading is more lenient
    """

    name: str
    kind: MatKind
    shape: tuple[int, ...] = ()
    load: Callable[[], Any] = lambda: None
    stored_values: int = 0
    unpacked_bytes: int = 0
    verify: Callable[[], None] = lambda: None


def as_text(codes: Array) -> Array:
    """The rows of a matrix of character codes."""
    return np.array(["".join(map(chr, row)) for row in np.atleast_2d(codes).tolist()])


def as_sparse(values: Array, rows: Array, pointers: Array, shape: tuple[int, ...]) -> csc_array:
    """MATLAB's compressed columns, which may hold spare room after the last entry."""
    rows, pointers = rows.astype(np.int64), pointers.astype(np.int64)
    values = values.astype(complex if np.iscomplexobj(values) else float)
    if np.any(np.diff(pointers) < 0):
        raise ValueError("a matrix's column pointers fall")
    return csc_array((values[: pointers[-1]], rows[: pointers[-1]], pointers), shape=shape)
