"""Correcting a structure's frequencies, damping, shapes and parts from its records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.estimators import Problem
from vsense.fitting.calibration import Family, fit_model
from vsense.sensing.learnt import LearntNoise
from vsense.sensing.plant import Correction
from vsense.sensing.posing import Posed
from vsense.sensing.structural import StructuralSetup

# The prior's standard deviation and the longest step. All but shapes are logarithms of factors.
_PRIORS = {
    "frequencies": (0.1, 0.03),
    "damping": (0.7, 0.7),
    "shapes": (0.1, 0.1),
    "parts": (0.7, 0.3),
}
# A shape is corrected with those of this many modes on either side.
_NEIGHBOURS = 4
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
        arrays = {"frequencies": np.zeros(m), "damping": np.zeros(m), "shapes": np.zeros((m, m))}
        for kind, place, value in zip(self.kinds, self.places, x, strict=True):
            if kind == "parts":
                parts[place] = float(np.exp(value))
            else:
                arrays[kind][place] = value
        frequencies, damping = np.exp(arrays["frequencies"]), np.exp(arrays["damping"])
        return Correction(frequencies, damping, arrays["shapes"], parts, blur)


def calibrate(
    setup: StructuralSetup, records: Sequence[Posed], fit: Sequence[str], parts: Sequence[str]
) -> tuple[Correction, dict[str, Any]]:
    """The likeliest correction over the records, and a table of what it changes."""
    parameters, modes = _parameters(setup, records, fit, parts)
    kinds = parameters.kinds
    prior_sd, step = np.array([_PRIORS[kind] for kind in kinds]).T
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
    for i in np.flatnonzero(np.abs(x) > 3.5 * prior_sd):
        place = parameters.places[i]
        what = f"the part {place!r}" if kinds[i] == "parts" else f"mode {np.ravel(place)[-1] + 1}"
        warn(
            f"Calibration of the {kinds[i]} takes {what} far from the model. Check the model and "
            "the sensors' scales: the fit may make up for another fault."
        )
    correction, first = parameters.correction(x), records[0].problem
    if {channel.name for channel in setup.virtual} & set(first.sensors):
        correction = replace(correction, noise=LearntNoise.of(fitted.noise, first))
    part_sd = sd[kinds == "parts"] * list(correction.parts.values())
    return correction, {
        "parts": correction.parts,
        "parts_sd": dict(zip(parts, part_sd.tolist(), strict=True)),
        "modes": _mode_table(setup, parameters, x, fitted.covariance, modes),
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
        "shapes": [(j, i) for i in modes for j in elastic if abs(i - j) <= _NEIGHBOURS],
        "parts": list(parts),
    }
    chosen = [(kind, at) for kind in places if kind in (*fit, "parts") for at in places[kind]]
    if not chosen:
        raise InputError("[calibration]: the model has no mode that the records can show")
    count = min(len(hertz), max(modes, default=0) + 1 + _NEIGHBOURS)
    return _Parameters(
        np.array([kind for kind, _ in chosen]), [at for _, at in chosen], count
    ), modes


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
        row = {"mode": mode + 1}
        for i, name in enumerate(("frequency_hz", "damping", "shape_change")):
            row |= {f"{name}_before": before[i, column], name: after[i, column]}
            row[f"{name}_sd"] = sd[i, column]
        table.append(row)
    return table
