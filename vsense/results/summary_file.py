"""`summary.json`, written and read a record at a time."""

import json
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from vsense.common.plain import Json, to_json
from vsense.common.shelf import NamedShelf, Shelf
from vsense.common.typed import StoredResult
from vsense.diagnostics.channel_summary import ChannelSummary
from vsense.results.provenance import check_format
from vsense.results.summaries import RecordDetails, RecordSummary, RunSummary

MOST_IN_FULL = 200
"""In a run of more records, each has one line, without the tables that its details hold."""

_OPENING, _CLOSING = ' "records": {\n', " }\n"


def write_entry(
    entries: IO[str], name: str, details: RecordDetails, in_full: bool, with_series: bool
) -> None:
    entry = to_json(_brief(details, in_full, with_series), 1 if in_full else None)
    text = f"{to_json(name)}: {entry}".replace("\n", "\n  ")
    entries.write(",\n" * bool(entries.tell()) + f"  {text}")


def write(path: Path, summary: RunSummary, entries: IO[str]) -> None:
    """The summary with `records` last, from a file that `write_entry` has filled."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
        file.write(to_json(summary, indent=1).removesuffix("\n}") + f",\n{_OPENING}")
        entries.seek(0)
        shutil.copyfileobj(entries, file)
        file.write(f"\n{_CLOSING}}}\n")


def read_long(path: Path) -> RunSummary | None:
    """A summary whose records stay on disk, or None unless it is whole and has a line for each."""
    with suppress(OSError, ValueError), path.open(encoding="utf-8") as file:
        head = []
        for line in file:
            if line == _OPENING:
                break
            head.append(line)
        content = json.loads("".join(head).removesuffix(",\n") + "}")
        check_format(content, path)
        records, decoder = NamedShelf(RecordSummary, path), json.JSONDecoder()
        for line in file:
            if line == _CLOSING and file.read().strip() == "}":
                return RunSummary.read(content, path).updated(records=records)
            name, end = decoder.raw_decode(text := line.strip().removesuffix(","))
            json.loads(entry := text[end:].removeprefix(":"))
            records.add(name, entry)
    return None


def by_channel(records: Mapping[str, RecordSummary]) -> Mapping[str, Sequence[ChannelSummary]]:
    """Each virtual channel's entry in every record, on disk if the records are."""
    if not isinstance(records, NamedShelf):
        listed: dict[str, list[ChannelSummary]] = {}
        for record in records.values():
            for name, entry in record.channels.items():
                listed.setdefault(name, []).append(entry)
        return listed
    shelves: dict[str, Shelf[ChannelSummary]] = {}
    first = Shelf(ChannelSummary, "the summary")
    for record in records.values():
        for name, entry in record.channels.items():
            if name not in shelves:
                shelves[name] = Shelf(ChannelSummary, "the summary", beside=first)
            shelves[name].append(entry.model_dump_json(exclude_unset=True))
    return shelves


def _brief(details: RecordDetails, in_full: bool, with_series: bool) -> Json:
    """A record's entry in `summary.json`, which leaves the long tables to its details."""
    left_out: Json = dict.fromkeys([*StoredResult.model_fields, "fingerprint"], True)
    left_out["channels"] = {"__all__": {"fatigue", "reference_fatigue"}}
    left_out["optimality"] = {"autocorrelation"}
    left_out["tracked"] = {"evidence"} if in_full else True
    if not in_full:
        left_out["channels"]["__all__"] |= {"verdict", "intervals"}
        tests = dict(details.optimality or ())
        tables = {key for key, x in tests.items() if isinstance(x, list | tuple | dict)}
        left_out |= {"sources": True, "optimality": (tables | {"portmanteau"}) - {"failed"}}
    if not with_series:
        left_out |= {"diagnostics": True, "field": True, "loads": True}
    entry = details.model_dump(by_alias=True, exclude_unset=True, exclude=left_out)
    if not with_series:
        # The statistics and the sums keep every digit.
        for figures in (*entry["channels"].values(), entry.get("optimality") or {}):
            figures |= {k: float(f"{x:.6g}") for k, x in figures.items() if isinstance(x, float)}
    return entry
