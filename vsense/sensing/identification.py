"""An identified model: everything that is needed to estimate from a record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsense.common.samples import Array
from vsense.estimators import History
from vsense.estimators.realisation import Realisation
from vsense.estimators.results import Diagnostics
from vsense.estimators.spectra import Kind
from vsense.kalman import KalmanFilter
from vsense.records import Channel
from vsense.sensing.static import Static


@dataclass(frozen=True, eq=False)
class Source:
    """One identified noise: a spectral shape on a force or on a sensor, and its size in SI."""

    name: str
    kind: Kind
    frequency_hz: float
    damping: float
    sd: float


@dataclass(frozen=True, eq=False)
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

    @property
    def targets(self) -> tuple[Channel, ...]:
        return self.virtual + self.loads

    @cached_property
    def widening(self) -> Array:
        """The factor by which the allowance widens each target's smoothed error band."""
        if not self.allowance.any():
            return np.ones(len(self.targets))
        own = np.diag(self.filter().error_covariance("smoothed")) - self.out_of_band[-1]
        return np.sqrt(1 + self.allowance / np.maximum(own, 1e-12 * self.allowance + 1e-300))

    def filter(self, sensors: Sequence[int] | None = None) -> KalmanFilter:
        """The filter from the sensors at the given positions; by default from all."""
        realisation, r = self.realisation, len(self.sensors)
        if sensors is not None and len(sensors) < r:
            realisation = realisation.select(list(sensors), list(range(r, r + len(self.targets))))
        return realisation.filter(self.input_variances)

    def sd(self, variances: Array, mode_index: int, static_variances: Array) -> Array:
        """Standard deviations, (N, targets), from the filter's error variances."""
        in_band = np.maximum(variances - self.out_of_band[mode_index], 0)
        return np.sqrt(in_band + self.allowance + static_variances)
