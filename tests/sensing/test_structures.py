"""Holds, means and unnamed loads, and the two real data sets."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import vsense
from tests.chain_case import AS_GIVEN, Chain
from tests.expected import may_warn
from vsense.analysis import score
from vsense.kalman import System
from vsense.project.project import project_from_table
from vsense.results.identified_file import from_dataset

NUMBERS = ["identify", "estimate"]


def test_smooth_forces_give_the_continuous_response_to_fourth_order():
    chain, rate = Chain(()), 25
    model = chain.table()["model"] | {"hold": "first-order"}
    plant = chain.project(model=model).setup().plant(rate)
    springs = np.array([*chain.springs, 0])
    stiffness = np.diag(springs[:-1] + springs[1:]) - np.diag(springs[1:-1], 1)
    stiffness -= np.diag(springs[1:-1], -1)
    angle = np.array([0.02])
    omega = angle[0] * rate
    flexibility = np.linalg.inv(stiffness - 0.05 * omega**2 * np.eye(6))
    exact = -(omega**2) * flexibility[::2] * np.sinc(angle / 2 / np.pi) ** 2
    straight = plant.system.response(angle)[0, :3].real
    smooth = straight + plant.smooth.bend[:3] * (2 - 2 * np.cos(angle))
    assert np.abs(straight - exact).max() > 0.02 * np.abs(exact).max()
    assert np.abs(smooth - exact).max() < 2e-4 * np.abs(exact).max()


def test_a_first_order_hold_equals_a_finely_stepped_ramp():
    chain = Chain(())
    setup = chain.project().setup()
    coarse, fine = replace(setup, hold="first-order").plant(50).system, setup.plant(50_000).system
    forces = np.random.default_rng(0).standard_normal((20, 6))
    forces[0] = 0
    middles = (np.arange(19_001) + 0.5) / 1000
    ramps = np.column_stack([np.interp(middles, np.arange(20), force) for force in forces.T])
    expected = System(fine.A, fine.B, fine.C[3:]).simulate(ramps)[::1000]
    np.testing.assert_allclose(coarse.simulate(forces)[:, 3:], expected, atol=1e-7)


def test_the_mean_strain_is_carried_to_the_foundation_though_no_load_is_named():
    path = Path(__file__).parents[2] / "projects/turbine/project.toml"
    table = tomllib.loads(path.read_text(encoding="utf-8"))
    record = vsense.simulate(path)
    project = project_from_table(table | {"loads": {}}, path)
    estimate, true = vsense.estimate(project, record), record.stress_seabed.values
    assert abs(true.mean()) > 3 * true.std()
    scores = score(estimate.stress_seabed.values, true, estimate.stress_seabed_sd.values)
    # One gauge cannot tell at what height a steady load acts.
    assert scores["nrmse"] < 0.13
    assert scores["coverage"] > 0.93


def assert_scores(summary, record, most_error, least_coverage):
    """Each channel has bounds of its own, as a mean would hide one that falls short."""
    channels = summary["records"][record]["channels"]
    assert set(channels) == set(most_error)
    for name, most in most_error.items():
        assert channels[name]["independent"], name
        assert channels[name]["nrmse"] <= most, name
    for name, least in least_coverage.items():
        assert channels[name]["coverage"] >= least, name


# The tower's bounds are about 3% over the errors that it has, and 0.02 under the coverages.
@pytest.mark.parametrize(
    ("project", "estimator", "most_error", "least_coverage"),
    [
        # A known shortfall: the 95% interval of a2 holds only 70% of the truth.
        (
            "project",
            None,
            {"a2": 0.45, "a4": 0.385, "d1": 0.103},
            {"a2": 0.68, "a4": 0.90, "d1": 0.95},
        ),
        # This estimator states no interval here.
        ("project", "subspace", {"a2": 0.54, "a4": 0.475, "d1": 0.13}, {}),
        ("calibrated", None, {"a2": 0.24, "a4": 0.184}, {"a2": 0.95, "a4": 0.96}),
    ],
)
@may_warn("The filter is mistuned")
def test_the_tower(shared, tmp_path, project, estimator, most_error, least_coverage):
    path = shared / "tower" / f"{project}.toml"
    summary = vsense.run(path, tmp_path, stages=NUMBERS, estimator=estimator).summary
    assert_scores(summary, "wn_02", most_error, least_coverage)


def test_the_monopile(shared, tmp_path):
    summary = vsense.run(shared / "monopile", tmp_path, stages=NUMBERS).summary
    assert summary["calibration"]["parts"]["soil"] == pytest.approx(1.6, rel=0.01)
    # About a quarter over the errors that it has.
    most_errors = {
        "calm": {"strain_20": 0.0035, "strain_0": 0.0056, "strain_m10": 0.0078},
        "rated": {"strain_20": 0.0018, "strain_0": 0.0042, "strain_m10": 0.0054},
        "storm": {"strain_20": 0.0027, "strain_0": 0.0076, "strain_m10": 0.0089},
    }
    for record, most_error in most_errors.items():
        assert_scores(summary, record, most_error, dict.fromkeys(most_error, 0.98))
        for name, channel in summary["records"][record]["channels"].items():
            assert abs(channel["del_error"]) < 0.002, name


@may_warn("frequencies miss the record's peaks")
def test_the_stated_widening_is_that_of_the_band_whatever_the_units():
    chain = Chain(springs=tuple(1.15 * spring for spring in Chain().springs))
    record, widenings = chain.record(0, 3000), []
    for size in (1.0, 1e-9):
        model = chain.table()["model"]
        model |= {key: [x / size for x in model[key]] for key in ("masses", "stiffnesses")}
        scaled = record.assign({name: record[name] * size for name in ("a1", "a3", "a5")})
        found = from_dataset(vsense.identify(chain.project(model=model, **AS_GIVEN), scaled))
        doubtful = replace(found.wiener, errors=100 * found.wiener.errors)
        widenings.append(found.with_wiener(doubtful).widening[:3])
    assert widenings[0].min() > 1.1
    np.testing.assert_allclose(*widenings, rtol=1e-3)


def test_a_smooth_measured_force_keeps_the_size_of_each_resonance():
    chain, rate = Chain((3,)), 50
    setup = replace(chain.project().setup(), hold="first-order")
    angles = 2 * np.pi * np.array([0.1, 1.9297, 5.618, 8.6824])
    plant, exact = setup.plant(rate), setup.plant(100 * rate).system.response(angles / 100 / rate)
    smooth = System(plant.system.A, plant.smooth.drives, plant.system.C, plant.smooth.direct)
    errors = [
        np.abs(system.response(angles / rate) / exact - 1)[:, 3, 0]
        for system in (plant.system, smooth)
    ]
    assert errors[0].max() > 0.05
    assert errors[1].max() < 0.005


def tower_with_its_shaker(shared, results, **tables):
    path = shared / "tower/project.toml"
    table = tomllib.loads(path.read_text(encoding="utf-8")) | {"loads": {"shaker": {"at": "4"}}}
    return vsense.run(project_from_table(table | tables, path), results, stages=NUMBERS).summary


def test_naming_the_true_shaker_does_not_raise_the_error(shared, tmp_path):
    summary = tower_with_its_shaker(shared, tmp_path)
    # A known shortfall: it lowers the coverage of a2 from 70% to 58%, and that of a4 to 89%.
    least_coverage = {"a2": 0.56, "a4": 0.87, "d1": 0.97}
    assert_scores(summary, "wn_02", {"a2": 0.435, "a4": 0.395, "d1": 0.103}, least_coverage)


@may_warn("There is no `band`", "poorly observable", "times as large as any measured")
def test_an_outsized_estimate_is_named_and_graded_poor(shared, tmp_path):
    """Without a band, the error of a4 is eight times its size."""
    records = {"files": ["records/wn_01.dat"], "sample_rate": 100}
    record = tower_with_its_shaker(shared, tmp_path, records=records)["records"]["wn_01"]
    outsized = [text for text in record["warnings"] if "times as large as any measured" in text]
    assert len(outsized) == 1
    assert outsized[0].startswith("The estimate of 'a4' is")
    assert record["channels"]["a4"]["verdict"]["grade"] == "poor"
