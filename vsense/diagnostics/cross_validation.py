"""Leave-one-out cross-validation: each sensor is hidden, and estimated from the others."""

from collections.abc import Mapping
from contextlib import suppress
from statistics import fmean

import numpy as np
import xarray as xr

from vsense.common.errors import InputError, MethodError, VsenseError
from vsense.common.notices import collect
from vsense.common.typed import Result, StoredResult
from vsense.diagnostics.health import identify_and_check
from vsense.diagnostics.scores import Scores
from vsense.diagnostics.scoring import attributes_of, chunks_of, expansion_scores, scores_of, table
from vsense.estimators import Shape
from vsense.records import Channel, Signals
from vsense.sensing.channel_units import unit_of, unit_size
from vsense.sensing.estimate import estimate_record
from vsense.sensing.identification import Identification
from vsense.sensing.identify import Procedure, identify_record
from vsense.sensing.static import has_mean

# A 95% interval that holds less than this is too narrow by more than chance explains.
_LEAST_COVERAGE = 0.9
# A sound sensor's noise is a far smaller share of its RMS.
_MOST_NOISE = 0.2
_SCORES = ("nrmse", "rmse", "trac", "amplitude_ratio", "coverage", "band_factor")
_FIGURES = (*_SCORES, "noise", "noise_nrmse", "expansion_nrmse")


class HiddenSensor(Scores):
    """A sensor estimated from the others. Where that fails, `failure` says why.

    Attributes
    ----------
    noise, noise_nrmse : the sensor's own noise, in its unit and over its RMS
    mean_removed : whether it alone sees steady loads, and so is scored without its mean
    """

    noise: float | None = None
    noise_nrmse: float | None = None
    expansion_nrmse: float | None = None
    failure: str | None = None
    unit: str = ""
    too_narrow: bool = False
    mean_removed: bool = False
    warnings: list[str] = []
    independent: bool = True


class ValidatedRecord(Result):
    sensors: dict[str, HiddenSensor]
    warnings: list[str]


class Validation(StoredResult):
    """The content of `validation.json`."""

    title: str
    estimator: str
    mode: str
    verdict: str
    records: dict[str, ValidatedRecord]
    failed: dict[str, str]


def check_two_sensors(count: int) -> None:
    if count < 2:
        raise InputError(
            "validation hides one sensor and estimates it from the others, so it needs at least "
            f"two usable sensors, and there is {'only one' if count else 'none'}"
        )


def validate_sensors(procedure: Procedure, signals: Signals) -> dict[str, HiddenSensor]:
    """For each usable sensor, the scores of its estimate from the others."""
    usable = [channel for channel in procedure.setup.sensors if channel.name in signals.sd]
    check_two_sensors(len(usable))
    whole = identify_and_check(procedure.setup, signals, procedure.method, procedure.correction)
    entries = {}
    for sensor in usable:
        alone = [channel for channel in usable if has_mean(channel)] == [sensor]
        entry = _hide(procedure, signals, sensor, own_noise(whole, sensor), alone)
        # Calibration reads every sensor, so the model has been fitted to the one that is hidden.
        entries[sensor.name] = entry.updated(
            independent=not (procedure.correction and procedure.correction.is_asked_for)
        )
    if all(entry.failure for entry in entries.values()):
        name = usable[0].name
        raise MethodError(f"no sensor can be hidden. Without {name!r}, {entries[name].failure}")
    return entries


def own_noise(found: Identification, sensor: Channel) -> float:
    """The standard deviation in SI, inside the band, of what a sensor adds to the response."""
    rate = found.sample_rate / found.stride
    edges = np.unique(np.r_[np.linspace(0, np.pi, 2000), np.geomspace(1e-6, np.pi, 4000)])
    angles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    passed = found.passed_power(angles * rate / (2 * np.pi))
    parts = [
        (Shape(source.kind, source.frequency_hz, source.damping), source.sd**2)
        for source in found.sources
        if source.name == sensor.name
    ]
    if not found.sources:
        parts = [(Shape(), _unshared_variance(found, found.sensors.index(sensor)))]
    shares = [np.average(passed, weights=s.density(angles, rate) * widths) for s, _ in parts]
    return float(np.sqrt(np.dot(shares, [variance for _, variance in parts])))


def verdicts(records: Mapping[str, ValidatedRecord]) -> list[str]:
    """What the scores mean, in plain sentences."""
    found = [(name, e) for record in records.values() for name, e in record.sensors.items()]
    scored = [(name, entry) for name, entry in found if entry.nrmse is not None]
    fair = [(name, entry) for name, entry in scored if not entry.mean_removed]
    sentences = [_accuracy([entry for _, entry in fair]), _coverage(fair)] if fair else []
    if noisy := _names([pair for pair in fair if (pair[1].noise_nrmse or 0) > _MOST_NOISE]):
        sentences.append(
            f"The interval allows for noise of over {_MOST_NOISE:.0%} of the RMS in {noisy}. If "
            "that is motion that the model lacks, the virtual channels' intervals hold less than "
            "these do."
        )
    if static := [pair for pair in scored if pair[1].mean_removed]:
        is_narrow = any(entry.too_narrow for _, entry in static)
        sentences.append(
            f"Only {_names(static)} sees steady loads, so it is scored without its mean and left "
            f"out of these figures{', and its band is too narrow' * is_narrow}. The slow part of "
            "the virtual channels rests on it, and is not tested."
        )
    if failed := _names([pair for pair in found if pair[1].failure]):
        sentences.append(f"There is no filter without {failed}.")
    if not all(entry.independent for _, entry in found):
        sentences.append(
            "These scores are not independent: calibration has used the sensors that are hidden."
        )
    return sentences


def validation_dataset(content: Validation) -> xr.Dataset:
    """The content of `validation.json` on the axes `record` and `sensor`."""
    records = content.records
    sensors = list(dict.fromkeys(name for entry in records.values() for name in entry.sensors))
    entries = [entry.sensors.get(name) for entry in records.values() for name in sensors]
    flags = dict.fromkeys(("too_narrow", "independent", "mean_removed"), False)
    blanks: dict[str, float | str] = (
        dict.fromkeys(_FIGURES, np.nan) | flags | {"unit": "", "failure": ""}
    )
    variables = table({"record": list(records), "sensor": sensors}, entries, blanks)
    return xr.Dataset(variables, attrs=attributes_of(content, "records"))


def _hide(
    procedure: Procedure, signals: Signals, sensor: Channel, noise: float, without_mean: bool
) -> HiddenSensor:
    name, entry = sensor.name, HiddenSensor(unit=unit_of(sensor), mean_removed=without_mean)
    offset = signals.mean[name] if without_mean else 0.0
    with collect() as warnings:
        try:
            found = identify_record(
                procedure.setup, signals, procedure.method, procedure.correction, [name]
            )
            with estimate_record(found, signals, procedure.mode) as estimates:
                scores = scores_of(chunks_of(estimates, noise), [sensor], signals, offset)[name]
            entry = entry.updated(**dict(scores))
        except VsenseError as error:
            entry = entry.updated(failure=str(error))
        with suppress(MethodError):
            baseline = expansion_scores(procedure, signals, [sensor], offset)[name]
            entry = entry.updated(expansion_nrmse=baseline.nrmse)
    if entry.coverage is not None:
        entry = entry.updated(
            noise=noise / unit_size(sensor),
            noise_nrmse=noise / np.hypot(signals.sd[name], signals.mean[name] - offset),
            too_narrow=entry.coverage < _LEAST_COVERAGE,
        )
    return entry.with_every_key().updated(warnings=warnings)


def _unshared_variance(found: Identification, position: int) -> float:
    """The part of R that no force explains, R - S' Q⁺ S, as only a force reaches the states too."""
    n, joint = len(found.realisation.system.A), found.realisation.covariance
    sizes = np.sqrt(np.maximum(np.diag(joint)[:n], np.finfo(float).tiny))
    Q, S = joint[:n, :n] / np.outer(sizes, sizes), joint[:n, n + position] / sizes
    shared = S @ np.linalg.pinv(Q, rcond=1e-12, hermitian=True) @ S
    return max(float(joint[n + position, n + position] - shared), 0.0)


def _accuracy(entries: list[HiddenSensor]) -> str:
    mean = fmean(entry.nrmse or 0 for entry in entries)
    baseline = [entry.expansion_nrmse for entry in entries if entry.expansion_nrmse is not None]
    beside = (
        ""
        if len(baseline) < len(entries)
        else f", against {fmean(baseline):.3g} by modal expansion"
    )
    return f"The hidden sensors are estimated with a mean NRMSE of {mean:.3g}{beside}."


def _coverage(scored: list[tuple[str, HiddenSensor]]) -> str:
    with_sd = [pair for pair in scored if pair[1].coverage is not None]
    if not with_sd:
        return "This estimator gives no confidence interval, so none is tested."
    least = min(entry.coverage or 0 for _, entry in with_sd)
    if not (narrow := [pair for pair in with_sd if pair[1].too_narrow]):
        return f"The 95% interval holds: at least {least:.0%} of each sensor lies inside it."
    factor = max(entry.band_factor or np.inf for _, entry in narrow)
    wider = "far wider" if factor == np.inf else f"{factor:.3g} times as wide"
    return (
        f"The 95% interval is too narrow for {_names(narrow)}: it holds as little as "
        f"{least:.0%} of the samples, and would have to be {wider}. Expect the same of the "
        "virtual channels' bands."
    )


def _names(pairs: list[tuple[str, HiddenSensor]]) -> str:
    return ", ".join(map(repr, dict.fromkeys(name for name, _ in pairs)))
