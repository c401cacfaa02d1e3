"""A text table that may be one series, several values to a line, under an unknown header."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import CHUNK, Array
from vsense.common.terms import in_records
from vsense.io.dialects import is_comment, plain_number, split
from vsense.io.guards import Where, check_loaded
from vsense.io.records.dataset import FileChannel
from vsense.io.records.labels import time_likeness
from vsense.io.records.table.layout import TableLayout
from vsense.io.records.table.lines import LineBlock
from vsense.io.records.table.wrapped import wrapped_values

_FEWEST_ROWS = 12


def has_time(lines: Sequence[str], layout: TableLayout) -> bool:
    """Whether a table's first lines show stamps, or a first column that rises evenly."""
    rows = (split(line, layout.separator)[:1] for line in lines[layout.first_line - 1 :])
    numbers = (plain_number(row[0], layout.decimal) for row in rows if row)
    steps = np.diff([min(max(float(number), -1e100), 1e100) for number in numbers if number])
    is_even = len(steps) > 3 and steps.min() > 0 and steps.max() < 1.1 * steps.min()
    is_named = len(steps) > 3 and time_likeness(layout.headings[0].name) == 2 and steps.min() > 0
    return bool(layout.stamps or is_even or is_named)


def read_series(source: Iterable[LineBlock], layout: TableLayout, where: Where) -> FileChannel:
    """Every value of the table as one channel, in reading order."""
    lines = []
    for block in source:
        lines += block.lines
        check_loaded(where, 8 * len(layout.kinds) * len(lines))
    marks = str.maketrans({layout.decimal: ".", layout.separator: " "})
    lines = ["" if is_comment(line) else line.translate(marks) for line in lines]
    return FileChannel("", wrapped_values(lines, slice(layout.first_line - 1, None), where), 1)


def refuse_wrapped(
    channels: Sequence[FileChannel], layout: TableLayout, short_by: int, where: Where
) -> None:
    """Stop where columns could be one series. The last line, left out, lacked `short_by` cells."""
    rows, width = len(channels[0].values), len(channels)
    if any(len(channel.values) != rows for channel in channels):
        return
    first = slice(max(CHUNK * 16 // width, 64))
    table = np.column_stack([channel.values[first] for channel in channels])
    if channels[0].time is None:
        total = rows * width + (width - short_by if short_by else 0)
        count = re.compile(rf"(?<![\w./-]){total}(?![\w/-]|\.\d| *(?:Hz|sps))", re.IGNORECASE)
        is_counted = width > 1 and rows >= _FEWEST_ROWS and any(map(count.search, layout.titles))
        if is_counted or _looks_wrapped(table, has_other_sign=short_by > 0):
            raise InputError(
                f"{where}: could be {width} channels of {rows:,} samples, or one series of "
                f"{total:,} that runs on from line to line. Set `wrapped = true`{in_records()} for "
                "one series, or `wrapped = false`."
            )
    elif channels[0].time_guessed and (_are_pairs(table) or _looks_wrapped(table[:, 1:], False)):
        raise InputError(
            f"{where}: each line could be one instant of several channels, or several instants of "
            "one. If it is one series, save it with a line for each instant; otherwise set "
            f"`wrapped = false`{in_records()}."
        )


def _are_pairs(table: Array) -> bool:
    """Whether every other column is a time, and these times rise along each line and on."""
    times = table[:2000, ::2]
    if table.shape[1] < 4 or table.shape[1] % 2 or not np.all(np.abs(times) < 1e100):
        return False
    steps = np.diff(times.ravel())
    return bool(steps.min() > 0 and steps.max() < 1.5 * steps.min())


def _looks_wrapped(table: Array, has_other_sign: bool) -> bool:
    """Whether the rows of a table (rows, columns) may be one series that runs on from line to line.

    The columns of such a series are alike, and the step from the end of a line to the start of the
    next is like any step along a line. It shows if that step also differs from the one down a
    column, as it does not between channels that merely move together. White noise shows nothing,
    so there only another sign, such as a short last line, tells.
    """
    table = table[np.all(np.abs(table) < 1e30, axis=1)]
    if len(table) < _FEWEST_ROWS or table.shape[1] < 2 or not (spread := table.std(axis=0)).all():
        return False
    along = np.mean(np.diff(table, axis=1) ** 2, axis=0)
    across = np.mean((table[1:, 0] - table[:-1, -1]) ** 2)
    down = np.mean(np.diff(table, axis=0) ** 2)
    # A short burst, such as an earthquake, puts few samples in each column.
    centred = table - table.mean()
    weight = np.sum(centred**2) ** 2 / max(np.sum(centred**4), 1e-300) / table.shape[1]
    slack = 1.15 + 4 / np.sqrt(weight)
    steps = np.append(along, across)
    is_alike = (
        spread.max() < np.sqrt(slack) * spread.min()
        and np.ptp(table.mean(axis=0)) < (slack - 1) * spread.min()
        and steps.max() < slack * steps.min()
    )
    if not is_alike:
        return False
    unrelated = 2 * np.mean(spread**2)
    is_continuous = slack * across < min(down, unrelated) or across > slack * unrelated
    return bool(is_continuous or (has_other_sign and slack * down > across))
