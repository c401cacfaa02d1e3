"""The public figures, and the thinning and spectra under them."""

import numpy as np
import pytest
import scipy.signal
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import vsense
from tests.report.cases import two_masses, write_project
from vsense import report
from vsense.report.style import literal, new_figure
from vsense.report.thinning import BINS, thin, thin_band
from vsense.report.wording import number
from vsense.results.identified_file import from_dataset
from vsense.results.spectra import modelled_density, source_density, welch


@pytest.fixture
def axis():
    return new_figure()[1][0]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(1, 200_000), st.integers(0, 100))
def test_thinning_keeps_true_samples_and_the_extremes(length, seed):
    rng = np.random.default_rng(seed)
    time, values = np.arange(length), rng.standard_cauchy(length)
    at, kept = thin(time, values)
    assert len(at) <= 2 * BINS and np.all(np.diff(at) > 0)
    assert np.array_equal(values[at], kept)
    assert (kept.min(), kept.max()) == (values.min(), values.max())
    at, low, high = thin_band(time, values, np.ones(length))
    assert np.all(np.interp(time, at, low) <= values - 1)
    assert np.all(np.interp(time, at, high) >= values + 1)


def test_no_line_crosses_a_pause_or_missing_values():
    time, values = np.r_[0:5000, 9000:14000], np.ones(10_000)
    values[1000:2000] = np.nan
    at, kept = thin(time, values)
    drawn = np.isfinite(kept[1:] + kept[:-1])
    assert np.diff(at)[drawn].max() < 50


def test_an_estimate_brings_its_own_time_name_and_unit(axis):
    values = np.zeros(100_000)
    values[54_321] = 7
    attributes = {"long_name": "a$1$", "units": "m s-2"}
    estimate = xr.DataArray(values, {"time": np.arange(100_000) / 10}, attrs=attributes)
    report.plot_estimate(axis, estimate, estimate * 0 + 1)
    assert [5432.1, 7] in axis.lines[0].get_xydata().tolist()
    assert axis.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(8.96)
    assert (axis.get_xlabel(), axis.get_ylabel()) == ("Time [s]", r"a\$1\$ [m/s²]")


def test_series_of_different_lengths_are_refused(axis):
    with pytest.raises(vsense.InputError, match="`reference` has shape"):
        report.plot_estimate(axis, np.zeros(10), reference=np.zeros(9))


@pytest.mark.parametrize("text", ["$x^$", "a $b$ c", "\\$1 $", "_a", "<&>"])
def test_a_label_is_drawn_as_it_is_written(axis, text):
    def drawn(label, **options):
        figure, (own,) = new_figure(height=0.8, width=1.5)
        own.text(0.1, 0.4, label, **options)
        figure.canvas.draw()
        return bytes(figure.canvas.buffer_rgba())

    assert drawn(literal(text)) == drawn(text, parse_math=False)
    report.plot_trend(axis, [1, 2], {text: [1, 2]})
    assert len(axis.get_legend().get_texts()) == 1


def test_a_density_is_that_of_scipy():
    values = np.random.default_rng(0).normal(size=512)
    hertz, density = welch([values], 50.0)
    lines, expected = scipy.signal.welch(values, 50.0, nperseg=128)
    assert_allclose(hertz[:40], lines[2:42])
    assert_allclose(density[:40, 0], expected[2:42])


def test_dropped_rows_leave_a_tone_where_it_is(axis):
    time = np.sort(np.random.default_rng(0).permutation(20_000)[:19_000]) / 100
    report.plot_spectra(axis, np.sin(2 * np.pi * 5 * time), time=time, unit="mm")
    hertz, density = axis.lines[0].get_data()
    assert hertz[density.argmax()] == pytest.approx(5, rel=0.02)
    assert np.trapezoid(density, hertz) == pytest.approx(0.5, rel=0.05)
    assert axis.get_ylabel() == "PSD [mm²/Hz]"


def test_the_modelled_spectra_of_a_true_model_are_the_measured_ones(tmp_path):
    simulation = two_masses()["simulation"] | {"samples": 30_000}
    tables = two_masses(simulation=simulation, inputs={"f": {"at": "1", "quantity": "force"}})
    results = vsense.run(write_project(tmp_path, tables), stages="identify")
    found = from_dataset(results.identified("simulated"))
    with vsense.read_record(tmp_path / "records" / "simulated.nc") as record:
        hertz, measured = welch([record["a1"].values, record["a2"].values], 25)
        inputs = welch([record["f"].values], 25, cross=True)[1]
    ratios = measured / modelled_density(found, hertz, inputs)
    assert_allclose(ratios[hertz > 1].mean(0), 1, atol=0.05)
    # A white force of 1 N, spread over 12.5 Hz.
    assert_allclose(source_density(found, "push", hertz), 1 / 12.5, rtol=0.05)


def test_the_rainflow_plot_counts_the_cycles_that_reach_each_range(axis):
    report.plot_rainflow(axis, {"a": {"ranges": [1, 3, 5], "counts": [10, 2, 0.5]}})
    assert axis.lines[0].get_xydata().tolist() == [[12.5, 0], [12.5, 2], [2.5, 4], [0.5, 6]]


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0, "0"), (999.6, "1,000"), (-0.012345, "−0.0123"), (5.87e-6, "5.87×10⁻⁶"), (None, "–")],
)
def test_numbers_have_three_digits(value, text):
    assert number(value) == text
