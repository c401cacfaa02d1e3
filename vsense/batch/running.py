"""One task on many records."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from vsense.batch.job import Finished, Job, estimate_file
from vsense.batch.parallel import parallel_map
from vsense.batch.sharing import Sent, Task, marked, on_worker
from vsense.common.errors import VsenseError
from vsense.records.file_group import RecordSource
from vsense.results.folder import Results
from vsense.results.storage import clearing_leftovers
from vsense.results.up_to_date import FileStamps


@dataclass
class Outcome:
    """Each record's result or fault, in the records' order."""

    done: dict[str, Finished] = field(default_factory=dict)
    failed: dict[str, VsenseError] = field(default_factory=dict)


def run_all(
    task: Task,
    job: Job,
    records: Mapping[str, RecordSource],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Outcome:
    """A bad record is listed, and the others finish."""
    outcome = Outcome()
    with clearing_leftovers(job.results.folder):
        if scheduler is None:
            finished = parallel_map(partial(_on_record, task, job), list(records.items()), jobs)
        else:
            # A cluster's workers have a working directory of their own.
            results = Results(job.results.folder.absolute())
            sensor = replace(job.sensor, folder=job.sensor.folder.absolute())
            job = replace(job, sensor=sensor, results=results)
            records = {name: path.absolute() for name, path in records.items()}
            finished = _on_cluster(task, job, records, scheduler)
    for (name, path), result in zip(records.items(), finished, strict=True):
        if isinstance(result, VsenseError):
            if not str(result).startswith(str(path)):
                result.args = (f"{path}: {result}",)
            outcome.failed[name] = result
        else:
            outcome.done[name] = result
    return outcome


def estimate_all(
    job: Job, records: Mapping[str, RecordSource], identify: bool, jobs: int, scheduler: str | None
) -> Outcome:
    """The `estimate` stage. Only each record's warnings come back; its details are on disk."""
    stamps = FileStamps(job.results, records, job.result_key({}), job.stores_series)
    fresh = {} if job.force else stamps.unchanged()
    stale = {name: path for name, path in records.items() if name not in fresh}
    outcome = run_all(partial(estimate_file, identify=identify), job, stale, jobs, scheduler)
    skipped = {name: Finished(warnings, skipped=True) for name, warnings in fresh.items()}
    done = outcome.done | skipped
    stamps.store({name: result.warnings for name, result in done.items()})
    return Outcome({name: done[name] for name in records if name in done}, outcome.failed)


def report_skipped(outcome: Outcome) -> None:
    if skipped := sum(result.skipped for result in outcome.done.values()):
        total = len(outcome.done) + len(outcome.failed)
        print(
            f"Up to date, and so skipped: {skipped} of {total} records. --force repeats them.",
            file=sys.stderr,
        )


def _on_cluster(
    task: Task, job: Job, records: Mapping[str, RecordSource], scheduler: str
) -> list[Finished | VsenseError]:
    sent = [Sent.of(*record) for record in records.items()]
    with marked(job.results.folder) as mark:
        returned = parallel_map(partial(on_worker, task, job, mark), sent, scheduler=scheduler)
    return [
        result if isinstance(result, VsenseError) else result.checked(job, source)
        for result, source in zip(returned, records.values(), strict=True)
    ]


def _on_record(task: Task, job: Job, record: tuple[str, RecordSource]) -> Finished:
    return task(job, *record)
