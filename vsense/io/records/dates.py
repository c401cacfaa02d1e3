"""Dates and times of day written as text, read in whole nanoseconds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.terms import in_records
from vsense.io.guards import Where

SECOND = 10**9
DAY = 86_400 * SECOND
NOT_A_TIME = np.iinfo(np.int64).min
LABVIEW_EPOCH = 2_082_844_800  # Seconds from 1904 to 1970.

_MONTHS = {
    spelling: number
    for number, spellings in enumerate(
        ("jan", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt",
         "nov", "dec dez"),
        1,
    )
    for spelling in spellings.split()
}  # fmt: skip
# Hours east of Greenwich. Names that several zones share, such as CST and IST, are left out.
_ZONES = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2,
    "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12,
    "NZDT": 13, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?\.?[- /]?{_WORD}[- /]?(?:\d{{4}}|\d\d)|{_WORD} \d\d?,? \d{{4}}|\d{{4}}-{_WORD}-\d\d?"
)
_SUFFIX = (
    r" ?(?P<half>[AP]M)? ?(?P<zone>(?![AP]M)[A-Z]{1,4})?"
    r"(?:(?P<sign>[+-])(?P<east>\d\d?)(?::?(?P<east_minutes>\d\d))?)?"
)
_STAMP = re.compile(
    rf"(?:(?:[A-Z]{{3}},? )??(?P<date>{_DATE})(?:$|T|,? +|[_-]))?"
    r"(?:(?P<hour>\d{1,3}):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?"
    rf"(?:(?:[.,]|:(?=\d{{3}}))(?P<fraction>\d+))?{_SUFFIX})?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[T_ -]?(\d\d)(\d\d)(\d\d)((?:[.,]\d+)?Z?)")
_IS_SUFFIX = re.compile(rf"[AP]M|{'|'.join(_ZONES)}|[+-]\d\d:\d\d", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)[-/.]\d+")


class StampError(ValueError):
    """The cell in row `row` of a block is not a time."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def _match(cell: str) -> re.Match[str] | None:
    if compact := _COMPACT.fullmatch(cell):
        cell = compact.expand(r"\1-\2-\3 \4:\5:\6\7")
    return _STAMP.fullmatch(cell) if cell else None


def stamp_parts(cell: str) -> tuple[bool, bool]:
    """Whether a cell holds a date, and whether it holds a time of day."""
    match = _match(cell)
    return (bool(match["date"]), bool(match["hour"])) if match else (False, False)


def has_zone(cell: str) -> bool:
    """Whether a stamp names its zone or its offset from UTC."""
    match = _match(cell)
    return bool(match and (match["zone"] or match["sign"]))


def is_suffix(cell: str) -> bool:
    """Whether a cell is the end of the time before it: AM, PM or a zone."""
    return bool(_IS_SUFFIX.fullmatch(cell))


def _detect_day_first(cells: Iterable[str]) -> bool | None:
    """Whether dates put the day before the month, or None if that matters and cannot be told."""
    is_ambiguous = False
    for cell in cells:
        match = _match(cell)
        if match and (parts := _YEAR_LAST.fullmatch(match["date"] or "")):
            first, second = int(parts[1]), int(parts[3])
            if max(first, second) > 12 or parts[2] == ".":
                return second <= 12
            is_ambiguous = True
    return None if is_ambiguous else True


@lru_cache(maxsize=64)
def _midnight(text: str, day_first: bool) -> int:
    numbers = re.findall(r"\d+", text)
    if word := re.search(r"[^\W\d_]{3}", text):
        numbers.insert(1, str(_MONTHS.get(word[0].casefold(), 0)))
    elif len(numbers[0]) < 4 and not day_first:
        numbers[:2] = numbers[1::-1]
    year, month, day = map(int, numbers if len(numbers[0]) == 4 else numbers[::-1])
    if year < 100:
        year += 2000 if year < 70 else 1900
    if not 1678 <= year <= 2261:
        raise ValueError("its year is out of range")
    return (date(year, month, day) - date(1970, 1, 1)).days * DAY


def _since_midnight(match: re.Match[str]) -> int:
    if not match["hour"]:
        return 0
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    if match["fraction"] and not match["second"]:
        if match["date"]:
            raise ValueError("it has a fraction but no seconds")
        hour, minute, second = 0, hour, minute
    elif minute > 59 or (match["date"] and hour > 24) or (match["half"] and hour > 12):
        raise ValueError("there is no such time of day")
    if second > 60:
        raise ValueError("there is no such time of day")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    if match["zone"]:
        if match["zone"].upper() not in _ZONES:
            raise ValueError("its zone is not known; write it as an offset, such as +01:00")
        hour -= _ZONES[match["zone"].upper()]
    if match["sign"]:
        east = 60 * int(match["east"]) + int(match["east_minutes"] or 0)
        minute -= east if match["sign"] == "+" else -east
    fraction = int((match["fraction"] or "")[:9].ljust(9, "0"))
    return (3600 * hour + 60 * minute + second) * SECOND + fraction


def nanoseconds(cell: str, dated: bool = True, day_first: bool = True) -> int:
    """Nanoseconds since 1970 in UTC or, for a time that is not `dated`, since midnight."""
    match = _match(cell)
    if not match or bool(match["date"]) != dated:
        raise ValueError("it is not written like the other times")
    return (_midnight(match["date"], day_first) if dated else 0) + _since_midnight(match)


@dataclass
class StampReader:
    """Reads one column block by block, and follows a clock with no date past midnight."""

    dated: bool
    day_first: bool
    is_utc: bool | None = field(default=None, init=False)
    _days: int = field(default=0, init=False)
    _last: int = field(default=0, init=False)

    def __call__(self, cells: Sequence[str]) -> Array:
        """datetime64[ns] if dated, or else seconds. An empty cell is a missing time."""
        if self.dated and (stamps := _read_iso(cells)) is not None:
            for row in (0, len(cells) - 1):
                self._check_zone(cells[row], row)
            return stamps
        counts = np.full(len(cells), NOT_A_TIME)
        for row, cell in enumerate(cells):
            try:
                if cell:
                    counts[row] = self._count(cell)
                    if self.is_utc is None or row == len(cells) - 1:
                        self._check_zone(cell, row)
            except (ValueError, OverflowError) as error:
                raise StampError(row, str(error)) from None
        if self.dated:
            return counts.view("M8[ns]")
        return np.where(counts == NOT_A_TIME, np.nan, counts / SECOND)

    def _check_zone(self, cell: str, row: int) -> None:
        if self.is_utc is None:
            self.is_utc = has_zone(cell)
        elif self.is_utc != has_zone(cell):
            raise StampError(row, "only some stamps have a zone, so the rest may be UTC or local")

    def _count(self, cell: str) -> int:
        count = nanoseconds(cell, self.dated, self.day_first)
        if self.dated:
            return count
        self._days += self._last - count > DAY * 23 // 24
        self._last = count
        return count + self._days * DAY


def day_order(cells: Sequence[str], day_first: bool | None, where: Where) -> bool:
    """Whether the day comes before the month, by the key `day_first` or else by the dates."""
    if day_first is None and (day_first := _detect_day_first(cells)) is None:
        raise InputError(
            f"{where}: in {cells[0]!r} either the day or the month could come first. "
            f"Set `day_first = true` or `day_first = false`{in_records()}."
        )
    return day_first


def written_times(cells: Sequence[str], day_first: bool | None, where: Where) -> Array:
    """Times that a binary file holds as text."""
    try:
        return StampReader(stamp_parts(cells[0])[0], day_order(cells, day_first, where))(cells)
    except StampError as error:
        raise InputError(
            f"{where}: {cells[error.row][:60]!r} is not a time: {error}. "
            "Write it as YYYY-MM-DD hh:mm:ss.fff."
        ) from None


def _read_iso(cells: Sequence[str]) -> Array | None:
    """The quick way, for a block that is all ISO 8601."""
    if not all(map(_ISO.match, cells)):
        return None
    try:
        stamps = pd.to_datetime(cells, format="ISO8601", utc=True, cache=False)  # type: ignore[call-overload, unused-ignore]
        return stamps.as_unit("ns").tz_localize(None).to_numpy()
    except (ValueError, OverflowError):
        return None
