"""One record's result as a report reads it: from memory, or from a folder of results."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Self

from vsense.common.errors import InputError
from vsense.results.columns import Columns, columns_of, open_columns
from vsense.results.folder import APPLIED_FILE, SERIES, Results, open_result, read_details
from vsense.results.identified_file import from_dataset
from vsense.results.record import RecordResult
from vsense.results.spectra import MeasuredSpectra
from vsense.results.summaries import RecordDetails, RunSummary
from vsense.results.up_to_date import has_key, is_summarised
from vsense.sensing.identification import Identification

MOST_SHOWN = 3
"""The records that a report shows in detail."""

_MOST_OWNERS = 10


@dataclass(frozen=True, eq=False)
class ShownRecord:
    """`series` has the "estimates". It, `spectra` and `identification` lack what is not stored."""

    name: str
    details: RecordDetails
    series: dict[str, Columns]
    spectra: MeasuredSpectra | None
    identification: Identification | None

    @classmethod
    def of(cls, name: str, result: RecordResult) -> Self:
        """In memory, so that it outlasts the open record."""
        series = {
            kind: columns_of(own.dataset(result.attributes(kind)))
            for kind, own in result.series.items()
        }
        return cls(name, result.details, series, result.spectra, result.identification)


@contextmanager
def open_shown(results: Results, summary: RunSummary, name: str) -> Iterator[ShownRecord]:
    """Raises an `InputError` if the record's stored results are not those of the summary."""
    details = read_details(results, name)
    kinds = [kind for kind in (*SERIES, "spectra") if has_key(results, kind, name, details.key)]
    # Results of version 0.2.0 may lack references and spectra, and the page then says so.
    needed = {"estimates", "loads"} if details.loads else {"estimates"}
    if not needed <= set(kinds) or not is_summarised(details, summary.records[name]):
        raise InputError("its stored estimates are gone, or are from another run than the summary")
    spectra = None
    if "spectra" in kinds:
        with open_result(results.path("spectra", name), "vsense estimate") as dataset:
            spectra = MeasuredSpectra.from_dataset(dataset)
    found = _identification(results, summary, name, details)
    with ExitStack() as stack:
        series = {
            kind: stack.enter_context(open_columns(results.path(kind, name)))
            for kind in SERIES
            if kind in kinds
        }
        yield ShownRecord(name, details, series, spectra, found)


def _identification(
    results: Results, summary: RunSummary, name: str, details: RecordDetails
) -> Identification | None:
    """The one that was applied to all records, the record's own, or that of one of the first."""
    owners = (name, *islice(summary.records, _MOST_OWNERS))
    for path in (results.folder / APPLIED_FILE, *(results.path("identified", x) for x in owners)):
        with suppress(InputError), open_result(path, "vsense identify") as dataset:
            if dataset.attrs.get("key") == details.settings["identified"]:
                return from_dataset(dataset.load())
    return None
