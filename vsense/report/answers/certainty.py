"""How far the estimates can be relied on."""

from vsense.report.accuracy import Accuracy, accuracies, hidden_errors
from vsense.report.blocks import Answer
from vsense.report.stored import StoredRun
from vsense.report.trust import Level, concerns
from vsense.report.wording import listed, spread

_OPEN_REASONS = 2
_VERDICTS = {
    Level.GOOD: "Sound: every check passes",
    Level.REMARK: "Sound, with remarks: the references confirm it",
    Level.CARE: "Use it only with care",
    Level.UNCHECKED: "Unconfirmed: nothing independent checks it",
    Level.POOR: "Do not use it: the errors are too large",
}


def certainty(stored: StoredRun) -> Answer:
    channels = accuracies(stored)
    found = concerns(stored, channels)
    level = max((concern.level for concern in found), default=Level.GOOD)
    points = [concern.reason for concern in found]
    if all(record.grade not in (None, "mistuned") for record in stored.records.values()):
        points.append("The filter is well tuned: it predicts the sensors about as well as any can.")
    coverage = [channel.coverage for channel in channels if channel.coverage is not None]
    if coverage and level <= Level.REMARK:
        points.append(f"The 95% interval holds {spread(coverage)} of the references' samples.")
    headline = _VERDICTS[level]
    if level == Level.GOOD and not all(channel.independent for channel in channels):
        headline = "Sound, as far as validation can show"
    if level <= Level.REMARK and len(stored.simulated) == len(stored.records):
        headline = "Sound, on simulated records" + ", with remarks" * bool(found)
    if level == Level.GOOD and not channels:
        headline = "The filter passes its checks"
    error, evidence = _evidence(stored, channels)
    shown = [f"{error}.", *points[:_OPEN_REASONS]]
    more = points[_OPEN_REASONS:] + evidence
    return Answer("How sure is that?", headline, shown, level.name.lower(), "Accuracy", more)


def no_interval(stored: StoredRun) -> str:
    """Why an estimate has no interval."""
    return (
        f"No interval is drawn: the estimator “{stored.summary.estimator}” finds a filter, but not "
        "the true size of its error."
    )


def _evidence(stored: StoredRun, channels: list[Accuracy]) -> tuple[str, list[str]]:
    """The error in a few words, and each kind of evidence for it, the strongest first."""
    scored = [channel for channel in channels if channel.independent]
    seen = [channel for channel in channels if channel.scored and not channel.independent]
    rest = [channel for channel in channels if not channel.scored]
    hidden = hidden_errors(stored) if rest or seen else []
    findings = []
    for group, mark, caveat in (
        (scored, "", "the estimates never saw"),
        (seen, " (not independent)", "calibration or a sensor has seen, so that this flatters"),
    ):
        if group:
            size = spread(channel.nrmse or 0 for channel in group)
            count = max(channel.scored for channel in group)
            total = len(stored.records)
            share = f"{count:,} of {total:,}" if count < total else f"the mean of {total:,}"
            records = f" ({share} records)" * (total > 1)
            names = listed(channel.name for channel in group)
            text = f"For {names} it is {size}{records}, against recorded references that {caveat}."
            findings.append((f"Error {size}, against references{mark}", text))
    if hidden:
        size = spread(entry.nrmse or 0 for entry in hidden)
        mark = "" if all(entry.independent for entry in hidden) else " (not independent)"
        text = (
            f"Each sensor, hidden and estimated from the others, has an error of {size}{mark}. "
            "This is a guide: the virtual channels are at other places."
        )
        findings.append((f"Error {size} at hidden sensors, by validation{mark}", text))
    if banded := [channel for channel in rest if channel.expected is not None]:
        size = spread(channel.expected or 0 for channel in banded)
        text = (
            f"With no reference for {listed(channel.name for channel in banded)}, the model's own "
            f"interval gives {size}. A model that is wrong makes the true error larger."
        )
        findings.append((f"Error {size}, by the model's own interval", text))
    points = [text for _, text in findings]
    if findings:
        points.append("An error is the RMS of the difference, over the RMS of the signal.")
        if shares := [c.of_vibration for c in channels if c.of_vibration is not None]:
            points[-1] += f" Where a large mean is left out of that, it is {spread(shares)}."
    elif channels:
        points.append("There is no reference, no validation and no interval to judge by.")
    else:
        points.append("There is no virtual channel, so there is nothing to score.")
    if channels and all(channel.sd is None for channel in channels):
        points.append(no_interval(stored))
    unknown = "The error is not known" if channels else "Nothing to score"
    return findings[0][0] if findings else unknown, points
