"""What to do next."""

from vsense.common.terms import setting
from vsense.diagnostics.grading import steps_of
from vsense.report.accuracy import accuracies
from vsense.report.answers.alarms import alarm_steps
from vsense.report.answers.verdicts import verdicts_of
from vsense.report.stored import StoredRun
from vsense.report.trust import concerns, model_remedy


def steps(stored: StoredRun) -> list[str]:
    found = concerns(stored, accuracies(stored))
    # The other remedies rest on the model.
    remedies = sorted(dict.fromkeys(d.remedy for d in found), key=model_remedy(stored).__ne__)
    wanting = {name: own for name, own in verdicts_of(stored).items() if own.grade == "poor"}
    remedies += [f"To improve {step}" for step in steps_of(wanting)]
    if not stored.channels:
        remedies.append(f"Name the responses to estimate under {setting('virtual')}.")
    for judgement, command in ((stored.validation, "validate"), (stored.comparison, "compare")):
        advice = f"Run “vsense {command}”"
        if judgement and judgement.stale and not any(advice in remedy for remedy in remedies):
            remedies.append(f"{advice} again: its result is stale.")
    return alarm_steps(stored.summary.alarms) + remedies
