"""`run`, and its stages."""

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated, Any

import typer

import vsense
from vsense.cli.app import AsJson, EstimatorName, Jobs, Mode, Out, ProjectPath, Scheduler, app
from vsense.cli.output import NOT_INDEPENDENT, print_json, print_table

if TYPE_CHECKING:
    from vsense.diagnostics.channel_summary import ChannelSummary
    from vsense.results.summaries import RunSummary

Force = Annotated[bool, typer.Option("--force", help="Compute again what is up to date.")]
Csv = Annotated[bool, typer.Option("--csv", help="Also write the estimates as CSV.")]
Stored = Annotated[Path | None, typer.Option(help="A stored identification for every record.")]

_COLUMNS = {
    "rms": "RMS",
    "sd": "expected error",
    "rmse": "RMSE",
    "nrmse": "NRMSE",
    "coverage": "in 95% interval",
    "del_": "DEL",
}
_STATISTICS = {"peak": "peak", "rms": "RMS", "del_": "DEL", "damage": "damage"}
_MOST_RECORDS, _MOST_ALARMS = 6, 10
# An estimate of zero scores 1. So nearly does a good one, against a reference in the wrong unit.
_SUSPECT_NRMSE = 0.8


@app.command()
def run(
    project: ProjectPath,
    out: Out = None,
    estimator: EstimatorName = None,
    mode: Mode = "smoothed",
    identified: Stored = None,
    force: Force = False,
    csv: Csv = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    json: AsJson = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Follow new records until Ctrl-C.")
    ] = False,
    settle: Annotated[
        float | None,
        typer.Option(
            help="With --watch: a file is complete after so many still seconds; 5 by default."
        ),
    ] = None,
) -> None:
    """Calibrate, identify, estimate, score and report."""
    options = {"estimator": estimator, "mode": mode, "identified": identified, "force": force}
    if watch:
        given = {} if settle is None else {"settle": settle}
        _watch(project, out, json, csv=csv, jobs=jobs, scheduler=scheduler, **options, **given)
        return
    if settle is not None:
        raise vsense.InputError("--settle has no effect without --watch")
    _run(
        project, out, ("identify", "estimate", "report"), json, jobs, scheduler, csv=csv, **options
    )


@app.command()
def identify(
    project: ProjectPath,
    out: Out = None,
    estimator: EstimatorName = None,
    force: Force = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    json: AsJson = False,
) -> None:
    """Calibrate the model, and identify each record's noise."""
    _run(project, out, ("identify",), json, jobs, scheduler, estimator=estimator, force=force)


@app.command()
def estimate(
    project: ProjectPath,
    out: Out = None,
    estimator: EstimatorName = None,
    mode: Mode = "smoothed",
    identified: Stored = None,
    force: Force = False,
    csv: Csv = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    json: AsJson = False,
) -> None:
    """Estimate and score the virtual channels, from the stored identification."""
    options = {"estimator": estimator, "mode": mode, "identified": identified, "force": force}
    _run(project, out, ("estimate",), json, jobs, scheduler, csv=csv, **options)


@app.command()
def report(project: ProjectPath, out: Out = None, csv: Csv = False, json: AsJson = False) -> None:
    """Write the report, from the stored estimates."""
    _run(project, out, ("report",), json, 1, None, csv=csv)


def _run(
    project: Path,
    out: Path | None,
    stages: tuple[str, ...],
    json: bool,
    jobs: int,
    scheduler: str | None,
    **options: Any,
) -> None:
    from vsense.project.preparing import results_of

    loaded = vsense.load_project(project)
    try:
        vsense.run(loaded, out, stages=stages, jobs=jobs, scheduler=scheduler, **options)
    except vsense.RecordsFailed as error:
        if error.finished:
            _show(results_of(loaded, out), stages, json)
        raise
    _show(results_of(loaded, out), stages, json)


def _watch(project: Path, out: Path | None, json: bool, **options: Any) -> None:
    with suppress(KeyboardInterrupt):
        runs = vsense.watch(project, out, **options)
        print("Watching for records. Ctrl-C stops.", file=sys.stderr)
        for results in runs:
            _show(results, ("estimate", "report"), json)
            sys.stdout.flush()
    print("Stopped. Finished records are kept.", file=sys.stderr)


def _show(results: "vsense.Results", stages: tuple[str, ...], json: bool) -> None:
    if stages == ("identify",):
        folder = results.folder / "identified"
        print_json({"identified": str(folder)}) if json else print(f"Identified: {folder}")
    elif json:
        print_json(results.summary)
    else:
        if "estimate" in stages:
            from vsense.results.folder import read_summary

            summary = read_summary(results)
            _print_summary(summary)
            _print_alarms(summary)
        if "report" in stages:
            print(f"Report: {results.report}")
        elif (folder := results.folder / "estimates").is_dir():
            print(f"Estimates: {folder}")
        else:
            print(f"Statistics: {results.folder / 'statistics.csv'}")


def _print_summary(summary: "RunSummary") -> None:
    from vsense.results.summary_file import by_channel

    _print_verdicts(summary)
    records = summary.records
    if len(records) > _MOST_RECORDS:
        label = f"mean of {len(records)}"
        rows = [(label, name, _mean(entries)) for name, entries in by_channel(records).items()]
    else:
        rows = [(key, *entry) for key, own in records.items() for entry in own.channels.items()]
    keys = [key for key in _COLUMNS if any(getattr(entry, key) is not None for *_, entry in rows)]
    print_table(
        ["record", "channel", "unit", *(_COLUMNS[key] for key in keys)],
        [(record, name, entry.unit, *map(dict(entry).get, keys)) for record, name, entry in rows],
    )
    far = dict.fromkeys(name for _, name, e in rows if (e.nrmse or 0) > _SUSPECT_NRMSE)
    if far:
        print(
            f"Far from the reference: {', '.join(far)}. Check the `column`, `scale` and `unit` "
            "of each, and that `band` leaves out where the sensors or the model fail."
        )
    if any(entry.independent is False for *_, entry in rows):
        print(NOT_INDEPENDENT)
    if calibration := summary.calibration:
        print(calibration.headline)
        for name, factor in calibration.parts.items():
            print(f"Part {name}: factor {factor:.3f} ± {calibration.parts_sd[name]:.3f}")
    grades = Counter(
        record.grade for record in records.values() if record.grade and not record.load_fields
    )
    # The verdict on a mistuned filter has been given as a warning.
    if len(records) == 1 and grades and "mistuned" not in grades:
        print(*(record.optimality.verdict for record in records.values() if record.optimality))
    elif grades:
        counts = [f"{grade} on {count}" for grade, count in grades.items()]
        print(f"The filter is {', '.join(counts)} of {len(records)} records.")


def _print_alarms(summary: "RunSummary") -> None:
    if (monitoring := summary.monitoring) is None:
        return
    if monitoring.waiting:
        print(f"No record is tested for a change, as {monitoring.waiting}.")
    elif not summary.alarms:
        print(f"No alarm. Records tested after the baseline: {monitoring.tested}.")
    if monitoring.untested:
        print(f"Records that could not be tracked, or lack a covariate: {monitoring.untested}.")
    if earlier := len(summary.alarms[:-_MOST_ALARMS]):
        print(f"Earlier alarms, which are in summary.json: {earlier}.")
    for alarm in summary.alarms[-_MOST_ALARMS:]:
        print(f"ALARM at record {alarm.record}: {alarm.message}")


def _print_verdicts(summary: "RunSummary") -> None:
    from vsense.diagnostics.grading import verdict_lines

    totals, count = summary.channels, len(summary.records)
    if lines := verdict_lines({k: total.verdict for k, total in totals.items() if total.verdict}):
        print(*lines, "", sep="\n")
    rows = [
        (name, label, total.unit * (key != "damage"), found.best, found.low, found.high)
        for name, total in totals.items()
        for key, label in _STATISTICS.items()
        if (found := getattr(total.intervals, key, None))
    ]
    if rows:
        which = f"all {count} records" if count > 1 else "statistic"
        print_table(["channel", which, "unit", "best value", "95% from", "to"], rows)
        print()


def _mean(entries: Sequence["ChannelSummary"]) -> "ChannelSummary":
    values = {k: [x for e in entries if (x := getattr(e, k)) is not None] for k in _COLUMNS}
    means = {key: fmean(found) for key, found in values.items() if found}
    independent = all(entry.independent is not False for entry in entries)
    return entries[0].updated(independent=independent, **means)
