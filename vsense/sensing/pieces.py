"""The stretches of a record that identification can use."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import read, spans
from vsense.records import Channel, Signals

_LONGEST_PIECE = 1 << 17
# A longer gap is cut out of identification, because its fill is no longer like the signal.
_LONGEST_FILL = 64
_FEWEST_SAMPLES = 100
_LEAST_SHARE = 0.1


def overlapping(
    signals: Signals, sensors: tuple[Channel, ...], inputs: tuple[Channel, ...], rows: range
) -> tuple[Channel, ...]:
    """The sensors, without those whose long gaps would leave next to nothing of the record."""

    def usable(channels: tuple[Channel, ...]) -> int:
        return sum(map(len, find_pieces(signals, [c.name for c in channels + inputs], rows, 1)))

    while len(sensors) > 1 and (now := usable(sensors)) < _LEAST_SHARE * len(rows):
        worst = min(sensors, key=lambda sensor: usable((sensor,)))
        rest = tuple(sensor for sensor in sensors if sensor is not worst)
        if usable(rest) == now and usable((worst,)) == now > 0:
            break
        warn(f"The {worst.label} is left out: its long gaps leave too little with every sensor.")
        sensors = rest
    return sensors


def find_pieces(
    signals: Signals, names: Sequence[str], rows: range, stride: int
) -> tuple[range, ...]:
    """The stretches between long gaps, in strided samples."""
    edges = [rows.start, rows.stop]
    if signals.has_gaps(names):
        edges[1:1] = _long_gaps(signals, names, rows)
    pieces = []
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        start, stop = -(-start // stride), -(-stop // stride)
        cuts = np.linspace(start, stop, -(-(stop - start) // _LONGEST_PIECE) + 1).astype(int)
        pieces += [range(a, b) for a, b in pairwise(cuts.tolist())]
    longest = max(map(len, pieces), default=0)
    return tuple(piece for piece in pieces if len(piece) >= min(longest, 2 * _FEWEST_SAMPLES))


def _long_gaps(signals: Signals, names: Sequence[str], rows: range) -> list[int]:
    """The start and stop of each stretch in which some channel has a long gap."""
    missing, edges, inside = signals.missing(names), [], False
    for span in spans(rows.stop, start=rows.start):
        first = max(span.start - _LONGEST_FILL, rows.start)
        block = read(missing, slice(first, min(span.stop + _LONGEST_FILL, rows.stop)))
        window = np.ones(_LONGEST_FILL + 1)
        gap = np.zeros(len(block), bool)
        for column in block.T[block.sum(0) > _LONGEST_FILL]:
            gap |= np.convolve(np.convolve(column, window, "valid") == len(window), window) > 0
        own = gap[span.start - first : span.stop - first]
        edges += (span.start + np.flatnonzero(np.diff(own, prepend=inside))).tolist()
        inside = bool(own[-1])
    return edges + [rows.stop] * inside


def check_length(samples: int, sample_rate: float, period: float) -> None:
    needed = max(_FEWEST_SAMPLES, int(np.ceil(2 * period * sample_rate)))
    if samples < needed:
        slow = needed > _FEWEST_SAMPLES
        raise InputError(
            f"the record is too short: {samples} samples at {sample_rate:g} Hz are free of long "
            f"gaps, and identifying the noise needs at least {needed}"
            + (f", two periods of the model's lowest mode at {1 / period:.3g} Hz" if slow else "")
        )
    if samples < 10 * period * sample_rate:
        warn(
            f"The record holds only {samples / sample_rate / period:.1f} periods of the lowest "
            "mode, so the identified noise and the error band are rough. Use a longer record."
        )
