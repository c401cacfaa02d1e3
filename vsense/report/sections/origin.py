"""Every warning, and the settings, versions and inputs that made the results."""

import json
import platform
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from vsense.common.plain import Json
from vsense.common.version import __version__
from vsense.report.blocks import Block, PageTable, Subheading, Text
from vsense.report.stored import StoredRun
from vsense.report.wording import BLANK, duration, listed, number

_LIBRARIES = ("numpy", "scipy", "xarray", "matplotlib")
_LONGEST_VALUE = 400
_MODES = {
    "smoothed": "each sample uses the whole record",
    "filtered": "each sample uses the sensors up to that instant",
    "predicted": "each sample uses only earlier ones",
}


def warnings(stored: StoredRun) -> list[Block]:
    blocks: list[Block] = []
    if failed := stored.summary.failed:
        rows = [[name, stored.without_folder(fault)] for name, fault in failed.items()]
        blocks += [Subheading("Failed records"), PageTable(["Record", "Fault"], rows, 2)]
        blocks.append(Subheading("Warnings"))
    sources: dict[str, list[str]] = {
        stored.without_folder(message): ["project"] for message in stored.summary.warnings
    }
    for name, record in stored.records.items():
        for message in record.warnings:
            text = stored.without_folder(message).removeprefix(f"{record.file}: ")
            sources.setdefault(text, []).append(name)
    rows = [[listed(names), message] for message, names in sources.items()]
    return [*blocks, PageTable(["Where", "Warning"], rows, 2) if rows else Text("There are none.")]


def origin(stored: StoredRun) -> list[Block]:
    summary = stored.summary
    settings = summary.settings
    used = settings["project"] | {key: settings[key] for key in ("estimator", "mode")}
    made = f"vsense {summary.vsense_version} made the results, in format {summary.format}"
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    records = [
        [
            name,
            "simulated" if name in simulated else BLANK,
            record.start[:19].replace("T", " ") if record.start else BLANK,
            "load fields" if record.load_fields else record.grade or "not tested",
            duration(record.duration),
            number(record.sample_rate, 4),
            f"{record.samples:,}",
        ]
        for simulated in [set(stored.simulated)]
        for name, record in stored.tabled.items()
    ]
    headers = ["Record", "Origin", "Start", "Filter", "Length", "Rate [Hz]", "Samples"]
    return [
        Text(
            f"The estimates are those of a Kalman filter tuned with the estimator "
            f"“{summary.estimator}”; {_MODES[summary.mode]} ({summary.mode})."
        ),
        Text(
            f"{made}. vsense {__version__} made this report, with Python "
            f"{platform.python_version()}, {libraries}."
        ),
        Subheading("Records"),
        PageTable(headers, records, 4, stored.tabled_note).without_blank_columns(BLANK),
        *_alignments(stored),
        Subheading("Settings"),
        PageTable(["Key", "Value"], list(_settings(used)), 2),
        Subheading("Input files"),
        PageTable(["File", "SHA-256"], list(summary.inputs.items()), 2),
    ]


def _alignments(stored: StoredRun) -> list[Block]:
    sharing: dict[str, list[str]] = {}
    for name, record in stored.records.items():
        if record.alignment:
            sharing.setdefault(record.alignment, []).append(name)
    rows = [[listed(names), text] for text, names in sharing.items()]
    table = PageTable(["Record", "How its files were lined up"], rows, 2)
    return [Subheading("Records of several files"), table] if rows else []


def _settings(tables: Json) -> Iterator[list[str]]:
    for table, content in tables.items():
        if isinstance(content, dict):
            yield from ([f"[{table}] {key}", _value(value)] for key, value in content.items())
        elif table != "title":
            yield [table, _value(content)]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in value.items())
    else:
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
