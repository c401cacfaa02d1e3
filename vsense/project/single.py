"""The stages on one record in memory, with nothing written."""

import json
import os

import xarray as xr

from vsense.api.result import estimates_dataset, warn_of_unused
from vsense.common.notices import warn
from vsense.definition.tables import NO_CALIBRATION
from vsense.project.preparing import Folder, prepare, with_identification
from vsense.project.project import Project, load_project
from vsense.results.provenance import Record, digest_of

ProjectSource = str | os.PathLike[str] | Project


def simulate(project: ProjectSource, *, seed: int | None = None) -> xr.Dataset:
    """A record from the project's `[simulation]` table, references included.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    seed : int, optional
        In place of the table's.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> vsense.simulate("chain", seed=1)["a1"].dims
    ('time',)
    """
    return load_project(project).true_system.record(seed=seed)


def identify(
    project: ProjectSource, record: Record, *, estimator: str | None = None, out: Folder = None
) -> xr.Dataset:
    """Identify Q, R, S and the gain from a record, which is a dataset or a file.

    A calibration that is stored in `out`, by default the project's results, is used if it is up
    to date.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    record : xarray.Dataset or path
    estimator : str, optional
        The name of one to use in place of the project's.
    out : path, optional
        The folder of results; by default `results` in the project.

    Returns
    -------
    xarray.Dataset
        The identified model, labelled and in SI.

    Examples
    --------
    >>> vsense.identify("chain", vsense.simulate("chain"))["R"].shape
    (3, 3)
    """
    job = prepare(load_project(project), out, estimator, record=record).job
    identified = job.identify_record(record)
    for message in (*job.warnings, *json.loads(identified.attrs["warnings"])):
        warn(message)
    return identified


def estimate(
    project: ProjectSource,
    record: Record,
    identified: Record | None = None,
    *,
    mode: str = "smoothed",
    loads: bool = False,
) -> xr.Dataset:
    """The virtual channels of a record on its own time axis, each with its `_sd` if it has one.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    record : xarray.Dataset or path
    identified : xarray.Dataset or path, optional
        The result of `identify` or its file; by default the record is identified first.
    mode : {"smoothed", "filtered", "predicted"}
    loads : bool
        Whether to add the estimated loads.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> "d2_sd" in vsense.estimate("chain", vsense.simulate("chain", seed=2))
    True
    """
    project = load_project(project)
    is_given = identified is not None
    identified = identify(project, record) if identified is None else identified
    # An identification holds its calibrated model already.
    prepared = prepare(project.with_tables(calibration=NO_CALIBRATION), mode=mode, record=record)
    job = with_identification(prepared, identified).job
    assert job.shared is not None
    for message in job.warnings[len(prepared.job.warnings) :]:
        warn(message)
    found = job.shared.model
    provenance = job.provenance.plus(
        digest_of(record, job.folder), mode=mode, identified=job.shared.key
    )
    with job.signals(record) as signals:
        if is_given:
            warn_of_unused(found, signals)
        return estimates_dataset(found, signals, job.mode, loads, provenance.attributes(job.title))
