"""When each row of an LVM file was sampled, across its segments."""

import math
from dataclasses import dataclass, field

import numpy as np

from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import in_records
from vsense.io.records.dates import LABVIEW_EPOCH, SECOND, nanoseconds
from vsense.io.records.lazy import Column, mapped
from vsense.io.records.table.layout import TableLayout
from vsense.io.records.time_units import as_stamps, seconds_in

Tags = dict[str, list[str]]
"""The cells of each header line, by the tag in the first."""

_USUAL_RATES = np.unique([m * 2**a * 5**b for m in (1, 3) for a in range(17) for b in range(6)])


def cell(tags: Tags, tag: str, column: int) -> str:
    cells = tags.get(tag, [])
    return cells[column] if column < len(cells) else ""


def _number(tags: Tags, tag: str, column: int) -> float:
    return float(cell(tags, tag, column).replace(",", ".") or 0)


def _stamp(tags: Tags, column: int) -> int | None:
    """Nanoseconds since 1970, or None where LabVIEW wrote its epoch or nothing."""
    try:
        stamp = nanoseconds(f"{cell(tags, 'Date', column)} {cell(tags, 'Time', column)}")
    except ValueError:
        return None
    return stamp if stamp > 0 else None


def _step(tags: Tags, column: int) -> tuple[float, float]:
    """Delta_X and its rounding. It has six decimals, so 1/1024 s is written as 0.000977."""
    text = cell(tags, "Delta_X", column)
    step = _number(tags, "Delta_X", column)
    if not 0 < step < math.inf:
        return 1.0, 0.0
    if len(text.replace(",", ".").partition(".")[2]) != 6 or not text[-6:].isdigit():
        return step, 5e-7 * step
    nearest = 1 / float(_USUAL_RATES[np.argmin(np.abs(1 / _USUAL_RATES - step))])
    return (nearest if abs(nearest - step) <= 5.001e-7 else step), 5e-7


@dataclass(eq=False)
class LvmClock:
    """The time of the channels in `columns`, in seconds after `origin`.

    Rows come in packets as long as the `longest` channel, and a shorter channel fills only the
    first rows of each. The column of X values, if there is one, is that of the longest.
    """

    columns: list[int]
    longest: int
    x_column: int
    has_x: bool
    scale: float
    origin: int | None
    only_counts: bool = True
    _tags: Tags = field(default_factory=dict)
    _row: int = 0
    _written: float = math.nan
    _start: float = 0.0
    _step: float = 0.0

    def __call__(self, tags: Tags, x: Array) -> Array:
        """The time of the next rows, or NaN where these channels have no sample."""
        if tags is not self._tags:
            self._open_segment(tags, x)
        rows = self._row + np.arange(len(x))
        self._row += len(x)
        time = self._start + (x * self.scale - self._written if self.has_x else rows * self._step)
        self.only_counts &= self._step == 1 and bool(np.all(time % 1 == 0))
        column = self.columns[0]
        own, packet = (_number(tags, "Samples", place) for place in (column, self.longest))
        if column == self.longest or not packet > 0:
            return time
        place, step = rows % packet, _step(tags, column)[0]
        # Plain numbers that are logged beside waveforms have a step of 1 and no time of their own.
        if step != 1 or own != packet:
            time = time + place * (step * self.scale - self._step)
        return np.where(place < own, time, np.nan)

    def _open_segment(self, tags: Tags, x: Array) -> None:
        """A segment starts where its X says if that runs on, or else at its date and time."""
        column = self.columns[0]
        step, rounding = _step(tags, self.longest)
        written = self.scale * (float(x[0]) if self.has_x else _number(tags, "X0", column))
        stamp = _stamp(tags, column) or _stamp(tags, self.longest)
        dated = (stamp - self.origin) / SECOND if stamp and self.origin else 0.0
        follows = self._start + self._row * self._step
        if not self._tags:
            start = written + dated
        elif written > self._written:
            start = self._start + written - self._written
        elif stamp and self.origin and stamp != _stamp(self._tags, column):
            start = written + dated
        else:
            start = follows
        slack = 0.5 * self._step + self._row * rounding * self.scale
        if self._tags and not self.has_x and self._row > 1 and abs(start - follows) <= slack:
            start = follows
        self._tags, self._row, self._written = tags, 0, written
        self._start, self._step = start, step * self.scale

    def finish(self, seconds: Column, is_dated: bool) -> Column:
        """The whole time axis, as dates where the file has them."""
        if is_absolute(seconds):
            return mapped(seconds, lambda s: as_stamps(s - LABVIEW_EPOCH, SECOND, 0))
        if is_dated:
            return mapped(seconds, lambda s: as_stamps(s, SECOND, self.origin or 0))
        return seconds


def is_absolute(seconds: Column) -> bool:
    """Whether X values count from LabVIEW's epoch, which is in UTC. A header's time is local."""
    return len(seconds) > 0 and bool(seconds[:1][0] > LABVIEW_EPOCH)


def clocks_of(tags: Tags, layout: TableLayout) -> list[LvmClock]:
    """One clock for each set of channels that the first segment header times alike."""
    names = [heading.text for heading in layout.headings[:-1]]
    places = [
        place
        for place, name in enumerate(names)
        if name != "X_Value" and cell(tags, "Samples", place) != "0"
    ]
    has_x = cell(tags, "X_Columns", 1).casefold() != "no"
    origin = next(filter(None, (_stamp(tags, place) for place in places)), None)
    x_columns = {p: max(i for i in range(p) if names[i] == "X_Value") for p in places}
    alike: dict[tuple[object, ...], list[int]] = {}
    for place in places:
        keys = ("Samples", "Delta_X") if has_x else ("Samples", "Delta_X", "X0", "Date", "Time")
        key = (x_columns[place], *(cell(tags, tag, place) for tag in keys))
        alike.setdefault(key, []).append(place)
    clocks = []
    for columns in alike.values():
        column = columns[0]
        sharing = [place for place in places if x_columns[place] == x_columns[column]]
        longest = max(sharing, key=lambda p: (_number(tags, "Samples", p), -_step(tags, p)[0]))
        is_as_long = cell(tags, "Samples", longest) == cell(tags, "Samples", column)
        if is_as_long and not has_x and _step(tags, column)[0] != 1:
            longest = column
        scale = seconds_in(cell(tags, "X_Unit_Label", column)) or 1.0
        clocks.append(LvmClock(columns, longest, x_columns[column], has_x, scale, origin))
        if not has_x:
            _report_rounding(tags, column, layout.where.rpartition(",")[0])
    return clocks


def _report_rounding(tags: Tags, column: int, where: str) -> None:
    text, (step, rounding) = cell(tags, "Delta_X", column), _step(tags, column)
    is_exact = step == _number(tags, "Delta_X", column) and (
        text.endswith("0") or (1 / step).is_integer()
    )
    if rounding > 1e-4 * step and not is_exact:
        warn(
            f"{where}: its time step, {text}, is rounded, and is taken to mean {1 / step:.6g} Hz. "
            f"If that is not the rate, set `time = false` and `sample_rate`{in_records()}."
        )
