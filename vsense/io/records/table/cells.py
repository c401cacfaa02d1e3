"""What one cell of a text table holds."""

import re
from enum import Enum, auto

from vsense.io.dialects import is_number
from vsense.io.records.dates import stamp_parts

MISSING = frozenset(
    {"", "-", "--", "---", "?", "NA", "N/A", "n.a.", "<NA>", "NaT", "Null", "None", "Missing"}
    | {"#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NULL!", "#NAME?", "#WERT!"}
    | {sign + word for sign in ("", "+", "-") for word in ("NaN", "Inf", "Infinity", "∞")}
)
_FOLDED = frozenset(word.casefold() for word in MISSING)
# As Microsoft's C library prints them.
_NOT_FINITE = re.compile(r"[+-]?(?:1[.,]#(?:INF|IND|QNAN|SNAN|IO|J|QO|R)\d*|nan\(\w*\))", re.I)


class CellKind(Enum):
    MISSING = auto()
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the ways to write that there is no value."""
    return cell.casefold() in _FOLDED or bool(_NOT_FINITE.fullmatch(cell))


def kind_of(cell: str) -> CellKind:
    if is_number(cell):
        return CellKind.NUMBER
    if is_missing(cell):
        return CellKind.MISSING
    return CellKind.STAMP if any(stamp_parts(cell)) else CellKind.TEXT
