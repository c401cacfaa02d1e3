"""The stream for one complete sample at a time, once it has settled: a few small products."""

from collections import deque
from dataclasses import replace

import numpy as np

from vsense.common.samples import Array
from vsense.live.stream import Memory, Stream

# The relative excess of an estimate's variance over the steady one that counts as none.
_SETTLED = 1e-13


class Settled:
    """`Stream.advance` without its transients. It changes in place, and `memory` gives it back.

    Attributes
    ----------
    steps_left : the samples before the one that completes a check, which the stream must take
    """

    def __init__(self, stream: Stream, memory: Memory) -> None:
        self._stream, self._before, self._count = stream, memory, memory.count
        self._levels = stream.levels.stepper(memory.tracked)
        self._states = [window.state for window in memory.windows]
        self._waiting = [window.values.flatten() for window in memory.windows]
        self._ready, self._static = deque(memory.ready[:, 0]), deque(memory.static)
        self._ringing = memory.ringing.reshape(-1, memory.ringing.shape[2])
        self._transient_variance = memory.transient_variance
        self._unchecked: list[Array] = []
        self.steps_left = stream.samples_in_a_check - len(memory.unchecked) - 1
        self._refiner = stream.refinement and _Refiner(stream, memory, self.steps_left)

    @staticmethod
    def can_take(stream: Stream, memory: Memory) -> bool:
        """Whether the start and every gap have left the filter and the estimates that wait."""
        steady = stream.steady_variances
        return (
            len(steady) > 0
            and not any(window.excess.size or window.lost.any() for window in memory.windows)
            and memory.count >= stream.lag
            and stream.levels.are_learnt(memory.tracked)
            and bool((np.abs(memory.ready[:, 1] - steady) <= _SETTLED * np.abs(steady)).all())
        )

    @property
    def count(self) -> int:
        return self._count

    def step(self, sample: Array) -> tuple[Array, Array]:
        """For the sample [y, u], the values and sds that are due, (targets,)."""
        stream = self._stream
        data, static = self._levels.step(sample, self._count)
        self._unchecked.append(data)
        self._static.append(static)
        newest, innovation = self._filter(data, self._count % len(self._states))
        self._ready.append(newest)
        self._count, self.steps_left = self._count + 1, self.steps_left - 1
        values, static, refiner = self._ready.popleft(), self._static.popleft(), self._refiner
        variances = stream.steady_variances
        if refiner:
            values = refiner.corrected(values, innovation, data)
        if len(self._ringing):
            passed = stream.band_step.dot(np.concatenate((self._ringing, values[None])))
            self._ringing, values = passed[:-1], passed[-1]
            self._transient_variance = self._transient_variance * stream.fading_in_a_step
            variances = variances + self._transient_variance
        if refiner:
            sd = refiner.sd(values, self._transient_variance + static[1])
            return values[: len(sd)] + static[0], sd
        return values + static[0], stream.sd(variances, static[1])

    def memory(self) -> Memory:
        before, steady = self._before, self._stream.steady_variances
        windows = tuple(
            replace(window, state=state, values=waiting.reshape(window.values.shape))
            for window, state, waiting in zip(
                before.windows, self._states, self._waiting, strict=True
            )
        )
        return replace(
            self._refiner.kept_in(before) if self._refiner else before,
            count=self._count,
            tracked=self._levels.tracked(self._count),
            windows=windows,
            ready=np.reshape([(values, steady) for values in self._ready], before.ready.shape),
            static=np.reshape(self._static, before.static.shape),
            ringing=self._ringing.reshape(before.ringing.shape),
            transient_variance=self._transient_variance,
            unchecked=np.vstack([before.unchecked, *self._unchecked]),
        )

    def _filter(self, data: Array, phase: int) -> tuple[Array, Array]:
        """The estimate that leaves this phase's window, and the whitened innovation."""
        stream, state, waiting = self._stream, self._states[phase], self._waiting[phase]
        n, q = len(state), len(stream.steady_variances)
        stepped = stream.filter_step.dot(np.concatenate((state, data)))
        self._states[phase], innovation, newest = stepped[:n], stepped[n:-q], stepped[-q:]
        if not len(waiting):
            return newest, innovation
        waiting = np.concatenate((waiting + stream.lag_gains.dot(innovation), newest))
        self._waiting[phase] = waiting[q:]
        return waiting[:q], innovation


class _Refiner:
    """The stream's refinement for up to `steps` complete samples, one at a time."""

    def __init__(self, stream: Stream, memory: Memory, steps: int) -> None:
        assert stream.refinement
        self._refinement = refinement = stream.refinement
        count, self._virtual, self._width = refinement.taps.shape
        targets, r = len(stream.steady_variances), refinement.sensors
        self._taps, self._running = stream.flat_taps, memory.running
        self._whitened = np.concatenate((memory.whitened.ravel(), np.empty(steps * self._width)))
        self._first, self._end = 0, (count - 1) * self._width
        self._proxies = np.r_[: self._virtual, targets : targets + r]
        self._variances = stream.sd(stream.steady_variances, np.zeros(1)) ** 2

    def corrected(self, values: Array, innovation: Array, data: Array) -> Array:
        """The targets with their corrections, and then the innovations."""
        r, end = len(innovation), self._end + self._width
        self._whitened[self._end : end] = data
        self._whitened[self._end : self._end + r] = innovation
        values = np.concatenate((values, innovation))
        values[: self._virtual] += self._taps.dot(self._whitened[self._first : end])
        self._first, self._end = self._first + self._width, end
        return values

    def sd(self, passed: Array, further: Array) -> Array:
        """Of the targets, from what `corrected` gave once it is in the band."""
        self._running = self._refinement.stepped(self._running, passed[self._proxies])
        self._variances[: self._virtual] = self._refinement.variances(self._running)
        return np.sqrt(self._variances + further)

    def kept_in(self, memory: Memory) -> Memory:
        whitened = self._whitened[self._first : self._end].reshape(-1, self._width)
        return replace(memory, whitened=whitened.copy(), running=self._running)
