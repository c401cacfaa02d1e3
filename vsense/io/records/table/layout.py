"""How a text table is laid out, as its first lines show."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.terms import in_records
from vsense.io.dialects import (
    WHITESPACE,
    declared_separator,
    detect_separator,
    is_comment,
    is_number,
    may_be_one_column,
    plain_number,
    split,
)
from vsense.io.guards import check_shape
from vsense.io.records.dates import day_order, is_suffix, stamp_parts
from vsense.io.records.hints import ReadHints
from vsense.io.records.labels import is_unit, time_likeness
from vsense.io.records.table.cells import CellKind, kind_of
from vsense.io.records.table.decimals import decimal_mark
from vsense.io.records.table.header import ColumnHeading, read_header

Line = tuple[int, str]

BLANK = ' \t,;|"\xa0\0\x1a'
_SAMPLE_ROWS = 40
_STRAY_ROWS = 3
_VALUES = (CellKind.NUMBER, CellKind.STAMP)
_FORMATTED_NUMBER = re.compile(r"\(([\d.,eE+-]+)\)|([\d.,]+)-|([+-]?[\d.,]+) ?(\D.*)")


@dataclass(frozen=True)
class StampColumns:
    """The columns, counted from 0, whose cells make one time when joined."""

    columns: tuple[int, ...]
    dated: bool
    day_first: bool = True
    is_date: bool = False


@dataclass(frozen=True)
class TableLayout:
    """All that is needed to parse a table's rows. `where` ends with the word for a line."""

    where: str
    separator: str
    decimal: str
    kinds: Sequence[CellKind]
    headings: Sequence[ColumnHeading]
    stamps: Sequence[StampColumns] = ()
    first_line: int = 1
    header_lines: frozenset[str] = frozenset()
    grouped: bool = False
    ragged: bool = False
    titles: Sequence[str] = ()

    @property
    def numeric(self) -> list[int]:
        """The columns of numbers, and those that are empty so far."""
        return [
            i for i, kind in enumerate(self.kinds) if kind in (CellKind.NUMBER, CellKind.MISSING)
        ]


def detect_layout(
    lines: Sequence[Line], hints: ReadHints, where: str, separator: str | None = None
) -> TableLayout:
    """The layout of a table that starts with these numbered lines."""
    if declared := declared_separator(lines[0][1]):
        separator, lines = separator or declared, lines[1:]
    lines = [(number, line) for number, line in lines if line.strip(BLANK)]
    body = [(number, line) for number, line in lines if not is_comment(line)]
    likely = _likely_data([line for _, line in body])
    separator = separator or _separator(likely, lines, hints, where)
    pattern = _pattern([split(line, separator) for line in likely], where)
    start = _first_row(body, pattern, separator, where)
    first_line = body[start][0]
    sample = body[start:]
    if len(sample) > 2 * _SAMPLE_ROWS:
        sample = sample[:_SAMPLE_ROWS] + sample[-_SAMPLE_ROWS:]
    rows = [row for _, line in sample if _fits(row := split(line, separator), pattern)]
    rows = rows or [split(body[start][1], separator)]
    kinds = _column_kinds(rows, max(len(pattern), len(rows[0])))
    if not any(kind in _VALUES for kind in kinds):
        kinds = pattern
    above = [(number, line) for number, line in lines if number < first_line]
    headings = read_header(above, kinds, separator, where)
    while len(headings) > len(kinds) and not headings[-1].text:
        headings.pop()
    kinds += [CellKind.MISSING] * (len(headings) - len(kinds))
    headings += [ColumnHeading()] * (len(kinds) - len(headings))
    stamps = _stamps(rows, kinds, headings, hints, f"{where} {first_line}")
    columns = zip(zip_longest(*rows, fillvalue=""), kinds, strict=False)
    numbers = [cells for cells, kind in columns if kind is CellKind.NUMBER]
    decimal = hints.decimal or decimal_mark(numbers, separator, f"{where} {first_line}")
    grouped = bool(hints.decimal) or any(
        "." in cell and "," in cell and plain_number(cell, decimal) for cell in chain(*numbers)
    )
    header_lines = frozenset(line for _, line in above)
    layout = TableLayout(
        where, separator, decimal, kinds, headings, stamps, first_line, header_lines, grouped
    )
    names = {heading.text for heading in headings} - {""}
    titles = [line for _, line in above if not names or not names <= set(split(line, separator))]
    return replace(layout, titles=titles)


def _likely_data(lines: list[str]) -> list[str]:
    """The last lines that are mostly digits, which are data whatever stands above them."""
    last = [line for line in lines[-3 * _SAMPLE_ROWS :] if re.search(r"\d", line)]
    last = last or [line for line in lines if re.search(r"\d", line)][-3 * _SAMPLE_ROWS :]
    numeric = [
        line for line in last if len(re.sub(r"\D+", "", line)) > len(re.sub(r"[\W\d]+", "", line))
    ]
    return (numeric if 3 * len(numeric) >= len(last) else last)[-_SAMPLE_ROWS:]


def _separator(likely: list[str], lines: Sequence[Line], hints: ReadHints, where: str) -> str:
    separator = detect_separator(likely)
    if separator != "," or not may_be_one_column(likely):
        return separator
    if hints.decimal:
        return WHITESPACE if hints.decimal == "," else ","
    titles = [line for _, line in lines if not is_number(line.strip())]
    if titles:
        return "," if "," in titles[-1] else WHITESPACE
    raise InputError(
        f"{where} {lines[0][0]}: {lines[0][1]!r} could be one number or two. "
        f'Set `decimal = ","` or `decimal = "."`{in_records()}.'
    )


def _pattern(rows: list[list[str]], where: str) -> list[CellKind]:
    """The kind of each column in the usual row."""
    check_shape(where.rpartition(",")[0], channels=max(map(len, rows), default=0))
    rows = [row for row in rows if any(kind_of(cell) in _VALUES for cell in row)]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    kinds = _column_kinds([row for row in rows if len(row) == width], width)
    if not any(kind in _VALUES for kind in kinds):
        raise InputError(
            f"{where.rpartition(',')[0]}: holds no rows of numbers. Check that it is a record, "
            "with cells parted by commas, semicolons, tabs, bars or spaces."
        )
    return kinds


def _column_kinds(rows: list[list[str]], width: int) -> list[CellKind]:
    kinds = []
    for cells in list(zip_longest(*rows, fillvalue=""))[:width]:
        counts = Counter(map(_intended_kind, cells))
        present = [kind for kind in (*_VALUES, CellKind.TEXT) if counts[kind]]
        kinds.append(max(present, key=counts.__getitem__, default=CellKind.MISSING))
    return kinds + [CellKind.MISSING] * (width - len(kinds))


def _intended_kind(cell: str) -> CellKind:
    """A column of "(1.5)" or "1.5 mm" is a channel with a fault to name, not text to pass over."""
    kind = kind_of(cell)
    match = _FORMATTED_NUMBER.fullmatch(cell) if kind is CellKind.TEXT else None
    return CellKind.NUMBER if match and (not match[4] or is_unit(match[4])) else kind


def _fits(row: list[str], pattern: list[CellKind]) -> bool:
    """Whether a row has values, and nothing else, where the usual row has them."""
    last = max(i for i, kind in enumerate(pattern) if kind in _VALUES)
    pairs = [
        (kind_of(cell), kind) for cell, kind in zip(row, pattern, strict=False) if kind in _VALUES
    ]
    return (
        len(row) > last
        and all(found in (kind, CellKind.MISSING) for found, kind in pairs)
        and any(found is kind for found, kind in pairs)
    )


def _is_words(row: list[str], pattern: list[CellKind]) -> bool:
    """Whether a row has text over every column of values."""
    measured = [i for i, kind in enumerate(pattern) if kind in _VALUES]
    return len(row) > measured[-1] and all(
        _intended_kind(row[i]) is CellKind.TEXT for i in measured
    )


def _first_row(body: list[Line], pattern: list[CellKind], separator: str, where: str) -> int:
    """The index of the first row of data, even if it is faulty: no sample is dropped unsaid."""

    def row(index: int) -> list[str]:
        return split(body[index][1], separator)

    start = next((i for i in range(len(body)) if _fits(row(i), pattern)), len(body) - 1)
    if not any(_is_words(row(i), pattern) for i in range(max(start - _STRAY_ROWS, 0), start)):
        # A few numbers, such as a rate or a count, may stand above the header.
        for index in range(start + 1, min(start + 2 * _STRAY_ROWS, len(body) - 1)):
            stray = sum(_fits(row(i), pattern) for i in range(start, index))
            is_header = _is_words(row(index), pattern) and len(pattern) > 1
            if is_header and stray <= _STRAY_ROWS:
                later = (i for i in range(index, len(body)) if _fits(row(i), pattern))
                start = next(later, start)
                break
        if start + 1 < len(body) and _numbers_columns(row(start), row(start + 1)):
            return start + 1
    while start and _is_faulty_data(row(start - 1), pattern):
        start -= 1
    skipped = row(start - 1) if start else []
    numbers = [cell for cell in skipped if is_number(cell)]
    if 2 * len(numbers) > len(pattern) and not all(cell.isdigit() for cell in numbers):
        warn(f"{where} {body[start - 1][0]}: is taken as part of the header, not as a sample.")
    return start


def _numbers_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row is 0, 1, 2... or 1, 2, 3... above fractions, as pandas names columns."""
    names = row[1:] if not row[0] else row
    counts = [[str(first + i) for i in range(len(names))] for first in (0, 1)]
    fractions = all(re.search(r"[.,]", cell) for cell in below[-len(names) :])
    return len(row) > 2 and names in counts and fractions


def _is_faulty_data(row: list[str], pattern: list[CellKind]) -> bool:
    """Whether a row just above clean data is data too, with gaps or a bad cell."""
    kinds = [
        _intended_kind(cell) for cell, kind in zip(row, pattern, strict=False) if kind in _VALUES
    ]
    if all(kind is CellKind.MISSING for kind in kinds):
        return bool(kinds) and any(cell.strip("-") for cell in row) and len(row) >= len(pattern)
    if len(row) < len(pattern) and (
        len(row) < 2 or CellKind.TEXT in kinds or 2 * len(row) <= len(pattern)
    ):
        return False
    is_labelled = (
        pattern[0] in _VALUES and kinds[0] is CellKind.TEXT and not re.search(r"\d", row[0])
    )
    values = sum(kind in _VALUES for kind in kinds)
    return not is_labelled and not time_likeness(row[0]) and values >= kinds.count(CellKind.TEXT)


def _stamps(
    rows: list[list[str]],
    kinds: list[CellKind],
    headings: list[ColumnHeading],
    hints: ReadHints,
    where: str,
) -> list[StampColumns]:
    """Group the columns of dates and times. Those that join a stamp are marked in `kinds`."""
    cells = [[row[i] for row in rows if i < len(row) and row[i]] for i in range(len(kinds))]
    parts = {}
    for column, kind in enumerate(kinds):
        is_time = time_likeness(headings[column].name, headings[column].unit)
        found = Counter(
            map(stamp_parts, cells[column] if is_time or kind is CellKind.STAMP else [])
        )
        if found and any(usual := found.most_common(1)[0][0]):
            parts[column], kinds[column] = usual, CellKind.STAMP
        elif kind is CellKind.TEXT and is_time == 2 and hints.time is None:
            example = "".join(cells[column][:1])
            if re.search(r"\d", example):
                raise InputError(
                    f"{where}: {example!r} in the column {headings[column].text!r} is not a time "
                    "that vsense reads. Write it as YYYY-MM-DD hh:mm:ss.fff, or set "
                    f"`time = false` and `sample_rate`{in_records()}."
                )
    if hints.time is False:
        return []
    dates = [column for column, part in parts.items() if part == (True, False)]
    groups = []
    for column in (column for column, (_, clock) in parts.items() if clock):
        group = [column]
        while group[-1] + 1 < len(kinds) and any(map(is_suffix, cells[group[-1] + 1][:1])):
            group.append(group[-1] + 1)
        if not parts[column][0] and dates:
            group.insert(0, min(dates, key=lambda date: abs(date - column + 0.5)))
        groups.append(group)
    if not groups and any(re.fullmatch(r"(?i)hours?|hr|hh?|stunde|hhmm", h.name) for h in headings):
        groups = [[column] for column in dates[:1]]
    return [
        StampColumns(
            tuple(group),
            parts[group[0]][0],
            day_order(cells[group[0]], hints.day_first, where),
            is_date=group == dates[:1],
        )
        for group in groups
    ]
