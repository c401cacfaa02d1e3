"""An identified model: everything that is needed to estimate from a record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsense.common.samples import Array
from vsense.estimators import History
from vsense.estimators.realisation import Realisation
from vsense.estimators.results import Diagnostics
from vsense.estimators.spectra import Kind
from vsense.kalman import KalmanFilter, System
from vsense.kalman.system import covariance_root
from vsense.records import Channel, Signals
from vsense.records.band import passed_power
from vsense.sensing.static import Static
from vsense.sensing.warm_start import WarmStart
from vsense.sensing.whole_field import WholeField
from vsense.sensing.wiener import WienerFilter

# The filter's own smoother serves while it adds less than this share to the error's variance.
_AS_GOOD = 0.02


@dataclass(frozen=True, eq=False)
class Source:
    """One identified noise: a spectral shape on a force or on a sensor, and its size in SI."""

    name: str
    kind: Kind
    frequency_hz: float
    damping: float
    sd: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Identification:
    """A system and its noise in SI, with the states that the user knows.

    Attributes
    ----------
    realisation : its outputs are the sensors, the virtual channels and the loads
    sample_rate, band : of the records that it fits
    stride : the system steps over this many samples at once
    true_error : whether its error covariances are real, and so give standard deviations
    input_variances : (m,)
    means : of the identified record's sensors and inputs, where they are signal
    out_of_band : (3, targets), for each mode the error variance that lies outside the band
    allowance : (targets,), the error variance that is added because the model is wrong
    wiener : the smoother of the virtual channels under load fields, and its error
    warm_start : what whole searches have found, for other records to start from; never stored
    field : the same for every place of the structure, if that is asked for
    """

    realisation: Realisation
    states: tuple[str, ...]
    sensors: tuple[Channel, ...]
    inputs: tuple[Channel, ...]
    virtual: tuple[Channel, ...]
    loads: tuple[Channel, ...]
    sample_rate: float
    band: tuple[float, float] | None
    stride: int
    true_error: bool
    input_variances: Array
    means: Mapping[str, float]
    static: Static
    out_of_band: Array
    allowance: Array
    estimator: str
    diagnostics: Diagnostics
    sources: tuple[Source, ...] = ()
    history: History | None = None
    wiener: WienerFilter | None = None
    warm_start: WarmStart | None = None
    field: WholeField | None = None

    @property
    def targets(self) -> tuple[Channel, ...]:
        return self.virtual + self.loads

    def absent_from(self, signals: Signals) -> list[str]:
        """The names of the sensors and inputs that a record lacks."""
        return [c.name for c in self.sensors + self.inputs if c.name not in signals.sd]

    @property
    def smoothed_variances(self) -> Array:
        """Of the filter's own error inside the band, (targets,), without the allowance."""
        return np.diag(self.filter().error_covariance("smoothed")) - self.out_of_band[-1]

    @cached_property
    def widening(self) -> Array:
        """The factor by which the allowance widens each target's smoothed error band."""
        if not self.allowance.any():
            return np.ones(len(self.targets))
        own = self.smoothed_variances
        return np.sqrt(1 + self.allowance / np.maximum(own, 1e-12 * self.allowance + 1e-300))

    def with_wiener(self, wiener: WienerFilter) -> "Identification":
        """With an `allowance` that brings the filter's smoothed error to that of the fields."""
        q = len(self.virtual)
        own = self.smoothed_variances
        allowance = np.pad(np.maximum(wiener.variances.sum(0) - own[:q], 0), (0, len(self.loads)))
        refined = replace(self, wiener=wiener, allowance=allowance)
        vars(refined)["_whole_filter"] = self._whole_filter
        return refined

    def gain(self, omega: Array) -> Array:
        """The smoother's response, (K, virtual, r + m), to the sensors and inputs, at rad/s."""
        angles, r, q = omega * self.stride / self.sample_rate, len(self.sensors), len(self.virtual)
        gain = self.filter().response(angles)[:, :q]
        if not self.inputs:
            return gain
        driven = self.realisation.system.response(angles)
        return np.concatenate([gain, driven[:, r : r + q] - gain @ driven[:, :r]], axis=2)

    @cached_property
    def is_refined(self) -> Array:
        """For each virtual channel, whether `wiener` estimates it better than the filter does."""
        if (wiener := self.wiener) is None:
            return np.zeros(len(self.virtual), bool)
        excess = wiener.weights @ wiener.power(self.gain(wiener.omega) - wiener.gain)
        # All or none, so that a sum of channels stays that sum.
        return np.full(len(excess), not (excess <= _AS_GOOD * wiener.variances.sum(0)).all())

    def filter(self, sensors: Sequence[int] | None = None) -> KalmanFilter:
        """The filter from the sensors at the given positions; by default from all."""
        r = len(self.sensors)
        if sensors is None or len(sensors) == r:
            return self._whole_filter
        fewer = self.realisation.select(list(sensors), list(range(r, r + len(self.targets))))
        return fewer.filter(self.input_variances)

    @cached_property
    def _whole_filter(self) -> KalmanFilter:
        return self.realisation.filter(self.input_variances)

    def white_noise_system(self) -> System:
        """From white noise of unit variance to the sensors and the virtual channels.

        Its first inputs stand for the measured ones.
        """
        system, root = self.realisation.system, covariance_root(self.realisation.covariance)
        n, sizes = len(system.A), np.sqrt(self.input_variances)
        drives = np.hstack([system.B * sizes, root[:n]])
        direct = np.hstack([system.D * sizes, root[n:]])
        kept = slice(len(self.sensors) + len(self.virtual))
        return System(system.A, drives, system.C[kept], direct[kept])

    def passed_power(self, hertz: Array) -> Array:
        """The share of the power at each frequency that the record's band-pass lets through."""
        return passed_power(self.band, self.sample_rate, hertz)

    def sd(self, variances: Array, mode_index: int, static_variances: Array) -> Array:
        """Standard deviations, (N, targets), from the filter's error variances."""
        in_band = np.maximum(variances - self.out_of_band[mode_index], 0)
        return np.sqrt(in_band + self.allowance + static_variances)
