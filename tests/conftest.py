from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of measured records and exports, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the measured data in ../shared/data is absent")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Tests run side by side, and their matrices are small."""
    with threadpool_limits(1):
        yield
