"""Whether a stored result is up to date. No other module decides that.

Each result is stored with its provenance: the settings, and the SHA-256 of every input. The key is
a hash of both and of vsense's version, and a result is up to date if its key is the one that a
new result would get.
"""

import hashlib
import json
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from vsense.common.errors import InputError
from vsense.common.plain import plain
from vsense.records.file_group import RecordSource, files_of, stamp_of
from vsense.records.sources import Record
from vsense.results.calibration_file import Calibrated
from vsense.results.folder import RECORD_FOLDERS, Results, open_result, read_details, read_json
from vsense.results.identified_file import Identified
from vsense.results.provenance import RESULT_FORMAT, Provenance, hashes, relative
from vsense.results.storage import Staging
from vsense.results.summaries import RecordDetails, RecordSummary, RunSummary
from vsense.sensing.warm_start import WarmStarts

# A file that is younger could be written again within the same tick of a coarse clock.
_SETTLED_SECONDS = 2


def changed_tables(
    then: Mapping[str, object], now: Mapping[str, object], tables: Iterable[str]
) -> list[str]:
    """Those of the tables in which two sets of settings differ."""
    return [table for table in tables if plain(then.get(table)) != plain(now.get(table))]


def changed_inputs(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """The inputs of `now` that `then` lacks, or has with other content."""
    return [name for name, digest in now.items() if then.get(name) != digest]


def altered(path: Path, folder: Path, then: Mapping[str, str]) -> str:
    """How an input file differs from the one that made the results, or nothing if it does not."""
    try:
        now = hashes([path], folder)
    except InputError:
        return f"{path.name} {'cannot be read' if path.exists() else 'is gone'}"
    return f"{path.name} has changed since it was used" if changed_inputs(then, now) else ""


def is_older(path: Path, source: Path) -> bool:
    """For an export, which has no key of its own."""
    return path.stat().st_mtime_ns <= source.stat().st_mtime_ns


def has_key(results: Results, kind: str, name: str, key: str) -> bool:
    """Whether a record's netCDF file of that kind is there, and was made with that key."""
    return results.key(kind, name) == key


def current_identification(results: Results, name: str, key: str) -> Identified | None:
    if not has_key(results, "identified", name, key):
        return None
    return Identified.from_dataset(results.identified(name), results.path("identified", name))


def current_warm_starts(calibration: Calibrated, key: str) -> WarmStarts | None:
    """Those that are stored with a calibration, if they were found with the settings of `key`."""
    stored = calibration.warm_starts
    return stored if stored and stored.key == key else None


def current_details(
    results: Results, name: str, key: str, with_series: bool, with_identification: bool
) -> RecordDetails | None:
    """A record's stored details, if they and the files that they vouch for are up to date."""
    try:
        details = read_details(results, name)
    except InputError:
        return None
    # Details without settings are from a run that stored only statistics.
    if details.key != key or (with_series and not details.settings):
        return None
    keys = dict.fromkeys(details.stored_kinds(with_series), key)
    if with_series and with_identification:
        keys["identified"] = details.settings.get("identified", "")
    is_whole = all(has_key(results, kind, name, own) for kind, own in keys.items())
    return details if is_whole else None


def is_summarised(details: RecordDetails, entry: RecordSummary) -> bool:
    """Whether a record's details are those from which its entry in a summary was taken."""
    return all(
        plain(own).items() <= plain(details.channels.get(channel, {})).items()
        for channel, own in entry.channels.items()
    )


def is_of_run(attributes: Mapping[Any, Any], summary: RunSummary) -> bool:
    """Whether a file at the top of a folder of results was written with that summary."""
    return bool(attributes.get("key") == summary.key)


def outdated_leftover(
    results: Results, left: Sequence[str], key_of: Callable[[dict[str, str]], str]
) -> str | None:
    """Of the records whose files are gone, the first or the last if other settings made it.

    `key_of` gives the key that a record's result would get now, from the record's hashes.
    """
    for name in [*left[:1], *left[-1:]]:
        with suppress(InputError, KeyError):
            details = read_details(results, name)
            if details.key != key_of(details.record_inputs):
                return name
    return None


@dataclass(frozen=True)
class CalibrationFile:
    """Where a calibration is kept between runs, and whether it may be read and written."""

    path: Path
    reads: bool = True
    writes: bool = True

    def load(self, key: str) -> xr.Dataset | None:
        """The stored calibration, if it was made from the same settings and inputs."""
        with suppress(InputError), open_result(self.path, "vsense run") as dataset:
            if self.reads and dataset.attrs["key"] == key:
                return dataset.load()
        return None

    def own_records(self, records: Sequence[Record], folder: Path) -> list[Record]:
        """Those from which the stored calibration was made, told by their first file's path."""
        try:
            with open_result(self.path, "vsense run") as dataset:
                inputs = Provenance.of(dataset.attrs).inputs
        except InputError:
            return []
        names, found = {Path(path).name for path in inputs}, list[Record]()
        for record in records:
            if not isinstance(record, xr.Dataset):
                first = files_of(record)[0]
                if first.name in names and relative(first, folder) in inputs:
                    found.append(record)
        return found

    def add(self, key: str, warm_starts: WarmStarts) -> None:
        """Keep the warm starts with the calibration of that key."""
        if self.writes and (dataset := replace(self, reads=True).load(key)) is not None:
            self.save(dataset.assign_attrs(precedents=warm_starts.model_dump_json()))

    def save(self, dataset: xr.Dataset) -> None:
        if self.writes:
            with Staging() as staging, staging.file(self.path) as temporary:
                dataset.to_netcdf(temporary, engine="netcdf4")


class FileStamps:
    """Tells from sizes and times alone that a record and its results have not changed.

    Hashing a year of records takes many minutes. As in git's index, a file whose size, times and
    inode are as they were counts as unchanged. Any other is hashed, so the stamps may be deleted.
    Take them before the records are read. `key` is that of all that the records have in common.
    """

    def __init__(
        self, results: Results, records: Mapping[str, RecordSource], key: str, with_series: bool
    ) -> None:
        self._results, self._path, self._key = results, results.folder / "stamps.json", key
        self._kinds = RECORD_FOLDERS if with_series else ("details",)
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
