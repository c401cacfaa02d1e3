"""Applying an identified model to a record."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array, Samples, read, spans
from vsense.common.spool import Store, allocate, release
from vsense.kalman import Belief
from vsense.kalman.steady import MODES, Mode
from vsense.records import Channel, Signals
from vsense.sensing.causal import CausalRefinement
from vsense.sensing.identification import Identification
from vsense.sensing.levels import at_rest_or_held, common_levels, operating_point
from vsense.sensing.pieces import find_pieces
from vsense.sensing.smoothing import smoothed
from vsense.sensing.wiener import WienerFilter


@dataclass(frozen=True, eq=False)
class Interleaved:
    """Rows that come from several stores in turn."""

    phases: Sequence[Store]

    @property
    def shape(self) -> tuple[int, ...]:
        return sum(len(phase) for phase in self.phases), self.phases[0].shape[1]

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, step = rows.indices(self.shape[0])
        stride = len(self.phases)
        if stride == 1:
            return self.phases[0][rows]
        block = np.empty((max(stop - start, 0), self.shape[1]))
        for offset in range(min(stride, len(block))):
            first, phase = divmod(start + offset, stride)
            block[offset::stride] = self.phases[phase][first : first + len(block[offset::stride])]
        return block[::step]


@dataclass(frozen=True, eq=False)
class Estimates:
    """The targets of a record in SI, on its even time axis. Closing frees temporary files.

    Attributes
    ----------
    values, sd : (N, targets); no `sd` where the estimator gives no true one
    sensors : the names of those that were used
    innovations : (N / stride, sensors), NaN where a sample is incomplete
    innovation_covariance : as the filter predicts it
    """

    targets: tuple[Channel, ...]
    values: Interleaved
    sd: Interleaved | None
    sensors: tuple[str, ...]
    innovations: Store
    innovation_covariance: Array

    def __enter__(self) -> "Estimates":
        return self

    def __exit__(self, *_: object) -> None:
        for store in (*self.values.phases, *(self.sd.phases if self.sd else ()), self.innovations):
            release(store)


def estimate_record(identification: Identification, signals: Signals, mode: Mode) -> Estimates:
    """Estimate the virtual channels and the loads. References in `signals` are not read.

    A model that steps over several samples runs once from each of them, so every sample of the
    record gets its own estimate and nothing is interpolated.
    """
    present = _usable_sensors(identification, signals)
    sensors = tuple(identification.sensors[i].name for i in present)
    names = sensors + tuple(c.name for c in identification.inputs)
    kalman = identification.filter(present)
    stride, q = identification.stride, len(identification.targets)
    levels, means, mean_variances, steady_states = _steady_part(identification, signals, names)
    data = _Gapped(signals, levels, names)
    start = at_rest_or_held(kalman.unknown_start, steady_states)
    values, sds, innovations = [], [], allocate((-(-signals.length // stride), len(sensors)))
    for phase in range(stride):
        length = len(range(phase, signals.length, stride))
        values.append(allocate((length, q)))
        sds.append(allocate((length, q if identification.true_error else 0)))
        for rows, part in kalman.chunks(partial(data.every, stride, phase), length, mode, start):
            values[-1][rows] = part.values + means
            if identification.true_error:
                sds[-1][rows] = identification.sd(part.variances, MODES.index(mode), mean_variances)
            if phase == 0:
                innovations[rows] = part.innovations
    if identification.wiener:
        _refine(identification, signals, mode, present, data, levels, start, values[0], sds[0])
    return Estimates(
        identification.targets,
        Interleaved(values),
        Interleaved(sds) if identification.true_error else None,
        sensors,
        innovations,
        kalman.innovation_covariance,
    )


def _refine(
    found: Identification,
    signals: Signals,
    mode: Mode,
    present: list[int],
    gaps: "_Gapped",
    levels: Mapping[str, float],
    belief: Belief,
    values: Store,
    sds: Store,
) -> None:
    """Put the fields' estimates and errors in place of the filter's, for the virtual channels.

    The filter still fills the gaps, and tells what they and the record's ends add to the error.
    """
    assert found.wiener
    q, kalman = len(found.virtual), found.filter(present)
    absent = found.absent_from(signals)
    wiener = found.wiener.without(absent)
    names = wiener.sensors + wiener.input_names
    means = {name: signals.mean[name] + levels[name] for name in names}
    sensors = [found.sensors[i] for i in present]
    mean, mean_variance = wiener_means(wiener, sensors, means)
    own_mean, own_variance = (x[:q] for x in static_part(found, means))
    steady = found.sd(np.diag(kalman.error_covariance(mode)), MODES.index(mode), np.zeros(1))[:q]

    def put(rows: slice, vibration: Array, variances: Array) -> None:
        block, spread = values[rows], sds[rows]
        added = np.maximum(spread[:, :q] ** 2 - steady**2 - own_variance, 0)
        block[:, :q], spread[:, :q] = vibration + mean, np.sqrt(variances + added + mean_variance)
        values[rows], sds[rows] = block, spread

    if mode == "smoothed":
        # The filter knows that a long gap in an input is unknown. The fields would trust its fill.
        pieces = find_pieces(signals, wiener.input_names, range(signals.length), 1)
        is_used = (found.is_refined | bool(absent)) & (sum(map(len, pieces)) == signals.length)
        with _filled(found, signals, present, gaps, names, levels) as data:
            for rows, estimates, variances in smoothed(wiener, data, signals.length):
                put(rows, np.where(is_used, estimates, values[rows][:, :q] - own_mean), variances)
        return
    # The filter takes an absent input as missing at each sample, and so must the refinement.
    whole = found.wiener.without([c.name for c in found.sensors if c.name in absent])
    causal = CausalRefinement(found, whole, present, mode)
    earlier, running = causal.start()
    for rows in spans(signals.length):
        news, missing, belief = causal.news(gaps.every(1, 0, rows), belief)
        added, earlier = causal.corrections(earlier, news)
        vibration = values[rows][:, :q] - own_mean + added
        powers = causal.running(running, np.hstack([vibration, news[:, : len(present)]]), missing)
        running = powers[-1]
        put(rows, vibration, causal.variances(powers))


@contextmanager
def measured_data(
    found: Identification, signals: Signals
) -> Iterator[tuple[Callable[[slice], Array], dict[str, float]]]:
    """A record as a Wiener filter takes it: a reader of its usable channels, and their means."""
    present = _usable_sensors(found, signals)
    names = [channel.name for channel in (*(found.sensors[i] for i in present), *found.inputs)]
    levels = _steady_part(found, signals, names)[0]
    usable = [name for name in names if name in signals.sd]
    with _filled(found, signals, present, _Gapped(signals, levels, names), usable, levels) as data:
        yield data, {name: signals.mean[name] + levels[name] for name in usable}


def wiener_means(
    wiener: WienerFilter, sensors: Sequence[Channel], means: Mapping[str, float]
) -> tuple[Array, Array]:
    """The targets' means and their variances, from the means of its sensors and inputs."""
    mean, variances = wiener.static.targets(sensors, wiener.input_names, means)
    return mean, variances + (wiener.gain_sd * mean) ** 2


@contextmanager
def _filled(
    found: Identification,
    signals: Signals,
    present: list[int],
    gaps: "_Gapped",
    names: Sequence[str],
    levels: Mapping[str, float],
) -> Iterator[Callable[[slice], Array]]:
    """A reader of the channels less their levels, with the filter's estimate in a sensor's gaps."""
    values, offsets, r = signals.values(names), np.array([levels[n] for n in names]), len(present)
    if not signals.has_gaps(names[:r]):
        yield lambda rows: read(values, rows) - offsets
        return
    kalman = found.realisation.select(present, present).filter(found.input_variances)
    filled = allocate((signals.length, len(names)))
    try:
        for rows, part in kalman.chunks(partial(gaps.every, 1, 0), signals.length):
            block = read(values, rows) - offsets
            is_missing = np.isnan(gaps.every(1, 0, rows)[:, :r])
            block[:, :r] = np.where(is_missing, part.values, block[:, :r])
            filled[rows] = block
        yield filled.__getitem__
    finally:
        release(filled)


def _steady_part(
    found: Identification, signals: Signals, names: Sequence[str]
) -> tuple[dict[str, float], Array, Array, Array]:
    """The levels to take from the channels, and the targets' means with their variances.

    Last come the states of the `operating_point`.
    """
    present = [name for name in names if name in signals.sd]
    levels = dict(zip(present, common_levels(signals, present), strict=True))
    means, variances = static_part(found, {n: signals.mean[n] + levels[n] for n in present})
    system, r = found.realisation.system, len(found.sensors)
    inputs, states = operating_point(system, signals, [c.name for c in found.inputs])
    outputs = system.C @ states.sum(1) + system.D @ inputs
    for channel, level in zip(found.sensors + found.inputs, [*outputs[:r], *inputs], strict=True):
        levels[channel.name] = levels.get(channel.name, 0.0) + level
    return levels, means + outputs[r:], variances, states


def static_part(identification: Identification, means: dict[str, float]) -> tuple[Array, Array]:
    """The targets' means and their variances, from the means of the channels that are usable."""
    inputs = [channel.name for channel in identification.inputs]
    return identification.static.targets(identification.sensors, inputs, means)


class _Gapped:
    """Channels side by side less their levels, with NaN for what is missing, whole channels too."""

    def __init__(self, signals: Signals, levels: Mapping[str, float], names: Sequence[str]) -> None:
        usable = {channel.name for channel in signals.channels}
        present = [name for name in names if name in usable]
        self._absent = [i for i, name in enumerate(names) if name not in usable]
        self._values = signals.values(present)
        self._levels = np.array([levels[name] for name in present])
        self._missing: Samples | None = None
        if signals.has_gaps(present):
            self._missing = signals.missing(present)

    def every(self, stride: int, phase: int, rows: slice) -> Array:
        span = slice(phase + rows.start * stride, phase + rows.stop * stride, stride)
        block = read(self._values, span)
        if self._levels.any():
            block = block - self._levels
        if self._missing is not None:
            block = np.where(read(self._missing, span), np.nan, block)
        for position in self._absent:
            block = np.insert(block, position, np.nan, axis=1)
        return block


def _usable_sensors(identification: Identification, signals: Signals) -> list[int]:
    """The positions of the sensors that a record has. Refuses a record that does not fit."""
    if not math.isclose(identification.sample_rate, signals.sample_rate, rel_tol=1e-3):
        raise InputError(
            f"the record is sampled at {signals.sample_rate:g} Hz, but the model was identified "
            f"at {identification.sample_rate:g} Hz. Identify it again on this record"
        )
    if not np.allclose(identification.band or np.inf, signals.band or np.inf, rtol=1e-3, atol=0):
        raise InputError(
            f"the record's band is {signals.band}, but the model was identified in "
            f"{identification.band}. Identify it again"
        )
    present = [i for i, c in enumerate(identification.sensors) if c.name in signals.sd]
    if not present:
        raise InputError("none of the sensors that the model was identified with is usable")
    return present
