"""Following the structure and its sensors from record to record, about the updated model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsense.common.errors import MethodError
from vsense.common.notices import collect
from vsense.common.samples import Array
from vsense.monitoring.drifting import DriftingModel
from vsense.monitoring.tracked import WHOLE, Evidence, Subject, SubjectKind, Tracked, TrackedValue
from vsense.noise.field_likelihood import RecordFit
from vsense.noise.field_search import (
    JointFit,
    Observation,
    Resolution,
    descend,
    descend_spectra,
    first_fit,
    rebinned,
    tempered,
)
from vsense.records import Signals
from vsense.sensing.correction import Correction
from vsense.sensing.pieces import overlapping
from vsense.structure.reduction.receptance import ModalState

# Smooth spectra keep the search short, and a factor on each bin lets narrow loads pass.
_RESOLUTION = Resolution(0.05, 0.4, 40.0)
# Logarithms of the factor on the whole stiffness that are tried first.
_SCAN = np.linspace(-0.15, 0.15, 11)
# Without a measured input, a gain that all sensors share is a change of the loads.
_SHARED_GAIN = 0.002
# Directions in which a record adds less than this share to the prior's precision are dropped.
_LEAST_INFORMATION = 0.5
_KINDS: dict[str, SubjectKind] = {
    "stiffness": "stiffness",
    "parts": "part",
    "local": "part",
    "frequencies": "mode",
    "gains": "gain",
}


@dataclass(frozen=True, eq=False)
class Tracker:
    """Fits each record by itself, so that no result depends on the order of the records.

    Attributes
    ----------
    reference : an update of every kind of parameter
    """

    reference: Correction
    sensors: tuple[str, ...]

    @cached_property
    def model(self) -> DriftingModel:
        return DriftingModel.about(self.reference, list(self.sensors))

    @cached_property
    def subjects(self) -> tuple[Subject, ...]:
        """What the entries of an `Evidence` stand for."""
        parameters = (self.model.parameters[i] for i in self.model.at(*_KINDS))
        return tuple(Subject(kind=_KINDS[p.kind], name=p.name) for p in parameters)

    def track(self, signals: Signals) -> Tracked:
        """Fit the drifting parameters together with the record's spectra."""
        fields, sensors = self.reference.fields, self._usable(signals)
        seen = fields.observe(signals, sensors, self.reference.between or fields.holds[0])
        try:
            return self._described(seen, self._settled(seen), sensors)
        except np.linalg.LinAlgError:
            raise MethodError("the sensors' spectrum is singular") from None

    @staticmethod
    def moved(reference: Correction, tracked: Tracked) -> Correction:
        """The reference with the record's own whole stiffness, which temperature moves most."""
        mean = reference.mean.copy()
        mean[reference.model.at("stiffness")] += np.log(tracked.stiffness[WHOLE].value)
        return replace(reference, mean=mean)

    def _usable(self, signals: Signals) -> list[str]:
        sensors, inputs = (
            tuple(c for c in signals.channels if c.role == role) for role in ("sensor", "input")
        )
        # Identification names those that their gaps rule out.
        with collect():
            kept = {c.name for c in overlapping(signals, sensors, inputs, range(signals.length))}
        return [name for name in self.sensors if name in kept]

    @cached_property
    def _scanned(self) -> list[tuple[Array, ModalState]]:
        along = np.eye(len(self.model.parameters))[self.model.at("stiffness")[0]]
        return [(shift * along, self.model.state(shift * along)) for shift in _SCAN]

    def _shared_gain(self, seen: Observation) -> Array:
        """The direction in which all gains change alike, or zero if the record can tell it."""
        at, acts = self.model.gains
        along = np.zeros(len(self.model.parameters))
        along[at] = acts[:, seen.measured.sensors].mean(1) * (not len(seen.measured.inputs))
        return along

    def _settled(self, seen: Observation) -> JointFit:
        fit, shared = first_fit(seen, self.reference.state), self._shared_gain(seen)
        precision = np.linalg.inv(self.model.covariance)
        precision += np.outer(shared, shared) / _SHARED_GAIN**2
        trials = ((x, RecordFit.of(fit.record, state, fit.x)) for x, state in self._scanned)
        x, fit = min(trials, key=lambda trial: trial[1].likelihood)
        joint = JointFit(self.model, x, precision, (descend_spectra(fit, 2, 5.0),))
        joint = descend(joint, 8, 5.0)
        # The bins follow the peaks, so they are laid again once those have moved.
        for _ in range(3):
            before = joint.with_fits([tempered(rebinned(seen, joint.fits[0], _RESOLUTION))])
            joint = descend(before, 10, 1.0)
            if before.value - joint.value < 30:
                break
        return joint

    def _described(self, seen: Observation, joint: JointFit, sensors: Sequence[str]) -> Tracked:
        model, (gradient, information, _) = self.model, joint.reduced()
        pull = information @ joint.x - gradient
        covariance = np.linalg.inv(information + joint.precision)
        x, (fit,), shared = covariance @ pull, joint.fits, self._shared_gain(seen)

        def table(names: Sequence[str], values: Array, rows: Array) -> dict[str, TrackedValue]:
            """From `rows`, which turn the parameters into the logarithms of the values."""
            sds = values * np.sqrt(np.einsum("mp,pq,mq->m", rows, covariance, rows))
            return {
                name: TrackedValue(value=_short(value), sd=float(f"{sd:.3g}"))
                for name, value, sd in zip(names, values, sds, strict=True)
            }

        state, last_step = fit.state, x - joint.x
        count = max(int((self.reference.state.omega < seen.lines.omega[-1]).sum()), 1)
        modes = [f"mode {i + 1}" for i in state.elastic[:count]]
        stiffening, damping = (rows[:count] for rows in model.modal_rows(joint.x, state))
        hertz = state.omega[:count] / (2 * np.pi) * np.exp(stiffening @ last_step / 2)
        parts = {WHOLE: stiffening.mean(0)} | model.part_rows
        on_parts = np.array(list(parts.values()))
        on_gains = np.eye(len(x))[model.at("gains")[np.isin(self.sensors, sensors)]]
        gains = np.exp(on_gains @ x)
        spectra = fit.record.spectral.spectra(fit.x)
        shares = np.exp([spectra[f"noise {i}"].values[0] / 2 for i in seen.measured.sensors])
        noise = shares * np.sqrt(seen.measured.variances)
        return Tracked(
            frequency_hz=table(modes, hertz, stiffening / 2),
            damping=table(modes, state.ratios[:count] * np.exp(damping @ last_step), damping),
            stiffness=table(list(parts), np.exp(on_parts @ x), on_parts),
            gain=table(sensors, gains / (np.median(gains) if shared.any() else 1), on_gains),
            noise=dict(zip(sensors, map(_short, noise), strict=True)),
            noise_share=dict(zip(sensors, map(_short, shares), strict=True)),
            evidence=self._evidence(pull, information, shared),
        )

    def _evidence(self, pull: Array, information: Array, shared: Array) -> Evidence:
        """The likelihood of the subjects, whatever the damping and a shared gain may be."""
        model, unit = self.model, np.eye(len(pull))
        scales, kept, damping = (
            np.sqrt(np.diag(model.covariance)),
            model.at(*_KINDS),
            model.at("damping"),
        )
        if shared.any():
            # Only the differences between the gains count.
            centring = unit - np.outer(shared > 0, shared)
            pull, information = centring.T @ pull, centring.T @ information @ centring
        own = information[np.ix_(damping, damping)] + np.diag(scales[damping] ** -2)
        follows = np.linalg.solve(own, information[damping]).T
        pull = (pull - follows @ pull[damping])[kept] * scales[kept]
        information = (information - follows @ information[damping]) * np.outer(scales, scales)
        sizes, directions = np.linalg.eigh(information[np.ix_(kept, kept)])
        directions, roots = (
            directions.T[sizes > _LEAST_INFORMATION],
            np.sqrt(sizes[sizes > _LEAST_INFORMATION]),
        )
        # A mode's own parameter is its flexibility, and its subject is its stiffness.
        signs = np.array([-1 if subject.kind == "mode" else 1 for subject in self.subjects])
        return Evidence.of(
            roots[:, None] * directions * signs / scales[kept], directions @ pull / roots
        )


def _short(value: float) -> float:
    return float(f"{value:.6g}")
