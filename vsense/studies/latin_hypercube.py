"""Estimated covariances among sampled ones, on one record (Greś et al. 2024, figures 2 and 3)."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from vsense.batch.parallel import parallel_map
from vsense.common.errors import InputError, MethodError, VsenseError
from vsense.common.notices import warn
from vsense.common.samples import Array, read, spans
from vsense.sensing.estimate import estimate_record
from vsense.sensing.identification import Identification
from vsense.studies.experiment import Experiment, Simulated, described
from vsense.studies.hypercube import Hypercube
from vsense.studies.truth import TRUE

_BLOCK = 100
_MOST_FACTORS = 100_000_000
# The stream of the seed that draws the samples. A record's stream has two numbers, not three.
_STREAM = (0, 1)


def latin_hypercube(
    experiment: Experiment, size: int, spread: float, jobs: int, scheduler: str | None
) -> xr.Dataset:
    """`size` samples around the true covariance, and as many around the first estimator's."""
    first, rng = next(iter(experiment.methods)), np.random.default_rng([experiment.seed, *_STREAM])
    with experiment.record() as record:
        found = {TRUE: experiment.truth, **experiment.identify_all(record)}
        if isinstance(estimated := found[first], VsenseError):
            raise estimated
        nrmse = np.array([_nrmse(experiment, model, record) for model in found.values()])
        centres = {TRUE: experiment.truth, first: estimated}
        cubes = [
            Hypercube.around(c, record.given_to(c), experiment.sensor.mode)
            for c in centres.values()
        ]
        _check_size(size, cubes)
        draws = [cube.draw(size, spread, rng) for cube in cubes]
        errors = _errors(cubes, draws, jobs, scheduler)
        shown = {first: estimated}
        for label, cube, factors, own in zip(centres, cubes, draws, errors, strict=True):
            _check_filters(label, own)
            for word, index in (("best", np.nanargmin(own)), ("worst", np.nanargmax(own))):
                sampled = replace(cube.centre, realisation=cube.sample(factors[index]))
                shown[f"{word} around {label}"] = sampled
        histories = _histories(experiment, list(shown.values()), record)
    better = np.where(np.isnan(nrmse), np.nan, (errors[:, :, None] < nrmse).mean(1))
    share = "share of the samples around the {} covariance that have a lower nrmse".format
    variables = {
        "nrmse": described("estimator", nrmse, "mean NRMSE of the virtual channels"),
        "ratio": described("estimator", nrmse / nrmse[0], "nrmse over the true covariances'"),
        "better_around_true": described("estimator", better[0], share("true")),
        "better_around_estimate": described("estimator", better[1], share("estimated")),
        "sample_nrmse": described(("centre", "sample"), errors, "nrmse of a sampled covariance"),
        **experiment.histories(experiment.truth.virtual, histories),
    }
    axes = {"estimator": [*found], "centre": [*centres], "history": ["reference", *shown]}
    return experiment.dataset("latin-hypercube", variables, axes, size=size, spread=spread)


def _nrmse(experiment: Experiment, model: Identification | VsenseError, record: Simulated) -> float:
    return np.nan if isinstance(model, VsenseError) else experiment.scores(model, record)[0].mean()


def _errors(cubes: list[Hypercube], draws: list[Array], jobs: int, scheduler: str | None) -> Array:
    blocks = [(i, own[rows]) for i, own in enumerate(draws) for rows in spans(len(own), _BLOCK)]
    label, errors = f"blocks of {_BLOCK} samples", []
    for result in parallel_map(partial(_block_errors, cubes), blocks, jobs, scheduler, label):
        if isinstance(result, VsenseError):
            raise result
        errors.append(result)
    return np.concatenate(errors).reshape(len(cubes), -1)


def _block_errors(cubes: list[Hypercube], block: tuple[int, Array]) -> Array:
    return cubes[block[0]].errors(block[1])


def _histories(experiment: Experiment, models: list[Identification], record: Simulated) -> Array:
    """The references and then each model's estimates, (1 + models, samples, q)."""
    signals = record.conditioned
    rows, names = slice(0, signals.length), [c.name for c in experiment.truth.virtual]
    histories = [read(signals.values(names), rows) + [signals.mean[name] for name in names]]
    for model in models:
        with estimate_record(model, record.given_to(model), experiment.sensor.mode) as estimates:
            histories.append(np.array(estimates.values[rows][:, : len(names)]))
    return np.array(histories)


def _check_size(size: int, cubes: list[Hypercube]) -> None:
    entries = max(cube.dimensions for cube in cubes)
    if size * entries > _MOST_FACTORS:
        raise InputError(
            f"{size:,} samples of {entries:,} entries are too many. Set --size to "
            f"{_MOST_FACTORS // entries:,} or less, or keep fewer [model] modes"
        )


def _check_filters(centre: str, errors: Array) -> None:
    failed = int(np.isnan(errors).sum())
    if failed == len(errors):
        raise MethodError(f"no sample around {centre!r} gives a stable filter. Lower --spread")
    if failed:
        warn(f"{failed} of {len(errors)} samples around {centre!r} give no stable filter.")
