"""The classical estimators through the whole pipeline, on structures and the papers' projects."""

import json
from pathlib import Path

import numpy as np
import pytest

import vsense
from tests.chain_case import Chain
from tests.estimators.white_noise_cases import bos_system
from vsense.common.notices import collect

PROJECTS = Path(__file__).parents[2] / "projects"


def identified_in(example, out):
    return vsense.identify(PROJECTS / example, vsense.simulate(PROJECTS / example), out=out)


@pytest.mark.parametrize(
    ("name", "records", "most"),
    [("mehra", 5, 1.05), ("carew", 5, 1.05), ("mehra-output", 3, 1.15), ("bos", 3, 1.3)],
)
def test_near_the_optimum_on_the_chain(name, records, most):
    chain = Chain()
    with collect():
        ratios = [
            chain.error_ratio(chain.record(seed), estimator={"name": name})
            for seed in range(records)
        ]
    assert np.median(ratios) < most


@pytest.mark.parametrize(
    ("example", "gain"),
    [
        ("project", 0.310556),
        ("noisy-sensor", 0.122339),
        ("exact-sensor", 0.484997),
        ("known-sensor", 0.401062),
    ],
)
def test_the_scalar_examples_find_the_thesis_gains(example, gain, tmp_path):
    found = identified_in(f"scalar/{example}.toml", tmp_path)
    assert found["gain"].item() == pytest.approx(gain, rel=0.03)


def test_a_wrong_pole_goes_into_Q(tmp_path):
    """The true Q is 0.001. The thesis finds 0.0132, from a short record and an unknown input."""
    found = identified_in("scalar-model-error", tmp_path)
    assert found["Q"].item() == pytest.approx(0.0132, rel=0.5)
    assert found["R"].item() == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(("example", "state"), [("bos", 0), ("bos-poorly-observable", 3)])
def test_the_bos_examples_are_within_5_percent_of_optimal(example, state, tmp_path):
    assert bos_system(state).loss(identified_in(example, tmp_path)["gain"].values) < 1.05


def test_nilssons_example_beats_the_difference_of_two_positions(tmp_path):
    record = vsense.simulate(PROJECTS / "nilsson")
    estimate = vsense.estimate(PROJECTS / "nilsson", record, identified_in("nilsson", tmp_path))
    speed, difference = record["speed"].values, np.diff(record["y"].values) / 0.1
    assert np.std(estimate["speed"].values - speed) < 0.6 * np.std(difference - speed[1:])


@pytest.mark.parametrize("name", ["mehra", "carew", "myers-tapley", "nilsson"])
def test_a_measured_record_gives_a_useful_filter(name, shared, tmp_path):
    """Whole corrections, and Carew's iteration left unguarded, give unstable filters here."""
    project, record = shared / "tower", shared / "tower/records/wn_02.dat"
    with collect():
        found = vsense.identify(project, record, estimator=name, out=tmp_path)
    A, L, C = (found[key].values for key in ("A", "gain", "C"))
    assert np.abs(np.linalg.eigvals(A - L @ C)).max() < 1
    assert json.loads(found.attrs["diagnostics"])["prediction_ratio"] < 0.5
