"""The slips of a first project: each message names the key, the cause and the cure."""

import json
import re

import pytest

import vsense
from tests.cli.test_command_line import NUMBERS, status
from vsense.cli.output import print_table

PROJECT = """
title = "“Süd” \\\\ 1"
[model]
kind = "chain"
masses = [1, 1]
stiffnesses = [1000, 1000]
damping = { modal = 0.02 }
[records]
files = ["records/*"]
sample_rate = 50
band = [0.5, 15]
[calibration]
fit = []
[sensors]
a1 = { at = "1", quantity = "acceleration" }
a2 = { at = "2", quantity = "acceleration", scale = 1.0 }
[virtual]
d2 = { at = "2", quantity = "displacement", unit = "mm" }
"""


@pytest.fixture
def project(tmp_path):
    path = tmp_path / "project.toml"
    path.write_text(PROJECT + "[simulation]\nsamples = 1000", encoding="utf-8")
    (tmp_path / "records").mkdir()
    vsense.simulate(path).to_netcdf(tmp_path / "records/a.nc")
    path.write_text(PROJECT, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("= 50", '= "50 Hz"', "records.sample_rate: should be a number"),
        ("[0.5, 15]", "15", "records.band: is 15. Give [low, high]"),
        ("[0.5, 15]", "[0,5, 15]", "records.band: is [0, 5, 15]. Give [low, high]"),
        ("[0.5, 15]", "[15, 0.5]", "records.band: is [15, 0.5]. Give [low, high]"),
        ("[0.5, 15]", "[0.5, 80]", "Nyquist"),
        ('"acceleration"', '"Acceleration"', "'stress', not 'Acceleration'"),
        ("records/*", "records", "write 'records/*'"),
        ("records/*", "records/*.csv", "such as 'a.nc'"),
        ("records/*", "tower/records/*", "Paths start at"),
        ("a2 =", "a1 =", "stands twice"),
        ("1.0", "−1.0", "minus sign"),
        ("1.0", "1,0", "decimal point"),
        ('"mm"', "“mm”", "straight quotes"),
        ("[virtual]", '[loads]\nshaker = "2"\n[virtual]', "loads.shaker: should be a table"),
        ("[virtual]", '[estimator]\nname = "ALS"\n[virtual]', "project.toml: [estimator] name"),
    ],
)
def test_a_slip_is_named_once(project, capsys, right, wrong, message):
    project.write_text(PROJECT.replace(right, wrong), encoding="utf-8")
    assert status("check", project) == 2
    assert capsys.readouterr().err.count(message) == 1


def test_an_accelerometer_on_a_support_is_sent_to_the_inputs(project, capsys):
    (project.parent / "mass.csv").write_text("1,0\n0,1\n")
    (project.parent / "stiffness.csv").write_text("1000,-1000\n-1000,1000\n")
    chain = 'kind = "chain"\nmasses = [1, 1]\nstiffnesses = [1000, 1000]'
    supported = 'kind = "matrices"\nmass = "mass.csv"\nstiffness = "stiffness.csv"\nfixed = ["1"]'
    project.write_text(PROJECT.replace(chain, supported), encoding="utf-8")
    assert status("check", project) == 2
    message = capsys.readouterr().err
    assert "[sensors] a1: the model is fixed at '1'" in message
    assert '[inputs] with quantity = "ground-acceleration"' in message


def test_json_survives_any_encoding_of_the_stream(project, capsys):
    assert status("check", project, "--json") == 0
    assert json.loads(capsys.readouterr().out.encode("ascii"))["title"] == "“Süd” \\ 1"


@pytest.mark.parametrize("columns", [50, 80, 200])
def test_a_narrow_terminal_breaks_no_word_of_a_table(capsys, monkeypatch, columns):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", str(columns))
    headers = ["method", "mean NRMSE", "held-out error", "whiteness", "quantity"]
    row = ["modal expansion", 0.123, 1.23e-5, "mistuned", "acceleration"]
    print_table(headers, [row])
    shown = re.sub(r"\x1b\[[0-9;]*m", "", capsys.readouterr().out)
    assert set(" ".join(map(str, headers + row)).split()) <= set(shown.split())
    assert max(map(len, shown.splitlines())) <= columns


def test_commands_out_of_order_say_what_to_do(project, capsys):
    assert status("estimate", project) == 2
    assert "Run `vsense identify` first" in capsys.readouterr().err
    assert status("run", project, "--out", project) == 2
    assert "Give --out a folder" in capsys.readouterr().err


def test_a_reference_in_the_wrong_unit_is_pointed_out(project, capsys):
    assert status("identify", project) == status("estimate", project) == 0
    assert "Far from" not in capsys.readouterr().out
    project.write_text(PROJECT.replace('"mm"', '"mm", scale = 100'), encoding="utf-8")
    assert status("run", project) == 0
    assert "Far from the reference: d2." in capsys.readouterr().out


@pytest.mark.parametrize("out", ["records", "records/out"])
@pytest.mark.parametrize("stages", [["identify"], NUMBERS])
def test_results_among_the_records_are_not_taken_for_records(project, out, stages):
    project.write_text(PROJECT.replace("records/*", "records/**"), encoding="utf-8")
    vsense.run(project, project.parent / out, stages=stages, csv=True)
    assert list(vsense.load_project(project).records()) == ["a"]
