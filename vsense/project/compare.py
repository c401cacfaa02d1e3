"""Every estimator side by side."""

from collections.abc import Sequence

import xarray as xr

from vsense.common.errors import InputError, MethodError
from vsense.common.messages import without_source
from vsense.common.notices import warn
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
from vsense.project.preparing import Folder, prepare_chosen, results_of
from vsense.project.project import Project, ProjectSource, load_project
from vsense.records.fingerprint import fingerprint, is_unseen
from vsense.records.sources import AnyRecord, name_of
from vsense.report.comparison import comparison_figure
from vsense.report.style import png_of
from vsense.results.storage import Staging
from vsense.sensing.identify import Method


def compare(
    project: ProjectSource,
    out: Folder = None,
    *,
    record: AnyRecord | None = None,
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
    record : str, Dataset, DataFrame, dict of arrays or pathlib.Path, optional
        The name of one of the project's records, or another record; by default the first.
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
    sensor, chosen = prepare_chosen(project, record, 1, out, None, mode)
    if len(chosen) > 1:
        raise InputError(f"compare takes one record, and the list has {len(chosen)}")
    ((name, source),) = chosen.items()
    with sensor.open(source) as opened:
        signals, inputs, warnings = opened.signals, opened.digest, opened.warnings
        warnings += admit_record(sensor.setup, signals, sensor.correction)
        rows = compare_methods(sensor, signals, methods)
        copied = copied_references(signals)
        unseen = is_unseen(sensor.calibrated_on, inputs, fingerprint(signals))
    path = name_of(source)
    for label, row in rows.items():
        rows[label] = row.updated(warnings=[text for text in row.warnings if text not in warnings])
    own = without_source(warnings, path)
    for message in (*sensor.warnings, *(f"{path}: {message}" for message in own)):
        warn(message)
    if all(row.failure for row in rows.values()):
        causes = dict.fromkeys(str(row.failure) for row in rows.values())
        raise MethodError("\n  ".join([f"{path}: every method failed:", *causes]))
    options = {label: method.options.model_dump(mode="json") for label, method in methods.items()}
    content = Comparison(
        **sensor.provenance.plus(inputs, mode=sensor.mode, methods=options).as_dict(),
        title=sensor.title,
        record=name,
        mode=sensor.mode,
        held_out=HELD_OUT,
        independent=unseen and not copied,
        warnings=[*sensor.warnings, *own],
        methods=rows,
    )
    dataset, folder = comparison_dataset(content), results_of(project, out).folder
    with Staging() as staging:
        staging.binary(folder / "figures" / "comparison.png", png_of(comparison_figure(dataset)))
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
