"""Taking a strain gauge's apparent strain out, by a channel of its temperature."""

from dataclasses import replace

import numpy as np

from vsense.common.notices import warn
from vsense.common.samples import Array, spans
from vsense.common.terms import for_caller
from vsense.records.trace import Trace

# The temperature is averaged in blocks, as its noise and steps would pass into the strain.
_FEWEST_BLOCKS, _LONGEST_BLOCK_SECONDS = 200, 60.0
_LONGEST_GAP_SECONDS = 1800.0
# In °C, °F or K. Loggers write such as -999 for a broken wire.
_COLDEST, _HOTTEST = -120.0, 1000.0
# The share of the live strain from which an error of the fit is told.
_DOUBTFUL = 0.1


def compensate(gauge: Trace, temperature: Trace, keeps_mean: bool, source: str) -> str | None:
    """Subtract coefficient × (temperature - reference) from a gauge, or say why that cannot be.

    The gauge's channel is given the coefficient and the reference that were used.
    """
    from scipy.interpolate import make_interp_spline

    channel, where = gauge.channel, f"{source}: {gauge.channel.label}"
    for rows in spans(len(temperature)):
        values = temperature.values[rows]
        temperature.mark(rows, (values < _COLDEST) | (values > _HOTTEST))
    block = min(len(gauge) / gauge.clock.rate / _FEWEST_BLOCKS, _LONGEST_BLOCK_SECONDS)
    times, degrees = _block_means(temperature, gauge, block)
    if len(times) < 2:
        return f"its temperature {channel.temperature!r} has no values during the record"
    line, step = make_interp_spline(times, degrees, k=1), float(np.median(np.diff(times)))

    def degrees_at(seconds: Array) -> Array:
        return line(np.clip(seconds, times[0] - step, times[-1] + step))

    if unknown := _mark_unknown(gauge, times, max(step, _LONGEST_GAP_SECONDS)):
        warn(f"{where} has no temperature at {unknown} samples. They are treated as missing.")
    seconds, strains = _block_means(gauge, gauge, block)
    if len(seconds) < 3:
        return f"its temperature {channel.temperature!r} is missing nearly throughout"
    seen, reference = degrees_at(seconds), channel.reference_temperature
    if reference is None:
        reference = float(seen.mean())
        if keeps_mean:
            warn(
                f"{where} has no `reference_temperature`, so its mean keeps the apparent strain at "
                "the record's mean temperature. Give the one at which the gauge was zeroed."
            )
    if np.ptp(degrees) <= 1e-9 * np.abs(degrees).max():
        warn(f"{where}: its temperature {channel.temperature!r} reads {degrees[0]:g} throughout.")
    coefficient, error = channel.temperature_coefficient, 0.0
    if coefficient is None:
        coefficient, error = _fit(seen, strains * gauge.factor)
    for rows in spans(len(gauge)):
        apparent = coefficient * (degrees_at(gauge.clock.seconds(rows)) - reference)
        gauge.values[rows] = gauge.values[rows] - apparent / gauge.factor
    swing = np.sqrt(np.mean((seen - (reference if keeps_mean else seen.mean())) ** 2))
    if swing and error * swing > _DOUBTFUL * gauge.sd() * abs(gauge.factor):
        fitted = for_caller("as `vsense check` fits it", "as it is fitted")
        warn(
            f"{where}: this record hardly tells the temperature's effect from slow loads. Give "
            f"`temperature_coefficient`, {fitted} on a day or more."
        )
    gauge.channel = replace(
        channel, temperature_coefficient=coefficient, reference_temperature=reference
    )
    return None


def _block_means(trace: Trace, gauge: Trace, block: float) -> tuple[Array, Array]:
    """The mean time, in the gauge's seconds, and the mean value of each block that has any."""
    clock, duration = trace.clock, gauge.clock.seconds(slice(len(gauge) - 1, len(gauge)))[0]
    delay = 0.0 if clock is gauge.clock else clock.stamps.since(gauge.clock.origin, slice(0, 1))[0]
    count, reach = int(duration / block) + 3, max(2 / clock.rate, block)
    sums = np.zeros((3, count))
    for rows in spans(len(trace)):
        seconds = clock.seconds(rows) + delay
        used = ~trace.missing(rows) & (seconds > -reach) & (seconds < duration + reach)
        blocks = np.clip(seconds[used] // block + 1, 0, count - 1).astype(int)
        for total, values in zip(
            sums, (None, seconds[used], trace.values[rows][used]), strict=True
        ):
            total += np.bincount(blocks, values, count)
    # A sliver at either end has the noise of its few samples.
    sums = sums[:, sums[0] >= max(np.median(sums[0]) / 2, 1)]
    return sums[1] / sums[0], sums[2] / sums[0]


def _mark_unknown(gauge: Trace, times: Array, reach: float) -> int:
    """Mark the samples that are out of reach of any temperature, and count them."""
    before = gauge.missing_count
    for rows in spans(len(gauge)):
        seconds = gauge.clock.seconds(rows)
        after = np.clip(np.searchsorted(times, seconds), 1, len(times) - 1)
        distance = np.minimum(np.abs(seconds - times[after - 1]), np.abs(times[after] - seconds))
        gauge.mark(rows, distance > reach)
    return gauge.missing_count - before


def _fit(degrees: Array, strains: Array) -> tuple[float, float]:
    """The least-squares slope and its standard error, for residuals that change slowly."""
    if np.ptp(degrees) <= 1e-9 * np.abs(degrees).max():
        return 0.0, 0.0
    degrees, strains = degrees - degrees.mean(), strains - strains.mean()
    slope = degrees @ strains / (degrees @ degrees)
    left = strains - slope * degrees
    memory = np.clip(left[1:] @ left[:-1] / (left @ left or 1.0), 0, 1 - 1 / len(left))
    variance = left.var() / (degrees @ degrees) * (1 + memory) / (1 - memory)
    return float(slope), float(np.sqrt(variance))
