"""From a record to the statistics of the whole field. Only a few components are ever held."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vsense.common.samples import Array, spans
from vsense.common.spool import Store, allocate, release
from vsense.diagnostics.gaps import Gaps
from vsense.fatigue.damage import FatigueSettings
from vsense.field.components import TINY, Components, Moments
from vsense.field.cycles import CountingPlan, RangeSpectra
from vsense.field.errors import FieldErrors, interval
from vsense.field.statistics import FieldStatistics
from vsense.records import Signals
from vsense.sensing.error_spectrum import error_spectrum
from vsense.sensing.estimate import measured_data, wiener_means
from vsense.sensing.identification import Identification


def field_statistics(
    found: Identification, signals: Signals, fatigue: FatigueSettings | None
) -> FieldStatistics:
    """Of the smoothed estimate, over the time in which some sensor measured."""
    assert found.field
    layout, sensors = found.field.layout, [c for c in found.sensors if c.name in signals.sd]
    absent = found.absent_from(signals)
    anchors = found.field.anchors.without(absent)
    components = Components.of(anchors, layout.weights)
    store = allocate((signals.length, components.weights.shape[1] + 1))
    try:
        with measured_data(found, signals) as (data, levels):
            for rows, estimates, local_variance in components.histories(data, signals.length):
                store[rows] = np.column_stack([estimates, local_variance])
        gaps = Gaps.of(signals, anchors.sensors).unbridged(store)[0]
        moments = Moments(components.weights)
        for estimates, local_variance in _measured(store, gaps):
            moments.add(estimates, local_variance)
        means, mean_variances = wiener_means(anchors, sensors, levels)
        factor_sds = error_spectrum(replace(found, wiener=anchors)).factor_sd
        errors = FieldErrors.of(found.field, anchors, factor_sds, means, mean_variances)
        roots, duration = moments.roots(), moments.count / signals.sample_rate
        power, variance = (roots[0] ** 2).sum(1), errors.variance * moments.mean_variance
        random = errors.random_variance(variance, power)
        figures = _sizes(moments, layout.weights @ means, power, random, errors)
        counted = np.zeros(len(power), bool)
        cycles = (fatigue and fatigue.reference_cycles) or duration
        if fatigue:
            plan = CountingPlan.of(*roots, fatigue.exponent)
            spectra = RangeSpectra(moments.extremes.sum(0)[plan.counted])
            for estimates, _ in _measured(store, gaps):
                spectra.add(components.weights[plan.counted] @ estimates.T)
            spectra.close()
            counted[plan.counted] = True
            growth, systematic = _growth(power, random), np.hypot(errors.factor_sd, plan.sd)
            factors = plan.factors * interval(np.ones(len(power)), growth, growth * systematic)
            ranges = spectra.equivalent_ranges(fatigue.exponent, cycles)
            figures["del"] = factors * ranges[plan.proxy]
            modulus = {"stress": 1.0, "strain": fatigue.youngs_modulus}.get(layout.quantity)
            if fatigue.curve and modulus:
                figures["damage"] = spectra.damages(fatigue.curve, plan.proxy, modulus * factors)
    finally:
        release(store)
    return FieldStatistics(
        layout.quantity,
        layout.unit,
        layout.places,
        layout.points,
        {name: x / (1.0 if name == "damage" else layout.size) for name, x in figures.items()},
        np.sqrt(variance + errors.mean_sd**2) / layout.size,
        counted,
        duration,
        cycles,
    )


def _sizes(
    moments: Moments, levels: Array, power: Array, random: Array, errors: FieldErrors
) -> dict[str, Array]:
    """RMS and peak. `power` is the estimate's variance, and `random` that of its random error."""
    mean, signs = levels + moments.means, np.array([[1], [-1]])
    full = np.sqrt(power + random + mean**2 + errors.mean_sd**2)
    of_square = np.hypot(errors.factor_sd * power, errors.mean_sd * mean)
    side = (moments.extremes + signs * levels).argmax(0)[None]
    swing, level, local_variance = (
        np.take_along_axis(x, side, 0)[0]
        for x in (moments.extremes, signs * levels, moments.variance_at_extremes)
    )
    grown = swing * _growth(power, random)
    return {
        "rms": interval(np.sqrt(power + mean**2), full, of_square / np.maximum(full, TINY)),
        "peak": interval(
            swing + level,
            grown + level,
            np.hypot(errors.factor_sd * grown, errors.mean_sd),
            np.sqrt(random * local_variance / max(moments.mean_variance, TINY)),
        ),
    }


def _growth(power: Array, random: Array) -> Array:
    """The factor by which the true history is larger than the smoothed one."""
    return np.sqrt(1 + random / np.maximum(power, 1e-12 * random + TINY))


def _measured(store: Store, gaps: Gaps) -> Iterator[tuple[Array, Array]]:
    for rows in spans(len(store)):
        block = store[rows][~gaps.cover(rows)] if gaps.count else store[rows]
        if len(block):
            yield block[:, :-1], block[:, -1]
