"""What is known of the virtual channels' errors: their spectrum, causes and lasting share."""

from collections.abc import Collection
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from vsense.common.samples import Array
from vsense.kalman.steady import Mode
from vsense.kalman.system import covariance_root
from vsense.noise.lines import steps_about
from vsense.sensing.identification import Identification
from vsense.sensing.wiener import CAUSES, WienerFilter, band_weights, powers

TINY = float(np.finfo(float).tiny)
# In ln(frequency), how far a wrong pattern of loads or of stiffness errs in the same direction.
_ALIKE_OVER = 0.5
_STEP, _SLOWEST = 0.1, 1e-4


@dataclass(frozen=True, eq=False)
class ErrorSpectrum:
    """For q virtual channels at K frequencies, as variances in SI inside the record's band.

    Attributes
    ----------
    hertz : (K,)
    errors : (3, K, q), from each of the `CAUSES`
    signal : (K, q), of the estimate
    correlation : (q, q), of the errors
    factor_sd : (q,), of the share of the error that is a lasting factor on the estimate
    is_exact : whether the model and the form of its loads are taken for certain
    """

    hertz: Array
    errors: Array
    signal: Array
    correlation: Array
    factor_sd: Array
    is_exact: bool

    @property
    def relative(self) -> Array:
        """The RMS error over the RMS of the true vibration, (q,)."""
        error = self.errors.sum((0, 1))
        return np.sqrt(error / np.maximum(error + self.signal.sum(0), TINY))

    @property
    def remainder(self) -> Array:
        """The error that the factor leaves, (K, q), as shares that sum to 1."""
        whole = self.errors.sum(0)
        left = np.maximum(whole - self.factor_sd**2 * self.signal, 0.05 * whole) + TINY
        return left / left.sum(0)


_KNOWN: WeakKeyDictionary[Identification, dict[object, ErrorSpectrum]] = WeakKeyDictionary()


def error_spectrum(
    found: Identification, mode: Mode = "smoothed", absent: Collection[str] = ()
) -> ErrorSpectrum:
    """For a record without the `absent` sensors and inputs. It needs a true error."""
    known, key = _KNOWN.setdefault(found, {}), (mode, frozenset(absent))
    if key not in known:
        known[key] = (
            _of_fields(found.wiener.without(list(absent)))
            if found.wiener
            else _of_filter(found, mode, absent)
        )
    return known[key]


def _of_fields(wiener: WienerFilter) -> ErrorSpectrum:
    """Loads keep their pattern and a model its faults, so their errors follow the estimate.

    Such an error is a gain that varies slowly with frequency. Its mean over the estimate's
    spectrum is a factor, which no length of record averages out.
    """
    errors, signal = (x * wiener.weights[:, None] for x in (wiener.errors, wiener.signal))
    lasting = errors.sum(0) - errors[CAUSES.index("noise")]
    # Where the error outweighs the estimate, the rest of it is not the estimate's shape.
    overlap = np.sqrt(np.minimum(lasting, signal) * signal) / np.maximum(signal.sum(0), TINY)
    logs = np.log(wiener.omega)
    alike = np.exp(-0.5 * (np.subtract.outer(logs, logs) / _ALIKE_OVER) ** 2)
    factor_sd = np.maximum(np.sqrt((alike @ overlap * overlap).sum(0)), wiener.gain_sd)
    hertz = wiener.omega / (2 * np.pi)
    return ErrorSpectrum(hertz, errors, signal, wiener.correlation, factor_sd, is_exact=False)


def _of_filter(found: Identification, mode: Mode, absent: Collection[str]) -> ErrorSpectrum:
    """The error of the Kalman filter itself, under the noise that it was made for."""
    system, covariance = found.realisation.system, found.realisation.covariance
    n, r, q = len(system.A), len(found.sensors), len(found.virtual)
    present = [i for i, channel in enumerate(found.sensors) if channel.name not in absent]
    angles, root = _angles(system.A), covariance_root(covariance)
    omega = angles * found.sample_rate / found.stride
    weights = found.stride * band_weights(omega, found.sample_rate, found.band)[:, None]
    response, m = found.white_noise_system().response(angles), len(found.inputs)
    gain = found.filter(present).response(angles, mode)[:, :q]
    missed = response[:, r:, m:] - gain @ response[:, present, m:]
    whole = (np.abs(missed) ** 2).sum(2) * weights
    signal = (np.abs(response[:, r:] - np.pad(missed, ((0, 0), (0, 0), (m, 0)))) ** 2).sum(2)
    signal *= weights
    noise = np.minimum(powers(gain, _own_noise(root, n, present)) * weights, whole)
    size = np.maximum(signal.sum(0), TINY)
    model = found.allowance[:q] * signal / size
    crossed = np.einsum("k,kia,kja->ij", weights[:, 0], missed, missed.conj()).real
    sd = np.sqrt(np.maximum(np.diag(crossed), TINY))
    return ErrorSpectrum(
        omega / (2 * np.pi),
        np.array([noise, whole - noise, model]),
        signal,
        crossed / np.outer(sd, sd),
        np.sqrt(model.sum(0) / size),
        is_exact=not model.any(),
    )


def _own_noise(root: Array, states: int, present: list[int]) -> Array:
    """The covariance of that noise in the sensors which does not move the structure."""
    drives, sensed = root[:states], root[states:][present]
    drives = drives / np.maximum(np.linalg.norm(drives, axis=1, keepdims=True), TINY)
    own = sensed - sensed @ np.linalg.pinv(drives, 1e-6) @ drives
    return own @ own.T


def _angles(A: Array) -> Array:
    poles = np.linalg.eigvals(A)
    logs = np.log(poles[poles.imag > 0])
    ratios = np.maximum(-logs.real / np.abs(logs), 1e-4)
    return steps_about(logs.imag, ratios, _SLOWEST * logs.imag.min(initial=1) ** 0.5, np.pi, _STEP)
