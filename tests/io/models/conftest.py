from tests.structure.conftest import build

__all__ = ["build"]
