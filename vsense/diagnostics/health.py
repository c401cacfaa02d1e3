"""What looks wrong in a record, a model or a layout, as warnings. No reference is read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vsense.common.errors import MethodError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import for_caller
from vsense.diagnostics.grading import some_names
from vsense.diagnostics.observability import Band, identified_errors, nominal_errors
from vsense.diagnostics.peaks import Peak, peaks_of, spectrum_of
from vsense.diagnostics.resonances import Match, Resonance, match, poles_of, resonances_of
from vsense.diagnostics.sensor_gains import Disagreement, disagreements
from vsense.records import Channel, Signals
from vsense.sensing.correction import Correction, is_updated
from vsense.sensing.error_spectrum import error_spectrum
from vsense.sensing.field_anchors import FieldAnchors
from vsense.sensing.identification import Identification
from vsense.sensing.identify import Method, identify_record
from vsense.sensing.plant import Plant
from vsense.sensing.setup import Setup
from vsense.sensing.static import has_mean
from vsense.sensing.structural import derivatives
from vsense.sensing.warm_start import WarmStart

POORLY_OBSERVABLE = 0.8
"""The expected NRMSE from which an estimate says little more than zero would."""

DOUBTS = {"peaks_moved": "moved", "sensors_disagree": "disagree"}
"""The diagnostics by which an identification remembers a warning, and the verdict's remarks."""

# What a sensor's values are, if they read this many times too large.
_SLIPS = {
    "acceleration": {1 / 9.81: "in g", 9.81: "in m/s², not g", 100: "in cm/s²", 1e3: "in mm/s²"},
    "velocity": {100: "in cm/s", 1e3: "in mm/s", 1e-3: "in m/s, not mm/s"},
    "displacement": {100: "in cm", 1e3: "in mm", 1e-3: "in m, not mm"},
    "strain": {1e6: "in microstrain", 1e-6: "in strain, not microstrain"},
    "stress": {1e-6: "in MPa", 1e-3: "in kPa", 1e6: "in Pa, not MPa"},
}


def identify_and_check(
    setup: Setup,
    signals: Signals,
    method: Method,
    correction: Correction | None = None,
    warm_starts: Sequence[WarmStart] = (),
    field: FieldAnchors | None = None,
) -> Identification:
    """`identify_record` with every health check. What they find may explain a failure, too."""
    correction = method.allowed(correction)
    try:
        found = identify_record(
            setup, signals, method, correction, warm_starts=warm_starts, field=field
        )
    except MethodError as error:
        error.args = ("\n  ".join([str(error), *record_warnings(setup, signals, correction)]),)
        raise
    # Only noise in its physical form says how large the error is.
    if found.wiener:
        errors = error_spectrum(found).relative
    elif found.sources:
        errors = identified_errors(found)
    else:
        rate, rows = signals.sample_rate, usable_sensors(setup, signals)
        errors = virtual_errors(setup, setup.plant(rate, correction), rows, rate, signals.band)
    moved, gains = _findings(setup, signals, correction)
    messages = [*moved, *gains, *observability_warnings(setup.virtual, errors)]
    # What the layout itself leaves open is no fault of a record, and the verdict says it.
    if not unseen_static(setup.sensors, setup.virtual, signals.band):
        messages += static_warnings(found.sensors, setup.virtual, signals.band)
    for message in messages:
        warn(message)
    doubts = {name: len(own) for name, own in zip(DOUBTS, (moved, gains), strict=True) if own}
    return replace(found, diagnostics={**found.diagnostics, **doubts}) if doubts else found


def record_warnings(
    setup: Setup, signals: Signals, correction: Correction | None = None, frequencies: bool = True
) -> list[str]:
    """Of sensors that disagree with the others and, if asked, of frequencies that miss."""
    moved, gains = _findings(setup, signals, correction)
    return moved * frequencies + gains


def _findings(
    setup: Setup, signals: Signals, correction: Correction | None
) -> tuple[list[str], list[str]]:
    """The warnings of frequencies that miss, and those of sensors that disagree."""
    rows, rate = usable_sensors(setup, signals), signals.sample_rate
    sensors, plant = [setup.sensors[row] for row in rows], setup.plant(rate, correction)
    poles = poles_of(plant.system.A, rate)
    if not len(poles[0]):
        return [], []
    spectrum = spectrum_of(signals, [channel.name for channel in sensors], poles[0][0])
    if spectrum is None:
        return [], []
    peaks, resonances = peaks_of(spectrum), resonances_of(plant, rows, rate, spectrum, poles)
    matches = match(resonances, peaks, spectrum, poles[0])
    is_far = _is_far_off(resonances, peaks, matches)
    evidence = (is_far and _in_proportion(resonances, peaks)) or _shifts(matches)
    moved = [_frequency_warning(evidence, is_updated(correction))] if evidence else []
    # Far off, a peak would be held against the shape of another mode.
    if is_far:
        return moved, []
    orders = np.array([derivatives(channel) for channel in sensors])
    return moved, [_gain_warning(d, sensors) for d in disagreements(spectrum, matches, orders)]


def virtual_errors(
    setup: Setup, plant: Plant, rows: Sequence[int], rate: float, band: Band
) -> Array:
    """Each virtual channel's expected NRMSE under white loads, from the sensors at `rows`."""
    C, D = (part[len(setup.sensors) :] for part in (plant.system.C, plant.system.D))
    return nominal_errors(plant, rows, C, D, rate, band)


def observability_warnings(virtual: Sequence[Channel], errors: Array) -> list[str]:
    if not (
        poor := [c for c, error in zip(virtual, errors, strict=True) if error > POORLY_OBSERVABLE]
    ):
        return []
    motion = for_caller("the modes that `vsense check` marks", "the same motion")
    return [
        f"The sensors leave {_listed(poor)} poorly observable: the error to expect is nearly as "
        f"large as the response. Add a sensor that sees {motion}."
    ]


def unseen_static(
    sensors: Sequence[Channel], virtual: Sequence[Channel], band: Band
) -> list[Channel]:
    """The virtual channels whose static part is asked for, though no sensor shows it."""
    if any(map(has_mean, sensors)) or (band is not None and band[0] > 0):
        return []
    return [channel for channel in virtual if has_mean(channel)]


def static_warnings(
    sensors: Sequence[Channel], virtual: Sequence[Channel], band: Band
) -> list[str]:
    if not (static := unseen_static(sensors, virtual, band)):
        return []
    return [
        f"The static part of {_listed(static)} is not observable: no sensor sees steady loads. "
        "Very slow ones, such as gusts, can be missed too, and the interval does not cover that."
    ]


def usable_sensors(setup: Setup, signals: Signals) -> list[int]:
    """The rows of the setup's plant whose sensors the record has."""
    return [row for row, channel in enumerate(setup.sensors) if channel.name in signals.sd]


def _is_far_off(
    resonances: Sequence[Resonance], peaks: Sequence[Peak], matches: Sequence[Match]
) -> bool:
    """Whether the record has peaks, but none near the lowest mode, and few at the others."""
    strong = sum(peak.is_strong for peak in peaks)
    hits = sum(found.peak.is_strong and not found.misses for found in matches)
    if not resonances or (matches and matches[0].resonance.rank == 1):
        return False
    return strong - hits >= 2 and 2 * hits <= min(strong, len(resonances))


def _shifts(matches: Sequence[Match]) -> str:
    """The misses. One higher mode alone may be still, with a peak of the load beside it."""
    missed = [found for found in matches if found.misses]
    if len(missed) == 1 and missed[0].resonance.rank > 1:
        return ""
    pairs = [(found.resonance.hertz, found.peak.hertz) for found in missed]
    return ", ".join(f"{a:.3g} against {b:.3g} Hz ({b / a - 1:+.0%})" for a, b in pairs[:3])


def _in_proportion(resonances: Sequence[Resonance], peaks: Sequence[Peak]) -> str:
    """The lowest modes and peaks, if one factor takes each to its own, as a slip of units would."""
    own = np.array([resonance.hertz for resonance in resonances[:3]])
    seen = np.array([peak.hertz for peak in peaks if peak.is_strong][: len(own)])
    if len(seen) < 2 or np.ptp(np.log(seen / own[: len(seen)])) > 0.15:
        return ""
    return " Hz against ".join(", ".join(f"{f:.3g}" for f in some) for some in (own, seen)) + " Hz"


def _frequency_warning(evidence: str, is_calibrated: bool) -> str:
    if is_calibrated:
        return (
            f"The calibrated model's frequencies miss the record's peaks: {evidence}. The "
            'structure may have changed. Calibrate on this record, with "frequencies" in `fit`.'
        )
    empty = for_caller("an empty [calibration] table", "`calibration={}`")
    return (
        f"The model's frequencies miss the record's peaks: {evidence}. Check the model and the "
        f"sample rate, and calibrate: {empty} updates the model."
    )


def _gain_warning(found: Disagreement, sensors: Sequence[Channel]) -> str:
    own, others = ([sensors[i] for i in group] for group in (found.sensors, found.others))
    size, slip = _likely_size(abs(found.factor), own, others)
    sign = ["the opposite sign"] * (found.factor < 0)
    fault = " and ".join(sign + [f"about {_round(size)} times the scale"] * (size != 1))
    subject = f"Sensor {_listed(own)} has" if len(own) == 1 else f"Sensors {_listed(own)} have"
    if found.is_minority:
        return (
            f"{subject} {fault}, judged by the other sensors and the mode shapes{slip}. Check "
            f"`unit` and `at`, or multiply `scale` by {_round(np.sign(found.factor) / size)}."
        )
    return (
        f"{subject} {fault}, judged by {_listed(others)} and the mode shapes{slip}. There are too "
        "few sensors to tell which is wrong. Check `scale`, `unit` and `at` of each."
    )


def _likely_size(size: float, own: list[Channel], others: list[Channel]) -> tuple[float, str]:
    """The factor of a common slip of units, if one is near, and a clause that names it."""
    if abs(np.log(size)) < np.log(1.5):
        return 1.0, ""
    for channels, power in ((own, 1), (others, -1)):
        for factor, unit in _SLIPS.get(channels[0].quantity or "", {}).items():
            if abs(np.log(size / factor**power)) < np.log(1.3):
                return factor**power, f", as if the values of {_listed(channels)} were {unit}"
    return float(f"{size:.2g}"), ""


def _round(factor: float) -> str:
    return np.format_float_positional(factor, 3, fractional=False, trim="-")


def _listed(channels: Sequence[Channel]) -> str:
    return some_names([repr(channel.name) for channel in channels])
