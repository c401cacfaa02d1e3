"""Averaging two explanations of a record: the load fields', and the Kalman filter's."""

from dataclasses import replace

import numpy as np

from vsense.kalman import System
from vsense.noise.field_likelihood import RecordFit
from vsense.noise.transfer import hermitian_root
from vsense.noise.whittle import invert_lower
from vsense.sensing.identification import Identification
from vsense.sensing.static import Static, has_mean
from vsense.sensing.wiener import CAUSES, WienerFilter, powers

# The filter's weight, by how much less likely it makes the record. The fields have more freedom,
# so a small lead is no evidence for them.
_LEADS, _WEIGHTS = (20.0, 100.0, 500.0), (0.8, 0.5, 0.25)
# That weight is halved where the two differ by this many times the error's variance.
_NEAR = 6.0
# The most by which the filter's account of its error may exceed the fields'.
_MOST_OVER = 4.0
_TRUSTED = 0.7


def averaged(fields: WienerFilter, fit: RecordFit, found: Identification) -> WienerFilter:
    """Few sensors seldom tell which is right, so the mean is safer than either.

    Their difference counts as an error of the loads, and a filter that is far off has less say.
    """
    tiny, q = np.finfo(float).tiny, len(found.virtual)
    change = found.gain(fields.omega) - fields.gain
    apart, errors = fields.power(change), fields.errors.copy()
    if not np.isfinite(apart).all():
        return fields
    lead = _lead(fit, found)
    # One weight for all targets, so that a sum of them stays that sum.
    far = np.mean(fields.weights @ apart / (_NEAR * fields.variances.sum(0) + tiny))
    share = float(np.interp(np.log(max(lead, 1.0)), np.log(_LEADS), _WEIGHTS) / (1 + far))
    if lead < _LEADS[1] and found.diagnostics.get("coloured_terms") == 0 and _is_untempered(fit):
        # White forces explain all of the record, and nothing more is to be assumed.
        share = 1.0
    stated = found.smoothed_variances[:q]
    random = slice(CAUSES.index("model"))
    ratio = np.clip(stated / (fields.variances[random].sum(0) + tiny), 0, _MOST_OVER)
    errors[random] *= 1 + share * (ratio - 1)
    errors[CAUSES.index("loads")] += share * (1 - share) * apart
    gain = fields.gain + share * change
    return replace(fields, gain=gain, errors=errors, static=_static(fields, found, share))


def _lead(fit: RecordFit, found: Identification) -> float:
    """By how much the fields' log-likelihood exceeds the filter's, on the same tempered bins."""
    record, kalman, r = fit.record, found.filter(), len(found.sensors)
    system, root = kalman.system, np.linalg.cholesky(kalman.innovation_covariance)
    drives, direct = (
        np.hstack([kalman.predictor_gain @ root, system.B]),
        np.hstack([root, system.D]),
    )
    response = System(system.A, drives, system.C, direct).response(
        record.data.omega / found.sample_rate
    )
    spectrum = response[..., :r] @ response[..., :r].conj().mT + record.veil[..., None] * np.eye(r)
    whiten = invert_lower(hermitian_root(spectrum))
    residual = np.concatenate([whiten, -whiten @ response[..., r:]], axis=2)
    own = powers(residual, record.gram).sum(1) - 2 * np.log(np.einsum("kii->ki", whiten).real).sum(
        1
    )
    return float(record.weights @ (own - fit.misfit - fit.log_determinant))


def _is_untempered(fit: RecordFit) -> bool:
    return bool(fit.record.weights.sum() > _TRUSTED * fit.record.data.counts.sum())


def _static(fields: WienerFilter, found: Identification, share: float) -> Static:
    """Each covariance is known up to a factor, so they are scaled to agree on the sensors."""
    seen, own = [i for i, c in enumerate(found.sensors) if has_mean(c)], fields.static.covariance
    other = found.static.covariance[: len(own), : len(own)]
    sizes = np.diag(own)[seen], np.diag(other)[seen]
    if not seen or not np.all(sizes):
        return fields.static
    scale = np.exp(np.log(sizes[0] / sizes[1]).mean())
    return Static(fields.static.gain, (1 - share) * own + share * scale * other)
