"""The whole field against a virtual channel, the simulated truth and exact rainflow counts."""

import numpy as np
import pytest

import vsense
from tests.expected import may_warn
from tests.field import bridge
from vsense.analysis import rainflow
from vsense.field import cycles

PLACES = {"a": 4.0, "b": 13.0, "c": 22.0}
FATIGUE = {"curve": {"m": 3, "detail_category": 36}}
CHAIN = """
[model]
kind = "chain"
masses = [1, 1, 1, 1]
stiffnesses = [900, 900, 900, 900]
damping = { modal = 0.02 }
[sensors]
d2 = { at = "2", quantity = "displacement" }
a4 = { at = "4", quantity = "acceleration" }
[inputs]
f = { at = "3" }
[virtual]
storey = { at = "3", quantity = "shear", unit = "kN" }
[simulation]
samples = 1500
sample_rate = 50
records = 2
[calibration]
fit = []
[fatigue]
[field]
unit = "kN"
"""


@pytest.fixture(scope="module")
def span():
    return bridge.Span(samples=4000)


@pytest.fixture(scope="module")
def record(span):
    return span.record(PLACES)


@pytest.fixture(scope="module")
def fit(record):
    return vsense.VirtualSensor(
        bridge.structure(),
        bridge.accelerometers(PLACES),
        {"s": vsense.Stress("9", unit="MPa")},
        band=bridge.BAND,
        fatigue=FATIGUE,
        field={"unit": "MPa", "points": 201},
    ).fit(record)


@pytest.fixture(scope="module")
def field(fit, record):
    return fit.field(record).set_xindex("at")


def agrees(place, channel, tolerance):
    own = [channel.rms, max(channel.max, -channel.min), channel.del_]
    return [float(place[name]) for name in ("rms", "peak", "del")] == pytest.approx(own, tolerance)


def test_it_agrees_with_a_virtual_channel_and_allows_for_a_gauges_own_gain(fit, record, field):
    channel, place = fit.evaluate(record).channels["s"], field.sel(at="9")
    assert agrees(place, channel, 0.01)
    assert float(place["damage"]) == pytest.approx(channel.damage, rel=0.03)
    assert 0.9 * channel.sd < place["sd"] < 1.3 * channel.sd
    assert place["rms_high"] > 1.05 * place["rms"]


def test_its_intervals_hold_the_truth(span, field):
    inner = field.isel(place=slice(5, -5, 10))
    truth = span.in_band(inner["x"].values, "stress") / 1e6
    ranges = [(n @ s**4 / 40) ** 0.25 for s, _, n in map(rainflow, truth.T)]
    for name, true in (("rms", truth.std(0)), ("peak", abs(truth).max(0)), ("del", ranges)):
        assert np.mean((inner[f"{name}_low"] < true) & (true < inner[f"{name}_high"])) > 0.9
        assert np.median(inner[f"{name}_high"] / inner[f"{name}_low"]) < 1.6


def test_scaled_counts_are_close_to_exact_ones(fit, record, field, monkeypatch):
    monkeypatch.setattr(cycles, "MOST_COUNTED", 1000)
    exact = fit.field(record)
    assert exact["counted"].all() and field["counted"].sum() <= 64
    np.testing.assert_allclose(field["del"].values[1:-1], exact["del"].values[1:-1], rtol=0.01)


@may_warn("is left out. it is dead", "missing values. Its other samples", "No sensor has a value")
def test_it_follows_a_channel_through_a_gap_and_a_lost_sensor(fit, record):
    faulty = record.copy(deep=True)
    faulty["c"][:] = 0.0
    for name in "ab":
        faulty[name][1000:1800] = np.nan
    field = fit.field(faulty).set_xindex("at")
    assert field.attrs["duration"] == pytest.approx(32, abs=0.5)
    assert agrees(field.sel(at="9"), fit.evaluate(faulty).channels["s"], 0.02)


def test_a_loaded_fit_gives_the_same(fit, record, tmp_path):
    fit.save(tmp_path / "fit.nc")
    assert vsense.load(tmp_path / "fit.nc").field(record).equals(fit.field(record))


def test_a_project_stores_each_record_and_the_total_and_names_the_worst_place(tmp_path):
    path = tmp_path / "project.toml"
    path.write_text(CHAIN, encoding="utf-8")
    results = vsense.run(path)
    total, summary = results.field().set_xindex("at"), results.summary
    each = [results.field(name) for name in summary["records"]]
    np.testing.assert_allclose(total["peak"], np.maximum(*(one["peak"] for one in each)))
    np.testing.assert_allclose(total["rms"] ** 2, sum(one["rms"] ** 2 for one in each) / 2, 1e-5)
    assert total["del"].sel(at="3") == pytest.approx(summary["fatigue"]["storey"]["del"], rel=0.02)
    worst = summary["field"]["worst"]["peak"]["at"]
    assert total["peak"].sel(at=worst) == total["peak"].max()
    assert f"At {worst}" in results.report.read_text(encoding="utf-8")
    assert (results.folder / "figures" / "field.png").is_file()


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"unit": "mm"}, r"field.*mm"),
        ({"at": ["99"]}, "off the beam"),
        ({"quantity": "displacement", "at": ["x*"]}, "matches 'x"),
    ],
)
def test_bad_requests_are_refused(record, field, message):
    sensor = vsense.VirtualSensor(
        bridge.structure(), bridge.accelerometers(PLACES), field=field, calibration={"fit": []}
    )
    with pytest.raises(vsense.InputError, match=message):
        sensor.fit(record)
