"""Every installed estimator passes the suite, and the suite catches what it is there for."""

import itertools
from dataclasses import replace
from importlib.metadata import entry_points

import numpy as np
import pytest

from vsense.estimators import Covariances, Estimator, Gain, MethodError, Options
from vsense.estimators.conformance import Conformance
from vsense.estimators.registry import find
from vsense.kalman import System

CHECKS = [name for name in vars(Conformance) if name.startswith("test_")]
# From the entry points, so that an estimator which fails to load is a failure and not an absence.
INSTALLED = [(name, {}) for name in sorted(entry_points(group="vsense").names)]
VARIANTS = [
    ("als", {"structure": "free"}),
    ("fixed", {"forces": 1.0}),
    ("subspace", {"inputs": "projected"}),
]


def run(check, estimator, options=None):
    suite = type("Suite", (Conformance,), {"estimator": estimator, "options": options or {}})
    getattr(suite(), check)()


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize(("name", "options"), INSTALLED + VARIANTS, ids=str)
def test_estimator_conforms(name, options, check):
    run(check, name, options)


def plain(problem, options, force=1.0):
    G, H = problem.G * force, problem.H * force
    return Covariances(G @ G.T, H @ H.T + 0.1 * np.eye(len(H)), G @ H.T)


def als_with(problem, B, D):
    als, system = find("als").estimator, problem.system
    return als.identify(replace(problem, system=System(system.A, B, system.C, D)), als.options())


def overlooks_B(problem, options):
    return als_with(problem, 0 * problem.system.B, problem.system.D)


def overlooks_D(problem, options):
    return als_with(problem, problem.system.B, None)


def wrong_sign(problem, options):
    return Gain(-0.02 * problem.system.A @ np.linalg.pinv(problem.system.C))


def scalar_only(problem, options):
    return Covariances(problem.G @ problem.G.T, np.eye(1))


CALLS = itertools.count(1)


def keeps_state(problem, options):
    return plain(problem, options, force=next(CALLS))


def scales_in_place(problem, options):
    problem.G[:] *= 2
    return plain(problem, options)


def overruns_short_records(problem, options):
    return plain(problem, options, force=problem.y[50, 0])


@pytest.mark.parametrize(
    ("identify", "check", "error", "message"),
    [
        (overlooks_B, "test_measured_inputs", AssertionError, "Allow for B u"),
        (overlooks_D, "test_feed_through", AssertionError, "Allow for B u and D u"),
        (wrong_sign, "test_one_sensor", AssertionError, "error of no filter"),
        (scalar_only, "test_several_sensors", MethodError, "R is float64 of shape"),
        (keeps_state, "test_repeats_its_result", AssertionError, "two runs"),
        (scales_in_place, "test_leaves_the_problem_untouched", AssertionError, "problem's G"),
        (overruns_short_records, "test_very_short_record", IndexError, "out of bounds"),
    ],
)
def test_a_faulty_estimator_is_caught(identify, check, error, message):
    with pytest.raises(error, match=message):
        run(check, Estimator("faulty", "A fault", identify))


@pytest.mark.parametrize(("default", "message"), [({}, "no default"), ({"lags": 3}, "no descr")])
def test_an_option_needs_a_default_and_a_description(default, message):
    options = type("Bare", (Options,), {"__annotations__": {"lags": int}, **default})
    with pytest.raises(AssertionError, match=message):
        run("test_describes_itself_and_its_options", Estimator("bare", "Bare", plain, options))
