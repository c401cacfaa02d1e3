"""A report stays small, however much it is made from."""

import json

import numpy as np
import pytest

import vsense
from tests.expected import may_warn
from tests.report.browsing import opened, reading, view
from tests.report.cases import figures_of, text_of, two_masses, write_project
from vsense.report.thinning import telling_rows

MEGABYTE = 1e6


@may_warn("The filter is mistuned")
def test_a_million_samples(tmp_path, request):
    simulation = two_masses()["simulation"] | {"samples": 1_000_000}
    estimator = {"name": "fixed", "forces": 1.0, "R": 0.01}
    results = vsense.run(
        write_project(tmp_path, two_masses(simulation=simulation, estimator=estimator))
    )
    assert "1,000,000" in text_of(results) and "estimate-simulated-tip" in figures_of(results)
    assert results.report.stat().st_size < 5 * MEGABYTE

    plot = opened(request.getfixturevalue("browser"), results.report).locator(".plot").first
    assert "Thinned" in plot.inner_text()
    plot.get_by_label("Largest peak").click()
    assert "Thinned" not in plot.inner_text()
    instant, (value, *_) = reading(plot)
    with results.estimates("simulated") as estimates:
        tip = estimates["tip"].load()
    assert view(plot)[0] < abs(tip).idxmax() < view(plot)[1]
    stored = tip.sel(time=float(instant.removesuffix(" s")), method="nearest")
    assert value == pytest.approx(float(stored), abs=2e-3 * float(tip.max()))


def test_thinning_keeps_each_series_extremes_and_every_sample_of_the_largest_events():
    estimate, reference = np.random.default_rng(0).standard_normal((2, 500_000))
    events = np.arange(3, 500_000, 71_000)
    estimate[events], reference[1234] = 20 + np.arange(len(events)), -50
    rows = telling_rows([estimate, reference], 12_000)
    assert len(rows) <= 12_002 and 1234 in rows
    assert np.isin(np.add.outer(events, np.arange(-400, 400)).clip(0), rows).all()


def test_a_thousand_records(tmp_path):
    """The summary of one record stands for all, each with a warning of its own."""
    folder = write_project(tmp_path, two_masses(fatigue={"exponent": 4}))
    results = vsense.run(folder, stages=("identify", "estimate"))
    summary = results.summary
    for number in range(999):
        warning = f"Something is amiss at {number} s. " * 10
        summary["records"][f"r{number}"] = summary["records"]["simulated"] | {"warnings": [warning]}
        summary["inputs"][f"records/r{number}.nc"] = f"{number:064x}"
    (results.folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    vsense.run(folder, stages="report")
    assert "1,000 records" in text_of(results) and "amiss at 998 s" in text_of(results)
    assert results.report.stat().st_size < 5 * MEGABYTE
