"""Other people's packages: a good one is found, and a broken one harms only itself."""

import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from vsense.common.notices import collect
from vsense.estimators import MethodError, Problem, filter_of, registry
from vsense.estimators.conformance import Conformance
from vsense.estimators.guard import run_estimator
from vsense.kalman import System

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "plugins" / "example"
CHECKS = [name for name in vars(Conformance) if name.startswith("test_")]
HEAD = "import numpy as np\nfrom vsense.estimators import *\n"
HOOK = HEAD + "@hookimpl\ndef vsense_estimator():\n    return {}\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a package's entry points known as pip would, by a dist-info folder on the path."""
    modules = []

    def package(name, points, source=None):
        info = tmp_path / f"{name.replace('-', '_')}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        lines = [f"{point} = {module}" for point, module in points.items()]
        (info / "entry_points.txt").write_text("\n".join(["[vsense]", *lines]))
        modules.extend(points.values())
        if source is not None:
            (tmp_path / f"{modules[-1]}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        registry._load.cache_clear()

    yield package
    registry._load.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture
def example(install, monkeypatch):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    monkeypatch.syspath_prepend(EXAMPLE / "src")
    install(project["name"], project["entry-points"]["vsense"])


@pytest.fixture(scope="module")
def problem():
    """The scalar system of van Meurs (1988) with Q = R = 1, whose optimal gain is 0.310556."""
    w, v = np.random.default_rng(0).standard_normal((2, 20_000, 1))
    return Problem.from_arrays(System(0.76, None, 2.0), System(0.76, 1.0, 2.0).simulate(w) + v)


def run_suite(suite):
    for check in CHECKS:
        getattr(suite(), check)()


def test_the_example_is_listed_and_finds_the_optimal_gain(example, problem):
    entry = registry.find("example")
    assert entry.describe()["package"] == "vsense-example"
    assert entry.describe()["options"]["steps"]["default"] == 17
    found = run_estimator(entry.estimator, problem).noise
    assert filter_of(problem, found).predictor_gain == pytest.approx(0.310556, rel=1e-5)
    assert [found.Q.item(), found.R.item()] == pytest.approx([1, 1], rel=0.05)


def test_the_example_passes_its_own_tests(example):
    names = {}
    exec((EXAMPLE / "tests" / "test_example.py").read_text(), names)
    run_suite(names["TestExample"])


def test_the_guide_s_estimator_passes_the_suite():
    guide = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    names = {"__name__": __name__}
    exec(re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1], names)
    run_suite(names["TestShare"])


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import a_library_that_is_absent", "ModuleNotFoundError"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(1)", "SystemExit"),
        ("", "does not implement the hook"),
        (HOOK.format("1 / 0"), "division by zero"),
        (HOOK.format("'words'"), "not a usable Estimator"),
        (HOOK.format("Estimator('fixed', 'Again', print)"), "'fixed' is taken by vsense"),
        (HOOK.format("Estimator('two words', 'Odd', print)"), "not a word"),
        (HOOK.format("Estimator('odd', 'Odd', print, dict)"), "not a subclass"),
        (HEAD + "@hookimpl\ndef vsense_estimator(extra): ...", "extra"),
    ],
)
@pytest.mark.parametrize("point", ["odd", "fixed"])
def test_a_broken_plugin_is_named_and_the_rest_work(install, problem, point, source, cause):
    with collect():
        before = {name: entry.package for name, entry in registry.installed().items()}
    install("odd-package", {point: "odd_module"}, source)
    with collect() as warnings:
        after = registry.installed()
    (warning,) = [text for text in warnings if "'odd-package'" in text]
    assert cause in warning
    assert {name: entry.package for name, entry in after.items()} == before
    assert run_estimator(after["fixed"].estimator, problem).prediction_ratio < 1


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ("None", "returned a NoneType"),
        ("{}['key']", "KeyError"),
        ("__import__('sys').exit(0)", "SystemExit"),
        ("Gain(np.ones((2, 2)))", "shape"),
        ("Gain([['text']])", "not real"),
        ("Gain([[np.nan]])", "not finite"),
        ("Gain([[5.0]])", "unstable"),
        ("Gain([[0.3]], diagnostics={'a': [1]})", "diagnostic"),
        ("Covariances([[-1.0]], [[1.0]])", "semidefinite"),
        ("Covariances([[1.0]], [[1.0]], [[2.0]])", "semidefinite"),
        ("Sources((Component([-1.0], [1.0]),))", "negative"),
        ("Sources(None)", "TypeError"),
        ("Sources(())", "no stable filter"),
    ],
)
def test_rubbish_is_a_method_error_that_names_the_package(install, problem, result, cause):
    source = HOOK.format(f"Estimator('odd', 'Odd', lambda problem, options: {result})")
    install("odd-package", {"odd": "odd_module"}, source)
    entry = registry.find("odd")
    with pytest.raises(MethodError, match=f"'odd' of the package 'odd-package'.*{cause}") as error:
        run_estimator(entry.estimator, problem, package=entry.package)
    assert error.value.status == 3


def test_a_filter_worse_than_none_is_flagged(install, problem):
    source = HOOK.format("Estimator('odd', 'Odd', lambda problem, options: Gain([[-0.05]]))")
    install("odd-package", {"odd": "odd_module"}, source)
    with collect() as warnings:
        entry = registry.find("odd")
        run_estimator(entry.estimator, problem, package=entry.package)
    assert any("'odd-package'" in text and "worse than no filter" in text for text in warnings)
