"""Lines of a text table turned into columns: quickly if they are clean, cell by cell if not."""

import io
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import in_records
from vsense.io.dialects import WHITESPACE, plain_number, split
from vsense.io.records.dates import StampError, StampReader
from vsense.io.records.table.cells import MISSING, CellKind, is_missing
from vsense.io.records.table.layout import TableLayout

_SPELLINGS = sorted({case for word in MISSING for case in (word, word.lower(), word.upper())})

Parsed = tuple[list[Array], dict[int, list[str]]]


@dataclass
class RowParser:
    """Parses one table, block by block."""

    layout: TableLayout
    _readers: list[StampReader] = field(init=False)
    _has_warned: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self._readers = [StampReader(s.dated, s.day_first) for s in self.layout.stamps]

    @property
    def in_utc(self) -> list[bool]:
        """For each of the layout's stamps, whether those read so far had a zone."""
        return [bool(reader.is_utc) for reader in self._readers]

    def __call__(self, lines: Sequence[str], numbers: Sequence[int]) -> list[Array]:
        """The layout's numeric columns, then its stamps. `numbers` are the lines' own."""
        columns, texts = _parse_clean(lines, self.layout) or self._parse_any(lines, numbers)
        columns = [np.where(np.isfinite(column), column, np.nan) for column in columns]
        for stamp, reader in zip(self.layout.stamps, self._readers, strict=True):
            cells = texts[stamp.columns[0]]
            if len(stamp.columns) > 1:
                parts = zip(*(texts[column] for column in stamp.columns), strict=True)
                cells = [" ".join(row) if all(row) else "" for row in parts]
            try:
                columns.append(reader(cells))
            except StampError as error:
                raise InputError(
                    f"{self.layout.where} {numbers[error.row]}: {cells[error.row][:60]!r} is not "
                    f"a time: {error}. Correct or remove it."
                ) from None
        return columns

    def _parse_any(self, lines: Sequence[str], numbers: Sequence[int]) -> Parsed:
        layout = self.layout
        rows = [self._row(line, number) for line, number in zip(lines, numbers, strict=True)]
        numeric = layout.numeric
        table = np.array(
            [
                [_number(row[column], column, number, layout) for column in numeric]
                for row, number in zip(rows, numbers, strict=True)
            ]
        )
        texts = {
            column: ["" if is_missing(row[column]) else row[column] for row in rows]
            for stamp in layout.stamps
            for column in stamp.columns
        }
        return list(table.T), texts

    def _row(self, line: str, number: int) -> list[str]:
        layout = self.layout
        row, width = split(line.strip("\0\x1a"), layout.separator), len(layout.kinds)
        if len(row) == width:
            return row
        fault = f"{layout.where} {number}: has {len(row)} cells where the table has {width}."
        # Only a comment in the last column can be longer than its cell.
        if any(row[width:]) and layout.kinds[-1] is not CellKind.TEXT:
            raise InputError(f"{fault} Correct or remove it.")
        if any(kind in (CellKind.NUMBER, CellKind.STAMP) for kind in layout.kinds[len(row) :]):
            if layout.separator == WHITESPACE:
                raise InputError(f"{fault} Write NaN for each missing value, or remove it.")
            if not (self._has_warned or layout.ragged):
                warn(f"{fault} The last cells of such rows are taken as missing.")
            self._has_warned = True
        return row + [""] * (width - len(row))


def _number(cell: str, column: int, line: int, layout: TableLayout) -> float:
    plain = plain_number(cell, layout.decimal)
    if plain is None and not cell.isascii() and all(c.isdecimal() or not c.isdigit() for c in cell):
        plain = plain_number(unicodedata.normalize("NFKC", cell), layout.decimal)
    other_mark = "," if layout.decimal == "." else "."
    other = plain_number(cell, other_mark) if other_mark in cell else None
    if plain is not None and (layout.grouped or other is None):
        return float(plain)
    # A column that starts empty is as likely to hold comments as numbers.
    if is_missing(cell) or (other is None and layout.kinds[column] is CellKind.MISSING):
        return math.nan
    place = f"{layout.where} {line}, column {layout.headings[column].text or column + 1!r}"
    if other is not None:
        raise InputError(
            f"{place}: {cell!r} does not fit the decimal mark {layout.decimal!r}. Write all "
            f"numbers alike, or set `decimal`{in_records()}."
        )
    raise InputError(
        f"{place}: {cell[:60]!r} is not a number. Correct it, or write NaN for a missing value."
    )


def _parse_clean(lines: Sequence[str], layout: TableLayout) -> Parsed | None:
    """pandas' reading of the lines, or None if any of them needs a closer look."""
    data = "\n".join(lines).encode(errors="replace")
    if b"\0" in data or not layout.separator.isascii():
        return None
    is_spaced = layout.separator == WHITESPACE
    numeric = layout.numeric
    stamped = [column for stamp in layout.stamps for column in stamp.columns]
    others = set(range(len(layout.kinds))) - set(numeric)
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if is_spaced else layout.separator,
            decimal=layout.decimal,
            header=None,
            dtype=dict.fromkeys(others, object) or None,
            na_values=_SPELLINGS,
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError, IndexError):
        return None
    rows, width = frame.shape
    if is_spaced:
        is_whole = not frame[width - 1].isna().any() or len(data.split()) == rows * width
    else:
        is_whole = data.count(layout.separator.encode()) == rows * (width - 1)
    absent = layout.kinds[width:]
    if rows != len(lines) or not is_whole or CellKind.NUMBER in absent or CellKind.STAMP in absent:
        return None
    if any(frame[column].notna().any() for column in range(len(layout.kinds), width)):
        return None
    columns = [frame[i].to_numpy() if i < width else np.full(rows, np.nan) for i in numeric]
    if (
        any(column.dtype.kind not in "fiu" for column in columns)
        or max(stamped, default=0) >= width
    ):
        return None
    texts = {
        column: [cell.strip() if isinstance(cell, str) else "" for cell in frame[column].tolist()]
        for column in stamped
    }
    return [column.astype(float, copy=False) for column in columns], texts
