"""From a record as it was read to signals that a filter can use."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack

import xarray as xr

from vsense.common.errors import InputError, suggest
from vsense.common.notices import warn
from vsense.common.terms import setting
from vsense.records.alignment import describe_alignment
from vsense.records.band import band_sections, check_band, filter_both_ways
from vsense.records.channels import STATIC_RESPONSES, Channel, factor_to_si, locate
from vsense.records.clock import Clock, read_clock, reconcile
from vsense.records.drift import SLOWEST_MOTION, remove_line, remove_wander
from vsense.records.faults import screen, too_little
from vsense.records.resampling import resample
from vsense.records.signals import Signals
from vsense.records.stamps import written_stamps
from vsense.records.temperature import compensate
from vsense.records.trace import Trace, load

_MEAN_IS_SIGNAL = (*STATIC_RESPONSES, "force")
Band = tuple[float, float] | None


def condition(
    record: xr.Dataset,
    channels: Sequence[Channel],
    *,
    source: str,
    sample_rate: float | None = None,
    band: Band = None,
    lowest_frequency: float | None = None,
) -> Signals:
    """Take channels from a record, in SI, evenly sampled and with their faults dealt with.

    Parameters
    ----------
    record
        One variable for each column, in memory or lazy. It is not changed, and must stay open
        while `Signals.time` is read.
    channels
        What to take. A reference that the record lacks is left out.
    source
        Names the record in messages.
    sample_rate
        In Hz; needed only if the record has no time.
    band
        Edges in Hz of a zero-phase band-pass; a lower edge of 0 makes it a low-pass.
    lowest_frequency
        The structure's lowest natural frequency in Hz, 0.2 if not given. Drift is sought below a
        quarter of it. Leave it out under unmeasured ground motion, which can be slower.

    Raises
    ------
    InputError
        If a measured channel is absent, a unit or the time is wrong, or no sensor is usable.
    """
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise InputError(f"{source}: `sample_rate` is {sample_rate}. Give a rate above 0, in Hz.")
    with ExitStack() as files:
        main, traces, alignment = _load(record, channels, sample_rate, source, files)
        if band is not None:
            band = (float(band[0]), float(band[1]))
            check_band(band, main.rate, f"{source}: ")
        dropped: dict[str, str] = {}

        def leave_out(trace: Trace, cause: str) -> None:
            warn(f"{source}: {trace.channel.label} is left out: {cause}.")
            dropped[trace.channel.name] = cause
            traces.pop(trace.channel.name).close()

        for trace, cause in screen(list(traces.values()), source):
            leave_out(trace, cause)
        band = _common_band(list(traces.values()), main, band, source)
        keeps_mean = band is None or band[0] == 0
        sections = None if band is None else band_sections(band, main.rate)
        slowest = SLOWEST_MOTION if lowest_frequency is None else lowest_frequency
        if any(channel.quantity == "ground-acceleration" for channel in channels):
            slowest = min(slowest, SLOWEST_MOTION)
        means, cutoffs = {}, {}
        for name, trace in list(traces.items()):
            if trace.clock is not main and alignment is None:
                warn(
                    f"{source}: {trace.channel.label} has its own time axis, at "
                    f"{trace.clock.rate:.6g} Hz, and is resampled to the record's "
                    f"{main.rate:.6g} Hz."
                )
            channel = trace.channel
            if channel.temperature and (lack := _compensate(record, trace, keeps_mean, source)):
                leave_out(trace, lack)
                continue
            drifts = channel.is_accelerometer and not (keeps_mean and channel.reads_gravity)
            level = _even_out(trace, main, drifts)
            if lack := too_little(trace):
                leave_out(trace, lack)
                continue
            if keeps_mean and drifts and (cutoff := remove_wander(trace, slowest)):
                cutoffs[name] = cutoff
            if sections is not None:
                filter_both_ways(trace.values, sections)
            quantity, level = trace.channel.quantity, level if keeps_mean else 0.0
            trace.shift(level if quantity is None else 0.0, trace.factor)
            means[name] = level * trace.factor if quantity in _MEAN_IS_SIGNAL else 0.0

        kept = tuple(trace.channel for trace in traces.values())
        if not any(channel.role == "sensor" for channel in kept):
            causes = "; ".join(f"{name!r}: {cause}" for name, cause in dropped.items())
            raise InputError(f"{source}: no sensor is usable ({causes}). Check the columns.")
        sds = {name: trace.sd() for name, trace in traces.items()}
        time = main.stamps[:] if main.stamps.length <= 1 << 20 else main.stamps
        files.pop_all()
        return Signals(
            main.rate,
            main.uniform_length,
            band,
            kept,
            dropped,
            means,
            sds,
            cutoffs,
            time,
            main,
            traces,
            alignment,
        )


def _load(
    record: xr.Dataset,
    channels: Sequence[Channel],
    sample_rate: float | None,
    source: str,
    files: ExitStack,
) -> tuple[Clock, dict[str, Trace], str | None]:
    """The clock of the record's own axis, each channel that it has, and how its files line up."""
    names = Counter(channel.name for channel in channels)
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(f"{source}: two channels are named {twice[0]!r}. Rename one.")
    found = [
        (channel, variable, factor_to_si(channel, variable, source))
        for channel in channels
        if (variable := locate(record, channel, source)) is not None
    ]
    sensed = [str(variable.dims[0]) for channel, variable, _ in found if channel.role == "sensor"]
    if not sensed:
        raise InputError(
            f"{source}: there is no sensor. Name at least one under {setting('sensors')}."
        )
    own = "time" if "time" in sensed else sensed[0]
    main = read_clock(record, own, sample_rate, source)
    files.callback(main.close)
    if sample_rate is not None:
        main = reconcile(main, sample_rate, source)

    clocks, traces = {own: main}, {}
    for channel, variable, factor in found:
        dimension = str(variable.dims[0])
        if dimension not in clocks:
            where = f"{source}: {channel.label}"
            try:
                clocks[dimension] = _other_clock(record, dimension, main, where)
            except InputError as error:
                if channel.role != "reference":
                    raise
                warn(f"{error} This reference is not scored.")
                continue
            files.callback(clocks[dimension].close)
        # Each spool is an open file, so very many short channels stay in memory.
        one_of = min(len(found), 8)
        traces[channel.name] = load(channel, variable, clocks[dimension], factor, one_of)
        files.callback(traces[channel.name].close)
    return main, traces, describe_alignment(record, clocks, main, source)


def _other_clock(record: xr.Dataset, dimension: str, main: Clock, where: str) -> Clock:
    if written_stamps(record, dimension, where) is not None:
        clock = read_clock(record, dimension, None, where)
        if main.stamps.written is not None and clock.stamps.dtype == main.stamps.dtype:
            return clock
        clock.close()
    raise InputError(
        f"{where} is sampled apart from the sensors, and cannot be lined up with them. "
        "Give every channel a time, all in seconds or all as dates."
    )


def _common_band(traces: Sequence[Trace], main: Clock, band: Band, source: str) -> Band:
    """The band, narrowed so that a slow channel is not read as proof of no fast motion."""
    measured = [trace for trace in traces if trace.channel.role != "reference"]
    slowest = min(measured, key=lambda trace: trace.clock.rate, default=None)
    if slowest is None or slowest.clock.rate > 0.95 * main.rate:
        return band
    rate = slowest.clock.rate
    where = f"{source}: {slowest.channel.label} is sampled at only {rate:.6g} Hz"
    if band is not None:
        check_band(band, rate, f"{where}, and ")
        return band
    warn(
        f"{where}, so all channels and results are limited to {0.45 * rate:.4g} Hz. "
        "Leave that channel out to keep higher frequencies."
    )
    return 0.0, 0.45 * rate


def _compensate(record: xr.Dataset, gauge: Trace, keeps_mean: bool, source: str) -> str | None:
    """Take a gauge's apparent strain out, or give the cause for leaving the gauge out."""
    column = Channel(str(gauge.channel.temperature), "reference", None, None)
    where = f"{source}: the temperature of {gauge.channel.label}"
    if (variable := locate(record, column, source)) is None:
        lack = f"there is no column {column.name!r}"
        if gauge.channel.role == "reference":
            return f"{lack} for its temperature"
        raise InputError(f"{where}: {lack}. {suggest(column.name, map(str, record.data_vars))}")
    own = locate(record, gauge.channel, source)
    with ExitStack() as files:
        clock = gauge.clock
        if own is None or variable.dims != own.dims:
            clock = _other_clock(record, str(variable.dims[0]), gauge.clock, where)
            files.callback(clock.close)
        temperature = load(column, variable, clock, 1.0, 1)
        files.callback(temperature.close)
        return compensate(gauge, temperature, keeps_mean, source)


def _even_out(trace: Trace, main: Clock, drifts: bool) -> float:
    """Centre a trace, fill it and put it on the even axis. Gives the level that was removed."""
    # Round-off in the mean would leave a steady load not quite still.
    low, high = trace.limits()
    level = low if low == high else trace.mean()
    trace.shift(-level)
    trace.fill_gaps()
    if drifts:
        remove_line(trace)

    clock = trace.clock
    if clock is not main or clock.instants is not None:
        delay = float(clock.stamps.since(main.origin, slice(0, 1))[0])
        resample(trace, main, delay)
    return level
