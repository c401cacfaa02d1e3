"""Tests of a filter's innovations, which are white, centred and of known size if it is optimal."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from vsense.common.errors import InputError, MethodError
from vsense.common.samples import Array, floats, spans
from vsense.diagnostics.verdict import Optimality
from vsense.diagnostics.whiteness import (
    FEWEST_SAMPLES,
    Correlations,
    Portmanteau,
    lagged_products,
    whitener,
)

_BOUND = 1.96
# Blocks of this many rows keep the transforms in the processor's cache.
_BLOCK = 1 << 13
_DIVERGED = 1e100


class InnovationTests:
    """The optimality tests of one record, whose innovations come in chunks and in order.

    Tests of a channel use all its values. Tests of all channels together use the rows in which
    none is missing, a channel without any value aside. An innovation after a gap is larger than W
    says, and must come scaled to W.

    Parameters
    ----------
    covariance : (r, r) or None
        The innovation covariance W that the filter predicts. Without it, variance is not tested.
    channels
        The r names.
    lags
        The longest lag of the autocorrelation.
    """

    def __init__(
        self, covariance: ArrayLike | None, channels: Sequence[str], lags: int = 50
    ) -> None:
        if lags < 1:
            raise InputError(f"the whiteness test needs at least one lag, not {lags}.")
        size = len(channels)
        self._channels = tuple(channels)
        self._lags = lags
        self._covariance = None if covariance is None else _checked(covariance, size)
        self._past = np.full((size, lags), np.nan)
        self._seen = np.zeros(size, dtype=bool)
        self._outside = np.zeros(size, dtype=np.int64)
        # Presence is carried as one more channel, which gives the counts and means of every lag.
        self._joint = np.zeros((lags + 1, size + 1, size + 1))
        self._own = np.zeros((size, lags + 1, 2, 2))

    def add(self, innovations: ArrayLike) -> None:
        """Take the next (n, r) innovations, with NaN for a missing value."""
        values = floats(innovations)
        if values.ndim != 2 or values.shape[1] != len(self._channels):
            raise InputError(
                f"the innovations have shape {values.shape}, but need a row for each sample and "
                f"{len(self._channels)} columns, one for each channel."
            )
        for rows in spans(len(values), _BLOCK):
            self._add_block(np.concatenate([self._past, values[rows].T.copy()], axis=1))

    def _add_block(self, window: Array) -> None:
        lags, size = self._lags, len(window)
        magnitude = np.abs(window[:, lags:])
        if (magnitude > _DIVERGED).any():
            raise MethodError("the filter has diverged: its innovations grow without bound.")
        if self._covariance is not None:
            bounds = _BOUND * np.sqrt(np.diag(self._covariance))
            self._outside += np.count_nonzero(magnitude > bounds[:, None], axis=1)
        self._past = window[:, -lags:].copy()
        present = ~np.isnan(window)
        seen = self._seen | present.any(axis=1)
        if (seen != self._seen).any():
            # The earlier rows lack a channel that turns out to be alive.
            self._joint[:] = 0
            self._seen = seen
        complete = present[seen].all(axis=0)
        joint = lagged_products(
            np.vstack([np.where(present & complete, window, 0), complete]), lags
        )
        self._joint += joint
        for channel in np.flatnonzero(seen).tolist():
            if np.array_equal(present[channel], complete):
                self._own[channel] += joint[:, [channel, size]][:, :, [channel, size]]
            else:
                own = np.vstack([np.where(present[channel], window[channel], 0), present[channel]])
                self._own[channel] += lagged_products(own, lags)

    def result(self) -> Optimality:
        """The outcome of the tests on the innovations so far."""
        samples = np.rint(self._own[:, 0, 1, 1]).astype(np.int64)
        tested = samples >= FEWEST_SAMPLES
        if not tested.any():
            raise InputError(
                f"the record is too short for the optimality tests, which need {FEWEST_SAMPLES} "
                "values in a channel."
            )
        count = np.where(tested, samples, np.nan)
        mean, square = self._own[:, 0, 0, 1] / count, np.abs(self._own[:, 0, 0, 0]) / count
        own = [Correlations.from_products(products) for products in self._own[tested]]
        autocorrelation = np.full((self._lags + 1, len(count)), np.nan)
        autocorrelation[:, tested] = np.transpose([each.autocorrelation() for each in own])
        channel_excess = np.full(len(count), np.nan)
        channel_excess[tested] = [each.excess() for each in own]
        bound = _BOUND / np.sqrt(count)
        known_lags = np.isfinite(autocorrelation[1:]).sum(axis=0)
        beyond = (np.abs(autocorrelation[1:]) > bound).sum(axis=0)

        together = len(own) > 1 and self._has_complete_rows()
        groups = [Correlations.from_products(self._joint)] if together else own
        portmanteau = _least_white(groups, self._lags)
        degrees = count[tested] - 1
        student = np.sqrt(degrees * [each.offset for each in own])
        outcome = Optimality(
            channels=self._channels,
            samples=samples,
            mean=mean,
            mean_bound=bound * np.sqrt(np.maximum(square - mean**2, 0)),
            autocorrelation=autocorrelation,
            band=bound,
            lags_outside=beyond / np.where(known_lags, known_lags, np.nan),
            portmanteau=portmanteau,
            observed_variance=square,
            p_values={
                "mean": _two_sided(special.stdtr(degrees, student)),
                "whiteness": portmanteau.p_value,
                # A wrong gain shows most at the first lag, and many lags dilute it.
                "first_lag": _least_white(groups, 1).p_value,
            },
            excess=groups[0].excess() if together else float(np.nanmean(channel_excess)),
            channel_excess=channel_excess,
        )
        if self._covariance is None:
            return outcome
        return self._with_variance_tests(outcome, self._covariance, count)

    def _has_complete_rows(self) -> bool:
        """Whether the channels are present together often enough to be tested together."""
        rows = round(self._joint[1, -1, -1])
        longest = self._own[:, 0, 1, 1].max()
        return rows >= max(FEWEST_SAMPLES - 1, 10 * self._seen.sum(), round(longest) / 4)

    def _with_variance_tests(
        self, outcome: Optimality, covariance: Array, count: Array
    ) -> Optimality:
        tested = np.isfinite(count)
        predicted = np.diag(covariance)
        ratios = outcome.observed_variance / predicted
        p_values = {
            "variance": _two_sided(special.chdtr(count, count * ratios)[tested]),
            "outside": _outside_p_value(self._outside[tested], outcome.samples[tested]),
        }
        nis, bounds, ratio = None, None, float(np.nanmean(ratios))
        if self._has_complete_rows():
            alive = np.ix_(*[np.flatnonzero(self._seen)] * 2)
            whiten = whitener(covariance[alive], np.sqrt(predicted[self._seen]))
            rows = round(self._joint[0, -1, -1])
            nis = abs(float(np.trace(whiten @ self._joint[0][alive] @ whiten.T))) / rows
            low, high = special.chdtri(rows * len(whiten), [0.975, 0.025]) / rows
            bounds, ratio = (float(low), float(high)), nis / len(whiten)
            if len(whiten) > 1:
                p_values["nis"] = _two_sided(special.chdtr(rows * len(whiten), [rows * nis]))
        return dataclasses.replace(
            outcome,
            p_values={**outcome.p_values, **p_values},
            predicted_variance=predicted,
            outside=self._outside / count,
            nis=nis,
            nis_bounds=bounds,
            variance_ratio=ratio,
        )


def optimality_tests(
    innovations: ArrayLike,
    covariance: ArrayLike | None,
    channels: Sequence[str] | None = None,
    lags: int = 50,
) -> Optimality:
    """Test whole innovations, (n, r) or (n,), against their predicted covariance or None.

    Parameters
    ----------
    innovations : (N, r) or (N,) array
        NaN is a missing value.
    covariance : (r, r) array or None
    channels : sequence of str, optional
    lags : int
        The longest lag of the autocorrelation.

    Returns
    -------
    Optimality

    Notes
    -----
    The tests, by their names in `p_values`, share one 5% level equally, and each shares its part
    among the channels. The last three assume Gaussian noise, and need the covariance W.

    - `mean`: Student's t of each channel.
    - `whiteness`: Hosking's portmanteau over all pairs of channels, up to `lags` or a tenth of the
      record.
    - `first_lag`: the same at lag 1, where a wrong gain shows most.
    - `variance`: chi-squared, for each channel.
    - `nis`: the mean normalised innovation squared, e'W⁻¹e.
    - `outside`: binomial, since 5% should lie beyond 1.96 standard deviations.

    `excess` is the share of the variance that the mean and a vector autoregression explain, less
    what they would explain by chance. An excess of 0.10 is 5% of the RMS error.

    Examples
    --------
    >>> from vsense.analysis import optimality_tests
    >>> white = np.random.default_rng(0).normal(size=2000)
    >>> optimality_tests(2 * white, covariance=1).grade
    'mistuned'
    """
    values = np.atleast_1d(floats(innovations))
    if values.ndim == 1:
        values = values[:, None]
    if channels is None:
        channels = [f"channel {number + 1}" for number in range(values.shape[1])]
    tests = InnovationTests(covariance, channels, lags)
    tests.add(values)
    return tests.result()


def _checked(covariance: ArrayLike, size: int) -> Array:
    matrix = np.array(floats(covariance), ndmin=2)
    if matrix.shape != (size, size):
        raise InputError(
            f"the innovation covariance has shape {matrix.shape}, but there are {size} channels."
        )
    if not np.isfinite(matrix).all() or (np.diag(matrix) <= 0).any():
        raise InputError("the innovation covariance must be finite, with a positive diagonal.")
    return matrix


def _least_white(groups: Sequence[Correlations], lags: int) -> Portmanteau:
    worst = min((group.portmanteau(lags) for group in groups), key=lambda test: test.p_value)
    return dataclasses.replace(worst, p_value=min(len(groups) * worst.p_value, 1.0))


def _two_sided(below: Array) -> float:
    """One p-value for several statistics, from the probability below each (Bonferroni)."""
    return min(2 * len(below) * float(np.minimum(below, 1 - below).min()), 1.0)


def _outside_p_value(outside: Array, count: Array) -> float:
    """The binomial test that 5% lie outside. Each tail includes the count that was seen."""
    fewer = special.bdtr(outside, count, 0.05)
    more = special.bdtr(count - outside, count, 0.95)
    return _two_sided(np.minimum(np.minimum(fewer, more), 0.5))
