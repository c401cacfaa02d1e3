"""LabVIEW measurement files, by National Instruments' specification of the format.

`X_Value` is position 1 even when it is empty. A rounded `Delta_X` is taken as a usual rate, such as
0.000977 for 1,024 Hz, with a warning.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.io.guards import check_shape, not_in_time, reading
from vsense.io.records.dataset import FileChannel, assemble
from vsense.io.records.formats.lvm_clock import LvmClock, Tags, cell, clocks_of, is_absolute
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.labels import split_heading
from vsense.io.records.lazy import ColumnStore
from vsense.io.records.table.cells import CellKind
from vsense.io.records.table.footer import kept_at_end
from vsense.io.records.table.header import ColumnHeading
from vsense.io.records.table.layout import TableLayout
from vsense.io.records.table.lines import blocks, open_text
from vsense.io.records.table.rows import RowParser
from vsense.io.records.time_units import seconds_in
from vsense.io.records.timing import settle_time
from vsense.io.text import head_text

_SIGNATURE = "LabVIEW Measurement"
_TAG = re.compile(r"(?!NaN\b|Inf\b)[A-Za-z*]")


@dataclass
class _SegmentRows:
    """Consecutive rows of data under one segment header."""

    tags: Tags
    lines: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    start = head_text(head)
    file = open_text(path, hints) if start.startswith(_SIGNATURE) else None
    if file is None:
        return None
    with file, reading(path, "LVM"), ExitStack() as stack:
        stated = re.search(r"^Separator(.)", start, re.MULTILINE)
        separator = stated[1] if stated else "\t"
        tables: dict[LvmClock, ColumnStore] = {}
        for runs, is_last, is_cut in _runs(file, separator, path):
            if not tables:
                tags = runs[0].tags
                layout = _layout(runs[0], separator, hints, path)
                parser = RowParser(layout)
                tables = {c: stack.enter_context(ColumnStore()) for c in clocks_of(tags, layout)}
            if is_last and is_cut:
                last = runs[-1]
                kept = kept_at_end(last.lines, last.numbers, is_cut, layout)
                del last.lines[kept:], last.numbers[kept:]
            _store(runs, tags, parser, tables)
            check_shape(path, max(map(len, tables.values()), default=0))
        if not tables:
            raise InputError(f"{path}: holds no rows of numbers. Check that it is a record.")
        columns = _columns(tables, tags, layout)
        record = assemble(settle_time(columns, hints, path), path, "LVM")
        record.set_close(stack.pop_all().close)
    return record


def _runs(
    file: IO[str], separator: str, path: Path
) -> Iterator[tuple[list[_SegmentRows], bool, bool]]:
    """The data of each block of lines. A tag holds until a later header changes it."""
    tags: Tags = {}
    is_special = has_data = False
    for block in blocks(file, path):
        runs: list[_SegmentRows] = []
        for number, line in enumerate(block.lines, block.first):
            if line.startswith(("***Start_Special", "***End_Special")):
                is_special = line.startswith("***Start")
            elif is_special or not line.strip(separator + " "):
                continue
            elif _TAG.match(line):
                if has_data:
                    tags, has_data = dict(tags), False
                cells = [_unescaped(text.strip()) for text in line.split(separator)]
                tags[cells[0]] = cells
            elif "X_Value" in tags:
                if not runs or runs[-1].tags is not tags:
                    runs.append(_SegmentRows(tags))
                runs[-1].lines.append(line)
                runs[-1].numbers.append(number)
                has_data = True
        if runs:
            ends_in_data = runs[-1].numbers[-1] == block.first + len(block.lines) - 1
            yield runs, block.is_last, block.is_cut and ends_in_data


def _unescaped(text: str) -> str:
    return re.sub(r"\\(09|0A|0D|2C|5C)", lambda match: chr(int(match[1], 16)), text)


def _layout(run: _SegmentRows, separator: str, hints: ReadHints, path: Path) -> TableLayout:
    names = list(run.tags["X_Value"])
    while names[-1] in ("", "Comment"):
        names.pop()
    check_shape(path, channels=len(names))
    along, unit = (cell(run.tags, tag, 1) for tag in ("X_Dimension", "X_Unit_Label"))
    if along.casefold() not in ("", "time") or seconds_in(unit) is None:
        raise not_in_time(path, f"its axis is {along} {unit}".strip())
    # Files before version 2 do not state their decimal mark.
    in_header = "," if "," in cell(run.tags, "Delta_X", 1) else "."
    decimal = cell(run.tags, "Decimal_Separator", 1) or hints.decimal or in_header
    kinds = [CellKind.NUMBER] * len(names) + [CellKind.TEXT]
    headings = [ColumnHeading(*split_heading(name), name) for name in (*names, "Comment")]
    decimal = "," if decimal == "," and separator != "," else "."
    return TableLayout(f"{path}, line", separator, decimal, kinds, headings, ragged=True)


def _store(
    runs: list[_SegmentRows], first: Tags, parser: RowParser, tables: dict[LvmClock, ColumnStore]
) -> None:
    numbers = [number for run in runs for number in run.numbers]
    columns = parser([line for run in runs for line in run.lines], numbers)
    where = parser.layout.where
    for run in runs:
        if any(run.tags.get(tag) != first.get(tag) for tag in ("X_Value", "Y_Unit_Label")):
            raise InputError(
                f"{where} {run.numbers[0]}: this segment has other channels or units than the "
                "first. Split the file there."
            )
    edges = np.cumsum([0, *(len(run.lines) for run in runs)])
    for clock, table in tables.items():
        written = np.split(columns[clock.x_column], edges[1:-1])
        time = np.concatenate([clock(run.tags, x) for run, x in zip(runs, written, strict=True)])
        values = np.array([columns[column] for column in clock.columns])
        has_time = np.isfinite(time)
        if len(stray := np.flatnonzero(~has_time & np.isfinite(values).any(axis=0))):
            raise InputError(
                f"{where} {numbers[stray[0]]}: has a value with no time. Fill in X_Value, or "
                "correct Samples in the header."
            )
        table.append([time[has_time], *values[:, has_time]])


def _columns(
    tables: dict[LvmClock, ColumnStore], tags: Tags, layout: TableLayout
) -> list[FileChannel]:
    # LabVIEW writes a step of 1 for data that it was given no timing for.
    is_timed = not all(clock.only_counts for clock in tables)
    is_dated = all(clock.origin is not None for clock in tables)
    channels = []
    for clock, table in tables.items():
        seconds, *values = table.columns()
        time = clock.finish(seconds, is_dated) if is_timed else None
        is_utc = is_absolute(seconds)
        for place, column in zip(clock.columns, values, strict=True):
            heading = layout.headings[place]
            unit = cell(tags, "Y_Unit_Label", place) or heading.unit
            channels.append(
                FileChannel(
                    heading.name, column, place + 1, unit, heading.text, time=time, is_utc=is_utc
                )
            )
    return channels
