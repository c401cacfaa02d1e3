"""The studies: experiments on a project's simulated records, where the truth is known."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from vsense.batch.parallel import check_workers
from vsense.common.errors import InputError, suggest
from vsense.common.notices import warn
from vsense.common.plain import plain
from vsense.common.settings import parse
from vsense.definition.tables import NO_CALIBRATION
from vsense.project.preparing import Folder, prepare_for, results_of
from vsense.project.project import Project, ProjectSource, load_project, project_from_table
from vsense.report.style import png_of
from vsense.results.storage import Staging
from vsense.sensing.identify import Method
from vsense.studies.experiment import Experiment
from vsense.studies.figures import draw_study
from vsense.studies.latin_hypercube import latin_hypercube
from vsense.studies.lqg import lqg
from vsense.studies.monte_carlo import monte_carlo
from vsense.studies.truth import true_identification

_SIZES = {"monte-carlo": 1000, "latin-hypercube": 10_000, "lqg": 33}
_LARGEST_SIZE = 1_000_000
_OF_THE_PAPER = ("subspace", "als:structure=free", "als")


def study(
    kind: str,
    project: ProjectSource,
    out: Folder = None,
    *,
    estimators: str | Sequence[str] = (),
    size: int | None = None,
    mode: str = "predicted",
    seed: int | None = None,
    spread: float = 1.0,
    jobs: int = 1,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Run a study, write it and its figures to `studies/` among the results, and return it.

    Parameters
    ----------
    kind : {"monte-carlo", "latin-hypercube", "lqg"}
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    out : path, optional
        The folder of results; by default `results` in the project.
    estimators : str or sequence of str
        Names, each with any options after colons, as in "als:structure=free". By default those of
        Greś et al. (2024) and the project's; for "lqg", the project's alone.
    size : int, optional
        How many records, samples around each centre, or wrong load variances.
    mode : {"predicted", "filtered", "smoothed"}
        A controller always uses the predictor.
    seed : int, optional
        In place of that in `[simulation]`.
    spread : float
        A hypercube multiplies each entry of the Cholesky factor by 1 ± at most this.
    jobs : int
        Processes on this machine.
    scheduler : str, optional
        The address of a dask.distributed cluster.

    Returns
    -------
    xarray.Dataset

    Notes
    -----
    `nrmse` is the mean NRMSE of the virtual channels, and `ratio` divides it by that of the
    estimator "true". Results depend on the seed, and not on `jobs`. A `[calibration]` is fitted
    once for all records, and without one the model stays as it is.

    - "monte-carlo" gives `nrmse` and `ratio` by `estimator` and `record`, and `channel_nrmse`. A
      refusal is counted, and leaves NaN.
    - "latin-hypercube" multiplies each entry of the Cholesky factor of [[Q, S], [S', R]] by its own
      factor, so every sample is a covariance and the units do not matter. The centres are the true
      covariance and the first estimator's. It gives `sample_nrmse` by `centre` and `sample`, and in
      `history_<channel>` the reference, that estimator's estimate and the best and worst sample's.
    - "lqg" identifies the noise on one record, in which the `actuators` of `[study]` play their
      simulated signals. Its costs are exact expectations, and infinite for an unstable loop. It
      gives `cost`, `ratio` and `rms_<channel>` by `estimator`, `history_<channel>` without and with
      control, and `factor_ratio` for load variances that are wrong by a `factor` from 1e-4 to 1e4.

    Examples
    --------
    >>> vsense.study("monte-carlo", "chain", estimators="subspace", size=2)["ratio"].shape
    (2, 2)
    """
    if kind not in _SIZES:
        raise InputError(f"there is no study {kind!r}. {suggest(kind, _SIZES)}")
    size = _SIZES[kind] if size is None else size
    _check_whole("size", size, 1, _LARGEST_SIZE)
    _check_whole("seed", 0 if seed is None else seed, 0, 2**63)
    if not 0 < spread < math.inf:
        raise InputError(f"spread is {spread!r}, but must be a number above 0")
    check_workers(jobs, scheduler)
    project = load_project(project)
    if kind == "lqg":
        project = _for_control(project, mode)
    defaults = (*(() if kind == "lqg" else _OF_THE_PAPER), project.method().estimator.name)
    given = [estimators] if isinstance(estimators, str) else estimators
    labels = [label.strip() for text in given or defaults for label in text.split(",")]
    # A cluster's workers have directories of their own.
    anywhere = (
        project_from_table(plain(project.tables), project.path.absolute()) if scheduler else project
    )
    experiment = experiment_of(anywhere, labels, mode, seed, out)
    if kind == "monte-carlo":
        dataset = monte_carlo(experiment, size, jobs, scheduler)
    elif kind == "latin-hypercube":
        dataset = latin_hypercube(experiment, size, spread, jobs, scheduler)
    else:
        dataset = lqg(experiment, size, jobs, scheduler)
    path = study_file(kind, project, out)
    with Staging() as staging:
        with staging.file(path) as temporary:
            dataset.to_netcdf(temporary, engine="netcdf4")
        for name, figure in draw_study(dataset).items():
            staging.binary(path.with_name(f"{name}.png"), png_of(figure))
    return dataset


def experiment_of(
    project: Project, labels: Sequence[str], mode: str, seed: int | None, out: Folder
) -> Experiment:
    """The project's simulation, with an estimator for each label."""
    if project.tables.simulation is None:
        raise InputError(
            f"{project.path}: a study needs the truth, so it simulates its records. Add a "
            "[simulation] table with a sample_rate and the loads"
        )
    if not project.tables.simulation.is_gaussian:
        raise InputError(
            f"{project.path}: a study needs the true noise, which `traffic` and a signal's `file` "
            "do not have. Give [simulation] random loads in their place"
        )
    if not project.tables.virtual:
        raise InputError(f"{project.path}: a study needs a channel under [virtual]")
    methods, system = {label: _method(project, label) for label in labels}, project.true_system
    seed = system.table.seed if seed is None else seed
    first = system.record(0, seed)
    # Without a table of its own, a study keeps the model as it is.
    as_asked = project.with_tables(calibration=project.tables.calibration or NO_CALIBRATION)
    sensor = prepare_for(as_asked, [first], out, mode=mode)
    for message in sensor.warnings:
        warn(message)
    if any(signal.envelope for signal in system.simulator.signals):
        warn("A simulated signal has an envelope. The true covariances are those at its peak.")
    with sensor.signals(first) as signals:
        truth = true_identification(system.simulator, system.table.samples, signals.band)
    return Experiment(system, sensor, project.tables.study, methods, truth, seed)


def study_file(kind: str, project: Project, out: Folder) -> Path:
    """Where a study's dataset goes. Its figures lie beside it, and their names start like it."""
    return results_of(project, out).folder / "studies" / f"{kind}.nc"


def _for_control(project: Project, mode: str) -> Project:
    """Without the band, since a controller acts at every frequency."""
    if mode != "predicted":
        raise InputError(f"a controller acts on the predicted state, so lqg has no mode {mode!r}")
    records = project.tables.records.model_copy(update={"band": None})
    return project.with_tables(records=records)


def _check_whole(name: str, value: int, least: int, most: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(
            f"{name} is {value!r}, but must be a whole number from {least} to {most:,}"
        )


def _method(project: Project, label: str) -> Method:
    """From a name with any options after colons, as in `als:structure=free`."""
    name, *given = (part.strip() for part in label.split(":"))
    if not name or not all("=" in option for option in given):
        raise InputError(f"--estimator {label!r}: write a name, or name:option=value")
    method = project.method(name)
    options = method.options.model_dump(exclude_unset=True, by_alias=True)
    for key, _, text in (option.partition("=") for option in given):
        try:
            options[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            options[key.strip()] = text.strip()
    return replace(method, options=parse(type(method.options), options, f"--estimator {label}"))
