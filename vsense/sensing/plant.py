"""A model in discrete time, between its loads and its channels."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.linalg

from vsense.common.samples import Array
from vsense.kalman import System
from vsense.sensing.learnt import LearntNoise
from vsense.structure import ModalModel

Hold = Literal["first-order", "zero-order"]


@dataclass(frozen=True, eq=False)
class Force:
    """An unmeasured force.

    Attributes
    ----------
    group : the name of its load, or "anywhere"
    weight : its likely size beside the others of its group
    """

    label: str
    group: str
    weight: float = 1.0
    quantity: str | None = "force"
    si_unit: str | None = "N"


@dataclass(frozen=True, eq=False)
class Plant:
    """A system in SI from the measured inputs and then the forces to every response channel.

    Attributes
    ----------
    basis : (n, n), the states that the user knows are ``basis @ x``
    states : their labels
    smoothing : as `Problem.smoothing`, for every response channel
    """

    system: System
    forces: tuple[Force, ...]
    basis: Array
    states: tuple[str, ...]
    smoothing: Array | None = None


@dataclass(frozen=True, eq=False)
class Correction:
    """What calibration changes in a model. Modes beyond an array's length stay as they are.

    Attributes
    ----------
    frequencies, damping : factors on each mode's frequency and damping ratio
    mixing : E in Φ (I + E), the corrected shapes as sums of the model's own
    parts : a factor for each part of the stiffness matrix
    blur : a damping ratio added to every mode, which smooths the likelihood early in a fit
    noise : the loads and the sensors' noise, where calibration had the references to see them by
    """

    frequencies: Array
    damping: Array
    mixing: Array
    parts: dict[str, float]
    blur: float = 0.0
    noise: LearntNoise | None = None

    @classmethod
    def none(cls) -> "Correction":
        return cls(np.ones(0), np.ones(0), np.zeros((0, 0)), {})

    def apply(self, modal: ModalModel, kept: int) -> ModalModel:
        """The first `kept` corrected modes of a model whose parts are scaled already."""
        m = len(modal.omega)
        mixing = np.eye(m)
        size = min(m, len(self.mixing))
        mixing[:size, :size] += self.mixing[:size, :size]
        frequencies, damping = (
            np.pad(factors[:m], (0, m - len(factors[:m])), constant_values=1.0)
            for factors in (self.frequencies, self.damping)
        )
        omega, widths = modal.omega * frequencies, np.sqrt(frequencies * damping)[:kept]
        outputs, loads = modal.outputs @ mixing, mixing.T @ modal.loads
        return replace(
            modal,
            omega=omega[:kept],
            damping=modal.damping[:kept, :kept] * np.outer(widths, widths)
            + np.diag(2 * self.blur * omega[:kept]),
            outputs=outputs[:, :kept],
            loads=loads[:kept],
            residual=modal.residual + (outputs[:, kept:] / omega[kept:] ** 2) @ loads[kept:],
        )


def discretise(modal: ModalModel, orders: Array, direct: Array, step: float, hold: Hold) -> System:
    """The modes as a discrete system with the states [ω η; η'].

    A first-order hold gives x(k+1) = A x + Γ0 f(k) + Γ1 f(k+1), which is causal in the state
    x - Γ1 f (Franklin, Powell and Workman 1998, 6.3.2). Rigid-body modes get no state, as only
    accelerations may see them.

    Parameters
    ----------
    orders : (c,), 0 for a displacement, strain or stress, 1 for a velocity, 2 for an acceleration
    direct : (c, J), what the ground's acceleration adds to an absolute one
    """
    elastic = modal.omega > 0
    omega, outputs, loads = modal.omega[elastic], modal.outputs[:, elastic], modal.loads[elastic]
    damping, m = modal.damping[np.ix_(elastic, elastic)], len(omega)
    A = np.block([[np.zeros((m, m)), np.diag(omega)], [-np.diag(omega), -damping]])
    choices = [
        np.hstack([outputs / omega, 0 * outputs]),
        np.hstack([0 * outputs, outputs]),
        outputs @ A[m:],
    ]
    C = np.choose(orders[:, None], choices)
    D = np.choose(orders[:, None], [modal.residual, 0.0, modal.outputs @ modal.loads + direct])

    generator = np.zeros((4 * m, 4 * m))
    generator[: 2 * m, : 2 * m] = A * step
    generator[m : 3 * m, 2 * m :] = np.eye(2 * m)
    blocks = scipy.linalg.expm(generator)[: 2 * m]
    advance = blocks[:, : 2 * m]
    held, ramp = (step * blocks[:, first : first + m] @ loads for first in (2 * m, 3 * m))
    if hold == "zero-order":
        return System(advance, held, C, D)
    return System(advance, held - ramp + advance @ ramp, C, D + C @ ramp)


def smoothing(modal: ModalModel, orders: Array, direct: Array, step: float) -> Array:
    """What a first-order hold gets wrong if forces are smooth, per unit of 2 - 2 cos(Ω step).

    Straight lines between samples have images around each multiple n of the sample rate, of size
    (Ω step / 2πn)², which alias back. This takes them out, to second order in Ω, and adds the
    acceleration of the static modes. It matters where a mode is near the Nyquist frequency and
    the sensors are precise. Arguments are as for `discretise`.
    """
    turns = 2 * np.pi * np.arange(1, 21)[:, None]
    images = 2 * (1 / (turns**2 * (modal.omega**2 - (turns / step) ** 2))).sum(0)
    displacement = modal.outputs * images @ modal.loads + modal.residual / 12
    acceleration = modal.outputs * (1 / 12 - modal.omega**2 * images) @ modal.loads
    acceleration += direct / 12 + modal.residual / step**2
    return -np.choose(orders[:, None], [displacement, 0.0, acceleration])
