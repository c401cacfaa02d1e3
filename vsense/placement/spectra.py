"""The joint spectrum of all candidate sensors and virtual channels, for one plausible structure."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsense.common.samples import Array
from vsense.noise.field_likelihood import RecordFit, strain_energies, surroundings_of
from vsense.noise.field_search import ModelSpectra
from vsense.noise.fields import Loading
from vsense.noise.lines import steps_about
from vsense.noise.spectral_model import SpectralModel
from vsense.noise.transfer import Transfer
from vsense.structure.reduction.receptance import ModalState

_STEP = 0.07
# Without a record: the strain energy of other forces, beside that of the named and measured ones.
_BESIDE_NAMED = 1e-2
# The share of a channel's spectrum by which an updated model is usually still off.
_DISCREPANCY = 0.02**2


@dataclass(frozen=True, eq=False)
class Excitation:
    """What acts at K frequencies.

    Attributes
    ----------
    loads, inputs : (K, J) and (K, m, m), the spectra of the patterns and of the measured inputs
    discrepancy : (K,), the share of a channel's spectrum by which the model is off
    noise : (K,) by a channel's position, for the sensors of a record
    """

    loading: Loading
    loads: Array
    inputs: Array
    discrepancy: Array
    noise: Mapping[int, Array]


def frequencies(state: ModalState, low: float, high: float) -> Array:
    return steps_about(state.omega, state.ratios, low, high, _STEP)


def assumed_excitation(loading: Loading, state: ModalState, omega: Array) -> Excitation:
    """White loads. Each named or measured one strains the structure alike."""
    count, widths = len(loading.fields), np.gradient(omega)
    prior = SpectralModel(
        loading, (), np.geomspace(omega[0], omega[-1], 3), np.zeros(count), state.omega[0]
    )
    loads = prior.densities(prior.mean, omega, prior.curves(omega))
    energies = widths @ (loads * strain_energies(state, loading.patterns, omega))
    driven = widths @ strain_energies(state, loading.inputs, omega)
    for field, own in zip(loading.fields, loading.columns, strict=True):
        share = 1.0 if field.is_stated else _BESIDE_NAMED * (field.kind != "travelling")
        loads[:, own] *= share / (energies[own].sum() or np.inf)
    inputs = np.tile(np.diag(1 / np.where(driven > 0, driven, np.inf)), (len(omega), 1, 1))
    return Excitation(loading, loads, inputs, np.full(len(omega), _DISCREPANCY), {})


def fitted_excitation(loading: Loading, fit: RecordFit, omega: Array) -> Excitation:
    """The loads and the noise of a record. `loading` is the fit's, with all channels."""
    measured, r = fit.record.measured, len(fit.record.measured.sensors)
    own = fit.record.spectral.loading
    spectra = ModelSpectra.of(fit, Transfer.of(fit.state, own, measured, omega, measured.sensors))
    J, m = own.patterns.shape[1], own.inputs.shape[1]
    inputs = np.zeros((len(omega), m, m), complex)
    inputs[:, measured.inputs[:, None], measured.inputs] = spectra.inputs
    noise = spectra.densities[:, J : J + r] + spectra.densities[:, J + r : J + 2 * r] + spectra.veil
    return Excitation(
        loading,
        spectra.densities[:, :J],
        inputs,
        spectra.discrepancy,
        dict(zip(measured.sensors.tolist(), noise.T, strict=True)),
    )


@dataclass(frozen=True, eq=False)
class JointSpectrum:
    """c channels as rows on z: the coordinates, and the loads that reach a channel at once.

    A velocity's phase is dropped, which changes no error and keeps the rows real.

    Attributes
    ----------
    rows : (3, c, z), on the orders of ω
    unmeasured, measured : (K, z, z), the spectra of z under the loads and under the inputs
    """

    omega: Array
    rows: Array
    unmeasured: Array
    measured: Array

    @classmethod
    def of(cls, state: ModalState, excitation: Excitation, omega: Array) -> "JointSpectrum":
        loading, J = excitation.loading, excitation.loads.shape[1]
        direct = state.gains[:, None] * np.hstack([loading.direct, loading.input_direct])
        at_once = np.flatnonzero(direct.any(0))
        forces = state.vectors.T @ np.hstack([loading.patterns, loading.inputs])
        passed = np.tile(np.eye(forces.shape[1])[at_once], (len(omega), 1, 1))
        z = np.concatenate([state.receptance(omega)[:, :, None] * forces, passed], axis=1)
        rows = np.pad(state.rows, ((0, 0), (0, 0), (0, len(at_once))))
        rows[0, :, len(forces) :] = direct[:, at_once]
        rows[2] *= -1
        loads, inputs = z[:, :, :J], z[:, :, J:]
        return cls(
            omega,
            rows,
            loads * excitation.loads[:, None] @ loads.conj().mT,
            inputs @ excitation.inputs @ inputs.conj().mT,
        )

    @cached_property
    def own(self) -> Array:
        """Each channel's spectrum under the unmeasured loads, (K, c)."""
        return self._diagonal(self.unmeasured)

    @cached_property
    def whole(self) -> Array:
        """The same under the measured inputs too."""
        return self.own + (self._diagonal(self.measured) if self.measured.any() else 0.0)

    @cached_property
    def surroundings(self) -> Array:
        return surroundings_of(self.omega, self.whole)

    def crossed(self, channel: int) -> Array:
        """One channel's cross-spectra with all, (K, c), under the unmeasured loads."""
        powers = self.omega[:, None] ** np.arange(3)
        seen = ((powers @ self.rows[:, channel])[:, None] @ self.unmeasured)[:, 0]
        by_order = (powers[:, :, None] * seen[:, None]).reshape(len(seen), -1)
        rows = self.rows.mT.reshape(by_order.shape[1], -1)
        return by_order.real @ rows + 1j * (by_order.imag @ rows)

    def _diagonal(self, spectrum: Array) -> Array:
        found = np.empty((len(self.omega), self.rows.shape[1]))
        for k, omega in enumerate(self.omega):
            rows = self.rows[0] + omega * (self.rows[1] + omega * self.rows[2])
            found[k] = np.einsum("cz,cz->c", rows @ spectrum[k].real, rows)
        return np.maximum(found, 0)
