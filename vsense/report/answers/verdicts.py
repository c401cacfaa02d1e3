"""The verdicts that open the report, and the table of 95% intervals."""

from vsense.diagnostics.grading import GRADES, Verdict
from vsense.diagnostics.intervals import Interval
from vsense.report.blocks import PageTable
from vsense.report.stored import StoredRun
from vsense.report.wording import BLANK, number, percent

_STATISTICS = {"peak": "Peak", "rms": "RMS", "del_": "Fatigue DEL", "damage": "Fatigue damage"}
_MOST_OPENING = 4
_INTERVALS = (
    "The error is the expected one. Figures are best values over all records, with 95% intervals. "
    "They allow for the variance that an estimate lacks, unlike its own figures below."
)


def verdicts_of(stored: StoredRun) -> dict[str, Verdict]:
    """Results of an earlier release have none."""
    return {name: own.verdict for name, own in stored.summary.channels.items() if own.verdict}


def opening_verdicts(stored: StoredRun) -> dict[str, Verdict]:
    """The worst few. The table has them all."""
    ranked = sorted(verdicts_of(stored).items(), key=lambda item: -GRADES.index(item[1].grade))
    return dict(ranked[:_MOST_OPENING])


def verdict_table(stored: StoredRun) -> PageTable:
    verdicts, rows = verdicts_of(stored), []
    for name, verdict in verdicts.items():
        intervals = stored.summary.channels[name].intervals
        words = [name, verdict.grade, verdict.percent or BLANK, verdict.cause or BLANK]
        figures = [_interval(getattr(intervals, key, None)) for key in _STATISTICS]
        rows.append([*words, stored.unit(name), *figures])
    headers = ["Channel", "Verdict", "Error", "Cause", "Unit", *_STATISTICS.values()]
    note = _INTERVALS * any(own.intervals for own in stored.summary.channels.values())
    # As words, so that an interval may go on a line of its own.
    return PageTable(headers, rows, len(headers), note).without_blank_columns(BLANK)


def _interval(found: Interval | None) -> str:
    if found is None:
        return BLANK
    if not found.best:
        return f"0 to {number(found.high)}"
    down, up = (percent(abs(end / found.best - 1)) for end in (found.low, found.high))
    return f"{number(found.best)} (−{down},\N{NO-BREAK SPACE}+{up})"
