"""Signals that are read from a file, against scipy's solution of the continuous equation."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import vsense
from tests.expected import may_warn
from tests.simulation.test_simulation import GROUND, OMEGA, RATIO, single_mass
from vsense.project.project import project_from_table
from vsense.project.simulating import write_missing_records
from vsense.project.study import experiment_of

TIME = np.arange(1000) / 200
IN_G = 0.3 * np.sin(np.pi * TIME / 5) ** 2 * np.sin(2 * np.pi * 1.2 * TIME)


def write_quake(folder, values):
    header = "PEER NGA STRONG MOTION DATABASE RECORD\nA test\n"
    header += "ACCELERATION TIME SERIES IN UNITS OF G\nNPTS=  1000, DT=   0.005 SEC\n"
    np.savetxt(folder / "quake.AT2", values.reshape(-1, 5), "%15.7E", header=header, comments="")


def shaken(folder, signal=(), is_measured=True, **simulation):
    write_quake(folder, IN_G)
    signal = {"file": "quake.AT2", **dict(signal)}
    table = single_mass(**{"inputs" if is_measured else "loads": {"g": GROUND}})
    table["simulation"] = {"inputs" if is_measured else "loads": {"g": signal}, **simulation}
    return project_from_table(table, folder / "project.toml")


@pytest.mark.parametrize(
    ("is_measured", "keys", "step"), [(True, {}, 1), (False, {"sample_rate": 100}, 2)]
)
def test_an_earthquake_from_a_file_drives_the_model(tmp_path, is_measured, keys, step):
    record = vsense.simulate(shaken(tmp_path, {"scale": 2, "unit": "g"}, is_measured, **keys))
    ground = 2 * 9.80665 * IN_G
    exact = scipy.signal.lsim(([-1], [1, 2 * RATIO * OMEGA, OMEGA**2]), ground, TIME)[1]
    assert_allclose(record["time"], TIME[::step])
    assert_allclose(record["d"], exact[::step], atol=2e-3 * exact.max())
    if is_measured:
        assert_allclose(record["g"], ground, atol=1e-6)


def test_the_signal_is_cut_or_followed_by_rest(tmp_path):
    short, long = (vsense.simulate(shaken(tmp_path, samples=n))["g"].values for n in (500, 1500))
    assert_allclose(long[:500], short)
    assert len(long) == 1500 and not long[1000:].any()


def test_a_changed_file_is_noticed(tmp_path):
    write_missing_records(shaken(tmp_path))
    project = shaken(tmp_path)
    write_quake(tmp_path, -IN_G)
    with pytest.warns(vsense.VsenseWarning, match=r"before quake\.AT2 changed"):
        write_missing_records(project)


@may_warn("time skips")
def test_what_a_file_cannot_do_is_refused(tmp_path):
    with pytest.raises(vsense.InputError, match="`sd` is not for a `file`"):
        shaken(tmp_path, {"sd": 2})
    with pytest.raises(vsense.InputError, match=r"none\.AT2"):
        vsense.simulate(shaken(tmp_path, {"file": "none.AT2"}))
    with pytest.raises(vsense.InputError, match="needs the true noise"):
        experiment_of(shaken(tmp_path), ["likelihood"], "smoothed", None, None)
    (tmp_path / "gap.csv").write_text("time,g\n" + "".join(f"{t},1\n" for t in np.delete(TIME, 99)))
    with pytest.raises(vsense.InputError, match="evenly sampled"):
        vsense.simulate(shaken(tmp_path, {"file": "gap.csv"}))
