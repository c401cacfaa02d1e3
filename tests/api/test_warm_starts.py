"""Records start their searches from what the calibration's records have shown."""

from dataclasses import replace

import pytest

import vsense
from tests.chain_case import VIRTUAL, Chain, columns, mean_nrmse
from vsense.common.errors import MethodError
from vsense.common.notices import collect
from vsense.noise import fit
from vsense.project.preparing import prepare
from vsense.sensing import identify

CHAIN, SAMPLES = Chain(measured=(), corner_hz=2.0), 2000


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    records = {"0": CHAIN.record(0, SAMPLES), "1": CHAIN.record(1, 40), "2": CHAIN.record(2, 40)}
    records["3"] = 3 * CHAIN.record(3, SAMPLES)
    folder = CHAIN.write(tmp_path_factory.mktemp("weather"), records, estimator={"colours": 1})
    return vsense.load_project(folder)


@pytest.fixture(scope="module")
def sensor(project):
    return prepare(project)[0]


def identified(sensor, record):
    return sensor.identify_first([record]).dataset(sensor.title)


def error(project, sensor, record):
    with collect():
        estimate = vsense.estimate(project, record, identified(sensor, record))
    return mean_nrmse(columns(estimate, VIRTUAL), columns(record, VIRTUAL))


def forbid(monkeypatch, module, name, error=AssertionError):
    def fail(*_):
        raise error(name)

    monkeypatch.setattr(module, name, fail)


def test_a_louder_record_needs_no_search_and_loses_nothing(project, sensor, monkeypatch):
    record = 3 * CHAIN.record(3, SAMPLES)
    fresh = error(project, replace(sensor, warm_starts=()), record)
    forbid(monkeypatch, identify, "fit_fields")
    forbid(monkeypatch, fit, "_searched")
    assert error(project, sensor, record) < 1.05 * fresh


def test_they_are_stored_with_the_calibration(project, sensor, monkeypatch):
    forbid(monkeypatch, identify, "fit_fields")
    assert prepare(project)[0].warm_starts == sensor.warm_starts != ()


def test_the_calibrations_own_record_is_searched_as_if_it_were_alone(project, sensor, monkeypatch):
    forbid(monkeypatch, identify, "fit_fields", KeyError)
    with pytest.raises(KeyError, match="fit_fields"):
        identified(sensor, project.records()["0"])


def test_a_failed_search_for_colours_leaves_a_white_filter(sensor, monkeypatch):
    forbid(monkeypatch, fit, "retuned", MethodError)
    forbid(monkeypatch, fit, "add_colours", MethodError)
    assert set(identified(sensor, CHAIN.record(4, SAMPLES))["source_kind"].values) == {"white"}
