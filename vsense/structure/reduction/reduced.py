"""A structure in modal coordinates."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from vsense.common.samples import Array
from vsense.structure.damping import Proportional


@dataclass(frozen=True, eq=False)
class ModalModel:
    """η'' + damping η' + ω² η = loads f, and y = outputs η + residual f.

    Attributes
    ----------
    omega : (m,) in rad/s, ascending, and exactly 0 for rigid-body modes
    damping : (m, m), diagonal where the damping is proportional
    outputs : (c, m)
    loads : (m, J)
    residual : (c, J), the static flexibility of the modes left out and of the massless DOFs
    shapes : (n, m), mass-normalised
    """

    omega: Array
    damping: Array
    outputs: Array
    loads: Array
    residual: Array
    shapes: Array

    def lowest(self, count: int) -> "ModalModel":
        """With only so many modes. The others act statically."""
        outputs, loads, rest = self.outputs, self.loads, slice(count, None)
        return ModalModel(
            self.omega[:count],
            self.damping[:count, :count],
            outputs[:, :count],
            loads[:count],
            self.residual + outputs[:, rest] / self.omega[rest] ** 2 @ loads[rest],
            self.shapes[:, :count],
        )


@dataclass(frozen=True, eq=False)
class Reduced:
    """A structure's lowest modes, and the damping that they were given."""

    nominal: ModalModel
    damping: Proportional | csr_array
