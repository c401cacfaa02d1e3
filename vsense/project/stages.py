"""The main job, and its stages."""

from collections.abc import Sequence
from contextlib import closing

from vsense.batch.job import Job
from vsense.batch.parallel import check_workers
from vsense.batch.stages import estimate_stage, identify_stage
from vsense.common.errors import InputError, suggest
from vsense.project.preparing import Folder, prepare, results_of
from vsense.project.project import Project, ProjectSource, load_project
from vsense.results.folder import Results
from vsense.results.identified_file import AnyFit
from vsense.results.provenance import Provenance

STAGES = ("identify", "estimate", "report")


def run(
    project: ProjectSource,
    out: Folder = None,
    *,
    stages: Sequence[str] = STAGES,
    estimator: str | None = None,
    mode: str = "smoothed",
    identified: AnyFit | None = None,
    force: bool = False,
    csv: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Results:
    """Calibrate, identify, estimate, score and report. What is up to date is skipped.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    out : path, optional
        The folder of results; by default `results` in the project.
    stages : sequence of str
        Of "identify", "estimate" and "report". Each starts from the stored result of the one
        before.
    estimator : str, optional
        The name of one to use in place of the project's.
    mode : {"smoothed", "filtered", "predicted"}
    identified : Fit, xarray.Dataset or path, optional
        A fit, an identification, or the file of either, to apply to every record.
    force : bool
        Compute again even what is up to date.
    csv : bool
        Also write the estimates as CSV. Such files of an earlier run are renewed in any case.
    jobs : int
        Processes on this machine.
    scheduler : str, optional
        The address of a dask.distributed cluster.

    Returns
    -------
    Results

    Raises
    ------
    RecordsFailed
        If some records failed, after the results of the others have been written.

    Examples
    --------
    >>> results = vsense.run("chain", stages=["identify", "estimate"])
    >>> results.summary["records"]["simulated"]["channels"]["d2"]["nrmse"] < 0.5
    True
    """
    project = load_project(project)
    stages = check_options(project, out, stages, csv, jobs, scheduler)
    results, failure = results_of(project, out), None
    if "identify" in stages or "estimate" in stages:
        if "identify" not in stages and identified is None:
            stored = _stored_estimator(project, results)
            if stored is None and project.tables.records.identify == "each":
                raise InputError(
                    f"{results.folder}: holds no identification. Run `vsense identify` first, with "
                    "the same --out, or `vsense run` for all stages"
                )
            estimator = estimator or stored
        sensor, records = prepare(project, out, estimator, mode, force)
        job, workers = Job(sensor, results, force=force), (jobs, scheduler)
        with closing(sensor.reader):
            if "estimate" in stages:
                failure = estimate_stage(job, records, identified, "identify" in stages, *workers)
            else:
                failure = identify_stage(job, records, *workers)
    if {"estimate", "report"} & set(stages) and (
        csv or any(results.folder.glob("estimates/*.csv"))
    ):
        from vsense.report.csv_export import update_csv_files

        update_csv_files(results, create=csv)
    if "report" in stages:
        from vsense.project.upgrading import complete_results
        from vsense.report import write_report

        complete_results(project, results)
        write_report(project, results)
    if failure:
        raise failure
    return results


def check_options(
    project: Project,
    out: Folder,
    stages: Sequence[str],
    csv: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Sequence[str]:
    """The stages, unless the options of a run are at fault whatever its records."""
    stages = [stages] if isinstance(stages, str) else stages
    for stage in stages:
        if stage not in STAGES:
            raise InputError(f"unknown stage {stage!r}. {suggest(stage, STAGES)}")
    check_workers(jobs, scheduler)
    if (folder := results_of(project, out).folder).is_file():
        raise InputError(f"{folder}: is a file. Give --out a folder for the results")
    if csv and project.tables.records.store == "statistics":
        raise InputError('--csv exports the estimates, which need [records] store = "all"')
    return stages


def _stored_estimator(project: Project, results: Results) -> str | None:
    """That of the newest identification, so that `estimate` follows `identify --estimator`.

    If the project file has named another since, that one holds. None if nothing is stored.
    """
    stored = sorted((results.folder / "identified").glob("*.nc"), key=lambda p: p.stat().st_mtime)
    if not stored:
        return None
    attributes, own = results.identified(stored[-1].stem).attrs, project.estimator
    was_asked_for = Provenance.of(attributes).settings.get("in_place_of") == own
    return str(attributes["estimator"]) if was_asked_for else own
