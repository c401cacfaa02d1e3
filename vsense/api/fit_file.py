"""A fit as one dataset: an identification of format 1, and what makes it whole.

Beside the identification stand how records are conditioned, the sensor's definition with its
arrays, and the calibration. An identification from a project's results lacks these, and they are
then taken from its settings and from the files around it.
"""

import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel
from scipy.sparse import coo_array, issparse

from vsense.api.context import FitContext
from vsense.api.preparing import PreparedSensor
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.common.plain import Json, to_json
from vsense.common.samples import Array
from vsense.common.settings import parse
from vsense.definition.sensor import SensorDefinition, conditioning_of, definition_from
from vsense.definition.tables import SensorTables
from vsense.diagnostics.resonances import poles_of
from vsense.fatigue.damage import FatigueSettings
from vsense.io.models.in_memory import GivenMatrix
from vsense.records.opening import Conditioning
from vsense.records.settings import RecordSettings
from vsense.results.calibration_file import Calibrated
from vsense.results.identified_file import AnyFit, Identified, fit_dataset
from vsense.results.provenance import Provenance
from vsense.results.up_to_date import CalibrationFile, altered
from vsense.sensing.identification import Identification
from vsense.sensing.structural import StructuralSetup

_CALIBRATION, _MATRIX = "calibration_", "matrix_"
_NOISE_STATE = re.compile(r", component \d+ | at k(-1)?$")


def whole_fit(
    identified: xr.Dataset, sensor: PreparedSensor, definition: SensorDefinition
) -> xr.Dataset:
    arrays: dict[str, Array] = {}
    tables = _encoded(definition.tables, arrays) | {
        "model": _encoded(definition.structure.spec, arrays)
    }
    own = {
        "definition": to_json({k: v for k, v in tables.items() if k in SensorTables.model_fields}),
        "conditioning": to_json(sensor.conditioning),
        "warnings": to_json([*sensor.warnings, *json.loads(identified.attrs["warnings"])]),
    }
    if isinstance(sensor.setup, StructuralSetup):
        modal = sensor.setup.modal(identified.attrs["sample_rate"], sensor.correction)
        omega, widths = (x[modal.omega > 0] for x in (modal.omega, np.diag(modal.damping)))
        own["modes"] = to_json([omega / (2 * np.pi), widths / (2 * omega)])
    variables = {k: (f"{k}_entry", x, {"long_name": "model matrix"}) for k, x in arrays.items()}
    whole = identified.assign(variables).assign_attrs(own)
    return _with_calibration(whole, sensor.calibration.dataset({})) if sensor.calibration else whole


def read_fit(given: AnyFit) -> tuple[xr.Dataset, Path, str]:
    """A fit or an identification as a whole fit, the folder of its model's files, and its name."""
    dataset, source = fit_dataset(given)
    path = Path(given) if isinstance(given, str | os.PathLike) else None
    if "definition" in dataset.attrs or "channels" not in dataset.attrs:
        folder = path.parent / dataset.attrs.get("model_folder", ".") if path else Path()
        return dataset, folder.resolve(), source
    settings = Provenance.of(dataset.attrs).settings
    tables = {key: table for key, table in settings.items() if key != "calibration"}
    tables["estimator"] = {k: v for k, v in settings["estimator"].items() if k != "package"}
    results, key = path and path.resolve().parent.parent, settings.get("calibration")
    if results and key and (calibration := CalibrationFile(results / "calibration.nc").load(key)):
        tables["calibration"] = Provenance.of(calibration.attrs).settings["calibration"]
        dataset = _with_calibration(dataset, calibration)
    folder = results.parent if results else Path.cwd()
    return dataset.assign_attrs(definition=to_json(tables)), folder, source


def stored_context(dataset: xr.Dataset, identified: Identified, folder: Path) -> FitContext:
    fatigue = json.loads(dataset.attrs["definition"]).get("fatigue")
    return FitContext(
        title=str(dataset.attrs["title"]).removesuffix(": identified model"),
        folder=folder,
        conditioning=_conditioning(dataset, identified.model, folder),
        provenance=identified.provenance,
        fatigue=None if fatigue is None else parse(FatigueSettings, fatigue, "fatigue"),
        calibration=_calibration(dataset, identified.calibrated_on),
    )


def stored_definition(dataset: xr.Dataset, folder: Path) -> SensorDefinition:
    """The sensor that a fit was made with, if its model's files are there and unchanged."""
    definition = definition_from(_tables(dataset), folder)
    for path in definition.structure.files:
        if cause := altered(path, folder, Provenance.of(dataset.attrs).inputs):
            raise InputError(f"this needs the fit's model, whose file {cause} in {folder}")
    return definition


def _tables(dataset: xr.Dataset) -> Json:
    def decoded(table: Json) -> Any:
        if "$matrix" not in table:
            return table
        name, shape = table["$matrix"], table["shape"]
        values = dataset[name].values if name in dataset else np.zeros(0)
        if table["sparse"]:
            rows, columns, entries = values.reshape(3, -1)
            values = coo_array((entries, (rows.astype(int), columns.astype(int))), shape)
        labels = (table[key] and tuple(table[key]) for key in ("rows", "columns"))
        return GivenMatrix(values.reshape(shape), *labels)

    return json.loads(dataset.attrs["definition"], object_hook=decoded)


def _calibration(dataset: xr.Dataset, seen: frozenset[str]) -> Calibrated | None:
    def own(names: Iterable[Any]) -> dict[str, str]:
        return {k: k.removeprefix(_CALIBRATION) for k in names if k.startswith(_CALIBRATION)}

    if not (attributes := {new: dataset.attrs[old] for old, new in own(dataset.attrs).items()}):
        return None
    variables = {new: dataset.variables[old] for old, new in own(dataset.data_vars).items()}
    return Calibrated.from_dataset(xr.Dataset(variables, attrs=attributes), seen)


def _conditioning(dataset: xr.Dataset, found: Identification, folder: Path) -> Conditioning:
    if "conditioning" in dataset.attrs:
        return Conditioning.read(json.loads(dataset.attrs["conditioning"]), "the fit")
    with suppress(InputError), collect():
        definition = stored_definition(dataset, folder)
        return conditioning_of(definition.setup(found.sample_rate), definition.tables.records)
    # Without the model's files, the identification's own modes stand in for the model's.
    tables, hertz = _tables(dataset), stored_modes(dataset, found)[0]
    is_shaken = any(c.quantity == "ground-acceleration" for c in found.inputs + found.loads)
    return Conditioning(
        channels=found.sensors + found.inputs + found.virtual,
        table=parse(RecordSettings, tables.get("records", {}), "the fit"),
        model_rate=tables["model"].get("sample_rate"),
        lowest_frequency=hertz[0] if len(hertz) and not is_shaken else None,
    )


def stored_modes(dataset: xr.Dataset, found: Identification) -> tuple[Array, Array]:
    """The frequencies in Hz and the damping ratios of the model as the filter uses it."""
    if "modes" in dataset.attrs:
        hertz, ratios = np.array(json.loads(dataset.attrs["modes"]), float)
        return hertz, ratios
    n = sum(not _NOISE_STATE.search(state) for state in found.states)
    return poles_of(found.realisation.system.A[:n, :n], found.sample_rate / found.stride)


def _with_calibration(dataset: xr.Dataset, calibration: xr.Dataset) -> xr.Dataset:
    names = {name: f"{_CALIBRATION}{name}" for name in {*calibration.variables, *calibration.dims}}
    attributes = {f"{_CALIBRATION}{key}": value for key, value in calibration.attrs.items()}
    return dataset.assign(calibration.rename(names).data_vars).assign_attrs(attributes)


def _encoded(value: Any, arrays: dict[str, Array]) -> Any:
    """Settings as JSON, with each matrix put into `arrays` and named in its place."""
    if isinstance(value, GivenMatrix):
        name, values = f"{_MATRIX}{len(arrays) + 1}", value.values
        if sparse := issparse(values):
            entries = coo_array(values)
            flat = np.concatenate([*entries.coords, entries.data.real])
        else:
            flat = np.ravel(values).real
        if len(flat):
            arrays[name] = flat.astype(float)
        shape, labels = np.shape(values), {"rows": value.rows, "columns": value.columns}
        return {"$matrix": name if len(flat) else "", "shape": shape, "sparse": sparse, **labels}
    if isinstance(value, BaseModel):
        value = {key: item for key, item in value if key in value.model_fields_set}
    if isinstance(value, Mapping):
        return {key: _encoded(item, arrays) for key, item in value.items()}
    return [_encoded(x, arrays) for x in value] if isinstance(value, list | tuple) else value
