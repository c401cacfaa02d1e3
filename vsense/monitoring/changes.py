"""Detecting a lasting change of one subject, by window-limited likelihood ratios (Lai 1995)."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from vsense.common.samples import Array
from vsense.monitoring.baseline import Baseline, Reading, Weighted, regular
from vsense.monitoring.tracked import Subject

_WINDOWS = (5, 12, 40)
# A change is lasting once it holds in most of the shortest window.
LASTING = _WINDOWS[0] // 2 + 1
# In standard deviations from a window's median.
_OUTLYING = 4.0
# The prior of a change: its logarithm's standard deviation, and the odds by kind of subject.
_CHANGE, _ODDS = 0.3, {"stiffness": 2.0, "part": 1.0, "gain": 1.0, "mode": 0.1}
_RIVAL_ODDS = 50.0
# After a change the other stiffnesses are uncertain by this share of it, until records have shown
# the new normal. After a sensor's fault all is, as the model's errors then show otherwise.
_SPILL, _AFTER_FAULT, _RELEARNT = 0.15, 0.005, 30


@dataclass(frozen=True)
class Change:
    """The likeliest cause of an alarm. `size` and `sd` are those of a logarithm."""

    subject: Subject
    since: str
    size: float
    sd: float
    rivals: tuple[Subject, ...]


class ChangeDetector:
    """Takes one record after another, and keeps only the longest window of them.

    Attributes
    ----------
    level : the latest record's largest test statistic over its threshold
    """

    def __init__(
        self, baseline: Baseline, subjects: Sequence[Subject], rate: float, smallest: float
    ) -> None:
        self._baseline, self._subjects, self._smallest = baseline, subjects, np.log1p(smallest)
        # Bonferroni's bound, over both signs of every subject in every window.
        self._thresholds = -stdtrit(baseline.freedom, rate / (2 * len(subjects) * len(_WINDOWS)))
        self._log_odds = np.log([_ODDS[subject.kind] for subject in subjects])
        self._is_gain = np.array([subject.kind == "gain" for subject in subjects])
        self._recent: deque[Weighted] = deque(maxlen=_WINDOWS[-1])
        self._to_learn = 0
        self.level = 0.0

    def add(self, reading: Reading) -> Change | None:
        """The change that this record has made certain, if any. It then counts as normal."""
        self._recent.append(self._baseline.weighted(reading))
        if self._to_learn and len(self._recent) > _WINDOWS[0]:
            self._learn()
        recent, self.level, strongest = list(self._recent), 0.0, []
        for length in dict.fromkeys(min(length, len(recent)) for length in _WINDOWS):
            if length < LASTING or len(window := self._inliers(recent[-length:])) < LASTING:
                continue
            scores, information = self._tests(window)
            limits = np.maximum(self._thresholds * information**0.5, self._smallest * information)
            levels, causes = np.abs(scores) / limits, self._causes(scores, information)
            # A change that is too small to count must not pass for a larger one of a small part.
            small = causes[np.abs(scores[causes]) < self._smallest * information[causes]]
            if (level := float(levels[small].min(initial=levels.max()))) > self.level:
                self.level, strongest = level, window
        if self.level > 1 and len(changed := self._since_onset(strongest)) >= LASTING:
            return self._diagnosed(changed)
        self.level = min(self.level, 1.0)
        return None

    def allow_for_fault(self, sensor: str) -> None:
        """Learn what is normal anew, now that a sensor is dead or noisy."""
        is_own = self._is_gain & [subject.name == sensor for subject in self._subjects]
        self._relearn(np.zeros(len(is_own)), np.where(is_own, _CHANGE, _AFTER_FAULT), [])

    def detectable(self, reading: Reading, power: float = 0.95) -> Array:
        """The logarithm of the change of each subject that a short window of such records shows."""
        information = self._tests([self._baseline.weighted(reading)] * _WINDOWS[0])[1]
        return np.maximum((self._thresholds + ndtri(power)) / information**0.5, self._smallest)

    def _tests(self, window: Sequence[Weighted]) -> tuple[Array, Array]:
        """Each subject's score and information, with the baseline's own error allowed for."""
        baseline = self._baseline
        information, pull, design = (
            np.add.reduce([getattr(record, name) for record in window])
            for name in ("information", "pull", "design")
        )
        covariance = information + design @ baseline.covariance @ design.T
        weights = np.linalg.solve(regular(covariance), information).T
        scores = weights @ (pull - design @ baseline.mean)
        return scores, np.maximum((weights * information).sum(1), 1e-9)

    def _evidence(self, scores: Array, information: Array) -> Array:
        """The logarithm of each subject's posterior odds."""
        fitting = scores**2 / (information + _CHANGE**-2) - np.log1p(information * _CHANGE**2)
        return fitting / 2 + self._log_odds

    def _causes(self, scores: Array, information: Array) -> Array:
        """The likeliest subject, and then its rivals. Of equals, a named part comes first."""
        evidence = self._evidence(scores, information)
        order = np.argsort(-evidence.round(3), kind="stable")
        return order[evidence[order] > evidence.max() - np.log(_RIVAL_ODDS)]

    def _singly(self, window: Sequence[Weighted]) -> tuple[Array, Array]:
        """The scores and information of single records, (records, p)."""
        scores = np.array([record.pull - record.design @ self._baseline.mean for record in window])
        return scores, np.maximum([record.information.diagonal() for record in window], 1e-9)

    def _inliers(self, window: Sequence[Weighted]) -> list[Weighted]:
        """Without the records that are far from most. A short window is filled with normal ones."""
        scores, information = self._singly(window)
        absent = np.zeros((max(_WINDOWS[0] - len(window), 0), scores.shape[1]))
        sizes = np.vstack([scores / information, absent])
        apart = np.abs(sizes - np.median(sizes, axis=0))
        scales = np.maximum(information**-0.5, 1.5 * np.median(apart, axis=0))
        distances = (apart[: len(window)] / scales).max(1)
        limit = _OUTLYING if len(absent) else max(_OUTLYING, float(np.median(distances)))
        return [record for record, far in zip(window, distances > limit, strict=True) if not far]

    def _since_onset(self, window: list[Weighted]) -> list[Weighted]:
        ends = (window[first:] for first in range(len(window)))
        return max(ends, key=lambda end: self._evidence(*self._tests(end)).max())

    def _diagnosed(self, window: list[Weighted]) -> Change:
        scores, information = self._tests(window)
        best, *rivals = self._causes(scores, information).tolist()
        size = float(scores[best] / information[best])
        is_alike = self._is_gain == self._is_gain[best]
        sds = np.where(is_alike, max(_SPILL * abs(size), _AFTER_FAULT), _AFTER_FAULT)
        sds[[best, *rivals]] = _CHANGE
        # The first may be from before the change.
        self._relearn(size * np.eye(len(sds))[best], sds, window[1:][-_WINDOWS[0] :])
        names = tuple(self._subjects[i] for i in rivals)
        return Change(self._subjects[best], window[0].name, size, information[best] ** -0.5, names)

    def _relearn(self, step: Array, sds: Array, changed: Sequence[Weighted]) -> None:
        self._baseline, self._to_learn = self._baseline.stepped(step, sds), _RELEARNT
        self._recent = deque(changed, maxlen=_WINDOWS[-1])

    def _learn(self) -> None:
        """From the oldest record, which has been tested in a whole short window by now."""
        is_usual = self._inliers(list(self._recent)[: _WINDOWS[0]])[0] is self._recent[0]
        oldest = self._recent.popleft()
        if is_usual:
            self._baseline, self._to_learn = self._baseline.learnt(oldest), self._to_learn - 1
