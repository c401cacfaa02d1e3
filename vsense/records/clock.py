"""What time stamps say about sampling: its rate, its dropped rows and its jitter."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array, spans
from vsense.common.spool import Store, allocate, release
from vsense.common.terms import for_caller
from vsense.records.stamps import TimeStamps, counted_stamps, written_stamps

SHORTEST = 64
SMALLEST_SHARE = 0.25
"""The share of a record, or of a measured channel, that must be present."""

# In steps. It shifts a tone at half the Nyquist frequency by under 1% of its amplitude.
_NEGLIGIBLE_JITTER = 0.005


@dataclass(frozen=True)
class Clock:
    """The sampling of one dimension, as slots: one for each row, and one for each dropped row.

    Attributes
    ----------
    slots
        The slot of each row; None if no row was dropped.
    instants
        Seconds from the first slot to each; None if they are evenly spaced.
    """

    stamps: TimeStamps
    rate: float
    slot_count: int
    slots: Store | None = None
    instants: Store | None = None

    @property
    def origin(self) -> Any:
        """The first stamp."""
        return self.stamps[:1][0]

    @property
    def duration(self) -> float:
        return float(self.seconds(slice(self.slot_count - 1, self.slot_count))[0])

    @property
    def uniform_length(self) -> int:
        """The samples of an even axis at `rate` that starts and ends with the record."""
        return round(self.duration * self.rate) + 1

    def seconds(self, slots: slice) -> Array:
        """Seconds from the first slot to the given ones."""
        if self.instants is None:
            return np.arange(slots.start, slots.stop) / self.rate
        return self.instants[slots]

    def close(self) -> None:
        release(self.slots)
        release(self.instants)


def read_clock(record: xr.Dataset, dimension: str, sample_rate: float | None, source: str) -> Clock:
    """The sampling along a dimension. `sample_rate` serves where the record has no time."""
    length = record.sizes[dimension]
    if length < SHORTEST:
        raise InputError(
            f"{source}: the record is too short: it has {length} samples, and at least "
            f"{SHORTEST} are needed. Use a longer one."
        )
    guessed = record.attrs.get("time_guessed") and sample_rate is not None
    stamps = written_stamps(record, dimension, source)
    if stamps is not None and not guessed:
        return fit_clock(stamps, source)
    if sample_rate is None:
        where = for_caller(", under [records]", "")
        raise InputError(f"{source}: the record has no time. Give `sample_rate`, in Hz{where}.")
    if stamps is not None:
        try:
            clock = fit_clock(stamps, source, quiet=True)
        except InputError:
            pass
        else:
            # A first column that keeps the given rate is time after all, with its dropped rows.
            if math.isclose(clock.rate, sample_rate, rel_tol=1e-3):
                _describe(clock, source)
                return clock
            clock.close()
    return Clock(counted_stamps(length, sample_rate), sample_rate, length)


def reconcile(clock: Clock, sample_rate: float, source: str) -> Clock:
    """The clock to use where the project gives a rate as well as the file."""
    mismatch = abs(clock.rate / sample_rate - 1)
    record = for_caller("file", "record")
    conflict = f"{source}: `sample_rate` is {sample_rate:g} Hz, but the {record}'s time gives "
    if mismatch > 0.02:
        raise InputError(
            f"{conflict}{clock.rate:.6g} Hz. Remove `sample_rate`, or correct the time or its unit."
        )
    if mismatch > 1e-3:
        warn(f"{conflict}{clock.rate:.6g} Hz, which is used.")
    elif clock.instants is None:
        return replace(clock, rate=sample_rate)
    return clock


def fit_clock(stamps: TimeStamps, source: str, quiet: bool = False) -> Clock:
    """The sampling that stamps show. Unless `quiet`, dropped rows and jitter give warnings."""
    length = stamps.length
    step, scatter, longest, longest_row = _survey_steps(stamps, source)
    rounding = _resolution(stamps)
    # Under heavy jitter a long step is no proof of a dropped row.
    drop = min(max(1.5 * step, step + 5 * scatter), 2.5 * step)

    fitted, wander = _fit_line(stamps, None)
    # Stamps nearly as coarse as the step skip a value in a steady rhythm; a lost row is rare.
    rhythm = fitted > 1.02 * step or longest < drop
    if rhythm and wander <= max(0.55 * rounding, _NEGLIGIBLE_JITTER * fitted):
        return Clock(stamps, _round_rate(fitted, wander / length), length)

    slots, count = None, length
    if longest >= drop:
        if fitted * SMALLEST_SHARE > step or longest * SMALLEST_SHARE > step * length:
            raise InputError(
                f"{source}: most of the record's time has no rows: the usual step is {step:.6g} "
                f"s, but time jumps by {longest:.6g} s at {stamps.place(longest_row)}. "
                f"Correct the time, or split the {for_caller('file', 'record')} there."
            )
        slots, count = _assign_slots(stamps, step, drop)
        fitted, wander = _fit_line(stamps, slots)
    clock = Clock(stamps, _round_rate(fitted, wander / count), count, slots)
    allowed = 0.55 * rounding if rounding < 0.9 * step else 0
    if wander > max(allowed, _NEGLIGIBLE_JITTER * fitted):
        clock = replace(clock, instants=_instants(stamps, slots, count))
    if not quiet:
        _describe(clock, source)
    return clock


def _describe(clock: Clock, source: str) -> None:
    stamps = clock.stamps
    if clock.slots is not None:
        first = next(
            rows.start + int(late[0])
            for rows in spans(stamps.length)
            if len(late := np.flatnonzero(clock.slots[rows] != np.arange(rows.start, rows.stop)))
        )
        warn(
            f"{source}: time skips {clock.slot_count - stamps.length} samples, first before "
            f"{stamps.place(first)}. They are treated as missing."
        )
    if clock.instants is not None:
        chunks = (np.diff(clock.instants[_with_previous(rows)]) for rows in spans(clock.slot_count))
        limits = 1e3 * np.array([(steps.min(), steps.max()) for steps in chunks])
        warn(
            f"{source}: the time steps jitter from {limits.min():.4g} to "
            f"{limits.max():.4g} ms, so the record is resampled to an even "
            f"{clock.rate:.6g} Hz. Results are given at the record's own times."
        )


def _with_previous(rows: slice) -> slice:
    return slice(max(rows.start - 1, 0), rows.stop)


def _elapsed(stamps: TimeStamps) -> Iterator[tuple[slice, Array]]:
    """Seconds from the first stamp, in chunks that share a row with the one before."""
    origin = stamps[:1][0]
    for rows in map(_with_previous, spans(stamps.length)):
        with np.errstate(invalid="ignore", over="ignore"):
            seconds = stamps.since(origin, rows)
        yield rows, seconds


def _survey_steps(stamps: TimeStamps, source: str) -> tuple[float, float, float, int]:
    """The usual step, its scatter, and the longest step with the row that ends it."""
    usual, scatter, weights = [], [], []
    longest, longest_row = 0.0, 0
    for rows, seconds in _elapsed(stamps):
        if not (valid := np.abs(seconds) < 1e12).all():
            raise InputError(
                f"{source}: {stamps.place(rows.start + int(np.argmin(valid)))} has no valid time. "
                "Correct or remove that row."
            )
        steps = np.diff(seconds)
        if steps.min() <= 0:
            _refuse_order(stamps, rows.start + int(np.argmax(steps <= 0)) + 1, source)
        if steps.max() > longest:
            longest, longest_row = float(steps.max()), rows.start + int(steps.argmax()) + 1
        middle, spread = float(steps[0]), 0.0
        if np.ptp(steps) > 1e-6 * middle:
            middle = float(np.quantile(steps, 0.5, method="lower"))
            spread = 1.48 * float(np.median(np.abs(steps - middle)))
        reach = min(max(0.499 * middle, 5 * spread), 1.5 * middle)
        usual.append(steps[steps <= middle + reach].mean())
        scatter.append(spread)
        weights.append(len(steps))
    step = float(np.average(usual, weights=weights))
    if step < 1e-12:
        raise InputError(f"{source}: the time step is {step:g} s. Correct the time or its unit.")
    return step, float(np.average(scatter, weights=weights)), longest, longest_row


def _refuse_order(stamps: TimeStamps, row: int, source: str) -> None:
    now, before = stamps.text(row), stamps.text(row - 1)
    if now == before:
        raise InputError(
            f"{source}: the time {now} is repeated at {stamps.place(row)}. Remove the repeated "
            "row. If the stamps are coarser than the sampling, write them with more digits, or "
            "remove the time column and give `sample_rate`."
        )
    raise InputError(
        f"{source}: time runs backward at {stamps.place(row)}, from {before} to {now}. "
        f"Sort the rows, or split the {for_caller('file', 'record')} there."
    )


def _resolution(stamps: TimeStamps) -> float:
    """The rounding of the largest stamps, in seconds: a power of ten, or that of float32."""
    ends = [slice(0, SHORTEST), slice(max(stamps.length - SHORTEST, 0), stamps.length)]
    resolution = stamps.rounding
    for rows in ends:
        written = stamps[rows]
        seconds = stamps.since(written[0], rows)
        noise, decades = 1e-10, 1
        if stamps.dtype.kind == "f":
            largest = np.abs(written).max()
            noise = 4 * float(np.spacing(largest))
            if largest < 1e30:
                # Single precision shows even after it was printed with a few more digits.
                spacing = float(np.spacing(np.float32(largest)))
                if np.abs(written.astype(np.float32) - written).max() <= 0.04 * spacing:
                    resolution = max(resolution, spacing)
            # With a fixed count of digits, the stamps past a power of ten lose a decimal.
            if rows.start and 0 < written[0] < 10 ** math.floor(math.log10(largest)):
                decades = 10
        for unit in 10.0 ** np.arange(0, -10, -1):
            if (
                unit > 10 * noise
                and np.abs(seconds - unit * np.rint(seconds / unit)).max() <= noise
            ):
                coarse = decades * unit < 0.5 * seconds[-1] / SHORTEST
                resolution = max(resolution, float(decades * unit if coarse else unit))
                break
    return resolution


def _fit_line(stamps: TimeStamps, slots: Store | None) -> tuple[float, float]:
    """The least-squares step of time against slot, and half the range of what it leaves."""

    def points() -> Iterator[tuple[Array, Array]]:
        for rows, seconds in _elapsed(stamps):
            index = np.arange(rows.start, rows.stop) if slots is None else slots[rows]
            yield index.astype(float), seconds

    sums = np.zeros(5)
    for index, seconds in points():
        sums += np.array([len(index), index.sum(), seconds.sum(), index @ index, index @ seconds])
    _, mean_index, mean_time, square, product = sums / sums[0]
    step = (product - mean_index * mean_time) / (square - mean_index**2)
    low, high = math.inf, -math.inf
    for index, seconds in points():
        left = seconds - step * index
        low, high = min(low, left.min()), max(high, left.max())
    return float(step), float(high - low) / 2


def _round_rate(step: float, uncertainty: float) -> float:
    """The rate with the fewest digits, in itself or its step, that the stamps allow."""
    for digits in range(9):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(1 / rate - step) <= max(uncertainty, 1e-11 * step):
                return rate
    return 1 / step


def _assign_slots(stamps: TimeStamps, step: float, drop: float) -> tuple[Store, int]:
    slots, last = allocate(stamps.length, np.int64), 0
    for rows, seconds in _elapsed(stamps):
        steps = np.diff(seconds)
        strides = np.where(steps >= drop, np.rint(steps / step), 1).astype(np.int64)
        slots[rows.start + 1 : rows.stop] = last + np.cumsum(strides)
        last += int(strides.sum())
    return slots, last + 1


def _instants(stamps: TimeStamps, slots: Store | None, count: int) -> Store:
    """The time of every slot, with those of dropped rows spread evenly over their gap."""
    instants = allocate(count)
    for rows, seconds in _elapsed(stamps):
        if slots is None:
            instants[rows] = seconds
            continue
        index = slots[rows]
        for part in spans(int(index[-1]) + 1, start=int(index[0])):
            instants[part] = np.interp(np.arange(part.start, part.stop), index, seconds)
    return instants
