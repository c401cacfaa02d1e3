"""A structure as model updating has left it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from vsense.common.samples import Array
from vsense.sensing.field_model import FieldModel
from vsense.sensing.wiener import WienerFilter
from vsense.structure import ModalModel
from vsense.structure.parameters.uncertain import UncertainModel
from vsense.structure.reduction.receptance import Between, ModalState


class Refinement(Protocol):
    """What a campaign has shown beyond the parameters."""

    def refined(self, found: WienerFilter) -> WienerFilter: ...


@dataclass(frozen=True, eq=False)
class Correction:
    """The posterior of a structure's parameters. Without any, the model is taken as it is.

    Attributes
    ----------
    between : how loads run between samples, if updating has found out
    is_asked_for : whether the user has asked for it, so that it holds for every estimator
    """

    fields: FieldModel
    model: UncertainModel
    mean: Array
    covariance: Array
    between: Between | None = None
    is_asked_for: bool = False
    campaign: Refinement | None = None

    @classmethod
    def none(cls, fields: FieldModel) -> "Correction":
        return cls(fields, fields.candidates.model(()), np.zeros(0), np.zeros((0, 0)))

    @property
    def is_updated(self) -> bool:
        return bool(len(self.mean))

    @cached_property
    def state(self) -> ModalState:
        return self.model.state(self.mean)

    def modal(self, orders: Array, channels: Array, highest: float, most: int) -> ModalModel:
        """Up to `most` modes below `highest` rad/s, with an output for each channel and order."""
        state, ritz = self.state, self.model.ritz
        kept = min(ritz.rigid + max(int((state.omega < highest).sum()), 1), most)
        outputs, loads = state.rows[orders, channels], state.vectors.T @ self.fields.forces
        scale = state.mass[:kept] ** -0.5
        return ModalModel(
            np.sqrt(state.stiffness[:kept]) * scale,
            state.damping[:kept, :kept] * np.outer(scale, scale),
            outputs[:, :kept] * scale,
            loads[:kept] * scale[:, None],
            outputs[:, kept:] / state.stiffness[kept:] @ loads[kept:],
            ritz.basis @ state.vectors[:, :kept] * scale,
        )


def is_updated(correction: Correction | None) -> bool:
    return correction is not None and correction.is_updated
