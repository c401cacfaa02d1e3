import pytest

from vsense.common.notices import collect
from vsense.io.records import ReadHints, read_record


@pytest.fixture
def path(tmp_path):
    """A name that tells nothing of the format."""
    return tmp_path / "record.dat"


@pytest.fixture
def read(path):
    """Reads `path`, after writing any text given. `warning` is part of the only one expected."""

    def read(text=None, warning=None, **hints):
        if text is not None:
            path.write_bytes(text.encode() if isinstance(text, str) else text)
        with collect() as warnings, read_record(path, ReadHints(**hints)) as record:
            record.load()
        assert len(warnings) == (warning is not None), warnings
        assert all(warning in message for message in warnings)
        return record

    return read
