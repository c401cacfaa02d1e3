"""A simulated signal that is read from a file, such as a recorded earthquake."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.records import read_record
from vsense.records import Channel
from vsense.records.channels import factor_to_si, locate
from vsense.records.clock import read_clock
from vsense.sensing.tables import Recorded

_MOST_RATIO = 1000


@dataclass(frozen=True, eq=False)
class LoadHistory:
    """Evenly sampled values in SI."""

    values: Array
    sample_rate: float

    def at_rate(self, sample_rate: float) -> Array:
        """Without what lies above the lower of the two Nyquist frequencies."""
        exact = sample_rate / self.sample_rate
        ratio = Fraction(exact).limit_denominator(_MOST_RATIO)
        if abs(ratio / exact - 1) > 1e-4 or exact > _MOST_RATIO:
            raise InputError(
                f"a file at {self.sample_rate:g} Hz cannot be resampled to {sample_rate:g} Hz. "
                f"Choose a {setting('simulation.sample_rate')} in a simple ratio to it"
            )
        return resample_poly(self.values, *ratio.as_integer_ratio(), padtype="edge")


def read_history(
    path: Path, name: str, keys: Recorded, si_unit: str | None, sample_rate: float | None
) -> LoadHistory:
    """The file's only channel, or that of `keys.column`, or else that of the `name`.

    `sample_rate` serves for a file without time.
    """
    with read_record(path) as record:
        column = keys.column
        if column is None and len(record.data_vars) == 1:
            column = str(next(iter(record.data_vars)))
        channel = Channel(name, "input", None, si_unit, column, keys.scale, keys.unit)
        variable = locate(record, channel, str(path))
        assert variable is not None
        values = variable.to_numpy() * factor_to_si(channel, variable, str(path))
        clock = read_clock(record, str(variable.dims[0]), sample_rate, str(path))
        is_even = clock.slots is None and clock.instants is None
        clock.close()
    if not (np.isfinite(values).all() and is_even):
        raise InputError(f"{path}: a signal must be evenly sampled, with no value missing")
    return LoadHistory(values, clock.rate)
