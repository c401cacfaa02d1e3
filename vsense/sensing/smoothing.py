"""Running a Wiener filter over a record, with a variance that follows the record's loudness."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

from vsense.common.samples import Array, spans
from vsense.noise.field_likelihood import surroundings_of
from vsense.noise.lines import continued, margin
from vsense.sensing.wiener import WienerFilter

_BLOCK, _OVERLAP, _LINES_AT_ONCE = 1 << 18, 1 << 16, 4096
_MOST_WITNESSES = 3
# The independent values in the window over which a local power is taken.
_LOOKS = 12.0
# No stretch of a record is taken as quieter than this share of the whole.
_QUIETEST = 0.03


def smoothed(
    found: WienerFilter, data: Callable[[slice], Array], length: int
) -> Iterator[tuple[slice, Array, Array]]:
    """Rows of a record, the estimates there and their error variances, each (rows, q).

    `data` gives [y, u] side by side for a slice of rows, with no value missing.
    """
    gain = CubicSpline(found.omega, found.gain)
    for rows in spans(length, _BLOCK):
        wide = slice(max(rows.start - _OVERLAP, 0), min(rows.stop + _OVERLAP, length))
        count = wide.stop - wide.start
        size = scipy.fft.next_fast_len(count + 2 * margin(count) + count // 4, real=True)
        lines = scipy.fft.rfft(continued(data(wide)), size, axis=0)
        omega = 2 * np.pi * scipy.fft.rfftfreq(size, 1 / found.sample_rate)
        omega = omega.clip(found.omega[0], found.omega[-1])
        first = margin(count) + rows.start - wide.start
        kept = slice(first, first + rows.stop - rows.start)

        def in_time(transform: Array, size: int = size, kept: slice = kept) -> Array:
            return scipy.fft.irfft(transform, size, axis=0)[kept]

        estimates = filtered(gain, omega, lines)
        yield rows, in_time(estimates), _variances(found, omega, lines, estimates, in_time)


def filtered(gain: Callable[[Array], Array], omega: Array, lines: Array) -> Array:
    """gain(omega) @ lines, a part at a time so that the gains need little memory."""
    parts = spans(len(omega), _LINES_AT_ONCE)
    return np.concatenate([np.einsum("fij,fj->fi", gain(omega[f]), lines[f]) for f in parts])


def less_inputs(found: WienerFilter, omega: Array, lines: Array) -> Array:
    """The sensors' lines, (F, r), less their response to the inputs, from those of [y, u]."""
    r = len(found.sensors)
    if not found.input_names:
        return lines[:, :r]
    return lines[:, :r] - filtered(CubicSpline(found.omega, found.driven), omega, lines[:, r:])


def _variances(
    found: WienerFilter,
    omega: Array,
    lines: Array,
    estimates: Array,
    in_time: Callable[[Array], Array],
) -> Array:
    """The noise's error is steady. That of the loads follows what the inputs leave unexplained
    in the sensors, and that of the model follows the estimate: each filtered to the error's own
    spectrum, so that it is loud when the error's frequencies are."""
    r, (steady, of_loads, of_model) = len(found.sensors), found.variances
    unexplained = less_inputs(found, omega, lines)
    own = np.einsum("kii->ki", found.residual).real
    witnesses = np.unique(np.linspace(0, r - 1, _MOST_WITNESSES).round().astype(int))
    signal = surroundings_of(found.omega, found.signal) / 2
    columns = []
    for i in range(len(found.targets)):
        _, by_loads, by_model = found.errors[:, :, i]
        loads = _loudness(
            found, omega, unexplained[:, witnesses], own[:, witnesses], by_loads, in_time
        )
        sizes, expected = signal[:, i, None], found.signal[:, i, None]
        model = _loudness(found, omega, estimates[:, i, None], sizes, by_model, in_time, expected)
        columns.append(steady[i] + of_loads[i] * loads + of_model[i] * model)
    return np.column_stack(columns) if columns else in_time(estimates)


def _loudness(
    found: WienerFilter,
    omega: Array,
    lines: Array,
    sizes: Array,
    error: Array,
    in_time: Callable[[Array], Array],
    expected: Array | None = None,
) -> Array:
    """The local power of signals that are filtered to an error's spectrum, over its expectation.

    It is drawn towards its mean, and that towards 1, as far as chance explains the difference.
    """
    weights, tiny = found.weights, float(np.finfo(float).tiny)
    shaping = error[:, None] / np.maximum(sizes, tiny) / max(float(weights @ error), tiny)
    shape = (shaping * (sizes if expected is None else expected)).mean(1)
    gains = np.column_stack([np.interp(omega, found.omega, np.sqrt(s)) for s in shaping.T])
    power = (in_time(lines * gains) ** 2).mean(1) / max(weights @ shape, tiny)
    widths = np.gradient(found.omega) / (np.pi * found.sample_rate)
    # The samples that one independent value takes, from the spectrum's equivalent bandwidth.
    memory = float(((weights * shape) ** 2 / widths).sum() / max(weights @ shape, tiny) ** 2)
    level = float(power.mean())
    if not level > 0 or not memory > 0:
        return np.ones(len(power))
    window = int(np.clip(_LOOKS * memory / 2, 3, len(power)))
    local = uniform_filter1d(uniform_filter1d(power / level, window), window)
    chance = 2 * memory / (1.5 * window)
    trust = max(0.0, 1 - 2 * chance / max(float(local.var()), tiny))
    looks = len(power) / memory
    return (1 + (level - 1) * looks / (looks + _LOOKS)) * (
        1 + trust * (1 - _QUIETEST) * (local - 1)
    )
