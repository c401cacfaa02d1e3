"""The stages on records that the caller gives, with nothing written."""

from collections.abc import Sequence

import xarray as xr

from vsense.api.adopting import adopt
from vsense.api.estimating import estimates_dataset
from vsense.api.preparing import PreparedSensor
from vsense.common.notices import warn
from vsense.definition.tables import NO_CALIBRATION
from vsense.project.preparing import Folder, prepare_for
from vsense.project.project import ProjectSource, load_project
from vsense.records.sources import AnyRecord, Record, as_record, as_records
from vsense.results.identified_file import AnyFit, Identified, fit_dataset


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
    project: ProjectSource,
    record: AnyRecord | Sequence[AnyRecord],
    *,
    estimator: str | None = None,
    out: Folder = None,
    sample_rate: float | None = None,
) -> xr.Dataset:
    """Identify Q, R, S and the gain from a record.

    A calibration that is stored in `out`, by default the project's results, is used if it is up
    to date.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    record : Dataset, DataFrame, dict of arrays, path, or a list of them
        As for `VirtualSensor.fit`.
    estimator : str, optional
        The name of one to use in place of the project's.
    out : path, optional
        The folder of results; by default `results` in the project.
    sample_rate : float, optional
        In Hz, for a record without time.

    Returns
    -------
    xarray.Dataset
        The identified model, labelled and in SI.

    Examples
    --------
    >>> vsense.identify("chain", vsense.simulate("chain"))["R"].shape
    (3, 3)
    """
    project = load_project(project).at_rate(sample_rate)
    records = [*as_records(record, project.tables.records).values()]
    sensor = prepare_for(project, records, out, estimator)
    return _identified(sensor, records)


def estimate(
    project: ProjectSource,
    record: AnyRecord,
    identified: AnyFit | None = None,
    *,
    mode: str = "smoothed",
    loads: bool = False,
    sample_rate: float | None = None,
) -> xr.Dataset:
    """The virtual channels of a record on its own time axis, each with its `_sd` if it has one.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    record : Dataset, DataFrame, dict of arrays or path
    identified : Fit, xarray.Dataset or path, optional
        A fit, the result of `identify`, or the file of either. By default the record is
        identified first.
    mode : {"smoothed", "filtered", "predicted"}
    loads : bool
        Whether to add the estimated loads.
    sample_rate : float, optional
        In Hz, for a record without time.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> "d2_sd" in vsense.estimate("chain", vsense.simulate("chain", seed=2))
    True
    """
    project = load_project(project).at_rate(sample_rate)
    given = as_record(record, project.tables.records)
    if identified is None:
        sensor = prepare_for(project, [given], mode=mode)
        # Through its dataset, as a fit goes, so that both give the same to the last digit.
        found = Identified.from_dataset(_identified(sensor, [given], keep=True), "the fit")
    else:
        dataset, source = fit_dataset(identified)
        # An identification holds its calibrated model already.
        as_given = project.with_tables(calibration=NO_CALIBRATION, monitoring=None)
        own = prepare_for(as_given, [given], mode=mode)
        sensor, found = adopt(own, dataset, source)
        for message in sensor.warnings[len(own.warnings) :]:
            warn(message)
    return estimates_dataset(sensor, found, given, sensor.mode, loads)


def _identified(
    sensor: PreparedSensor, records: Sequence[Record], keep: bool = False
) -> xr.Dataset:
    identified = sensor.identify_first(records, keep)
    for message in (*sensor.warnings, *identified.warnings):
        warn(message)
    return identified.dataset(sensor.title)
