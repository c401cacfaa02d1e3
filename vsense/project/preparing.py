"""From a project to its sensor, prepared for its records."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from vsense.api.preparing import PreparedSensor, prepare_sensor
from vsense.common.errors import InputError, suggest
from vsense.common.notices import collect
from vsense.kalman.steady import check_mode
from vsense.project.project import Project
from vsense.project.simulating import write_missing_records
from vsense.records.file_group import RecordSource
from vsense.records.sources import AnyRecord, Record, as_records
from vsense.results.folder import Results
from vsense.results.up_to_date import CalibrationFile

Folder = str | os.PathLike[str] | None


def results_of(project: Project, out: Folder) -> Results:
    return Results(project.folder / "results" if out is None else Path(out))


def prepare(
    project: Project,
    out: Folder = None,
    estimator: str | None = None,
    mode: str = "smoothed",
    force: bool = False,
) -> tuple[PreparedSensor, dict[str, RecordSource]]:
    """Check the project, simulate its records if it has none, and calibrate its model on them."""
    with collect() as warnings:
        # An error in these comes before any record is written.
        _ = check_mode(mode), project.method(estimator), project.checked_setup
        write_missing_records(project)
        records = project.records()
    file = CalibrationFile(results_of(project, out).folder / "calibration.nc", reads=not force)
    sensor = prepare_sensor(
        project, [*records.values()], estimator=estimator, mode=mode, stored=file
    )
    return replace(sensor, warnings=(*warnings, *sensor.warnings)), records


def prepare_for(
    project: Project,
    records: Sequence[Record],
    out: Folder = None,
    estimator: str | None = None,
    mode: str = "smoothed",
) -> PreparedSensor:
    """The same for records that the caller gives. Nothing is written."""
    table = project.tables.calibration
    if table and not (table.records or table.is_off) and project.present_records():
        # The calibration that the project asks for is that on its own records.
        records = [*project.records().values()]
    file = CalibrationFile(results_of(project, out).folder / "calibration.nc", writes=False)
    return prepare_sensor(project, records, estimator=estimator, mode=mode, stored=file)


def prepare_chosen(
    project: Project,
    choice: AnyRecord | None,
    most: int,
    out: Folder,
    estimator: str | None,
    mode: str,
) -> tuple[PreparedSensor, Mapping[str, Record]]:
    """For the project's record of that name or file name, its first `most`, or another record."""
    if choice is not None and not isinstance(choice, str):
        given = as_records(choice, project.tables.records)
        if not project.present_records():
            return prepare_for(project, [*given.values()], out, estimator, mode), given
        return prepare(project, out, estimator, mode)[0], given
    sensor, records = prepare(project, out, estimator, mode)
    if choice is None:
        return sensor, dict(list(records.items())[:most])
    by_file = [name for name, path in records.items() if path.match(choice or "/")]
    if choice not in records and len(by_file) != 1:
        raise InputError(f"there is no record {choice!r}. {suggest(choice, records)}")
    name = choice if choice in records else by_file[0]
    return sensor, {name: records[name]}
