"""The summary and the statistics of a run, from its records' details, read one at a time."""

import tempfile
from collections.abc import Collection, Mapping

from vsense.api.totals import RunTotals
from vsense.batch.job import Job
from vsense.common.errors import VsenseError
from vsense.results import summary_file
from vsense.results.field_file import read_statistics
from vsense.results.folder import read_details
from vsense.results.storage import write_faults


def write_summary(
    job: Job, records: Collection[str], failed: Mapping[str, VsenseError]
) -> RunTotals:
    """Write the result of all records together, once each has finished or failed."""
    results, totals = job.results, RunTotals(job.sensor)
    in_full = job.stores_series and len(records) <= summary_file.MOST_IN_FULL
    with (
        write_faults(results.folder / "summary.json"),
        tempfile.TemporaryFile(
            "w+", encoding="utf-8", errors="backslashreplace", newline="\n", dir=results.folder
        ) as entries,
    ):
        for name in records:
            if name in failed:
                totals.add_failed(name, str(failed[name]))
                continue
            details = read_details(results, name)
            totals.add(
                name, details, read_statistics(results.field(name)) if details.field else None
            )
            if name not in totals.refused:
                summary_file.write_entry(entries, name, details, in_full, job.stores_series)
        totals.result().write(results, entries)
    return totals
