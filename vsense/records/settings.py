"""The `[records]` table."""

import re
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator

from vsense.common.plain import plain
from vsense.common.settings import listed, parse
from vsense.io.records import ReadHints
from vsense.records.file_group import BY_FOLDER, RECORD_MARK

Paths = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(listed)]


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

    def at_rate(self, sample_rate: float | None) -> Self:
        """With a sample rate that the caller gives as an argument, if one is given."""
        if sample_rate is None:
            return self
        return parse(type(self), plain(self) | {"sample_rate": plain(sample_rate)}, "the record")
