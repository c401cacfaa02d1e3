import pytest

from vsense.structure import load_model, parse_model


@pytest.fixture
def build(tmp_path):
    """Load a `[model]` table whose files are in the test's own folder."""

    def load(kind="matrices", folder=tmp_path, **keys):
        if kind != "state-space" and "damping" not in keys:
            keys["damping"] = {"modal": 0.02}
        return load_model(parse_model({"kind": kind, **keys}, "project.toml [model]"), folder)

    return load
