"""From modes to a discrete system, for each way that loads may run between samples."""

from typing import Literal

import numpy as np
import scipy.linalg

from vsense.common.samples import Array
from vsense.estimators.problem import Smooth
from vsense.kalman import System
from vsense.structure import ModalModel

Hold = Literal["first-order", "zero-order"]

# In rad a sample: low enough for the second order to lead, and clear of round-off.
_SLOW = 0.05


def continuous(modal: ModalModel, orders: Array) -> System:
    """The matrices of x' = A x + B f and y = C x + D f, with the states [ω η; η'].

    Rigid-body modes get no state, as only accelerations may see them.

    Parameters
    ----------
    orders : (c,), 0 for a displacement, strain or stress, 1 for a velocity, 2 for an acceleration
    """
    elastic = modal.omega > 0
    omega, outputs, loads = modal.omega[elastic], modal.outputs[:, elastic], modal.loads[elastic]
    damping, m = modal.damping[np.ix_(elastic, elastic)], len(omega)
    A = np.block([[np.zeros((m, m)), np.diag(omega)], [-np.diag(omega), -damping]])
    rows = [
        np.hstack([outputs / omega, 0 * outputs]),
        np.hstack([0 * outputs, outputs]),
        outputs @ A[m:],
    ]
    D = np.choose(orders[:, None], [modal.residual, 0.0, modal.outputs @ modal.loads])
    return System(A, np.vstack([0 * loads, loads]), np.choose(orders[:, None], rows), D)


def discretise(system: System, step: float, hold: Hold) -> System:
    """A continuous system under loads that are steps or straight lines.

    A first-order hold gives x(k+1) = A x + Γ0 f(k) + Γ1 f(k+1), which is causal in the state
    x - Γ1 f (Franklin, Powell and Workman 1998, 6.3.2).
    """
    m = len(system.A) // 2
    generator = np.zeros((4 * m, 4 * m))
    generator[: 2 * m, : 2 * m] = system.A * step
    generator[m : 3 * m, 2 * m :] = np.eye(2 * m)
    blocks = scipy.linalg.expm(generator)[: 2 * m]
    advance = blocks[:, : 2 * m]
    flat, ramp = (step * blocks[:, first : first + m] @ system.B[m:] for first in (2 * m, 3 * m))
    if hold == "zero-order":
        return System(advance, flat, system.C, system.D)
    return System(advance, flat - ramp + advance @ ramp, system.C, system.D + system.C @ ramp)


def smooth(system: System, straight: System, static: Array, step: float, inputs: int) -> Smooth:
    """A continuous system under loads without content above the Nyquist frequency.

    Straight lines lose a share sinc² of each frequency, and add images that alias back. For the
    measured inputs, the sampled impulse response takes their place: it keeps each resonance exact,
    and a feed-through restores the static response. The forces' own spectrum can take up the
    sinc², so the bend only takes out the images, to second order in frequency.

    Parameters
    ----------
    straight : the same system under a first-order hold
    static : (c, J), the residual flexibility behind each acceleration, and else zero
    """

    def settled(of: System, point: complex) -> Array:
        return of.C @ np.linalg.solve(point * np.eye(len(of.A)) - of.A, of.B) + of.D

    sampled = System(straight.A, step * straight.A @ system.B, system.C)
    is_input = np.arange(system.B.shape[1]) < inputs
    drives = np.where(is_input, sampled.B, straight.B)
    direct = np.where(is_input, settled(system, 0) - settled(sampled, 1), straight.D)
    exact = settled(system, 1j * _SLOW / step) - (_SLOW / step) ** 2 * static
    lack = exact * np.sinc(_SLOW / (2 * np.pi)) ** 2 - settled(straight, np.exp(1j * _SLOW))
    return Smooth(drives, direct, lack.real[:, inputs:] / (2 - 2 * np.cos(_SLOW)))
