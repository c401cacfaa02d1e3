"""The `[monitoring]` table."""

from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from vsense.common.settings import Settings, listed

FEWEST_IN_BASELINE = 4
"""Records, and one more for each covariate."""

_Name = Annotated[str, Field(min_length=1)]


class MonitoringSettings(Settings):
    """Tracking the structure from record to record, and alarms when it changes.

    Attributes
    ----------
    baseline : the healthy records: how many of the first, or their first and last date
    covariates : what else moves the structure: channels of the records, or columns of `table`
    table : a file with a column of dates, such as the weather's or a control system's,
        which is interpolated across up to three of its usual steps
    false_alarm_rate : the most false alarms to expect for each record
    smallest_change : a change of stiffness or gain by less than this share raises no alarm
    """

    baseline: int | tuple[str, str] = 30
    covariates: Annotated[tuple[_Name, ...], BeforeValidator(listed)] = ()
    table: _Name | None = None
    false_alarm_rate: Annotated[float, Field(ge=1e-12, le=0.1)] = 1e-5
    smallest_change: Annotated[float, Field(ge=0, lt=1)] = 0.01

    @field_validator("baseline", mode="before")
    @classmethod
    def _is_a_count_or_a_span(cls, given: Any) -> Any:
        if isinstance(given, int):
            return given
        try:
            first, last = (x.isoformat() if isinstance(x, date) else str(x) for x in given)
            is_in_order = _instant(first, False) < _instant(last, True)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(
                "give a number of records, or two dates such as [2025-01-01, 2025-03-31]"
            ) from None
        if not is_in_order:
            raise ValueError(f"ends on {last}, before it starts")
        return first, last

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if isinstance(self.baseline, int) and self.baseline < self.fewest:
            raise ValueError(
                f"baseline needs at least {self.fewest} records, and serves best with 30 or more"
            )
        if len(set(self.covariates)) < len(self.covariates):
            raise ValueError("covariates names one twice")
        if self.table and not self.covariates:
            raise ValueError("`table` needs `covariates`, to name its columns")
        return self

    @property
    def fewest(self) -> int:
        return FEWEST_IN_BASELINE + len(self.covariates)

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64] | None:
        """From the baseline's start up to its end. A date alone stands for its whole day."""
        if isinstance(self.baseline, int):
            return None
        return _instant(self.baseline[0], False), _instant(self.baseline[1], True)


def _instant(text: str, is_end: bool) -> np.datetime64:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    is_day = len(text) <= len("2025-01-01")
    return np.datetime64(moment + timedelta(days=is_end and is_day), "us")
