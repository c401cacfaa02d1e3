"""Every estimator side by side."""

from collections.abc import Sequence

import xarray as xr

from vsense.common.errors import MethodError, located
from vsense.common.messages import without_source
from vsense.common.notices import collect, warn
from vsense.diagnostics.checking import admit_record
from vsense.diagnostics.comparison import (
    HELD_OUT,
    UNTUNED,
    Comparison,
    compare_methods,
    comparison_dataset,
)
from vsense.diagnostics.references import copied_references
from vsense.estimators.registry import installed
from vsense.project.preparing import Folder, prepare
from vsense.project.project import Project, chosen_records, load_project
from vsense.project.single import ProjectSource
from vsense.records.fingerprint import is_unseen
from vsense.report.comparison import comparison_figure
from vsense.report.style import save_figure
from vsense.results.provenance import digest_of
from vsense.results.storage import Staging
from vsense.sensing.identify import Method


def compare(
    project: ProjectSource,
    out: Folder = None,
    *,
    record: str | None = None,
    estimators: Sequence[str] | None = None,
    mode: str = "smoothed",
) -> xr.Dataset:
    """Judge every installed estimator, modal expansion and Q = R = I on one record.

    The table is stored as `comparison.json`, with `figures/comparison.png`.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    out : path, optional
        The folder of results; by default `results` in the project.
    record : str, optional
        The name of one of the project's records; by default the first.
    estimators : sequence of str, optional
        Those to compare with the baselines; by default all.
    mode : {"smoothed", "filtered", "predicted"}

    Returns
    -------
    xarray.Dataset
        On the axes `method`, the best first, and `channel`: the scores against the references,
        `prediction_error`, `whiteness`, `predictable` and `seconds`. A method that fails has NaN,
        and its cause in `failure`.

    Notes
    -----
    Pick a method with ``.sel(estimator="subspace")``. `predictable` and `whiteness` are the
    `excess` and the grade of the optimality tests. The project's own estimator keeps its options.
    With a `band`, some methods work at a lower rate, and all predict one of those steps ahead.

    Examples
    --------
    >>> table = vsense.compare("chain", estimators=["subspace"])
    >>> table["nrmse"].sel(estimator="subspace").dims
    ('channel',)
    >>> table.sizes["method"]
    3
    """
    project = load_project(project)
    methods = methods_of(project, [estimators] if isinstance(estimators, str) else estimators)
    prepared = prepare(project, out, mode=mode)
    job = prepared.job
    ((name, path),) = chosen_records(prepared.records, record, 1).items()
    inputs = digest_of(path, job.folder)
    with collect() as warnings, located(str(path)), job.signals(path) as signals:
        warnings += admit_record(job.setup, signals, job.correction)
        rows = compare_methods(job, signals, methods)
        copied = copied_references(signals)
        unseen = is_unseen(job.calibrated_on, inputs, signals)
    for label, row in rows.items():
        rows[label] = row.updated(warnings=[text for text in row.warnings if text not in warnings])
    own = without_source(warnings, path)
    for message in (*job.warnings, *(f"{path}: {message}" for message in own)):
        warn(message)
    if all(row.failure for row in rows.values()):
        causes = dict.fromkeys(str(row.failure) for row in rows.values())
        raise MethodError("\n  ".join([f"{path}: every method failed:", *causes]))
    options = {label: method.options.model_dump(mode="json") for label, method in methods.items()}
    content = Comparison(
        **job.provenance.plus(inputs, mode=job.mode, methods=options).as_dict(),
        title=job.title,
        record=name,
        mode=job.mode,
        held_out=HELD_OUT,
        independent=unseen and not copied,
        warnings=[*job.warnings, *own],
        methods=rows,
    )
    dataset, folder = comparison_dataset(content), job.results.folder
    with Staging() as staging:
        save_figure(comparison_figure(dataset), folder / "figures" / "comparison.png", staging)
        staging.json(folder / "comparison.json", content)
    return dataset


def methods_of(project: Project, names: Sequence[str] | None) -> dict[str, Method]:
    """The named or all installed estimators, with the project's options, and Q = R = I last."""
    methods = {name: project.method(name) for name in names or installed()}
    fixed = project.method("fixed")
    untuned = Method(fixed.estimator, fixed.estimator.options(), fixed.package)
    if fixed.options == untuned.options:
        methods.pop("fixed", None)
    return methods | {UNTUNED: untuned}
