"""Sparse matrices as triplets: row, column, value; or node and direction twice, and a value."""

from dataclasses import replace

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io.models.stored import StoredMatrix, by_node, is_whole, repeated_entry, sparse


def is_triplet_list(table: Array, role: str) -> bool:
    length, width = table.shape
    if width not in (3, 5) or not is_whole(table[:, :-1]).all() or (length, role) == (1, "mass"):
        return False
    if width == 5 and not np.all((table[:, [1, 3]] >= 1) & (table[:, [1, 3]] <= 99)):
        return False
    if length != width:
        return True
    # A square table is a list only if it is no symmetric matrix, and has each DOF's diagonal entry.
    if np.array_equal(table, table.T) or not (np.tril(table, -1).any() and np.triu(table, 1).any()):
        return False
    body = table[int(_has_size_line(table)) :]
    ends = [(tuple(row[: width // 2]), tuple(row[width // 2 : -1])) for row in body]
    diagonals = {first for first, second in ends if first == second}
    return len(set(ends)) == len(body) and all({*pair} <= diagonals for pair in ends)


def read_triplets(table: Array, first_index: int | None) -> StoredMatrix:
    """`first_index` is what the file says that it counts from, if it does."""
    if table.shape[1] == 5:
        return by_node(table, symmetric=True)
    if table[:, :2].min() < 0:
        return _with_internal_dofs(table)
    states_size = _has_size_line(table)
    rows, columns, values = table[int(states_size) :].T
    lowest = min(rows.min(), columns.min())
    first = int(lowest > 0) if first_index is None else first_index
    size = int(table[0, 0] if states_size else table[:, :2].max() + 1 - first)
    if not first and not states_size and not (rows == columns).any():
        raise InputError("the table is neither square nor a list of row, column, value")
    entries = sparse(rows - first, columns - first, values, (size, size))
    if not states_size and _may_be_size_line(table, first):
        raise InputError(
            f"the first line could promise {table[0, 2]:.0f} entries, where {len(table) - 1} "
            "follow, or be an entry itself. Check that the file is complete"
        )
    if twice := repeated_entry(entries):
        raise InputError(
            f"the entry at row {twice[0] + first}, column {twice[1] + first} is given twice. "
            "Export one assembled matrix"
        )
    is_known = first_index is not None or not first
    return StoredMatrix(
        entries, states_size=states_size, first_index=first if is_known else "assumed"
    )


def _has_size_line(table: Array) -> bool:
    size = table[:, :2].max()
    return len(table) > 1 and table[0].tolist() == [size, size, len(table) - 1]


def _may_be_size_line(table: Array, first: int) -> bool:
    """Whether the first line is beyond all the others, which then rise from the start."""
    rows, columns, count = table[0]
    if len(table) < 2 or rows != columns or not is_whole(count) or not 0 < count <= rows**2:
        return False
    return bool(rows + first > table[1:, :2].max() and table[1, :2].max() == first < rows)


def _with_internal_dofs(table: Array) -> StoredMatrix:
    """Abaqus gives an element's internal DOFs negative numbers, so numbers serve as labels."""
    equations, numbers = np.unique(table[:, :2], return_inverse=True)
    stored = read_triplets(np.column_stack([numbers.reshape(-1, 2) + 1, table[:, 2]]), 1)
    if not np.isin(equations, table[table[:, 0] == table[:, 1], 0]).any():
        raise InputError("the table is neither square nor a list of row, column, value")
    return replace(stored, labels=tuple(f"{equation:.0f}" for equation in equations))
