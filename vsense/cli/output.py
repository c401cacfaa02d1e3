"""Tables and JSON on standard output."""

import json
from collections.abc import Iterable, Sequence
from typing import Any


def print_json(content: Any) -> None:
    from vsense.project.storage import to_json

    # In ASCII, so that it stays JSON whatever the encoding of the stream.
    print(json.dumps(json.loads(to_json(content)), indent=1))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers get three digits and stand to the right. Users' text is never taken for markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, header in enumerate(headers):
        is_number = any(isinstance(row[column], int | float) for row in rows)
        table.add_column(Text(header), justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    console = Console()
    Console(width=console.width if console.is_terminal else 160).print(table)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:#.3g}".rstrip(".")
    return "" if value is None else str(value)
