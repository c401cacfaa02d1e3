"""A report stays small, however much it is made from."""

import json

from tests.report.cases import figures_of, run, text_of, two_masses, write_project

MEGABYTE = 1e6


def test_a_million_samples(tmp_path):
    simulation = two_masses()["simulation"] | {"samples": 1_000_000}
    estimator = {"name": "fixed", "forces": 1.0, "R": 0.01}
    results = run(write_project(tmp_path, two_masses(simulation=simulation, estimator=estimator)))
    assert "1,000,000" in text_of(results) and "estimate-simulated-tip" in figures_of(results)
    assert results.report.stat().st_size < 10 * MEGABYTE


def test_a_thousand_records(tmp_path):
    """The summary of one record stands for all, each with a warning of its own."""
    folder = write_project(tmp_path, two_masses(fatigue={"exponent": 4}))
    results = run(folder, stages=("identify", "estimate"))
    summary = results.summary
    for number in range(999):
        warning = f"Something is amiss at {number} s. " * 10
        summary["records"][f"r{number}"] = summary["records"]["simulated"] | {"warnings": [warning]}
        summary["inputs"][f"records/r{number}.nc"] = f"{number:064x}"
    (results.folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    run(folder, stages="report")
    assert "1,000 records" in text_of(results) and "amiss at 998 s" in text_of(results)
    assert results.report.stat().st_size < 10 * MEGABYTE
