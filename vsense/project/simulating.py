"""A project's simulated records."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.units import cf_unit
from vsense.project.estimates_file import unit_of, unit_size, variable_name
from vsense.project.project import Project
from vsense.project.results import open_result
from vsense.project.storage import Provenance, Staging, hashes
from vsense.sensing.simulation import Simulation, Simulator
from vsense.structure import model_files, parse_model

_TITLE_END = ": simulated record"


def simulator_of(project: Project) -> Simulator:
    """The true system of the `[simulation]` table."""
    table = _table(project)
    spec = parse_model(project.tables.model | table.model, f"{project.path}: [simulation] model")
    true = replace(
        project, spec=spec, tables=project.tables.model_copy(update={"calibration": None})
    )
    rate = table.sample_rate or project.tables.records.sample_rate
    with project.blamed():
        setup = true.setup(rate, table.true_layout(project.tables.layout))
        if not (rate := rate or setup.own_sample_rate()):
            raise InputError("[simulation] needs a sample_rate, in Hz")
        return Simulator.build(setup, table, rate)


def simulated_record(
    project: Project, simulator: Simulator, number: int = 0, seed: int | None = None
) -> xr.Dataset:
    """A record as a logger would have written it. Each `number` is independent of the others."""
    table = _table(project)
    seed = table.seed if seed is None else seed
    values = simulator.record(table.samples, np.random.default_rng([seed, number]))
    variables = {}
    for channel in simulator.setup.channels:
        if isinstance(channel.column, int):
            raise InputError(
                f"{project.path}: a simulated record has no column {channel.column} for the "
                f"{channel.label}. Leave `column` out"
            )
        attributes = {"long_name": channel.name, "header": channel.column or channel.name}
        if channel.si_unit and abs(channel.scale) == 1:
            attributes["units"] = cf_unit(unit_of(channel), channel.si_unit)
        raw = values[channel.name] / unit_size(channel) / channel.scale
        variables[variable_name(channel.column or channel.name)] = ("time", raw, attributes)
    settings = project.tables.model_dump(mode="json", exclude_unset=True)
    inputs = hashes(model_files(project.spec, project.folder), project.folder)
    provenance = Provenance(settings, inputs).plus(seed=seed, number=number)
    time = np.arange(table.samples) / simulator.sample_rate
    coordinates = {"time": ("time", time, {"long_name": "time", "units": "s"})}
    record = xr.Dataset(variables, coordinates, provenance.attributes(project.title + _TITLE_END))
    record["time"].encoding["_FillValue"] = None
    return record


def write_records(project: Project, folder: Path | None = None) -> list[Path]:
    """Write the records where the project looks for them, or in `folder`."""
    simulator, paths = simulator_of(project), _paths(project, folder)
    for path in filter(Path.exists, paths):
        if not _is_simulated(path):
            raise InputError(
                f"{path} is not a simulated record, so it is kept. Choose another --out"
            )
    for number, path in enumerate(paths):
        record = simulated_record(project, simulator, number)
        with Staging() as staging, staging.file(path) as temporary:
            record.to_netcdf(temporary, engine="netcdf4")
    return paths


def write_missing_records(project: Project) -> None:
    if project.tables.simulation and not any(map(project.matches, project.record_patterns())):
        write_records(project)


def _table(project: Project) -> Simulation:
    if project.tables.simulation is None:
        raise InputError(f"{project.path}: there is no [simulation] table to make records from")
    return project.tables.simulation


def _paths(project: Project, folder: Path | None) -> list[Path]:
    count = _table(project).records
    names = [f"simulated_{number + 1:0{len(str(count))}}" for number in range(count)]
    names = ["simulated"] if count == 1 else names
    if folder is not None:
        return [folder / f"{name}.nc" for name in names]
    pattern = project.record_patterns()[0].replace("\\", "/").replace("**/", "")
    if not pattern.endswith(".nc") or pattern.count("*") not in (1, count - 1) or "?" in pattern:
        raise InputError(
            f"{project.path}: simulated records are netCDF files, which {pattern!r} would not "
            'find. Set [records] files = ["records/*.nc"]'
        )
    return [project.folder / pattern.replace("*", name, 1) for name in names]


def _is_simulated(path: Path) -> bool:
    try:
        with open_result(path, "vsense simulate") as dataset:
            return str(dataset.attrs.get("title")).endswith(_TITLE_END)
    except InputError:
        return False
