"""The Wiener filter that a record's fitted spectra give, and the spectrum of its error."""

from collections.abc import Sequence

import numpy as np

from vsense.common.samples import Array
from vsense.noise.field_likelihood import RecordFit, sensor_spectrum, strain_energies
from vsense.noise.field_search import ModelSpectra
from vsense.noise.lines import steps_about
from vsense.noise.transfer import Transfer, hermitian_root, parameter_changes
from vsense.noise.whittle import invert_lower
from vsense.sensing.correction import Correction
from vsense.sensing.static import Static
from vsense.sensing.wiener import WienerFilter, band_weights

_STEP = 0.025
# The filter reaches this far beyond the fitted frequencies, into the band filter's skirts.
_SKIRT = 2.5
_UNSURE = 4.0
# Hidden loads: in standard errors of a spectrum over this reach in ln(frequency), and at most this
# share of the strain energy, without and with named loads.
_HIDDEN, _REACH, _MOST_HIDDEN = 4.0, 0.5, (0.3, 0.01)


def wiener_filter(
    fit: RecordFit,
    correction: Correction,
    targets: Sequence[str],
    band: tuple[float, float] | None,
    edge: float | None = None,
) -> WienerFilter:
    """The filter for a record's fitted spectra. Above `edge` rad/s, the sensors do not count."""
    measured, loading, state = fit.record.measured, fit.record.spectral.loading, fit.state
    fields, r, q = correction.fields, len(measured.sensors), len(targets)
    channels, omega = np.r_[measured.sensors, fields.positions(targets)], _frequencies(fit, band)
    transfer = Transfer.of(state, loading, measured, omega, channels)
    spectra, (K, _, J) = ModelSpectra.of(fit, transfer), transfer.patterns.shape
    spectra.densities[:, :J] += _hidden_loads(fit, transfer, spectra)
    densities, sensed = spectra.densities[:, None, :J], transfer.patterns[:, :r]
    residual = sensor_spectrum(sensed, spectra.densities, spectra.veil)
    whiten = invert_lower(np.linalg.cholesky(residual))
    loads = (whiten @ sensed * densities).conj().mT
    white_gain = transfer.patterns[:, r:] @ loads
    if edge:
        white_gain /= 1 + (omega[:, None, None] / edge) ** 16
    gain = white_gain @ whiten
    # The error is this sum of the channels, apart from the sensors' own errors.
    mixing = np.concatenate([-gain, np.tile(np.eye(q), (K, 1, 1))], axis=2)
    driven, input_root = mixing @ transfer.inputs, hermitian_root(spectra.inputs)
    noise, drift, discrepancy = spectra.densities[:, J:].reshape(K, 3, r).swapaxes(0, 1)
    discrepancy = np.hstack(
        [discrepancy, spectra.discrepancy[:, None] * spectra.surroundings[:, r:]]
    )
    changes = np.zeros((K, 0, q, r + len(measured.inputs)))
    if correction.is_updated:
        model = correction.model
        slopes = model.sensitivities(correction.mean, state)
        changes = parameter_changes(
            model, slopes, state, loading, measured, transfer, channels, mixing, loads, input_root
        )
        root = np.linalg.cholesky(correction.covariance)
        changes = (
            (root.T @ changes.reshape(K, len(root), -1).view(float))
            .view(complex)
            .reshape(changes.shape)
        )
    roots = [
        gain * np.sqrt(noise + drift)[:, None],
        mixing @ transfer.patterns * np.sqrt(densities),
        np.concatenate(
            [mixing * np.sqrt(discrepancy)[:, None], changes.swapaxes(1, 2).reshape(K, q, -1)], 2
        ),
    ]
    crossed = np.array([root @ root.conj().mT for root in roots])
    crossed[2] += _unsureness(fit, omega)[:, None, None] * crossed[1]
    weights = band_weights(omega, 1 / measured.step, band)
    covariance = np.tensordot(weights, crossed.sum(0).real, 1)
    sd = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    estimate = np.concatenate([white_gain, driven @ input_root], axis=2)
    signal = (np.abs(estimate) ** 2).sum(2)
    size = np.maximum(weights @ signal, np.finfo(float).tiny)
    factors = np.einsum("k,kpqb,kqb->pq", weights, changes, estimate.conj(), optimize=True).real
    shares = spectra.discrepancy * weights @ signal / size
    slowest = transfer.patterns[0] * np.sqrt(
        densities[0] * _steady_shares(fit, whiten[0] @ sensed[0], densities[0, 0])
    )
    # A gauge's drift is no reason to doubt its mean in proportion to that mean.
    static = (slowest @ slowest.conj().T).real + np.diag(discrepancy[0])
    # No record has the veil's noise. A sensor's own size is enough to say that it tells little.
    unveiled = np.minimum(spectra.veil, spectra.surroundings[:, :r])
    return WienerFilter(
        sensors=tuple(fields.candidates.channels[i] for i in measured.sensors),
        input_names=tuple(fields.inputs[i] for i in measured.inputs),
        targets=tuple(targets),
        sample_rate=1 / measured.step,
        band=band,
        omega=omega,
        gain=np.concatenate([gain, driven], axis=2),
        driven=transfer.inputs[:, :r],
        residual=sensor_spectrum(sensed, spectra.densities, unveiled),
        inputs=spectra.inputs,
        errors=np.einsum("ckii->cki", crossed).real.copy(),
        correlation=covariance / np.outer(sd, sd),
        gain_sd=np.sqrt(((factors / size) ** 2).sum(0) + shares),
        static=Static(transfer.inputs[0].real, static),
    )


def _hidden_loads(fit: RecordFit, transfer: Transfer, spectra: ModelSpectra) -> Array:
    """The densities, (K, J), of local forces that the record is too short to rule out.

    The likeliest spectra set them to nearly nothing, which would claim to know where loads act.
    """
    record, r, J = fit.record, fit.whiten.shape[1], transfer.patterns.shape[2]
    loading, omega = record.spectral.loading, transfer.omega
    is_local = np.concatenate([np.full(len(f.groups), f.kind == "local") for f in loading.fields])
    sensed = transfer.patterns[:, :r]
    whiten = invert_lower(
        np.linalg.cholesky(sensor_spectrum(sensed, spectra.densities, spectra.veil))
    )
    seen = whiten @ sensed[:, :, is_local]
    size = np.linalg.norm(seen @ seen.conj().mT, axis=(1, 2))
    apart = np.log(omega.clip(*record.data.omega[[0, -1]])[:, None] / record.data.omega)
    looks = np.exp(-0.5 * (apart / _REACH) ** 2) @ record.weights
    energies = strain_energies(fit.state, loading.patterns, omega)
    most = (energies * spectra.densities[:, :J]).sum(1) / energies[:, is_local].sum(1)
    most *= _MOST_HIDDEN[any(field.is_stated for field in loading.fields)]
    return np.outer(1 / (np.sqrt(looks) * size / _HIDDEN + 1 / most), is_local)


def _unsureness(fit: RecordFit, omega: Array) -> Array:
    """Spectra that miss the record know less well where the loads act than they claim.

    This is the share, (K,), by which the loads' error grows: with the misfit that has tempered the
    fit, and wherever the record has more power than chance explains.
    """
    record, r = fit.record, fit.whiten.shape[1]
    lasting = np.mean(1 / record.weights - 1 / record.data.counts)
    beyond = fit.misfit / r - 1 - 2 / np.sqrt(r * record.data.counts)
    return _UNSURE * (lasting + np.interp(omega, record.data.omega, beyond.clip(0, 30)))


def _steady_shares(fit: RecordFit, whitened: Array, densities: Array) -> Array:
    """Which patterns may have a mean, (J,). One named load's mean is no sign of another's."""
    loading, powers = fit.record.spectral.loading, (np.abs(whitened) ** 2).sum(0) * densities
    shares = np.ones(len(powers))
    if any(field.is_stated for field in loading.fields):
        for own in loading.columns:
            shares[own] = min(2 * powers[own].sum() / max(powers.sum(), 1e-300), 1.0)
    return shares


def _frequencies(fit: RecordFit, band: tuple[float, float] | None) -> Array:
    measured, (low, high) = fit.record.measured, 2 * np.pi * np.array(band or (0, np.inf))
    low, high = max(low / _SKIRT, measured.lowest / 2), min(high * _SKIRT, np.pi / measured.step)
    omega = steps_about(fit.state.omega, fit.state.ratios, low, high, _STEP)
    # Nothing finer than the record can resolve.
    return omega[np.unique((2 * omega / measured.lowest + 1e-6).astype(int), return_index=True)[1]]
