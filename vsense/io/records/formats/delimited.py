"""Delimited text, with or without a header, in any common dialect."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import spans
from vsense.common.terms import in_records
from vsense.io.dialects import COMMENT_MARKS, WHITESPACE, is_comment, is_number, split
from vsense.io.guards import Where, check_shape, reading
from vsense.io.records.dataset import FileChannel, assemble, evenly_timed
from vsense.io.records.dates import SECOND, nanoseconds
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.lazy import Column, ColumnStore, mapped, shortened
from vsense.io.records.metadata import Metadata, pairs_in, read_metadata
from vsense.io.records.table.cells import CellKind
from vsense.io.records.table.footer import kept_at_end
from vsense.io.records.table.layout import BLANK, TableLayout, detect_layout
from vsense.io.records.table.lines import LineBlock, blocks, open_text
from vsense.io.records.table.rows import RowParser
from vsense.io.records.table.wrap_detection import has_time, read_series, refuse_wrapped
from vsense.io.records.time_units import as_stamps
from vsense.io.records.timing import attach_time, check_time_hint

_HEAD_LINES = 2000
_START = re.compile(r";Start_time, *([\d-]+), *([\d:.]+)")


@hookimpl(trylast=True)
def vsense_read_record(path: Path, hints: ReadHints) -> xr.Dataset | None:
    file = open_text(path, hints)
    if file is None:
        return None
    with file:
        return read_delimited(file, hints, path)


def read_delimited(
    file: IO[str],
    hints: ReadHints,
    where: Where,
    form: str = "delimited text",
    word: str = "line",
    separator: str | None = None,
) -> xr.Dataset:
    """The record in an open text file, whose lines messages call by `word`."""
    rest = blocks(file, where)
    first = next(rest, LineBlock(1, [""], True, False))
    head = list(enumerate(first.lines[:_HEAD_LINES], 1))
    layout = detect_layout(head, hints, f"{where}, {word}", separator)
    stated = read_metadata(pairs_in(layout.titles, layout.decimal))
    if stated.time_unit and not hints.time_unit:
        hints = hints.model_copy(update={"time_unit": stated.time_unit})
    if hints.wrapped and not has_time(first.lines[:_HEAD_LINES], layout):
        series = stated.applied_to([read_series(chain([first], rest), layout, where)])
        return assemble(_at_stated_rate(series, stated, hints, where), where, "wrapped text")
    with ExitStack() as stack:
        table, parser = stack.enter_context(ColumnStore()), RowParser(layout)
        gap, short_by = _parse(chain([first], rest), parser, table, where)
        *values, numbers = table.columns()
        columns = _without_margin(_columns(values, parser), layout)
        check_time_hint(columns, hints, where)
        is_unnamed = bool(columns) and columns[0].column == 1 and not columns[0].name
        channels = stated.applied_to(attach_time(columns, hints, where, guess=is_unnamed))
        if (
            channels
            and hints.wrapped is not False
            and (is_unnamed or layout.separator == WHITESPACE)
        ):
            refuse_wrapped(channels, layout, short_by, where)
        if channels and channels[0].time is None:
            if gap:
                warn(
                    f"{layout.where} {gap}: rows that are empty or repeat the header are passed "
                    "over. The file has no time column, so if samples are missing there, write NaN "
                    "for them."
                )
            channels = _at_stated_rate(channels, stated, hints, where)
        channels = _from_stated_start(_within_time(channels, numbers, layout.where), layout)
        record = assemble(channels, where, form)
        record.attrs["first_line"] = layout.first_line
        record.set_close(stack.pop_all().close)
    return record


def _at_stated_rate(
    channels: list[FileChannel], stated: Metadata, hints: ReadHints, where: Where
) -> list[FileChannel]:
    if not stated.step or hints.time is False:
        return channels
    return evenly_timed(channels, stated.step, where)


def _from_stated_start(channels: list[FileChannel], layout: TableLayout) -> list[FileChannel]:
    """Gulf Coast Data Concepts' loggers count seconds from the start that their header gives."""
    stated = next(filter(None, map(_START.match, layout.titles)), None)
    time = channels[0].time if channels else None
    if not stated or time is None or time.dtype.kind == "M":
        return channels
    with reading(layout.where.rpartition(",")[0], "a start time"):
        origin = nanoseconds(f"{stated[1]} {stated[2]}")
    dates = mapped(time, lambda seconds: as_stamps(seconds, SECOND, origin))
    return [replace(c, time=dates) if c.time is time else c for c in channels]


def _parse(
    source: Iterable[LineBlock], parser: RowParser, table: ColumnStore, where: Where
) -> tuple[int | None, int]:
    """Store the columns and the line numbers.

    Returns the first line that may hide a sample, and the cells that a whole last line lacks.
    """
    layout = parser.layout
    gap, short_by = None, 0
    for block in source:
        skip = max(layout.first_line - block.first, 0)
        lines, start = block.lines[skip:], block.first + skip
        passed = {
            index
            for index, line in enumerate(lines)
            if not (bare := line.lstrip(BLANK))
            or (bare.startswith(COMMENT_MARKS) and is_comment(line))
            or line in layout.header_lines
        }
        numbers = list(range(start, start + len(lines)))
        is_cut = block.is_cut and len(lines) - 1 not in passed
        if passed:
            numbers = [number for number in numbers if number - start not in passed]
            inner = [i for i in sorted(passed) if numbers and start + i < numbers[-1]]
            hiding = (start + i for i in inner if _may_hide_samples(lines[i], layout))
            gap = gap or next(hiding, None)
            lines = [lines[number - start] for number in numbers]
        if block.is_last:
            kept = kept_at_end(lines, numbers, is_cut, layout)
            if kept < len(lines) and not is_cut:
                cells = split(lines[kept], layout.separator)
                if all(map(is_number, cells)):
                    short_by = max(len(layout.kinds) - len(cells), 0)
            lines, numbers = lines[:kept], numbers[:kept]
        if lines:
            table.append([*parser(lines, numbers), np.array(numbers, np.int64)])
        check_shape(where, len(table))
    if not len(table):
        raise InputError(f"{where}: holds no rows of numbers. Check that it is a record.")
    return gap, short_by


def _may_hide_samples(line: str, layout: TableLayout) -> bool:
    return not is_comment(line) and (bool(line.strip(" ")) or len(layout.kinds) == 1)


def _columns(values: list[Column], parser: RowParser) -> list[FileChannel]:
    layout = parser.layout

    def channel(place: int, column: Column) -> FileChannel:
        heading = layout.headings[place]
        return FileChannel(heading.name, column, place + 1, heading.unit, heading.text)

    numeric = layout.numeric
    last = max(place for place, kind in enumerate(layout.kinds) if kind is not CellKind.MISSING)
    columns = [
        channel(place, column)
        for place, column in zip(numeric, values, strict=False)
        # A separator at the end of each row makes no channel.
        if place <= last or layout.headings[place].text or _last_value(column) >= 0
    ]
    for stamp, column, is_utc in zip(
        layout.stamps, values[len(numeric) :], parser.in_utc, strict=True
    ):
        clock = channel(stamp.columns[0], column)
        columns.append(replace(clock, is_clock=True, is_date=stamp.is_date, is_utc=is_utc))
    return sorted(columns, key=lambda channel: channel.column)


def _without_margin(columns: list[FileChannel], layout: TableLayout) -> list[FileChannel]:
    """Count positions from a table's first column, if its header shows where that is."""
    margin = 0
    for channel in columns[:-1]:
        if channel.column != margin + 1 or channel.header or _last_value(channel.values) >= 0:
            break
        margin += 1
    if margin and any(heading.text for heading in layout.headings):
        return [replace(channel, column=channel.column - margin) for channel in columns[margin:]]
    if margin:
        warn(
            f"{layout.where} {layout.first_line}: the rows start with {margin} empty cells, which "
            "count as columns. Check the positions that `column` gives."
        )
    return columns


def _last_value(column: Column) -> int:
    """The last row that is not missing, or -1."""
    for rows in reversed(list(spans(len(column)))):
        if len(found := np.flatnonzero(np.isfinite(column[rows]))):
            return rows.start + int(found[-1])
    return -1


def _within_time(channels: list[FileChannel], numbers: Column, where: str) -> list[FileChannel]:
    """End each channel where its time column ends, and refuse a value that has no time."""
    ended = [channel for channel in channels if channel.time is None]
    sharing = defaultdict(list)
    for channel in channels:
        sharing[id(channel.time)].append(channel)
    for own in sharing.values():
        if (time := own[0].time) is None:
            continue
        length = _last_value(time) + 1
        if length < len(time):
            length = max(length, *(_last_value(channel.values) + 1 for channel in own))
        for rows in spans(length):
            if len(missing := np.flatnonzero(~np.isfinite(time[rows]))):
                raise InputError(
                    f"{where} {numbers[rows][missing[0]]}: the time is missing. Fill it in or "
                    f"remove the row; or set `time = false` and `sample_rate`{in_records()}."
                )
        time = shortened(time, length)
        ended += [replace(c, values=shortened(c.values, length), time=time) for c in own]
    return ended
