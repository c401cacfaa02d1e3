"""The settings of a virtual sensor, named as the tables of `project.toml` are."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from vsense.common.plain import Json
from vsense.common.settings import Settings, listed
from vsense.common.terms import setting
from vsense.fatigue.damage import FatigueSettings
from vsense.io.models.in_memory import DUMPS_ARRAYS, TAKES_ARRAYS
from vsense.monitoring.settings import MonitoringSettings
from vsense.records.settings import Paths, RecordSettings
from vsense.sensing.field_anchors import FieldSettings
from vsense.sensing.tables import Input, Instrumentation, Load, Response
from vsense.structure.settings import File

Fitted = Literal["frequencies", "damping", "shapes"]


class CalibrationSettings(Settings):
    """Without `fit` and `parts`, all is uncertain. `fit = []` alone keeps the model as it is."""

    fit: Annotated[tuple[Fitted, ...], BeforeValidator(listed)] | None = None
    parts: dict[str, Annotated[File, TAKES_ARRAYS, DUMPS_ARRAYS]] = Field(default_factory=dict)
    records: Paths = ()

    @property
    def is_automatic(self) -> bool:
        return self.fit is None and not self.parts

    @property
    def is_off(self) -> bool:
        return self.fit == () and not self.parts and not self.records


NO_CALIBRATION = CalibrationSettings(fit=())


class SensorTables(Settings):
    """`model` and `estimator` have keys that depend on their kind."""

    title: str = ""
    model: Json
    records: RecordSettings = RecordSettings()
    sensors: dict[str, Response] = Field(default_factory=dict)
    inputs: dict[str, Input] = Field(default_factory=dict)
    loads: dict[str, Load] = Field(default_factory=dict)
    virtual: dict[str, Response] = Field(default_factory=dict)
    estimator: Json = Field(default_factory=dict)
    calibration: CalibrationSettings | None = None
    fatigue: FatigueSettings | None = None
    monitoring: MonitoringSettings | None = None
    field: FieldSettings | None = None

    @property
    def layout(self) -> Instrumentation:
        return Instrumentation(self.sensors, self.inputs, self.loads, self.virtual)

    @model_validator(mode="after")
    def _names_are_distinct(self) -> Self:
        seen: dict[str, str] = {}
        for table in ("sensors", "inputs", "loads", "virtual"):
            for name in getattr(self, table):
                if not name.strip():
                    raise ValueError(f"an entry of {setting(table)} has no name")
                if seen.setdefault(name, table) != table:
                    raise ValueError(
                        f"{name!r} is in both {setting(seen[name])} and {setting(table)}. "
                        "Rename one"
                    )
        if "anywhere" in self.loads:
            raise ValueError(
                f"{setting('loads.anywhere')}: this name is kept for all other forces. Rename it"
            )
        for name in (self.fatigue and self.fatigue.channels) or ():
            if name not in self.virtual:
                raise ValueError(
                    f"{setting('fatigue.channels')}: {name!r} is not a virtual channel"
                )
        return self
