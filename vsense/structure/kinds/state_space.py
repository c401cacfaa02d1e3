"""Models given as a discrete state-space system."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models import read_matrix
from vsense.io.models.labels import check_distinct, numbered
from vsense.io.models.limits import MAX_STATES
from vsense.structure.settings import StateSpaceSpec


@dataclass(frozen=True, eq=False)
class StateSpaceModel:
    """x(k+1) = A x + B u and y = C x + D u, with a label for each state, input and output."""

    A: Array
    B: Array
    C: Array
    D: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    sample_rate: float | None = None


def load_state_space(spec: StateSpaceSpec, folder: Path) -> StateSpaceModel:
    given = {key: _dense(spec, key, folder) for key in "ABCD" if getattr(spec, key) is not None}
    n = len(given["A"])
    A = _shaped(given["A"], "A", n, n, "a row and a column for each state")
    C = _shaped(given["C"], "C", None, n, "a column for each state")
    if "B" in given:
        B = _shaped(given["B"], "B", n, None, "a row for each state")
    else:
        B = np.zeros((n, given["D"].size // len(C) if "D" in given else 0))
    D = np.zeros((len(C), B.shape[1]))
    if "D" in given and (given["D"].size > 1 or given["D"].any()):
        D = _shaped(given["D"], "D", *D.shape, "a row for each output and a column for each input")
    return StateSpaceModel(
        A,
        B,
        C,
        D,
        _labels(spec.states, "states", n),
        _labels(spec.inputs, "inputs", B.shape[1]),
        _labels(spec.outputs, "outputs", len(C)),
        spec.sample_rate,
    )


def _dense(spec: StateSpaceSpec, key: str, folder: Path) -> Array:
    stored = read_matrix(getattr(spec, key), folder, key, symmetric=False)
    if max(stored.entries.shape) > MAX_STATES:
        raise InputError(
            f"{stored.source}: {stored.shape_text} is over the limit of {MAX_STATES:,} states, "
            "inputs or outputs. Reduce the model"
        )
    return stored.entries.toarray()


def _shaped(matrix: Array, key: str, rows: int | None, columns: int | None, rule: str) -> Array:
    """The matrix, where it fits. A flat list may stand for a column."""
    for candidate in (matrix, matrix.T) if len(matrix) == 1 else (matrix,):
        if rows in (None, candidate.shape[0]) and columns in (None, candidate.shape[1]):
            return candidate
    where = setting(f"model.{key}")
    raise InputError(
        f"{where} is {matrix.shape[0]} by {matrix.shape[1]}, but needs {rule}: "
        f"{'any' if rows is None else rows} by {'any' if columns is None else columns}"
    )


def _labels(given: tuple[str, ...] | None, key: str, count: int) -> tuple[str, ...]:
    if given is None:
        return numbered(count)
    where = setting(f"model.{key}")
    if len(given) != count:
        raise InputError(f"{where} has {len(given)} labels, but the matrices have {count}")
    check_distinct(given, where)
    return given
