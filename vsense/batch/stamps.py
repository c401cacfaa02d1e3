"""Telling from sizes and times alone that a record and its results have not changed.

Hashing a year of records takes many minutes. As in git's index, a file whose size, times and
inode are as they were counts as unchanged. Any other is hashed, so the stamps may be deleted.
"""

import hashlib
import json
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from vsense.batch.job import Job
from vsense.common.errors import InputError
from vsense.records.file_group import RecordSource, files_of
from vsense.results.folder import read_json
from vsense.results.provenance import RESULT_FORMAT
from vsense.results.storage import Staging

_KINDS = ("details", "estimates", "identified", "loads")
# A file that is younger could be written again within the same tick of a coarse clock.
_SETTLED_SECONDS = 2


class FileStamps:
    """The stamps of a run's records, taken before it reads them."""

    def __init__(self, job: Job, records: Mapping[str, RecordSource]) -> None:
        self._results, self._path = job.results, job.results.folder / "stamps.json"
        shared = job.shared.key if job.shared else ""
        self._key = job.estimate_provenance({}, shared).key, job.table.store
        self._kinds = _KINDS if job.stores_series else _KINDS[:1]
        settled = time.time() - _SETTLED_SECONDS
        self._records: dict[str, str] = {}
        for name, source in records.items():
            stamps = {str(path): stamp_of(path, settled) for path in files_of(source)}
            if all(stamps.values()):
                self._records[name] = _hash(stamps)
        self._stored: dict[str, list[str]] = {}
        with suppress(InputError, KeyError, AttributeError, TypeError, IndexError):
            stored = read_json(self._path, "vsense run")["records"]
            self._stored = {
                name: [entry[0], *map(sys.intern, entry[1:])] for name, entry in stored.items()
            }

    def unchanged(self) -> dict[str, list[str]]:
        """The records that are up to date for certain, each with its warnings."""
        return {
            name: warnings
            for name, (digest, *warnings) in self._stored.items()
            if name in self._records and digest == self._digest(name)
        }

    def store(self, finished: Mapping[str, list[str]]) -> None:
        """Remember the finished records, given with their warnings."""
        entries = {
            name: [self._digest(name), *warnings]
            for name, warnings in finished.items()
            if name in self._records
        }
        if entries and entries != self._stored:
            with Staging() as staging:
                staging.text(self._path, json.dumps({"format": RESULT_FORMAT, "records": entries}))

    def _digest(self, name: str) -> str:
        results = [stamp_of(self._results.path(kind, name)) for kind in self._kinds]
        return _hash([self._key, self._records[name], results])


def _hash(content: object) -> str:
    return hashlib.sha256(ascii(content).encode()).hexdigest()[:32]


def stamp_of(path: Path, latest: float = float("inf")) -> tuple[int, ...] | None:
    """A file's size, times and inode, or None if it is absent or was written after `latest`."""
    try:
        status = path.stat()
    except OSError:
        return None
    if status.st_mtime > latest:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
