"""The names and units in the rows above a table's data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.io.dialects import WHITESPACE, is_comment, split
from vsense.io.records.labels import (
    bare_unit,
    is_unit,
    split_heading,
    time_likeness,
    time_unit,
)
from vsense.io.records.table.cells import CellKind, kind_of

_HEADER_ROWS = 40
_UNITS_LABEL = re.compile(r"(?:y_?)?(?:units?|einheit(?:en)?|unités?)\s*:?", re.IGNORECASE)
_ROW_LABEL = re.compile(
    r"\W*(?:headers?|columns?|fields?|names?|channels?|labels?|variables?)\W*", re.I
)
_STATISTIC = re.compile(r"min|max|avg|smp|std|tot|med|mean|rms|sum|wvc|tm[nx]|", re.IGNORECASE)
_COMMENT = re.compile(r"comment|remark|note|event|mark|label|flag|status|kommentar|bemerk", re.I)
_NAMES_LABEL = re.compile(r"(?:channel ?)?names?\s*:?|channels?\s*:?", re.IGNORECASE)


@dataclass(frozen=True)
class ColumnHeading:
    name: str = ""
    unit: str = ""
    text: str = ""


def read_header(
    above: Sequence[tuple[int, str]], kinds: Sequence[CellKind], separator: str, where: str
) -> list[ColumnHeading]:
    """A heading for each column, or none, from the numbered lines above the data.

    `where` ends with the word for a line, so that its number can follow.
    """
    if len(above) > 2 and split(above[0][1], separator)[0] == "TOA5":
        # Campbell Scientific's names are in row 2 and units in row 3; row 4 is the processing.
        names, units = (split(line, separator) for _, line in above[1:3])
        pairs = zip_longest(names, units[: len(names)], fillvalue="")
        return [ColumnHeading(name, unit, name) for name, unit in pairs]
    above = [(n, line) for n, line in above if re.search(r"[\w%°]", line)][-_HEADER_ROWS:]
    rows = [_cells(line, kinds, separator) for _, line in above]
    measured = [i for i, kind in enumerate(kinds) if kind in (CellKind.NUMBER, CellKind.STAMP)]
    candidates = [
        i for i, row in enumerate(rows) if _may_name(row, measured, len(kinds), separator)
    ]
    # A row such as "m,s,g" holds units only if another row can hold the names.
    named = [
        i
        for i in candidates
        if _unit_share(rows[i]) <= 0.5
        or (_names_time(rows[i]) and not time_unit(bare_unit(rows[i][0])))
    ]
    if not candidates:
        if above and not is_comment(above[-1][1]):
            _check_title(above[-1][0], rows[-1], len(kinds), separator, where)
        return []
    chosen = max(named or candidates[:1], key=lambda i: _names_score(rows, i, measured))
    place = f"{where} {above[chosen][0]}"
    if labels := _leading_labels(rows[chosen], len(kinds), place):
        rows[chosen:] = [row[labels:] if len(row) > len(kinds) else row for row in rows[chosen:]]
    units = _units_row(rows, chosen, len(kinds), separator, place)
    headings = []
    for column, text in enumerate(rows[chosen]):
        name, unit = split_heading(text)
        below = bare_unit(units[column]) if column < len(units) else ""
        if unit and below and unit.casefold() != below.casefold() and is_unit(below):
            raise InputError(
                f"{place}: the column {text!r} is also said to be in {below!r} "
                "by the row of units. Remove the unit that is wrong."
            )
        headings.append(ColumnHeading(name, unit or below, text))
    return headings


def _cells(line: str, kinds: Sequence[CellKind], separator: str) -> list[str]:
    if is_comment(line) or (line.startswith(";") and separator != ";"):
        line = re.sub(r"^\s*(?:[#%!;]+|//) *", "", line)
    line = re.sub(r"^(?:headers?|columns|fields|variables) *[:=] *(?=\w)", "", line, flags=re.I)
    cells = split(line, separator)
    if separator != WHITESPACE:
        # numpy.savetxt leaves the header as typed, which is often with spaces.
        words = line.split()
        is_spaced = len(cells) == 1 < len(kinds) == len(words) and time_likeness(words[0])
        return words if is_spaced else cells
    # Spaces part the cells, but headings may hold spaces too.
    with_units = re.findall(r"[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)))?", line)
    by_gap = re.split(r"\s{2,}|\t", line.strip())
    by_unit = [cell.strip() for cell in re.split(r"(?<=[\])])\s", line.strip())]
    by_comma = split(line, ",") if len(kinds) > 1 else []
    options = [cells] if '"' in line else [with_units, by_gap, by_unit, by_comma]
    if all(cell[0] in "[(" for cell in cells if cell):
        options = [cells, by_unit]
    for option in options:
        if len(option) == len(kinds):
            return option
    for option in options:
        if len(option) == len(kinds) - 1 and list(kinds[:2]) == [CellKind.STAMP] * 2:
            return [option[0], "", *option[1:]]
    return cells


def _may_name(row: list[str], measured: list[int], width: int, separator: str) -> bool:
    if len(row) <= measured[-1] or (separator == WHITESPACE and len(row) != width):
        return False
    filled = [row[column] for column in measured if row[column]]
    if 2 * len(filled) <= len(measured) and not (filled and _names_time(row) and width == 2):
        return len(measured) == 2 and not row[0] and bool(filled)
    if row[0].endswith((":", "=")) and not _NAMES_LABEL.fullmatch(row[0]):
        return False
    if "=" in row or (width == 1 and re.search(r"[:=] +\S", row[0])):
        return False
    values = [cell for cell in filled if kind_of(cell) in (CellKind.NUMBER, CellKind.STAMP)]
    return len(values) == len(set(values)) and not any(":" in cell for cell in values)


def _leading_labels(names: list[str], width: int, where: str) -> int:
    """How many cells stand before the first column's name, where names outnumber columns."""
    surplus = [name for name in names[width:] if name]
    if not surplus or _names_time(names[:1]) or all(map(_COMMENT.search, surplus)):
        return 0
    if len(surplus) == 1 and _ROW_LABEL.fullmatch(names[0]):
        return 1
    raise InputError(
        f"{where}: has {width + len(surplus)} headings, but the rows below have {width} cells. "
        f"Either the first column is {names[0]!r} and {surplus[-1]!r} is empty, or the first "
        f"column is {names[len(surplus)]!r}. Remove the heading that has no column."
    )


def _names_time(row: list[str]) -> bool:
    return any(time_likeness(*split_heading(cell)) for cell in row)


def _unit_share(row: list[str]) -> float:
    filled = [cell for cell in row if cell]
    units = [cell for cell in filled if is_unit(cell) or bare_unit(cell) != cell]
    return len(units) / len(filled) if filled else 0.0


def _names_score(rows: list[list[str]], index: int, measured: list[int]) -> tuple[float, ...]:
    """Names are words, include time, differ from each other and stand near the data."""
    row = rows[index]
    words = sum(kind_of(row[column]) is CellKind.TEXT for column in measured)
    is_labelled = bool(_NAMES_LABEL.fullmatch(row[0]))
    distinct = len({row[column] for column in measured} - {""})
    timing = 2 if is_labelled else max(time_likeness(*split_heading(cell)) for cell in row)
    return (2 * words > len(measured), timing, distinct, index)


def _units_row(
    rows: list[list[str]], names: int, width: int, separator: str, where: str
) -> list[str]:
    for row in rows:
        if len(row) >= width and row is not rows[names] and _UNITS_LABEL.fullmatch(row[0]):
            return ["", *row[1:]]
    below = [
        row
        for row in rows[names + 1 :]
        if (separator != WHITESPACE or len(row) == width)
        and not _holds_values(row)
        and not all(map(_STATISTIC.fullmatch, row))
    ]
    best = max(below, key=_unit_share, default=[])
    for row in (row for row in below if _unit_share(row) > 0.5):
        for one, other in zip(map(bare_unit, best), map(bare_unit, row), strict=False):
            if one.casefold() != other.casefold() and is_unit(one) and is_unit(other):
                raise InputError(
                    f"{where}: two rows below the names could hold the units, and a column is in "
                    f"{one!r} by one and {other!r} by the other. Remove the row that does not."
                )
    return best if _unit_share(best) > 0 else []


def _holds_values(row: list[str]) -> bool:
    numbers = [cell for cell in row if kind_of(cell) is CellKind.NUMBER]
    return bool(numbers) and (set(numbers) != {"1"} or not is_unit(row[0]))


def _check_title(number: int, row: list[str], width: int, separator: str, where: str) -> None:
    """The line above the data fits no column. That is harmless only if it is a title."""
    filled = [cell for cell in row if cell]
    if len(filled) < 2 or any(kind_of(cell) is not CellKind.TEXT for cell in filled):
        return
    fault = f"{where} {number}: has {len(filled)} headings, but the rows below have {width} cells."
    if separator == "," and len(row) < width:
        raise InputError(
            f"{fault} If commas are both the separator and the decimal mark, export the file "
            "with semicolons; otherwise give each column a heading, or put # before a title."
        )
    warn(f"{fault} It is taken as a title, so columns are known by position and have no unit.")
