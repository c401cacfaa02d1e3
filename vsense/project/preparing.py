"""From a project to the job that its records share."""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from vsense.api.preparing import first_identified, prepare_sensor
from vsense.batch.job import Finished, Job, identify_file
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.kalman.steady import check_mode
from vsense.project.applying import changes, for_project
from vsense.project.project import Project
from vsense.project.simulating import write_missing_records
from vsense.records.file_group import RecordSource
from vsense.results.calibration_file import CalibrationFile
from vsense.results.folder import Results, open_result
from vsense.results.identified_file import Identified
from vsense.results.provenance import Provenance, Record

Folder = str | os.PathLike[str] | None


@dataclass(frozen=True, eq=False)
class Prepared:
    """A project that is ready to run."""

    job: Job
    records: dict[str, RecordSource]

    def warned(self, *messages: str) -> "Prepared":
        """With more warnings that concern all its records."""
        return replace(self, job=replace(self.job, warnings=self.job.warnings + messages))


def results_of(project: Project, out: Folder) -> Results:
    return Results(project.folder / "results" if out is None else Path(out))


def prepare(
    project: Project,
    out: Folder = None,
    estimator: str | None = None,
    mode: str = "smoothed",
    force: bool = False,
    record: Record | None = None,
) -> Prepared:
    """Check the project, simulate its records if it has none, and calibrate its model.

    With `record`, the project needs no records of its own, and nothing is written.
    """
    results, records, table = results_of(project, out), {}, project.tables.calibration
    with collect() as warnings:
        # An error in these comes before any record is written.
        _ = check_mode(mode), project.method(estimator), project.checked_setup
        if record is None:
            write_missing_records(project)
            records = project.records()
    candidates: list[Record] = [*records.values()] if record is None else [record]
    if (
        record is not None
        and table
        and not (table.records or table.is_off)
        and project.present_records()
    ):
        candidates = [*project.records().values()]
    file = CalibrationFile(
        results.folder / "calibration.nc", reads=not force, writes=record is None
    )
    sensor = prepare_sensor(project, candidates, estimator=estimator, mode=mode, stored=file)
    sensor = replace(sensor, warnings=(*warnings, *sensor.warnings))
    return Prepared(Job(**vars(sensor), results=results, force=force), records)


def with_identification(prepared: Prepared, identified: Record | None) -> Prepared:
    """With the one identification that all records share, if they do."""
    if identified is None and prepared.job.table.identify == "once":
        prepared, name, _ = identify_once(prepared)
        identified = prepared.job.results.path("identified", name)
    job, calibration = prepared.job, prepared.job.calibration
    if identified is None:
        return prepared
    if isinstance(identified, xr.Dataset):
        dataset, source = identified, "the identified model"
    else:
        with open_result(Path(str(identified)), "vsense identify") as opened:
            dataset, source = opened.load(), str(identified)
    try:
        shared, then = Identified.from_dataset(dataset, source), Provenance.of(dataset.attrs)
        seen = frozenset(json.loads(dataset.attrs["calibrated_on"]))
    except KeyError as error:
        raise InputError(f"{source}: lacks {error}. Run `vsense identify --force`") from None
    shared = replace(shared, model=for_project(shared.model, then, job.setup, job.provenance))
    warnings = [*job.warnings, *changes(then, job.provenance)]
    if calibration and calibration.key != then.settings["calibration"]:
        warnings = [message for message in warnings if message not in calibration.warnings]
        if not calibration.summary.automatic or calibration.summary.with_references:
            warnings.append("[calibration] is not applied: the identification was made without it.")
        calibration = None
    job = replace(
        job,
        shared=shared,
        provenance=job.provenance.plus(identified_values=_digest(dataset)),
        calibrated_on=seen,
        calibration=calibration,
        warnings=tuple(warnings),
    )
    return replace(prepared, job=job)


def _digest(dataset: xr.Dataset) -> str:
    """A user may edit an identification, which leaves its key as it was."""
    arrays = (dataset.variables[name].values for name in sorted(map(str, dataset.data_vars)))
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def identify_once(prepared: Prepared) -> tuple[Prepared, str, Finished]:
    """The name of the first record that can be identified, and the result of that stage."""
    (name, path), finished, error = first_identified(
        lambda record: identify_file(prepared.job, *record), prepared.records.items()
    )
    if error:
        prepared = prepared.warned(f"All records use the identification of {path}: {error}")
    return prepared, name, finished
