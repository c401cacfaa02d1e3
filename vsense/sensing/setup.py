"""A model with its channels and loads: all that is known before a record is read."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Literal

from vsense.common.errors import located
from vsense.common.terms import for_caller
from vsense.common.units import si_factor
from vsense.records import Channel
from vsense.sensing.correction import Correction
from vsense.sensing.plant import Plant
from vsense.sensing.tables import Recorded, Response


@dataclass(frozen=True, eq=False)
class Setup(ABC):
    """The rows of its plant are the sensors and then the virtual channels."""

    sensors: tuple[Channel, ...]
    inputs: tuple[Channel, ...]
    virtual: tuple[Channel, ...]

    @property
    def responses(self) -> tuple[Channel, ...]:
        return self.sensors + self.virtual

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self.sensors + self.inputs + self.virtual

    @abstractmethod
    def plant(self, sample_rate: float, correction: Correction | None = None) -> Plant:
        """The model in discrete time."""

    def stride(self, sample_rate: float, band: tuple[float, float] | None) -> int:
        """By how much a band-limited record can be thinned and still fit the model."""
        return 1

    def longest_period(self) -> float:
        """Of the model's modes, in seconds; 0 if it has none."""
        return 0.0

    def slowest_motion(self) -> float | None:
        """The frequency in Hz well below which an accelerometer shows only drift, if known."""
        return None

    def own_sample_rate(self) -> float | None:
        """The one rate at which the model holds, if it is not a continuous one."""
        return None

    def check_reach(self, hertz: float) -> None:  # noqa: B027
        """Refuse a record that shows higher frequencies than the kept modes were chosen for."""

    def depends_on_rate(self) -> bool:
        """Whether the records' sample rate decides which modes and forces are kept."""
        return False


def make_channel(
    name: str,
    role: Literal["sensor", "input", "reference"],
    entry: Recorded,
    quantity: str | None,
    si_unit: str | None,
) -> Channel:
    if entry.unit is not None and si_unit is not None:
        si_factor(entry.unit, si_unit)
    channel = Channel(name, role, quantity, si_unit, entry.column, entry.scale, entry.unit)
    if not isinstance(entry, Response):
        return channel
    return replace(
        channel,
        temperature=entry.temperature,
        temperature_coefficient=entry.temperature_coefficient,
        reference_temperature=entry.reference_temperature,
    )


def naming(table: str, name: str) -> AbstractContextManager[None]:
    """Put an entry's key before the errors that it causes."""
    argument = table.removeprefix("simulation.")
    return located(for_caller(f"[{table}] {name}", f"{argument}[{name!r}]"))
