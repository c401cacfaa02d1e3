"""The keys of `[records]` that settle what a file leaves open."""

import re
from typing import Any, Literal

from pydantic import field_validator

from vsense.common.settings import Settings


class ReadHints(Settings):
    """What to assume where a record file is ambiguous. Every key is detected if left out.

    Parameters
    ----------
    encoding : str, optional
        A text file's encoding, by its Python name.
    decimal : {".", ","}, optional
        The decimal mark.
    day_first : bool, optional
        Whether 03/04/2024 is in April.
    sheet : str or int, optional
        A workbook's sheet, by name or by position counted from 1.
    time : str, int or False, optional
        The time column, by name or by position counted from 1; False if no column is time,
        or if the file's time is wrong.
    time_unit : {"d", "h", "min", "s", "ms", "us", "ns"}, optional
        The unit of a time column that holds plain numbers. It overrides the file's.
    time_zone : str, optional
        The zone of dates that state none: ``"UTC"``, or an offset such as ``"+01:00"``.
    wrapped : bool, optional
        Whether a text table without time is one series that runs on from line to line.

    Examples
    --------
    >>> from vsense.records.readers import ReadHints
    >>> hints = ReadHints(decimal=",", time="Zeit", time_unit="ms")
    >>> hints.time_unit
    'ms'
    """

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    sheet: int | str | None = None
    time: bool | int | str | None = None
    time_unit: Literal["d", "h", "min", "s", "ms", "us", "ns"] | None = None
    time_zone: str | None = None
    wrapped: bool | None = None

    @field_validator("time_zone")
    @classmethod
    def _utc_or_offset(cls, zone: str | None) -> str | None:
        if zone is not None and not re.fullmatch(r"UTC|[+-](?:0\d|1[0-4]):[0-5]\d", zone):
            raise ValueError(f"is {zone!r}. Give 'UTC', or an offset from it such as '+01:00'")
        return zone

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
