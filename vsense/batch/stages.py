"""The `identify` and `estimate` stages of a run, over all its records."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from vsense.api.adopting import adopt
from vsense.api.preparing import first_identified
from vsense.batch.job import Finished, Job, identify_file, outdated_leftovers
from vsense.batch.running import Outcome, estimate_all, report_skipped, run_all
from vsense.batch.summary import write_summary
from vsense.common.errors import RecordsFailed
from vsense.common.notices import warn
from vsense.records.file_group import RecordSource
from vsense.results.folder import APPLIED_FILE
from vsense.results.identified_file import AnyFit, fit_dataset
from vsense.results.netcdf import write_plain
from vsense.results.storage import Staging

_MOST_WARNINGS = 30

Records = Mapping[str, RecordSource]


def identify_stage(
    job: Job, records: Records, jobs: int, scheduler: str | None
) -> RecordsFailed | None:
    """Store each record's identification, or the one for all.

    If only some records fail, that failure is returned, to be raised after the later stages.
    """
    if job.sensor.tables.records.identify == "once":
        job, name, finished = _identify_once(job, records)
        outcome = Outcome({name: finished})
    else:
        outcome = run_all(identify_file, job, records, jobs, scheduler)
    _finish(job, records, outcome)
    return _failure(outcome) if outcome.failed else None


def estimate_stage(
    job: Job,
    records: Records,
    given: AnyFit | None,
    identify: bool,
    jobs: int,
    scheduler: str | None,
) -> RecordsFailed | None:
    """Store each record's result, and then that of all. `given` is to be applied to every one."""
    shared = given
    if given is None and job.sensor.tables.records.identify == "once":
        job, name, _ = _identify_once(job, records)
        shared = job.results.path("identified", name)
    if shared is not None:
        dataset, source = fit_dataset(shared)
        sensor, identified = adopt(job.sensor, dataset, source)
        job = replace(job, sensor=sensor, shared=identified)
    job = replace(job, sensor=job.sensor.warned(*outdated_leftovers(job, records)))
    outcome = estimate_all(job, records, identify, jobs, scheduler)
    _finish(job, records, outcome)
    _keep_applied(job, None if given is None else dataset)
    totals = write_summary(job, records, outcome.failed)
    for message in totals.warnings:
        warn(message)
    for name, error in totals.refused.items():
        outcome.failed[name] = error
        del outcome.done[name]
    return _failure(outcome) if outcome.failed else None


def _keep_applied(job: Job, dataset: xr.Dataset | None) -> None:
    """The report draws the spectra of the caller's fit, whose own file may move."""
    path = job.results.folder / APPLIED_FILE
    with Staging() as staging:
        if dataset is None or not job.stores_series:
            staging.remove(path)
        else:
            with staging.file(path) as temporary:
                write_plain(dataset, temporary)


def _identify_once(job: Job, records: Records) -> tuple[Job, str, Finished]:
    """The name of the first record that can be identified, and the result of that stage."""
    (name, path), finished, error = first_identified(
        lambda record: identify_file(job, *record, keep=True), records.items()
    )
    if error:
        message = f"All records use the identification of {path}: {error}"
        job = replace(job, sensor=job.sensor.warned(message))
    return job, name, finished


def _finish(job: Job, records: Records, outcome: Outcome) -> None:
    """Pass on the warnings, and the fault if no record is left."""
    messages, sharing = list(job.sensor.warnings), defaultdict(list)
    for name, finished in outcome.done.items():
        for message in finished.warnings:
            sharing[message].append(records[name])
    for message, (path, *others) in sharing.items():
        where = f"{path}{f' and {len(others)} more' if others else ''}"
        messages.append(message if message.startswith(where) else f"{where}: {message}")
    for message in messages[:_MOST_WARNINGS]:
        warn(message)
    if len(messages) > _MOST_WARNINGS:
        warn(f"{len(messages) - _MOST_WARNINGS} more warnings are stored with the results.")
    report_skipped(outcome)
    if not outcome.done:
        raise next(iter(outcome.failed.values())) if len(outcome.failed) == 1 else _failure(outcome)


def _failure(outcome: Outcome) -> RecordsFailed:
    """With the least expected fault as its cause, so that --debug shows where that arose."""
    failure = RecordsFailed(outcome.failed, len(outcome.done))
    failure.__cause__ = min(outcome.failed.values(), key=lambda fault: fault.status)
    return failure
