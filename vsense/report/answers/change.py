"""Whether the latest records differ from the earlier ones."""

from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

from vsense.common.terms import setting
from vsense.report.answers.alarms import SECTION, alarm_answer
from vsense.report.blocks import Answer
from vsense.report.stored import StoredRun
from vsense.report.wording import counted, listed, percent
from vsense.results.shown import MOST_SHOWN

_QUESTION = "Has anything changed?"
# The latest records are this share of all.
_LATEST = 0.25
# A finding is new if its share of the records has risen by more than this.
_RISE = 0.5


class _Glance(NamedTuple):
    """The little of a record that the answer needs, since there may be a year of them."""

    start: str | None
    grade: str | None
    dropped: tuple[str, ...]
    rms: list[float]


def change(stored: StoredRun) -> Answer:
    monitoring = stored.summary.monitoring
    if monitoring and monitoring.waiting:
        point = f"No record is tested, as {monitoring.waiting}."
        return Answer(_QUESTION, "It cannot be told yet", [point], "unchecked", SECTION)
    if monitoring:
        return alarm_answer(_QUESTION, stored.summary.alarms, monitoring)
    records = [
        _Glance(r.start, r.grade, tuple(r.dropped), [entry.rms for entry in r.channels.values()])
        for r in stored.records.values()
    ]
    if len(records) <= MOST_SHOWN:
        point = f"Trends need {MOST_SHOWN + 1} records or more, and there "
        point += "is one." if len(records) == 1 else f"are {len(records)}."
        return Answer(_QUESTION, "Too few records to tell", [point])
    if all(record.start for record in records):
        records.sort(key=lambda record: record.start or "")
    count = max(round(_LATEST * len(records)), 1)
    earlier, latest = records[:-count], records[-count:]
    span = "the latest record" if count == 1 else f"the latest {counted(count, 'record')}"

    findings = []
    if _mistuned(latest) - _mistuned(earlier) > _RISE:
        text = f"The filter is mistuned in {percent(_mistuned(latest))} of {span}, against "
        text += (
            f"{percent(_mistuned(earlier))} before. The structure, a sensor or the loads differ."
        )
        findings.append(("The model fits the latest records worse", text))
    dropped = dict.fromkeys(name for record in latest for name in record.dropped)
    if lost := [name for name in dropped if _lost(latest, name) - _lost(earlier, name) > _RISE]:
        findings.append(("A channel has failed", f"Newly faulty in {span}: {listed(lost)}."))
    points = [text for _, text in findings] + _response(stored, earlier, latest, span)
    if findings:
        return Answer(_QUESTION, findings[0][0], points, "care", "Trends")
    points.append(f"This is no test for damage. {setting('monitoring')} sets up one.")
    return Answer(_QUESTION, "No new fault, and no worse fit", points, section="Trends")


def _mistuned(records: Sequence[_Glance]) -> float:
    return fmean(record.grade == "mistuned" for record in records)


def _lost(records: Sequence[_Glance], channel: str) -> float:
    return fmean(channel in record.dropped for record in records)


def _response(
    stored: StoredRun, earlier: Sequence[_Glance], latest: Sequence[_Glance], span: str
) -> list[str]:
    changes = {}
    for i, name in enumerate(stored.channels):
        before, now = (median(r.rms[i] for r in part) for part in (earlier, latest))
        if before:
            changes[name] = now / before - 1
    if not changes:
        return []
    name = max(changes, key=lambda name: abs(changes[name]))
    side = "higher" if changes[name] > 0 else "lower"
    return [
        f"The response follows the loads. The median RMS of {name} has changed most: in {span} it "
        f"is {percent(abs(changes[name]))} {side} than before."
    ]
