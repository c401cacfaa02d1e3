"""The decimal mark of a table, where its numbers leave no doubt about it."""

import re
from collections.abc import Sequence

from vsense.common.errors import InputError
from vsense.common.terms import in_records
from vsense.io.dialects import detect_decimal

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+")
_ENOUGH = 8


def decimal_mark(columns: Sequence[Sequence[str]], separator: str, where: str) -> str:
    """The mark in these columns of numbers; an `InputError` if there are two readings."""
    cells = [cell for column in columns for cell in column]
    if separator == "," and _is_split_at_decimal_comma(columns):
        raise InputError(
            f"{where}: commas seem to be both the separator and the decimal mark. Export the file "
            f'with semicolons; or, if all its numbers are whole, set `decimal = "."`{in_records()}.'
        )
    decimal = detect_decimal(cells)
    if decimal is None or (decimal == "." and _points_may_group(columns, separator)):
        mark, name = (".", "point") if decimal else (",", "comma")
        example = next(cell for cell in cells if mark in cell)
        raise InputError(
            f"{where}: in numbers such as {example!r} the {name} could mark decimals or "
            f'thousands. Set `decimal = ","` or `decimal = "."`{in_records()}.'
        )
    return decimal


def _points_may_group(columns: Sequence[Sequence[str]], separator: str) -> bool:
    """Whether every point is as in 1.234, in a table that has other signs of that custom."""
    pointed = [cell for column in columns for cell in column if "." in cell]
    if separator == "," or len(pointed) < _ENOUGH or not all(map(_THOUSANDS.fullmatch, pointed)):
        return False
    return separator == ";" or any(
        any("." in cell for cell in column) and any(cell.lstrip("-").isdigit() for cell in column)
        for column in columns
    )


def _is_split_at_decimal_comma(columns: Sequence[Sequence[str]]) -> bool:
    """Whether columns pair up as whole parts and fractions, such as -0 and 052."""
    wholes = [cell for column in columns[::2] for cell in column]
    fractions = [cell for column in columns[1::2] for cell in column]
    return (
        len(columns) % 2 == 0
        and all(cell.lstrip("+-").isdigit() for cell in wholes)
        and all(map(str.isdigit, fractions))
        and ("-0" in wholes or any(len(cell) > 2 and cell[0] == "0" for cell in fractions))
    )
