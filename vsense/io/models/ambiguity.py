"""Small tables in plain text that can be read in two ways."""

import re

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io.dialects import plain_number
from vsense.io.models.numbers import number, number_or_none
from vsense.io.models.stored import is_whole
from vsense.io.text import plain_signs

_INTEGERS = re.compile(r"[-+]?[0-9]+,[0-9]+")
_PLACEHOLDER = re.compile(
    r"#(?:N/A|NV|[^\W_][\w/]*[!?])|err(?:or|:[0-9]+)?|n/?a|null|none|\?+|-+|\*{3,}|#{3,}",
    re.IGNORECASE,
)
# Mostly digits, or letters that look like them.
_MISTYPED = re.compile(r"(?=.*[0-9])[-+'.,0-9OoIlS]+(?:[eE][-+]?[0-9Oo]*)?|[-+]?[0-9.]{2,}\S*")


def two_rows(lines: list[str], role: str) -> Array | None:
    """A matrix in two lines, too few to tell a separator by. None where they are no such thing.

    Only a mass may be a column, in which a comma is part of a number.
    """
    lines = [plain_signs(line).strip() for line in lines]
    if len(lines) != 2 or not re.search(r"[,;|]", "".join(lines)):
        return None
    if any(re.search(r"[;|\t]", line) for line in lines):
        rows = [re.split(r"[;|\t]", line.replace(",", ".")) for line in lines]
    elif re.search(r",0[0-9]", "\n".join(lines)):
        return None
    else:
        rows = [line.split(",") for line in lines]
    if {len(row) for row in rows} != {1, 2} or not all(map(_is_number, rows[1])):
        return None
    top, bottom = ([number(cell, "row 1") for cell in row] for row in rows)
    triangle = np.array([[*top, 0.0][:2], [0.0, *bottom][-2:]])
    column = [plain_number(line, ",") or plain_number(line, ".") for line in lines]
    if role != "mass" or not all(mass and float(mass) > 0 for mass in column):
        return triangle
    if abs(triangle[0, 1] + triangle[1, 0]) >= np.sqrt(np.abs(triangle.diagonal())).prod():
        return None
    raise InputError(
        f"the lines {lines[0]!r} and {lines[1]!r} could be a triangle with {top[0]:g} and "
        f"{bottom[-1]:g} on its diagonal, or the masses {column[0]} and {column[1]}. Write the "
        "whole matrix, or a column without commas"
    )


def refuse_half_empty_pair(table: Array, text: str) -> None:
    """Refuse masses such as 900,0 and 50,5, which are also a triangle that is filled with 0."""
    lines = text.split() if len(text) < 200 else []
    if (
        table.shape == (2, 2)
        and len(lines) >= 2
        and all(map(_INTEGERS.fullmatch, lines[-2:]))
        and table[0, 1] == 0 != table[1, 0]
    ):
        raise InputError(
            f"the lines {lines[-2]!r} and {lines[-1]!r} could be a matrix's lower triangle, or "
            "two masses with a decimal comma. Write the whole matrix, or use decimal points"
        )


def is_damaged_number(cell: str) -> bool:
    """Whether a cell that is no number is a spreadsheet's error, a placeholder or a slip."""
    return bool(_PLACEHOLDER.fullmatch(cell[:100]) or _MISTYPED.fullmatch(cell[:100]))


def refuse_damaged_first_row(text: str, table: Array) -> None:
    """Refuse a line above the numbers that passed for a title, but may be their first row."""
    above: list[str] = []
    for line in filter(str.strip, text[:1_000_000].split("\n", 200)[:200]):
        cells = _cells(line)
        if cells and all(map(_is_number, cells)):
            break
        above = cells or above
    else:
        return
    if not above or above[0] in ("#", "%", "!", "**", "//") or abs(len(above) - len(cells)) > 1:
        return
    words = [cell for cell in above if not _is_number(cell)]
    is_square = len(table) == table.shape[1] > 1
    if (is_square and len(above) <= len(cells)) or all(not word.strip("-*#") for word in above):
        return
    fits = len(above) == len(cells) or len(table) == 1 or is_square
    damaged = all(map(is_damaged_number, words))
    if fits and (damaged or (len(words) == 1 < len(above) and not is_square)):
        raise InputError(
            f"row 1: {words[0][:40]!r} is not a number. Correct it or, if the line is a title, "
            "take it out"
        )


def refuse_single_triplet(table: Array) -> None:
    """Refuse one line of masses that looks like row, column and value."""
    if len(table) == 1 and table.shape[1] in (3, 5):
        row, column = np.split(table[0, :-1], 2)
        if (
            np.array_equal(row, column)
            and is_whole(row).all()
            and 0 < 50 * row.max() <= table[0, -1]
        ):
            raise InputError(
                f"the line could be {table.shape[1]} masses, or one entry of {table[0, -1]:g} "
                "after its row and column. Write the masses in a column, or add an entry of 0"
            )


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in ";\t|" if mark in line), r"[,\s]")
    cells = re.split(re.escape(separator) if len(separator) == 1 else separator, line)
    return [cell for cell in (cell.strip().strip('"') for cell in cells) if cell]


def _is_number(cell: str) -> bool:
    return number_or_none(cell.replace(",", ".").replace("−", "-")) is not None
