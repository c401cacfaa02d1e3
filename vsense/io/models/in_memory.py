"""Arrays and data frames that stand where a project file would name a file."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import WrapSerializer, WrapValidator
from scipy.sparse import coo_array, issparse, sparray

from vsense.common.samples import Array

# For each name, its factor at each DOF in order, or its factors by the DOFs' labels.
Rows = dict[str, tuple[float, ...] | dict[str, float]]


@dataclass(frozen=True, eq=False)
class GivenMatrix:
    """A copy of the caller's array, with the labels of a data frame where it has them."""

    values: Array | sparray
    rows: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None

    def digest(self) -> str:
        """What stands for the matrix in a record of settings, which it would swamp."""
        entries = coo_array(self.values if issparse(self.values) else np.atleast_2d(self.values))
        entries.sum_duplicates()
        entries.eliminate_zeros()
        hashed = hashlib.sha256(repr((entries.shape, self.rows, self.columns)).encode())
        for part in (*entries.coords, entries.data.real):
            hashed.update(part.astype(float).tobytes())
        return f"sha256:{hashed.hexdigest()}"


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_numpy")


def given_matrix(value: Any) -> GivenMatrix:
    """Copy an array, a sparse matrix, a data frame or nested lists."""
    if isinstance(value, GivenMatrix):
        return value
    if issparse(value):
        return GivenMatrix(value.copy())
    try:
        values = np.array(value)
        values = values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError):
        raise ValueError("should hold only numbers, in rows of one length") from None
    if values.dtype.kind not in "iufc" or values.ndim > 2:
        raise ValueError(
            f"should be a matrix of numbers, not {values.dtype} of shape {values.shape}"
        )
    if np.ma.is_masked(value):
        raise ValueError("has masked entries. Fill them")
    if not is_frame(value):
        return GivenMatrix(values)
    return GivenMatrix(values, _labels(value.index), _labels(value.columns))


def as_list(value: Any) -> Any:
    """A validator that takes one value for a list of one, and an array for a list."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def as_rows(value: Any) -> Any:
    """A validator that turns a data frame, or a mapping of arrays, into `Rows`."""
    if is_frame(value):
        return _rows_of_frame(value)
    if not isinstance(value, Mapping):
        return value
    return {str(name): _row(row) for name, row in value.items()}


def as_points(value: Any) -> Any:
    """A validator that turns a data frame of x, y and z by node into a mapping."""
    if not is_frame(value):
        return (
            {str(name): row for name, row in value.items()} if isinstance(value, Mapping) else value
        )
    columns = {str(column).casefold(): value[column].tolist() for column in value.columns}
    names = [str(name) for name in columns.get("node", value.index)]
    if not columns.keys() & set("xyz") or len(set(names)) != len(names):
        raise ValueError("the data frame needs columns x, y or z, and each node once")
    axes = (columns.get(axis, [0.0] * len(names)) for axis in "xyz")
    return dict(zip(names, zip(*axes, strict=True), strict=True))


def _row(row: Any) -> Any:
    if hasattr(row, "items") and (isinstance(row, Mapping) or _labels(row.index)):
        terms = {str(label): factor for label, factor in row.items()}
        if len(terms) != len(row):
            raise ValueError("a label stands twice in one row")
        return terms
    if np.ma.is_masked(row):
        raise ValueError("has masked entries. Fill them")
    row = row.toarray() if issparse(row) else row
    return np.atleast_1d(np.squeeze(np.asarray(row))).tolist() if hasattr(row, "shape") else row


def _rows_of_frame(frame: Any) -> Rows:
    columns = {str(column).casefold(): column for column in frame.columns}
    if set(columns) >= {"name", "dof", "factor"}:
        terms: dict[str, dict[str, float]] = {}
        for name, dof, factor in zip(
            *(frame[columns[key]] for key in ("name", "dof", "factor")), strict=True
        ):
            row = terms.setdefault(str(name), {})
            row[str(dof)] = row.get(str(dof), 0.0) + float(factor)
        return dict(terms)
    names = _labels(frame.index)
    if names is None or len(set(names)) != len(names):
        raise ValueError(
            "the data frame needs a name of its own for each row as its index, or the columns "
            "name, dof and factor"
        )
    return {str(name): _row(row) for name, row in frame.iterrows()}


def _labels(index: Any) -> tuple[str, ...] | None:
    """A data frame's labels, unless they only count from 0 as pandas does by default."""
    labels = tuple(map(str, index))
    return None if labels == tuple(map(str, range(len(labels)))) else labels


def _hold(value: Any, otherwise: Callable[[Any], Any]) -> Any:
    is_array = issparse(value) or (hasattr(value, "__array__") and not np.isscalar(value))
    return given_matrix(value) if is_array or isinstance(value, GivenMatrix) else otherwise(value)


def _dump(value: Any, otherwise: Callable[[Any], Any], context: Any) -> Any:
    if not isinstance(value, GivenMatrix):
        return otherwise(value)
    return value.digest() if context.mode == "json" else value


# In `Annotated`, these let a field hold an array as well, as a `GivenMatrix`.
TAKES_ARRAYS = WrapValidator(_hold)
DUMPS_ARRAYS = WrapSerializer(_dump)
