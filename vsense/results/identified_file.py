"""An identified model as a labelled dataset, and back."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.plain import Json, to_json
from vsense.common.terms import for_caller
from vsense.estimators import History
from vsense.estimators.realisation import Realisation
from vsense.kalman import System
from vsense.kalman.steady import MODES
from vsense.records import Channel
from vsense.results.field_file import filter_variables, read_filter
from vsense.results.folder import open_result
from vsense.results.netcdf import text_variable
from vsense.results.provenance import Provenance, check_format
from vsense.results.wiener_file import read_wiener, wiener_variables
from vsense.sensing.identification import Identification, Source
from vsense.sensing.static import Static

_ROLES = ("sensors", "inputs", "virtual", "loads")
# Each variable's axes and meaning. An axis that occurs twice is named with _2 the second time.
_VARIABLES = {
    "A": ("state state_2", "A in x(k+1) = A x + B u + w"),
    "B": ("state input", "B in x(k+1) = A x + B u + w"),
    "C": ("sensor state", "C in y = C x + D u + v"),
    "D": ("sensor input", "D in y = C x + D u + v"),
    "Q": ("state state_2", "covariance of w"),
    "R": ("sensor sensor_2", "covariance of v"),
    "S": ("state sensor", "covariance of w with v at the same sample"),
    "gain": ("state sensor", "predictor gain (A P C' + S)(C P C' + R)^-1"),
    "filter_gain": ("state sensor", "filter gain P C' (C P C' + R)^-1"),
    "P": ("state state_2", "covariance of the predicted state's error"),
    "innovation_covariance": ("sensor sensor_2", "C P C' + R"),
    "target_C": ("target state", "Cz in z = Cz x + Dz u + t"),
    "target_D": ("target input", "Dz in z = Cz x + Dz u + t"),
    "target_with_w": ("target state", "covariance of t with w"),
    "target_with_v": ("target sensor", "covariance of t with v"),
    "target_covariance": ("target target_2", "covariance of t"),
    "input_variance": ("input", "variance of the measured inputs"),
    "static_gain": ("output input", "static response to the measured inputs"),
    "static_covariance": ("output output_2", "static response to the loads, up to a factor"),
    "out_of_band": ("mode target", "error variance outside the band"),
    "allowance": ("target", "error variance added for a wrong model"),
    "source_sd": ("source", "standard deviation of each force and sensor noise"),
    "source_frequency": ("source", "its corner or centre frequency in Hz; 0 if it is white"),
    "source_damping": ("source", "its relative half-width; 0 unless it is a band-pass"),
    "Q_history": ("sample state state_2", "Q as a sequential method held it"),
    "R_history": ("sample sensor sensor_2", "R as a sequential method held it"),
}


@dataclass(frozen=True, eq=False)
class Identified:
    """An identification with what it was made from, and the warnings that it gave.

    Attributes
    ----------
    key : that of `provenance`, in the version of vsense that made it
    record_units : those that its record's file gave for the sensors and inputs
    calibrated_on : the hashes of the records whose references its calibration has seen
    """

    model: Identification
    provenance: Provenance
    key: str
    warnings: tuple[str, ...]
    record_units: Mapping[str, str]
    calibrated_on: frozenset[str]

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, source: object) -> "Identified":
        model, attributes = from_dataset(dataset, source), dataset.attrs
        try:
            return cls(
                model,
                Provenance.of(attributes),
                attributes["key"],
                tuple(json.loads(attributes["warnings"])),
                json.loads(attributes.get("record_units", "{}")),
                frozenset(json.loads(attributes["calibrated_on"])),
            )
        except KeyError as error:
            raise InputError(f"{source}: lacks {error}. Identify it again") from None

    def is_from(self, digest: Mapping[str, str]) -> bool:
        """Whether it was identified on the record that has these hashes."""
        return set(digest.values()) <= set(self.provenance.inputs.values())

    def dataset(self, title: str, indexed: bool = True) -> xr.Dataset:
        attributes = self.provenance.attributes(f"{title}: identified model")
        attributes["warnings"] = to_json(self.warnings)
        attributes["record_units"] = to_json(self.record_units)
        attributes["calibrated_on"] = to_json(sorted(self.calibrated_on))
        return to_dataset(self.model, attributes, indexed)


@runtime_checkable
class HoldsIdentification(Protocol):
    """A `Fit`, which is defined above this package."""

    _dataset: xr.Dataset


AnyFit = HoldsIdentification | xr.Dataset | str | os.PathLike[str]
"""What every public function takes for a fit or an identification."""


def fit_dataset(given: AnyFit) -> tuple[xr.Dataset, str]:
    """A copy in memory, without the state of a saved live filter, and its name for messages."""
    if isinstance(given, str | os.PathLike):
        with open_result(Path(given), for_caller("vsense identify", "fit.save")) as stored:
            return fit_dataset(stored)[0], str(given)
    dataset = given._dataset if isinstance(given, HoldsIdentification) else given
    if not isinstance(dataset, xr.Dataset):
        raise InputError(
            "a fit is a Fit, the Dataset that `vsense.identify` gives, or the path of either's "
            f"file, not {type(given).__name__}"
        )
    copy = dataset.drop_vars("live_state", errors="ignore").compute().copy(deep=True)
    return copy, "the identified model"


def to_dataset(found: Identification, attributes: Json, indexed: bool = True) -> xr.Dataset:
    """Everything is in SI, so a matrix mixes the units of its rows and columns.

    A dataset that is only written need not be `indexed`, which takes most of the time.
    """
    system, noise, kalman = found.realisation.system, found.realisation.covariance, found.filter()
    n, r = len(system.A), len(found.sensors)
    w, v, t = slice(n), slice(n, n + r), slice(n + r, None)
    values = {
        "A": system.A,
        "B": system.B,
        "C": system.C[:r],
        "D": system.D[:r],
        "Q": noise[w, w],
        "R": noise[v, v],
        "S": noise[w, v],
        "gain": kalman.predictor_gain,
        "innovation_covariance": kalman.innovation_covariance,
        "target_C": system.C[r:],
        "target_D": system.D[r:],
        "target_with_w": noise[t, w],
        "target_with_v": noise[t, v],
        "target_covariance": noise[t, t],
        "input_variance": found.input_variances,
        "static_gain": found.static.gain,
        "static_covariance": found.static.covariance,
        "out_of_band": found.out_of_band,
        "allowance": found.allowance,
        "source_sd": np.array([source.sd for source in found.sources]),
        "source_frequency": np.array([source.frequency_hz for source in found.sources]),
        "source_damping": np.array([source.damping for source in found.sources]),
    }
    if found.true_error:
        values |= {"P": kalman.P, "filter_gain": kalman.filter_gain}
    if found.history:
        values |= {"Q_history": found.history.Q, "R_history": found.history.R}
    labels = {
        "state": found.states,
        "sensor": [channel.name for channel in found.sensors],
        "input": [channel.name for channel in found.inputs],
        "target": [channel.name for channel in found.targets],
        "output": [channel.name for channel in found.sensors + found.targets],
        "mode": MODES,
    }
    variables = {
        name: (axes.split(), values[name], {"long_name": meaning})
        for name, (axes, meaning) in _VARIABLES.items()
        if name in values and values[name].size
    }
    axes = dict.fromkeys(axis for dims, *_ in variables.values() for axis in dims)
    coordinates: dict[str, xr.Variable] = {
        axis: text_variable(axis, labels[axis.removesuffix("_2")], axis.removesuffix("_2"))
        for axis in axes
        if axis.removesuffix("_2") in labels
    }
    if found.sources:
        names, kinds = zip(*((source.name, source.kind) for source in found.sources), strict=True)
        coordinates["source_name"] = text_variable("source", names, "force or sensor")
        coordinates["source_kind"] = text_variable("source", kinds, "spectral shape")
    if found.history:
        coordinates["sample"] = xr.Variable(
            "sample", found.history.samples, {"long_name": "sample"}
        )
    description = {
        "channels": {
            role: [asdict(channel) for channel in getattr(found, role)] for role in _ROLES
        },
        "means": found.means,
        "band": found.band,
        "diagnostics": found.diagnostics,
    }
    own = {
        "estimator": found.estimator,
        "sample_rate": found.sample_rate,
        "stride": np.int32(found.stride),
        "true_error": np.int32(found.true_error),
        **{name: to_json(value) for name, value in description.items()},
    }
    refined = wiener_variables(found.wiener) if found.wiener else {}
    refined |= filter_variables(found.field) if found.field else {}
    if found.wiener:
        coordinates["frequency"] = refined.pop("frequency")
    labelled = xr.Coordinates(coordinates, None if indexed else {})
    dataset = xr.Dataset(variables | refined, labelled, {**attributes, **own})
    for variable in dataset.variables.values():
        variable.encoding["_FillValue"] = None
    return dataset


def from_dataset(dataset: xr.Dataset, source: object = "the identified model") -> Identification:
    check_format(dataset.attrs, source)
    try:
        found = _read(dataset)
        return replace(found, wiener=read_wiener(dataset, found), field=read_filter(dataset, found))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{source}: is not a whole identified model ({error!r})") from None


def _read(dataset: xr.Dataset) -> Identification:
    def get(name: str) -> Any:
        axes = _VARIABLES[name][0].split()
        shape = [dataset.sizes.get(axis, 0) for axis in axes]
        return dataset.variables[name].transpose(*axes).values if all(shape) else np.zeros(shape)

    attributes = dataset.attrs
    stored = json.loads(attributes["channels"])
    sensors, inputs, virtual, loads = (tuple(Channel(**c) for c in stored[role]) for role in _ROLES)
    system = System(
        get("A"),
        get("B"),
        np.vstack([get("C"), get("target_C")]),
        np.vstack([get("D"), get("target_D")]),
    )
    S, with_w, with_v = get("S"), get("target_with_w"), get("target_with_v")
    covariance = np.block(
        [
            [get("Q"), S, with_w.T],
            [S.T, get("R"), with_v.T],
            [with_w, with_v, get("target_covariance")],
        ]
    )
    columns = ("name", "kind", "frequency", "damping", "sd")
    table = [dataset[f"source_{c}"].values.tolist() for c in columns if "source" in dataset.sizes]
    band, history = json.loads(attributes["band"]), None
    if "sample" in dataset.sizes:
        history = History(dataset["sample"].values, get("Q_history"), get("R_history"))
    return Identification(
        realisation=Realisation(
            system, len(sensors), covariance, P=get("P") if "P" in dataset else None
        ),
        states=tuple(dataset["state"].values.tolist()),
        sensors=sensors,
        inputs=inputs,
        virtual=virtual,
        loads=loads,
        sample_rate=float(attributes["sample_rate"]),
        band=band and (band[0], band[1]),
        stride=int(attributes["stride"]),
        true_error=bool(attributes["true_error"]),
        input_variances=get("input_variance"),
        means=json.loads(attributes["means"]),
        static=Static(get("static_gain"), get("static_covariance")),
        out_of_band=get("out_of_band") if virtual or loads else np.zeros((len(MODES), 0)),
        allowance=get("allowance"),
        estimator=str(attributes["estimator"]),
        diagnostics=json.loads(attributes["diagnostics"]),
        sources=tuple(Source(*row) for row in zip(*table, strict=True)),
        history=history,
    )
