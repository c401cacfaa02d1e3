"""A run of one fit over several records, with the results in memory and nothing stored."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace

from vsense.api.estimating import record_result
from vsense.api.preparing import PreparedSensor
from vsense.api.totals import RunTotals
from vsense.common.notices import warn
from vsense.records.sources import Record
from vsense.results.identified_file import Identified
from vsense.results.provenance import digest_of
from vsense.results.record import RecordResult
from vsense.results.run import RunResult
from vsense.results.shown import MOST_SHOWN, ShownRecord


def run_records(
    sensor: PreparedSensor,
    identified: Identified,
    records: Mapping[str, Record],
    keep: bool = False,
) -> tuple[RunResult, dict[str, ShownRecord]]:
    """The result of all records together and, with `keep`, what a report shows of each."""
    totals, summaries, kept = RunTotals(sensor), {}, {}
    for name, record in records.items():
        with _result(sensor, identified, name, record, with_series=keep) as result:
            summaries[name] = result.details
            totals.add(name, result.details, result.field)
            if keep:
                kept[name] = ShownRecord.of(name, result)
    run = totals.result()
    for message in (*totals.warnings, *map(str, totals.refused.values())):
        warn(message)
    summed = {name: own for name, own in summaries.items() if name not in totals.refused}
    return replace(run, summary=run.summary.updated(records=summed)), kept


def report_page(
    sensor: PreparedSensor, identified: Identified, records: Mapping[str, Record]
) -> str:
    """The report on such a run, as HTML."""
    # Matplotlib is slow to import.
    from vsense.report.page import render_page
    from vsense.report.stored import run_in_memory

    # Which of many records are drawn is known only at the end, so those are estimated again.
    run, kept = run_records(sensor, identified, records, keep=len(records) <= MOST_SHOWN)

    def shown(name: str) -> AbstractContextManager[ShownRecord]:
        if name in kept:
            return nullcontext(kept[name])
        with _result(sensor, identified, name, records[name], with_series=True) as result:
            return nullcontext(ShownRecord.of(name, result))

    page, _ = render_page(run_in_memory(run, sensor.tables, sensor.folder, shown))
    return page


@contextmanager
def _result(
    sensor: PreparedSensor, identified: Identified, name: str, record: Record, with_series: bool
) -> Iterator[RecordResult]:
    with (
        sensor.open(record, digest_of(record, sensor.folder, name), track=True) as opened,
        record_result(sensor, identified, opened, sensor.mode, with_series) as result,
    ):
        yield result
