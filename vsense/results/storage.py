"""Writing results so that a failure leaves the earlier ones whole."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from vsense.common.errors import InputError
from vsense.common.plain import Json, to_json

_TEMPORARY = f".{'[0-9a-f]' * 12}.tmp"


def temporary_beside(path: Path) -> Path:
    """A new name, which the next run clears if this one is killed."""
    return path.with_name(f".{uuid.uuid4().hex[:12]}.tmp")


class Staging:
    """Files under temporary names, which take their own names only when all are complete."""

    def __init__(self) -> None:
        self._pending: dict[Path, Path] = {}
        self._outdated: list[Path] = []

    @contextmanager
    def file(self, path: Path) -> Iterator[Path]:
        """The temporary name under which to write `path`."""
        temporary = self._pending[path] = temporary_beside(path)
        with write_faults(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary

    def text(self, path: Path, text: str) -> None:
        with self.file(path) as temporary:
            temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")

    def binary(self, path: Path, content: bytes) -> None:
        with self.file(path) as temporary:
            temporary.write_bytes(content)

    def json(self, path: Path, content: Any) -> None:
        self.text(path, to_json(content, indent=1) + "\n")

    def json_lines(self, path: Path, content: Json) -> None:
        """With a line for each key, which for long tables is far quicker and smaller."""
        lines = (f" {to_json(key)}: {to_json(value)}" for key, value in content.items())
        self.text(path, "{\n" + ",\n".join(lines) + "\n}\n")

    def remove(self, path: Path) -> None:
        """Delete a result that the new ones outdate, once they are in place."""
        self._outdated.append(path)

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, fault: type[BaseException] | None, *_: object) -> None:
        try:
            if fault is None:
                self._commit()
        finally:
            for temporary in self._pending.values():
                with suppress(OSError):
                    temporary.unlink()

    def _commit(self) -> None:
        # A file that is locked elsewhere must show before any other has been replaced.
        for path in filter(Path.exists, self._pending):
            with write_faults(path):
                path.open("ab").close()
        for path, temporary in self._pending.items():
            with write_faults(path):
                temporary.replace(path)
        for path in self._outdated:
            with write_faults(path):
                path.unlink(missing_ok=True)


@contextmanager
def clearing_leftovers(folder: Path) -> Iterator[None]:
    """Delete the temporary files of a killed run: those that stay as they are during a block."""

    def present() -> set[tuple[Path, int]]:
        found = set()
        for path in (*folder.glob(_TEMPORARY), *folder.glob(f"*/{_TEMPORARY}")):
            with suppress(OSError):
                found.add((path, path.stat().st_mtime_ns))
        return found

    before = present()
    yield
    for path, _ in before and before & present():
        with suppress(OSError):
            path.unlink()


@contextmanager
def write_faults(path: Path) -> Iterator[None]:
    try:
        yield
    # netCDF reports a full disk as a RuntimeError.
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{path} could not be written ({getattr(error, 'strerror', None) or error}), and stays "
            "as it was. Close it in other programs, free some disk space, or choose another --out"
        ) from error
