"""What an estimator may return. All of it is in the problem's scaled units."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vsense.common.samples import Array
from vsense.estimators.spectra import Shape

Diagnostics = Mapping[str, float | int | str]


@dataclass(frozen=True, eq=False)
class History:
    """Q, (T, n, n), and R, (T, r, r), as a sequential method held them at T of the samples."""

    samples: Array
    Q: Array
    R: Array


@dataclass(frozen=True, eq=False)
class Covariances:
    """cov([w; v]) = [[Q, S], [S', R]], with S zero by default.

    Many triples give one gain, and most of them a P that is far too small. Set `true_error` only
    if the method pins down the real one: vsense then reports standard deviations.
    """

    Q: Array
    R: Array
    S: Array | None = None
    true_error: bool = False
    history: History | None = None
    diagnostics: Diagnostics = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Gain:
    """A steady gain alone. It gives no standard deviation, and smoothing adds nothing to it.

    Attributes
    ----------
    predictor : (n, r), L in x̂(k+1) = A x̂ + B u + L e
    filter : (n, r), K in x̂(k|k) = x̂ + K e, if the method gives it
    """

    predictor: Array
    filter: Array | None = None
    diagnostics: Diagnostics = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Component:
    """Independent noises of one spectral shape, on the forces, (J,), and the sensors, (r,).

    Each number is the variance of the white noise before the shape's filter.
    """

    forces: Array
    sensors: Array
    shape: Shape = field(default_factory=Shape)


@dataclass(frozen=True, eq=False)
class Sources:
    """The noise in its physical form, as a sum of components.

    Q, R and S follow from it, with further states for the components that are not white. It gives
    true standard deviations, and estimates of the loads. `smooth` applies `Problem.smooth`.
    """

    components: tuple[Component, ...]
    diagnostics: Diagnostics = field(default_factory=dict)
    smooth: bool = False


NoiseModel = Covariances | Gain | Sources
