import pluggy
import pytest

from vsense.common.notices import collect
from vsense.common.plugins import load_plugins

WORKING = "import pluggy\n@pluggy.HookimplMarker('demo')\ndef answer({}): return __name__\n"


class Spec:
    @pluggy.HookspecMarker("demo")
    def answer(self):
        """The plugin's module."""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Installs a package for each source, all with a plugin named 'one', and loads them."""

    def load(**sources):
        for package, source in sources.items():
            module = f"{package}_{tmp_path.name}"
            (tmp_path / f"{module}.py").write_text(source)
            (folder := tmp_path / f"{package}-1.dist-info").mkdir()
            (folder / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
            (folder / "entry_points.txt").write_text(f"[vsense.demo]\none = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        manager = pluggy.PluginManager("demo")
        manager.add_hookspecs(Spec)
        with collect() as warnings:
            packages = load_plugins(manager, "vsense.demo")
        return packages, manager.hook.answer(), warnings

    return load


def test_a_name_that_is_taken_gets_its_package_in_front(load):
    packages, answers, warnings = load(zeta=WORKING.format(""), alpha=WORKING.format(""))
    assert packages == {"one": "alpha", "zeta:one": "zeta"}
    assert (len(answers), warnings) == (2, [])


@pytest.mark.parametrize(
    "source",
    ["import absent_library", "raise SystemExit(1)", "def (", WORKING.format("unknown")],
    ids=["import", "exit", "syntax", "signature"],
)
def test_a_broken_plugin_warns_and_the_rest_load(source, load):
    packages, answers, warnings = load(alpha=source, zeta=WORKING.format(""))
    assert packages == {"one": "zeta"}
    assert len(answers) == 1
    assert "uninstall alpha" in warnings[0]
