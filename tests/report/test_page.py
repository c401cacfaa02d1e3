"""What a report says, and what becomes of its files."""

import json
import re
import shutil
from copy import deepcopy
from types import SimpleNamespace

import pytest

import vsense
from tests.expected import may_warn
from tests.report.cases import figures_of, logged_project, text_of, two_masses, write_project
from vsense.report import page
from vsense.report.overview import overview
from vsense.report.stored import read_stored
from vsense.report.wording import number


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("finished"), two_masses())
    vsense.run(folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "project")


def answers(folder):
    """The first screen's answers and its steps, without drawing a figure."""
    stored = read_stored(vsense.load_project(folder), vsense.Results(folder / "results"))
    screen = overview(stored)
    texts = [" ".join([a.headline, *a.points, *a.more]) for a in screen.answers]
    names = ("size", "place", "certainty", "change")
    return SimpleNamespace(**dict(zip(names, texts, strict=True)), steps=" ".join(screen.steps))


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
    total = results.summary["channels"]["tip"]
    assert text.index(f"{total['verdict']['grade']}, expected error") < text.index("How large")
    assert f"{number(total['intervals']['peak']['best'])} (−" in text
    assert figures_of(results) == {
        *("structure", "errors", "estimate-simulated-tip"),
        *("sensors-simulated", "whiteness-simulated", "loads-simulated"),
    }


@pytest.mark.parametrize(
    ("scores", "verdict", "reason"),
    [
        ({}, "Sound", "interval holds 95%"),
        ({"nrmse": 0.3}, "Use it only with care", "is large: 30%"),
        ({"nrmse": 0.8}, "Do not use", "is very large: 80%"),
        ({"coverage": 0.6}, "Use it only with care", "too narrow for tip"),
        ({"amplitude_ratio": 0.85}, "Use it only with care", "15% too low"),
        ({"rms": 5, "mean": 4, "rmse": 0.9}, "Use it only with care", "30% of the vibration"),
        ({"independent": False}, "Unconfirmed", "not independent"),
    ],
)
def test_the_verdict_follows_the_scores(folder, scores, verdict, reason):
    def change(summary):
        record = summary["records"]["simulated"]
        record["channels"]["tip"] |= {"nrmse": 0.1, "coverage": 0.95, "amplitude_ratio": 1} | scores
        record["optimality"]["grade"], record["warnings"] = "optimal", []
        summary["warnings"] = []

    edit_summary(folder, change)
    found = answers(folder)
    assert found.certainty.startswith(verdict) and reason in found.certainty
    assert (found.steps == "") == (verdict == "Sound")
    assert ("(not independent)" in found.certainty) == ("independent" in scores)


def test_the_largest_peak_is_found_across_units_signs_and_records(tmp_path):
    virtual = {
        name: {"at": at, "quantity": "displacement", "unit": unit}
        for name, at, unit in (("low", "1", "cm"), ("tip", "2", "mm"))
    }
    vsense.run(
        write_project(tmp_path, two_masses(virtual=virtual)), stages=("identify", "estimate")
    )

    def change(summary):
        summary["records"]["storm"] = storm = deepcopy(summary["records"]["simulated"])
        storm["channels"]["low"]["min"], storm["channels"]["tip"]["max"] = -90, 800

    edit_summary(tmp_path, change)
    found = answers(tmp_path)
    assert found.size.startswith("Up to 90.0\xa0cm") and "reached −90.0" in found.size
    assert found.place.startswith("low, at 1") and "in record “storm”" in found.place


@pytest.mark.parametrize(
    ("grade", "dropped", "headline"),
    [
        ("optimal", {}, "No new fault"),
        ("mistuned", {}, "The model fits the latest records worse"),
        ("optimal", {"a1": "constant"}, "A channel has failed"),
    ],
)
def test_the_latest_records_by_date_are_compared_with_the_rest(folder, grade, dropped, headline):
    assert answers(folder).change.startswith("Too few records")

    def change(summary):
        first = summary["records"].pop("simulated")
        for day in range(8, 0, -1):
            summary["records"][f"r{day}"] = record = deepcopy(first)
            record["start"], late = f"2024-03-0{day}T00:00:00", day > 6
            record["optimality"]["grade"] = grade if late else "optimal"
            record["dropped"] = dropped if late else {}
            record["channels"]["tip"]["rms"] = 3 if late else 2

    edit_summary(folder, change)
    found = answers(folder).change
    assert found.startswith(headline) and "latest 2 records it is 50% higher" in found


def test_mistuning_weighs_less_where_references_confirm_the_estimates(folder):
    def record(summary):
        return summary["records"]["simulated"]

    scores = {"nrmse": 0.1, "coverage": 0.95, "amplitude_ratio": 1}
    edit_summary(folder, lambda summary: record(summary)["channels"]["tip"].update(scores))
    edit_summary(folder, lambda summary: record(summary)["optimality"].update(grade="mistuned"))
    assert re.search("with remarks .* The filter is mistuned", answers(folder).certainty)
    edit_summary(folder, lambda summary: record(summary)["channels"]["tip"].update(nrmse=None))
    assert answers(folder).certainty.startswith("Unconfirmed")


@may_warn("time skips", "No sensor has a value")
def test_without_references_accuracy_comes_from_the_band_and_then_from_validation(tmp_path):
    folder = logged_project(tmp_path, 1, drop=["tip"])
    vsense.run(folder, stages=("identify", "estimate"))
    found = answers(folder)
    assert "by the model's own interval" in found.certainty
    assert not found.certainty.startswith("Sound") and "vsense validate" in found.steps

    record = folder / "hour0.csv"
    fit = vsense.load_project(folder).virtual_sensor.fit(record)
    text = text_of(SimpleNamespace(report=fit.report(record, tmp_path / "fit.html")))
    assert "fit.validate" in text and not re.search(r"“vsense |summary\.json", text)

    vsense.validate(folder)
    vsense.compare(folder, estimators=["likelihood"])
    assert "by validation" in answers(folder).certainty

    record.write_text("".join(record.read_text().splitlines(keepends=True)[:-50]))
    text = text_of(vsense.run(folder))
    assert text.count("Stale: it differs from these results in hour0.csv") == 2
    assert "by validation" not in text and "simulated" not in text


@pytest.mark.parametrize("fate", ["gone", "changed"])
def test_the_page_is_the_same_whatever_becomes_of_the_record(folder, fate):
    record, results = folder / "records" / "simulated.nc", vsense.Results(folder / "results")
    before = results.report.read_bytes()
    record.unlink() if fate == "gone" else record.write_bytes(record.read_bytes() + b"\0")
    assert vsense.run(folder, stages="report").report.read_bytes() == before


def test_what_the_results_lack_is_named_and_only_the_report_s_own_figures_go(folder):
    for kind in ("references", "spectra"):
        shutil.rmtree(folder / "results" / kind)
    (folder / "results" / "figures" / "mine.png").write_bytes(b"kept")
    results = vsense.run(folder, stages="report")
    assert text_of(results).count("are not shown, because these results lack them") == 2
    assert "sensors-simulated" not in figures_of(results)
    assert {"mine", "estimate-simulated-tip"} <= figures_of(results)
    assert "lack them" not in text_of(vsense.run(folder))


def test_loads_that_are_gone_are_not_left_out_in_silence(folder):
    shutil.rmtree(folder / "results" / "loads")
    assert "its stored results are gone" in text_of(vsense.run(folder, stages="report"))


def test_a_changed_project_and_foreign_estimates_are_not_passed_off(folder):
    write_project(folder, two_masses(virtual={"other": {"at": "1", "quantity": "velocity"}}))
    edit_summary(folder, lambda s: s["records"]["simulated"]["channels"]["tip"].update(rms=1.0))
    text = text_of(vsense.run(folder, stages="report"))
    assert "out of date: the project file has changed in [virtual]" in text
    assert "from another run than the summary" in text and "Velocity" not in text


def test_a_failed_write_leaves_the_earlier_report_whole(folder, monkeypatch):
    def full_disk(*_):
        raise vsense.InputError("the disk is full")

    shutil.rmtree(folder / "results" / "spectra")
    before = files_of(folder)
    monkeypatch.setattr(page, "_template", full_disk)
    with pytest.raises(vsense.InputError, match="full"):
        vsense.run(folder, stages="report")
    assert files_of(folder) == before


def test_an_estimator_without_a_band_on_a_state_space_model(tmp_path):
    tables = {
        "model": {"kind": "state-space", "A": [[0.76]], "C": [[2]], "sample_rate": 1},
        "sensors": {"y": {"at": "y1"}},
        "virtual": {"x": {"at": "x1"}},
        "estimator": {"name": "mehra"},
        "simulation": {"samples": 2000, "noise_sd": {"y": 1}},
    }
    text = text_of(vsense.run(write_project(tmp_path, tables)))
    assert "No interval is drawn: the estimator “mehra”" in text
    assert "0.7600" in text and "In 95% interval" not in text


def test_a_project_without_virtual_channels(tmp_path):
    results = vsense.run(write_project(tmp_path, two_masses(virtual=None)), csv=True)
    assert "no virtual channel" in text_of(results, first_screen=True)
    assert "sensors-simulated" in figures_of(results)


@may_warn("time skips", "No sensor has a value")
def test_dated_records_have_trends_and_failed_ones_are_listed(tmp_path):
    folder = logged_project(tmp_path, 4, fatigue={"exponent": 4})
    (folder / "broken.csv").write_text("time,a1\n0,1\n")
    with pytest.raises(vsense.RecordsFailed):
        vsense.run(folder)
    results = vsense.Results(folder / "results")
    assert "1 record failed (broken)" in text_of(results, first_screen=True)
    assert "2024-03-01 12:00 to 2024-03-01 15:00" in text_of(results, first_screen=True)
    assert str(tmp_path) not in text_of(results)
    assert {f"trend-{name}" for name in ("statistics", "fatigue", "loads")} <= figures_of(results)
    assert sum(name.startswith("estimate") for name in figures_of(results)) <= 3
