"""Telling which records a logger has finished writing."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from vsense.records.file_group import RecordSource, files_of, stamp_of


@dataclass
class SettledFiles:
    """A record is complete once its files have been seen unchanged for `seconds`.

    Their own times cannot tell: a copy keeps the old one, and a logger has a clock of its own.
    """

    seconds: float
    _seen: dict[str, tuple[int, float]] = field(default_factory=dict)
    _given: int | None = None

    def if_changed(self, records: Mapping[str, RecordSource]) -> dict[str, RecordSource] | None:
        """Those that are complete, unless they are as they were at the last answer."""
        before, self._seen, complete, now = self._seen, {}, {}, time.monotonic()
        for name, source in records.items():
            stamps = tuple((str(path), stamp_of(path)) for path in files_of(source))
            state, since = before.get(name, (None, now))
            self._seen[name] = state, since = hash(stamps), since if state == hash(stamps) else now
            if now - since >= self.seconds and all(stamp and stamp[0] for _, stamp in stamps):
                complete[name] = source
        state = hash(tuple(self._seen[name][0] for name in complete))
        is_new, self._given = state != self._given, state
        return complete if is_new else None
