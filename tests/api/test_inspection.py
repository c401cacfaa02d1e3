import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import vsense
from vsense.cli import main

MASS, STIFFNESS = np.diag([1000.0, 1000.0]), np.array([[7e5, -3e5], [-3e5, 3e5]])
HERTZ = np.sqrt(500 + np.array([-1, 1]) * np.sqrt(130_000)) / (2 * np.pi)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("M.csv", MASS, delimiter=",")
    np.savetxt("K.csv", STIFFNESS, delimiter=",")
    scipy.io.savemat("both.mat", {"M": MASS, "K": STIFFNESS})
    (tmp_path / "modes.csv").write_text(
        f"mode,1,2\nfrequency,{HERTZ[0]},{HERTZ[1]}\n1,0.5,1\n2,1,-0.5\n"
    )
    rows = [f"2024-03-01T12:00:0{n / 50:.2f}Z,{n % 7 - 9 * (n == 3)}\n" for n in np.r_[:40, 50:100]]
    (tmp_path / "roof.csv").write_text("time,[b]a[/b] [g]\n" + "".join(rows))


def printed(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["inspect", *arguments])
    assert not stop.value.code
    return capsys.readouterr().out


def test_a_record_shows_its_channels_rate_start_and_gaps(capsys):
    record = json.loads(printed(capsys, "roof.csv", "--json"))["record"]
    (axis,), (channel,) = record["axes"], record["channels"]
    assert (axis["sample_rate"], axis["start"]) == (50, "2024-03-01T12:00:00.000000Z")
    assert axis["gaps"] == [{"at": 0.8, "samples": 10}]
    assert (channel["unit"], channel["first"], channel["peak_at"]) == ("g", [0, 1, 2, -6], 3)
    text = printed(capsys, "roof.csv")
    assert all(part in text for part in ("50 Hz", "10 at 0.8 s", "[b]a[/b]", "0, 1, 2, -6"))
    assert "no time" in printed(capsys, "roof.csv", "--key", "time=false")


@pytest.mark.parametrize("names", ["M.csv K.csv", "K.csv M.csv", "both.mat", "modes.csv"])
def test_a_model_shows_its_size_and_frequencies(names, capsys):
    model = vsense.inspect(*names.split()).model
    assert (model.size, model.frequencies) == (2, pytest.approx(HERTZ))
    assert f"{HERTZ[0]:.6g}" in printed(capsys, *names.split())


def test_one_matrix_has_a_size_and_can_be_read_as_a_record():
    model = vsense.inspect("K.csv").model
    assert (model.size, model.entries, model.frequencies) == (2, 4, [])
    assert len(vsense.inspect("K.csv", kind="record").record.channels) == 2


def test_files_of_untimed_channels_are_not_taken_for_matrices():
    for name, table in zip("ab", np.random.default_rng(0).normal(size=(2, 100, 3)), strict=True):
        np.savetxt(f"{name}.txt", table)
    assert len(vsense.inspect("a.txt").record.channels) == 3
    assert len(vsense.inspect("a.txt", "b.txt").record.channels) == 6


def test_an_archive_is_a_model_or_a_record_by_its_content():
    np.savez("both.npz", M=MASS, K=STIFFNESS)
    np.savez("record.npz", time=np.arange(9.0), a1=np.ones(9), m2=np.ones(9))
    assert vsense.inspect("both.npz").model.frequencies == pytest.approx(HERTZ)
    assert vsense.inspect("record.npz").model is None


def test_lists_of_entries_keep_their_labels():
    Path("M").write_text("7,1,7,1,1.0\n8,1,8,1,0\n")
    Path("K").write_text(f"7,1,7,1,{(6 * np.pi) ** 2}\n8,1,8,1,1\n")
    assert vsense.inspect("M", "K").model.frequencies == pytest.approx([3])
    alone = vsense.inspect("K").model
    assert (alone.labels, alone.frequencies) == (["7.1", "8.1"], [])


def test_a_stated_frequency_does_not_make_a_record_a_table_of_modes():
    Path("modes").write_text("mode,frequency,roof\n1,2.5,0.1\n2,1.5,0.2\n")
    rows = "".join(f"{n / 50},{n % 7}\n" for n in range(100))
    Path("record").write_text(f"Frequency,50\ntime,a\n{rows}")
    assert vsense.inspect("modes").model.frequencies == pytest.approx([1.5, 2.5])
    assert vsense.inspect("record").model is None
