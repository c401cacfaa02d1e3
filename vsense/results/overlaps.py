"""Records that hold the same time or the same values, which a sum would count twice."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vsense.common.errors import InputError
from vsense.common.terms import setting
from vsense.results.summaries import RecordSummary

# Loggers repeat the sample at a file's end, and their clocks drift.
_SHARED_SAMPLES, _SMALL_SHARE = 1.5, 0.01
_MOST_WARNINGS = 5


class _Counted(NamedTuple):
    """A record and its time in seconds since 1970, which is NaN without a date."""

    start: float
    end: float
    file: str


@dataclass
class Overlaps:
    """The records so far. `is_summed` says that their fatigue is added up."""

    is_summed: bool
    _by_time: list[_Counted] = field(default_factory=list)
    _by_values: dict[str, _Counted] = field(default_factory=dict)
    _warnings: list[str] = field(default_factory=list)
    _unlisted: int = 0

    @property
    def warnings(self) -> list[str]:
        more = f"Records that repeat or overlap others, beside those named: {self._unlisted}."
        return self._warnings + [more] * bool(self._unlisted)

    def admit(self, record: RecordSummary) -> bool:
        """Whether the record counts in the sums. A copy does not.

        Raises an `InputError` if a sum is wrong both with the record and without it.
        """
        start = float((record.start_time - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
        own = _Counted(start, start + record.duration, record.file)
        slack = _SHARED_SAMPLES / record.sample_rate
        if same := self._by_values.get(record.fingerprint or ""):
            if not abs(same.start - start) > slack:
                fate = " It counts once in the summed fatigue." * self.is_summed
                self._warn(f"{own.file} is the same record as {same.file}.{fate} Remove one.")
                return False
            self._warn(f"{own.file} has the values of {same.file}, at another date. Both count.")
        shared = [(min(o.end, own.end) - max(o.start, start), o.file) for o in self._near(own)]
        if (seconds := sum(length for length, _ in shared)) > slack:
            fact = f"{own.file} shares {seconds:.4g} s of its time with {max(shared)[1]}"
            if self.is_summed and seconds > _SMALL_SHARE * record.duration:
                raise InputError(
                    f"{fact}, so fatigue would count twice. Cut or remove one. If their dates are "
                    f"not real, set {setting('records.time')} = false and sample_rate"
                )
            self._warn(f"{fact}, which counts in both.")
        if record.fingerprint:
            self._by_values.setdefault(record.fingerprint, own)
        if record.start:
            self._by_time.insert(bisect_left(self._by_time, own), own)
        return True

    def _near(self, own: _Counted) -> Iterator[_Counted]:
        """Those that reach into its time, the latest first."""
        last = 0 if np.isnan(own.start) else bisect_left(self._by_time, (own.end,))
        for position in reversed(range(last)):
            if (other := self._by_time[position]).end <= own.start:
                return
            yield other
            if not self.is_summed:
                # Nothing keeps these records apart, so there could be any number.
                return

    def _warn(self, message: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS:
            self._warnings.append(message)
        else:
            self._unlisted += 1
