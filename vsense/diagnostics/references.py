"""References: recordings of the virtual channels, which only scores may read."""

import math

import numpy as np

from vsense.common.samples import Array, read, spans
from vsense.records import Channel, Signals
from vsense.records.signals import Unfilled
from vsense.sensing.channel_units import unit_size

# Of the standard deviation. No two real sensors agree so well.
_COPY_RESIDUAL = 1e-5


def reference_of(channel: Channel, signals: Signals, rows: slice) -> Array | None:
    """A channel's recorded values in its own unit, with their mean, and NaN where missing."""
    if channel.name not in signals.sd:
        return None
    return Unfilled(signals, [channel.name])[rows][:, 0] / unit_size(channel)


def copied_references(signals: Signals) -> set[str]:
    """The references that repeat a sensor or an input, and so give no independent score."""
    names = (channel.name for channel in signals.channels if channel.role == "reference")
    return {name for name in names if _repeats_a_measurement(name, signals)}


def _repeats_a_measurement(name: str, signals: Signals) -> bool:
    """Whether a reference is a sensor or an input over again, but for its sign and an offset."""
    for other in (c.name for c in signals.channels if c.role != "reference"):
        # Loosely, since each size is that of the channel's own present samples.
        if not math.isclose(signals.sd[other], signals.sd[name], rel_tol=0.1):
            continue
        values, missing = signals.values([name, other]), signals.missing([name, other])
        sums = np.zeros((3, 3))
        for rows in spans(signals.length):
            shared = read(values, rows)[~read(missing, rows).any(1)]
            block = np.column_stack([shared, np.ones(len(shared))])
            sums += block.T @ block
        centred = sums[:2, :2] - np.outer(sums[2, :2], sums[2, :2]) / max(sums[2, 2], 1)
        if np.trace(centred) - 2 * abs(centred[0, 1]) < _COPY_RESIDUAL**2 * centred[0, 0]:
            return True
    return False
