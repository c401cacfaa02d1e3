"""The keys of `[records]` that settle what a file leaves open."""

from typing import Any, Literal

from pydantic import field_validator

from vsense.common.settings import Settings


class ReadHints(Settings):
    """What to assume where a record file is ambiguous. Every key is detected if left out.

    Attributes
    ----------
    encoding
        A text file's encoding, by its Python name.
    decimal
        The decimal mark.
    day_first
        Whether 03/04/2024 is in April.
    sheet
        A workbook's sheet, by name or by position counted from 1.
    time
        The time column, by name or by position counted from 1; false if no column is time.
    time_unit
        The unit of a time column that holds plain numbers. It overrides the file's.
    """

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    sheet: int | str | None = None
    time: bool | int | str | None = None
    time_unit: Literal["d", "h", "min", "s", "ms", "us", "ns"] | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"text".decode(encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not an encoding. Try 'utf-8' or 'cp1252'") from None
        return encoding

    @field_validator("sheet", "time", mode="before")
    @classmethod
    def _name_or_position(cls, choice: Any) -> Any:
        is_position = type(choice) is int and choice >= 1
        if not (is_position or choice is None or choice is False or isinstance(choice, str)):
            raise ValueError("should be a name, or a position counted from 1")
        return choice
