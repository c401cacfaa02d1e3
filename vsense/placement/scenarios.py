"""Plausible structures about the model, each with its loads and its sensors' errors."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from vsense.common.samples import Array
from vsense.noise.field_likelihood import RecordFit
from vsense.placement.expected_error import ExpectedError, Scenario
from vsense.placement.spectra import (
    Excitation,
    JointSpectrum,
    assumed_excitation,
    fitted_excitation,
    frequencies,
)
from vsense.sensing.correction import Correction
from vsense.sensing.further_channels import FurtherChannels
from vsense.structure.reduction.receptance import ModalState

_PAIRS = 2
# The share of a sensor's noise that follows its own signal.
_OWN = 0.5


def expected_error(
    correction: Correction,
    candidates: FurtherChannels,
    quantities: Sequence[str],
    targets: Array,
    reach: tuple[float, float],
    noise: float,
    fit: RecordFit | None,
) -> ExpectedError:
    """For the correction's channels, which have `quantities`, and then the candidates.

    Parameters
    ----------
    reach : the lowest and the highest frequency in rad/s
    noise : a sensor's, over its signal, where no record shows it
    """
    joined, scenarios = candidates.joined(correction), []
    kinds = np.array([*quantities, *candidates.quantities])
    loading = candidates.loaded(fit.record.spectral.loading) if fit else joined.fields.loading
    for state in _plausible_states(joined):
        omega = frequencies(state, *reach)
        excitation = (
            fitted_excitation(loading, fit, omega)
            if fit
            else assumed_excitation(loading, state, omega)
        )
        spectrum = JointSpectrum.of(state, excitation, omega)
        errors = _noise(spectrum, excitation, kinds, len(quantities), noise)
        errors[:, targets] = 0.0
        errors += excitation.discrepancy[:, None] * spectrum.surroundings
        scenarios.append(Scenario(spectrum, errors, targets))
    return ExpectedError(scenarios)


def _plausible_states(correction: Correction) -> Iterator[ModalState]:
    """The likeliest structure, and opposite pairs about it, as a mode's nodes may be elsewhere."""
    yield correction.state
    if not correction.is_updated:
        return
    root = np.linalg.cholesky(correction.covariance)
    for draw in np.random.default_rng(0).choice([-1.0, 1.0], (_PAIRS, len(root))):
        with suppress(np.linalg.LinAlgError):
            yield from [correction.model.state(correction.mean + s * root @ draw) for s in (1, -1)]


def _noise(
    spectrum: JointSpectrum, excitation: Excitation, kinds: Array, first: int, share: float
) -> Array:
    """Without a record, a sensor's noise is a share of its own signal and of its kind's usual one.

    A range that suits the signal lowers the noise, but a faint signal stays harder to measure.
    `first` is the position of the first candidate.
    """
    widths = np.gradient(spectrum.omega)
    levels, noise = widths @ spectrum.whole / widths.sum(), np.zeros(spectrum.whole.shape)
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        if known := [excitation.noise[i] for i in alike.tolist() if i in excitation.noise]:
            noise[:, alike] = np.median(known, axis=0)[:, None]
        else:
            usual = np.median(levels[alike[alike >= first] if alike[-1] >= first else alike])
            noise[:, alike] = share**2 * (_OWN * levels[alike] + (1 - _OWN) * usual)
    for channel, own in excitation.noise.items():
        noise[:, channel] = own
    return noise
