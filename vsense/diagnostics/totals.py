"""A virtual channel's verdict and intervals over all the records of a run."""

from vsense.diagnostics.channel_summary import ChannelSummary, ChannelTotal
from vsense.diagnostics.grading import VerdictSum
from vsense.diagnostics.intervals import Intervals, IntervalSum
from vsense.fatigue.damage import FatigueSettings


class ChannelSum:
    """Gathered a record at a time. An interval is given only if every record has its own."""

    def __init__(self, fatigue: FatigueSettings | None, unit: str) -> None:
        self._fatigue, self._unit, self._records, self._judged = fatigue, unit, 0, 0
        self._verdicts, self._counted = VerdictSum(), 0
        self._peak, self._rms, self._del, self._damage = (IntervalSum() for _ in range(4))

    def add(self, entry: ChannelSummary, duration: float, counts: bool = True) -> None:
        """Without `counts`, the record's time has been counted already, and adds no fatigue."""
        self._records += 1
        self._counted += counts
        if entry.verdict:
            self._judged += 1
            self._verdicts.add(entry.verdict)
        if not (own := entry.intervals):
            return
        self._peak.add(own.peak)
        self._rms.add(own.rms, entry.measured_duration or duration)
        if counts and own.del_ and entry.fatigue:
            self._del.add(own.del_, entry.fatigue["reference_cycles"])
        if counts and own.damage:
            self._damage.add(own.damage)

    def total(self) -> ChannelTotal:
        total = ChannelTotal(unit=self._unit)
        if self._judged:
            total = total.updated(verdict=self._verdicts.total())
        if len(self._peak) < self._records:
            return total
        found = Intervals(peak=self._peak.largest(), rms=self._rms.power_sum(2))
        if self._fatigue and len(self._del) == self._counted > 0:
            exponent, cycles = self._fatigue.exponent, self._fatigue.reference_cycles
            found = found.updated(del_=self._del.power_sum(exponent, cycles))
        if len(self._damage) == self._counted > 0:
            found = found.updated(damage=self._damage.power_sum(1, 1))
        return total.updated(intervals=found)
