import json
from dataclasses import replace

import numpy as np
import pytest

import vsense
from tests.chain_case import SENSORS, VIRTUAL, columns, mean_nrmse
from tests.expected import may_warn
from vsense.diagnostics import comparison as comparing
from vsense.estimators.registry import installed
from vsense.kalman import System
from vsense.project.compare import methods_of
from vsense.project.preparing import prepare_for
from vsense.report import plot_comparison
from vsense.report.style import new_figure
from vsense.sensing.identify import identify_record

BASELINES = ["modal expansion", "fixed (Q = R = I)"]


@pytest.fixture(scope="module")
def compared(chain, record, tmp_path_factory):
    folder = chain.write(tmp_path_factory.mktemp("compare"), {"one": record})
    return folder, vsense.compare(folder, estimators=["likelihood", "subspace"])


def test_the_table_is_in_order_and_has_the_errors_of_a_run(chain, record, compared):
    table = compared[1]
    assert list(table.method) == ["likelihood", "subspace", *BASELINES]
    assert table.sel(estimator="subspace").mean_nrmse == table.mean_nrmse[1]
    assert list(table.baseline) == [False, False, True, True]
    estimate = vsense.estimate(chain.project(estimator={"name": "subspace"}), record)
    expected = mean_nrmse(columns(estimate, VIRTUAL), columns(record, VIRTUAL))
    assert table.mean_nrmse.values[1] == pytest.approx(expected, rel=1e-6)
    assert list(table.whiteness.values[[0, 2, 3]]) == ["optimal", "", "mistuned"]


def test_the_held_out_error_is_near_the_optimal_filter_s(chain, record, compared):
    y = columns(record, SENSORS)
    errors = chain.optimal.innovations(y, columns(record, chain.inputs))[4500:]
    optimal = np.sqrt(((errors**2).sum(0) / (y[4500:] ** 2).sum(0)).mean())
    assert compared[1].prediction_error.values[0] == pytest.approx(optimal, rel=0.01)


@may_warn("predicts the sensors worse than no filter")
def test_a_full_rate_filter_predicts_as_far_ahead_as_a_thinned_one(chain, record):
    """Against the filter's own prediction, run on by the model alone."""
    table = {"model": chain.table()["model"] | {"hold": "first-order"}, "inputs": {}}
    project = chain.project(records={"band": [0.5, 4]}, estimator={"name": "fixed"}, **table)
    prepared = prepare_for(project, [record])
    with prepared.signals(record) as signals:
        found = identify_record(prepared.setup, signals, prepared.method, rows=range(4500))
        row = comparing.compare_methods(prepared, signals, {"own": prepared.method})["own"]
        steps, y = prepared.setup.stride(50, signals.band), signals.values(SENSORS)
    kalman = found.filter()
    A, C, L = kalman.system.A, kalman.system.C, kalman.predictor_gain
    states = System(A - L @ C, L, np.eye(len(A))).simulate(y)
    ahead = states[4500 - steps + 1 : 1 - steps] @ (C @ np.linalg.matrix_power(A, steps - 1)).T
    expected = np.sqrt((((y[4500:] - ahead) ** 2).sum(0) / (y[4500:] ** 2).sum(0)).mean())
    assert steps == 4
    assert row.prediction_error == pytest.approx(expected, rel=1e-4)


def test_the_stored_table_has_its_origin_and_draws(compared):
    folder, table = compared
    stored = json.loads((folder / "results" / "comparison.json").read_text(encoding="utf-8"))
    assert stored["key"] == table.attrs["key"] and "records/one.nc" in stored["inputs"]
    assert (folder / "results" / "figures" / "comparison.png").stat().st_size > 1000
    axis = new_figure()[1][0]
    plot_comparison(axis, stored)
    assert [bar.get_width() for bar in axis.patches] == list(table.mean_nrmse.values)
    table.to_netcdf(folder / "table.nc")


def test_a_method_that_fails_is_a_row_with_its_cause(chain, record):
    prepared = prepare_for(chain.project(), [record])
    broken = replace(prepared.method.estimator, identify=lambda problem, options: 1 / 0)
    with prepared.signals(record) as signals:
        rows = comparing.compare_methods(
            prepared, signals, {"x": replace(prepared.method, estimator=broken)}
        )
    assert list(rows) == ["modal expansion", "x"]
    assert "ZeroDivisionError" in rows["x"].failure


def test_every_estimator_is_listed_and_fixed_twice_only_with_options(chain):
    plain = methods_of(chain.project(), None)
    assert set(plain) == set(installed()) - {"fixed"} | {BASELINES[1]}
    tuned = methods_of(chain.project(estimator={"name": "fixed", "R": 3.0}), None)
    assert (tuned["fixed"].options.R, tuned[BASELINES[1]].options.R) == (3, 1)


def test_without_references_the_held_out_error_gives_the_order(chain, record, tmp_path, cli):
    chain.write(tmp_path, {"a": record, "b": record.drop_vars(VIRTUAL)})
    status, output, _ = cli("compare", tmp_path, "--record", "b", "--estimator", "subspace")
    assert status == 0 and "no reference" in output and "NRMSE" not in output
    assert output.index("subspace") < output.index("Q = R = I") < output.index("modal expansion")
    status, _, errors = cli("compare", tmp_path, "--record", "bb")
    assert status == 2 and "Did you mean 'b'" in errors


def test_a_state_space_model_has_no_modal_expansion(tmp_path, cli):
    vsense.init(tmp_path, "scalar")
    status, output, _ = cli("compare", tmp_path, "--estimator", "fixed", "--json")
    assert status == 0
    assert "state-space" in json.loads(output)["methods"]["modal expansion"]["failure"]


def test_a_record_that_is_too_short_is_the_user_s_fault(chain, record, tmp_path, cli):
    status, _, errors = cli("compare", chain.write(tmp_path, {"a": record.isel(time=slice(80))}))
    assert status == 2 and "too short" in errors and not (tmp_path / "results").exists()
