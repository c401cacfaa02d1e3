"""Estimates from samples as they come."""

import json
import math
import os
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from vsense.common.errors import InputError, suggest
from vsense.common.notices import collect, warn
from vsense.common.plain import Json
from vsense.common.samples import Array, spans
from vsense.diagnostics.innovations import optimality_of
from vsense.kalman.steady import check_mode
from vsense.live import state_file
from vsense.live.samples import Intake
from vsense.live.settled import Settled
from vsense.live.stream import Memory, Stream
from vsense.records import Channel
from vsense.results.estimates_file import variables_of
from vsense.results.identified_file import AnyFit, fit_dataset, from_dataset
from vsense.sensing.channel_units import unit_size

_SHORTEST_MEMORY = 10
_MOST_LAG_VALUES = 1 << 27
# Prediction errors over their expected size. Calm weather may shrink them; so does g for m/s².
_TOO_LARGE, _TOO_SMALL = 2.0, 0.2


class Live:
    """A filter that takes samples or chunks, and whose results do not depend on the chunks.

    Parameters
    ----------
    identified : Fit, xarray.Dataset or path
        A fit, the result of `vsense.identify`, or the file of either.
    mode : {"predicted", "filtered", "smoothed"}, optional
        By default "smoothed" with a lag, and else "filtered".
    lag : int
        The number of later samples that each estimate waits for.
    levels : dict, optional
        Steady levels by channel name, in the units of the samples. Each is a number, or a number
        and its drift in a second. Every other level is followed by a running mean.
    memory : float
        The seconds over which that mean forgets.
    loads : bool
        Whether to add the estimated loads.

    Notes
    -----
    Samples are raw values, as in the identified record's file. Estimates are in their channels'
    units, as those of `vsense.estimate` are.

    Examples
    --------
    >>> live = vsense.Live("chain/results/identified/simulated.nc", lag=10)
    >>> live.update(vsense.simulate("chain").isel(time=slice(50))).sizes["time"]
    40
    """

    def __init__(
        self,
        identified: AnyFit,
        *,
        mode: str | None = None,
        lag: int = 0,
        levels: Mapping[str, float | tuple[float, float]] | None = None,
        memory: float = 100.0,
        loads: bool = False,
    ) -> None:
        dataset, source = fit_dataset(identified)
        self._identified = dataset
        self._found = found = from_dataset(dataset, source)
        checked = check_mode(mode or ("smoothed" if lag else "filtered"))
        _check_lag(lag, checked, len(found.states) * len(found.targets))
        if not isinstance(memory, Real) or not 0 < memory < math.inf:
            raise InputError(f"memory is {memory!r}. Give a number of seconds above 0")
        self._intake: Intake = Intake(found, json.loads(dataset.attrs.get("record_units", "{}")))
        lines = {name: self._line(name, level) for name, level in (levels or {}).items()}
        self._options: Json = {"mode": checked, "lag": int(lag), "levels": lines}
        self._options |= {"memory": float(memory), "loads": bool(loads)}
        in_si = {
            name: (level * factor, drift * factor / found.sample_rate)
            for name, (level, drift) in lines.items()
            for factor in [self._intake.factors[name]]
        }
        samples = max(float(memory) * found.sample_rate, _SHORTEST_MEMORY)
        self._stream: Stream = Stream(found, checked, int(lag), in_si, samples)
        self._memory: Memory = self._stream.start()
        self._settled: Settled | None = None
        self._fits: bool = True
        self._outputs: tuple[Channel, ...] = found.targets if loads else found.virtual
        self._unit_sizes: Array = np.array([unit_size(channel) for channel in self._outputs])

    @property
    def channels(self) -> tuple[str, ...]:
        """The sensors, the inputs and any temperatures, in the order of an array's columns."""
        return self._intake.names

    @property
    def outputs(self) -> tuple[str, ...]:
        """The virtual channels and, if asked for, the loads, in the order of `step`'s results."""
        return tuple(channel.name for channel in self._outputs)

    @property
    def sample_rate(self) -> float:
        return self._found.sample_rate

    @property
    def count(self) -> int:
        """The number of samples taken so far."""
        return (self._settled or self._memory).count

    def update(self, samples: Any) -> xr.Dataset:
        """Take the next samples, and give the estimates that are due.

        Parameters
        ----------
        samples : one sample or a chunk, as an array with a column for each of `channels`, or by
            name as a mapping, data frame or dataset. NaN stands for a missing value.

        Returns
        -------
        Each virtual channel and its `_sd`, over `time` in seconds from the first sample. After
        an error, the filter is as it was before the call.
        """
        memory, values, sd = self._advanced(self._intake.in_si(samples))
        estimates = self._dataset(values, sd)
        self._memory = memory
        return estimates

    def step(self, sample: Any) -> tuple[Array, Array] | None:
        """Take one sample, and give the estimate that is due as plain arrays.

        The numbers are those of `update`, at a small part of its cost. The two may be mixed.

        Parameters
        ----------
        sample : array
            A value for each of `channels`. NaN stands for a missing one.

        Returns
        -------
        values, sd : array
            One for each of `outputs`; `sd` is NaN if the estimator gives none. For the first
            `lag` samples the result is None.

        Examples
        --------
        >>> live = fit.live()
        >>> values, sd = live.step(np.zeros(len(live.channels)))
        >>> live.outputs, values.shape
        (('d2',), (1,))
        """
        data, settled = self._intake.one_in_si(sample), self._settled
        if settled and settled.steps_left > 0 and math.isfinite(data.dot(data)):
            values, sd = settled.step(data)
        else:
            self._intake.refuse_infinite(data[None])
            self._memory, *due = self._advanced(data[None])
            if Settled.can_take(self._stream, self._memory):
                self._settled = Settled(self._stream, self._memory)
            if not len(due[0]):
                return None
            values, sd = due[0][0], due[1][0]
        sizes = self._unit_sizes
        sd = sd[: len(sizes)] / sizes if self._found.true_error else np.full(len(sizes), np.nan)
        return values[: len(sizes)] / sizes, sd

    def remaining(self) -> xr.Dataset:
        """The last `lag` samples' estimates, as far as they are known. The filter can go on."""
        return self._dataset(*self._stream.remaining(self._current()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state and the identification to one netCDF file, whole or not at all."""
        state_file.write(Path(path), self._identified, self._options, self._current())

    @classmethod
    def resume(cls, path: str | os.PathLike[str]) -> Self:
        """The filter that was saved, ready for the sample that would have come next."""
        identified, options, memory = state_file.read(Path(path))
        live = cls(identified, **options)
        live._memory = live._stream.resumed(memory)
        return live

    def _current(self) -> Memory:
        if self._settled:
            self._memory, self._settled = self._settled.memory(), None
        return self._memory

    def _advanced(self, data: Array) -> tuple[Memory, Array, Array]:
        """The memory after these samples, and the values and sds that they make due."""
        memory, parts = self._current(), [np.empty((2, 0, len(self._found.targets)))]
        for rows in spans(len(data)):
            memory, values, sd = self._stream.advance(memory, data[rows])
            parts.append(np.stack([values, sd]))
            memory, innovations = self._stream.due_for_check(memory)
            if innovations is not None:
                self._check(innovations, memory.count - len(memory.unchecked))
        values, sd = np.concatenate(parts, 1)
        return memory, values, sd

    def _check(self, innovations: Array, end: int) -> None:
        """The noise was identified once, so say when the samples no longer fit it."""
        found, covariance = self._found, self._stream.kalman.innovation_covariance
        with collect():
            tests = optimality_of(found, innovations, covariance, self.channels[: len(covariance)])
        if tests is None or tests.predicted_variance is None:
            return
        sizes = np.sqrt(tests.observed_variance / tests.predicted_variance)
        misfits = np.flatnonzero((sizes > _TOO_LARGE) | (sizes < _TOO_SMALL))
        if len(misfits) and self._fits:
            listed = ", ".join(f"{self.channels[i]!r} {sizes[i]:.2g}" for i in misfits)
            warn(
                f"The samples before {end / found.sample_rate:.0f} s do not fit the model, "
                "so do not rely on the intervals. The errors in predicting these sensors, over "
                f"their expected size, are: {listed}. Check the units, or identify again."
            )
        self._fits = not len(misfits)

    def _dataset(self, values: Array, sd: Array) -> xr.Dataset:
        """The estimates that follow those given out so far."""
        found, first = self._found, max(self.count - self._options["lag"], 0)
        named = variables_of(enumerate(self._outputs), values, sd if found.true_error else None)
        time = (first + np.arange(len(values))) / found.sample_rate
        return xr.Dataset(
            {name: ("time", column, attributes) for name, attributes, column in named},
            {"time": ("time", time, {"units": "s"})},
        )

    def _line(self, name: str, level: Any) -> tuple[float, float]:
        if name not in self.channels:
            raise InputError(
                f"levels: unknown channel {name!r}. {suggest(str(name), self.channels)}"
            )
        try:
            value, drift = map(float, (level, 0) if np.ndim(level) == 0 else level)
        except (TypeError, ValueError):
            value = drift = math.nan
        if not math.isfinite(value + drift):
            raise InputError(
                f"levels: {name!r} is {level!r}. Give a number, or a number and its drift a second"
            )
        return value, drift


def _check_lag(lag: object, mode: str, values_a_sample: int) -> None:
    if not isinstance(lag, Integral) or isinstance(lag, bool) or lag < 0:
        raise InputError(f"lag is {lag!r}. Give a whole number of samples, 0 or more")
    if (mode == "smoothed") != bool(lag):
        raise InputError(
            f'the mode is {mode!r} and the lag {lag}, but "smoothed" needs a lag and the other '
            "modes have none. Give only one of the two"
        )
    if int(lag) * values_a_sample > _MOST_LAG_VALUES:
        raise InputError(f"a lag of {lag} samples needs too much memory. Give a shorter one")
