"""The few records that a report shows in detail: choosing them, and opening what remains."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from vsense.common.errors import InputError, VsenseError
from vsense.common.notices import collect
from vsense.common.plain import plain
from vsense.common.samples import Array, Samples
from vsense.diagnostics.references import reference_of
from vsense.records import Channel, Signals
from vsense.records.file_group import files_of
from vsense.records.opening import open_signals
from vsense.report.accuracy import mean, relative_error
from vsense.report.peaks import largest_peaks
from vsense.report.series import Columns, Computed, open_columns
from vsense.report.stored import StoredRun
from vsense.results.folder import read_details
from vsense.results.identified_file import from_dataset
from vsense.results.provenance import Record, altered
from vsense.results.summaries import RecordDetails
from vsense.sensing.identification import Identification

MOST_RECORDS = 3
# With these the page stays under 5 MB, whatever the project.
MOST_ESTIMATES = 24
_MOST_OWNERS = 10


@dataclass(frozen=True, eq=False)
class Shown:
    """An open record. Its `signals` are None for the reason `no_signals`."""

    name: str
    details: RecordDetails
    estimates: Columns
    loads: Columns | None
    identification: Identification | None
    signals: Signals | None
    no_signals: str

    def reference(self, name: str) -> Samples | None:
        """A virtual channel's reference, on the same rows as its estimate."""
        signals = self.signals
        if signals is None or name not in signals.sd:
            return None
        channel = next(channel for channel in signals.channels if channel.name == name)
        even = _OneColumn(signals, channel)
        return Computed(
            signals.time.shape[0], lambda rows: signals.to_record_axis(even, rows)[:, 0]
        )


@dataclass(frozen=True, eq=False)
class _OneColumn:
    signals: Signals
    channel: Channel

    @property
    def shape(self) -> tuple[int, ...]:
        return self.signals.length, 1

    def __getitem__(self, rows: slice, /) -> Array:
        return np.asarray(reference_of(self.channel, self.signals, rows))[:, None]


def chosen_records(stored: StoredRun) -> dict[str, str]:
    """The records to show, each with the reason for it unless all are shown."""
    records = stored.records
    most = min(max(MOST_ESTIMATES // max(len(stored.channels), 1), 1), MOST_RECORDS)
    if len(records) <= most:
        return dict.fromkeys(records, "")

    def error(record: str) -> float:
        errors = map(relative_error, records[record].channels.values())
        return mean(errors) or records[record].excess or 0

    by_error = sorted(records, key=error)
    picks = [(peak.record, f"the largest {peak.quantity}") for peak in largest_peaks(stored)[:1]]
    picks += [(by_error[-1], "the largest error"), (by_error[len(records) // 2], "a typical error")]
    reasons: dict[str, list[str]] = {}
    for record, reason in picks[:most]:
        reasons.setdefault(record, []).append(reason)
    return {record: " and ".join(own) for record, own in reasons.items()}


@contextmanager
def open_shown(stored: StoredRun, name: str) -> Iterator[Shown]:
    """Raises an `InputError` if the record's stored results are not those of the summary."""
    results = stored.results
    details = read_details(results, name)
    brief = stored.records[name].channels
    kinds = ["estimates", *["loads"] * bool(details.loads)]
    is_same = all(
        plain(entry).items() <= plain(details.channels.get(channel, {})).items()
        for channel, entry in brief.items()
    )
    if not is_same or any(results.key(kind, name) != details.key for kind in kinds):
        raise InputError("its stored estimates are gone, or are from another run than the summary")
    with ExitStack() as stack:
        series = {
            kind: stack.enter_context(open_columns(results.path(kind, name))) for kind in kinds
        }
        signals, cause = _signals(stored, name, stack)
        found = _identification(stored, name, details.settings["identified"])
        yield Shown(name, details, series["estimates"], series.get("loads"), found, signals, cause)


def _signals(stored: StoredRun, name: str, stack: ExitStack) -> tuple[Signals | None, str]:
    source, project = stored.source(name), stored.project
    if stored.setup is None:
        return None, stored.no_setup
    for path in [] if name in stored.in_memory else files_of(source):
        if cause := altered(path, project.folder, stored.summary.inputs):
            return None, f"the record's file {cause}"
    try:
        # The record's own warnings are in the summary already.
        with collect():
            record: Record = stored.in_memory.get(name, source)
            return stack.enter_context(
                open_signals(record, stored.setup, project.tables.records)
            ), ""
    except VsenseError as error:
        return None, f"the record cannot be read ({error})"


def _identification(stored: StoredRun, name: str, key: str) -> Identification | None:
    """The record's own or, where all records share one, that of one of the first."""
    for owner in (name, *islice(stored.records, _MOST_OWNERS)):
        if stored.results.key("identified", owner) == key:
            with suppress(InputError):
                return from_dataset(stored.results.identified(owner))
    return None
