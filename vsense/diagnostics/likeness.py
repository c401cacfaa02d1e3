"""Whether a record is like the one that an identification came from."""

import numpy as np
import scipy.fft

from vsense.common.samples import Array, read
from vsense.noise.lines import continued
from vsense.noise.transfer import hermitian_root
from vsense.noise.whittle import invert_lower
from vsense.records import Signals, band_gain
from vsense.sensing.smoothing import filtered, less_inputs
from vsense.sensing.wiener import WienerFilter

UNLIKE = 4.0
"""The `departure` from which a record counts as unlike."""

_MOST_SAMPLES = 1 << 14
# A band is this wide in ln(frequency), and has enough lines for chance to stay under a factor 2.
_WIDTH, _FEWEST_LINES = 0.1, 24


def departure(wiener: WienerFilter, signals: Signals) -> float:
    """By what factor the record's power most exceeds the fitted spectrum, in any narrow band.

    The sensors are whitened together, so a new pattern among them counts as a new peak does. A
    record that is only stronger or weaker gives about 1, since the stated error follows that.
    """
    absent = [name for name in wiener.sensors + wiener.input_names if name not in signals.sd]
    wiener = wiener.without(absent)
    samples = _strongest_part(signals, wiener.sensors + wiener.input_names)
    longer, r, rate = continued(samples - samples.mean(0)), len(wiener.sensors), signals.sample_rate
    size = scipy.fft.next_fast_len(len(longer), real=True)
    omega = 2 * np.pi * scipy.fft.rfftfreq(size, 1 / rate)
    passed = band_gain(signals.band, rate, omega / (2 * np.pi))
    inside = (omega >= wiener.omega[0]) & (omega <= wiener.omega[-1]) & (passed > 0.7)
    if inside.sum() < _FEWEST_LINES:
        return 1.0
    lines = scipy.fft.rfft(longer, size, axis=0)[inside] / passed[inside, None]
    omega, lines = omega[inside], lines / np.sqrt(len(samples))
    nearest = np.searchsorted((wiener.omega[1:] + wiener.omega[:-1]) / 2, omega)
    expected = np.einsum("kii->ki", wiener.spectrum).real[nearest].sum(0)
    variance_ratio = np.median((np.abs(lines) ** 2).sum(0)[:r] / expected[:r])
    whiten = invert_lower(hermitian_root(wiener.residual))
    white = filtered(whiten.__getitem__, nearest, less_inputs(wiener, omega, lines))
    power, starts = (np.abs(white) ** 2).mean(1), _bands(omega)
    means = np.add.reduceat(power, starts) / np.diff(np.r_[starts, len(power)])
    return float(means.max() / max(variance_ratio, np.median(means), 1))


def _strongest_part(signals: Signals, names: tuple[str, ...]) -> Array:
    values, sizes = signals.values(names), np.array([signals.sd[name] or 1.0 for name in names])
    last = max(signals.length - _MOST_SAMPLES, 0)
    starts = [*range(0, last, _MOST_SAMPLES), last]
    parts = (read(values, slice(start, start + _MOST_SAMPLES)) for start in starts)
    return max(parts, key=lambda part: (part / sizes).var(0).sum())


def _bands(omega: Array) -> list[int]:
    starts = [0]
    while True:
        wide = int(np.searchsorted(omega, omega[starts[-1]] * np.exp(_WIDTH)))
        start = max(wide, starts[-1] + _FEWEST_LINES)
        if start > len(omega) - _FEWEST_LINES:
            return starts
        starts.append(start)
