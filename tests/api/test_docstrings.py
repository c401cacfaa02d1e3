"""Public functions and classes are documented, and their examples run."""

import doctest
import inspect
import re
from importlib import import_module

import numpy as np
import pytest
from matplotlib.figure import Figure

import vsense
from tests.expected import may_warn
from vsense.definition.sensor import conditioning_of
from vsense.sensing.scaling import scale_problem

MODULES = ("", ".kalman", ".analysis", ".report", ".estimators", ".fitting", ".records.readers")
PUBLIC = {
    name: thing
    for module in (import_module(f"vsense{suffix}") for suffix in MODULES)
    for name in module.__all__
    if inspect.isfunction(thing := getattr(module, name)) or inspect.isclass(thing)
}
PUBLIC |= {
    f"{owner.__name__}.{name}": method
    for owner in (vsense.Structure, vsense.VirtualSensor, vsense.Fit)
    for name, method in inspect.getmembers(owner, inspect.isroutine)
    if not name.startswith("_") and callable(method)
}
# The trivial ones have no example.
FUNCTIONS = [n for n in PUBLIC if inspect.isroutine(PUBLIC[n]) and n != "warn"]


@pytest.fixture(scope="module")
def setting(tmp_path_factory):
    """A folder with the chain example in it, and the names that docs/api.md says examples use."""
    folder = tmp_path_factory.mktemp("examples")
    path = vsense.init(folder / "chain", "chain")
    path.write_text(re.sub(r"samples = [\d_]+", "samples = 1000", path.read_text("utf-8")), "utf-8")
    vsense.run(path, stages=["identify", "estimate"])
    sensor = vsense.VirtualSensor(
        vsense.Structure.chain([1.0] * 3, [900.0] * 3, damping=0.02, hold="zero-order"),
        sensors={"a1": vsense.Acceleration("1"), "a3": vsense.Acceleration("3")},
        virtual={"d2": vsense.Displacement("2")},
    )
    record, definition = sensor.simulate(1000, sample_rate=50), sensor._definition
    names = {"np": np, "vsense": vsense, "sensor": sensor, "record": record}
    with conditioning_of(definition.setup(), definition.tables.records).open(record) as signals:
        problem = scale_problem(definition.setup(), signals).problem
        yield folder, names | {"fit": sensor.fit(record), "problem": problem}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_and_result_and_has_an_example(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    listed = text.partition("Parameters\n---")[2]
    for parameter in set(signature.parameters) - {"self"}:
        assert re.search(rf"\b{parameter}\b", listed), parameter
    assert ("Returns\n---" in text) == (signature.return_annotation is not None)
    assert ">>>" in text


@pytest.mark.parametrize("name", [n for n in PUBLIC if ">>>" in (PUBLIC[n].__doc__ or "")])
@may_warn("The static part of .* is not observable")
def test_its_example_runs(name, setting, monkeypatch):
    folder, names = setting
    monkeypatch.chdir(folder)
    names = names | {"axis": Figure().add_subplot()}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    # A library that other tests import may have changed how numpy prints.
    with np.printoptions(legacy=False):
        assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
