"""The work on one record of a folder of results: skip it if it is up to date, or else store it."""

from collections.abc import Mapping
from dataclasses import dataclass

from vsense.api.estimating import record_result
from vsense.api.preparing import PreparedSensor
from vsense.common.errors import InputError
from vsense.common.messages import without_source
from vsense.records.file_group import RecordSource
from vsense.results.folder import Results
from vsense.results.identified_file import Identified
from vsense.results.netcdf import write_plain
from vsense.results.provenance import digest_of
from vsense.results.storage import Staging
from vsense.results.up_to_date import current_details, current_identification, outdated_leftover


@dataclass(frozen=True, eq=False)
class Job:
    """A sensor whose results are stored. Workers can take it.

    Attributes
    ----------
    shared : one identification for all records
    force : whether to compute again what is up to date
    """

    sensor: PreparedSensor
    results: Results
    shared: Identified | None = None
    force: bool = False

    @property
    def stores_series(self) -> bool:
        """Whether histories and identifications are kept, beside statistics and fatigue."""
        return self.sensor.tables.records.store == "all"

    def identified_key(self, digest: dict[str, str]) -> str:
        """The key of the identification that a record with these hashes is to have."""
        return self.shared.key if self.shared else self.sensor.provenance.plus(digest).key

    def result_key(self, digest: dict[str, str]) -> str:
        sensor = self.sensor
        return sensor.result_provenance(digest, self.identified_key(digest), sensor.mode).key


@dataclass(frozen=True, slots=True)
class Finished:
    """What a worker says of a record. The rest is on disk."""

    warnings: list[str]
    skipped: bool


def identify_file(job: Job, name: str, source: RecordSource, keep: bool = False) -> Finished:
    """The `identify` stage of one record. `keep` says that its estimates follow in this run."""
    sensor, digest = job.sensor, digest_of(source, job.sensor.folder)
    if stored := _stored(job, name, digest):
        return Finished(without_source(stored.warnings, source), skipped=True)
    with (
        sensor.open(source, digest, track=sensor.follows_tracking, keep=keep) as record,
        Staging() as staging,
    ):
        identified = sensor.identify(record)
        _store(job, name, identified, staging)
    return Finished(without_source([*record.warnings, *identified.warnings], source), skipped=False)


def estimate_file(job: Job, name: str, source: RecordSource, identify: bool = True) -> Finished:
    """Estimate, score and store one record.

    Without `identify`, the identification must be stored already.
    """
    sensor, digest, identified = job.sensor, digest_of(source, job.sensor.folder), job.shared
    if identified is None and not identify:
        identified = _required(job, name, digest)
    if not job.force:
        key, is_own = job.result_key(digest), job.shared is None
        if details := current_details(job.results, name, key, job.stores_series, is_own):
            return Finished(details.warnings, skipped=True)
    with sensor.open(source, digest, track=True) as record, Staging() as staging:
        known = identified or _stored(job, name, digest)
        identified = known or sensor.identify(record)
        with record_result(sensor, identified, record, sensor.mode, job.stores_series) as result:
            result.write(job.results, name, staging)
        # Last, so that a killed run repeats all of the record, and ends with the same digits.
        if known is None and job.stores_series:
            _store(job, name, identified, staging)
    return Finished(result.summary.warnings, skipped=False)


def outdated_leftovers(job: Job, records: Mapping[str, RecordSource]) -> list[str]:
    """A warning, if results of records that are gone would pass for this run's.

    They are never deleted: the records may be in an archive, or belong to another project file.
    """
    stored = sorted(path.stem for path in (job.results.folder / "details").glob("*.json"))
    left = [name for name in stored if name not in records]
    if (name := outdated_leftover(job.results, left, job.result_key)) is None:
        return []
    return [
        f"The results folder also holds {name!r}, which is not among the records and is from other "
        f"settings (records left over: {len(left)}). Delete their files, or choose another --out."
    ]


def _store(job: Job, name: str, identified: Identified, staging: Staging) -> None:
    with staging.file(job.results.path("identified", name)) as temporary:
        write_plain(identified.dataset(job.sensor.title, indexed=False), temporary)


def _stored(job: Job, name: str, digest: dict[str, str]) -> Identified | None:
    if job.force:
        return None
    return current_identification(job.results, name, job.identified_key(digest))


def _required(job: Job, name: str, digest: dict[str, str]) -> Identified:
    if identified := current_identification(job.results, name, job.identified_key(digest)):
        return identified
    # This says so if the file is missing or damaged.
    job.results.identified(name)
    raise InputError(
        f"{job.results.path('identified', name)} is from other settings or files, or another "
        "version. Run `vsense identify` again, or apply it as it is with --identified"
    )
