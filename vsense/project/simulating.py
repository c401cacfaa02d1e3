"""Writing a project's simulated records, and telling when they are out of date."""

from pathlib import Path

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.project.project import Project
from vsense.records.opening import is_simulated
from vsense.results.folder import open_result
from vsense.results.provenance import Provenance
from vsense.results.storage import Staging
from vsense.results.up_to_date import changed_inputs, changed_tables
from vsense.simulation.true_system import SIMULATED_FROM

_MOST_CHECKED = 8


def write_records(project: Project, folder: Path | None = None) -> list[Path]:
    """Write the records where the project looks for them, or in `folder`."""
    paths = _paths(project, folder)
    for path in filter(Path.exists, paths):
        if _simulated_from(path) is None:
            raise InputError(
                f"{path} is not a simulated record, so it is kept. Choose another --out"
            )
    for number, path in enumerate(paths):
        record = project.true_system.record(number)
        with Staging() as staging, staging.file(path) as temporary:
            record.to_netcdf(temporary, engine="netcdf4")
    return paths


def write_missing_records(project: Project) -> None:
    """Simulate if there is no record, and warn of one that was simulated from other settings."""
    if project.tables.simulation is None:
        return
    paths = project.present_records()
    if not paths:
        write_records(project)
    # Records are simulated together, so the oldest few speak for all.
    for path in sorted(paths, key=lambda path: path.stat().st_mtime)[:_MOST_CHECKED]:
        if changed := _changed_since(path, project):
            warn(
                f"{path} was simulated before {changed} changed, so it does not show the project "
                "as it is now. Delete the simulated records to have new ones made."
            )
            return


def _changed_since(path: Path, project: Project) -> str:
    """What differs between the project and that which simulated a record, if one did."""
    if (then := _simulated_from(path)) is None:
        return ""
    now = project.true_system.provenance
    changed = [f"[{name}]" for name in changed_tables(then.settings, now.settings, SIMULATED_FROM)]
    if "records" in now.settings and changed_tables(then.settings, now.settings, ["records"]):
        changed.append("[records] sample_rate")
    changed += [name for name in changed_inputs(then.inputs, now.inputs) if name in then.inputs]
    return " and ".join(changed)


def _paths(project: Project, folder: Path | None) -> list[Path]:
    count = project.true_system.table.records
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


def _simulated_from(path: Path) -> Provenance | None:
    """What vsense has simulated a record from, or None for any other file."""
    if path.suffix != ".nc":
        return None
    try:
        with open_result(path, "vsense simulate") as dataset:
            return Provenance.of(dataset.attrs) if is_simulated(dataset) else None
    except InputError:
        return None
