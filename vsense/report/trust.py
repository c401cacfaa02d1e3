"""Whether the estimates can be relied on: each reason for doubt, and what would remove it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from textwrap import shorten

from vsense.common.terms import for_caller, setting
from vsense.report.accuracy import Accuracy, hidden_errors, mean
from vsense.report.stored import StoredRun
from vsense.report.wording import counted, listed, number, percent, spread

_ROUGH_ERROR, _POOR_ERROR = 0.2, 0.5
_LEAST_COVERAGE = 0.9
_LEAST_AMPLITUDE = 0.9
_LARGEST_FATIGUE_ERROR = 0.05


class Level(IntEnum):
    GOOD = 0
    REMARK = 1
    CARE = 2
    UNCHECKED = 3
    POOR = 4


@dataclass(frozen=True)
class Concern:
    level: Level
    reason: str
    remedy: str


def concerns(stored: StoredRun, channels: list[Accuracy]) -> list[Concern]:
    """The gravest first."""
    # Where references confirm every estimate, indirect signs of trouble weigh less.
    is_confirmed = channels and all(
        c.independent and c.scored == len(stored.records) for c in channels
    )
    indirect = Level.REMARK if is_confirmed else Level.CARE
    found = [
        *_errors(stored, channels),
        *_evidence(stored, channels),
        *_fatigue(stored),
        *_intervals(stored, channels),
        *_tuning(stored, indirect),
        *_unlike(stored, indirect),
        *_faults(stored),
        *_warnings(stored, indirect),
    ]
    return sorted(found, key=lambda concern: -concern.level)


def _level(error: float | None) -> Level:
    if error is None or error <= _ROUGH_ERROR:
        return Level.GOOD
    return Level.CARE if error <= _POOR_ERROR else Level.POOR


def _errors(stored: StoredRun, channels: list[Accuracy]) -> Iterator[Concern]:
    for level, words in ((Level.POOR, "very large"), (Level.CARE, "large")):
        if chosen := [channel for channel in channels if _level(channel.error) == level]:
            names, sizes = listed(c.name for c in chosen), spread(c.error or 0 for c in chosen)
            remedy = f"Add a sensor nearer to {names}."
            yield Concern(level, f"The error of {names} is {words}: {sizes}.", remedy)
    if uneven := [c for c in channels if _level(c.worst) > _level(c.error)]:
        worst = max(uneven, key=lambda channel: channel.worst or 0)
        record = next(
            name
            for name, own in stored.records.items()
            if own.channels[worst.name].nrmse == worst.worst
        )
        yield Concern(
            Level.CARE,
            f"The error of {worst.name} reaches {percent(worst.worst)} in record “{record}”.",
            "Find what sets the least accurate records apart.",
        )
    if steady := [c for c in channels if _level(c.of_vibration) > _level(c.error)]:
        names, sizes = listed(c.name for c in steady), spread(c.of_vibration or 0 for c in steady)
        reason = f"The error of {names} is small beside the mean, but {sizes} of the vibration."
        yield Concern(Level.CARE, reason, f"Add a sensor nearer to {names}.")
    if small := [c for c in channels if (c.amplitude_ratio or 1) < _LEAST_AMPLITUDE]:
        lack = spread(1 - (channel.amplitude_ratio or 1) for channel in small)
        reason = f"The RMS of {listed(c.name for c in small)} is {lack} too low, which is unsafe."
        yield Concern(Level.CARE, reason, model_remedy(stored))
    hidden = mean(entry.nrmse for entry in hidden_errors(stored))
    if _level(hidden) and not all(channel.independent for channel in channels):
        reason = f"Hidden sensors are estimated with an error of {percent(hidden)} on average."
        yield Concern(_level(hidden), reason, model_remedy(stored))


def _evidence(stored: StoredRun, channels: list[Accuracy]) -> Iterator[Concern]:
    unchecked, hidden = [c for c in channels if not c.independent], hidden_errors(stored)
    if not unchecked or (hidden and all(entry.independent for entry in hidden)):
        return
    names = listed(channel.name for channel in unchecked)
    level = Level.UNCHECKED if len(unchecked) == len(channels) else Level.CARE
    if hidden:
        reason = f"Only validation supports {names}, and calibration has used its hidden sensors."
        yield Concern(
            Level.CARE, reason, "Score against a reference that calibration has not used."
        )
    elif all(channel.scored for channel in unchecked):
        reason = f"The scores of {names} are not independent: the estimate has seen the answers."
        remedy = "Score against a reference that is no sensor, and that calibration has not used."
        yield Concern(level, reason, remedy)
    else:
        remedy = "Record a reference for a while."
        if len(stored.tables.sensors) > 1:
            action = for_caller("Run “vsense validate”", "Call `fit.validate`")
            remedy = f"{action}, which tests each sensor against the others."
        yield Concern(level, f"No reference or validation confirms {names}.", remedy)


def _fatigue(stored: StoredRun) -> Iterator[Concern]:
    errors = {
        name: total.del_error or 0
        for name, total in stored.summary.fatigue.items()
        if abs(total.del_error or 0) > _LARGEST_FATIGUE_ERROR
    }
    if errors:
        name = max(errors, key=lambda name: (errors[name] < 0, abs(errors[name])))
        side = "too low, which is unsafe" if errors[name] < 0 else "too high"
        reason = f"The fatigue load (DEL) of {name} is {percent(abs(errors[name]))} {side}."
        yield Concern(Level.CARE, reason, model_remedy(stored))


def _intervals(stored: StoredRun, channels: list[Accuracy]) -> Iterator[Concern]:
    narrow = [c for c in channels if c.coverage is not None and c.coverage < _LEAST_COVERAGE]
    hidden = [entry for entry in hidden_errors(stored) if entry.too_narrow]
    if narrow:
        names, shares = listed(c.name for c in narrow), [c.coverage or 0 for c in narrow]
        factors = [channel.band_factor for channel in narrow]
    elif hidden and not all(channel.independent for channel in channels):
        names, shares = "hidden sensors", [entry.coverage or 0 for entry in hidden]
        factors = [entry.band_factor for entry in hidden]
    else:
        return
    factor = max(factor or float("inf") for factor in factors)
    yield Concern(
        Level.CARE,
        f"The 95% interval is too narrow for {names}: it holds {spread(shares)} of the samples.",
        f"Allow for an interval {number(factor, 2)} times as wide."
        if factor < float("inf")
        else "Do not use the interval.",
    )


def _tuning(stored: StoredRun, level: Level) -> Iterator[Concern]:
    grades = [record.grade for record in stored.records.values() if not record.load_fields]
    count = len(stored.records)
    if mistuned := grades.count("mistuned"):
        where = f" on {mistuned:,} of {counted(count, 'record')}" * (count > 1)
        reason = f"The filter is mistuned{where}: the model does not fully explain the sensors."
        yield Concern(level, reason, model_remedy(stored))
    if untested := grades.count(None):
        reason = f"The filter's tuning could not be tested on {counted(untested, 'record')}."
        yield Concern(level, reason, "Use records with fewer gaps.")


def _unlike(stored: StoredRun, level: Level) -> Iterator[Concern]:
    verdicts = (own.verdict for own in stored.summary.channels.values() if own.verdict)
    if reason := next((v.remarks["unlike"] for v in verdicts if "unlike" in v.remarks), None):
        yield Concern(level, reason, "Identify on a record like these.")


def _faults(stored: StoredRun) -> Iterator[Concern]:
    if failed := stored.summary.failed:
        yield Concern(
            Level.CARE,
            f"{counted(len(failed), 'record')} failed ({listed(failed)}), and no figure or sum "
            "here includes them.",
            "Mend the failed records: their faults are listed under Warnings.",
        )
    dropped = Counter(
        f"the reference of {name}" if name in stored.channels else name
        for record in stored.records.values()
        for name in record.dropped
    )
    if dropped:
        names = listed(f"{name} in {counted(n, 'record')}" for name, n in dropped.most_common())
        yield Concern(Level.CARE, f"Left out as faulty: {names}.", f"Inspect {listed(dropped)}.")


def _warnings(stored: StoredRun, level: Level) -> Iterator[Concern]:
    messages = stored.summary.warnings + [
        message
        for record in stored.records.values()
        for message in record.warnings
        if not record.optimality or message != record.optimality.verdict
    ]
    others = Counter(map(stored.without_folder, messages))
    if others:
        commonest = others.most_common(1)[0][0]
        first = shorten(commonest.partition(". ")[0], 140, placeholder="…")
        lead = f"{len(others):,} warnings, such as" if len(others) > 1 else "A warning"
        reason = f"{lead}: {first.rstrip('.')}."
        yield Concern(level, reason, "Read the section Warnings.")


def model_remedy(stored: StoredRun) -> str:
    tables = stored.tables
    if stored.summary.calibration or tables.model["kind"] == "state-space":
        return "Check the model, where its loads act, and each sensor's scale and sign."
    table = setting("calibration")
    return f"Check each sensor's scale and sign, and fit the model to the records with {table}."
