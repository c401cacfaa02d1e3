"""Which parameters a structure gets, and how far a design model is usually off in each."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from vsense.common.samples import Array
from vsense.structure.parameters.local_parts import LocalPart
from vsense.structure.parameters.uncertain import Parameter, UncertainModel
from vsense.structure.reduction.ritz import RitzModel

KINDS = ("stiffness", "parts", "local", "supports", "frequencies", "couplings", "damping", "gains")

# Standard deviations, most of them of the logarithm of a stiffness.
_WHOLE_STIFFNESS, _NAMED_PART, _SPRING = 0.5, 0.7, 0.45
# A local stiffness has a share of its own, and one that it has in common with its neighbours.
_LOCAL, _SHARED, _NEIGHBOURHOOD = 0.07, 0.11, 0.3
# Flexibility that strain gauges do not feel: of one mode, of all, and of a support.
_ONE_MODE, _ALL_MODES, _SUPPORT = 0.03, 0.06, 0.2
# The same, growing with frequency: in bending, where it is shear deformation, and otherwise.
_SHEAR, _HIGHER_MODES = 0.6, 0.1
_COUPLING = 0.02
_WHOLE_DAMPING, _MODAL_DAMPING = 0.4, 0.4
_STRAIN_GAIN, _OTHER_GAIN = 0.055, 0.015
# Without local parts, the modal parameters have to express all change of stiffness.
_ALONE = 4.0
_NEIGHBOURS, _MOST_COUPLINGS = 3, 18


def gain_sds(is_strain: Array) -> Array:
    """How far each channel's own gain is usually off, (c,)."""
    return np.where(is_strain, _STRAIN_GAIN, _OTHER_GAIN)


@dataclass(frozen=True, eq=False)
class Candidates:
    """What may be uncertain in a structure.

    Attributes
    ----------
    rows, is_strain, is_force : as in `UncertainModel`
    carried : (parts, c, n), the share of each force's row in the named parts, then the local ones
    named : the parts that the user has named, on the Ritz vectors
    supports : the flexibility, on the Ritz vectors, that each fixed support would add
    bends : whether the structure is a beam, in which shear deformation has been left out
    highest : modes up to this frequency in rad/s get parameters of their own
    """

    ritz: RitzModel
    channels: Sequence[str]
    rows: Array
    is_strain: Array
    is_force: Array
    carried: Array
    named: Mapping[str, Array]
    local: Sequence[LocalPart]
    supports: Mapping[str, Array]
    bends: bool
    highest: float

    def model(self, kinds: Collection[str] = KINDS) -> UncertainModel:
        """With the parameters of some of the `KINDS`."""
        groups = [getattr(self, f"_{kind}")(kinds) for kind in KINDS if kind in kinds]
        parameters = tuple(
            Parameter(kind, name, pattern)
            for kind, (patterns, _) in zip((k for k in KINDS if k in kinds), groups, strict=True)
            for name, pattern in patterns.items()
        )
        blocks = [sd if sd.ndim == 2 else np.diag(sd**2) for _, sd in groups if len(sd)]
        covariance = scipy.linalg.block_diag(np.empty((0, 0)), *blocks)
        counts = [len(self.named), len(self.local)]
        carried = self.carried[np.repeat(["parts" in kinds, "local" in kinds], counts)]
        # Unless shapes may change, a strain keeps its proportion to the displacements.
        is_strain = self.is_strain & ("local" in kinds) | self.is_force
        return UncertainModel(
            self.ritz, self.rows, is_strain, self.is_force, carried, parameters, covariance
        )

    def _stiffness(self, _: Collection[str]) -> tuple[Mapping[str, Array], Array]:
        return {"whole stiffness": np.empty(0)}, np.array([_WHOLE_STIFFNESS])

    def _parts(self, _: Collection[str]) -> tuple[Mapping[str, Array], Array]:
        return self.named, np.full(len(self.named), _NAMED_PART)

    def _local(self, _: Collection[str]) -> tuple[Mapping[str, Array], Array]:
        position = np.array([part.position for part in self.local])
        family = np.array([-1 if part.is_support else part.direction for part in self.local])
        near = (family[:, None] == family) * np.exp(
            -np.abs(position[:, None] - position) / _NEIGHBOURHOOD
        )
        own, shared = (np.where(family < 0, _SPRING / np.sqrt(2), sd) for sd in (_LOCAL, _SHARED))
        patterns = {part.name: self.ritz.projected(part.stiffness) for part in self.local}
        return patterns, np.diag(own**2) + near * np.outer(shared, shared)

    def _supports(self, _: Collection[str]) -> tuple[Mapping[str, Array], Array]:
        lowest = slice(self.ritz.rigid, self.ritz.rigid + 2)
        patterns = {
            name: f / np.diag(f)[lowest].sum()
            for name, f in self.supports.items()
            if np.diag(f)[lowest].sum() > 1e-9 * np.trace(f)
        }
        return patterns, np.full(len(patterns), _SUPPORT)

    def _frequencies(self, kinds: Collection[str]) -> tuple[Mapping[str, Array], Array]:
        ritz, unit = self.ritz, np.eye(len(self.ritz.mass))
        omega = np.pad(ritz.omega, (0, len(unit) - ritz.dynamic), "edge")
        third = omega[min(ritz.rigid + 2, ritz.dynamic - 1)]
        patterns = {
            "all modes": 1.0 * (omega > 0),
            "higher modes": np.log1p(np.minimum(omega / third, 8)),
            **{f"mode {i + 1}": unit[i] for i in self._modes},
        }
        own = [_ONE_MODE * self._alone(kinds)] * len(self._modes)
        return patterns, np.array([_ALL_MODES, _SHEAR if self.bends else _HIGHER_MODES, *own])

    def _couplings(self, kinds: Collection[str]) -> tuple[Mapping[str, Array], Array]:
        unit = np.eye(len(self.ritz.mass))
        pairs = [
            (i, i + apart)
            for apart in range(1, _NEIGHBOURS + 1)
            for i in self._modes
            if i + apart < self.ritz.dynamic
        ][:_MOST_COUPLINGS]
        patterns = {f"modes {i + 1} and {j + 1}": unit[i] + unit[j] for i, j in pairs}
        return patterns, np.full(len(pairs), _COUPLING * self._alone(kinds))

    def _damping(self, _: Collection[str]) -> tuple[Mapping[str, Array], Array]:
        unit = np.eye(len(self.ritz.mass))
        patterns = {"all modes": unit.sum(0), **{f"mode {i + 1}": unit[i] for i in self._modes}}
        return patterns, np.array([_WHOLE_DAMPING, *[_MODAL_DAMPING] * len(self._modes)])

    def _gains(self, _: Collection[str]) -> tuple[Mapping[str, Array], Array]:
        patterns = dict(zip(self.channels, np.eye(len(self.channels)), strict=True))
        return patterns, gain_sds(self.is_strain)

    @property
    def _modes(self) -> list[int]:
        ritz = self.ritz
        return [i for i in range(ritz.rigid, ritz.dynamic) if ritz.omega[i] < self.highest]

    def _alone(self, kinds: Collection[str]) -> float:
        return 1.0 if "local" in kinds and self.local else _ALONE
