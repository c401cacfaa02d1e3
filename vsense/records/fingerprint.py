"""Telling that two records hold one measurement, whatever their names, formats and dates."""

import hashlib
from collections.abc import Mapping, Set

import numpy as np

from vsense.common.samples import read, spans
from vsense.records import Signals

# Coarse enough for the round-off of two readers to agree.
_STEPS_IN_AN_SD = 64


def fingerprint(signals: Signals) -> str:
    """A hash of the sensors' conditioned values."""
    names = sorted(channel.name for channel in signals.channels if channel.role == "sensor")
    sizes = np.array([signals.sd[name] or 1.0 for name in names])
    digest = hashlib.sha256(" ".join(f"{size:.3g}" for size in sizes).encode())
    values = signals.values(names)
    for rows in spans(signals.length):
        digest.update(
            np.rint(read(values, rows) * (_STEPS_IN_AN_SD / sizes)).astype("<i4").tobytes()
        )
    return digest.hexdigest()[:24]


def is_unseen(calibrated_on: Set[str], digest: Mapping[str, str], own_fingerprint: str) -> bool:
    """Whether calibration has used neither this record's files nor its values in another form."""
    return calibrated_on.isdisjoint([*digest.values(), own_fingerprint])
