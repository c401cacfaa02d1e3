"""Proof without references: each sensor estimated from the others."""

import xarray as xr

from vsense.api.validating import validate_records
from vsense.common.errors import RecordsFailed
from vsense.common.notices import warn
from vsense.diagnostics.cross_validation import (
    check_two_sensors,
    validation_dataset,
)
from vsense.project.preparing import Folder, prepare_chosen, results_of
from vsense.project.project import ProjectSource, load_project
from vsense.records.sources import AnyRecord
from vsense.report.comparison import validation_figure
from vsense.report.style import png_of
from vsense.results.storage import Staging

_MOST_RECORDS = 3


def validate(
    project: ProjectSource,
    out: Folder = None,
    *,
    record: AnyRecord | None = None,
    estimator: str | None = None,
    mode: str = "smoothed",
) -> xr.Dataset:
    """Hide each sensor in turn, identify again without it, estimate it and score it.

    The table is stored as `validation.json`, with `figures/validation.png`.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    out : path, optional
        The folder of results; by default `results` in the project.
    record : str, Dataset, DataFrame, dict of arrays or pathlib.Path, optional
        The name of one of the project's records, or another record; by default the first three.
    estimator : str, optional
        The name of one to use in place of the project's.
    mode : {"smoothed", "filtered", "predicted"}

    Returns
    -------
    xarray.Dataset
        On the axes `record` and `sensor`: `nrmse` beside `expansion_nrmse`, `coverage`,
        `band_factor`, `too_narrow` and `independent`, among others. The attribute `verdict` says
        what they mean.

    Raises
    ------
    RecordsFailed
        If some records failed, after the table of the others has been written.

    Notes
    -----
    - `noise_nrmse` is the hidden sensor's own noise, which no estimate can follow. It is added to
      the confidence interval.
    - `too_narrow` says that `coverage` is below 90%.
    - `independent` is false where `[calibration]` asks for an update, which has used the hidden
      sensor. The default update has used it too, and is not marked.
    - `mean_removed` says that no other sensor sees steady loads, so this one is scored without its
      mean.
    - `failure` says why there is no filter without this sensor.

    The estimator `fixed` can be validated only if its options do not list the sensors one by one.

    Examples
    --------
    >>> vsense.validate("chain")["sensor"].values.tolist()
    ['a1', 'a3', 'a5']
    """
    project = load_project(project)
    with project.blamed():
        check_two_sensors(len(project.tables.sensors))
    sensor, chosen = prepare_chosen(project, record, _MOST_RECORDS, out, estimator, mode)
    for message in sensor.warnings:
        warn(message)
    content, faults = validate_records(sensor, chosen)
    dataset, folder = validation_dataset(content), results_of(project, out).folder
    with Staging() as staging:
        staging.binary(folder / "figures" / "validation.png", png_of(validation_figure(dataset)))
        staging.json(folder / "validation.json", content)
    if faults:
        raise RecordsFailed(faults, len(content.records))
    return dataset
