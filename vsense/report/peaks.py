"""The largest value of each quantity, over all virtual channels and records."""

from contextlib import suppress
from dataclasses import dataclass

from vsense.common.errors import InputError
from vsense.common.units import si_factor
from vsense.diagnostics.channel_summary import ChannelSummary
from vsense.report.stored import StoredRun

# In the order in which they bear on a structure's safety.
_SI_UNITS = {
    "stress": "Pa",
    "strain": "1",
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s^2",
}


@dataclass(frozen=True)
class LargestValue:
    """`value` has its sign, and `rms` is that of the same channel and record."""

    quantity: str
    channel: str
    record: str
    value: float
    rms: float
    unit: str


def largest_peaks(stored: StoredRun) -> list[LargestValue]:
    """One for each quantity, or for each of its units where they cannot be compared."""
    largest: dict[tuple[str, str], tuple[float, LargestValue]] = {}
    for name, entries in stored.channels.items():
        record, entry = max(
            zip(stored.records, entries, strict=True), key=lambda pair: abs(_peak(pair[1]))
        )
        quantity = entry.quantity or "value"
        peak = LargestValue(quantity, name, record, _peak(entry), entry.rms, stored.unit(name))
        unit, size = entry.unit, abs(peak.value)
        with suppress(InputError, KeyError):
            unit, size = "SI", size * si_factor(unit or "1", _SI_UNITS[quantity])
        if (quantity, unit) not in largest or size > largest[quantity, unit][0]:
            largest[quantity, unit] = size, peak
    order = {quantity: rank for rank, quantity in enumerate(_SI_UNITS)}
    return sorted((peak for _, peak in largest.values()), key=lambda p: order.get(p.quantity, 0))


def _peak(entry: ChannelSummary) -> float:
    return max(entry.max, entry.min, key=abs)
