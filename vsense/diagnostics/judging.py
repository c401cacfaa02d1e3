"""The verdicts on a record's virtual channels, and on those of a fit."""

import math
from collections.abc import Collection, Mapping
from typing import cast

import numpy as np

from vsense.common.samples import Array
from vsense.diagnostics.channel_summary import ChannelSummary
from vsense.diagnostics.grading import Cause, Verdict, verdict_of
from vsense.diagnostics.health import DOUBTS, unseen_static
from vsense.diagnostics.likeness import UNLIKE, departure
from vsense.diagnostics.verdict import Optimality, OptimalitySummary
from vsense.records import Signals
from vsense.sensing.channel_units import unit_size
from vsense.sensing.error_spectrum import error_spectrum
from vsense.sensing.identification import Identification
from vsense.sensing.posterior import Posterior
from vsense.sensing.wiener import CAUSES

# No tuning is worth a reader's time below this error.
_NEGLIGIBLE = 0.01
_TOO_SMALL = (
    "The filter is close enough to optimal: the tests detect a departure, but the estimates' "
    "errors are under 1%."
)
_BESIDE_THE_POINT = (
    "The Kalman filter leaves a pattern in its errors in predicting the sensors, as it does under "
    "most real loads. The virtual channels' errors come from the fitted load fields instead."
)


def record_verdicts(
    found: Identification,
    signals: Signals,
    channels: Mapping[str, ChannelSummary],
    posterior: Posterior | None,
    tests: Optimality | None,
    is_shared: bool,
) -> dict[str, Verdict]:
    """`is_shared` says that the identification may be of another record."""
    doubts = []
    if found.wiener:
        doubts += ["unlike"] * (is_shared and departure(found.wiener, signals) > UNLIKE)
    elif tests and tests.grade == "mistuned":
        doubts.append("unlike" if is_shared else "misfit")
    remarks, verdicts = _remarks(found, signals.sd, doubts), {}
    for i, channel in enumerate(found.virtual):
        entry, own = channels[channel.name], remarks[i]
        if posterior is None or entry.sd is None:
            verdicts[channel.name] = verdict_of(None, {}, own)
            continue
        of_mean = (posterior.mean_sd[i] / unit_size(channel)) ** 2
        moving = max(entry.sd**2 - of_mean, 0)
        verdicts[channel.name] = verdict_of(
            _relative(entry.sd**2, entry.rms**2),
            _causes(posterior.spectrum.errors[:, :, i]),
            own + ["mean"] * bool(of_mean > moving),
            _relative(moving, max(entry.rms**2 - entry.mean**2, 0)),
            entry.nrmse,
        )
    return verdicts


def fit_verdicts(found: Identification) -> dict[str, Verdict]:
    """For the vibration in a record like the fitted one, smoothed and far from its ends."""
    remarks = _remarks(found, [channel.name for channel in found.sensors], [])
    names = [channel.name for channel in found.virtual]
    if not found.true_error or not names:
        return {name: verdict_of(None, {}, own) for name, own in zip(names, remarks, strict=True)}
    spectrum = error_spectrum(found)
    return {
        name: verdict_of(
            float(spectrum.relative[i]),
            _causes(spectrum.errors[:, :, i]),
            remarks[i],
        )
        for i, name in enumerate(names)
    }


def optimality_summary(
    found: Identification, tests: Optimality, channels: Mapping[str, ChannelSummary]
) -> OptimalitySummary:
    """The tests, with a grade and words that are in proportion to what is at stake."""
    summary = OptimalitySummary(**tests.as_dict())
    if tests.grade != "mistuned":
        return summary
    understated = math.sqrt(max(tests.variance_ratio or 1, 1))
    errors = [
        max(understated * _relative(entry.sd**2, entry.rms**2), entry.nrmse or 0)
        for entry in channels.values()
        if entry.sd is not None
    ]
    if errors and max(errors) < _NEGLIGIBLE:
        return summary.updated(grade="near-optimal", verdict=_TOO_SMALL)
    return summary.updated(verdict=_BESIDE_THE_POINT) if found.wiener else summary


def _remarks(found: Identification, usable: Collection[str], doubts: list[str]) -> list[list[str]]:
    doubts = [key for name, key in DOUBTS.items() if found.diagnostics.get(name)] + doubts
    sensors = [channel for channel in found.sensors if channel.name in usable]
    static = {channel.name for channel in unseen_static(sensors, found.virtual, found.band)}
    return [doubts + ["static"] * (channel.name in static) for channel in found.virtual]


def _causes(errors: Array) -> dict[Cause, float]:
    return {cast(Cause, c): float(own.sum()) for c, own in zip(CAUSES, errors, strict=True)}


def _relative(error_variance: float, estimate_square: float) -> float:
    """The true response holds the estimate's power and the error's."""
    whole = error_variance + estimate_square
    return float(np.sqrt(error_variance / whole)) if whole > 0 else 0.0
