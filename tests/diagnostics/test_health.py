import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

import vsense
from tests.chain_case import RATE, SENSORS, SPRINGS, VIRTUAL, Chain, columns
from tests.expected import may_warn
from tests.field_case import corrected
from vsense.common.notices import collect
from vsense.definition.sensor import conditioning_of
from vsense.diagnostics.health import record_warnings, virtual_errors
from vsense.kalman import System
from vsense.project.preparing import prepare_for
from vsense.project.project import project_from_table


def findings(project, record, correction=None, **scales):
    setup = project.setup()
    sensors = tuple(replace(c, scale=c.scale * scales.get(c.name, 1)) for c in setup.sensors)
    setup = replace(setup, sensors=sensors)
    with conditioning_of(setup, project.tables.records).open(record) as signals:
        return record_warnings(setup, signals, correction)


def run_warnings(project, record, estimator):
    with collect() as warnings:
        vsense.identify(project, record, estimator=estimator)
    return warnings


@pytest.mark.parametrize(
    "options", [{}, {"measured": ()}, {"measured": (1, 2, 3, 4, 5, 6)}, {"corner_hz": 0.5}]
)
def test_good_records_give_no_warning(options):
    chain = Chain(**options)
    for seed, samples in enumerate([300, 1000, 2000, *[10_000] * 7]):
        assert findings(chain.project(), chain.record(seed, samples)) == []


@pytest.mark.parametrize("hertz", [0.6, 1.7, 2.1, 5.0, 9.5])
def test_harmonics_and_waves_are_peaks_of_the_load(hertz):
    chain, rng = Chain(measured=()), np.random.default_rng(1)
    record = chain.record(1)
    tones = np.sin(2 * np.pi * hertz * np.outer(record.time, [1, 2])).sum(1)
    waves = scipy.signal.lfilter(*scipy.signal.iirpeak(hertz, 25, RATE), rng.normal(size=10_000))
    top = System(chain.system.A, chain.G[:, -1:], chain.system.C, chain.H[:, -1:])
    for force in (tones, waves):
        added = top.simulate(5 * force[:, None] / force.std())
        loaded = record.assign({n: record[n] + added[:, i] for i, n in enumerate(SENSORS)})
        assert findings(chain.project(), loaded) == []


@pytest.mark.parametrize("name", SENSORS)
@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (-1, ["opposite sign", "by -1."]),
        (1 / 9.80665, ["were in g", "by 9.81."]),
        (1000, ["mm/s²", "by 0.001."]),
        (2, ["about 2 times", "by 0.5."]),
        (-0.25, ["opposite sign", "0.25 times", "by -4."]),
    ],
)
def test_a_wrong_sensor_is_named_alone_with_its_factor(chain, record, name, factor, words):
    (message,) = findings(chain.project(), record, **{name: factor})
    assert [sensor for sensor in SENSORS if repr(sensor) in message] == [name]
    assert all(word in message for word in words)


def test_two_sensors_are_too_few_to_tell_which_is_wrong(chain, record):
    sensors = {name: chain.table()["sensors"][name] for name in ("a1", "a5")}
    (message,) = findings(chain.project(sensors=sensors), record, a1=-1)
    assert "'a1'" in message and "'a5'" in message and "too few" in message


def test_a_displacement_in_millimetres_is_found_among_accelerometers(chain, record):
    sensors = chain.table()["sensors"] | {"d4": {"at": "4", "quantity": "displacement"}}
    project = chain.project(sensors=sensors, virtual={})
    assert findings(project, record) == []
    assert "'d4' were in mm" in findings(project, record, d4=1000)[0]


@pytest.mark.parametrize("stiffer", [1.1, 1.25, [1.25, 1.1] * 3, 0.8, 2.5])
def test_frequencies_that_miss_are_reported_and_no_sensor_is_blamed(chain, stiffer):
    record = Chain(springs=tuple(np.multiply(SPRINGS, stiffer)), damping=0.01).record(2)
    (message,) = findings(chain.project(), record)
    assert "miss the record's peaks: 1.93" in message and "calibrate" in message


def test_frequencies_are_judged_on_the_calibrated_model(chain, record):
    stiff = Chain(springs=tuple(np.multiply(SPRINGS, 1.21))).record(3)
    correction = corrected(chain.project().setup(), {"whole stiffness": 1.21})
    assert findings(chain.project(), stiff, correction) == []
    assert "calibrated model" in findings(chain.project(), record, correction)[0]


@pytest.mark.parametrize("estimator", ["likelihood", "subspace", "carew", "fixed"])
def test_identification_warns_with_any_estimator_and_reads_no_reference(chain, record, estimator):
    flipped = record.assign(a3=-record.a3)
    warnings = run_warnings(chain.project(), flipped, estimator)
    assert sum("'a3' has the opposite sign" in message for message in warnings) == 1
    assert not any("poorly" in message or "static" in message for message in warnings)
    assert warnings == run_warnings(chain.project(), flipped.assign(d2=-9 * record.d4), estimator)


def test_a_failure_comes_with_what_may_have_caused_it(chain, record):
    prepared = prepare_for(chain.project(), [record])
    broken = replace(prepared.method.estimator, identify=lambda problem, options: None)
    prepared = replace(prepared, method=replace(prepared.method, estimator=broken))
    with (
        prepared.open(record.assign(a1=-record.a1)) as opened,
        pytest.raises(vsense.MethodError, match="'a1' has the opposite sign"),
    ):
        prepared.identify(opened)


def test_a_band_or_a_static_sensor_leaves_no_static_part_to_miss(chain, record):
    sensors = chain.table()["sensors"] | {"d2": {"at": "2", "quantity": "displacement"}}
    virtual = {"d4": {"at": "4", "quantity": "displacement"}}
    for tables in ({"records": {"band": [0.5, 20]}}, {"sensors": sensors, "virtual": virtual}):
        warnings = run_warnings(chain.project(**tables), record, "fixed")
        assert not any("static" in message for message in warnings)


def test_the_ideal_error_is_that_of_the_optimal_smoother():
    """The chain without measured forces has an exact mean NRMSE of 0.13741."""
    setup = Chain(measured=()).project().setup()
    errors = virtual_errors(setup, setup.plant(RATE), range(3), RATE, None)
    assert errors.mean() == pytest.approx(0.13741, rel=0.03)


@pytest.mark.parametrize("estimator", ["likelihood", "subspace"])
def test_a_channel_on_a_part_without_sensors_is_poorly_observable(chain, record, estimator):
    """The last spring is so soft that the top mass hardly moves the others."""
    table = chain.table()
    table["model"] |= {"masses": [0.05] * 6 + [5e-8], "stiffnesses": [*SPRINGS, 2.5e-4]}
    table["virtual"] |= {"loose": {"at": "7", "quantity": "displacement"}}
    project = project_from_table(table, chain.project().path)
    warnings = run_warnings(project, record, estimator)
    (message,) = (message for message in warnings if "poorly observable" in message)
    assert "'loose'" in message and not any(name in message for name in VIRTUAL)


def test_memory_does_not_grow_with_the_record(chain):
    project, peaks = chain.project(), []
    setup = project.setup()
    for samples in (40_000, 400_000):
        record = chain.record(4, samples)
        with conditioning_of(setup, project.tables.records).open(record) as signals:
            tracemalloc.start()
            record_warnings(setup, signals)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < max(1.5 * peaks[0], columns(record, SENSORS).nbytes / 2)


def test_the_measured_tower_is_sound_and_a_wrong_sensor_shows_through_its_model_error(shared):
    project = vsense.load_project(shared / "tower")
    path = project.records()["wn_02"]
    assert findings(project, path) == []
    for name, factor in (("a1", 0.5), ("a3", -1), ("a5", 1 / 9.8)):
        assert findings(project, path, **{name: factor})[0].startswith(f"Sensor {name!r}")


@may_warn("is multiplied by its `scale`")
def test_the_monopile_on_its_true_soil_is_sound(shared):
    project = vsense.load_project(shared / "monopile")
    soil = corrected(project.setup(), {"soil": 1.6})
    assert [findings(project, path, soil) for path in project.records().values()] == [[], [], []]
    storm = project.records()["storm"]
    assert "microstrain" in findings(project, storm, soil, strain_35=1e6)[0]
