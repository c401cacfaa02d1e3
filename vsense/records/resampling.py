"""Moving samples from one time axis to another.

Jittered samples are resampled by a spline of degree 9. A channel that is faster than the sensors is
first low-passed at 0.46 of their rate, at order 16 and both ways.
"""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from vsense.common.samples import CHUNK, Array, Samples, read, spans
from vsense.common.spool import allocate
from vsense.records.autoregression import extension
from vsense.records.band import filter_both_ways
from vsense.records.clock import Clock
from vsense.records.trace import Trace

_DEGREE = 9
# A sample's weight in a spline of that degree falls by 0.61 a step, to 1e-14 over this margin.
_MARGIN = 64


def interpolate(
    samples: Samples, seconds: Callable[[slice], Array], rate: float, wanted: Array
) -> Array:
    """Samples of shape (N,) or (N, k), taken at about `rate`, at the rising times `wanted`.

    A spline of degree 9 is close to the ideal band-limited interpolator (Unser 1999), and takes
    uneven times too. `seconds` gives the times of a slice of samples.
    """
    from scipy.interpolate import make_interp_spline

    length = samples.shape[0]
    first = max(_find(seconds, length, wanted[0]) - _MARGIN, 0)
    last = min(_find(seconds, length, wanted[-1]) + _MARGIN, length)
    times, values = seconds(slice(first, last)), read(samples, slice(first, last))
    beyond = np.arange(1, _MARGIN + 1) / rate
    if first == 0:
        times = np.concatenate([times[0] - beyond[::-1], times])
        values = np.concatenate([extension(samples, _MARGIN, before=True), values])
    if last == length:
        times = np.concatenate([times, times[-1] + beyond])
        values = np.concatenate([values, extension(samples, _MARGIN, before=False)])
    # Between two samples at nearly one instant, noise would make a steep slope.
    apart = np.diff(times, prepend=-np.inf) > 0.2 / rate
    spline = make_interp_spline(times[apart], values[apart], _DEGREE, check_finite=False)
    return spline(np.clip(wanted, times[0], times[-1]))


def _find(seconds: Callable[[slice], Array], length: int, instant: float) -> int:
    return bisect_left(range(length), instant, key=lambda row: seconds(slice(row, row + 1))[0])


def resample(trace: Trace, main: Clock, delay: float) -> None:
    """Move a filled, zero-mean trace that starts `delay` seconds late to the even axis of `main`.

    A new sample is missing if the nearest old one is, or if the trace does not reach it.
    """
    clock, length = trace.clock, main.uniform_length
    if clock.rate > 1.05 * main.rate:
        from scipy.signal import butter

        filter_both_ways(trace.values, butter(16, 0.46 * main.rate, fs=clock.rate, output="sos"))
    moved = Trace(trace.channel, main, trace.factor, allocate(length))
    for rows in spans(length, max(1, min(CHUNK, int(CHUNK * main.rate / clock.rate)))):
        wanted = np.arange(rows.start, rows.stop) / main.rate - delay
        reach = 0.5001 / min(clock.rate, main.rate)
        missing = (wanted < -reach) | (wanted > clock.duration + reach)
        if not missing.all():
            moved.values[rows] = interpolate(trace.values, clock.seconds, clock.rate, wanted)
            if trace.mask is not None:
                missing |= _nearest_is_missing(trace, wanted)
        moved.mark(rows, missing)
    trace.close()
    trace.clock, trace.values = main, moved.values
    trace.mask, trace.missing_count = moved.mask, moved.missing_count


def _nearest_is_missing(trace: Trace, wanted: Array) -> Array:
    first = max(_find(trace.clock.seconds, len(trace), wanted[0]) - 1, 0)
    rows = slice(first, min(_find(trace.clock.seconds, len(trace), wanted[-1]) + 1, len(trace)))
    return np.interp(wanted, trace.clock.seconds(rows), trace.missing(rows)) >= 0.5
