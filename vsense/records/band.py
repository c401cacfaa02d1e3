"""The band-pass filter, and zero-phase filtering of a signal of any length."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from vsense.common.errors import InputError
from vsense.common.samples import CHUNK, Array, spans
from vsense.common.spool import Store
from vsense.records.autoregression import extension

_ORDER = 4
_LONGEST_PAD = 4 * CHUNK
# A band's lower edge is slow against the sampling, so its padding needs a long memory.
_PAD_ORDER = 128


def check_band(band: tuple[float, float], sample_rate: float, where: str = "") -> None:
    """Raise an `InputError` that starts with `where` unless the rate can carry the band."""
    low, high = band
    if not 0 <= low < high:
        raise InputError(
            f"{where}`band` is [{low:g}, {high:g}]. Give [low, high] in Hz, with 0 <= low < high."
        )
    if high > sample_rate / 2 * (1 + 1e-9) or low >= sample_rate / 2 * (1 - 1e-9):
        raise InputError(
            f"{where}`band` reaches {high:g} Hz, beyond the Nyquist frequency of "
            f"{sample_rate / 2:g} Hz (half the sample rate). Lower its upper edge."
        )
    if (low or high) < 1e-7 * sample_rate:
        raise InputError(
            f"{where}`band` has an edge at {low or high:g} Hz, too low to filter at "
            f"{sample_rate:g} samples a second. Raise it; a lower edge of 0 keeps all slow motion."
        )


def band_sections(band: tuple[float, float], sample_rate: float) -> Array:
    """Second-order sections, shape (sections, 6), of the fourth-order Butterworth filter.

    A lower edge of 0 gives a low-pass, and an upper edge at the Nyquist frequency a high-pass.
    """
    check_band(band, sample_rate)
    return _design(band[0], band[1], sample_rate).copy()


@lru_cache(maxsize=32)
def _design(low: float, high: float, sample_rate: float) -> Array:
    from scipy.signal import butter

    if high >= sample_rate / 2 * (1 - 1e-9):
        if low == 0:
            return np.array([[1.0, 0, 0, 1, 0, 0]])
        return butter(_ORDER, low, "highpass", fs=sample_rate, output="sos")
    if low == 0:
        return butter(_ORDER, high, "lowpass", fs=sample_rate, output="sos")
    return butter(_ORDER, (low, high), "bandpass", fs=sample_rate, output="sos")


def band_gain(
    band: tuple[float, float] | None, sample_rate: float, frequencies: ArrayLike
) -> Array:
    """The amplitude gain of the filter run forwards and backwards, |H(f)|^2, at f in Hz.

    Without a band it is 1.
    """
    if band is None:
        return np.ones(np.shape(frequencies))
    delay = np.exp(-2j * np.pi * np.asarray(frequencies, float) / sample_rate)
    gain = np.ones(delay.shape)
    for section in band_sections(band, sample_rate):
        gain *= np.abs(np.polyval(section[2::-1], delay) / np.polyval(section[:2:-1], delay)) ** 2
    return gain


def passed_power(band: tuple[float, float] | None, sample_rate: float, hertz: Array) -> Array:
    """The share of the power at each frequency that conditioning to `band` lets through."""
    return band_gain(band, sample_rate, hertz) ** 2


def filter_both_ways(signal: Store, sections: Array) -> None:
    """Filter a signal of shape (N,) in place, forwards and then backwards.

    Each end is extended by autoregression for as long as the filter remembers, so that a vibration
    runs on with its phase where a reflection would put a kink.
    """
    from scipy.signal import sosfilt

    pad, at_rest = _start_up(sections.tobytes())
    head = extension(signal, pad, before=True, order=_PAD_ORDER)
    tail = extension(signal, pad, before=False, order=_PAD_ORDER)
    chunks = list(spans(len(signal)))

    _, state = sosfilt(sections, head, zi=at_rest * head[0])
    for rows in chunks:
        signal[rows], state = sosfilt(sections, signal[rows], zi=state)
    tail, _ = sosfilt(sections, tail, zi=state)
    _, state = sosfilt(sections, tail[::-1], zi=at_rest * tail[-1])
    for rows in reversed(chunks):
        backwards, state = sosfilt(sections, signal[rows][::-1], zi=state)
        signal[rows] = backwards[::-1]


@lru_cache(maxsize=32)
def _start_up(coefficients: bytes) -> tuple[int, Array]:
    """The samples for which a filter remembers, and its state under a constant 1."""
    from scipy.signal import sosfilt_zi

    sections = np.frombuffer(coefficients).reshape(-1, 6)
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sections)
    memory = math.log(1e-6) / math.log(min(max(slowest, 0.5), 1 - 1e-12))
    return min(math.ceil(memory), _LONGEST_PAD), sosfilt_zi(sections)
