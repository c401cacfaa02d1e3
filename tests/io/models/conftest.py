import pytest

from tests.structure.conftest import build

__all__ = ["build"]


@pytest.fixture
def formats(shared):
    if not (shared / "formats").is_dir():
        pytest.skip("the files of other programs are absent")
    return shared / "formats"
