"""Whittle's likelihood of a record, by the parameters of its spectra and of the structure."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from vsense.common.samples import Array, spans
from vsense.noise.fields import Loading
from vsense.noise.knot_sums import KnotSums
from vsense.noise.lines import CrossSpectra
from vsense.noise.spectral_model import SpectralModel
from vsense.noise.transfer import Measured, Transfer, hermitian_root, parameter_changes
from vsense.noise.whittle import invert_lower
from vsense.structure.parameters.uncertain import Sensitivities, UncertainModel
from vsense.structure.reduction.receptance import ModalState

# No sensor is taken as better than this share of its own spectrum, or round-off would rule.
_FLOOR = 1e-9
_CACHED = 1 << 18
_VEIL = 1e3
_THRIFT = 10.0
_SMOOTHING = 0.2


@dataclass(frozen=True, eq=False)
class BinnedRecord:
    """A record in bins, with all that stays the same while parameters are searched.

    Attributes
    ----------
    surroundings : (K, r), the spectra that the model's discrepancy is a share of
    weights : (K,), the counts, tempered where the data scatter by more than chance
    state : the structure when the bins were made
    steadiness : the shape of an inverse gamma prior on a factor of each bin's spectrum. A small
        one lets narrow loads pass that the knots cannot follow.
    """

    measured: Measured
    data: CrossSpectra
    spectral: SpectralModel
    surroundings: Array
    weights: Array
    state: ModalState
    steadiness: float

    @cached_property
    def energies(self) -> Array:
        """The strain energy that a unit density of each pattern gives in each bin, (K, J)."""
        energies = strain_energies(self.state, self.spectral.loading.patterns, self.data.omega)
        return energies * self.data.counts[:, None]

    @cached_property
    def driven(self) -> float:
        """The strain energy that the measured inputs give."""
        patterns = self.spectral.loading.inputs[:, self.measured.inputs]
        powers = np.einsum("kii->ki", self.data.gram).real[:, len(self.measured.sensors) :]
        energies = strain_energies(self.state, patterns, self.data.omega)
        return float(self.data.counts @ (energies * powers).sum(1))

    @cached_property
    def curves(self) -> Array:
        return self.spectral.curves(self.data.omega)

    @cached_property
    def sums(self) -> KnotSums:
        return KnotSums(self.curves, self.spectral.spans)

    @cached_property
    def sizes(self) -> Array:
        measured, omega, r = self.measured, self.data.omega, len(self.measured.sensors)
        loads = following(
            self.state, self.spectral.loading, measured, omega, self.data.gram[:, r:, r:]
        )
        return np.hstack([loads, error_sizes(measured, omega, self.surroundings)])

    @cached_property
    def veil(self) -> Array:
        return veil(self.measured, self.data.omega, self.surroundings)

    @cached_property
    def gram(self) -> Array:
        gram, r = self.data.gram.copy(), len(self.measured.sensors)
        gram[:, range(r), range(r)] += self.veil
        return gram

    @cached_property
    def input_root(self) -> Array:
        r = len(self.measured.sensors)
        return hermitian_root(self.data.gram[:, r:, r:])


@dataclass(frozen=True, eq=False)
class RecordFit:
    """The negative log-posterior of one record, at the spectral parameters x."""

    record: BinnedRecord
    state: ModalState
    transfer: Transfer
    x: Array

    @classmethod
    def of(cls, record: BinnedRecord, state: ModalState, x: Array) -> "RecordFit":
        measured, loading = record.measured, record.spectral.loading
        transfer = Transfer.of(state, loading, measured, record.data.omega, measured.sensors)
        return cls(record, state, transfer, x)

    def at(self, x: Array) -> "RecordFit":
        return replace(self, x=x)

    @cached_property
    def densities(self) -> Array:
        record = self.record
        densities = record.spectral.densities(self.x, record.data.omega, record.curves)
        return densities * record.sizes

    @cached_property
    def whiten(self) -> Array:
        """W, (K, r, r), with W S W* = I for the model's spectrum S of the sensors."""
        spectrum = sensor_spectrum(self.transfer.patterns, self.densities, self.record.veil)
        return invert_lower(np.linalg.cholesky(spectrum))

    @cached_property
    def _with_data(self) -> tuple[Array, Array]:
        """The whitened residual's cross-spectra with itself and with the inputs."""
        r = self.whiten.shape[1]
        residual = np.concatenate([self.whiten, -self.whiten @ self.transfer.inputs], axis=2)
        both = residual @ self.record.gram
        return both @ residual.conj().mT, both[:, :, r:]

    @property
    def observed(self) -> Array:
        """(K, r, r): the identity on average, if the model is right."""
        return self._with_data[0]

    @cached_property
    def misfit(self) -> Array:
        return np.maximum(np.einsum("kii->k", self.observed).real, 1e-12)

    @cached_property
    def log_determinant(self) -> Array:
        return -2 * np.log(np.einsum("kii->ki", self.whiten).real).sum(1)

    @cached_property
    def likelihood(self) -> float:
        record, r = self.record, self.whiten.shape[1]
        counts, shape = record.data.counts, record.steadiness
        fitting = (shape / counts + r) * np.log1p(counts * self.misfit / shape)
        return float(record.weights @ (self.log_determinant + fitting))

    @cached_property
    def value(self) -> float:
        return self.likelihood + self.record.spectral.prior(self.x) + self.thrift[0]

    @cached_property
    def thrift(self) -> tuple[float, Array]:
        """A prior against large loads that the sensors barely see, and each source's share, (K, J).

        It is a multiple of the logarithm of the record's strain energy.
        """
        energies = self.record.energies * self.densities[:, : self.transfer.patterns.shape[2]]
        total = energies.sum() + self.record.driven
        weight = min(_THRIFT, 0.02 * self.record.weights.sum())
        return weight * float(np.log(total)), weight * energies / total

    @cached_property
    def scatter(self) -> Array:
        """For each bin, the data's squared distance from the model over what chance would give."""
        r, counts = self.whiten.shape[1], np.maximum(self.record.data.counts, 1)
        apart = self._factors[:, None, None] * self.observed - np.eye(r)
        total = (apart.real**2 + apart.imag**2).sum((1, 2)) + (self._driven**2).sum(1)
        return counts * total / (r * r + self._driven.shape[1])

    @property
    def missed_by_inputs(self) -> Array:
        """In each bin, the share of the sensors' power that follows the inputs but is missed."""
        record, r = self.record, self.whiten.shape[1]
        gram, counts, m = record.data.gram, record.data.counts, len(record.measured.inputs)
        if not m:
            return np.zeros(len(counts))
        rows = np.concatenate([np.tile(np.eye(r), (len(gram), 1, 1)), -self.transfer.inputs], 2)
        crossed = rows @ gram[:, :, r:] @ invert_lower(record.input_root).conj().mT
        left = np.einsum("kij,kij->ki", rows @ gram, rows.conj()).real
        chance = np.minimum(m / counts, 0.5)[:, None]
        missed = ((np.abs(crossed) ** 2).sum(2) - chance * left) / (1 - chance)
        shares = uniform_filter1d((missed / record.surroundings).mean(1) * (counts > 2 * m), 9)
        known = uniform_filter1d(1.0 * (counts > 2 * m), 9)
        return np.clip(shares / np.maximum(known, 0.3), 0, 1)

    def derivatives(
        self, model: UncertainModel | None = None, slopes: Sensitivities | None = None
    ) -> tuple[Array, Array]:
        """The gradient and Fisher's information: by the structure's parameters, if given, and x."""
        record, (K, r, J) = self.record, self._whitened.shape
        spectral, weights, curves = record.spectral, record.weights, record.curves
        residual = real_form(self._factors[:, None, None] * self.observed - np.eye(r))[..., None]
        p, owners = len(model.parameters) if model and slopes else 0, len(spectral.spans)
        pull, overlaps = np.empty((K, owners)), np.empty((K, owners, owners))
        crossed, own_pull, own = np.empty((K, p, owners)), np.zeros(p), np.zeros((p, p))
        # A few bins at a time, so that the arrays of many sensors stay in the cache.
        for bins in spans(K, max(_CACHED // (r * r * max(p, J, owners)), 2)):
            atoms, weight = self._spectral_atoms(bins), weights[bins, None, None]
            pull[bins] = (atoms @ residual[bins] * weight)[..., 0]
            atoms = self._without_level(atoms, bins)
            weighted = (atoms * weight).mT
            overlaps[bins] = atoms @ weighted
            if model is None or slopes is None:
                continue
            changes = self._changes(model, slopes, bins)
            real, imaginary = changes[..., :r].real, changes[..., :r].imag
            spectra = (real + imaginary + (real - imaginary).mT).reshape(len(changes), p, -1)
            means = np.ascontiguousarray(changes[..., r:]).reshape(len(changes), p, -1).view(float)
            means = means * np.sqrt(2 * self._factors[bins])[:, None, None]
            pulls = spectra @ residual[bins] + means @ self._driven[bins, :, None]
            own_pull -= weights[bins] @ pulls[..., 0]
            spectra = self._without_level(spectra, bins)
            crossed[bins] = spectra @ weighted
            for part in (spectra, means):
                stacked = (part * np.sqrt(weight)).swapaxes(0, 1).reshape(p, -1)
                own += stacked @ stacked.T
        gradient, information = spectral.prior_derivatives(self.x)
        shares = self.thrift[1]
        pull[:, : len(spectral.terms)] -= shares @ spectral.membership[:, : shares.shape[1]].T
        if spectral.travelling:
            pull[:, len(spectral.terms) :] -= np.hstack(
                [np.einsum("kj,kjp->kp", shares[:, at], rates) for at, rates in self._wave_rates]
            )
        gradient -= (pull[:, spectral.owner] * curves).sum(0)
        record.sums.add_to(information, overlaps)
        if model is None or slopes is None:
            return gradient, information
        shared = np.hstack(
            [crossed[:, :, i].T @ curves[:, span] for i, span in enumerate(spectral.spans)]
        )
        return np.r_[own_pull, gradient], np.block([[own, shared], [shared.T, information]])

    @cached_property
    def _factors(self) -> Array:
        """The expected inverse of each bin's own factor on its spectrum."""
        counts, shape = self.record.data.counts, self.record.steadiness
        return (shape + counts * self.whiten.shape[1]) / (shape + counts * self.misfit)

    @cached_property
    def _driven(self) -> Array:
        """The residual's correlation with the whitened inputs, (K, 2 r m)."""
        crossed = self._with_data[1]
        if not crossed.size:
            return np.empty((len(crossed), 0))
        driven = crossed @ invert_lower(self.record.input_root).conj().mT
        return driven.reshape(len(driven), -1).view(float) * np.sqrt(2 * self._factors)[:, None]

    @cached_property
    def _whitened(self) -> Array:
        return self.whiten @ self.transfer.patterns

    def _without_level(self, atoms: Array, bins: slice) -> Array:
        """Less the information that each bin's own factor takes up."""
        r, counts, shape = (
            self.whiten.shape[1],
            self.record.data.counts[bins],
            self.record.steadiness,
        )
        if shape > 1e6:
            return atoms
        taken = (1 - np.sqrt(shape / (shape + counts * r)))[:, None] / r
        atoms[..., :: r + 1] -= (taken * atoms[..., :: r + 1].sum(2))[..., None]
        return atoms

    def _spectral_atoms(self, bins: slice) -> Array:
        """The whitened spectrum's change with each owner of parameters, (bins, owners, r²)."""
        spectral, densities = self.record.spectral, self.densities[bins]
        (K, r, J), members = self._whitened[bins].shape, spectral.membership
        # The terms of the loads come first, and then those of the sensors' errors.
        loads = int(members[:, :J].any(1).sum())
        outer = _outer_products(self._whitened[bins] * np.sqrt(densities[:, None, :J])).mT
        sizes = (members[loads:, J:] * densities[:, None, J:]).reshape(K, -1, 3, r).sum(2)
        atoms = [members[:loads, :J] @ outer, sizes @ _outer_products(self.whiten[bins]).mT]
        atoms += [rates[bins].mT @ outer[:, own] for own, rates in self._wave_rates]
        return np.concatenate(atoms, axis=1)

    @cached_property
    def _wave_rates(self) -> list[tuple[slice, Array]]:
        """Each travelling field's columns, and their log densities' slopes, (K, waves, 4)."""
        spectral, omega, found = self.record.spectral, self.record.data.omega, []
        for (field, own), at in zip(spectral.travelling, spectral.waves(self.x), strict=True):
            moved = [field.shares(omega, at + 1e-5 * step) for step in np.eye(len(at))]
            ratios = np.stack(moved, 2) / field.shares(omega, at)[..., None]
            found.append((own, (ratios - 1) / 1e-5))
        return found

    def _changes(self, model: UncertainModel, slopes: Sensitivities, bins: slice) -> Array:
        record, J = self.record, self._whitened.shape[2]
        loads = (self._whitened[bins] * self.densities[bins, None, :J]).conj().mT
        return parameter_changes(
            model,
            slopes,
            self.state,
            record.spectral.loading,
            record.measured,
            Transfer(*(part[bins] for part in vars(self.transfer).values())),
            record.measured.sensors,
            self.whiten[bins],
            loads,
            record.input_root[bins],
        )


def sensor_spectrum(patterns: Array, densities: Array, veil: Array) -> Array:
    """The sensors' cross-spectra, (K, r, r), less what the measured inputs cause."""
    K, r, J = patterns.shape
    spectrum = (patterns * densities[:, None, :J]) @ patterns.conj().mT
    errors = densities[:, J:].reshape(K, 3, r).sum(1) + veil
    spectrum[:, range(r), range(r)] *= 1 + _FLOOR
    spectrum[:, range(r), range(r)] += errors
    return spectrum


def strain_energies(state: ModalState, patterns: Array, omega: Array) -> Array:
    """The strain energy under each pattern of unit size, (K, J)."""
    flexibility = np.abs(state.receptance(omega)) ** 2 * state.stiffness
    return flexibility @ np.abs(state.vectors.T @ patterns) ** 2


def following(
    state: ModalState, loading: Loading, measured: Measured, omega: Array, inputs: Array
) -> Array:
    """What the patterns' densities are shares of, (K, J): 1, or what a measured input causes."""
    sizes = np.ones((len(omega), loading.columns[-1].stop))
    if not len(measured.inputs):
        return sizes
    powers = surroundings_of(omega, np.einsum("kii->ki", inputs).real)
    for field, own in zip(loading.fields, loading.columns, strict=True):
        if field.kind == "members":
            energies = strain_energies(state, loading.inputs[:, measured.inputs], omega)
            sizes[:, own] = (powers * energies).sum(1, keepdims=True)
        elif field.follows is not None:
            sizes[:, own] = powers[:, measured.inputs == field.follows]
            sizes[:, own] /= omega[:, None] ** (4 * (field.kind == "supports"))
    return sizes


def error_sizes(measured: Measured, omega: Array, surroundings: Array) -> Array:
    """What the sensors' white noise, drift and discrepancy are shares of, (K, 3 r)."""
    # A random walk whose variance over the record is about that of the sensor.
    slowest = max(measured.lowest, measured.band_start)
    walk = np.pi / measured.step * slowest / (omega[:, None] ** 2 + measured.lowest**2)
    white = np.broadcast_to(measured.variances, surroundings.shape)
    return np.hstack([white, walk * measured.variances, surroundings])


def veil(measured: Measured, omega: Array, surroundings: Array) -> Array:
    """A known noise, (K, r), that hides each sensor where drift has been filtered out of it."""
    is_hidden = omega[:, None] < 1.5 * measured.cutoffs
    floors = measured.floors / (1 + (omega[:, None] / measured.quasi_static) ** 4)
    return is_hidden * _VEIL * (surroundings + measured.variances) + floors


def surroundings_of(omega: Array, powers: Array) -> Array:
    """Spectra, (K, c), with their valleys filled, as a model is no better there than nearby."""
    logs = np.log(omega)
    kernel = np.exp(-0.5 * (np.subtract.outer(logs, logs) / _SMOOTHING) ** 2) * np.gradient(logs)
    floor = 1e-30 * powers.max(0) + np.finfo(float).tiny
    return powers + np.exp(kernel @ np.log(powers + floor) / kernel.sum(1)[:, None])


def real_form(hermitian: Array) -> Array:
    """Real vectors with the same inner products as the Hermitian matrices on the last two axes."""
    return (hermitian.real + hermitian.imag).reshape(*hermitian.shape[:-2], -1)


def _outer_products(columns: Array) -> Array:
    """The `real_form` of h h* for each column h of (K, r, J), as (K, r², J)."""
    a, b = columns.real, columns.imag
    outer = np.einsum("ckip,ckjp->kijp", np.array([a, b]), np.array([a - b, a + b]))
    return outer.reshape(len(columns), -1, columns.shape[2])
