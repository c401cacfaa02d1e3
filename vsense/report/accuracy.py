"""What the records together say of one virtual channel."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from vsense.diagnostics.channel_summary import ChannelSummary
from vsense.diagnostics.cross_validation import HiddenSensor
from vsense.report.stored import StoredRun

_LARGE_MEAN = 0.3


@dataclass(frozen=True)
class Accuracy:
    """Figures are means over the records, and None where no record has them.

    Scores come from the independent records, or from the others only if there is no such record.

    Attributes
    ----------
    scored : the number of records that the scores come from
    expected : the model's own standard deviation over the estimate's RMS
    worst : the greatest NRMSE of a record
    of_vibration : the error over the estimate's RMS about its mean, where that mean is large
    """

    name: str
    scored: int
    independent: bool
    rms: float | None
    sd: float | None
    expected: float | None
    rmse: float | None
    nrmse: float | None
    worst: float | None
    of_vibration: float | None
    coverage: float | None
    band_factor: float | None
    amplitude_ratio: float | None

    @property
    def error(self) -> float | None:
        """The relative error against the reference or, without one, by the model."""
        return self.expected if self.nrmse is None else self.nrmse


def accuracies(stored: StoredRun) -> list[Accuracy]:
    return [_accuracy(name, entries) for name, entries in stored.channels.items()]


def relative_error(entry: ChannelSummary) -> float | None:
    """One record's NRMSE or, without a reference, what the model expects it to be."""
    return _expected(entry) if entry.nrmse is None else entry.nrmse


def error_of_vibration(entry: ChannelSummary) -> float | None:
    """The error over the RMS about the mean, for an estimate whose mean would flatter it."""
    error = entry.sd if entry.rmse is None else entry.rmse
    variance = entry.rms**2 - entry.mean**2
    if error is None or variance <= 0 or abs(entry.mean) < _LARGE_MEAN * entry.rms:
        return None
    return error / math.sqrt(variance)


def hidden_errors(stored: StoredRun) -> list[HiddenSensor]:
    """The hidden sensors' scores that say how well other places are estimated."""
    validation = stored.validation
    if validation is None or validation.content is None or validation.stale:
        return []
    return [
        entry
        for record in validation.content.records.values()
        for entry in record.sensors.values()
        if entry.nrmse is not None and not entry.mean_removed
    ]


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and math.isfinite(value)]
    return fmean(known) if known else None


def _expected(entry: ChannelSummary) -> float | None:
    if entry.verdict:
        return entry.verdict.error
    return entry.sd / entry.rms if entry.sd is not None and entry.rms else None


def _accuracy(name: str, entries: Sequence[ChannelSummary]) -> Accuracy:
    """In one pass, since a long run's entries are on disk."""
    scores = ("rmse", "nrmse", "coverage", "band_factor", "amplitude_ratio")
    keys = (*scores, "rms", "sd", "independent")
    table = np.empty((len(entries), len(keys) + 2))
    for row, entry in zip(table, entries, strict=True):
        figures = [
            *(getattr(entry, key) for key in keys),
            _expected(entry),
            error_of_vibration(entry),
        ]
        row[:] = np.array(figures, float)
    columns = dict(zip((*keys, "expected", "of_vibration"), table.T, strict=True))
    scored = ~np.isnan(columns["nrmse"])
    independent = scored & (columns["independent"] == 1)
    used = independent if independent.any() else scored
    used_or_all = used if used.any() else ~used
    return Accuracy(
        name,
        int(used.sum()),
        bool(independent.any()),
        rms=mean(columns["rms"]),
        sd=mean(columns["sd"][used_or_all]),
        expected=mean(columns["expected"]),
        worst=max(columns["nrmse"][used].tolist(), default=None),
        of_vibration=mean(columns["of_vibration"][used_or_all]),
        **{key: mean(columns[key][used]) for key in scores},
    )
