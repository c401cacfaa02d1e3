"""Files that label a matrix's rows: a plain list, or ANSYS's mapping of equations or nodes."""

import re
from pathlib import Path

from vsense.common.dialects import read_table
from vsense.common.errors import InputError
from vsense.common.text import read_text
from vsense.structure.exports.matrix_market import is_matrix_market, read_matrix_market
from vsense.structure.exports.numbers import number_or_none
from vsense.structure.exports.stored import is_whole
from vsense.structure.labels import ROTATIONS, TRANSLATIONS, direction_named, numbered

_HEADER_WORDS = {"dof", "dofs", "label", "labels", "name", "names", "node", "direction", "eqn"}
_DIRECTION_HEADERS = ("direction", "dir", "dof", "component")
_EQUATION_HEADER = re.compile(r"\b(eqn?|equation|row|index|matrix)\b")
_INTEGER = re.compile(r"-?[0-9]+")


def read_labels(path: Path, count: int) -> tuple[str, ...]:
    """The labels in a file, for a matrix of `count` rows. The caller checks their number."""
    text = read_text(path)
    if is_matrix_market(text):
        return _from_nodes(path, text, count)
    table = read_table(path)
    if (labels := _by_header(path, table, count)) is not None:
        return labels
    rows = [[cell for cell in row if cell] for row in table]
    if len(rows) == 1 and len(rows[0]) == count > 1:
        return tuple(rows[0])
    rows = _without_headers(rows, count)
    if rows and all(len(row) == 3 and all(map(_INTEGER.fullmatch, row[:2])) for row in rows):
        by_equation = {row[0].lstrip("0"): f"{row[1]}.{row[2].lower()}" for row in rows}
        if len(by_equation) != len(rows) or set(by_equation) != set(numbered(len(rows))):
            raise InputError(f"{path}: the equations are not numbered 1 to {len(rows)}")
        return tuple(by_equation[number] for number in numbered(len(rows)))
    if all(len(row) == 2 and _INTEGER.fullmatch(row[0]) for row in rows):
        counted = tuple(row[0] for row in rows) == numbered(len(rows))
        directions = all(direction_named(row[1]) for row in rows)
        return tuple(row[1] if counted and not directions else ".".join(row) for row in rows)
    return tuple(" ".join(row) for row in rows)


def _by_header(path: Path, table: list[list[str]], count: int) -> tuple[str, ...] | None:
    """Labels from columns headed node and direction, in any order and beside any others."""
    for top, row in enumerate(table[: max(len(table) - count, 0)]):
        header = [cell.casefold() for cell in row]
        directions = [i for i, word in enumerate(header) if word in _DIRECTION_HEADERS]
        numbers_equations = any(_EQUATION_HEADER.search(word) for word in header)
        if "node" not in header or len(directions) != 1 or numbers_equations:
            continue
        columns = (header.index("node"), directions[0])
        body = [[*line, *[""] * len(header)] for line in table[top + 1 :]]
        if len(body) == count + 1 and not direction_named(body[0][columns[1]]):
            body = body[1:]
        return tuple(_label(path, *(line[i] for i in columns)) for line in body)
    return None


def _label(path: Path, node: str, direction: str) -> str:
    """node.direction, where a spreadsheet may have written 7 as 7.0."""
    words = []
    for word in (node, direction):
        value = number_or_none(word)
        if not word or not (value is None or value.is_integer()):
            raise InputError(f"{path}: the row {node}, {direction} is not a node and a direction")
        words.append(word if value is None else f"{value:.0f}")
    return ".".join(words)


def _without_headers(rows: list[list[str]], count: int) -> list[list[str]]:
    """Drop the rows above the labels, where they are surplus and look unlike labels."""
    surplus = rows[: max(len(rows) - count, 0)]
    body = rows[len(surplus) :]
    if surplus and _HEADER_WORDS & {word for cell in surplus[-1] for word in cell.lower().split()}:
        return body
    if all(row[0][0].isdigit() for row in body) and not any(row[0][0].isdigit() for row in surplus):
        return body
    return rows[1:] if rows and rows[0][0].startswith("Matrix") else rows


def _from_nodes(path: Path, text: str, count: int) -> tuple[str, ...]:
    """Labels from the node of each group of rows, which ANSYS's *EXPORT writes as a vector."""
    try:
        entries = read_matrix_market(text).entries
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if min(entries.shape) != 1 or not is_whole(entries.data).all():
        raise InputError(f"{path}: a mapping of nodes is one column of whole numbers")
    nodes = entries.toarray().ravel().astype(int)
    each, left = divmod(count, len(nodes))
    if left or each not in (1, 2, 3, 6):
        raise InputError(
            f"{path}: {len(nodes)} nodes do not fit a matrix of {count} rows with 1, 2, 3 or 6 "
            "DOFs at each. Export the mapping of equations, with HBMAT"
        )
    if each == 1:
        return tuple(map(str, nodes))
    return tuple(f"{node}.{name}" for node in nodes for name in (TRANSLATIONS + ROTATIONS)[:each])
