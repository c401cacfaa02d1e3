"""Excel workbooks through openpyxl. A sheet is then read by the rules for delimited text."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import xarray as xr

from vsense.common.errors import InputError, missing_extra, suggest
from vsense.common.terms import in_records
from vsense.io.dialects import is_number
from vsense.io.guards import check_shape, reading, zipped_names
from vsense.io.records.formats.delimited import read_delimited
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl

_MAX_ROWS = 1 << 20  # Excel's own limit.
_PREVIEW_ROWS = 500


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if "xl/workbook.xml" not in zipped_names(path, head):
        return None
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise missing_extra(f"{path}: an Excel workbook", "xlsx") from None

    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as text:
        with reading(path, "xlsx"), ExitStack() as stack:
            # openpyxl warns of styles and extensions, which hold no data.
            stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
            book = load_workbook(stack.enter_context(path.open("rb")), True, data_only=True)
            stack.enter_context(closing(book))
            sheet = _choose_sheet(book, hints, path)
            width = 1
            for row in _rows(sheet, hints):
                width = max(width, len(row))
                check_shape(path, channels=width)
                text.write("\t".join(row) + "\t" * (width - max(len(row), 1)) + "\n")
        text.seek(0)
        # Delimited text that was opened with the wrong separator stands whole in column A.
        separator = "\t" if width > 1 else None
        where = f"{path}, sheet {sheet.title!r}"
        return read_delimited(text, hints, where, "Excel", "row", separator)


def _choose_sheet(book: Any, hints: ReadHints, path: Path) -> Any:
    sheets = book.worksheets
    if hints.sheet is not None:
        wanted = hints.sheet.casefold() if isinstance(hints.sheet, str) else hints.sheet
        for number, sheet in enumerate(sheets, 1):
            if wanted in (number, sheet.title.casefold()):
                return sheet
        raise InputError(
            f"{path}: has no sheet {hints.sheet!r}, which `sheet`{in_records()} names. "
            + suggest(str(hints.sheet), (sheet.title for sheet in sheets))
        )
    if len(sheets) == 1:
        return sheets[0]
    counts = [
        sum(any(map(is_number, row)) for row in islice(_rows(sheet, hints), _PREVIEW_ROWS))
        for sheet in sheets
    ]
    # A sheet of notes has a few numbers too.
    full = [sheet for sheet, count in zip(sheets, counts, strict=True) if 5 * count > max(counts)]
    if len(full) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(repr(sheet.title) for sheet in full[:12])} all hold "
            f'numbers. Choose one{in_records()}, as with `sheet = "{full[0].title}"`.'
        )
    return (full or sheets)[0]


def _rows(sheet: Any, hints: ReadHints) -> Iterator[list[str]]:
    # The size that a sheet states is often wrong, and openpyxl would stop there.
    sheet.reset_dimensions()
    # openpyxl rounds dates to milliseconds, so it is told of none.
    sheet.parent._date_formats = set()
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _MAX_ROWS:
            raise ValueError(f"a sheet claims more than {_MAX_ROWS:,} rows")
        cells = [_text(cell, sheet.parent.epoch, hints.decimal or ".") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def _text(cell: Any, epoch: datetime, decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return " ".join(str(value).split())
    if not cell.is_date:
        return repr(value).replace(".", decimal)
    elapsed = timedelta(days=value)
    if value >= 30:
        has_clock = "h" in cell.number_format.casefold() or value % 1
        return (epoch + elapsed).isoformat(" ", "microseconds")[: None if has_clock else 10]
    minutes, rest = divmod(elapsed, timedelta(minutes=1))
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest.seconds:02}.{rest.microseconds:06}"
