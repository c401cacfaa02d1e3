"""The settings of a virtual sensor, named as the tables of `project.toml` are."""

import re
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from vsense.common.plain import Json
from vsense.common.settings import Settings, listed
from vsense.fatigue.damage import FatigueSettings
from vsense.io.models.in_memory import DUMPS_ARRAYS, TAKES_ARRAYS
from vsense.io.records import ReadHints
from vsense.monitoring.settings import MonitoringSettings
from vsense.records.file_group import BY_FOLDER, RECORD_MARK
from vsense.sensing.field_anchors import FieldSettings
from vsense.sensing.tables import Input, Instrumentation, Load, Response
from vsense.structure.settings import File

Paths = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(listed)]
Fitted = Literal["frequencies", "damping", "shapes"]


class RecordSettings(ReadHints):
    """`identify` is "each" record, or "once" for all of them, on the first.

    `group_by` makes records of several `files`, and `joined` lists the files of records by name.
    """

    files: Paths = ()
    group_by: str | None = None
    joined: dict[str, Annotated[Paths, Field(min_length=1)]] = Field(default_factory=dict)
    sample_rate: Annotated[float, Field(gt=0)] | None = None
    band: tuple[float, float] | None = None
    identify: Literal["each", "once"] = "each"
    store: Literal["all", "statistics"] = "all"

    @field_validator("group_by")
    @classmethod
    def _is_a_rule(cls, rule: str | None) -> str | None:
        if rule not in (None, BY_FOLDER) and (
            str(rule).count(RECORD_MARK) != 1 or "/" in str(rule)
        ):
            raise ValueError(
                f'is {rule!r}. Give "folder", or a pattern of file names such as "{RECORD_MARK}_*"'
            )
        return rule

    @field_validator("joined")
    @classmethod
    def _can_name_files(cls, joined: dict[str, Paths]) -> dict[str, Paths]:
        for name in joined:
            if not re.fullmatch(r"\w[\w .+-]*", name):
                raise ValueError(f"{name!r} cannot name result files. Use letters, digits and _")
        return joined

    @field_validator("band", mode="wrap")
    @classmethod
    def _is_a_band(cls, given: Any, validate: Any) -> tuple[float, float] | None:
        with suppress(ValueError):
            if (band := validate(given)) is None or 0 <= band[0] < band[1]:
                return band
        raise ValueError(
            f"is {given!r}. Give [low, high] in Hz, with 0 <= low < high, such as [0.3, 8.0]"
        )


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
                    raise ValueError(f"an entry of [{table}] has no name")
                if seen.setdefault(name, table) != table:
                    raise ValueError(
                        f"{name!r} is in both [{seen[name]}] and [{table}]. Rename one"
                    )
        if "anywhere" in self.loads:
            raise ValueError("[loads] anywhere: this name is kept for all other forces. Rename it")
        for name in (self.fatigue and self.fatigue.channels) or ():
            if name not in self.virtual:
                raise ValueError(f"[fatigue] channels: {name!r} is not a virtual channel")
        return self
