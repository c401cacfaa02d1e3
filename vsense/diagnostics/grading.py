"""The verdict on a virtual channel: its error, a grade, the largest cause and what would help."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Literal

from vsense.common.terms import setting
from vsense.common.typed import Result

Grade = Literal["good", "fair", "poor", "unknown"]
Cause = Literal["noise", "loads", "model", "not observable"]

# A stated error may be half the true one or less, so `GOOD` is a third of what would mislead.
GOOD, FAIR = 0.1, 0.2
UNOBSERVABLE = 0.7
"""The expected error from which the sensors tell less of a response than they leave open."""

_STEPS: dict[Cause, str] = {
    "noise": "Use quieter sensors, or add one nearby.",
    "loads": "Add a sensor nearby, or name any load that {loads} still lacks.",
    "model": "Measure there for a while, and calibrate on that campaign.",
    "not observable": "Add a sensor that sees the same motion.",
}
_PHRASES: dict[Cause, str] = {
    "noise": "mostly sensor noise",
    "loads": "mostly unknown loads",
    "model": "mostly the model",
    "not observable": "not observable",
}
_NO_ERROR = 'Use the estimator "likelihood", or score against a reference.'
# Each remark, and for those that put the stated error in doubt, the step that comes first.
_REMARKS = {
    "no error": ("The estimator does not give the true size of its error.", None),
    "static": (
        "The static part is not observable: no sensor sees steady or very slow loads.",
        None,
    ),
    "vibration": ("The error is small beside the mean, but not beside the vibration.", None),
    "mean": ("Most of the error is in the mean, which does not bear on fatigue.", None),
    "unlike": (
        "The record is unlike the one that the fit came from, so the error may be larger.",
        "Identify on such a record.",
    ),
    "moved": (
        "The record's peaks are not at the model's frequencies, so the error may be larger.",
        "Check the model, and calibrate it on such a record.",
    ),
    "disagree": (
        "The sensors disagree in scale or sign, so the error may be larger.",
        "Check each sensor's scale, unit and place.",
    ),
    "misfit": (
        "The model does not fully explain the sensors, so the error may be larger.",
        "Check the model, its loads and the sensors.",
    ),
    "reference": (
        "The reference shows a larger error than was expected.",
        "Check the reference, and then calibrate on it as a campaign.",
    ),
}
_MOST_NAMED = 6
GRADES: tuple[Grade, ...] = ("good", "fair", "poor", "unknown")


class Verdict(Result):
    """How far a virtual channel can be relied on, in one record or in all.

    Attributes
    ----------
    error : the expected RMS error over the response's RMS, if the estimator gives one
    scored : the same error against a reference, where there is one
    grade : "good" up to 10% and with nothing in doubt, "fair" up to 20%, "poor" or "unknown"
    cause : of the largest share of the error
    step : what would help most
    remarks : a sentence for each doubt or limit, by a short key
    """

    error: float | None = None
    scored: float | None = None
    grade: Grade
    cause: Cause | None = None
    step: str
    remarks: dict[str, str] = {}

    def __str__(self) -> str:
        if self.error is None:
            return "error unknown"
        return f"{self.grade}, expected error {self.percent}, {self.because}"

    @property
    def percent(self) -> str:
        """The expected error, with the reference's where that has lowered the grade."""
        if self.error is None:
            return ""
        if self.scored is not None and "reference" in self.remarks:
            return f"{_percent(self.error)} ({_percent(self.scored)} against the reference)"
        return _percent(self.error)

    @property
    def because(self) -> str:
        """The cause as a phrase."""
        return _PHRASES[self.cause] if self.cause else ""


def verdict_of(
    error: float | None,
    causes: Mapping[Cause, float],
    remarks: Sequence[str] = (),
    of_vibration: float = 0.0,
    scored: float | None = None,
) -> Verdict:
    """From the variance of each cause, and the error that a reference has `scored`."""
    keys = list(remarks)
    if error is None:
        texts = {key: _REMARKS[key][0] for key in ("no error", *keys)}
        return Verdict(grade="unknown", step=_NO_ERROR, remarks=texts)
    grades = [
        _grade(error),
        _grade(of_vibration),
        _grade(scored if scored and scored > 2 * error else 0),
    ]
    for key, grade in zip(("vibration", "reference"), grades[1:], strict=True):
        keys += [key] * (GRADES.index(grade) > GRADES.index(grades[0]))
    steps = [step for key in keys if (step := _REMARKS[key][1])]
    cause = max(causes, key=causes.__getitem__)
    if error > UNOBSERVABLE and cause != "model":
        cause = "not observable"
    return Verdict(
        error=error,
        scored=scored,
        grade=max([*grades, "fair"] if steps else grades, key=GRADES.index),
        cause=cause,
        step=steps[0] if steps else _STEPS[cause].format(loads=setting("loads")),
        remarks={key: _REMARKS[key][0] for key in keys},
    )


class VerdictSum:
    """One channel's verdict over records: the mean error, and what holds for most of them."""

    def __init__(self) -> None:
        self._errors, self._scores = array("d"), array("d")
        self._grades: Counter[Grade] = Counter()
        self._advice: dict[tuple[Cause | None, str], float] = defaultdict(float)
        self._remarks: Counter[tuple[str, str]] = Counter()

    def add(self, verdict: Verdict) -> None:
        for values, value in ((self._errors, verdict.error), (self._scores, verdict.scored)):
            values.extend([] if value is None else [value])
        self._grades[verdict.grade] += 1
        self._advice[verdict.cause, verdict.step] += verdict.error or 1
        self._remarks.update(verdict.remarks.items())

    def total(self) -> Verdict:
        count = self._grades.total()
        error, scored = (fmean(x) if x else None for x in (self._errors, self._scores))
        # The worst grade that a quarter of the records have or exceed.
        worse = {g: sum(self._grades[x] for x in GRADES[i:]) for i, g in enumerate(GRADES)}
        grades = [g for g in GRADES if 4 * worse[g] >= count]
        grade = max(grades[-1], "unknown" if error is None else _grade(error), key=GRADES.index)
        remarks = {
            key: text if n == count else f"In {n:,} of {count:,} records: {_lower(text)}"
            for (key, text), n in self._remarks.items()
        }
        if grade != "poor" and (poor := self._grades["poor"]):
            remarks["poor"] = f"The estimate is poor in {poor:,} of {count:,} records."
        cause, step = max(self._advice, key=self._advice.__getitem__)
        return Verdict(
            error=error, scored=scored, grade=grade, cause=cause, step=step, remarks=remarks
        )


def verdict_lines(verdicts: Mapping[str, Verdict]) -> list[str]:
    """A line for each channel, then the remarks, and last the steps."""
    lines = [f"{name}: {verdict}." for name, verdict in verdicts.items()]
    return lines + remarks_of(verdicts) + [f"To improve {step}" for step in steps_of(verdicts)]


def remarks_of(verdicts: Mapping[str, Verdict]) -> list[str]:
    """Each remark once, after the channels that it concerns unless it concerns them all."""
    channels = _sharing({name: verdict.remarks.values() for name, verdict in verdicts.items()})
    return [
        text if len(names) == len(verdicts) else f"{some_names(names)}: {_lower(text)}"
        for text, names in channels.items()
    ]


def steps_of(verdicts: Mapping[str, Verdict]) -> list[str]:
    """Each step once, after the channels that it would help."""
    channels = _sharing({name: [verdict.step] for name, verdict in verdicts.items()})
    return [f"{some_names(names)}: {_lower(step)}" for step, names in channels.items()]


def _sharing(texts: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    channels: dict[str, list[str]] = {}
    for name, own in texts.items():
        for text in own:
            channels.setdefault(text, []).append(name)
    return channels


def some_names(names: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _grade(error: float) -> Grade:
    return "good" if error <= GOOD else "fair" if error <= FAIR else "poor"


def _percent(error: float) -> str:
    return f"{error:.0%}" if error >= 0.0095 else f"{max(error, 1e-3):.1%}"


def _lower(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
