"""The parameters of an updated model that may move from record to record."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsense.common.samples import Array
from vsense.sensing.correction import Correction
from vsense.structure.parameters.uncertain import Parameter, Sensitivities, UncertainModel
from vsense.structure.reduction.receptance import ModalState

# How far each kind may move, as the standard deviation of a logarithm. These only steady the
# search and the figures of single records: alarms rest on the likelihood alone.
_MOVES = {
    "stiffness": 0.2,
    "parts": 0.1,
    "local": 0.05,
    "frequencies": 0.015,
    "damping": 0.4,
    "gains": 0.15,
}
# Without local parts, the modes' own parameters have to express every change.
_MODES_ALONE = 0.05


@dataclass(frozen=True, eq=False)
class DriftingModel(UncertainModel):
    """Parameters that are zero at the `reference`, of whose own they are those at `free`."""

    reference: Correction
    free: Array

    @classmethod
    def about(cls, reference: Correction, sensors: list[str]) -> "DriftingModel":
        whole = reference.model
        free = np.array([i for i, p in enumerate(whole.parameters) if _drifts(p, sensors)])
        parameters = tuple(whole.parameters[i] for i in free)
        moves = _MOVES | ({} if len(whole.at("local")) else {"frequencies": _MODES_ALONE})
        own = {name: getattr(whole, name) for name in UncertainModel.__dataclass_fields__}
        own["parameters"] = parameters
        own["covariance"] = np.diag([moves[p.kind] ** 2 for p in parameters])
        return cls(**own, reference=reference, free=free)

    def in_reference(self, x: Array) -> Array:
        """The parameters of the reference's model."""
        moved = self.reference.mean.copy()
        moved[self.free] += x
        return moved

    def state(self, x: Array) -> ModalState:
        return self.reference.model.state(self.in_reference(x))

    def sensitivities(self, x: Array, state: ModalState) -> Sensitivities:
        slopes = self.reference.model.sensitivities(self.in_reference(x), state)
        dense, pairs, viscous = (
            np.isin(at, self.free) for at in (slopes.dense_at, slopes.pairs_at, slopes.viscous_at)
        )
        return replace(
            slopes,
            dense_at=self.free.searchsorted(slopes.dense_at[dense]),
            dense=slopes.dense[dense],
            pairs_at=self.free.searchsorted(slopes.pairs_at[pairs]),
            left=slopes.left[:, pairs],
            right=slopes.right[:, pairs],
            viscous_at=self.free.searchsorted(slopes.viscous_at[viscous]),
            viscous=slopes.viscous[viscous],
            rows=slopes.rows[self.free],
        )

    def modal_rows(self, x: Array, state: ModalState) -> tuple[Array, Array]:
        """The slopes, (modes, p), of the logarithms of each mode's stiffness and damping ratio."""
        slopes, modes = self.sensitivities(x, state), state.elastic
        stiffening, damping = np.zeros((2, len(state.mass), len(x)))
        stiffening[:, slopes.dense_at] = np.einsum("pii->ip", slopes.dense)
        stiffening[:, slopes.pairs_at] = 2 * slopes.left * slopes.right
        damping[:, slopes.viscous_at] = slopes.viscous.T
        return (
            stiffening[modes] / state.stiffness[modes, None],
            damping[modes] / np.diag(state.damping)[modes, None],
        )

    @cached_property
    def part_rows(self) -> dict[str, Array]:
        """For each part, the row from the parameters to the logarithm of its whole change.

        That takes in the whole stiffness, and the overlaps of named parts with local ones.
        """
        rows: dict[str, Array] = {}
        modes = self.at("frequencies")
        for kind, others in (("parts", self.at("local")), ("local", self.at("parts"))):
            for i in self.at(kind):
                row, own = np.zeros(len(self.parameters)), self.parameters[i].pattern
                row[[i, *self.at("stiffness")]] = 1.0
                row[modes] = -1 / max(len(modes), 1)
                row[others] = [np.vdot(self.parameters[j].pattern, own) for j in others]
                row[others] /= np.trace(own)
                rows.setdefault(self.parameters[i].name, row)
        return rows


def _drifts(parameter: Parameter, sensors: list[str]) -> bool:
    if parameter.kind in ("frequencies", "damping"):
        return np.count_nonzero(parameter.pattern) == 1 and parameter.name.startswith("mode")
    return parameter.name in sensors if parameter.kind == "gains" else parameter.kind in _MOVES
