"""Small projects, and the text of their reports."""

import html
import re

import numpy as np
import pandas as pd
import tomli_w

import vsense

HOSTILE = ["<script>alert(1)</script>", "a & b $x^$", "=1+1"]


def two_masses(**tables):
    """A project that is quick to run, with the given tables in place of its own."""
    project = {
        "title": "Two masses",
        "model": {
            "kind": "chain",
            "masses": [1, 1],
            "stiffnesses": [400, 400],
            "damping": {"modal": 0.05},
            "hold": "zero-order",
        },
        "sensors": {f"a{at}": {"at": at, "quantity": "acceleration"} for at in "12"},
        "loads": {"push": {"at": "2"}},
        "virtual": {"tip": {"at": "2", "quantity": "displacement", "unit": "mm"}},
        "estimator": {"colours": 0},
        "simulation": {"sample_rate": 25, "samples": 2000, "loads": {"push": {"at": "2"}}},
    }
    return {key: table for key, table in (project | tables).items() if table is not None}


def write_project(folder, tables):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "project.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    return folder


def logged_project(folder, count, drop=(), **tables):
    """Two masses with CSV records an hour apart, which have dates and lack a stretch of rows."""
    simulation = two_masses()["simulation"] | {"records": count}
    source = write_project(folder / "source", two_masses(simulation=simulation))
    vsense.run(source, stages="identify")
    for number, path in enumerate(sorted(source.glob("records/*.nc"))):
        with vsense.read_record(path) as record:
            table = record.to_dataframe().drop(columns=list(drop))
        start = np.datetime64("2024-03-01T12:00:00.000001") + np.timedelta64(number, "h")
        table.index = pd.Index(start + np.arange(len(table)) * 40_000, name="time")
        table.drop(table.index[700:900]).to_csv(folder / f"hour{number}.csv")
    return write_project(folder, two_masses(simulation=None, records={"files": "*.csv"}, **tables))


def text_of(results, first_screen=False):
    page = results.report.read_text(encoding="utf-8").partition("<body>")[2].partition("<script")[0]
    page = page.partition("<nav>")[0] if first_screen else page
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def figures_of(results):
    return {path.stem for path in results.folder.glob("figures/*.png")}
