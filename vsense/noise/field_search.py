"""The search for the likeliest spectra of records, alone or with the structure's parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

from vsense.common.samples import Array
from vsense.noise.field_likelihood import (
    BinnedRecord,
    RecordFit,
    error_sizes,
    following,
    sensor_spectrum,
    surroundings_of,
    veil,
)
from vsense.noise.fields import Loading
from vsense.noise.lines import CrossSpectra, Lines, binned, steps_about
from vsense.noise.spectral_model import LogSpectrum, SpectralModel, knots_of
from vsense.noise.transfer import Measured, Transfer
from vsense.noise.whittle import invert_lower
from vsense.structure.parameters.uncertain import UncertainModel
from vsense.structure.reduction.receptance import Between, ModalState

# The discrepancy that a search starts from, so that it comes down on the data from above.
_FIRST_DISCREPANCY = np.log(0.005)
_TRIED_SPEEDS = 14
# The usual densities of the fields that follow a measured input, as shares of it.
_MISSED = {"input": 1e-2, "ground": 1e-4, "supports": 1e-2, "members": 1e-3}
# However poor the fit, a wide bin counts as two lines.
_MOST_EXCESS = 0.5
# In units of log-likelihood: how far a step may climb, and the gain that decides between two fits.
_CLIMB, CLEARLY_BETTER = 30.0, 5.0
# The share of what the model misses of one sensor's driven response that it misses elsewhere too.
# Further sensors pin most of it down.
_TRANSFERRED = 0.6


@dataclass(frozen=True)
class Resolution:
    """The relative widths of bins and between knots, and `BinnedRecord.steadiness`."""

    bins: float
    knots: float
    steadiness: float


COARSE, FINE = Resolution(0.05, 0.5, 6.0), Resolution(0.04, 0.12, 1e9)


@dataclass(frozen=True, eq=False)
class Observation:
    """A record as the search is given it."""

    lines: Lines
    measured: Measured
    loading: Loading


def first_fit(
    seen: Observation, state: ModalState, known: Mapping[str, LogSpectrum] | None = None
) -> RecordFit:
    """A rough start: the fields share the motion, at the level that each frequency asks for."""
    lines, r = seen.lines, len(seen.measured.sensors)
    data = binned(lines.omega, lines.values, _starts(lines, state, COARSE), lines.independent)
    powers = np.einsum("kii->ki", data.gram[:, :r, :r]).real
    surroundings = surroundings_of(data.omega, uniform_filter1d(powers, 3, axis=0).clip(powers / 3))
    spectral = _spectral_model(seen, state, data.omega, COARSE, surroundings)
    record = BinnedRecord(
        seen.measured, data, spectral, surroundings, data.counts, state, COARSE.steadiness
    )
    if known is not None:
        return levelled(RecordFit.of(record, state, spectral.parameters(known)))
    x = spectral.parameters(
        {"discrepancy": LogSpectrum(np.ones(1), np.full(1, _FIRST_DISCREPANCY))}
    )
    return levelled(levelled(RecordFit.of(record, state, x)))


def levelled(fit: RecordFit) -> RecordFit:
    """With all fields scaled at each knot, by what the loads alone leave of the misfit."""
    spectral, r = fit.record.spectral, fit.whiten.shape[1]
    hats = fit.record.curves[:, spectral.spans[0]]
    counts = np.maximum(fit.record.data.counts, 1)
    # The logarithm of a mean of n exponential values is low by about 1 / 2n.
    logs = np.log(fit.misfit / r) + 0.5 / (counts * r)
    x = fit.x.copy()
    for span in spectral.spans[: len(spectral.scales)]:
        x[span] += logs @ hats / np.maximum(hats.sum(0), 1e-9)
    return fit.at(x)


def rebinned(seen: Observation, fit: RecordFit, resolution: Resolution) -> RecordFit:
    """The fit on new bins and knots, untempered.

    Each line is whitened by the fit before it is added to its bin, so that the model's own change
    across a bin does not blur what precise sensors tell.
    """
    lines, measured, state = seen.lines, seen.measured, fit.state
    starts, r = _starts(lines, state, resolution), len(measured.sensors)
    centres = np.add.reduceat(lines.omega, starts) / np.diff(starts, append=len(lines.omega))
    # Halfway between the centres too, or the splines would miss the peaks.
    grid = np.unique(np.r_[centres, (centres[1:] + centres[:-1]) / 2, lines.omega[[0, -1]]])
    transfer = Transfer.of(state, seen.loading, measured, grid, measured.sensors)
    spectra = ModelSpectra.of(fit, transfer)
    root = np.linalg.cholesky(sensor_spectrum(transfer.patterns, spectra.densities, spectra.veil))
    whiten = invert_lower(root)
    rows = np.concatenate([whiten, -whiten @ transfer.inputs], axis=2)
    values = lines.values.copy()
    values[:, :, :r] = np.einsum("fij,sfj->sfi", CubicSpline(grid, rows)(lines.omega), lines.values)
    data, at = binned(lines.omega, values, starts, lines.independent), grid.searchsorted(centres)
    back = np.tile(np.eye(values.shape[2], dtype=complex), (len(at), 1, 1))
    back[:, :r] = np.concatenate([root[at], transfer.inputs[at]], axis=2)
    data = CrossSpectra(centres, data.counts, back @ data.gram @ back.conj().mT)
    spectral = fit.record.spectral
    spectral = replace(spectral, knots=knots_of(centres, lines.spacing, resolution.knots, 6))
    transfer = Transfer(centres, transfer.forces[at], transfer.patterns[at], transfer.inputs[at])
    record = BinnedRecord(
        measured,
        data,
        spectral,
        spectra.surroundings[at],
        data.counts,
        state,
        resolution.steadiness,
    )
    x = spectral.parameters(fit.record.spectral.spectra(fit.x))
    return RecordFit(record, state, transfer, x)


def tempered(fit: RecordFit) -> RecordFit:
    """With the bins' weights cut by the misfit, or a long record would be too sure."""
    counts, scatter = fit.record.data.counts, fit.scatter
    excess, usual = 0.0, np.minimum(scatter, np.quantile(scatter, 0.95))
    # A lasting misfit adds to the scatter in proportion to the counts.
    for _ in range(8):
        expected = 1 + excess * counts
        excess += ((usual / expected).mean() - 1) / (usual * counts / expected**2).mean()
        excess = max(excess, 0.0)
    weights = counts / (1 + min(excess, _MOST_EXCESS) * counts)
    return replace(fit, record=replace(fit.record, weights=weights))


def with_best_speeds(fit: RecordFit) -> RecordFit:
    """With the best of many speeds for each travelling field, as the likelihood has many peaks."""
    spectral, omega = fit.record.spectral, fit.record.data.omega
    for number, (field, _) in enumerate(spectral.travelling):
        if fit.whiten.shape[1] < 2:
            continue
        x, own = fit.x.copy(), spectral.spans[spectral.loading.fields.index(field)]
        for term, span in zip(spectral.terms, spectral.spans, strict=False):
            x[span] *= not term.name.startswith("level")
        for other, span in zip(spectral.loading.fields, spectral.spans, strict=False):
            if other.kind == "local":
                x[own] = np.logaddexp(x[own], x[span])
                x[span] = x[own] - 3
        trials = []
        slowest = max(min(10 / omega[0], 300 / spectral.pace), 8 / omega[-1])
        tried = np.geomspace(4 / omega[-1], slowest, _TRIED_SPEEDS)
        for slowness in [field.length / field.speed] if field.speed else tried:
            for odds, spread in ((-4.0, 0.05), (0.0, 0.1), (4.0, 0.05)):
                spectral.waves(x)[number] = (-1, np.log(spread * slowness), np.log(slowness), odds)
                trials.append(levelled(fit.at(x.copy())))
        best = min(trials, key=lambda trial: trial.likelihood)
        trials = [descend_spectra(fit, 5, 1.0), descend_spectra(best, 8, 1.0)]
        is_clear = trials[1].value < trials[0].value - 3 * CLEARLY_BETTER
        fit = trials[1] if field.moves or is_clear else trials[0]
    return fit


@dataclass(frozen=True, eq=False)
class ModelSpectra:
    """A fit's spectra at other frequencies than its bins.

    Attributes
    ----------
    densities : (K, sources), in SI
    inputs : (K, m, m), the measured inputs' cross-spectra
    surroundings : (K, c), of the transfer's channels, the sensors first
    discrepancy : (K,), the share of those by which the model is off at a usual channel
    veil : (K, r)
    """

    densities: Array
    inputs: Array
    surroundings: Array
    discrepancy: Array
    veil: Array

    @classmethod
    def of(cls, fit: RecordFit, transfer: Transfer) -> "ModelSpectra":
        record, omega, r = fit.record, transfer.omega, fit.whiten.shape[1]
        spectral, centres = record.spectral, record.data.omega
        inputs = interpolated(omega, centres, _running_mean(record.data, slice(r, None)))
        densities = spectral.densities(fit.x, omega, spectral.curves(omega))
        densities[:, : transfer.patterns.shape[2]] *= following(
            fit.state, spectral.loading, record.measured, omega, inputs
        )
        surroundings = surroundings_of(omega, transfer.powers(densities, inputs))
        own = surroundings[:, :r]
        densities[:, transfer.patterns.shape[2] :] *= error_sizes(record.measured, omega, own)
        discrepancy = np.exp(spectral.spectra(fit.x)["discrepancy"](omega))
        discrepancy += _TRANSFERRED / r**3 * np.interp(omega, centres, fit.missed_by_inputs)
        return cls(densities, inputs, surroundings, discrepancy, veil(record.measured, omega, own))


def interpolated(omega: Array, known: Array, values: Array) -> Array:
    """Linearly along the first axis, which keeps cross-spectra positive; level beyond the ends."""
    place = np.interp(omega, known, np.arange(len(known)))
    below = np.minimum(place.astype(int), len(known) - 2)
    share = (place - below).reshape(-1, *[1] * (values.ndim - 1))
    return (1 - share) * values[below] + share * values[below + 1]


def _running_mean(data: CrossSpectra, channels: slice) -> Array:
    gram = data.gram[:, channels, channels]
    padded = np.concatenate([gram[:1], gram, gram[-1:]])
    return (padded[:-2] + 2 * gram + padded[2:]) / 4


def _starts(lines: Lines, state: ModalState, resolution: Resolution) -> Array:
    omega = lines.omega
    edges = steps_about(state.omega, state.ratios, omega[0], omega[-1], resolution.bins)
    return np.unique(np.searchsorted(omega, edges[:-1] * (1 - 1e-9)))


def _spectral_model(
    seen: Observation, state: ModalState, omega: Array, resolution: Resolution, powers: Array
) -> SpectralModel:
    """Scaled so that the fields drive the lowest modes alike, and together explain the record."""
    loading, measured = seen.loading, seen.measured
    modes = state.elastic[: max(3, int((state.omega < omega[-1]).sum()))]
    forces = np.abs(state.vectors[:, modes].T @ loading.patterns) ** 2 / state.mass[modes, None]
    knots = knots_of(omega, seen.lines.spacing, resolution.knots, 6)
    names = tuple(map(str, measured.sensors))
    pace = float(min(state.omega[0], omega[-1] / 4))
    flat = SpectralModel(loading, names, knots, np.zeros(len(loading.fields)), pace)
    unit = flat.densities(flat.mean, np.array([pace]), flat.curves(np.array([pace])))[0]
    drives = forces.sum(0) * unit[: forces.shape[1]]
    means = flat.mean[[span.start for span in flat.spans[: len(loading.fields)]]]
    sizes = np.array([drives[own].sum() for own in loading.columns]) / np.exp(means)
    flat = replace(flat, scales=-np.log(np.where(sizes > 0, sizes, 1.0)))
    transfer = Transfer.of(state, loading, measured, omega, measured.sensors)
    m = len(measured.inputs)
    free = np.concatenate([np.full(len(f.groups), f.follows is None) for f in loading.fields])
    model = transfer.powers(
        flat.densities(flat.mean, omega, flat.curves(omega))[:, : len(free)] * free,
        np.zeros((m, m)),
    )
    level = np.median(
        np.log((powers / measured.variances).sum(1) / (model / measured.variances).sum(1))
    )
    follows = np.array([field.follows is not None for field in loading.fields])
    return replace(
        flat,
        scales=np.where(
            follows, [np.log(_MISSED.get(f.kind, 1)) for f in loading.fields], flat.scales + level
        ),
    )


@dataclass(frozen=True, eq=False)
class JointFit:
    """The negative log-posterior of a structure's parameters x and of several records' spectra.

    `precision` is that of the structure's prior. Without it the structure stays as it is.
    """

    model: UncertainModel | None
    x: Array
    precision: Array
    fits: tuple[RecordFit, ...]

    @cached_property
    def value(self) -> float:
        return float(self.x @ self.precision @ self.x / 2) + sum(fit.value for fit in self.fits)

    @cached_property
    def derivatives(self) -> list[tuple[Array, Array]]:
        if self.model is None:
            return [fit.derivatives() for fit in self.fits]
        slopes = self.model.sensitivities(self.x, self.fits[0].state)
        return [fit.derivatives(self.model, slopes) for fit in self.fits]

    def reduced(self, damping: float = 0.0) -> tuple[Array, Array, list[Array]]:
        """The records' gradient and information by x, with their spectra eliminated.

        Last, for each record, the rows from [1, step of x] to the step of its spectra.
        """
        p = len(self.x)
        pull, information, followers = np.zeros(p), np.zeros((p, p)), []
        for fit, (gradient, whole) in zip(self.fits, self.derivatives, strict=True):
            steps, own = fit.record.spectral.steps, whole[p:, p:].copy()
            brake = damping * (np.abs(gradient[p:]) / steps + 1 / steps**2)
            own.flat[:: len(own) + 1] += brake + 1e-11 * np.diag(own)
            factor = scipy.linalg.cho_factor(own, overwrite_a=True, check_finite=False)
            both = np.column_stack([gradient[p:], whole[p:, :p]])
            followers.append(-scipy.linalg.cho_solve(factor, both, check_finite=False))
            pull += gradient[:p] + whole[:p, p:] @ followers[-1][:, 0]
            information += whole[:p, :p] + whole[:p, p:] @ followers[-1][:, 1:]
        return pull, (information + information.T) / 2, followers

    def stepped(self, damping: float) -> "JointFit":
        pull, information, followers = self.reduced(damping)
        x, fits, move = self.x, self.fits, np.zeros(0)
        if self.model is not None:
            longest = np.sqrt(np.diag(self.model.covariance))
            pull = pull + self.precision @ x
            brake = np.diag(10 * damping / longest**2)
            move = -np.linalg.solve(information + self.precision + brake, pull)
            move /= max(1.0, float(np.abs(move / longest).max()) / 1.5)
            x = x + move
            state = self.model.state(x)
            fits = tuple(RecordFit.of(fit.record, state, fit.x) for fit in fits)
        moved = []
        for fit, follower in zip(fits, followers, strict=True):
            steps = fit.record.spectral.steps
            moved.append(fit.at(fit.x + np.clip(follower @ np.r_[1.0, move], -steps, steps)))
        return replace(self, x=x, fits=tuple(moved))

    def with_fits(self, fits: Sequence[RecordFit]) -> "JointFit":
        return replace(self, fits=tuple(fits))


def descend(joint: JointFit, iterations: int, tolerance: float) -> JointFit:
    """Fisher's scoring with Levenberg's damping, until a step gains less than `tolerance`."""
    best, damping = joint, 0.1
    for _ in range(iterations):
        for _ in range(5):
            try:
                trial = joint.stepped(damping)
                # Precise data make a curved valley. A step along it climbs the side a little,
                # and the next one comes down again.
                may_climb = joint is best and joint.model is not None and damping < 1
                if trial.value < best.value + _CLIMB * may_climb:
                    break
            except np.linalg.LinAlgError:
                pass
            joint, damping = best, max(6 * damping, 0.3)
        else:
            break
        gain, joint = best.value - trial.value, trial
        if gain > 0:
            best, damping = trial, damping / 3
            if gain < tolerance / (1 + damping):
                break
    return best


def descend_spectra(fit: RecordFit, iterations: int, tolerance: float) -> RecordFit:
    """The same for one record's spectra alone."""
    joint = JointFit(None, np.zeros(0), np.zeros((0, 0)), (fit,))
    return descend(joint, iterations, tolerance).fits[0]


def fit_spectra(seen: Observation, state: ModalState) -> RecordFit:
    """The likeliest spectra of a record on a given structure, searched afresh."""
    fit = descend_spectra(first_fit(seen, state), 6, 2.0)
    fit = with_best_speeds(fit)
    fit = descend_spectra(rebinned(seen, fit, COARSE), 8, 1.0)
    fit = descend_spectra(rebinned(seen, fit, FINE), 8, 1.0)
    return descend_spectra(tempered(rebinned(seen, fit, FINE)), 10, 0.3)


def with_hold(seen: Observation, fit: RecordFit, between: Between) -> tuple[Observation, RecordFit]:
    """The same fit on the same bins, with loads that run otherwise between samples."""
    measured = replace(seen.measured, between=between)
    record = replace(fit.record, measured=measured)
    return replace(seen, measured=measured), levelled(RecordFit.of(record, fit.state, fit.x))


def with_best_hold(seen: Observation, fit: RecordFit, holds: Sequence[Between]) -> RecordFit:
    """With another of the holds than the first, if the record clearly prefers it."""
    for between in holds[1:]:
        other_seen, other = with_hold(seen, fit, between)
        other = descend_spectra(other, 5, 1.0)
        if other.value < fit.value - CLEARLY_BETTER:
            fit = descend_spectra(tempered(rebinned(other_seen, other, FINE)), 10, 0.3)
    return fit
