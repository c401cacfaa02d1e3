"""From a record's estimates to each channel's statistics, scores, fatigue and intervals."""

import numpy as np

from vsense.common.notices import warn
from vsense.common.samples import Array, spans
from vsense.common.terms import setting
from vsense.diagnostics.bounding import DRAWS, IntervalTally
from vsense.diagnostics.channel_summary import ChannelSummary
from vsense.diagnostics.gaps import Gaps
from vsense.diagnostics.references import reference_of
from vsense.diagnostics.scores import Scorer
from vsense.fatigue.damage import Fatigue, FatigueSettings
from vsense.fatigue.totals import figures_of
from vsense.records import Channel, Signals
from vsense.sensing.channel_units import unit_of, unit_size
from vsense.sensing.estimate import Estimates
from vsense.sensing.identification import Identification
from vsense.sensing.posterior import Posterior

_OUTSIZED = 3.0


def warn_of_outsized(
    found: Identification, signals: Signals, channels: dict[str, ChannelSummary]
) -> None:
    """Noise that is taken for a force which the sensors barely feel shakes its own place hard."""
    for channel in (c for c in found.virtual if c.quantity == "acceleration"):
        alike = [signals.sd.get(s.name, 0.0) for s in found.sensors if s.si_unit == channel.si_unit]
        size = channels[channel.name].rms * unit_size(channel)
        if any(alike) and size > _OUTSIZED * max(alike):
            warn(
                f"The estimate of {channel.name!r} is {size / max(alike):.1f} times as large as "
                "any measured acceleration, and may rest on a load that the sensors barely see. "
                "Unless that place moves so much more, set `band` to where the model holds."
            )


def summarise_channels(
    found: Identification,
    estimates: Estimates,
    signals: Signals,
    fatigue: FatigueSettings | None = None,
    posterior: Posterior | None = None,
) -> dict[str, ChannelSummary]:
    """Each virtual channel's statistics, with scores from a reference and intervals."""
    gaps = Gaps.of(signals, estimates.sensors).unbridged(estimates.values)[: len(found.virtual)]
    if left_out := max((own.count for own in gaps), default=0):
        warn(
            f"No sensor has a value for {left_out / signals.sample_rate:.4g} s of "
            f"{signals.length / signals.sample_rate:.4g} s. Statistics and fatigue cover only the "
            "time that was measured, and damage is not scaled up."
        )
    tallies = [
        _ChannelTally(channel, signals, fatigue, own, posterior, i)
        for i, (channel, own) in enumerate(zip(found.virtual, gaps, strict=True))
    ]
    # A fixed seed, so that the same record always gives the same intervals.
    rng = np.random.default_rng(0)
    for rows in spans(signals.length):
        values, sds = estimates.values[rows], None if estimates.sd is None else estimates.sd[rows]
        for i, tally in enumerate(tallies):
            tally.add(rows, values[:, i], None if sds is None else sds[:, i])
        if posterior and sds is not None:
            random_sd = posterior.random_sd(sds[:, : len(tallies)])
            draws = posterior.unit_errors(rng, DRAWS, len(values))
            for i, tally in enumerate(tallies):
                tally.add_draws(rows, values[:, i], random_sd[:, i], draws[:, i])
    channels = {tally.channel.name: tally.result() for tally in tallies}
    if found.true_error:
        for name, widening in zip(channels, found.widening.tolist(), strict=False):
            channels[name] = channels[name].updated(widening=widening)
    return channels


class _ChannelTally:
    """One channel's figures, gathered a chunk at a time in its own unit."""

    def __init__(
        self,
        channel: Channel,
        signals: Signals,
        fatigue: FatigueSettings | None,
        gaps: Gaps,
        posterior: Posterior | None,
        column: int,
    ) -> None:
        self.channel, self._signals, self._gaps = channel, signals, gaps
        self._sums, self._low, self._high = np.zeros(3), np.inf, -np.inf
        self._scorer = Scorer(signals.length)
        self._counters: list[Fatigue] = []
        stress = None
        if fatigue and channel.name in (fatigue.channels or [channel.name]):
            stress = _stress_per_unit(channel, fatigue)
            self._counters = [
                Fatigue(fatigue, stress) for _ in range(1 + (channel.name in signals.sd))
            ]
        self._intervals = posterior and IntervalTally(
            posterior, column, unit_size(channel), fatigue if self._counters else None, stress
        )

    def add(self, rows: slice, values: Array, sd: Array | None) -> None:
        size = unit_size(self.channel)
        values, sd = values / size, None if sd is None else sd / size
        reference = reference_of(self.channel, self._signals, rows)
        if reference is not None:
            self._scorer.add(rows.start, values, reference, sd)
        kept = ~self._gaps.cover(rows) if self._gaps.count else slice(None)
        # The reference too, so that both counts are of the same time.
        for counter, signal in zip(self._counters, (values, reference), strict=False):
            counter.add(np.asarray(signal)[kept])
        values, sd = values[kept], None if sd is None else sd[kept]
        self._sums += np.array([values.sum(), values @ values, np.nan if sd is None else sd @ sd])
        self._low, self._high = values.min(initial=self._low), values.max(initial=self._high)

    def add_draws(self, rows: slice, values: Array, sd: Array, unit_errors: Array) -> None:
        assert self._intervals
        kept = ~self._gaps.cover(rows) if self._gaps.count else slice(None)
        size = unit_size(self.channel)
        self._intervals.add(values[kept] / size, sd[kept] / size, unit_errors[:, kept])

    def result(self) -> ChannelSummary:
        measured = self._signals.length - self._gaps.count
        mean, square, variance = self._sums / measured
        entry = {"quantity": self.channel.quantity, "unit": unit_of(self.channel), "mean": mean}
        entry |= {"rms": np.sqrt(square), "min": self._low, "max": self._high}
        if np.isfinite(variance):
            entry["sd"] = np.sqrt(variance)
        entry |= self._scorer.result()
        duration = measured / self._signals.sample_rate
        if self._gaps.count:
            entry["measured_duration"] = duration
        counted = [counter.result(duration) for counter in self._counters]
        if counted:
            entry |= dict(zip(("fatigue", "reference_fatigue"), counted, strict=False))
            entry |= figures_of(counted[0], counted[1] if len(counted) > 1 else None)
        if self._intervals:
            count = counted[0] if counted else None
            entry["intervals"] = self._intervals.result(np.sqrt(square), count)
        return ChannelSummary.model_validate(entry)


def _stress_per_unit(channel: Channel, fatigue: FatigueSettings) -> float | None:
    modulus = {"stress": 1.0, "strain": fatigue.youngs_modulus}.get(channel.quantity or "")
    if fatigue.curve and channel.quantity == "strain" and modulus is None:
        needed = setting("fatigue.youngs_modulus")
        warn(f"{channel.name!r} is a strain, so its damage needs {needed}.")
    return modulus and modulus * unit_size(channel)
