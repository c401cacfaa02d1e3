"""Power spectral densities, of records and of an identified model. All are one-sided, per Hz."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from vsense.common.plain import Json
from vsense.common.samples import CHUNK, Array, Samples, read
from vsense.estimators import Shape
from vsense.kalman import System
from vsense.kalman.system import covariance_root
from vsense.records.signals import Signals, Unfilled
from vsense.results.columns import Computed
from vsense.sensing.identification import Identification, Source

_SHORTEST_SEGMENT = 32
# Taking the mean from a segment biases its first two lines.
_LINES = slice(2, -1)
_MOST_MISSING = 0.1
_LINES_A_DECADE = 120
_POINTS_A_LINE = 9


@dataclass(frozen=True, eq=False)
class MeasuredSpectra:
    """A record's densities in SI at K frequencies in Hz. A channel that was left out has NaN.

    Attributes
    ----------
    sensors : (K, r), of an identification's sensors
    inputs : (K, m, m), the cross densities of its measured inputs
    """

    hertz: Array
    sensors: Array
    inputs: Array

    @classmethod
    def of(cls, found: Identification, signals: Signals) -> Self:
        rate = signals.sample_rate
        hertz, sensors = welch([_measured(signals, c.name) for c in found.sensors], rate)
        inputs = np.zeros((len(hertz), 0, 0))
        if found.inputs:
            inputs = welch([_measured(signals, c.name) for c in found.inputs], rate, cross=True)[1]
        return cls(hertz, sensors, inputs)

    def dataset(self, attributes: Json) -> xr.Dataset:
        sensors = ("frequency", "sensor"), self.sensors, {"long_name": "density"}
        variables: Json = {"sensors": sensors}
        if self.inputs.size:
            axes = "frequency", "input", "input_2", "real_imaginary"
            parts = np.stack([self.inputs.real, self.inputs.imag], axis=3)
            variables["inputs"] = (axes, parts, {"long_name": "cross density"})
        frequency = "frequency", self.hertz, {"long_name": "frequency", "units": "Hz"}
        return xr.Dataset(variables, xr.Coordinates({"frequency": frequency}, {}), attributes)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        hertz = dataset["frequency"].values
        inputs = np.zeros((len(hertz), 0, 0))
        if "inputs" in dataset:
            inputs = dataset["inputs"].values @ [1, 1j]
        return cls(hertz, dataset["sensors"].values, inputs)


def welch(
    series: Sequence[Samples], sample_rate: float, time: Samples | None = None, cross: bool = False
) -> tuple[Array, Array]:
    """Frequencies (K,) and densities (K, c), or with `cross` (K, c, c), by Welch (1967).

    Segments have a Hann window and overlap by half. Missing and unevenly timed samples are
    interpolated; a segment that lacks more than a tenth is left out, and without any segment the
    density is NaN. Lines that a logarithmic axis could not tell apart are averaged.
    """
    length = series[0].shape[0]
    size = min(max(2 ** int(np.log2(max(length / 4, 1))), _SHORTEST_SEGMENT), CHUNK, length)
    taper = np.hanning(size + 1)[:-1]
    hertz = np.fft.rfftfreq(size, 1 / sample_rate)[_LINES]
    groups = np.unique(np.floor(_LINES_A_DECADE * np.log10(hertz)), return_index=True)[1]
    lines = np.diff(np.r_[groups, len(hertz)])
    total = np.zeros((len(groups), *[len(series)] * (1 + cross)), complex if cross else float)
    counts = np.zeros(total.shape[1:])
    for start in range(0, length - size + 1, max(size // 2, 1)):
        rows = slice(start, start + size)
        steps = np.arange(size) if time is None else seconds(read(time, rows)) * sample_rate
        block = np.transpose([_evenly(read(samples, rows), steps) for samples in series])
        usable = np.isfinite(block[0])
        block = np.nan_to_num(block - block.mean(0))
        spectra = np.fft.rfft(block * taper[:, None], axis=0)[_LINES]
        power = spectra[:, :, None] * spectra[:, None].conj() if cross else np.abs(spectra) ** 2
        total += np.add.reduceat(power, groups)
        counts += np.outer(usable, usable) if cross else usable
    with np.errstate(invalid="ignore"):
        density = (total.T / lines).T / counts * 2 / (sample_rate * (taper @ taper))
    return np.add.reduceat(hertz, groups) / lines, density


def seconds(time: Array) -> Array:
    """From the first instant on."""
    elapsed = time - time[0]
    return elapsed / np.timedelta64(1, "s") if time.dtype.kind in "Mm" else elapsed


def modelled_density(found: Identification, hertz: Array, inputs: Array) -> Array:
    """The sensors' densities in SI, (K, r): diag(H_w Σ H_w* 2 / rate + H_u S_u H_u*).

    `inputs` is S_u, (K, m, m), the measured inputs' cross densities, which are inside the band
    already. Like a measured density, each value is the mean over the width of its line. It is NaN
    above the Nyquist frequency of the model.
    """
    system, r = found.realisation.system, len(found.sensors)
    n, rate = len(system.A), found.sample_rate / found.stride
    offsets = np.outer(np.gradient(hertz), np.linspace(-0.7, 0.7, _POINTS_A_LINE))
    fine = (hertz[:, None] + offsets).ravel()
    angles = 2 * np.pi * fine / rate
    root = covariance_root(found.realisation.covariance[: n + r, : n + r])
    noise = System(system.A, root[:n], system.C[:r], root[n:]).response(angles)
    density = (np.abs(noise) ** 2).sum(2) * 2 / rate * found.passed_power(fine)[:, None]
    if found.inputs:
        forced = System(system.A, system.B, system.C[:r], system.D[:r]).response(angles)
        powers = np.repeat(inputs, _POINTS_A_LINE, axis=0)
        density += np.einsum("kri,kij,krj->kr", forced, powers, forced.conj()).real
    lines = density.reshape(len(hertz), _POINTS_A_LINE, r).mean(1)
    return np.where(hertz[:, None] <= rate / 2, lines, np.nan)


def source_density(found: Identification, name: str, hertz: Array) -> Array:
    """The density in SI, (K,), of an identified force or of a sensor's identified noise."""
    rate = found.sample_rate / found.stride
    parts = [_density(source, hertz, rate) for source in found.sources if source.name == name]
    return np.where(hertz <= rate / 2, sum(parts, np.zeros(len(hertz))), np.nan)


def _measured(signals: Signals, name: str) -> Samples:
    if name not in signals.sd:
        return np.broadcast_to(np.nan, signals.length)
    return Computed(signals.length, lambda rows: Unfilled(signals, [name])[rows][:, 0])


def _density(source: Source, hertz: Array, rate: float) -> Array:
    shape = Shape(source.kind, source.frequency_hz, source.damping)
    power = shape.variance(rate)
    return source.sd**2 / power * shape.density(2 * np.pi * hertz / rate, rate) * 2 / rate


def _evenly(values: Array, steps: Array) -> Array:
    """A segment at whole steps, or NaN if too much of it is missing."""
    known = np.isfinite(values)
    if np.count_nonzero(known & (steps < len(values))) < (1 - _MOST_MISSING) * len(values):
        return np.full(len(values), np.nan)
    return np.interp(np.arange(len(values)), steps[known], values[known])
