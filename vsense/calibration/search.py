"""Model updating: the likeliest parameters of a structure, found from far away."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vsense.common.samples import Array
from vsense.noise.field_likelihood import RecordFit, surroundings_of
from vsense.noise.field_search import (
    CLEARLY_BETTER,
    COARSE,
    FINE,
    JointFit,
    Observation,
    Resolution,
    descend,
    descend_spectra,
    first_fit,
    levelled,
    rebinned,
    tempered,
    with_best_speeds,
    with_hold,
)
from vsense.structure.parameters.uncertain import UncertainModel
from vsense.structure.reduction.receptance import Between

# The damping ratio at which peaks overlap the true ones from one step of the scan away.
_WIDE_PEAKS = 0.04
# Logarithms of the factor on the whole stiffness: frequencies from 0.4 to 2.5 times the model's.
_SCAN = np.linspace(-1.8, 1.8, 37)
_RIVALS = 2
# The share of the likelihood that counts against the prior, in the first steps and at last. A real
# structure differs from every model in ways that no length of record averages out.
_EARLY, _LATE = 0.05, 0.1
# Factors on the prior's standard deviations, from a right model to a poor one.
_SCALES = np.geomspace(0.003, 1.3, 22)
_RIGHT_MODELS = 0.05


@dataclass(frozen=True, eq=False)
class ParameterPosterior:
    """What records tell of a structure's parameters.

    Attributes
    ----------
    mean, covariance : (p,) and (p, p)
    fits : the records' spectra
    """

    mean: Array
    covariance: Array
    fits: tuple[RecordFit, ...]


def update(
    model: UncertainModel,
    records: Sequence[Observation],
    holds: Sequence[Between],
    adapt: bool = True,
) -> ParameterPosterior:
    """Fit the parameters together with each record's spectra.

    With `adapt`, the prior's width is chosen by the marginal likelihood, so that a right model
    stays as it is.
    """
    joint = _best_start(model, records)
    joint = descend(_rebinned(joint, records, COARSE), 4, 1.0)
    joint = joint.with_fits([with_best_speeds(tempered(fit)) for fit in joint.fits])
    joint = descend(_rebinned(joint, records, COARSE), 8, 0.5)
    joint = joint.with_fits(
        [descend_spectra(fit, 4, 2.0) for fit in _rebinned(joint, records, FINE).fits]
    )
    joint = descend(replace(joint, precision=np.linalg.inv(model.covariance) / _LATE), 5, 0.5)
    for between in holds[1:]:
        others, fits = zip(
            *map(partial(with_hold, between=between), records, joint.fits), strict=True
        )
        other = descend(joint.with_fits(fits), 5, 1.0)
        if other.value < descend(joint, 2, 1.0).value - CLEARLY_BETTER:
            records, joint = others, other
    for _ in range(2):
        joint = descend(_rebinned(joint, records, FINE), 6, 0.5)
        if adapt:
            scale = _likeliest_scale(model, joint)
            joint = replace(joint, precision=np.linalg.inv(model.covariance) / scale**2 / _LATE)
    joint = descend(joint, 3, 0.5)
    covariance = np.linalg.inv(joint.reduced()[1] + joint.precision) / _LATE
    return ParameterPosterior(joint.x, covariance, joint.fits)


def _rebinned(joint: JointFit, records: Sequence[Observation], resolution: Resolution) -> JointFit:
    pairs = zip(records, joint.fits, strict=True)
    return joint.with_fits([tempered(rebinned(seen, fit, resolution)) for seen, fit in pairs])


def _best_start(model: UncertainModel, records: Sequence[Observation]) -> JointFit:
    """Scan the whole stiffness with widened peaks, and follow the best few a short way."""
    x, precision = np.zeros(len(model.parameters)), np.linalg.inv(model.covariance) / _EARLY
    nominal = model.state(x)
    in_band = max(1, int((nominal.omega < records[0].lines.omega[-1]).sum()))
    widening = np.log(_WIDE_PEAKS / np.median(nominal.ratios[:in_band]))
    x[model.at("damping")[:1]] = np.clip(widening, 0, 2)
    first = [first_fit(seen, model.state(x)) for seen in records]
    whole = model.at("stiffness") if len(model.at("stiffness")) else model.at("parts")[:1]

    def tried(shift: float) -> JointFit:
        moved = x.copy()
        moved[whole] = shift
        state = model.state(moved)
        return JointFit(
            model, moved, precision, tuple(RecordFit.of(f.record, state, f.x) for f in first)
        )

    trials = [tried(shift) for shift in (_SCAN if len(whole) else [0.0])]
    values = np.array([sum(map(_peak_misfit, trial.fits)) for trial in trials])
    values = np.pad(values, 1, constant_values=np.inf)
    dips = np.flatnonzero((values[1:-1] <= values[:-2]) & (values[1:-1] <= values[2:]))
    chosen = dips[np.argsort(values[1:-1][dips])][:_RIVALS].tolist()
    if np.abs(np.subtract(chosen, len(trials) // 2)).min() > 2:
        chosen.append(len(trials) // 2)
    rivals = [trials[i] for i in chosen]
    rivals = [
        rival.with_fits([descend_spectra(levelled(levelled(fit)), 4, 2.0) for fit in rival.fits])
        for rival in rivals
    ]
    # All are tempered alike, or their values could not be compared.
    shared = [tempered(fit).record for fit in min(rivals, key=lambda rival: rival.value).fits]
    rivals = [
        rival.with_fits([replace(f, record=r) for f, r in zip(rival.fits, shared, strict=True)])
        for rival in rivals
    ]
    return min((descend(rival, 6, 1.0) for rival in rivals), key=lambda rival: rival.value)


def _peak_misfit(fit: RecordFit) -> float:
    """How badly the model's peaks meet the sensors', whatever the smooth trend of each spectrum."""
    data, r = fit.record.data, len(fit.record.measured.sensors)
    measured = np.einsum("kii->ki", data.gram[:, :r, :r]).real
    loads = fit.transfer.powers(fit.densities, 0 * data.gram[:, r:, r:])
    driven = fit.transfer.powers(0 * fit.densities, data.gram[:, r:, r:])
    model = surroundings_of(
        data.omega, driven + loads * (0.1 * driven.sum(0) / loads.sum(0) if driven.any() else 1)
    )
    logs, weights = np.log(data.omega), np.minimum(data.counts, 4)
    kernel = np.exp(-0.5 * (np.subtract.outer(logs, logs) / 0.25) ** 2) * weights
    apart = np.log(surroundings_of(data.omega, measured) / model)
    apart -= kernel @ apart / kernel.sum(1)[:, None]
    return float(weights @ (apart**2).sum(1))


def _likeliest_scale(model: UncertainModel, joint: JointFit) -> float:
    """The posterior's RMS factor on the prior, by Laplace's approximation (MacKay 1992)."""
    gradient, information, _ = joint.reduced()
    gradient, information = gradient * _LATE, information * _LATE
    root = np.linalg.cholesky(model.covariance)
    sizes, directions = np.linalg.eigh(root.T @ information @ root)
    pulls, sizes = directions.T @ root.T @ (information @ joint.x - gradient), np.maximum(sizes, 0)
    squares = _SCALES[:, None] ** 2
    evidence = (pulls**2 * squares / (1 + sizes * squares) - np.log1p(sizes * squares)).sum(1) / 2
    usual = np.exp(-0.5 * (np.log(_SCALES) / 0.3) ** 2)
    prior = (1 - _RIGHT_MODELS) * usual / usual.sum() + _RIGHT_MODELS * (_SCALES < 0.5) / len(usual)
    weights = prior * np.exp(evidence - evidence.max())
    return float(np.sqrt(weights @ _SCALES**2 / weights.sum()))
