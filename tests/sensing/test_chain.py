"""The paper's chain, against its exact errors and against the optimal filter on the same record."""

import json

import numpy as np
import pytest

import vsense
from tests.chain_case import AS_GIVEN, SENSORS, SPRINGS, VIRTUAL, Chain, columns, mean_nrmse
from tests.expected import may_warn
from vsense.analysis import score
from vsense.kalman import KalmanFilter, System, Targets, solve_lyapunov, solve_riccati
from vsense.kalman.riccati import riccati_residual
from vsense.kalman.steady import MODES


@pytest.mark.parametrize(
    ("measured", "errors"),
    [
        ((3, 4), [0.19168, 0.18369, 0.11612]),
        ((), [0.22569, 0.21760, 0.13741]),
        ((1, 2, 3, 4, 5, 6), [0.00923, 0.00922, 0.00862]),
    ],
)
def test_exact_errors_of_the_optimal_estimate(measured, errors):
    plant = Chain(()).project().setup().plant(50).system
    A, G, C, H, Cz = plant.A, plant.B, plant.C[:3], plant.D[:3], plant.C[3:]
    unmeasured = np.where(np.isin(range(1, 7), measured), 1e-4, 1.0)
    total = unmeasured + np.isin(range(1, 7), measured)
    states = solve_lyapunov(A, G * total @ G.T)
    noise = 0.05**2 * np.diag(np.diag(C @ states @ C.T + H * total @ H.T))
    Q, R, S = G * unmeasured @ G.T, H * unmeasured @ H.T + noise, G * unmeasured @ H.T
    kalman = KalmanFilter(System(A, None, C), Q, R, S, Targets(Cz))
    sizes = np.diag(Cz @ states @ Cz.T)
    found = [np.sqrt(np.diag(kalman.error_covariance(mode)) / sizes).mean() for mode in MODES]
    assert np.round(found, 5).tolist() == errors


@pytest.mark.parametrize("masses", [30, 200])
def test_riccati_residual_on_long_chains(masses):
    table = Chain(()).table()
    model = table["model"] | {"masses": [0.05] * masses, "stiffnesses": SPRINGS[:2] * (masses // 2)}
    plant = Chain(()).project(model=model).setup().plant(50).system
    A, G, C, H = plant.A, plant.B, plant.C[:3], plant.D[:3]
    noise = G @ G.T, H @ H.T + 0.01 * np.eye(3), G @ H.T
    assert riccati_residual(A, C, *noise, solve_riccati(A, C, *noise)) < 1e-8


@pytest.mark.parametrize("measured", [(3, 4), ()])
@pytest.mark.parametrize(("tables", "seeds"), [(AS_GIVEN, 20), ({}, 3)], ids=["given", "updated"])
def test_likelihood_is_optimal(measured, tables, seeds):
    chain = Chain(measured)
    ratios = [chain.error_ratio(chain.record(seed), **tables) for seed in range(seeds)]
    assert np.median(ratios) <= 1.005
    assert max(ratios) <= 1.02


def test_coloured_forces_are_found_with_nothing_said():
    chain = Chain((), corner_hz=0.5)
    assert max(chain.error_ratio(chain.record(seed), "smoothed") for seed in range(4)) <= 1.05


def test_the_filter_s_sources_are_the_coloured_forces():
    chain = Chain((), corner_hz=0.5)
    identified = vsense.identify(chain.project(**AS_GIVEN), chain.record(0))
    slow = identified.where(identified.source_kind == "slow", drop=True)
    np.testing.assert_allclose(slow.source_frequency, 0.5, rtol=0.3)
    np.testing.assert_allclose(slow.source_sd, 1.0, rtol=0.2)


@pytest.mark.parametrize("shapes", [[], ["shapes"]])
def test_calibration_finds_stiffer_springs_and_less_damping(tmp_path, shapes):
    springs = np.array(SPRINGS) * np.random.default_rng(0).uniform(1.1, 1.25, 6)
    chain = Chain(springs=tuple(springs), damping=0.01)
    record = chain.record(0)
    chain.write(tmp_path, {"a": record}, calibration={"fit": ["frequencies", "damping", *shapes]})
    results = vsense.run(tmp_path, stages=["identify", "estimate"], mode="predicted")
    with results.estimates("a") as estimates:
        error = mean_nrmse(columns(estimates, VIRTUAL), columns(record, VIRTUAL))
    assert error <= 1.06 * chain.optimal_error(record)
    poles = np.log(np.linalg.eigvals(chain.system.A)) * 50
    modes = results.summary["calibration"]["modes"]
    true = np.sort(np.abs(poles))[::2] / (2 * np.pi)
    # Uneven springs change the shapes too, which can pull the close modes off their frequencies.
    np.testing.assert_allclose([m["frequency_hz"] for m in modes], true, 0.005 if shapes else 0.02)
    if shapes:
        np.testing.assert_allclose([mode["damping"] for mode in modes], 0.01, rtol=0.4)

    stored = (results.folder / "calibration.nc").stat().st_mtime_ns
    vsense.run(tmp_path, stages=["identify"], estimator="subspace")
    assert (results.folder / "calibration.nc").stat().st_mtime_ns == stored


@pytest.fixture(scope="module", params=[None, [1.0, 10.0]], ids=["whole", "band"])
def identified_project(request, tmp_path_factory):
    chain, folder = Chain(), tmp_path_factory.mktemp("coverage")
    table = {"files": ["records/*.nc"]} | ({"band": request.param} if request.param else {})
    chain.write(folder, {str(seed): chain.record(seed) for seed in range(3)}, records=table)
    vsense.run(folder, stages=["identify"])
    return folder


@pytest.mark.parametrize("mode", MODES)
def test_the_band_holds_95_percent_where_the_model_is_right(identified_project, mode):
    summary = vsense.run(identified_project, stages=["estimate"], mode=mode).summary
    channels = [c for record in summary["records"].values() for c in record["channels"].values()]
    assert 0.93 <= np.mean([channel["coverage"] for channel in channels]) <= 0.97


def test_the_first_and_last_seconds_are_usable():
    chain, errors, sds = Chain(), [], []
    fit = chain.project().virtual_sensor.fit(chain.record(99))
    for seed in range(30):
        record = chain.record(seed, 4000)
        estimate = fit.estimate(record)
        errors.append((estimate.d4 - record.d4).values)
        sds.append(estimate.d4_sd.values)
    error, sd = np.sqrt(np.mean(np.square(errors), 0)), np.mean(sds, 0)
    for end in (slice(50), slice(-50, None)):
        assert error[end].mean() < 1.4 * error[300:700].mean()
        assert error[end].mean() == pytest.approx(sd[end].mean(), rel=0.15)


def test_an_estimated_acceleration_has_the_estimated_force_in_it():
    chain = Chain(())
    record, table = chain.record(0), chain.table()
    # A virtual channel at a sensor must find that sensor again, less its 5% of noise.
    project = chain.project(virtual={"again": table["sensors"]["a3"]})
    estimate = vsense.estimate(project, record, mode="filtered", loads=True)
    assert score(estimate.again.values, record.a3.values)["nrmse"] < 0.05
    # An optimal estimate and its error share the variance of the true force, which is 1.
    assert float(estimate.force_3.var() + (estimate.force_3_sd**2).mean()) == pytest.approx(1, 0.15)


@pytest.mark.parametrize("name", [entry["name"] for entry in vsense.list_estimators()])
@may_warn("gave no stable filter until", "Nilsson's filter takes S = 0")
def test_no_estimator_sees_a_reference_or_minds_the_units(name):
    chain, estimator = Chain(), {"name": name}
    record, table = chain.record(1, 4000), chain.table()
    plain = vsense.estimate(chain.project(estimator=estimator), record)

    other = record.assign({key: record[key] / 9.80665 for key in SENSORS})
    other = other.assign({key: record[key] * 1e8 for key in chain.inputs})
    other = other.assign({key: ("time", record[key].values[::-1]) for key in VIRTUAL})
    heavy = {key: [1e8 * x for x in table["model"][key]] for key in ("masses", "stiffnesses")}
    project = chain.project(
        estimator=estimator,
        model=table["model"] | heavy,
        sensors={key: entry | {"unit": "g"} for key, entry in table["sensors"].items()},
        virtual={key: entry | {"unit": "mm"} for key, entry in table["virtual"].items()},
    )
    converted = vsense.estimate(project, other)
    assert converted.d4.units == "mm"
    assert mean_nrmse(columns(converted, VIRTUAL) / 1000, columns(plain, VIRTUAL)) < 1e-4


def test_stored_covariances_are_the_true_ones_in_physical_states():
    chain = Chain(())
    identified = vsense.identify(chain.project(**AS_GIVEN), chain.record(0, 100_000))
    assert identified.state.values.tolist()[::6] == ["displacement 1", "velocity 1"]
    np.testing.assert_allclose(identified.A, chain.system.A, atol=1e-9)
    for name in "QRS":
        true = getattr(chain, name)
        assert np.linalg.norm(identified[name] - true) < 0.05 * np.linalg.norm(true)
    assert json.loads(identified.diagnostics)["coloured_terms"] == 0
