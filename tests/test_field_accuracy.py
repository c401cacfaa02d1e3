"""The quick part of `make accuracy`, and its comparison with the stored figures."""

import numpy as np
import pandas as pd
import pytest

from tests.benchmarks import field_accuracy as net

# The field cases of the README's table, at about ten processor seconds each.
QUICK = ["hotel/project", "overpass/campaign", "rail-bridge/project"]


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("project", QUICK)
def test_a_measured_structure_is_estimated_as_well_as_it_was(project):
    found = net.faults(net.stored_rows([project]), *net.score_projects([project]))
    assert not found, "\n".join(found)


@pytest.mark.usefixtures("shared")
def test_the_projects_with_stored_figures_are_those_that_exist():
    assert sorted(set(net.project_names(net.read_stored()))) == net.present_projects()


def row(**changes):
    keys = {"case": "mast", "project": "project", "record": "storm", "channel": "base"}
    errors = {"nrmse": 0.1, "peak": -0.05, "fatigue": 0.04}
    stated = {"covered": 0.9, "claimed": 1.3, "good": 1.0, "held": 1.0}
    shown = {"modal": 0.3, "floor": 0.05, "seconds": 1.0}
    return pd.DataFrame([keys | errors | stated | shown | changes])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({}, {}),
        ({}, {"nrmse": 0.1005, "covered": 0.897, "peak": -0.051, "fatigue": 0.041}),
        ({}, {"nrmse": 0.05, "claimed": 2.6, "covered": 1.0, "peak": 0.01, "fatigue": -0.01}),
        ({"claimed": 0.3, "covered": 0.4}, {"claimed": 1.1, "covered": 0.95}),
        ({"nrmse": 0.2, "held": 0.0}, {"nrmse": 0.2, "held": 0.0}),
    ],
    ids=["the same", "noise", "smaller errors", "an interval made honest", "known shortfalls"],
)
def test_what_is_no_worse_passes(old, new):
    assert net.faults(row(**old), row(**new), {}) == []


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ({}, {"nrmse": 0.105}, "the error rose from 0.1 to 0.105"),
        ({"nrmse": 0.002}, {"nrmse": 0.0021}, "the error rose from 0.002 to 0.0021"),
        ({}, {"peak": 0.07}, "the peak error rose from -5.0% to +7.0%"),
        ({}, {"fatigue": -0.06}, "the fatigue error rose from +4.0% to -6.0%"),
        ({}, {"covered": 0.87}, "the coverage fell from 90.0% to 87.0%"),
        ({}, {"covered": 1.0, "claimed": 1.8}, "the interval widened"),
        ({}, {"held": 0.0}, "the true peak is no longer inside its interval"),
        ({"nrmse": 0.2, "good": 0.0}, {"nrmse": 0.2}, "it is now called good"),
        ({}, {"nrmse": np.nan}, "the new row has no number for nrmse"),
        ({"covered": np.nan}, {}, "the stored row has no number for covered"),
    ],
)
def test_a_worse_row_is_named_with_its_fault(old, new, fault):
    (found,) = net.faults(row(**old), row(**new), {})
    assert found.startswith(f"mast/project, base in storm: {fault}")


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"nrmse": 0.101}, "all rows: the errors' geometric mean rose by 1.0%"),
        ({"covered": 0.89}, "all rows: the mean coverage fell by 0.010"),
    ],
)
def test_a_loss_that_is_noise_in_one_row_fails_in_all(changes, fault):
    old = pd.concat(row(record=f"storm{number}") for number in range(net.MANY_ROWS))
    assert net.faults(old, pd.concat([old[:1].assign(**changes), old[1:]]), {}) == []
    assert net.faults(old, old.assign(**changes), {}) == [fault]


def test_an_unsteady_row_has_a_wider_tolerance_but_can_fail():
    keys = {"case": "beam-hammer", "record": "impact", "channel": "acc3"}
    assert net.faults(row(**keys), row(**keys, nrmse=0.11), {}) == []
    assert len(net.faults(row(**keys), row(**keys, nrmse=0.12), {})) == 1


@pytest.fixture
def cases(tmp_path, monkeypatch):
    """Two stored cases. Each scores as the table in the returned dict, or raises what is there."""
    scores = {"mast/project": row(), "pier/project": row(case="pier")}
    pd.concat(scores.values())[net.KEYS + net.FIGURES].to_csv(tmp_path / "stored.csv", index=False)

    def score_project(name):
        if isinstance(scores[name], Exception):
            raise scores[name]
        return scores[name]

    monkeypatch.setattr(net, "FIELD", tmp_path)
    monkeypatch.setattr(net, "STORED", tmp_path / "stored.csv")
    monkeypatch.setattr(net, "present_projects", lambda: list(scores))
    monkeypatch.setattr(net, "score_project", score_project)
    return scores


@pytest.mark.parametrize(
    ("name", "scores", "fault"),
    [
        ("pier", row(case="pier", nrmse=0.2), "pier/project, base in storm: the error rose"),
        ("pier", OSError("no model"), "pier/project: failed with OSError: no model"),
        ("pier", None, "pier/project, base in storm: has stored figures, but was not scored"),
        ("pier", row(case="pier", channel="top"), "base in storm: has stored figures, but was not"),
        ("deck", row(case="deck"), "deck/project, base in storm: has no stored figures"),
        ("deck", pd.DataFrame(), "deck/project: failed with ValueError: it has no record"),
    ],
    ids=["worse", "failed", "case gone", "row gone", "new case", "new case without rows"],
)
def test_a_check_fails_with_its_reason_and_stores_nothing(cases, capsys, name, scores, fault):
    assert net.main([]) == 0
    before = net.STORED.read_bytes()
    cases[f"{name}/project"] = scores
    if scores is None:
        del cases[f"{name}/project"]
    assert net.main([]) == 1
    assert fault in capsys.readouterr().out
    assert net.STORED.read_bytes() == before


def test_a_check_without_the_cases_does_not_pass(tmp_path, monkeypatch):
    monkeypatch.setattr(net, "FIELD", tmp_path / "absent")
    assert net.main([]) == 1


def test_storing_one_project_keeps_the_others(cases):
    cases["pier/project"] = row(case="pier", nrmse=0.2)
    assert net.main(["pier/project", "--store"]) == 0
    assert list(net.read_stored()["nrmse"]) == [0.1, 0.2]
    assert net.main([]) == 0


@pytest.mark.parametrize("scores", [OSError("no model"), row(case="pier", covered=np.nan)])
def test_a_failed_project_is_never_stored(cases, scores):
    before = net.STORED.read_bytes()
    cases["pier/project"] = scores
    assert net.main(["--store"]) == 1
    assert net.STORED.read_bytes() == before
