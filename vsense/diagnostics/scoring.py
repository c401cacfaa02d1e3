"""What `compare` and `validate` share: scoring, and their tables as datasets."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from vsense.common.plain import Json, to_json
from vsense.common.samples import Array, spans
from vsense.common.typed import Result
from vsense.diagnostics.expansion import expand
from vsense.diagnostics.references import reference_of
from vsense.diagnostics.scores import Scorer, Scores
from vsense.records import Channel, Signals
from vsense.sensing.channel_units import unit_size
from vsense.sensing.estimate import Estimates
from vsense.sensing.identify import Procedure

Chunk = tuple[slice, Array, Array | None]


def chunks_of(estimates: Estimates, noise: float = 0.0) -> Iterator[Chunk]:
    """Rows, values and standard deviations, which include a reference's own `noise`."""
    for rows in spans(estimates.values.shape[0]):
        sd = None if estimates.sd is None else np.hypot(estimates.sd[rows], noise)
        yield rows, estimates.values[rows], sd


def expansion_scores(
    procedure: Procedure, signals: Signals, targets: Sequence[Channel], offset: float = 0.0
) -> dict[str, Scores]:
    """The scores of modal expansion from all usable sensors that are not targets."""
    names = [channel.name for channel in targets]
    sensors = [
        c.name for c in procedure.setup.sensors if c.name in signals.sd and c.name not in names
    ]
    asked = procedure.correction and procedure.correction.is_asked_for
    expanded = expand(
        procedure.setup, signals, sensors, names, procedure.correction if asked else None
    )
    return scores_of(((rows, values, None) for rows, values in expanded), targets, signals, offset)


def scores_of(
    chunks: Iterable[Chunk], targets: Sequence[Channel], signals: Signals, offset: float = 0.0
) -> dict[str, Scores]:
    """Each target that the record holds, scored in its own unit after taking `offset` from it."""
    scorers = {c.name: Scorer(signals.length) for c in targets if c.name in signals.sd}
    for rows, values, sd in chunks:
        for i, channel in enumerate(targets):
            if (reference := reference_of(channel, signals, rows)) is not None:
                size = unit_size(channel)
                own_sd = None if sd is None else sd[:, i] / size
                scorers[channel.name].add(
                    rows.start, values[:, i] / size, reference - offset / size, own_sd
                )
    return {name: Scores(**scorer.result()) for name, scorer in scorers.items()}


def table(
    axes: Mapping[str, Sequence[str]],
    entries: Sequence[Result | None],
    blanks: Mapping[str, float | str],
) -> dict[str, xr.DataArray]:
    """A variable for each key of `blanks`, from entries in the order of the axes' product."""
    shape = [len(labels) for labels in axes.values()]
    coordinates = {axis: np.array(labels, str) for axis, labels in axes.items()}
    variables = {}
    for key, blank in blanks.items():
        values = [blank if (x := getattr(entry, key, None)) is None else x for entry in entries]
        variables[key] = xr.DataArray(np.array(values, type(blank)).reshape(shape), coordinates)
    return variables


def attributes_of(content: Result, body: str) -> Json:
    """All but the `body` of a stored table, in forms that netCDF takes."""
    return {
        key: value if type(value) in (str, int, float) else to_json(value)
        for key, value in content
        if key != body
    }
