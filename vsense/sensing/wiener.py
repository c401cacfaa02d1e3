"""The best linear estimate from a whole record (Wiener 1949), and the spectrum of its error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsense.common.samples import Array
from vsense.noise.transfer import hermitian_root
from vsense.noise.whittle import invert_lower
from vsense.records.band import passed_power
from vsense.sensing.static import Static

CAUSES = ("noise", "loads", "model")


@dataclass(frozen=True, eq=False, kw_only=True)
class WienerFilter:
    """From r sensors y and m inputs u to q targets, at K frequencies and in SI.

    The mean of a spectrum from 0 to the Nyquist frequency is a variance. None has been through the
    record's band filter.

    Attributes
    ----------
    omega : (K,), in rad/s
    gain : (K, q, r + m), from [y; u]
    driven : (K, r, m), the sensors' response to the inputs
    residual, inputs : (K, r, r) and (K, m, m), the spectra of y - driven u and of u
    errors : (3, K, q), the spectrum of the error from each of the `CAUSES`
    correlation : (q, q), of the targets' errors
    gain_sd : (q,), of the share of the model's error that is a factor on the estimate
    static : for the means, with the sensors and then the targets as its outputs
    """

    sensors: tuple[str, ...]
    input_names: tuple[str, ...]
    targets: tuple[str, ...]
    sample_rate: float
    band: tuple[float, float] | None
    omega: Array
    gain: Array
    driven: Array
    residual: Array
    inputs: Array
    errors: Array
    correlation: Array
    gain_sd: Array
    static: Static

    @cached_property
    def weights(self) -> Array:
        """(K,), which sum a spectrum to its variance inside the band."""
        return band_weights(self.omega, self.sample_rate, self.band)

    @cached_property
    def spectrum(self) -> Array:
        """Of [y; u], (K, r + m, r + m)."""
        crossed = self.driven @ self.inputs
        own = self.residual + crossed @ self.driven.conj().mT
        return np.block([[own, crossed], [crossed.conj().mT, self.inputs]])

    @cached_property
    def signal(self) -> Array:
        """The estimates' spectra, (K, q)."""
        return self.power(self.gain)

    @property
    def covariance(self) -> Array:
        """Of the estimates inside the band, (q, q)."""
        crossed = self.gain @ self.spectrum @ self.gain.conj().mT
        return np.tensordot(self.weights, crossed.real, 1)

    @property
    def variances(self) -> Array:
        """Of the error from each of the `CAUSES`, (3, q)."""
        return self.weights @ self.errors

    def power(self, gain: Array) -> Array:
        """The spectra, (K, rows), of what any filter makes of [y; u]."""
        r = len(self.sensors)
        driven = gain[..., :r] @ self.driven + gain[..., r:]
        return powers(gain[..., :r], self.residual) + powers(driven, self.inputs)

    def without(self, absent: Sequence[str]) -> "WienerFilter":
        """The filter for a record that lacks some sensors or inputs. They are estimated first."""
        names = self.sensors + self.input_names
        kept = [i for i, name in enumerate(names) if name not in absent]
        if len(kept) == len(names):
            return self
        spectrum, r = self.spectrum[:, kept][:, :, kept], len(self.sensors)
        whiten = invert_lower(hermitian_root(spectrum))
        gain = self.gain @ self.spectrum[:, :, kept] @ whiten.conj().mT @ whiten
        lost = self.gain.copy()
        lost[:, :, kept] -= gain
        errors = self.errors.copy()
        errors[CAUSES.index("loads")] += self.power(lost)
        sensors = [i for i in kept if i < r]
        own, rest = slice(len(sensors)), slice(len(sensors), None)
        whiten = invert_lower(hermitian_root(spectrum[:, rest, rest]))
        driven = spectrum[:, own, rest] @ whiten.conj().mT @ whiten
        residual = spectrum[:, own, own] - driven @ spectrum[:, rest, own]
        if len(kept) - len(sensors) == len(self.input_names):
            driven, residual = self.driven[:, sensors], self.residual[:, sensors][:, :, sensors]
        outputs, inputs = (
            [*sensors, *range(r, r + len(self.targets))],
            np.array(kept[rest], int) - r,
        )
        return replace(
            self,
            sensors=tuple(names[i] for i in sensors),
            input_names=tuple(names[i] for i in kept[rest]),
            gain=gain,
            driven=driven,
            residual=residual,
            inputs=spectrum[:, rest, rest],
            errors=errors,
            static=Static(
                self.static.gain[outputs][:, inputs], self.static.covariance[outputs][:, outputs]
            ),
        )


def band_weights(omega: Array, sample_rate: float, band: tuple[float, float] | None) -> Array:
    nyquist = np.pi * sample_rate
    widths = np.diff(np.r_[0, (omega[1:] + omega[:-1]) / 2, omega[-1]]) / nyquist
    return widths * passed_power(band, sample_rate, omega / (2 * np.pi))


def powers(rows: Array, spectrum: Array) -> Array:
    """The diagonal of rows spectrum rows*, for each frequency."""
    return np.maximum(np.einsum("kij,kij->ki", rows @ spectrum, rows.conj()).real, 0)
