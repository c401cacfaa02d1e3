"""Whether monitoring has raised an alarm."""

from vsense.monitoring.findings import Alarm, MonitoringSummary
from vsense.report.blocks import Answer
from vsense.report.wording import counted, listed, percent

SECTION = "Changes"
_MOST_POINTS = 3


def alarm_answer(question: str, alarms: list[Alarm], monitoring: MonitoringSummary) -> Answer:
    of_structure = [alarm for alarm in alarms if alarm.kind == "stiffness"]
    of_sensors = [alarm for alarm in alarms if alarm.kind != "stiffness"]
    # The structure's first, and of each kind the latest.
    points = [f"{a.message} Alarm at {a.record}." for a in (*of_structure[::-1], *of_sensors[::-1])]
    scope = counted(monitoring.tested, "record")
    scope += f" tested against a baseline of {monitoring.baseline:,}."
    if not alarms:
        shown = [f"{scope} {sensitivity(monitoring)}", *reservations(monitoring)]
        tone = "care" if monitoring.untested > monitoring.tested else "plain"
        return Answer(question, "No lasting change was found", shown, tone, SECTION)
    headline = "Yes: the structure has changed"
    if not of_structure:
        sensors = dict.fromkeys(alarm.name for alarm in alarms)
        headline = (
            f"The sensor{'s' * (len(sensors) > 1)} {listed(sensors, 3)}, and not the structure"
        )
        if any(alarm.rivals for alarm in alarms):
            headline = "Yes: most likely a sensor"
    more = [*points[_MOST_POINTS : 4 * _MOST_POINTS], scope, *reservations(monitoring)]
    tone = "poor" if of_structure else "care"
    return Answer(question, headline, points[:_MOST_POINTS], tone, SECTION, more)


def alarm_steps(alarms: list[Alarm]) -> list[str]:
    """What to inspect, the rivals included."""
    steps = []
    for is_structure, advice in (
        (True, "Have the structure inspected"),
        (False, "Check the sensors"),
    ):
        own = [alarm for alarm in alarms[::-1] if (alarm.kind == "stiffness") == is_structure]
        if names := dict.fromkeys(name for alarm in own for name in (alarm.name, *alarm.rivals)):
            steps.append(f"{advice}, starting with {listed(f'“{name}”' for name in names)}.")
    return steps


def sensitivity(monitoring: MonitoringSummary) -> str:
    """What could have been found."""
    losses = monitoring.detectable
    best, worst = min(losses, key=losses.__getitem__), max(losses, key=losses.__getitem__)
    text = f"Five records would now show a loss of {percent(losses[best])} in “{best}”"
    if worst == best:
        return f"{text}."
    least = "no loss" if losses[worst] > 0.9 else f"one of {percent(losses[worst])}"
    return f"{text}, and at worst {least} in “{worst}”."


def reservations(monitoring: MonitoringSummary) -> list[str]:
    notes = []
    if count := monitoring.extrapolated:
        notes.append(
            f"In {counted(count, 'record')} a covariate is well outside the baseline's range, "
            "which makes the test less keen and less sure."
        )
    if count := monitoring.untested:
        notes.append(f"{counted(count, 'record')} could not be tracked or lacked a covariate.")
    return notes
