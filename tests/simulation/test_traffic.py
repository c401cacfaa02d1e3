"""Vehicles on a simply supported beam, against the closed form (Frýba) and influence lines."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vsense
from vsense.project.project import project_from_table
from vsense.simulation.traffic import Traffic

SPAN, BENDING, MASS, FORCE = 20.0, 4e9, 3000.0, 1e5


def bridge(traffic, damping=0.0, **simulation):
    sections = [{"length": SPAN, "bending_stiffness": BENDING, "mass_per_length": MASS}]
    model = {"kind": "beam", "sections": sections, "supports": "pinned", "elements": 20}
    keys = {"at": ["0", "20"], "vehicles": {"axles": FORCE}} | traffic
    table = {
        "model": model | {"damping": {"modal": damping}},
        "sensors": {"gauge": {"at": "5", "quantity": "displacement"}},
        "virtual": {
            "w": {"at": "5", "quantity": "displacement"},
            "moment": {"at": "7.5", "quantity": "moment"},
        },
        "simulation": {"traffic": keys, **simulation},
    }
    return project_from_table(table, Path("nowhere/project.toml"))


@pytest.mark.parametrize(("at", "distance"), [(["0", "20"], 5), (["20", "0"], 15)])
def test_a_fast_axle_gives_the_series_solution(at, distance):
    speed, keys = 60, {"sample_rate": 600, "samples": 200, "noise_sd": {"gauge": 0}}
    record = vsense.simulate(bridge({"at": at, "speed": speed}, **keys))
    time, waves = np.arange(200)[:, None] / 600, np.arange(1, 40) * np.pi / SPAN
    natural, forcing = waves**2 * np.sqrt(BENDING / MASS), waves * speed
    modal = np.sin(forcing * time) - forcing / natural * np.sin(natural * time)
    exact = 2 * FORCE / (MASS * SPAN) * modal / (natural**2 - forcing**2) @ np.sin(waves * distance)
    assert_allclose(record["w"], exact, atol=1e-3 * exact.max())


def test_a_crawling_lorry_traces_the_influence_line_and_sets_the_noise():
    lorry = {"axles": [FORCE, 2 * FORCE], "spacings": [4]}
    keys = {"sample_rate": 20, "samples": 3000, "noise": 0.1}
    record = vsense.simulate(bridge({"speed": 0.2, "vehicles": lorry}, 0.05, **keys))
    front = 0.2 * np.arange(3000) / 20
    peak = 7.5 * (SPAN - 7.5) / SPAN
    line = [np.interp(x, [0, 7.5, SPAN], [0, peak, 0]) for x in (front, front - 4)]
    exact = -FORCE * (line[0] + 2 * line[1])
    assert_allclose(record["moment"], exact, atol=2e-3 * np.ptp(exact))
    noise = (record["gauge"] - record["w"]).std() / record["w"].std()
    assert noise == pytest.approx(0.1, rel=0.05)


def test_a_stream_has_its_mean_weight_on_the_bridge():
    kinds = [{"axles": 1.0, "share": 3}, {"axles": [2.0, 3.0], "spacings": 4}]
    traffic = Traffic(at=(0, 20), speed=10, headway=4, vehicles=kinds)
    forces = traffic.forces(SPAN, 40_000, 5, np.random.default_rng(0))
    # Little's law: a vehicle every 4 s stays for 2 s, and weighs 2 on average.
    assert forces.sum(1).mean() == pytest.approx(1.0, rel=0.07)


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        ({"vehicles": {"axles": [1, 1]}}, "one distance fewer"),
        ({"at": ["0", "25"]}, "off the beam"),
        ({"at": ["5", "5"]}, "two different"),
        ({"headway": 1e-9}, "in seconds"),
    ],
)
def test_wrong_traffic_is_refused(traffic, message):
    with pytest.raises(vsense.InputError, match=message):
        vsense.simulate(bridge({"speed": 10} | traffic, 0.02, sample_rate=20))
