import json
import subprocess
import sys

import numpy as np
import pytest
import tomli_w

import vsense
from tests.chain_case import SPRINGS, Chain
from tests.expected import may_warn

FREQUENCIES = [1.9297, 5.6180, 8.6824, 14.4938, 15.8462, 17.0114]


def written(folder, **table):
    (folder / "project.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    return folder


def free_pair(folder):
    """Two unit masses and a spring of 2 π², with a mode at 1 Hz."""
    np.savetxt(folder / "m.txt", np.eye(2))
    np.savetxt(folder / "k.txt", 2 * np.pi**2 * np.array([[1, -1], [-1, 1]]))
    return {"kind": "matrices", "mass": "m.txt", "stiffness": "k.txt", "damping": {"modal": 0.02}}


def test_a_model_alone_is_enough(chain, tmp_path, cli):
    status, output, errors = cli("check", written(tmp_path, model=chain.table()["model"]), "--json")
    content = json.loads(output)
    assert (status, errors) == (0, "")
    assert content["frequencies_hz"] == pytest.approx(FREQUENCIES, abs=5e-5)
    assert [mode["damping"] for mode in content["modes"]] == pytest.approx([0.02] * 6)


@may_warn("rigid-body mode", "There is nothing to estimate")
def test_rigid_body_modes_are_zeros_and_an_error_where_a_channel_follows_them(tmp_path, cli):
    tables = {
        "model": free_pair(tmp_path),
        "sensors": {"a": {"at": "1", "quantity": "acceleration"}},
    }
    content = vsense.check(written(tmp_path, **tables))
    assert content["frequencies_hz"] == [0, pytest.approx(1)]
    assert "[model] fixed" in content["warnings"][0] and content["errors"] == []
    virtual = {"d": {"at": "2", "quantity": "displacement"}}
    status, output, errors = cli("check", written(tmp_path, virtual=virtual, **tables))
    assert status == 2 and "rigid body" in output and "'d' follows" in errors


@may_warn("gives no damping", "There is nothing to estimate")
def test_a_mode_with_a_node_at_the_only_sensor_is_not_observable(tmp_path):
    """The second mode of four equal masses, at ω² = k / m, has the shape (1, 1, 0, -1)."""
    model = {"kind": "chain", "masses": [1] * 4, "stiffnesses": [400] * 4}
    sensors = {"a3": {"at": "3", "quantity": "acceleration"}}
    modes = vsense.check(written(tmp_path, model=model, sensors=sensors))["modes"]
    assert modes[1]["frequency_hz"] == pytest.approx(20 / (2 * np.pi))
    assert [mode["ideal_nrmse"] > 0.8 for mode in modes] == [False, True, False, False]


@may_warn("The static part of .* is not observable")
def test_each_record_is_read_and_nothing_is_written(chain, record, tmp_path, cli):
    faulty = record.assign(a1=0 * record.a1, a3=record.a3.where(np.arange(6000) // 40 != 9))
    stiff = Chain(springs=tuple(np.multiply(SPRINGS, 1.2))).record(1, 6000)
    records = {"faulty": faulty, "good": record, "short": record.isel(time=slice(50))}
    chain.write(tmp_path, records | {"stiff": stiff, "turned": record.assign(a5=-record.a5)})
    before = set(tmp_path.rglob("*"))
    found = vsense.check(tmp_path)
    good, faults = found["records"]["good"], found["records"]["faulty"]
    assert (good["sample_rate"], good["samples"], good["warnings"]) == (pytest.approx(50), 6000, [])
    assert list(faults["dropped"]) == ["a1"] and faults["channels"]["a3"]["missing"] == 40
    status, output, errors = cli("check", tmp_path)
    assert status == 2 and "short.nc: the record is too short" in errors and "turned" in output
    assert "stiff: The model's frequencies miss" in errors and "turned: Sensor 'a5'" in errors
    assert set(tmp_path.rglob("*")) == before


@may_warn("The static part of .* is not observable")
def test_a_simulated_project_is_checked_in_memory(tmp_path):
    vsense.init(tmp_path, "chain")
    before = set(tmp_path.iterdir())
    (record,) = vsense.check(tmp_path)["records"].values()
    assert (record["samples"], record["warnings"]) == (10_000, [])
    assert set(tmp_path.iterdir()) == before


@may_warn("The static part of .* is not observable")
def test_a_stored_calibration_is_used(chain, tmp_path):
    stiff = Chain(springs=tuple(np.multiply(SPRINGS, 1.2))).record(1, 3000)
    tables = {"calibration": {"fit": ["frequencies"]}, "estimator": {"name": "fixed"}}
    chain.write(tmp_path, {"one": stiff}, **tables)
    before = vsense.check(tmp_path)
    vsense.run(tmp_path, stages=["identify"])
    after = vsense.check(tmp_path)
    assert (before["calibrated"], after["calibrated"]) == (False, True)
    assert before["records"]["one"]["warnings"] == after["records"]["one"]["warnings"] == []


@may_warn("rigid-body mode", "gives no damping")
def test_an_export_gives_the_frequencies_that_nastran_prints(shared, tmp_path):
    punch = (shared / "exports" / "nastran-dmig" / "test_case.pch1").as_posix()
    model = {"kind": "matrices", "mass": f"{punch}:MAAX", "stiffness": f"{punch}:KAAX"}
    found = vsense.check(written(tmp_path, model=model))["frequencies_hz"]
    assert found[:4] == pytest.approx([0, 0, 21.14057, 21.35569], abs=1e-5)


def test_the_commands_are_listed_without_a_numerical_library():
    code = "import sys, vsense.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
