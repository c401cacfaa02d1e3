"""What a report says, and what becomes of its files."""

import json
import shutil

import pytest

import vsense
from tests.report.cases import figures_of, logged_project, run, text_of, two_masses, write_project
from vsense.report import page
from vsense.report.overview import overview
from vsense.report.stored import read_stored


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("finished"), two_masses())
    run(folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "project")


def answers(folder):
    """The first screen's four answers, without drawing a figure."""
    stored = read_stored(vsense.load_project(folder), vsense.Results(folder / "results"))
    return [" ".join([answer.headline, *answer.points]) for answer in overview(stored).answers]


def edit_summary(folder, change):
    path = folder / "results" / "summary.json"
    summary = json.loads(path.read_text(encoding="utf-8"))
    change(summary)
    path.write_text(json.dumps(summary), encoding="utf-8")


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_first_screen_gives_the_stored_score_and_says_simulated(finished):
    results = vsense.Results(finished / "results")
    nrmse = results.summary["records"]["simulated"]["channels"]["tip"]["nrmse"]
    text = text_of(results, first_screen=True)
    assert f"Error {nrmse:.{int(nrmse < 0.0995)}%}, against references" in text
    assert "The record is simulated" in text
    assert figures_of(results) == {
        *("structure", "errors", "estimate-simulated-tip"),
        *("sensors-simulated", "whiteness-simulated", "loads-simulated"),
    }


@pytest.mark.parametrize(
    ("scores", "verdict", "reason"),
    [
        ({}, "Yes", "band holds 95%"),
        ({"nrmse": 0.3}, "Only with care", "is large: 30%"),
        ({"nrmse": 0.8}, "No:", "is very large: 80%"),
        ({"coverage": 0.6}, "Only with care", "too narrow for tip"),
        ({"amplitude_ratio": 0.85}, "Only with care", "15% too low"),
        ({"rms": 5, "mean": 4, "rmse": 0.9}, "Only with care", "30% of the vibration"),
        ({"independent": False}, "Not yet", "not independent"),
    ],
)
def test_the_verdict_follows_the_scores(folder, scores, verdict, reason):
    def change(summary):
        record = summary["records"]["simulated"]
        record["channels"]["tip"] |= {"nrmse": 0.1, "coverage": 0.95, "amplitude_ratio": 1} | scores
        record["optimality"]["grade"], record["warnings"] = "optimal", []
        summary["warnings"] = []

    edit_summary(folder, change)
    _, accuracy, trust, fixes = answers(folder)
    assert trust.startswith(verdict) and reason in trust
    assert fixes.startswith("Nothing") == (verdict == "Yes")
    assert ("not independent" in accuracy) == ("independent" in scores)


def test_mistuning_weighs_less_where_references_confirm_the_estimates(folder):
    def record(summary):
        return summary["records"]["simulated"]

    scores = {"nrmse": 0.1, "coverage": 0.95, "amplitude_ratio": 1}
    edit_summary(folder, lambda summary: record(summary)["channels"]["tip"].update(scores))
    edit_summary(folder, lambda summary: record(summary)["optimality"].update(grade="mistuned"))
    assert "with remarks The filter is mistuned" in answers(folder)[2]
    edit_summary(folder, lambda summary: record(summary)["channels"]["tip"].update(nrmse=None))
    assert answers(folder)[2].startswith("Not yet")


def test_without_references_accuracy_comes_from_the_band_and_then_from_validation(tmp_path):
    folder = logged_project(tmp_path, 1, drop=["tip"])
    run(folder, stages=("identify", "estimate"))
    _, accuracy, trust, fixes = answers(folder)
    assert "by the model's own band" in accuracy
    assert not trust.startswith("Yes") and "vsense validate" in fixes

    vsense.validate(folder)
    vsense.compare(folder, estimators=["likelihood"])
    assert "by validation" in answers(folder)[1]

    record = folder / "hour0.csv"
    record.write_text("".join(record.read_text().splitlines(keepends=True)[:-50]))
    text = text_of(run(folder))
    assert text.count("Stale: it differs from these results in hour0.csv") == 2
    assert "by validation" not in text and "simulated" not in text


@pytest.mark.parametrize("fate", ["is gone", "has changed"])
def test_a_record_that_is_not_the_same_is_not_drawn(folder, fate):
    record = folder / "records" / "simulated.nc"
    record.unlink() if fate == "is gone" else record.write_bytes(record.read_bytes() + b"\0")
    (folder / "results" / "figures" / "mine.png").write_bytes(b"kept")
    results = run(folder, stages="report")
    assert text_of(results).count(f"not drawn, because the record's file simulated.nc {fate}") == 2
    assert "sensors-simulated" not in figures_of(results)
    assert {"mine", "estimate-simulated-tip"} <= figures_of(results)


def test_a_changed_project_and_foreign_estimates_are_not_passed_off(folder):
    write_project(folder, two_masses(virtual={"other": {"at": "1", "quantity": "velocity"}}))
    edit_summary(folder, lambda s: s["records"]["simulated"]["channels"]["tip"].update(rms=1.0))
    text = text_of(run(folder, stages="report"))
    assert "out of date: the project file has changed in [virtual]" in text
    assert "from another run than the summary" in text and "Velocity" not in text


def test_a_failed_write_leaves_the_earlier_report_whole(folder, monkeypatch):
    def full_disk(*_):
        raise vsense.InputError("the disk is full")

    (folder / "records" / "simulated.nc").unlink()
    before = files_of(folder)
    monkeypatch.setattr(page, "_template", full_disk)
    with pytest.raises(vsense.InputError, match="full"):
        run(folder, stages="report")
    assert files_of(folder) == before


def test_an_estimator_without_a_band_on_a_state_space_model(tmp_path):
    tables = {
        "model": {"kind": "state-space", "A": [[0.76]], "C": [[2]], "sample_rate": 1},
        "sensors": {"y": {"at": "y1"}},
        "virtual": {"x": {"at": "x1"}},
        "estimator": {"name": "mehra"},
        "simulation": {"samples": 2000, "noise_sd": {"y": 1}},
    }
    text = text_of(run(write_project(tmp_path, tables)))
    assert "No band is drawn: the estimator “mehra”" in text
    assert "0.7600" in text and "In 95% band" not in text


def test_a_project_without_virtual_channels(tmp_path):
    results = run(write_project(tmp_path, two_masses(virtual=None)), csv=True)
    assert "no virtual channel" in text_of(results, first_screen=True)
    assert "sensors-simulated" in figures_of(results)


def test_dated_records_have_trends_and_failed_ones_are_listed(tmp_path):
    folder = logged_project(tmp_path, 4, fatigue={"exponent": 4})
    (folder / "broken.csv").write_text("time,a1\n0,1\n")
    with pytest.raises(vsense.RecordsFailed):
        run(folder)
    results = vsense.Results(folder / "results")
    assert "1 record failed (broken)" in text_of(results, first_screen=True)
    assert "2024-03-01 12:00 to 2024-03-01 15:00" in text_of(results, first_screen=True)
    assert str(tmp_path) not in text_of(results)
    assert {f"trend-{name}" for name in ("statistics", "fatigue", "loads")} <= figures_of(results)
    assert sum(name.startswith("estimate") for name in figures_of(results)) <= 3
