"""The few records that a report shows in detail."""

from vsense.report.accuracy import mean, relative_error
from vsense.report.peaks import largest_peaks
from vsense.report.stored import StoredRun
from vsense.results.shown import MOST_SHOWN

# With these the page stays under 5 MB, whatever the project.
MOST_ESTIMATES = 24


def chosen_records(stored: StoredRun) -> dict[str, str]:
    """The records to show, each with the reason for it unless all are shown."""
    records = stored.records
    most = min(max(MOST_ESTIMATES // max(len(stored.channels), 1), 1), MOST_SHOWN)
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
