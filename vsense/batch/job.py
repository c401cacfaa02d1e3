"""The work on one record. A job is small and picklable, so that workers can take it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from vsense.api.preparing import PreparedSensor
from vsense.api.result import warn_of_unused
from vsense.common.errors import InputError, located
from vsense.common.messages import without_source
from vsense.common.notices import collect, warn
from vsense.common.plain import Json
from vsense.diagnostics.summarising import summarise_record
from vsense.field.expanding import field_statistics
from vsense.records import Signals
from vsense.records.file_group import FileGroup, RecordSource
from vsense.records.fingerprint import is_unseen
from vsense.records.opening import name_of
from vsense.results.estimates_file import Series
from vsense.results.field_file import statistics_dataset
from vsense.results.folder import Results, read_details
from vsense.results.identified_file import Identified
from vsense.results.netcdf import write_plain
from vsense.results.provenance import Provenance, Record, digest_of
from vsense.results.storage import Staging
from vsense.results.summaries import RecordDetails, RecordSummary
from vsense.sensing.estimate import estimate_record
from vsense.sensing.identification import Identification


@dataclass(frozen=True, eq=False, kw_only=True)
class Job(PreparedSensor):
    """A prepared sensor whose results are stored.

    Attributes
    ----------
    shared : one identification for all records, with the key and the warnings that it came with
    force : whether to compute again what is up to date
    """

    results: Results
    shared: Identified | None = None
    force: bool = False

    @property
    def stores_series(self) -> bool:
        """Whether estimates, loads and identifications are kept, beside statistics and fatigue."""
        return self.table.store == "all"

    def estimate_provenance(self, record: dict[str, str], identified_key: str) -> Provenance:
        fatigue = self.fatigue and self.fatigue.model_dump(exclude_none=True)
        tracking = {"tracking": self.tracking.settings} if self.tracking else {}
        return self.provenance.plus(
            record, mode=self.mode, fatigue=fatigue, identified=identified_key, **tracking
        )


@dataclass(frozen=True, slots=True)
class Finished:
    """What a worker says of a record. The rest is on disk."""

    warnings: list[str]
    skipped: bool


def identify_file(job: Job, name: str, path: RecordSource) -> Finished:
    """The `identify` stage of one record."""
    provenance = job.provenance.plus(digest_of(path, job.folder))
    with collect() as warnings, located(str(path)), Staging() as staging:
        stored = identified = _stored(job, name, provenance.key)
        if identified is None:
            with job.signals(path) as signals:
                identified = _identify(job.for_record(signals), name, signals, provenance, staging)
    return Finished(without_source([*warnings, *identified.warnings], path), stored is not None)


def estimate_file(job: Job, name: str, record: Record, identify: bool = True) -> Finished:
    """Estimate, score and store one record.

    Without `identify`, the identification must be stored already.
    """
    digest, source = digest_of(record, job.folder, name), name_of(record)
    own = job.provenance.plus(digest)
    identified = job.shared
    if identified is None and not identify:
        identified = _required(job, name, own.key)
    provenance = job.estimate_provenance(digest, identified.key if identified else own.key)
    if details := _finished(job, name, provenance.key):
        return Finished(details.warnings, skipped=True)
    with (
        collect() as warnings,
        located(source),
        Staging() as staging,
        job.signals(record) as signals,
    ):
        tracked = job.tracking.track(signals) if job.tracking else None
        job = job.for_tracked(tracked)
        identified = identified or _stored(job, name, own.key)
        if identified is None and job.stores_series:
            identified = _identify(job, name, signals, own, staging)
        identified = identified or job.identify(signals, own)
        for message in identified.warnings:
            warn(message)
        if job.shared:
            warn_of_unused(identified.model, signals)
        unseen = is_unseen(job.calibrated_on, digest, signals)
        summary = _estimate(job, name, signals, identified.model, provenance, staging, unseen)
        summary = summary.updated(
            file=next(iter(digest)), warnings=without_source(warnings, source)
        )
        if job.tracking:
            summary = summary.updated(tracked=tracked, covariates=dict(signals.covariates))
        if isinstance(record, FileGroup):
            summary = summary.updated(files=dict(zip(record.files, digest, strict=True)))
        # Last, because it vouches for the other files.
        staging.json_lines(job.results.path("details", name), _details(job, provenance, summary))
    return Finished(summary.warnings, skipped=False)


def outdated_leftovers(job: Job, records: Mapping[str, RecordSource]) -> list[str]:
    """A warning, if results of records that are gone would pass for this run's.

    They are never deleted: the records may be in an archive, or belong to another project file.
    """
    stored = sorted(path.stem for path in (job.results.folder / "details").glob("*.json"))
    left = [name for name in stored if name not in records]
    for name in left[:1] + left[-1:]:
        with suppress(InputError, KeyError):
            details = read_details(job.results, name)
            record = {f: details.inputs[f] for f in details.files.values() or [details.file]}
            identified = job.shared.key if job.shared else job.provenance.plus(record).key
            if details.key != job.estimate_provenance(record, identified).key:
                return [
                    f"The results folder also holds {name!r}, which is not among the records and "
                    f"is from other settings (records left over: {len(left)}). Delete their files, "
                    "or choose another --out."
                ]
    return []


def _identify(
    job: Job, name: str, signals: Signals, provenance: Provenance, staging: Staging
) -> Identified:
    identified = job.identify(signals, provenance)
    dataset = job.identified_dataset(identified, provenance, indexed=False)
    with staging.file(job.results.path("identified", name)) as temporary:
        write_plain(dataset, temporary)
    return identified


def _estimate(
    job: Job,
    name: str,
    signals: Signals,
    found: Identification,
    provenance: Provenance,
    staging: Staging,
    unseen: bool,
) -> RecordSummary:
    q = len(found.virtual)
    with estimate_record(found, signals, job.mode) as estimates:
        summary = summarise_record(
            found,
            estimates,
            signals,
            job.fatigue,
            unseen,
            job.mode,
            is_shared=job.shared is not None,
        )
        for kind, columns in (("estimates", range(q)), ("loads", range(q, len(found.targets)))):
            if not job.stores_series:
                _remove_outdated(job, kind, name, provenance.key, staging)
            elif columns or kind == "estimates":
                attributes = provenance.attributes(f"{job.title}: {kind}")
                with staging.file(job.results.path(kind, name)) as temporary:
                    Series(estimates, signals, columns).write(temporary, attributes)
            else:
                staging.remove(job.results.path(kind, name))
    if found.field is None:
        _remove_outdated(job, "field", name, provenance.key, staging)
        return summary
    field = field_statistics(found, signals, job.fatigue)
    attributes = provenance.attributes(f"{job.title}: whole field")
    with staging.file(job.results.path("field", name)) as temporary:
        write_plain(statistics_dataset(field, attributes), temporary)
    return summary.updated(field=field.summary())


def _remove_outdated(job: Job, kind: str, name: str, key: str, staging: Staging) -> None:
    """A series of an earlier run would pass for this one's."""
    path = job.results.path(kind, name)
    if path.exists() and job.results.key(kind, name) != key:
        staging.remove(path)
        staging.remove(path.with_suffix(".csv"))


def _details(job: Job, provenance: Provenance, summary: RecordSummary) -> Json:
    """Without series, the settings stand only in the summary, and no whiteness table is kept."""
    left_out = None if job.stores_series else {"optimality": {"autocorrelation"}}
    own = summary.model_dump(by_alias=True, exclude_unset=True, exclude=left_out)
    return provenance.as_dict() | ({} if job.stores_series else {"settings": {}}) | own


def _finished(job: Job, name: str, key: str) -> RecordDetails | None:
    """The stored details, if they and the files that they vouch for are up to date."""
    try:
        details = read_details(job.results, name)
        # Details without a fingerprint are from when gaps counted as quiet time.
        if job.force or details.key != key or details.fingerprint is None:
            return None
        if details.field and job.results.key("field", name) != key:
            return None
        if not job.stores_series:
            return details
        if not details.settings:
            return None
        made = {"estimates": key} | ({"loads": key} if details.loads else {})
        if job.shared is None:
            made["identified"] = details.settings["identified"]
        return details if all(job.results.key(kind, name) == made[kind] for kind in made) else None
    except (InputError, KeyError):
        return None


def _stored(job: Job, name: str, key: str) -> Identified | None:
    if job.force or job.results.key("identified", name) != key:
        return None
    return Identified.from_dataset(job.results.identified(name), name)


def _required(job: Job, name: str, key: str) -> Identified:
    path = job.results.path("identified", name)
    identified = Identified.from_dataset(job.results.identified(name), path)
    if identified.key != key:
        raise InputError(
            f"{path} is from other settings or files, or another version. Run `vsense identify` "
            "again, or apply it as it is with --identified"
        )
    return identified
