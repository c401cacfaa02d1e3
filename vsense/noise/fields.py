"""Unmeasured loads as fields: patterns in space, which share a spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import expit

from vsense.common.samples import Array
from vsense.structure.parameters.arrangement import Arrangement

_MOST_WAVES, _MOST_IN_ALL = 20, 24
_REGION_RANK = 3

# The logarithms of the decay of coherence in 1/length, of its growth with frequency and of the
# slowness, both in s/length, and the log odds that the loads travel forwards.
WAVE_PARAMETERS = 4


@dataclass(frozen=True, eq=False)
class Field:
    """Independent patterns of load, whose sizes have one spectrum.

    Attributes
    ----------
    kind
        "named" for an entry of `[loads]`, "input" and "ground" for what a measured force or ground
        motion misses, "members" for the forces that a wrong model lacks under those, "supports"
        for their uneven motion, "local" for forces that are independent from place to place, and
        "travelling" for those that are correlated along the structure.
    patterns : (n, J), as forces on the Ritz vectors
    groups : (J,), each group of patterns has a level of its own
    direct : (c, J), what the patterns add to the channels at once, if anything
    wavenumbers : (J,), in rad over the field's length, where the patterns are waves
    length, speed : of a travelling field's path, and along it if that is known
    is_stated : whether the user has named it
    follows : the input whose spectrum the field's is a share of; -1 for all
    moves : whether the user has said that it travels
    """

    name: str
    kind: Literal["named", "input", "ground", "members", "supports", "local", "travelling"]
    patterns: Array
    groups: Array
    direct: Array | None = None
    wavenumbers: Array | None = None
    length: float = 1.0
    speed: float | None = None
    is_stated: bool = False
    follows: int | None = None
    moves: bool = False

    def shares(self, omega: Array, parameters: Array) -> Array:
        """Each wave's share of the spectrum, (K, J).

        The cross-spectrum over a distance d is exp(-(a + b ω) |d| ∓ i ω d / speed): the coherence
        of Davenport (1961) and Corcos (1963), or the delay of a load that moves either way.
        """
        assert self.wavenumbers is not None
        decay, growth, slowness = np.exp(parameters[:3])
        width, centre = decay + growth * omega[:, None], slowness * omega[:, None]
        edges = np.append(self._waves - np.pi / 2, self._waves[-1] + np.pi / 2)
        forward = np.diff(np.arctan((edges + centre) / width)) / np.pi
        odds = expit(parameters[3])
        shares = odds * forward + (1 - odds) * forward[:, ::-1]
        return np.tile(shares, len(self.wavenumbers) // len(self._waves))

    @cached_property
    def _waves(self) -> Array:
        assert self.wavenumbers is not None
        return np.unique(self.wavenumbers)


@dataclass(frozen=True, eq=False)
class Loading:
    """All loads on a structure. The columns are the fields' patterns in turn, then the inputs'.

    Attributes
    ----------
    inputs, input_direct : (n, m) and (c, m), as `Field.patterns` and `Field.direct`
    """

    fields: tuple[Field, ...]
    inputs: Array
    input_direct: Array

    def with_inputs(self, present: Array) -> "Loading":
        """For a record that has only some inputs. The others are unmeasured loads there."""
        if len(present) == self.inputs.shape[1]:
            return self
        fields = tuple(
            field
            if field.follows is None or field.follows in (-1, *present)
            else replace(field, follows=None, is_stated=field.kind != "supports")
            for field in self.fields
            if len(present) or field.kind != "members"
        )
        return replace(self, fields=fields)

    @cached_property
    def patterns(self) -> Array:
        return np.hstack([field.patterns for field in self.fields]).astype(complex)

    @cached_property
    def direct(self) -> Array:
        c = len(self.input_direct)
        return np.hstack(
            [np.zeros((c, len(f.groups))) if f.direct is None else f.direct for f in self.fields]
        )

    @cached_property
    def columns(self) -> list[slice]:
        """Those of each field."""
        ends = np.cumsum([len(field.groups) for field in self.fields]).tolist()
        return [slice(end - len(f.groups), end) for end, f in zip(ends, self.fields, strict=True)]


def point_field(name: str, pattern: Array, direct: Array) -> Field:
    """A load of one pattern, (n,), which adds `direct`, (c,), to the channels at once."""
    return Field(name, "named", pattern[:, None], np.zeros(1, int), direct[:, None], is_stated=True)


def local_field(basis: Array, arrangement: Arrangement, masses: Array) -> Field:
    """Independent forces on all masses, with a level for each stretch and direction."""
    patterns, groups = [], []
    pairs = np.column_stack([arrangement.direction, arrangement.region])
    for number, pair in enumerate(np.unique(pairs[arrangement.direction >= 0], axis=0)):
        inside = (pairs == pair).all(1)
        forces = basis[inside].T * np.sqrt(masses[inside])
        strengths, vectors = np.linalg.eigh(forces @ forces.T)
        kept = np.flatnonzero(strengths > 1e-10 * strengths[-1])
        kept = kept[-_REGION_RANK:] if arrangement.is_spatial else kept
        patterns.append(vectors[:, kept] * np.sqrt(strengths[kept]))
        groups += [number] * len(kept)
    return Field("local", "local", np.hstack(patterns), np.array(groups))


def travelling_field(
    name: str, forces: Sequence[Array], positions: Sequence[Array], speed: float | None = None
) -> Field:
    """Waves of force along one path for each direction of loading.

    Parameters
    ----------
    forces : for each path, (points, n), the force of each point on the Ritz vectors
    positions : for each path, (points,)
    """
    start, length = min(map(np.min, positions)), float(np.ptp(np.concatenate(positions)))
    points = max(len(np.unique(position)) for position in positions)
    most = min(points - 1, _MOST_WAVES, _MOST_IN_ALL // len(forces))
    waves = np.pi * np.arange(-most, most + 1)
    patterns = [
        force.T @ np.exp(1j * np.outer((position - start) / length, waves))
        for force, position in zip(forces, positions, strict=True)
    ]
    groups, every = np.arange(len(forces)).repeat(len(waves)), np.tile(waves, len(forces))
    return Field(name, "travelling", np.hstack(patterns), groups, None, every, length, speed)


def spread_field(basis: Array, arrangement: Arrangement, masses: Array) -> Field | None:
    """Wind, waves or traffic: a travelling field over the whole structure, if it has a length."""
    if not arrangement.is_spatial:
        return None
    forces, positions = [], []
    for direction in range(arrangement.direction.max() + 1):
        inside = arrangement.direction == direction
        places, at, counts = np.unique(
            arrangement.position[inside], return_inverse=True, return_counts=True
        )
        if len(places) > 1:
            tributary = (np.gradient(places) / counts)[at]
            weights = tributary / tributary.sum() * np.sqrt(masses[inside].sum())
            forces.append(basis[inside] * weights[:, None])
            positions.append(arrangement.position[inside])
    return travelling_field("spread", forces, positions) if forces else None
