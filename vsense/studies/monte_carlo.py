"""Every estimator on many new records (Greś et al. 2024, figure 4)."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from vsense.batch.parallel import parallel_map
from vsense.common.errors import InputError, MethodError, VsenseError
from vsense.common.notices import collect, warn
from vsense.common.samples import Array
from vsense.studies.experiment import Experiment, described
from vsense.studies.truth import TRUE


@dataclass(frozen=True, eq=False)
class _Trial:
    """One filter on one record: its scores or its refusal, and its warnings."""

    outcome: Array | VsenseError
    warnings: list[str]


def monte_carlo(experiment: Experiment, size: int, jobs: int, scheduler: str | None) -> xr.Dataset:
    """Each record's random numbers follow from the seed and its own number alone."""
    records = parallel_map(partial(_trials, experiment), range(size), jobs, scheduler)
    labels, channels = [TRUE, *experiment.methods], [c.name for c in experiment.truth.virtual]
    scores = np.full((2, len(labels), size, len(channels)), np.nan)
    faults = []
    for row, label in enumerate(labels):
        trials = [_Trial(r, []) if isinstance(r, VsenseError) else r[row] for r in records]
        faults.append([t.outcome for t in trials if isinstance(t.outcome, VsenseError)])
        for number, trial in enumerate(trials):
            if not isinstance(trial.outcome, VsenseError):
                scores[:, row, number] = trial.outcome
        if len(faults[0]) == size:
            raise faults[0][0]
        warned = [trial.warnings[0] for trial in trials if trial.warnings]
        who = "Conditioning" if label == TRUE else label
        for verb, messages in (("refused", faults[-1]), ("warned on", warned)):
            if messages:
                warn(f"{who} {verb} {len(messages)} of {size} records. The first: {messages[0]}")
    if all(len(refused) == size for refused in faults[1:]):
        raise faults[1][0]
    nrmse, coverage = scores[0].mean(2), scores[1].mean(2)
    ratio, each = nrmse / nrmse[0], ("estimator", "record")
    with warnings.catch_warnings():
        # An estimator may have refused every record, or give no band.
        warnings.simplefilter("ignore", RuntimeWarning)
        summary = {
            "median_nrmse": (np.nanmedian(nrmse, 1), "median of nrmse"),
            "median_ratio": (np.nanmedian(ratio, 1), "median of ratio"),
            "mean_ratio": (np.nanmean(ratio, 1), "mean of ratio"),
            "worst_ratio": (np.nanmax(ratio, 1), "largest ratio"),
            "coverage": (np.nanmean(coverage, 1), "share of the truth inside the 95% interval"),
            "refusals": (np.array([*map(len, faults)], np.int32), "records without a filter"),
        }
    variables = {name: described("estimator", *entry) for name, entry in summary.items()} | {
        "nrmse": described(each, nrmse, "mean NRMSE of the virtual channels"),
        "ratio": described(each, ratio, "nrmse over that with the true covariances"),
        "channel_nrmse": described((*each, "channel"), scores[0], "NRMSE"),
        "record": described("record", np.arange(1, size + 1, dtype=np.int32), "record"),
    }
    axes = {"estimator": labels, "channel": channels}
    return experiment.dataset("monte-carlo", variables, axes, size=size)


def _trials(experiment: Experiment, number: int) -> list[_Trial]:
    """The true covariances first. What conditioning says of the record counts with them."""
    with collect() as messages, experiment.record(number) as record:
        trials = [_Trial(experiment.scores(experiment.truth, record), messages)]
        for label in experiment.methods:
            with collect() as own:
                try:
                    found = experiment.identify(label, record)
                    trials.append(_Trial(experiment.scores(found, record), own))
                except (InputError, MethodError) as error:
                    # A copy, since the traceback would keep the record in memory.
                    trials.append(_Trial(type(error)(str(error)), []))
    return trials
