"""Applying an identified model to samples as they come, in SI."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsense.common.samples import Array
from vsense.kalman import Belief
from vsense.kalman.fixed_lag import Window
from vsense.kalman.steady import MODES, Mode
from vsense.live.levels import Levels, RunningLevels
from vsense.records import band_sections
from vsense.sensing.causal import CausalRefinement
from vsense.sensing.identification import Identification
from vsense.sensing.levels import at_rest_or_held

_STEPS_IN_A_CHECK = 4096


@dataclass(frozen=True, eq=False)
class Memory:
    """All that a stream keeps of its samples so far.

    Attributes
    ----------
    windows : a filter for each phase of the stride
    ready : (rows, 2, targets), the values and variances that wait only for the lag to pass
    static : (rows, 2, targets), the static part of the samples that have not been given out
    ringing, transient_variance : the band-pass filter's state, and the variance it carries
    whitened, running : the last rows and the running means of a `CausalRefinement`, if there is one
    unchecked : (rows, channels), the samples without their levels since the last check
    """

    count: int
    tracked: RunningLevels
    windows: tuple[Window, ...]
    ready: Array
    static: Array
    ringing: Array
    transient_variance: Array
    whitened: Array
    running: Array
    unchecked: Array


class Stream:
    """Estimates that follow the samples by `lag`, which is 0 unless the mode is "smoothed".

    The band is applied to the estimates and not to the samples. For a steady filter that is the
    same, and a gap then needs no fill. It runs twice forwards, for the gain of the zero-phase one.
    """

    def __init__(
        self,
        found: Identification,
        mode: Mode,
        lag: int,
        levels: Mapping[str, tuple[float, float]],
        memory: float,
    ) -> None:
        self.kalman, self._mode, self.lag = found.filter(), mode, lag
        self.levels, self._stride = Levels(found, levels, memory), found.stride
        self._smoother = self.kalman.fixed_lag(lag // found.stride)
        self.steady_variances = np.diag(self.kalman.error_covariance(mode))
        self._sections = np.empty((0, 6))
        if found.band:
            self._sections = np.tile(band_sections(found.band, found.sample_rate), (2, 1))
        poles = [abs(pole) for section in self._sections for pole in np.roots(section[3:])]
        self._fading = -2 * np.log(max([*poles, 0.5]))
        self.refinement: CausalRefinement | None = None
        if found.wiener:
            every = range(len(found.sensors))
            self.refinement = CausalRefinement(found, found.wiener, every, mode, lag)
        if mode == "smoothed":
            found, self.steady_variances = self._between_modes(found), self._smoother.variances[0]
        self._found, self._mode_index = found, MODES.index(mode)
        self.samples_in_a_check = _STEPS_IN_A_CHECK * found.stride
        self.fading_in_a_step = float(np.exp(-self._fading))
        self.filter_step = self._smoother.step_matrix(mode != "predicted")
        self.lag_gains = self._smoother.gains.reshape(-1, len(found.sensors))

    @cached_property
    def band_step(self) -> Array:
        """From [the band filter's state, a value] to [its next state, the passed value]."""
        from scipy.signal import sosfilt

        units = np.eye(2 * len(self._sections) + 1)
        before = units[:-1].reshape(-1, 2, len(units))
        passed, after = sosfilt(self._sections, units[-1:], axis=0, zi=before)
        return np.vstack([after.reshape(-1, len(units)), passed])

    @cached_property
    def flat_taps(self) -> Array:
        """From the refinement's last rows end to end, oldest first, to its corrections."""
        assert self.refinement
        taps = self.refinement.taps
        return taps[::-1].swapaxes(0, 1).reshape(taps.shape[1], -1).copy()

    def sd(self, variances: Array, static_variances: Array) -> Array:
        """The standard deviations that are given out, for the filter's error variances."""
        return self._found.sd(variances, self._mode_index, static_variances)

    def start(self) -> Memory:
        first = at_rest_or_held(self.kalman.unknown_start, self.levels.states)
        q, window = len(self._found.targets), self._smoother.start(first)
        nothing, passed, refined = np.empty((0, 2, q)), q, (np.empty(0), np.empty(0))
        if self.refinement:
            passed, refined = q + self.refinement.sensors, self.refinement.start()
        ringing = np.zeros((len(self._sections), 2, passed))
        tracked, windows = self.levels.start(), (window,) * self._stride
        unchecked = np.empty((0, len(tracked.held)))
        return Memory(
            0, tracked, windows, nothing, nothing, ringing, np.zeros(q), *refined, unchecked
        )

    def resumed(self, memory: Memory) -> Memory:
        """A stored memory. Round-off on another machine may have ended the taps elsewhere."""
        if not self.refinement:
            return memory
        rows = np.vstack([self.refinement.start()[0], memory.whitened])
        return replace(memory, whitened=rows[len(memory.whitened) :])

    def advance(self, memory: Memory, data: Array) -> tuple[Memory, Array, Array]:
        """For one or more samples [y, u], the next memory and the values and sds that are due."""
        first, stride = memory.count, self._stride
        tracked, levels, static = self.levels.advance(memory.tracked, data, first)
        data, windows, ready = data - levels, list(memory.windows), np.empty_like(static)
        whitened, missing = data[:, :0], np.zeros(len(data))
        if self.refinement:
            belief = Belief(windows[0].state, windows[0].excess)
            whitened, missing, _ = self.refinement.news(data, belief)
        for offset in range(min(stride, len(data))):
            phase, rows = (first + offset) % stride, slice(offset, None, stride)
            windows[phase], ready[rows, 0], ready[rows, 1] = self._filter(
                windows[phase], data[rows]
            )
        ready = ready[max(self._smoother.lag * stride - first, 0) :]
        ready, static = np.vstack([memory.ready, ready]), np.vstack([memory.static, static])
        memory = replace(memory, count=first + len(data), tracked=tracked, windows=tuple(windows))
        memory = replace(memory, unchecked=np.vstack([memory.unchecked, data]))
        memory = replace(memory, ready=ready, static=static)
        return self._give(memory, len(static) - self.lag, whitened, missing)

    def remaining(self, memory: Memory) -> tuple[Array, Array]:
        """The values and sds of the samples that are not yet due, from all samples so far."""
        stride, count = self._stride, memory.count
        waiting = np.empty((self._smoother.lag * stride, *memory.ready.shape[1:]))
        for offset in range(stride):
            window = memory.windows[(count + offset) % stride]
            waiting[offset::stride] = np.stack(self._smoother.waiting(window), 1)
        ready = np.vstack([memory.ready, waiting[max(len(waiting) - count, 0) :]])
        unseen = np.zeros((self.lag, memory.whitened.shape[-1])), np.ones(self.lag)
        return self._give(replace(memory, ready=ready), len(ready), *unseen)[1:]

    def due_for_check(self, memory: Memory) -> tuple[Memory, Array | None]:
        """The innovations of the last full block, if there is one, as a whole record gives them."""
        size, r = self.samples_in_a_check, len(self._found.sensors)
        end = len(memory.unchecked) // size * size
        if not end:
            return memory, None
        block, innovations = memory.unchecked[end - size : end], np.empty((size, r))
        for phase in range(self._stride):
            y, u = np.hsplit(block[phase :: self._stride], [r])
            innovations[phase :: self._stride] = self.kalman.estimate(y, u, "predicted").innovations
        if self._found.band:
            from scipy.signal import sosfiltfilt

            once = self._sections[: len(self._sections) // 2]
            passed = sosfiltfilt(
                once, np.nan_to_num(innovations), axis=0, padtype="even", padlen=size // 2
            )
            innovations = np.where(np.isnan(innovations), np.nan, passed)
            # What lies outside the band leaks into it at the block's ends.
            innovations = innovations[size // 8 : -size // 8]
        memory = replace(memory, unchecked=memory.unchecked[end:].copy())
        return memory, innovations[:: self._stride]

    def _filter(self, window: Window, data: Array) -> tuple[Window, Array, Array]:
        if self._smoother.lag:
            return self._smoother.advance(window, data)
        r, mode = len(self._found.sensors), self._mode
        start = Belief(window.state, window.excess)
        found = self.kalman.estimate(
            data[:, :r], data[:, r:], "filtered" if mode == "smoothed" else mode, start
        )
        return self._smoother.start(found.after), found.values, found.variances

    def _give(
        self, memory: Memory, count: int, whitened: Array, missing: Array
    ) -> tuple[Memory, Array, Array]:
        """Take out the first `count` estimates, refined, with their band and their static part.

        `whitened` and `missing` are the refinement's, of the samples that have made them due.
        """
        count, refinement = max(count, 0), self.refinement
        values, variances = memory.ready[:count].swapaxes(0, 1)
        means, mean_variances = memory.static[:count].swapaxes(0, 1)
        memory = replace(
            memory, ready=memory.ready[count:].copy(), static=memory.static[count:].copy()
        )
        q, targets = len(self._found.virtual), values.shape[1]
        due = slice(len(whitened) - count, None)
        if refinement and len(whitened):
            added, earlier = refinement.corrections(memory.whitened, whitened)
            memory = replace(memory, whitened=earlier.copy())
            # The innovations go through the band filter too, to tell the local variance inside it.
            values = np.hstack([values, whitened[due, : refinement.sensors]])
            values[:, :q] += added[due]
        if self._found.band and values.size:
            from scipy.signal import sosfilt

            values, ringing = sosfilt(self._sections, values, axis=0, zi=memory.ringing)
            transient_variance = self._lingering(
                memory.transient_variance, variances - self.steady_variances
            )
            variances = self.steady_variances + transient_variance
            memory = replace(memory, ringing=ringing, transient_variance=transient_variance[-1])
        sd = self.sd(variances, mean_variances)
        if refinement and count:
            proxies = np.hstack([values[:, :q], values[:, targets:]])
            running = refinement.running(memory.running, proxies, missing[due])
            passing = (variances - self.steady_variances).clip(0) + mean_variances
            sd[:, :q] = np.sqrt(refinement.variances(running) + passing[:, :q])
            memory = replace(memory, running=running[-1])
        return memory, values[:, :targets] + means, sd

    def _lingering(self, before: Array, transient_variance: Array) -> Array:
        """A gap's error rings on in the band filter, so its variance fades no faster than that."""
        fading = self._fading * np.arange(len(transient_variance) + 1)[:, None]
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(np.vstack([before, transient_variance]), 0))
        return np.exp(np.maximum.accumulate(logs + fading) - fading)[1:]

    def _between_modes(self, found: Identification) -> Identification:
        """With the lag's out-of-band variance, which lies between filtered and smoothed."""
        best = np.diag(self.kalman.error_covariance("smoothed"))
        lagged, filtered = self._smoother.variances[[0, -1]] - best
        share = np.clip(lagged / np.where(filtered > 0, filtered, np.inf), 0, 1)
        outside = found.out_of_band.copy()
        outside[2] += share * (outside[1] - outside[2])
        return replace(found, out_of_band=outside)
