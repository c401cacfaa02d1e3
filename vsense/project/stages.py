"""The main job, and its stages."""

import os
from collections import defaultdict
from collections.abc import Sequence

from vsense.batch.job import identify_file, outdated_leftovers
from vsense.batch.parallel import check_workers
from vsense.batch.running import Outcome, estimate_all, report_skipped, run_all
from vsense.batch.summary import write_summary
from vsense.common.errors import InputError, RecordsFailed, suggest
from vsense.common.notices import warn
from vsense.project.preparing import (
    Folder,
    Prepared,
    identify_once,
    prepare,
    results_of,
    with_identification,
)
from vsense.project.project import Project, load_project
from vsense.results.folder import Results
from vsense.results.provenance import Provenance, Record

STAGES = ("identify", "estimate", "report")
_MOST_WARNINGS = 30


def run(
    project: str | os.PathLike[str] | Project,
    out: Folder = None,
    *,
    stages: Sequence[str] = STAGES,
    estimator: str | None = None,
    mode: str = "smoothed",
    identified: Record | None = None,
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
    identified : xarray.Dataset or path, optional
        An identification or a saved fit, to apply to every record.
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
    results, outcome = results_of(project, out), Outcome()
    if "identify" in stages or "estimate" in stages:
        if "identify" not in stages and identified is None:
            stored = _stored_estimator(project, results)
            if stored is None and project.tables.records.identify == "each":
                raise InputError(
                    f"{results.folder}: holds no identification. Run `vsense identify` first, with "
                    "the same --out, or `vsense run` for all stages"
                )
            estimator = estimator or stored
        prepared = prepare(project, out, estimator, mode, force)
        if "estimate" in stages:
            prepared = with_identification(prepared, identified)
            prepared = prepared.warned(*outdated_leftovers(prepared.job, prepared.records))
            job = prepared.job
            outcome = estimate_all(job, prepared.records, "identify" in stages, jobs, scheduler)
            _finish(prepared, outcome)
            failed = {name: str(error) for name, error in outcome.failed.items()}
            clashes = write_summary(job, project.tables, prepared.records, failed)
            for message in clashes.warnings:
                warn(message)
            for name, error in clashes.refused.items():
                outcome.failed[name] = error
                del outcome.done[name]
        elif prepared.job.table.identify == "once":
            prepared, name, finished = identify_once(prepared)
            _finish(prepared, Outcome({name: finished}))
        else:
            outcome = run_all(identify_file, prepared.job, prepared.records, jobs, scheduler)
            _finish(prepared, outcome)
    if {"estimate", "report"} & set(stages) and (
        csv or any(results.folder.glob("estimates/*.csv"))
    ):
        from vsense.report.csv_export import update_csv_files

        update_csv_files(results, create=csv)
    if "report" in stages:
        from vsense.report import write_report

        write_report(project, results)
    if outcome.failed:
        raise _failure(outcome)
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


def _finish(prepared: Prepared, outcome: Outcome) -> None:
    """Pass on the warnings, and the fault if no record is left."""
    messages, sharing = list(prepared.job.warnings), defaultdict(list)
    for name, finished in outcome.done.items():
        for message in finished.warnings:
            sharing[message].append(prepared.records[name])
    for message, (path, *others) in sharing.items():
        where = f"{path}{f' and {len(others)} more' if others else ''}"
        messages.append(message if message.startswith(where) else f"{where}: {message}")
    for message in messages[:_MOST_WARNINGS]:
        warn(message)
    if len(messages) > _MOST_WARNINGS:
        warn(f"{len(messages) - _MOST_WARNINGS} more warnings are stored with the results.")
    report_skipped(outcome)
    if not outcome.done:
        raise next(iter(outcome.failed.values())) if len(outcome.failed) == 1 else _failure(outcome)


def _failure(outcome: Outcome) -> RecordsFailed:
    """With the least expected fault as its cause, so that --debug shows where that arose."""
    failure = RecordsFailed(outcome.failed, len(outcome.done))
    failure.__cause__ = min(outcome.failed.values(), key=lambda fault: fault.status)
    return failure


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
