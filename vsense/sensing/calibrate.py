"""Correcting a structure's frequencies, damping, shapes and parts from its records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.estimators import Problem, Sources
from vsense.fitting.calibration import Family, fit_model
from vsense.sensing.learnt import LearntNoise
from vsense.sensing.plant import Correction
from vsense.sensing.posing import Posed
from vsense.sensing.structural import StructuralSetup

# The prior's standard deviation and the longest step. A change of stiffness turns the shapes
# into each other; only a wrong mass or sensor changes them otherwise. The rest are logarithms.
_PRIORS = {
    "frequencies": (0.1, 0.03),
    "damping": (0.7, 0.7),
    "turns": (0.15, 0.1),
    "shapes": (0.02, 0.1),
    "parts": (0.7, 0.3),
}
# A shape is corrected with those of this many modes on either side.
_NEIGHBOURS = 4
# References show the shapes where they are needed, so that the prior can be loose.
_SHAPES_WITH_REFERENCES = 0.1
_LARGEST_TURN = 0.4
# A narrow load within this share of a mode's frequency may stand in for the mode.
_CLOSE, _NARROW = 0.04, 0.2
# A mode this far above the band still shapes the spectrum inside it.
_MARGIN = 1.2


@dataclass(frozen=True, eq=False)
class _Parameters:
    """Each parameter's kind, and its place in the `Correction`."""

    kinds: Array
    places: list[Any]
    modes: int

    def correction(self, x: Array, blur: float = 0.0) -> Correction:
        m, parts = self.modes, {}
        arrays: dict[str, Array] = {kind: np.zeros(m) for kind in ("frequencies", "damping")}
        arrays |= {kind: np.zeros((m, m)) for kind in ("turns", "shapes")}
        for kind, place, value in zip(self.kinds, self.places, x, strict=True):
            if kind == "parts":
                parts[place] = float(np.exp(value))
            else:
                arrays[kind][place] = value
        frequencies, damping = np.exp(arrays["frequencies"]), np.exp(arrays["damping"])
        turns, shapes = arrays["turns"], arrays["shapes"] + np.triu(arrays["shapes"], 1).T
        mixing = scipy.linalg.expm(turns - turns.T) @ (np.eye(m) + shapes) - np.eye(m)
        return Correction(frequencies, damping, mixing, parts, blur)


def calibrate(
    setup: StructuralSetup, records: Sequence[Posed], fit: Sequence[str], parts: Sequence[str]
) -> tuple[Correction, dict[str, Any]]:
    """The likeliest correction over the records, and a table of what it changes."""
    parameters, modes = _parameters(setup, records, fit, parts)
    kinds = parameters.kinds
    first = records[0].problem
    has_references = bool({channel.name for channel in setup.virtual} & set(first.sensors))
    prior_sd, step = _priors(setup, parameters, has_references)
    scans = [
        np.outer(np.log([0.3, 0.5, 0.7, 1.4, 2, 3]), np.eye(len(kinds))[i])
        for i in np.flatnonzero(kinds == "parts")
    ]
    if "frequencies" in fit:
        scans.append(np.outer(np.linspace(-0.28, 0.28, 15), kinds == "frequencies"))

    def problem(record: int, x: Array, blur: float) -> Problem:
        return records[record].corrected(parameters.correction(x, blur)).problem

    is_coarse = np.isin(kinds, ["frequencies", "parts"])
    fitted = fit_model(Family(problem, len(records), prior_sd, step, is_coarse, scans))
    x, sd = fitted.parameters, np.sqrt(np.diag(fitted.covariance))
    _warn_if_far(parameters, np.abs(x) > 3.5 * prior_sd)
    correction = parameters.correction(x)
    if has_references:
        correction = replace(correction, noise=LearntNoise.of(fitted.noises[0], first))
    table = _mode_table(setup, parameters, x, fitted.covariance, modes)
    if "frequencies" in fit:
        _doubt_shadowed(table, fitted.noises, "shapes" in fit)
    part_sd = sd[kinds == "parts"] * list(correction.parts.values())
    return correction, {
        "parts": correction.parts,
        "parts_sd": dict(zip(parts, part_sd.tolist(), strict=True)),
        "modes": table,
        "dispersion": fitted.dispersion,
    }


def _parameters(
    setup: StructuralSetup, records: Sequence[Posed], fit: Sequence[str], parts: Sequence[str]
) -> tuple[_Parameters, list[int]]:
    hertz = setup.reduced.nominal.omega / (2 * np.pi)
    highest = max(
        min(posed.problem.sample_rate / 2, _MARGIN * (posed.problem.band or (0, np.inf))[1])
        for posed in records
    )
    elastic = np.flatnonzero(hertz > 0).tolist()
    modes = [i for i in elastic if hertz[i] < highest]
    places: dict[str, list[Any]] = {
        "frequencies": modes,
        "damping": modes,
        "turns": [(i, j) for i in modes for j in elastic if 0 < j - i <= _NEIGHBOURS],
        "shapes": [(i, j) for i in modes for j in elastic if 0 <= j - i <= _NEIGHBOURS],
        "parts": list(parts),
    }
    wanted = (*fit, "parts", "turns") if "shapes" in fit else (*fit, "parts")
    chosen = [(kind, at) for kind in places if kind in wanted for at in places[kind]]
    if not chosen:
        raise InputError("[calibration]: the model has no mode that the records can show")
    count = min(len(hertz), max(modes, default=0) + 1 + _NEIGHBOURS)
    return _Parameters(
        np.array([kind for kind, _ in chosen]), [at for _, at in chosen], count
    ), modes


def _priors(setup: StructuralSetup, parameters: _Parameters, has_references: bool) -> Array:
    """Each parameter's prior standard deviation and longest step, (2, p)."""
    priors, omega = (
        np.array([_PRIORS[kind] for kind in parameters.kinds]),
        setup.reduced.nominal.omega,
    )
    for row, kind, place in zip(priors, parameters.kinds, parameters.places, strict=True):
        if kind == "turns":
            # To first order, a relative change e of stiffness turns them by e ω₁ω₂ / (ω₂² - ω₁²).
            low, high = omega[list(place)]
            row[0] = min(row[0] * low * high / max(high**2 - low**2, 1e-9 * high**2), _LARGEST_TURN)
        if kind in ("turns", "shapes") and has_references:
            row[0] = max(row[0], _SHAPES_WITH_REFERENCES)
    return priors.T


def _warn_if_far(parameters: _Parameters, is_far: Array) -> None:
    far = []
    for i in np.flatnonzero(is_far):
        kind, place = parameters.kinds[i], parameters.places[i]
        what = {"frequencies": "frequency", "damping": "damping"}.get(kind, "shape")
        far.append(
            f"the part {place!r}" if kind == "parts" else f"the {what} of mode {np.min(place) + 1}"
        )
    if far:
        warn(
            f"Calibration takes {', '.join(dict.fromkeys(far))} far from the model. Check the "
            "model and the sensors' scales: the fit may make up for another fault."
        )


def _doubt_shadowed(table: list[dict[str, float]], noises: Sequence[Sources], shapes: bool) -> None:
    """Widen the doubt about a frequency where a narrow load may be what makes the peak."""
    found = (component.shape for noise in noises for component in noise.components)
    peaks = np.array([shape.frequency_hz for shape in found if 0 < shape.damping < _NARROW])
    shadowed = []
    for row in table:
        distance = np.abs(peaks - row["frequency_hz"]).min(initial=np.inf)
        if distance < _CLOSE * row["frequency_hz"]:
            row["frequency_hz_sd"] = np.hypot(row["frequency_hz_sd"], distance)
            shadowed.append(f"mode {row['mode']}")
    if shadowed:
        advice = (
            "" if shapes else ' Wrong shapes can cause this: add "shapes" to [calibration] fit.'
        )
        warn(
            f"A narrow load was found at {', '.join(shadowed)}, so the calibrated frequency and "
            f"damping there are doubtful.{advice}"
        )


def _mode_table(
    setup: StructuralSetup, parameters: _Parameters, x: Array, covariance: Array, modes: list[int]
) -> list[dict[str, float]]:
    """Each mode before and after, with standard deviations by the delta method."""

    def figures(at: Array) -> Array:
        correction = parameters.correction(at)
        modal = correction.apply(setup.reduced.modal(correction.parts), parameters.modes)
        omega, ratios = modal.omega[modes], np.diag(modal.damping)[modes]
        change = np.linalg.norm(correction.mixing[:, modes], axis=0)
        return np.array([omega / (2 * np.pi), ratios / (2 * omega), change])

    before, after = figures(0 * x), figures(x)
    slopes = np.array([(figures(x + step) - after) / 1e-6 for step in 1e-6 * np.eye(len(x))])
    sd = np.sqrt(np.einsum("pfm,pq,qfm->fm", slopes, covariance, slopes))
    table = []
    for column, mode in enumerate(modes):
        row: dict[str, float] = {"mode": mode + 1}
        for i, name in enumerate(("frequency_hz", "damping", "shape_change")):
            row |= {f"{name}_before": before[i, column], name: after[i, column]}
            row[f"{name}_sd"] = sd[i, column]
        table.append(row)
    return table
