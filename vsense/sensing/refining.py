"""Fitting load fields to a record, for the estimate and the error that the filter cannot give."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from vsense.common.errors import MethodError
from vsense.common.notices import warn
from vsense.noise.field_likelihood import RecordFit
from vsense.noise.field_search import (
    FINE,
    descend_spectra,
    first_fit,
    fit_spectra,
    levelled,
    rebinned,
    tempered,
    with_best_hold,
)
from vsense.records import Signals
from vsense.sensing.correction import Correction
from vsense.sensing.warm_start import WarmStart
from vsense.sensing.wiener import WienerFilter
from vsense.sensing.wiener_design import wiener_filter

# The share of a sensor's variance above the model's reach from which the user is told.
_NOTABLE = 0.02
# An earlier record's spectra serve as a start while the scatter rises by less than this factor.
_ALIKE = 1.2

# The gain in log-likelihood below which a step ends such a search.
_SETTLED = 10.0


def fit_fields(
    correction: Correction, signals: Signals, sensors: Sequence[str], rows: range | None = None
) -> RecordFit:
    """The likeliest spectra of a record's loads and of its sensors' errors."""
    fields = correction.fields
    seen = fields.observe(signals, sensors, correction.between or fields.holds[0], rows)
    try:
        fit = fit_spectra(seen, correction.state)
        return fit if correction.between else with_best_hold(seen, fit, fields.holds)
    except np.linalg.LinAlgError:
        raise MethodError("the sensors' spectrum is singular. Are two of them the same?") from None


def follow_fields(
    correction: Correction,
    signals: Signals,
    sensors: Sequence[str],
    warm_starts: Sequence[WarmStart],
) -> tuple[RecordFit, WarmStart] | None:
    """The same from the nearest of some earlier records, and that one. None if it does not fit."""
    fields = correction.fields
    # Each vehicle has its own speed, which a descent would not find.
    if not warm_starts or not correction.between or any(f.moves for f in fields.loading.fields):
        return None
    seen = fields.observe(signals, sensors, correction.between)
    with suppress(np.linalg.LinAlgError):
        starts = [first_fit(seen, correction.state, warm_starts[0].spectra)]
        spectral = starts[0].record.spectral
        starts += [starts[0].at(spectral.parameters(other.spectra)) for other in warm_starts[1:]]
        number = int(np.argmin([_shape_misfit(start) for start in starts]))
        fit, nearest = levelled(starts[number]) if number else starts[0], warm_starts[number]
        fit = descend_spectra(tempered(levelled(rebinned(seen, fit, FINE))), 10, _SETTLED)
        if fit.scatter.mean() < _ALIKE * nearest.scatter:
            return fit, nearest
    return None


def _shape_misfit(fit: RecordFit) -> float:
    """The negative log-likelihood with each bin's level at its best, so whatever the loudness."""
    r = fit.whiten.shape[1]
    return float(fit.record.weights @ (fit.log_determinant + r * np.log(fit.misfit)))


def field_filter(
    fit: RecordFit, correction: Correction, signals: Signals, targets: Sequence[str]
) -> WienerFilter:
    """The filter of the fitted fields, with what a campaign has shown."""
    edge = correction.fields.edge(signals)
    if edge:
        data, measured = fit.record.data, fit.record.measured
        widths = np.diff(np.r_[0, (data.omega[1:] + data.omega[:-1]) / 2, edge]) * measured.step
        below = widths @ np.einsum("kii->ki", data.gram).real[:, : len(measured.sensors)] / np.pi
        if (below < (1 - 5 * _NOTABLE) * measured.variances).any():
            warn(
                f"There is no `band`, so the estimate uses the sensors up to {edge / 2 / np.pi:.3g}"
                " Hz, four times the highest mode. Above that they show what the model lacks."
            )
    found = wiener_filter(fit, correction, targets, signals.band, edge)
    return correction.campaign.refined(found) if correction.campaign else found
