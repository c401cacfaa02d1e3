"""Projects drafted from the user's own files."""

import tomllib

import numpy as np
import pytest

import vsense
from tests.expected import may_warn
from tests.simulation.test_histories import IN_G, write_quake
from vsense.cli import main

STIFFNESS = 400 * np.array([[2.0, -1.0], [-1.0, 1.0]])


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("job_K.txt", STIFFNESS)
    np.savetxt("job_M.txt", np.eye(2))
    return tmp_path


def write_record(path, headings):
    values = np.random.default_rng(0).standard_normal((600, len(headings)))
    table = np.c_[np.arange(600) / 25, values]
    path.parent.mkdir(exist_ok=True)
    header = ",".join(["time [s]", *headings])
    np.savetxt(path, table, "%.5f", ",", header=header, comments="", encoding="utf-8")


def tables_of(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


@may_warn("gives no damping")
def test_a_draft_needs_only_its_places_and_says_so(files, capsys):
    for name in "ab":
        write_record(files / "day [1]" / f"{name}.csv", ["Roof Z [g]", "jack [kN]", "air [degC]"])
    records = ["day [1]/a.csv", "day [1]/b.csv"]
    with pytest.raises(SystemExit) as stop:
        main(["init", "p", "--model", "job_K.txt", "job_M.txt", "--records", *records])
    left = "at (the place in the model): [sensors] Roof_Z; [inputs] jack; [virtual] wanted"
    assert stop.value.code == 0 and left in capsys.readouterr().out
    with pytest.raises(vsense.InputError) as error:
        vsense.run("p")
    assert str(error.value).splitlines()[1:] == [f"  {left}"]

    path = files / "p" / "project.toml"
    path.write_text(path.read_text("utf-8").replace('at = "?"', 'at = "2"'), "utf-8")
    write_record(files / "day [1]" / "later.csv", ["Roof Z [g]", "jack [kN]"])
    project = vsense.load_project(path)
    assert list(project.records()) == ["a", "b", "later"]
    hertz = np.sqrt(np.linalg.eigvalsh(STIFFNESS)) / (2 * np.pi)
    assert project.structure.frequencies == pytest.approx(hertz)
    assert vsense.estimate(path, "day [1]/a.csv")["wanted"].size == 600


def test_quantities_come_from_units_and_names_stay_text(files):
    expected = {
        "a [m/s²]": "acceleration",
        "v [mm/s]": "velocity",
        "wanted [mm]": "displacement",
        "Dehnung ä [µm/m]": "strain",
        "x = {y} \\ # ' [MPa]": "stress",
        "torque [Nm]": "?",
        "plain": "?",
    }
    write_record(files / "r.csv", [*expected, "humidity [%]", "bridge [mV/V]"])
    sensors = tables_of(vsense.init("p", records="r.csv"))["sensors"]
    assert [entry["quantity"] for entry in sensors.values()] == list(expected.values())
    with vsense.read_record("r.csv") as record:
        assert [entry.get("column", name) for name, entry in sensors.items()] == list(record)[:7]
    assert "wanted" not in sensors and sensors["plain"]["unit"] == "?"


def test_one_file_of_both_matrices_or_of_modes(files):
    np.savez("both.npz", K=STIFFNESS, M=np.eye(2))
    (files / "modes.csv").write_text("mode,frequency,mid,top\n1,1.5,0.5,0.9\n2,4,0.8,-0.5\n")
    assert tables_of(vsense.init("a", model="both.npz"))["model"]["mass"] == "../both.npz"
    (files / "dofs.txt").write_text("deck\nroof\n")
    assert '"deck", "roof"' in vsense.init("c", model=["dofs.txt", "both.npz"]).read_text("utf-8")
    assert tables_of(vsense.init("b", model="modes.csv"))["model"]["kind"] == "modes"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"records": "none*.csv"}, "no such record"),
        ({"model": "job_K.txt"}, "give a mass and a stiffness"),
        ({"model": "job_K.txt", "example": "chain"}, "either an example"),
    ],
)
def test_files_that_make_no_project_write_nothing(files, given, cause):
    with pytest.raises(vsense.InputError, match=cause):
        vsense.init("p", **given)
    assert not (files / "p").exists()


def test_the_towers_raw_files_lack_a_rate_and_units(shared, tmp_path):
    tower = shared / "tower"
    path = vsense.init(tmp_path, model=sorted(tower.glob("model/*")), records=tower / "records")
    tables = tables_of(path)
    assert [tables["model"][key][-5] for key in ("mass", "stiffness", "damping")] == list("MKC")
    assert [entry["column"] for entry in tables["sensors"].values()] == list(range(1, 9))
    with pytest.raises(vsense.InputError, match=r"(?s)sample_rate .*at .*quantity .*unit "):
        vsense.check(path)


@may_warn("state no direction")
def test_a_peer_file_becomes_the_ground_motion_of_a_simulation(files):
    write_quake(files, IN_G)
    path = vsense.init("quake", model=["job_M.txt", "job_K.txt"], records="quake.AT2")
    text = path.read_text(encoding="utf-8").replace('at = "?"', 'at = "2"')
    path.write_text(text.replace("[model]", "[model]\ndamping = { modal = 0.05 }"), "utf-8")
    np.testing.assert_allclose(vsense.simulate(path)["ground"], IN_G, atol=1e-7)
