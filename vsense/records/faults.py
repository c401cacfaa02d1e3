"""Naming faulty channels, and deciding what is left out of them.

A measured channel is never judged by a reference. An input loses only a logger's codes for no
value: pulses, plateaus and rests are what real forces look like.

- Missing: NaN, infinity, or a size of 1e30 or more. A code such as -9999 or 32767 counts if it lies
  three times the range of the other values away from them.
- Only noise: white, and under a tenth the size of a sensor of its kind that is not white.
- Stuck: 6 or more equal samples, if the steps before them give that a chance below 1e-12 or the
  value is far from all others. Or a run 64 times the channel's usual one, abrupt at an end, while
  the other sensors move.
- Clipped: an extreme value is reached in 3 separate places, by 5 samples or more, and by 4 times as
  many as either of the next two levels. A noise-free signal that often rests at its extreme passes
  for clipped.
- Spike: up to 5 samples wide, and further from the running median than 4 standard deviations, 4
  local steps and 6 times the local scatter. No ringing follows, and no input jumps with it. Where
  over 0.1% of the samples lie just under the limit, the noise is taken as heavy-tailed and the
  limit is 4 times as high.
- Duplicate: an earlier sensor or an input times a factor plus an offset, to 1e-5 of its standard
  deviation. A reference that repeats a sensor is kept, but its score is not independent.

A constant force is a static load, and one that is 0 throughout is left out.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from vsense.common.notices import warn
from vsense.common.samples import CHUNK, Array, spans
from vsense.records.clock import SHORTEST, SMALLEST_SHARE
from vsense.records.flats import rails, stuck_stretches
from vsense.records.spikes import find_spikes
from vsense.records.trace import Trace

_MOST_CLIPPED = 1 / 3
_FAINT = 0.1
# Of the standard deviation: more than rounding to six digits, less than any sensor's noise.
_COPY_RESIDUAL = 1e-5
# Nines, the ends of 16 and 32 bits, and the overflow values of Campbell's and HBK's loggers.
_CODE = re.compile(r"-?(?:9{3,}(?:\.9+|\.25)?|[67]999|3276[78]|2\.147484e\+09)|65535|-1000000")
_CODE_DISTANCE = 3
_ORDER_OF_TRUST = ("input", "sensor", "reference")


def screen(traces: Sequence[Trace], source: str) -> Iterator[tuple[Trace, str]]:
    """Mark faulty samples as missing, and give each trace to leave out with its cause."""
    usable = sorted(traces, key=lambda trace: _ORDER_OF_TRUST.index(trace.channel.role))
    for test in (_nothing_there, _mark_samples, _nothing_there, _only_noise):
        for trace in list(usable):
            if cause := test(trace, [other for other in usable if other is not trace], source):
                usable = [other for other in usable if other is not trace]
                yield trace, cause
    for clock in {id(trace.clock): trace.clock for trace in usable}.values():
        yield from _duplicates([trace for trace in usable if trace.clock is clock], source)


def too_little(trace: Trace) -> str | None:
    """Why a trace has too few samples to use, if it has."""
    share = 0 if trace.channel.role == "reference" else SMALLEST_SHARE
    if trace.present_count >= max(SHORTEST // 2, share * len(trace)):
        return None
    if not trace.present_count:
        return "it is dead, with all its values missing"
    return f"only {trace.present_count} of its {len(trace)} samples are usable"


def _nothing_there(trace: Trace, _others: Sequence[Trace], _source: str) -> str | None:
    if cause := too_little(trace):
        return cause
    low, high = trace.limits()
    steady_load = trace.channel.role == "input" and not trace.channel.is_accelerometer and low != 0
    if high - low > 1e-13 * abs(high) or steady_load:
        return None
    return f"it is dead, and reads {low + 0.0:g} throughout"


def _mark_codes(trace: Trace, source: str) -> None:
    """Mark a logger's code for no value, such as -9999, if it lies far from all other values."""
    codes = [limit for limit in set(trace.limits()) if _CODE.fullmatch(f"{limit:.7g}")]
    if not codes:
        return
    others = (values[~np.isin(values, codes)] for values in trace.present())
    ends = np.array([(values.min(), values.max()) for values in others if len(values)])
    if not len(ends) or not (spread := np.ptp(ends)):
        return
    for code in sorted(codes):
        if max(ends.min() - code, code - ends.max()) > _CODE_DISTANCE * spread:
            for rows in spans(len(trace)):
                trace.mark(rows, trace.values[rows] == code)
            warn(
                f"{source}: {trace.channel.label} holds {code:.7g}, far from its other values. "
                "That is taken as the logger's code for a missing value."
            )


def _mark_samples(trace: Trace, others: Sequence[Trace], source: str) -> str | None:
    where, is_input = f"{source}: {trace.channel.label}", trace.channel.role == "input"
    beside = [other for other in others if other.clock is trace.clock]
    sensors = [other for other in beside if other.channel.role == "sensor"]
    inputs = [other for other in beside if other.channel.role == "input"]

    def mark(fault: str, pieces: Iterable[tuple[slice, Array]]) -> int:
        count, first = 0, len(trace)
        for rows, faulty in pieces:
            if (fresh := faulty & ~trace.missing(rows)).any():
                count, first = count + int(fresh.sum()), min(first, rows.start + fresh.argmax())
                if not is_input:
                    trace.mark(rows, fresh)
        if count:
            action = "They are treated as missing."
            if is_input:
                action = "They are kept, since a load can be like that. If it was not, blank them."
            instant = trace.clock.seconds(slice(first, first + 1))[0]
            warn(
                f"{where} {fault} at {count} of its {len(trace)} samples, first {instant:.6g} s "
                f"into the record. {action}"
            )
        return count

    if gaps := trace.missing_count - (len(trace) - trace.clock.stamps.length):
        warn(f"{where} has {gaps} missing values. Its other samples are used.")
    _mark_codes(trace, source)
    mark("has spikes", find_spikes(trace, sensors if is_input else sensors + inputs))
    if (levels := rails(trace)) and not (is_input and _is_steered(trace, levels)):
        pieces = ((rows, np.isin(trace.values[rows], levels)) for rows in spans(len(trace)))
        share = mark("is clipped", pieces) / len(trace)
        if share > _MOST_CLIPPED and not is_input:
            return f"it is clipped at {share:.0%} of its samples"
    if not is_input:
        runs = stuck_stretches(trace, sensors)
        parts = (rows for run in runs for rows in spans(run.stop, start=run.start))
        mark("is dead (stuck at one value)", ((rows, ~trace.missing(rows)) for rows in parts))
    return None


def _is_steered(trace: Trace, levels: Sequence[float]) -> bool:
    """Whether a load rests at 0 or holds its plateaus for long, as a programmed one does."""
    held = [np.isin(values, levels) for values in trace.present(slice(0, min(len(trace), CHUNK)))]
    return 0 in levels or any(4 * at.sum() > len(at) for at in held)


def _only_noise(trace: Trace, others: Sequence[Trace], _source: str) -> str | None:
    if trace.channel.role == "input" or trace.channel.si_unit is None:
        return None
    peers = [
        other
        for other in others
        if other.channel.role == "sensor" and other.channel.si_unit == trace.channel.si_unit
    ]
    if not peers or not _is_white(trace):
        return None
    strongest = max(peers, key=lambda peer: peer.sd() * abs(peer.factor))
    ratio = abs(trace.sd() * trace.factor / (strongest.sd() * strongest.factor))
    if ratio > _FAINT or _is_white(strongest):
        return None
    return (
        f"it is dead, and shows only noise, {ratio:.2g} times the size of {strongest.channel.label}"
    )


def _is_white(trace: Trace) -> bool:
    mean, products = trace.mean(), np.zeros(9)
    for values in trace.present():
        centred = values - mean
        products += [centred[lag:] @ centred[: max(len(centred) - lag, 0)] for lag in range(9)]
    allowed = np.clip(5 / np.sqrt(trace.present_count), 0.02, 0.15)
    return bool(np.abs(products[1:]).max() < allowed * products[0])


def _duplicates(traces: Sequence[Trace], source: str) -> Iterator[tuple[Trace, str]]:
    """Sensors that copy an earlier channel, but for a factor and an offset."""
    copied, equal = _copies(traces)
    for later, trace in enumerate(traces):
        is_sensor = trace.channel.role == "sensor"
        # One load may act at several places, and noise-free references may be in proportion.
        matches = np.flatnonzero((copied if is_sensor else copied & equal)[later, :later])
        if not len(matches):
            continue
        original = traces[matches[0]].channel
        where = f"{source}: {trace.channel.label} is a duplicate of {original.label}"
        if is_sensor:
            yield trace, f"it is a duplicate of {original.label}. Check which of them is real"
        elif trace.channel.role == "reference" and original.role != "reference":
            warn(f"{where}, so its score is not independent.")
        elif (trace.channel.column or trace.channel.name) != (original.column or original.name):
            warn(f"{where}. Both are kept.")


def _copies(traces: Sequence[Trace]) -> tuple[Array, Array]:
    """For each pair, over the samples that both have: are they in proportion, and of one size?"""
    size, means = len(traces), [trace.mean() for trace in traces]
    count, first, second, cross = np.zeros((4, size, size))
    for rows in spans(len(traces[0]), max(16 * CHUNK // size, 1)):
        block = np.array([t.values[rows] - mean for t, mean in zip(traces, means, strict=True)])
        present = np.ones((1, block.shape[1]))
        if any(trace.missing_count for trace in traces):
            present = np.array([~trace.missing(rows) for trace in traces], float)
            block *= present
        count += present @ present.T
        first += block @ present.T
        second += block**2 @ present.T
        cross += block @ block.T
    with np.errstate(invalid="ignore", divide="ignore"):
        spread = np.sqrt(second - first**2 / count)
        correlation = (cross - first * first.T / count) / (spread * spread.T)
        copied = (np.abs(1 - correlation**2) < _COPY_RESIDUAL**2) & (count >= SHORTEST // 2)
        copied &= spread**2 > 1e-6 * second
        return copied, np.abs(correlation * spread / spread.T - 1) < _COPY_RESIDUAL
