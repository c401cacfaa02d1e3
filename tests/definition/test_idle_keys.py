"""Nothing in a project file is ignored without a word."""

from pathlib import Path

import pytest

import vsense
from tests.chain_case import Chain
from vsense.api.preparing import prepare_sensor
from vsense.project.project import project_from_table

GROUND = {"quantity": "ground-acceleration"}
CHAIN = Chain()


@pytest.mark.parametrize("table", ["inputs", "loads"])
@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"ag": GROUND | {"at": "1"}}, "ag: `at` is '1'"),
        ({"ag": GROUND | {"at": ["ground", "cellar"]}}, "ag: `at` is 'cellar'"),
        ({"ag": GROUND | {"at": "ux", "direction": "uy"}}, "ux and uy"),
        ({"ag": GROUND | {"direction": "north"}}, "cannot move along 'north'"),
        ({"x": GROUND | {"direction": "ux"}, "y": GROUND | {"direction": "uy"}}, "one only"),
    ],
)
def test_the_ground_has_no_place_and_one_direction(table, entries, message):
    with pytest.raises(vsense.InputError, match=message):
        CHAIN.project(**{table: entries}).setup()


@pytest.mark.parametrize("at", ["ground", "ux"])
def test_the_ground_may_be_named(at):
    (channel,) = CHAIN.project(inputs={"ag": GROUND | {"at": at}}).setup().inputs
    assert channel.quantity == "ground-acceleration"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"fatigue": {"channels": []}}, "channels"),
        ({"fatigue": {"exponent": True}}, "exponent: should be a number"),
        ({"records": {"sample_rate": True}}, "sample_rate: should be a number"),
        ({"simulation": {"loads": {"quake": {"direction": "ux"}}}}, "`direction` needs"),
    ],
)
def test_a_value_with_two_readings_is_refused(tables, message):
    with pytest.raises(vsense.InputError, match=message):
        CHAIN.project(**tables)


@pytest.mark.parametrize(
    ("fatigue", "message"),
    [
        ({"youngs_modulus": 210e9}, "youngs_modulus has no effect"),
        ({"curve": {"m": 3, "detail_category": 90}}, "gives no damage"),
    ],
)
def test_an_idle_fatigue_key_is_named(fatigue, message):
    assert message in prepare_sensor(CHAIN.project(fatigue=fatigue), []).warnings[-1]


def test_a_repeated_place_and_a_unit_for_no_time_are_named():
    tables = {"loads": {"w": {"at": ["1", "1"]}}, "records": {"time": False, "time_unit": "ms"}}
    *_, unit, place = prepare_sensor(CHAIN.project(**tables), []).warnings
    assert "time_unit has no effect" in unit and "more than once" in place


def test_idle_keys_of_a_state_space_model_and_a_signal_are_named():
    model = {"kind": "state-space", "A": [[0.5]], "C": [[1.0]]}
    table = {"model": model, "sensors": {"y": {"at": "y1", "quantity": "velocity"}}}
    (warning,) = prepare_sensor(project_from_table(table, Path("project.toml")), []).warnings
    assert "`quantity` has no effect on 'y'" in warning
    with pytest.warns(vsense.VsenseWarning, match="`damping` has no effect"):
        CHAIN.project(simulation={"inputs": {"f3": {"damping": 0.2}}})


@pytest.mark.parametrize(
    "line",
    [f"format = {'1' * 4401}", f"title = 0x{'f' * 5000}", f"[model]\nmasses = [{'9' * 400}]"],
    ids=["decimal", "hexadecimal", "in a list"],
)
def test_a_long_integer_is_the_files_fault(tmp_path, line):
    (tmp_path / "project.toml").write_text(line)
    with pytest.raises(vsense.InputError, match=r"project\.toml: .*too many digits"):
        vsense.load_project(tmp_path)
