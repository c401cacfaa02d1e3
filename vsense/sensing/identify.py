"""Identifying the noise of a record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from vsense.common.errors import MethodError
from vsense.common.heap import keep_heap
from vsense.common.samples import Array
from vsense.estimators import Covariances, Estimator, History, NoiseModel, Options, Sources
from vsense.estimators.guard import Checked, run_estimator
from vsense.estimators.problem import ANYWHERE, Problem
from vsense.estimators.realisation import Outputs, Realisation
from vsense.kalman import System
from vsense.kalman.steady import MODES, Mode
from vsense.records import Channel, Signals
from vsense.sensing.averaging import averaged
from vsense.sensing.correction import Correction
from vsense.sensing.error_band import out_of_band
from vsense.sensing.field_anchors import FieldAnchors
from vsense.sensing.identification import Identification, Source
from vsense.sensing.levels import operating_point
from vsense.sensing.pieces import overlapping
from vsense.sensing.refilling import refilled
from vsense.sensing.refining import field_filter, fit_fields, follow_fields
from vsense.sensing.scaling import ScaledProblem, scale_problem
from vsense.sensing.setup import Setup
from vsense.sensing.static import static_model
from vsense.sensing.structural import StructuralSetup
from vsense.sensing.warm_start import WarmStart
from vsense.sensing.whole_field import whole_field

_MOST_LOADS = 6
# Multiplications for the search of a filter that assists load fields: about a second.
_BUDGET = 3e9
# The dispersion of a model that fits, and the range of power over stretches of a steady record.
_FITS, _STEADY, _STRETCHES = 1.2, 2.0, 8


@dataclass(frozen=True)
class Method:
    """An estimator with its options."""

    estimator: Estimator
    options: Options
    package: str | None = None

    @property
    def uses_fields(self) -> bool:
        return self.estimator.uses_fields is not None and self.estimator.uses_fields(self.options)

    def allowed(self, correction: Correction | None) -> Correction | None:
        """A paper's estimator keeps the model that it is given, unless the user says otherwise."""
        return correction if correction and (self.uses_fields or correction.is_asked_for) else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Procedure:
    """What turns a record's signals into estimates: a model, its correction and a method."""

    setup: Setup
    method: Method
    correction: Correction | None = None
    mode: Mode = "smoothed"


def identify_record(
    setup: Setup,
    signals: Signals,
    method: Method,
    correction: Correction | None = None,
    hidden: Sequence[str] = (),
    rows: range | None = None,
    warm_starts: Sequence[WarmStart] = (),
    field: FieldAnchors | None = None,
) -> Identification:
    """Identify the noise from a record's sensors and inputs.

    Parameters
    ----------
    hidden : sensors to leave out. They are estimated in place of the virtual channels.
    rows : the part of the record to use; by default all
    warm_starts : what earlier records have shown, for the searches on a whole record to start from
    field : where the whole field is wanted
    """
    keep_heap()
    correction = method.allowed(correction)
    usable = {channel.name for channel in signals.channels} - set(hidden)
    # A gauge keeps the temperature coefficient that conditioning has fitted, for live use.
    gauges = {c.name: c for c in signals.channels if c.temperature}
    sensors = tuple(gauges.get(c.name, c) for c in setup.sensors if c.name in usable)
    inputs = tuple(c for c in setup.inputs if c.name in usable)
    sensors = overlapping(signals, sensors, inputs, rows or range(signals.length))
    virtual = tuple(c for c in setup.sensors if c.name in hidden) if hidden else setup.virtual
    stride = 1 if method.estimator.fits_band else setup.stride(signals.sample_rate, signals.band)
    scaled_problem = scale_problem(
        setup, signals, [c.name for c in sensors], correction, stride, rows
    )
    problem, r, q = scaled_problem.problem, len(sensors), len(virtual)
    outputs = _with_forces(scaled_problem.outputs([c.name for c in virtual]), problem)
    names, fit = [c.name for c in sensors], None
    if correction and method.uses_fields and virtual:
        problem = replace(problem, budget=_BUDGET)
        if followed := follow_fields(correction, signals, names, warm_starts):
            fit, problem = (
                followed[0],
                replace(problem, prior=followed[1].noise.for_problem(problem)),
            )
    checked = _run(method, problem, outputs)
    if better := refilled(problem, checked.realisation, signals, stride):
        problem = better
        checked = _run(method, problem, outputs)
    noise = checked.noise
    loads = _reported_loads(problem, noise)
    kept = [*range(q), *(q + j for j in loads)]
    scaled = checked.realisation.select(list(range(r)), [r + row for row in kept])
    forces = [scaled_problem.plant.forces[j] for j in loads]
    diagnostics = {**noise.diagnostics, "prediction_ratio": checked.prediction_ratio}
    removed = np.zeros((len(MODES), len(kept)))
    if checked.true_error:
        removed = out_of_band(scaled, problem)
    # Only a true P is stored, and a stored identification must give the very same filter.
    realisation = _in_si(scaled if checked.true_error else replace(scaled, P=None), problem)
    found = Identification(
        realisation=realisation,
        states=scaled_problem.plant.states + scaled.extra_states,
        sensors=sensors,
        inputs=inputs,
        virtual=virtual,
        loads=tuple(Channel(f.label, "reference", f.quantity, f.si_unit) for f in forces),
        sample_rate=signals.sample_rate,
        band=signals.band,
        stride=stride,
        true_error=checked.true_error,
        input_variances=problem.scales.inputs**2,
        means=_means(realisation.system, signals, sensors, inputs),
        static=static_model(problem, noise, outputs[kept]),
        out_of_band=removed,
        allowance=np.zeros(len(kept)),
        estimator=method.estimator.name,
        diagnostics=diagnostics,
        sources=_sources(scaled_problem, noise) if isinstance(noise, Sources) else (),
        history=_history(noise, problem),
    )
    if not correction or not method.uses_fields:
        return found
    refines = bool(virtual) and (
        correction.is_updated or correction.campaign or _needs_fields(setup, problem, found)
    )
    if not (refines or field):
        return found
    is_searched, fit = fit is None, fit or fit_fields(correction, signals, names, rows)
    if field:
        found = replace(found, field=whole_field(field, fit, correction, signals))
    if not refines:
        return found
    if is_searched and isinstance(noise, Sources):
        found = replace(found, warm_start=WarmStart.of(noise, problem, fit))
    fields = field_filter(fit, correction, signals, [c.name for c in virtual])
    # A campaign has corrected the fields' estimate as it is.
    return found.with_wiener(fields if correction.campaign else averaged(fields, fit, found))


def _run(method: Method, problem: Problem, outputs: Outputs) -> Checked:
    """A filter that only assists the fields must not cost the record: a simpler one will do."""
    try:
        return run_estimator(method.estimator, problem, method.options, outputs, method.package)
    except MethodError:
        if not problem.budget:
            raise
        return _run(method, replace(problem, budget=0.0, prior=None), outputs)


def _needs_fields(setup: Setup, problem: Problem, found: Identification) -> bool:
    """False if steady white forces on the given model explain the record: the filter is exact."""
    if found.diagnostics.get("coloured_terms") or float(found.diagnostics["dispersion"]) > _FITS:
        return True
    scales = problem.scales
    errors = found.filter().innovations(problem.y * scales.sensors, problem.u * scales.inputs)
    powers = [(part**2).mean() for part in np.array_split(errors / errors.std(0), _STRETCHES)]
    is_spread = isinstance(setup, StructuralSetup) and setup.mechanics.spread_loads
    return bool(is_spread) or max(powers) > _STEADY * min(powers)


def _means(
    system: System, signals: Signals, sensors: Sequence[Channel], inputs: Sequence[Channel]
) -> dict[str, float]:
    """Each measured channel's mean in SI, the operating point of plain inputs included."""
    means = {c.name: signals.mean[c.name] for c in (*sensors, *inputs)}
    names = [channel.name for channel in inputs]
    for name, level in zip(names, operating_point(system, signals, names)[0], strict=True):
        means[name] += float(level)
    return means


def _with_forces(outputs: Outputs, problem: Problem) -> Outputs:
    """The forces themselves as further outputs."""
    padded = (np.pad(rows, ((0, len(problem.forces)), (0, 0))) for rows in vars(outputs).values())
    longer, J = Outputs(*padded), len(problem.forces)
    longer.H[-J:] = longer.direct[-J:, -J:] = np.diag(problem.scales.forces)
    return longer


def _reported_loads(problem: Problem, noise: NoiseModel) -> list[int]:
    """The named loads or, without any, the strongest forces."""
    if not isinstance(noise, Sources):
        return []
    if named := [j for j, group in enumerate(problem.groups) if group != ANYWHERE]:
        return named
    strengths = sum(component.forces for component in noise.components)
    return sorted(np.argsort(-np.asarray(strengths), kind="stable")[:_MOST_LOADS].tolist())


def _in_si(scaled: Realisation, problem: Problem) -> Realisation:
    system, scales = scaled.system, problem.scales
    states = scipy.linalg.block_diag(scales.states, np.eye(len(scaled.extra_states)))
    inverse = np.linalg.inv(states)
    sizes = np.concatenate([scales.sensors, np.ones(len(system.C) - scaled.sensors)])[:, None]
    both = scipy.linalg.block_diag(states, np.diag(sizes[:, 0]))
    converted = System(
        states @ system.A @ inverse,
        states @ system.B / scales.inputs,
        sizes * system.C @ inverse,
        sizes * system.D / scales.inputs,
    )
    P = None if scaled.P is None else states @ scaled.P @ states.T
    return replace(scaled, system=converted, covariance=both @ scaled.covariance @ both.T, P=P)


def _sources(scaled_problem: ScaledProblem, noise: Sources) -> tuple[Source, ...]:
    problem, found = scaled_problem.problem, []
    names = [*problem.forces, *problem.sensors]
    sizes = np.concatenate([problem.scales.forces, problem.scales.sensors])
    for component in noise.components:
        shape, power = component.shape, component.shape.variance(problem.sample_rate)
        sds: Array = sizes * np.sqrt(power * np.concatenate([component.forces, component.sensors]))
        found += [
            Source(names[j], shape.kind, shape.frequency_hz, shape.damping, float(sds[j]))
            for j in np.flatnonzero(sds)
        ]
    return tuple(found)


def _history(noise: NoiseModel, problem: Problem) -> History | None:
    if not isinstance(noise, Covariances) or noise.history is None:
        return None
    history, states, sensors = noise.history, problem.scales.states, problem.scales.sensors
    return History(
        history.samples, states @ history.Q @ states.T, history.R * np.outer(sensors, sensors)
    )
