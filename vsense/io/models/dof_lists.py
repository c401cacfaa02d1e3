"""Files that label a matrix's rows: a plain list, or ANSYS's or SAP2000's own."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.io.dialects import read_table
from vsense.io.models.labels import ROTATIONS, TRANSLATIONS, direction_named, numbered
from vsense.io.models.matrix_market import is_matrix_market, read_matrix_market
from vsense.io.models.numbers import number_or_none
from vsense.io.models.stored import is_whole
from vsense.io.text import read_text

_HEADER_WORDS = {"dof", "dofs", "label", "labels", "name", "names", "node", "direction", "eqn"}
_DIRECTION_HEADERS = ("direction", "dir", "dof", "component")
_EQUATION_HEADER = re.compile(r"\b(eqn?|equations|equation|row|index|matrix)\b")
_INTEGER = re.compile(r"-?[0-9]{1,18}")


def read_labels(path: Path, count: int) -> tuple[str, ...]:
    """The labels in a file, for a matrix of `count` rows. The caller checks their number."""
    labels = _labels(path, count)
    _refuse_expanded_nodes(path, labels)
    return labels


def _labels(path: Path, count: int) -> tuple[str, ...]:
    text = read_text(path)
    if is_matrix_market(text):
        return _from_nodes(path, text, count)
    table = read_table(path)
    for reader in (_by_joint, _by_header):
        if (labels := reader(path, table, count)) is not None:
            return labels
    rows = [[cell for cell in row if cell] for row in table]
    if len(rows) == 1 and len(rows[0]) == count > 1:
        return tuple(rows[0])
    rows = _without_headers(rows, count)
    if rows and all(len(row) == 3 and all(map(_INTEGER.fullmatch, row[:2])) for row in rows):
        return _in_order(path, [row[0] for row in rows], [".".join(row[1:]) for row in rows])
    if all(len(row) == 2 and _INTEGER.fullmatch(row[0]) for row in rows):
        counted = tuple(row[0] for row in rows) == numbered(len(rows))
        directions = all(direction_named(row[1]) for row in rows)
        return tuple(row[1] if counted and not directions else ".".join(row) for row in rows)
    return tuple(" ".join(row) for row in rows)


def _joint_table(table: list[list[str]], count: int) -> tuple[dict[str, int], list[list[str]]]:
    """The columns of "joint" and of each direction, and the rows. Empty for any other table."""
    for top, header in enumerate(table[:50]):
        # Between spaces, the heading Joint Label is two cells.
        header = re.sub(r"\tlabel\b", "", "\t".join(header).casefold(), count=1).split("\t")
        joints = [i for i, cell in enumerate(header) if re.match(r"joint|node|point", cell)]
        columns = {direction_named(c) or "": i for i, c in enumerate(header) if _names_direction(c)}
        if joints and columns and not set(header) & set(_DIRECTION_HEADERS):
            return {"joint": joints[0], **columns}, [r for r in table[top + 1 :] if r != table[top]]
    is_bare = all(len(row) == 7 and all(map(_INTEGER.fullmatch, row[1:])) for row in table)
    if is_bare and table and (len(table), count) != (1, 7):
        return {name: i for i, name in enumerate(("joint", *TRANSLATIONS, *ROTATIONS))}, table
    return {}, []


def _by_joint(path: Path, table: list[list[str]], count: int) -> tuple[str, ...] | None:
    """Labels from SAP2000's table of each joint's equation in each direction, or 0 for none."""
    columns, rows = _joint_table(table, count)
    if not columns:
        return None
    labels: dict[int, str] = {}
    dependent, first = [], columns.pop("joint")
    for row in (row + [""] * max(first, *columns.values()) for row in rows):
        for name, column in columns.items():
            label, equation = _label(path, row[first], name), number_or_none(row[column])
            if equation is None or not equation.is_integer():
                raise InputError(f"{path}: {label[:40]} has {row[column][:20]!r} for its equation")
            if equation < 0 or equation in labels:
                dependent.append(label)
            elif equation:
                labels[int(equation)] = label
    if odd := set(labels) ^ set(range(1, count + 1)):
        cause = "is too high" if min(odd) > count else "belongs to no joint"
        raise InputError(
            f"{path}: equation {min(odd)} {cause}, and the matrices have {count} rows. Export both "
            "from one run, with the joints that constraints generate"
        )
    if dependent:
        warn(
            f"{path.name}: {len(dependent)} DOFs follow others through constraints, and have no "
            f"row of their own. The first is {dependent[0]!r}. A recovery row can stand for one."
        )
    return tuple(labels[equation] for equation in range(1, count + 1))


def _names_direction(cell: str) -> bool:
    return bool(direction_named(cell)) and not cell.isdecimal()


def _by_header(path: Path, table: list[list[str]], count: int) -> tuple[str, ...] | None:
    """Labels from columns headed node and direction, in any order and beside any others."""
    for top, row in enumerate(table[: max(len(table) - count, 0)]):
        header = re.sub(r"\bmatrix\teqn\b", "eqn", "\t".join(row).casefold()).split("\t")
        directions = [i for i, word in enumerate(header) if word in _DIRECTION_HEADERS]
        equations = [i for i, word in enumerate(header) if _EQUATION_HEADER.search(word)]
        if "node" not in header or len(directions) != 1 or len(equations) > 1:
            continue
        columns = (header.index("node"), directions[0])
        body = [[*line, *[""] * len(header)] for line in table[top + 1 :]]
        if len(body) == count + 1 and not direction_named(body[0][columns[1]]):
            body = body[1:]
        labels = [_label(path, *(line[i] for i in columns)) for line in body]
        if not equations:
            return tuple(labels)
        return _in_order(path, [line[equations[0]] for line in body], labels)
    return None


def _in_order(path: Path, equations: list[str], labels: list[str]) -> tuple[str, ...]:
    """The labels by their equations' numbers, which count from 0 or 1."""
    numbers = np.array([number_or_none(equation) for equation in equations], dtype=float)
    order = np.argsort(numbers)
    if not any(np.array_equal(numbers[order], np.arange(len(labels)) + first) for first in (0, 1)):
        raise InputError(f"{path}: the equations are not numbered 1 to {len(labels)}")
    lowered = (label.rpartition(".") for label in labels)
    labels = [node + point + direction.lower() for node, point, direction in lowered]
    return tuple(labels[row] for row in order)


def _refuse_expanded_nodes(path: Path, labels: tuple[str, ...]) -> None:
    label, times = Counter(labels).most_common(1)[0] if labels else ("", 0)
    if times > 1 and all(re.fullmatch(r"[0-9]+\.[1-3]", each) for each in labels):
        raise InputError(
            f"{path}: the label {label!r} stands {times} times. CalculiX expands the nodes of "
            "beams and shells into those of solids, and lists each under the first one's number, "
            "so the rows cannot be told apart. Mesh with solid elements; or leave `dofs` out and "
            'name rows by their numbers; or give the modes at the nodes, with kind = "modes"'
        )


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
    if each == 3:
        warn(
            f"{path.name} gives three rows to a node, which are taken as ux, uy and uz. In a plane "
            "frame the third is rz: then export the mapping of equations, with HBMAT."
        )
    return tuple(f"{node}.{name}" for node in nodes for name in (TRANSLATIONS + ROTATIONS)[:each])
