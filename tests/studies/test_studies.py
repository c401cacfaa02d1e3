"""The studies against the paper's exact errors, the thesis's regulator and a plain loop."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import vsense
from tests.chain_case import Chain
from tests.expected import may_warn
from vsense.cli import main
from vsense.kalman import KalmanFilter, System, Targets, close_loop, solve_regulator
from vsense.project.project import project_from_table
from vsense.project.study import experiment_of
from vsense.simulation.simulator import stationary_rms
from vsense.studies.control import Control
from vsense.studies.hypercube import Hypercube, semidefinite_cholesky
from vsense.studies.latin_hypercube import latin_hypercube
from vsense.studies.lqg import lqg
from vsense.studies.monte_carlo import monte_carlo
from vsense.studies.truth import true_realisation

PROJECTS = Path(__file__).parents[2] / "projects"
KINDS = ("monte-carlo", "latin-hypercube", "lqg")


def example(name="chain/project.toml", simulation=(), **tables):
    table = tomllib.loads((PROJECTS / name).read_text(encoding="utf-8")) | tables
    table["simulation"] |= dict(simulation)
    return project_from_table(table, Path("nowhere/project.toml"))


def experiment(*estimators, mode="predicted", project=None):
    return experiment_of(project or example(), estimators, mode, None, None)


@pytest.mark.parametrize("corner_hz", [None, 0.5])
@may_warn("has no effect without")
def test_the_true_covariances_are_those_of_the_chain_built_apart(corner_hz):
    colour = {"corner_hz": corner_hz} if corner_hz else {}
    loads = {k: v | colour for k, v in example().tables.simulation.model_dump()["loads"].items()}
    true = true_realisation(example(simulation={"loads": loads}).true_system.simulator)
    chain, kalman = Chain(corner_hz=corner_hz), true.filter()
    assert_allclose(kalman.predictor_gain[:12], chain.optimal.predictor_gain[:12], atol=1e-9)
    assert_allclose(kalman.error_covariance(), chain.optimal.error_covariance(), rtol=1e-6)


def test_monte_carlo_finds_the_exact_optimum_and_ranks_the_estimators():
    study = monte_carlo(experiment("likelihood:colours=0", "subspace", "fixed"), 12, 1, None)
    assert study["nrmse"].sel(estimator="true").mean() == pytest.approx(0.19168, rel=0.06)
    assert study["coverage"].sel(estimator="true") == pytest.approx(0.95, abs=0.01)
    assert_allclose(study["median_ratio"], [1, 1, 1.03, 2.54], rtol=0.04)
    assert len(np.unique(study["nrmse"].sel(estimator="true"))) == 12


def test_monte_carlo_depends_on_neither_the_jobs_nor_the_size():
    trial = experiment("subspace", project=example(simulation={"samples": 2000}))
    alone, shared = (monte_carlo(trial, 3, jobs, None) for jobs in (1, 2))
    xr.testing.assert_identical(alone, shared)
    assert_allclose(monte_carlo(trial, 2, 1, None)["nrmse"], alone["nrmse"][:, :2])


@pytest.mark.parametrize("noise", [0.05, 1e-4])
def test_the_true_error_is_that_of_the_optimal_filter_on_the_raw_record(noise):
    chain, project = Chain(), example(simulation={"noise": noise})
    R = chain.H @ chain.H.T + np.diag(chain.noise_sd * noise / 0.05) ** 2
    chain.optimal = KalmanFilter(chain.system, chain.Q, R, chain.S, Targets(chain.rows))
    study = monte_carlo(experiment("fixed", project=project), 1, 1, None)
    optimal = chain.optimal_error(vsense.simulate(project))
    assert_allclose(study["nrmse"].sel(estimator="true"), optimal, rtol=1e-3)


def test_refusals_are_counted():
    with pytest.warns(vsense.VsenseWarning, match="fixed:R=-1 refused 2 of 2 records.*negative"):
        study = monte_carlo(experiment("fixed:R=-1", "fixed"), 2, 1, None)
    assert study["refusals"].values.tolist() == [0, 2, 0]
    assert study["nrmse"].isnull().sum() == 2


def windy(mean, band=None):
    """The chain with a displacement sensor, which sees a mean."""
    gauge = {"d": {"at": "3", "quantity": "displacement"}}
    loads = {"wind": {"at": "6", "mean": mean, "corner_hz": 0.3}, "rest": {"at": "2"}}
    sensors = example().tables.model_dump()["sensors"] | gauge
    return example(simulation={"loads": loads}, sensors=sensors, records={"band": band})


def test_in_a_band_the_true_covariances_are_still_the_ones_to_match():
    study = monte_carlo(experiment("likelihood:colours=1", project=windy(0, [1, 8])), 1, 1, None)
    assert_allclose(study["median_ratio"], 1, rtol=0.05)


def test_the_true_filter_knows_where_a_mean_load_acts():
    study = monte_carlo(experiment("fixed", project=windy(1000)), 1, 1, None)
    assert study["median_nrmse"].sel(estimator="true") < 1e-3


def test_a_semidefinite_matrix_of_any_scaling_has_its_triangular_factor():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(7, 3)) * 10.0 ** rng.integers(-8, 8, (7, 1))
    factor = semidefinite_cholesky(root @ root.T)
    assert_allclose(factor @ factor.T, root @ root.T, rtol=1e-7)
    assert not np.triu(factor, 1).any() and not factor[:, 3:].any()


@pytest.mark.parametrize("mode", ["predicted", "filtered", "smoothed"])
def test_a_hypercube_fills_every_stratum_and_scores_as_the_pipeline_does(mode):
    virtual = {name: {"at": "2", "quantity": name} for name in ("displacement", "acceleration")}
    trial = experiment("likelihood:colours=0", mode=mode, project=example(virtual=virtual))
    with trial.record() as record:
        for centre in (trial.truth, *trial.identify_all(record).values()):
            cube = Hypercube.around(centre, record.given_to(centre), mode)
            unchanged = cube.errors(np.ones((1, cube.dimensions)))
            assert_allclose(unchanged, trial.scores(centre, record)[0].mean(), rtol=1e-6)
    strata = np.sort((cube.draw(10, 0.5, np.random.default_rng(0)) - 0.5) * 10 // 1, axis=0)
    assert (np.arange(10) == strata.T).all()


def test_no_sample_beats_the_truth_and_the_histories_are_the_extremes():
    study = latin_hypercube(experiment("subspace", "fixed"), 60, 1.0, 1, None)
    assert study["sample_nrmse"].min() > study["nrmse"].sel(estimator="true")
    assert study["better_around_true"].sel(estimator="subspace") <= 0.05
    assert study["better_around_true"].sel(estimator="fixed") > 0.9
    series = study[["history_d2", "history_d4", "history_d6"]].to_dataarray()[..., 500:-500]
    reference = series.sel(history="reference")
    squares = ((series - reference) ** 2).sum("elapsed") / (reference**2).sum("elapsed")
    errors = np.sqrt(squares).mean("variable")
    for centre, samples in zip(study["centre"].values, study["sample_nrmse"], strict=True):
        extremes = errors.sel(history=[f"best around {centre}", f"worst around {centre}"])
        assert_allclose(extremes, [samples.min(), samples.max()], rtol=1e-3)


def test_the_hypercube_does_not_depend_on_the_size_of_the_structure():
    def errors(factor):
        model = example().tables.model
        heavy = {key: [factor * x for x in model[key]] for key in ("masses", "stiffnesses")}
        project = example(simulation={"samples": 2000}, model=model | heavy)
        return latin_hypercube(experiment("als", project=project), 5, 1.0, 1, None)["sample_nrmse"]

    assert_allclose(errors(1e8), errors(1), rtol=1e-3)


def test_the_thesis_pays_0_07_a_sample_for_a_tenth_of_the_true_q():
    study = lqg(experiment("likelihood", project=example("control/scalar.toml")), 9, 1, None)
    system = System(0.8, 0.5, 1)
    regulator = solve_regulator(system, 0.5, 0.5)
    gains = [KalmanFilter(system, Q, 1).predictor_gain for Q in study["factor"].values]
    costs = [close_loop(system, regulator, gain, 1, 1).stationary_cost() for gain in gains]
    cost = study["cost"].sel(estimator="true").item()
    assert_allclose(study["factor_ratio"] * cost, costs, rtol=1e-6)
    assert costs[3] - cost == pytest.approx((412 - 405) / 100, abs=0.01)
    assert study["cost"].sel(estimator="no control") == pytest.approx(0.5 / (1 - 0.8**2))
    assert 1 <= study["ratio"].sel(estimator="likelihood") < 1.005


def test_a_loop_around_a_wrong_model_is_the_one_that_runs_sample_by_sample():
    simulator = example(simulation={"model": {"damping": {"modal": 0.01}}}).true_system.simulator
    control = Control(simulator, (1,), np.array([0.02, 0.02, 0.02, 1]))
    model = true_realisation(example().true_system.simulator)
    controller, plant, loop = control.controller(model), simulator.plant, control.loop(model)
    noise = np.random.default_rng(0).normal(size=(200, loop.B.shape[1]))
    x, guess, outputs = np.zeros(12), np.zeros(12), []
    for white in noise:
        push = controller.C @ guess
        forces = np.insert(white[:-3], 1, 0) * [s.sd for s in simulator.signals]
        forces[1] = push[0]
        seen = plant.C @ x + plant.D @ forces
        outputs.append([*seen[3:6], *push])
        measured = np.r_[seen[:3] + simulator.noise_sd * white[-3:], forces[:2]]
        x, guess = plant.A @ x + plant.B @ forces, controller.A @ guess + controller.B @ measured
    assert_allclose(loop.simulate(noise), outputs, atol=1e-9)
    assert stationary_rms(loop)[0] < stationary_rms(control.loop(None))[0]


def test_on_the_footbridge_no_controller_beats_that_of_the_true_covariances():
    study = lqg(experiment("likelihood", project=example("control/project.toml")), 5, 1, None)
    assert min(study["ratio"].min(), study["factor_ratio"].min()) > 1 - 1e-9
    assert study["ratio"].sel(estimator="likelihood") < 1.05
    assert study["ratio"].sel(estimator="no control") > 10
    simulated = study["history_a_middle"].sel(history="likelihood").std()
    assert_allclose(simulated, study["rms_a_middle"].sel(estimator="likelihood"), rtol=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_command_writes_a_cf_file_and_its_figures(kind, tmp_path, capsys):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    arguments = ["study", kind, str(PROJECTS / "control" / "scalar.toml"), "--out", str(tmp_path)]
    with pytest.raises(SystemExit) as stop:
        main([*arguments, "--size=3", "--estimator=mehra,carew", "--estimator=fixed:Q=2", "--json"])
    assert stop.value.code == 0
    printed = json.loads(capsys.readouterr().out)
    assert {"true", "mehra", "carew", "fixed:Q=2"} <= set(printed["estimators"])
    assert printed["figures"] and all(Path(f).name.startswith(kind) for f in printed["figures"])
    stored = xr.load_dataset(tmp_path / "studies" / f"{kind}.nc")
    assert json.loads(stored.attrs["settings"])["estimator"]["fixed:Q=2"]["Q"] == 2
    assert stored["ratio"].sel(estimator="true").min() == 1
    CheckSuite.load_all_available_checkers()
    outcome = ComplianceChecker.run_checker(printed["file"], ["cf:1.8"], 0, "normal")
    assert outcome == (True, False)


@pytest.mark.parametrize(
    ("kind", "tables", "options", "message"),
    [
        ("montecarlo", {}, {}, "Did you mean 'monte-carlo'"),
        ("monte-carlo", {}, {"size": 0}, "size is 0"),
        ("monte-carlo", {}, {"seed": -1}, "seed is -1"),
        ("monte-carlo", {}, {"estimators": "asl"}, "no estimator 'asl'"),
        ("monte-carlo", {}, {"estimators": "als:free"}, "name:option=value"),
        ("monte-carlo", {}, {"estimators": "als:structur=free"}, "Did you mean 'structure'"),
        ("monte-carlo", {"virtual": {}}, {}, r"\[virtual\]"),
        ("monte-carlo", {"simulation": {"samples": 70}}, {"size": 1}, "too short"),
        ("latin-hypercube", {}, {"spread": np.nan}, "spread"),
        ("latin-hypercube", {}, {"estimators": "fixed:R=-1"}, "negative"),
        ("latin-hypercube", {}, {"estimators": "fixed", "size": 10**7}, "size"),
        ("lqg", {"inputs": {}}, {}, "no actuator"),
        ("lqg", {"study": {"actuators": "f33"}}, {}, "Did you mean 'f3'"),
        ("lqg", {"study": {"limits": {"a1": 1}}}, {}, "'a1' is not virtual"),
        ("lqg", {}, {"mode": "smoothed"}, "predicted"),
    ],
)
@may_warn("refused .* records", "it is left out. the estimator")
def test_bad_input_is_named_and_nothing_is_written(kind, tables, options, message, tmp_path):
    with pytest.raises(vsense.InputError, match=message):
        vsense.study(kind, example(**tables), tmp_path, **options)
    assert not list(tmp_path.iterdir())
