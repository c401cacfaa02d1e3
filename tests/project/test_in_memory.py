"""The functions on a project take every kind of record and of fit, and agree with a `Fit`."""

import numpy as np
import pytest
import xarray as xr

import vsense
from tests.chain_case import AS_GIVEN, RATE, Chain

CHAIN = Chain()
RECORD = CHAIN.record(0, 1500)
PROJECT = CHAIN.project(**AS_GIVEN)


@pytest.fixture(scope="module")
def fit():
    return PROJECT.virtual_sensor.fit(RECORD)


@pytest.fixture(params=["dataset", "data frame", "arrays", "path", "text"])
def record(request, tmp_path):
    RECORD.to_netcdf(path := tmp_path / "record.nc")
    return {
        "dataset": RECORD,
        "data frame": RECORD.to_dataframe(),
        "arrays": {name: RECORD[name].values for name in RECORD.variables},
        "path": path,
        "text": str(path),
    }[request.param]


@pytest.fixture(params=["fit", "loaded fit", "file", "identification"])
def any_fit(request, fit, tmp_path):
    fit.save(path := tmp_path / "fit.nc")
    if request.param == "identification":
        return vsense.identify(PROJECT, RECORD)
    return {"fit": fit, "loaded fit": vsense.load(path), "file": path}[request.param]


def test_every_kind_of_record_is_identified_and_estimated_as_by_a_fit(fit, record):
    xr.testing.assert_equal(vsense.identify(PROJECT, record)["gain"], fit.gain)
    xr.testing.assert_equal(vsense.estimate(PROJECT, record, fit), fit.estimate(RECORD))
    xr.testing.assert_equal(vsense.estimate(PROJECT, record), fit.estimate(RECORD))


def test_every_kind_of_fit_gives_the_same_estimates(fit, any_fit):
    expected = fit.estimate(RECORD, mode="filtered", loads=True)
    found = vsense.estimate(PROJECT, RECORD, any_fit, mode="filtered", loads=True)
    xr.testing.assert_equal(found, expected)
    loaded = vsense.load(any_fit).estimate(RECORD, mode="filtered", loads=True)
    xr.testing.assert_equal(loaded, expected)


def test_every_kind_of_fit_runs_live(fit, any_fit):
    expected = fit.live(lag=5).update(RECORD)
    xr.testing.assert_identical(vsense.Live(any_fit, lag=5).update(RECORD), expected)


def test_every_kind_of_fit_serves_a_run(fit, any_fit, tmp_path):
    folder = CHAIN.write(tmp_path / "project", {"one": RECORD}, **AS_GIVEN)
    results = vsense.run(folder, stages=["estimate"], identified=any_fit)
    with results.estimates("one") as stored:
        np.testing.assert_array_equal(stored["d2"], fit.estimate(RECORD)["d2"])


def test_arrays_without_time_take_a_sample_rate(fit):
    arrays = {name: RECORD[name].values for name in RECORD.data_vars}
    project = CHAIN.project(**AS_GIVEN, records={})
    identified = vsense.identify(project, [arrays], sample_rate=RATE)
    found = vsense.estimate(project, arrays, identified, sample_rate=RATE)
    np.testing.assert_allclose(found["d2"], fit.estimate(RECORD)["d2"], atol=1e-9)


def test_a_record_in_memory_is_validated_and_compared_as_its_file_is(tmp_path):
    folder = CHAIN.write(tmp_path, {"one": RECORD}, estimator={"name": "subspace"})
    frame = RECORD.to_dataframe()
    for judge in (vsense.validate, lambda *x, **y: vsense.compare(*x, estimators="subspace", **y)):
        found, expected = judge(folder, record=frame), judge(folder, record="one")
        np.testing.assert_allclose(found["nrmse"], expected["nrmse"])


MISTAKES = {
    "a fit is .* not VirtualSensor": lambda: vsense.Live(PROJECT.virtual_sensor),
    "a fit is .* not DataFrame": lambda: vsense.estimate(PROJECT, RECORD, RECORD.to_dataframe()),
    "a fit is .* not int": lambda: vsense.load(3),
    "not from vsense": lambda: vsense.estimate(PROJECT, RECORD, RECORD),
    "a record is .* not ndarray": lambda: vsense.identify(PROJECT, np.ones((100, 5))),
    "a record is .* not list": lambda: vsense.estimate(PROJECT, [RECORD]),
    "a project is .* not VirtualSensor": lambda: vsense.estimate(PROJECT.virtual_sensor, RECORD),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_an_argument_of_the_wrong_kind_is_named(cause):
    with pytest.raises(vsense.InputError, match=cause):
        MISTAKES[cause]()
