"""Matrices in plain text: a full table, one triangle, or a list of entries."""

import re
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io.dialects import read_table
from vsense.io.models.ambiguity import (
    is_damaged_number,
    refuse_damaged_first_row,
    refuse_half_empty_pair,
    refuse_single_triplet,
    two_rows,
)
from vsense.io.models.comments import heading_of, stated_first_index
from vsense.io.models.limits import MAX_STATES
from vsense.io.models.numbers import number, number_or_none, regular_table
from vsense.io.models.stored import StoredMatrix, from_array
from vsense.io.models.triplets import is_triplet_list, read_triplets

# A spreadsheet's error value, such as #REF!, is no comment.
_LEADING_COMMENTS = re.compile(
    r"(?:[ \t]*+(?:(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|[%!]|\*\*|(?i:\*MATRIX)\b).*)?\n)*+"
)
_COMMON_FACTOR = re.compile(r"^\s*[0-9.]+e[+-][0-9]+ \*\s*$", re.MULTILINE)


def read_plain(path: Path, text: str, role: str, symmetric: bool) -> StoredMatrix:
    """A table of numbers. With three or five columns it may be a list of entries."""
    body = _LEADING_COMMENTS.sub("", text, count=1)
    if not symmetric:
        _refuse_too_many_states(body)
    elif (small := two_rows(_short_body(body), role)) is not None:
        refuse_damaged_first_row(text, small)
        return from_array(small)
    table, labels = _numbers(path, text, body, symmetric)
    if labels is None:
        refuse_damaged_first_row(text, table)
        if symmetric and is_triplet_list(table, role):
            return read_triplets(table, stated_first_index(heading_of(text)))
        if role == "mass":
            refuse_single_triplet(table)
            refuse_half_empty_pair(table, text)
    return replace(from_array(table), labels=labels)


def _refuse_too_many_states(body: str) -> None:
    """Before the numbers are parsed, which would take long."""
    last = body[-1_000_000:].rstrip().rpartition("\n")[2].rstrip(",;")
    separators = max(last.count(";"), last.count("\t")) or max(
        last.count(","), len(last.split()) - 1
    )
    if separators >= MAX_STATES:
        raise InputError(
            f"a row is over the limit of {MAX_STATES:,} states, inputs or outputs. Reduce the model"
        )


def _short_body(body: str) -> list[str]:
    """The lines below any titles, of a text that is short."""
    lines = [line for line in body.split("\n") if line.strip()] if len(body) < 2000 else []
    return list(dropwhile(lambda line: line.strip(' "')[:1].isalpha(), lines))


def _numbers(
    path: Path, text: str, body: str, square: bool
) -> tuple[Array, tuple[str, ...] | None]:
    table = regular_table(body)
    if table is None and "." in body:
        table = regular_table(body, ",")
    labels = None
    if table is None:
        if _COMMON_FACTOR.search(text[:2000]):
            raise InputError("this is MATLAB's rounded display. Write the matrix with writematrix")
        if re.search(r"^\*USER ELEMENT", text[:20_000], re.IGNORECASE | re.MULTILINE):
            raise InputError("this is a user element. Use *MATRIX OUTPUT, FORMAT=MATRIX INPUT")
        rows, labels = _without_headers([_trimmed(row) for row in read_table(path)])
        table = _filled(rows, square)
    width = table.shape[1]
    if square and len(table) == width + 1 > 2 and _counts(table[0]):
        table = table[1:]
    return table, labels


def _counts(row: Array) -> bool:
    """Whether a row only numbers the columns."""
    return bool(row[0] in (0, 1) and np.array_equal(row, row[0] + np.arange(len(row))))


def _trimmed(row: list[str]) -> list[str]:
    while not row[-1]:
        row.pop()
    return row


def _without_headers(rows: list[list[str]]) -> tuple[list[list[str]], tuple[str, ...] | None]:
    """Drop titles and headers. Labels that stand both above and beside the rows are kept."""
    for top, header in enumerate(rows[:20]):
        body = rows[top + 1 :]
        # A symmetric matrix repeats its first row in its first column too.
        if len(header) > len(body) and number_or_none(header[0]) is not None:
            break
        if len(body) < 2 or len(header) - len(body) not in (0, 1):
            continue
        names = [row[0] for row in body]
        above = [cell.casefold() for cell in header[-len(body) :]]
        if [name.casefold() for name in names] == above and len(body[-1]) == len(body) + 1:
            numbered = all(name.isdecimal() for name in names) and names[0] in ("0", "1")
            if len(set(names)) == len(names) and not _is_first_row(header[: -len(body)], names):
                return [row[1:] for row in body], None if numbered else tuple(names)
    for top, row in enumerate(rows):
        if not _is_title(row):
            return [below for below in rows[top:] if not below[0].startswith("**")], None
    raise InputError("the file holds no table of numbers")


def _is_first_row(corner: list[str], names: list[str]) -> bool:
    """Whether labels are rather the rest of a symmetric matrix's row whose first cell is bad."""
    if any(number_or_none(name) is None for name in names):
        return False
    are_labels = all(re.fullmatch(r"[0-9]+(?:\.[0-6])?", name) for name in names)
    is_counted = names[0] != "0" or _counts(np.array([number(name, "") for name in names]))
    return any(map(is_damaged_number, corner)) or not (are_labels and is_counted)


def _is_title(row: list[str]) -> bool:
    """Words, as against a row of numbers of which the first is damaged."""
    numeric = [number_or_none(cell) is not None for cell in row if cell]
    return not numeric[0] and (len(numeric) < 3 or not all(numeric[1:]))


def _filled(rows: list[list[str]], square: bool) -> Array:
    """The numbers of a full table, or of a triangle whose other side is blank."""
    size, lengths = len(rows), [len(row) for row in rows]
    starts = [0] * size
    if square and size > 1 and lengths != list(range(1, size + 1)):
        if all(len(row) == size and not any(row[:i]) for i, row in enumerate(rows)):
            rows = [row[i:] for i, row in enumerate(rows)]
            lengths = [len(row) for row in rows]
        if lengths == list(range(size, 0, -1)):
            starts = list(range(size))
    triangle = square and (any(starts) or lengths == list(range(1, size + 1)))
    if not triangle and len(set(lengths)) > 1:
        odd = next(i for i, length in enumerate(lengths) if length != lengths[0])
        raise InputError(
            f"row {odd + 1} ({' '.join(rows[odd])[:40]}) has {lengths[odd]} values, but row 1 has "
            f"{lengths[0]}. Check that the file is complete"
        )
    table = np.zeros((size, max(lengths)))
    for i, (row, start) in enumerate(zip(rows, starts, strict=True)):
        table[i, start : start + len(row)] = [number(cell, f"row {i + 1}") for cell in row]
    return table
