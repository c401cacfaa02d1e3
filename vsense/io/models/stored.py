"""A matrix as a file holds it, and what all readers share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.sparse import coo_array, issparse

from vsense.common.errors import InputError, suggest
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.io.models.limits import LARGEST_NUMBER, check_size
from vsense.io.models.units import StatedUnits

# The names that a matrix of each role usually has: Nastran's own first, then people's.
_USUAL_NAMES = {
    "mass": (r"M([AXGHDF])\1X?", r"(?i:M_?\w{0,4}|\w*mass\w*)"),
    "damping": (r"B([AXGHDF])\1X?", r"(?i:C_?\w{0,4}|\w*damp\w*)"),
    "stiffness": (r"K([AXGHDF])\1X?", r"(?i:K_?\w{0,4}|\w*stif\w*)"),
    **{letter: (f"(?i:{letter})",) for letter in "ABCD"},
}

_OTHER_ROLE = {
    "mass": r"K|K([AXGHDF])\1X?|(?i:stif\w*)",
    "stiffness": r"M([AXGHDF])\1X?|(?i:mass\w*)",
}


@dataclass(frozen=True, eq=False)
class StoredMatrix:
    """A matrix in its file's own order and units.

    Attributes
    ----------
    labels : the DOF of each row, where the export gives it
    states_size : false for a list of entries, which omits rows that are empty
    name : the matrix's name in a file that can hold several
    source : how messages name it
    first_index : what a list of entries counts from; "assumed" is 1, for want of any sign
    stated_units : what the file says of its units
    """

    entries: coo_array
    labels: tuple[str, ...] | None = None
    states_size: bool = True
    name: str = ""
    source: str = ""
    first_index: int | Literal["assumed"] = 1
    stated_units: StatedUnits | None = None

    @property
    def shape_text(self) -> str:
        return f"{self.entries.shape[0]} by {self.entries.shape[1]}"


def from_array(array: Any, name: str = "") -> StoredMatrix:
    """A dense or sparse array of any numeric type. A vector becomes one row."""
    if not issparse(array):
        array = np.atleast_2d(array)
    if array.ndim != 2 or array.dtype.kind not in "biufc":
        raise InputError("this is not a matrix of numbers")
    if not issparse(array):
        rows, columns = np.nonzero(array)
        return StoredMatrix(sparse(rows, columns, array[rows, columns], array.shape), name=name)
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
    entries = array.tocoo()
    return StoredMatrix(sparse(entries.row, entries.col, entries.data, array.shape), name=name)


def sparse(rows: Array, columns: Array, values: Array, shape: tuple[int, ...]) -> coo_array:
    """A real matrix from entries whose indices count from 0. Vanishing entries become zeros."""
    check_size(shape[0], shape[1], len(values))
    if min(shape) == 0:
        raise InputError("the matrix is empty")
    if np.iscomplexobj(values) and values.imag.any():
        raise InputError("the matrix is complex. Give its real part, and give damping separately")
    inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    for good, cause in (
        (inside, f"lies outside the matrix of {shape[0]} by {shape[1]}"),
        (is_whole(rows) & is_whole(columns), "is not at a whole row and column"),
        (np.isfinite(values), "is not a finite number"),
        (
            np.abs(values) <= np.float64(LARGEST_NUMBER),
            f"is over {LARGEST_NUMBER:g}. Check its units",
        ),
    ):
        if not good.all():
            at = np.argmin(good)
            raise InputError(
                f"the entry at row {rows[at] + 1:.10g}, column {columns[at] + 1:.10g} {cause}"
            )
    indices = (rows.astype(np.int32), columns.astype(np.int32))
    values = values.real.astype(float)
    return coo_array((values * (np.abs(values) > LARGEST_NUMBER**-2), indices), shape=shape)


def is_whole(values: Array) -> Array:
    return (np.abs(values) < 2**53) & (values == np.floor(values))


def mirrored(entries: coo_array, sign: float = 1.0) -> coo_array:
    """The whole of a matrix that is stored once for each pair, on either side of the diagonal.

    Some writers mark a matrix as symmetric and still store both sides. It is then left alone.
    """
    off = (entries.row != entries.col) & (entries.data != 0)
    other = coo_array(
        (sign * entries.data[off], (entries.col[off], entries.row[off])), entries.shape
    )
    if other.astype(bool).multiply(entries.astype(bool)).count_nonzero():
        return entries
    return coo_array(entries + other)


def repeated_entry(entries: coo_array) -> tuple[int, int] | None:
    """The row and column of an entry that is given twice, as in two exports in one file."""
    keys = np.sort(
        (entries.row.astype(np.int64) * entries.shape[1] + entries.col)[entries.data != 0]
    )
    twice = keys[1:][np.diff(keys) == 0]
    return divmod(int(twice[0]), entries.shape[1]) if len(twice) else None


def by_node(table: Array, symmetric: bool, name: str = "") -> StoredMatrix:
    """A matrix from rows of node, direction, node, direction, value."""
    if not is_whole(table[:, :4]).all() or np.abs(table[:, :4]).max() >= 2**31:
        raise InputError("a node or a direction is not a whole number of up to ten digits")
    pairs = np.vstack([table[:, :2], table[:, 2:4]]).astype(np.int64)
    keys, numbers = np.unique(pairs[:, 0] * 2**32 + pairs[:, 1], return_inverse=True)
    if pairs[:, 1].min() < 0:
        raise InputError("a direction is negative")
    labels = tuple(f"{key >> 32}.{key & 0xFFFFFFFF}" for key in keys.tolist())
    rows, columns = numbers.reshape(2, -1)
    entries = sparse(rows, columns, table[:, 4], (len(labels), len(labels)))
    if twice := repeated_entry(entries):
        raise InputError(
            f"the entry at {labels[twice[0]]}, {labels[twice[1]]} is given twice. "
            "Export one assembled matrix"
        )
    return StoredMatrix(mirrored(entries) if symmetric else entries, labels, False, name)


def choose(name: str | None, names: Iterable[str], role: str) -> str:
    """The stored name that is meant: the one given, the only one, or the only one for its role."""
    known = list(names)
    if not known:
        raise InputError("the file holds no matrix")
    if name is None:
        if len(known) == 1:
            if re.fullmatch(_OTHER_ROLE.get(role, "(?!)"), known[0]):
                raise InputError(
                    f"the file's only matrix is named {known[0]}, which is not how a {role} is "
                    f"named. Check the path, or confirm it as FILE:{known[0]}"
                )
            return known[0]
        for pattern in _USUAL_NAMES.get(role, ()):
            usual = [known_name for known_name in known if re.fullmatch(pattern, known_name)]
            if len(usual) == 1:
                return usual[0]
            if reduced := _reduced_of_pair(usual):
                warn(
                    f"The file holds both {' and '.join(usual)}. The {role} is taken from "
                    f"{reduced}, as the one with its supports applied. Confirm or correct this by "
                    f"naming it, as in FILE:{reduced}."
                )
                return reduced
            if usual:
                raise InputError(
                    f"the {role} could be {' or '.join(usual[:12])}. "
                    f"Name one after the file, as in FILE:{usual[-1]}"
                )
        raise InputError(
            f"the file holds several matrices. Name one, as in FILE:NAME. {suggest('', known)}"
        )
    alike = [name] if name in known else [n for n in known if n.casefold() == name.casefold()]
    if len(alike) != 1:
        raise InputError(f"the file has no matrix {name!r}. {suggest(name, known)}")
    return alike[0]


def _reduced_of_pair(names: list[str]) -> str | None:
    """Of two names such as K and Kr, the second: scripts keep the whole matrix beside it."""
    if len(names) != 2:
        return None
    whole, reduced = sorted(names, key=len)
    return reduced if re.fullmatch(rf"{whole}_?(r|red|ff)", reduced) else None
