import json

import numpy as np
import pytest

import vsense
from tests.chain_case import SENSORS, SPRINGS, VIRTUAL, Chain, columns
from vsense.diagnostics.cross_validation import own_noise
from vsense.kalman import KalmanFilter, System, Targets
from vsense.project.preparing import prepare_for
from vsense.records import band_gain

WHITE = {"name": "likelihood", "colours": 0}


def optimal_nrmse(chain, record, hidden):
    """The true model's smoother of a sensor's noisy reading, from the other two."""
    seen, system, R = [i for i in range(3) if i != hidden], chain.system, chain.R
    own = [hidden]
    targets = Targets(system.C[own], system.D[own], chain.S.T[own], R[own][:, seen], R[own][:, own])
    others = System(system.A, system.B, system.C[seen], system.D[seen])
    kalman = KalmanFilter(others, chain.Q, R[seen][:, seen], chain.S[:, seen], targets)
    y = columns(record, SENSORS)
    error = kalman.estimate(y[:, seen], columns(record, chain.inputs)).values[:, 0] - y[:, hidden]
    return error[300:-300].std() / y[300:-300, hidden].std()


def test_a_right_model_is_near_the_optimum_and_its_band_holds(chain, record, tmp_path):
    chain.write(tmp_path, {"one": record.drop_vars(VIRTUAL)}, estimator=WHITE)
    table = vsense.validate(tmp_path).sel(record="one")
    optimal = [optimal_nrmse(chain, record, hidden) for hidden in range(3)]
    assert table.nrmse.values == pytest.approx(optimal, rel=0.05)
    assert table.coverage.values == pytest.approx([0.95] * 3, abs=0.03)
    assert table.noise.values == pytest.approx(chain.noise_sd, rel=0.15)
    assert (table.nrmse < table.expansion_nrmse).all() and table.independent.all()
    assert "interval holds" in table.verdict
    stored = json.loads((tmp_path / "results" / "validation.json").read_text(encoding="utf-8"))
    assert stored["records"]["one"]["sensors"]["a3"]["nrmse"] == table.nrmse.values[1]
    assert (tmp_path / "results" / "figures" / "validation.png").stat().st_size > 1000


def test_a_band_that_is_too_narrow_is_said_to_be(chain, record, tmp_path, cli):
    """The others cannot know that a3 reads 1.5 times too high, which adds a third of its RMS."""
    fixed = {"name": "fixed", "forces": [1, 1, 1e-4, 1e-4, 1, 1], "R": chain.noise_sd.mean() ** 2}
    chain.write(tmp_path, {"one": record.assign(a3=1.5 * record.a3)}, estimator=fixed)
    status, output, _ = cli("validate", tmp_path)
    stored = json.loads((tmp_path / "results" / "validation.json").read_text(encoding="utf-8"))
    entry, ideal = stored["records"]["one"]["sensors"]["a3"], optimal_nrmse(chain, record, 1)
    assert status == 0 and "interval is too narrow for" in output and entry["too_narrow"]
    error = np.sqrt(0.5**2 * (1 - ideal**2) + (1.5 * ideal) ** 2)
    assert entry["band_factor"] == pytest.approx(error / ideal, rel=0.15)


@pytest.mark.parametrize("band", [None, (1, 10)])
def test_a_sensor_s_own_noise_is_what_no_force_explains_inside_the_band(chain, record, band):
    forces = {"forces": 1.0, "R": [4.0, 9.0, 16.0]}
    correlated = {"forces": 1.0, "R": [[4.0, 1, 0], [1, 9, 0], [0, 0, 16]]}
    passed = (band_gain(band, 50, np.linspace(0, 25, 5001)) ** 2).mean() if band else 1
    for options in (forces, correlated):
        project = chain.project(estimator={"name": "fixed", **options}, records={"band": band})
        prepared = prepare_for(project, [record])
        with prepared.open(record) as opened:
            found = prepared.identify(opened).model
        assert own_noise(found, found.sensors[1]) == pytest.approx(3 * passed**0.5, rel=0.01)


def test_scores_after_calibration_are_not_independent(chain, tmp_path):
    record = Chain(springs=tuple(np.multiply(SPRINGS, 1.05))).record(1, 1500)
    tables = {"estimator": {"name": "subspace"}, "calibration": {"fit": ["frequencies"]}}
    table = vsense.validate(chain.write(tmp_path, {"one": record}, **tables))
    assert not table.independent.any()
    assert "not independent" in table.verdict and "no confidence interval" in table.verdict


def test_the_only_static_sensor_is_scored_without_its_mean(chain, record, tmp_path):
    sensors = chain.table()["sensors"] | {"d4": {"at": "4", "quantity": "displacement"}}
    tables = {"sensors": sensors, "virtual": {}, "estimator": {"name": "fixed", "forces": 1.0}}
    chain.write(tmp_path, {"one": record.assign(d4=record.d4 + 1)}, **tables)
    table = vsense.validate(tmp_path).sel(record="one")
    assert list(table.mean_removed) == [False, False, False, True]
    assert table.nrmse.sel(sensor="d4") < 0.3 and "Only 'd4' sees steady loads" in table.verdict


def test_one_sensor_is_an_error_and_a_bad_record_spares_the_others(chain, record, tmp_path, cli):
    chain.write(tmp_path / "a", {"one": record}, sensors={"a1": chain.table()["sensors"]["a1"]})
    status, _, errors = cli("validate", tmp_path / "a")
    assert status == 2 and "at least two" in errors
    assert not (tmp_path / "a" / "results").exists()
    dead = record.assign(a1=0 * record.a1, a3=0 * record.a3)
    chain.write(tmp_path / "b", {"dead": dead, "good": record})
    status, output, errors = cli("validate", tmp_path / "b", "--estimator", "fixed", "--json")
    assert status == 2 and "dead.nc" in errors and "only one" in errors
    assert list(json.loads(output)["records"]) == ["good"]
