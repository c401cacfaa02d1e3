"""Results that wait in a temporary file, so that memory does not grow with their number."""

import json
import tempfile
import weakref
from array import array
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from vsense.common.typed import Result

Entry = TypeVar("Entry", bound=Result)


class Shelf(Sequence[Entry]):
    """A list of results, each of which is read again whenever it is asked for."""

    def __init__(
        self, kind: type[Entry], source: object, beside: "Shelf[Any] | None" = None
    ) -> None:
        """`source` is named in errors. Shelves `beside` one another share a file."""
        self._kind, self._source, self._owner = kind, source, beside
        self._starts, self._sizes = array("q"), array("q")
        if beside is not None:
            self._file: Any = beside._file
        else:
            self._file = tempfile.TemporaryFile(prefix="vsense-", buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)

    def append(self, text: str) -> None:
        """Add a result that is given as JSON."""
        self._starts.append(self._file.seek(0, 2))
        self._sizes.append(self._file.write(text.encode()))

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [self[i] for i in range(len(self))[position]]
        self._file.seek(self._starts[position])
        text = self._file.read(self._sizes[position])
        try:
            return self._kind.model_validate_json(text)
        except ValidationError:
            # Python's parser also takes the bytes of a file's name that are no text.
            return self._kind.read(json.loads(text), self._source)


class NamedShelf(Mapping[str, Entry], Generic[Entry]):
    """The same by name."""

    def __init__(self, kind: type[Entry], source: object) -> None:
        self._shelf = Shelf(kind, source)
        self._positions: dict[str, int] = {}

    def add(self, name: str, text: str) -> None:
        self._positions[name] = len(self._shelf)
        self._shelf.append(text)

    def __len__(self) -> int:
        return len(self._positions)

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __contains__(self, name: object) -> bool:
        return name in self._positions

    def __getitem__(self, name: str) -> Entry:
        return self._shelf[self._positions[name]]
