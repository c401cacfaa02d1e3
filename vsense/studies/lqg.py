"""The closed loop with identified and with wrong covariances (van Meurs 1988, section 6.4)."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from vsense.batch.parallel import parallel_map
from vsense.common.errors import InputError, MethodError, VsenseError, suggest
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.estimators.realisation import Realisation
from vsense.records import Channel
from vsense.sensing.channel_units import unit_size
from vsense.simulation.simulator import stationary_rms
from vsense.studies.control import Control
from vsense.studies.experiment import Experiment, described, per_channel
from vsense.studies.truth import TRUE, true_realisation

NO_CONTROL = "no control"
_DECADES = 4
_WRONG_FACTORS = (0.01, 100)
_STREAM = (0, 2)


def lqg(experiment: Experiment, size: int, jobs: int, scheduler: str | None) -> xr.Dataset:
    """Costs are exact expectations. `size` factors on the loads' variance make the sweep."""
    with experiment.system.sensor.blamed():
        control, channels = _control(experiment)
    simulator, true = experiment.simulator, experiment.truth.realisation
    # Faults of the true design are the user's to mend, so they are raised.
    least = control.cost(stationary_rms(control.loop(true)))
    with experiment.record() as record:
        found = experiment.identify_all(record)
    models = {k: v.realisation for k, v in found.items() if not isinstance(v, VsenseError)}
    if not models:
        raise next(fault for fault in found.values() if isinstance(fault, VsenseError))
    wrong = {f"loads × {f:g}": true_realisation(simulator, f) for f in _WRONG_FACTORS}
    cases = {NO_CONTROL: None, TRUE: true, **models, **wrong, "S = 0": _without_cross(true)}
    rms = np.array([_rms(control, label, model) for label, model in cases.items()])
    costs = np.array([control.cost(row) for row in rms])
    factors = np.logspace(-_DECADES, _DECADES, size)
    swept = parallel_map(partial(_cost_at, control), factors.tolist(), jobs, scheduler, "factors")
    sweep = np.array([np.nan if isinstance(cost, VsenseError) else cost for cost in swept])
    stable = [label for label, cost in zip(cases, costs, strict=True) if np.isfinite(cost)]
    shown = [label for label in stable if label == NO_CONTROL or label in models][:2] or [TRUE]
    variables = {
        "cost": described("estimator", costs, "expected cost of a sample"),
        "ratio": described("estimator", costs / least, "cost over the true covariances'"),
        **per_channel("rms", "estimator", channels, rms),
        **per_channel("limit", (), channels, control.limits),
        "factor": described("factor", factors, "assumed over true variance of the loads"),
        "factor_ratio": described("factor", sweep / least, "ratio with a wrong load variance"),
        **experiment.histories(
            channels, _histories(experiment, control, [cases[k] for k in shown])
        ),
    }
    table = experiment.control.model_dump()
    axes = {"estimator": [*cases], "history": shown}
    return experiment.dataset("lqg", variables, axes, size=size, **table)


def _control(experiment: Experiment) -> tuple[Control, tuple[Channel, ...]]:
    """The `[study]` table's problem, and the channels that its cost is summed over."""
    table, simulator = experiment.control, experiment.simulator
    inputs = [channel.name for channel in simulator.setup.inputs]
    forces = [c.name for c in simulator.setup.inputs if c.quantity != "ground-acceleration"]
    for name in table.actuators:
        if name not in forces:
            raise InputError(
                f"[study] actuators: {name!r} is no force under [inputs]. {suggest(name, forces)}"
            )
    if not forces:
        raise InputError("there is no actuator. Name a force under [inputs]")
    actuators = tuple(inputs.index(name) for name in dict.fromkeys(table.actuators or forces))
    channels = simulator.setup.virtual + tuple(simulator.setup.inputs[j] for j in actuators)
    control = Control(simulator, actuators, np.ones(len(channels)))
    limits = stationary_rms(control.loop(None))
    limits[-len(actuators) :] = [simulator.signals[j].sd for j in actuators]
    names = [channel.name for channel in channels]
    for name, limit in table.limits.items():
        if name not in names:
            raise InputError(
                f"[study] limits: {name!r} is not virtual, nor an actuator. {suggest(name, names)}"
            )
        limits[names.index(name)] = limit * unit_size(channels[names.index(name)])
    for name, limit in zip(names, limits, strict=True):
        if not 0 < limit < np.inf:
            raise InputError(f"[study] limits needs {name!r}, whose RMS by itself is {limit:g}")
    return replace(control, limits=limits), channels


def _without_cross(model: Realisation) -> Realisation:
    is_state = np.arange(len(model.covariance)) < len(model.system.A)
    return replace(model, covariance=model.covariance * (is_state[:, None] == is_state))


def _rms(control: Control, label: str, model: Realisation | None) -> Array:
    try:
        rms = stationary_rms(control.loop(model))
    except MethodError as error:
        warn(f"{label} gives no controller: {error}")
        return np.full(len(control.limits), np.nan)
    if np.isinf(rms).any():
        warn(f"With {label}, the true system is not stable.")
    return rms


def _cost_at(control: Control, factor: float) -> float:
    return control.cost(stationary_rms(control.loop(true_realisation(control.simulator, factor))))


def _histories(experiment: Experiment, control: Control, models: list[Realisation | None]) -> Array:
    """Each loop from rest, under the same loads and the same sensor noise."""
    loops = [control.loop(model) for model in models]
    rng = np.random.default_rng([experiment.seed, *_STREAM])
    noise = rng.standard_normal((experiment.samples, loops[0].B.shape[1]))
    return np.array([loop.simulate(noise) for loop in loops])
