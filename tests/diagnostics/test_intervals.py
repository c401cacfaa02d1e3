"""Totals of intervals, against closed forms and a simulation."""

import numpy as np
import pytest

from vsense.diagnostics.intervals import Interval, IntervalSum


def summed(interval, count):
    total = IntervalSum()
    for _ in range(count):
        total.add(interval)
    return total


@pytest.mark.parametrize("power", [1, 2, 100])
def test_random_errors_average_out_and_systematic_ones_do_not(power):
    total = summed(Interval.of(1e9, 1e8, 2e8, 3e8), 100).power_sum(power)
    expected = Interval.of(1e9, 1e8, 2e8, 3e7)
    assert dict(total) == pytest.approx(dict(expected))


def test_one_record_is_its_own_total():
    own = Interval.of(5, 1, 2, 0.5)
    for total in (summed(own, 1).largest(), summed(own, 1).power_sum(4)):
        assert dict(total) == pytest.approx(dict(own), rel=2e-3)


def test_the_largest_of_many_peaks_agrees_with_a_simulation():
    total = summed(Interval.of(10, 0, 0, 1.96), 50).largest()
    largest = np.random.default_rng(0).normal(10, 1, (20_000, 50)).max(1)
    assert total.best == pytest.approx(np.median(largest), abs=0.02)
    assert 0.95 < np.mean((total.low < largest) & (largest < total.high)) < 0.985


def test_damage_that_may_just_pass_a_cut_off_keeps_its_upper_end():
    total = summed(Interval.of(0, 0, 1e-9, 0), 3).power_sum(1, 1)
    assert (total.best, total.low, total.high) == (0, 0, pytest.approx(3e-9))
