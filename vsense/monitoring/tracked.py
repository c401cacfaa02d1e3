"""What one record says of the structure and the sensors, as the details hold it."""

import base64
from typing import Literal

import numpy as np

from vsense.common.samples import Array
from vsense.common.typed import Result

WHOLE = "whole stiffness"

SubjectKind = Literal["stiffness", "part", "mode", "gain"]


class TrackedValue(Result):
    """A value and its standard deviation."""

    value: float
    sd: float


class Evidence(Result):
    """A record's likelihood as z = R x + e, with e standard normal (Bierman 1977).

    x has the logarithms of the factors that `Tracker.subjects` names.

    Attributes
    ----------
    packed : the rows of [R z], as little-endian 32-bit floats in base 64
    """

    packed: str

    @classmethod
    def of(cls, root: Array, values: Array) -> "Evidence":
        rows = np.column_stack([root, values]).astype("<f4")
        return cls(packed=base64.b64encode(rows.tobytes()).decode())

    def rows(self, size: int) -> Array:
        """[R z], for x of this size."""
        flat = np.frombuffer(base64.b64decode(self.packed), "<f4")
        return flat.reshape(-1, size + 1).astype(float)


class Subject(Result):
    """Something that can change: all stiffness, a part's, one mode's, or a sensor's gain."""

    kind: SubjectKind
    name: str


class Tracked(Result):
    """The structure and its sensors in one record.

    Attributes
    ----------
    frequency_hz, damping : of each mode that the record reaches
    stiffness : factors on the updated model, for the whole and for each part
    gain : factors on the sensors. Without a measured input, their median is taken as 1
    noise : each sensor's white noise, as a standard deviation in SI
    noise_share : the same over the sensor's own standard deviation
    evidence : what alarms rest on. It stands in the details alone
    """

    frequency_hz: dict[str, TrackedValue]
    damping: dict[str, TrackedValue]
    stiffness: dict[str, TrackedValue]
    gain: dict[str, TrackedValue]
    noise: dict[str, float]
    noise_share: dict[str, float]
    evidence: Evidence = Evidence(packed="")
