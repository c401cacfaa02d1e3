"""The entries of `[sensors]`, `[inputs]`, `[loads]` and `[virtual]`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from vsense.common.settings import Settings, listed

Places = Annotated[tuple[str, ...], BeforeValidator(listed)]
Number = Annotated[float, Field(strict=True)]
Weights = Annotated[dict[str, Number], Field(min_length=1)]
Quantity = Literal[
    "displacement",
    "velocity",
    "acceleration",
    "tilt",
    "moment",
    "shear",
    "reaction",
    "strain",
    "stress",
]

_MOST_STRAIN_A_DEGREE = 1e-3


def as_weights(places: str | Mapping[str, float]) -> dict[str, float]:
    return {places: 1.0} if isinstance(places, str) else dict(places)


def _with_whole_labels(weights: Any) -> Any:
    """TOML reads { 12.ux = 1 } as a table within a table."""
    if not isinstance(weights, Mapping):
        return weights
    whole = {}
    for start, value in weights.items():
        for end, weight in value.items() if isinstance(value, Mapping) else [(None, value)]:
            whole[str(start) if end is None else f"{start}.{end}"] = weight
    return whole


class Recorded(Settings):
    """Where a channel is in a record, and what its numbers mean."""

    column: Annotated[int, Field(strict=True, ge=1)] | Annotated[str, Field(strict=True)] | None = (
        None
    )
    scale: Annotated[float, Field(strict=True)] = 1.0
    unit: str | None = None


class Response(Recorded):
    """A sensor or a virtual channel. Only a state-space model needs no `quantity`.

    Attributes
    ----------
    at : a place, or the weight of each place in a sum
    relative_to : a place whose value is subtracted
    tilted_by : the rotation that tilts an accelerometer, or the weight of each
    temperature : the record's column of a gauge's temperature
    temperature_coefficient : its apparent strain for each degree; fitted if not given
    reference_temperature : at which it has none; the record's mean if not given
    """

    at: Annotated[str | Weights, BeforeValidator(_with_whole_labels)]
    quantity: Quantity | None = None
    relative_to: str | None = None
    tilted_by: Annotated[str | Weights | None, BeforeValidator(_with_whole_labels)] = None
    temperature: Annotated[str, Field(strict=True, min_length=1)] | None = None
    temperature_coefficient: Number | None = None
    reference_temperature: Number | None = None

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        coefficient = self.temperature_coefficient
        if self.temperature is None and (coefficient, self.reference_temperature) != (None, None):
            raise ValueError("name the column of the gauge's temperature in `temperature`")
        if self.temperature and self.quantity not in ("strain", "stress"):
            raise ValueError("`temperature` is for a strain or a stress")
        if self.quantity == "strain" and abs(coefficient or 0) > _MOST_STRAIN_A_DEGREE:
            raise ValueError(
                "temperature_coefficient is a plain strain for each degree, whatever the `unit`. "
                f"Write {coefficient:g} microstrain as {coefficient:g}e-6"
            )
        return self

    @property
    def weights(self) -> dict[str, float]:
        """Of each place in `at`."""
        return as_weights(self.at)

    def where(self, spelled: Callable[[str], str] = str) -> str:
        """Its places in words, each as `spelled` gives it."""
        terms = (f"{weight:g} × {spelled(at)}" for at, weight in self.weights.items())
        text = spelled(self.at) if isinstance(self.at, str) else " + ".join(terms)
        other = f" relative to {spelled(self.relative_to)}" if self.relative_to else ""
        return text.replace("+ -", "− ") + other


class Load(Settings):
    """A force shared equally among places, or the ground's acceleration along a direction."""

    at: Places = ()
    quantity: Literal["force", "ground-acceleration"] | None = None
    direction: str | None = None
    spread: Literal["moving", "correlated", "independent"] | None = None
    """Makes the load a field over the places in `at`, in place of one force."""
    speed: Annotated[float, Field(gt=0)] | None = None
    """Of a moving load, in m/s, if it is known roughly."""
    length: Annotated[float, Field(gt=0)] | None = None
    """Of a moving load's path, in metres, where the model has no lengths."""

    @model_validator(mode="after")
    def _spreads(self) -> Self:
        if (self.speed or self.length) and self.spread != "moving":
            raise ValueError('`speed` and `length` are for a load with spread = "moving"')
        if self.spread and (self.is_ground or isinstance(self, Recorded)):
            raise ValueError("`spread` is for an unmeasured force. Supports may always move apart")
        if self.spread and len(set(self.at)) < 2:
            raise ValueError("a spread load needs two places or more in `at`, in their order")
        return self

    @property
    def is_ground(self) -> bool:
        implied = self.quantity is None and self.at == ("ground",)
        return implied or self.quantity == "ground-acceleration"


class Input(Load, Recorded):
    """A load that is measured."""


@dataclass(frozen=True)
class Instrumentation:
    """What is measured, loaded and wanted, each by its name.

    `loads_table` is where the user has written the loads, for messages.
    """

    sensors: Mapping[str, Response] = field(default_factory=dict)
    inputs: Mapping[str, Input] = field(default_factory=dict)
    loads: Mapping[str, Load] = field(default_factory=dict)
    virtual: Mapping[str, Response] = field(default_factory=dict)
    loads_table: ClassVar[str] = "loads"
