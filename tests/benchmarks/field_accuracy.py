"""Scores the field cases, and fails where a figure is worse than the stored one.

The cases and their scoring tool lie in `../shared`, which is not part of the project. That tool
defines each figure. A row is one channel in one record of one project.
"""

import argparse
import importlib.util
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
FIELD = ROOT.parent / "shared" / "data" / "field"
TOOL = ROOT.parent / "shared" / "tools" / "score.py"
STORED = ROOT / "tests" / "stored" / "field_scores.csv"

KEYS = ["case", "project", "record", "channel"]
FIGURES = ["nrmse", "covered", "claimed", "peak", "fatigue", "good", "held"]


@dataclass(frozen=True)
class Tolerance:
    """How much worse a row may be than its stored figures.

    Round-off moves the point at which the model's fit stops. Each default is about twice the most
    that a row moved with other BLAS kernels (OPENBLAS_CORETYPE) or with the lowest allowed
    libraries. That movement is given beside it. Most rows move a hundred times less.
    """

    error: float = 0.03  # A share of the error. It moved by 0.016.
    coverage: float = 0.02  # 0.009
    peak_and_fatigue: float = 0.013  # 0.0064
    width: float = 0.25  # A share of the interval's width. It moved by 0.12.
    peak_may_leave_interval: bool = False


# A known shortfall: in two records, round-off alone changes the answer. Their tolerances are just
# over what it did. Remove these lines when the fit no longer depends on it.
UNSTEADY = {
    # The error moved by 0.08 of itself, the fatigue error by 0.16, and the width by 0.3.
    ("beam-hammer", "project", "impact", "acc3"): Tolerance(0.15, 0.02, 0.2, 0.5),
    # The same figures moved by 0.06, 0.05 and 0.3.
    ("cable-stayed", "project", "test2", "a3"): Tolerance(0.1, 0.02, 0.06, 0.5),
    ("cable-stayed", "project", "test2", "a6"): Tolerance(0.1, 0.02, 0.06, 0.5),
    # The error is 0.72 with one kernel, and 1.26 with another.
    ("cable-stayed", "project", "test2", "a7"): Tolerance(0.9, 0.02, 0.7, 0.5, True),
}

# Round-off averages out over many rows, so a small loss in all of them can be told from it. The
# errors' geometric mean moved by 0.0003 of itself, and the mean coverage by 0.0001.
MANY_ROWS, MEAN_ERROR_RISE, MEAN_COVERAGE_FALL = 50, 0.003, 0.002

# These two are judgements. An interval that was too narrow may widen until it states 1.5 times the
# true error. A channel with an error over 15% is not good.
MOST_CLAIMED, MOST_GOOD_ERROR = 1.5, 0.15


def present_projects():
    """Each project's name, as "hotel/campaign"."""
    return sorted(f"{path.parent.name}/{path.stem}" for path in FIELD.glob("*/*.toml"))


def project_names(rows):
    return rows["case"] + "/" + rows["project"]


def read_stored():
    return pd.read_csv(STORED, dtype=dict.fromkeys(KEYS, str))


def stored_rows(projects):
    stored = read_stored()
    return stored[project_names(stored).isin(projects)]


def score_project(name):
    spec = importlib.util.spec_from_file_location("score", TOOL)
    tool = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(tool)
    return tool.score(FIELD / f"{name}.toml", ("--jobs=1",))


def score_projects(projects, jobs=1):
    """The rows of the projects that ran, and the reason of each one that did not."""
    tables, failed = [], {}

    def attempt(name):
        try:
            rows = score_project(name)
            if rows.empty:
                raise ValueError("it has no record with a reference")
            tables.append(rows)
        except Exception as error:
            failed[name] = f"{type(error).__name__}: {error}"
        print(name, "failed" if name in failed else "scored", flush=True)

    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(attempt, projects))
    rows = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=KEYS + FIGURES)
    return rows, failed


def row_faults(old, new, tolerance):
    """Each way in which a row is worse than it was."""
    for which, row in (("stored", old), ("new", new)):
        if wrong := [name for name in FIGURES if not np.isfinite(row[name])]:
            yield f"the {which} row has no number for {', '.join(wrong)}"
            return
    if new["nrmse"] > old["nrmse"] * (1 + tolerance.error):
        yield f"the error rose from {old['nrmse']:.4g} to {new['nrmse']:.4g}"
    for name in ("peak", "fatigue"):
        if abs(new[name]) > abs(old[name]) + tolerance.peak_and_fatigue:
            yield f"the {name} error rose from {old[name]:+.1%} to {new[name]:+.1%}"
    if new["covered"] < old["covered"] - tolerance.coverage:
        yield f"the coverage fell from {old['covered']:.1%} to {new['covered']:.1%}"
    # `claimed` rises too when only the error falls. Times the error, it follows the width.
    old_width, new_width = (row["claimed"] * row["nrmse"] for row in (old, new))
    if new_width > old_width * (1 + tolerance.width) and new["claimed"] > MOST_CLAIMED:
        yield (
            f"the interval widened: the stated error rose from {old_width:.3g} to "
            f"{new_width:.3g}, which is {new['claimed']:.2f} times the true one"
        )
    if old["held"] and not new["held"] and not tolerance.peak_may_leave_interval:
        yield "the true peak is no longer inside its interval"
    if is_wrongly_good(new) and not old["good"]:
        yield f"it is now called good with an error of {new['nrmse']:.1%}"


def is_wrongly_good(rows):
    return (rows["good"] > 0) & (rows["nrmse"] > MOST_GOOD_ERROR)


def mean_faults(pairs):
    rise = np.exp(np.mean([np.log(new["nrmse"] / old["nrmse"]) for old, new in pairs])) - 1
    fall = np.mean([old["covered"] - new["covered"] for old, new in pairs])
    if rise > MEAN_ERROR_RISE:
        yield f"all rows: the errors' geometric mean rose by {rise:.1%}"
    if fall > MEAN_COVERAGE_FALL:
        yield f"all rows: the mean coverage fell by {fall:.3f}"


def faults(stored, rows, failed):
    """A line for each project that failed, and each row that is worse, missing or new."""
    found = [f"{name}: failed with {reason}" for name, reason in failed.items()]
    stored = stored[~project_names(stored).isin(failed)]
    old, new = (table.set_index(KEYS).to_dict("index") for table in (stored, rows))
    for key in sorted(old.keys() | new.keys()):
        if key not in new:
            own = ["has stored figures, but was not scored"]
        elif key not in old:
            own = ["has no stored figures"]
        else:
            own = row_faults(old[key], new[key], UNSTEADY.get(key, Tolerance()))
        case, project, record, channel = key
        found += [f"{case}/{project}, {channel} in {record}: {fault}" for fault in own]
    steady = (old.keys() & new.keys()) - UNSTEADY.keys()
    if len(steady) >= MANY_ROWS:
        found += mean_faults([(old[key], new[key]) for key in steady])
    return found


def report(rows):
    columns = ["modal", "nrmse", "floor", "covered", "claimed", "peak", "fatigue", "seconds"]
    for keys in (["case", "project", "channel"], ["case", "project"]):
        print(rows.groupby(keys)[columns].mean().round(3).to_string())
    for project, own in rows.groupby("project"):
        holds = (own["covered"] >= 0.8) & (own["claimed"] <= 3)
        least = own.groupby(["case", "channel"])["covered"].mean().min()
        print(
            f"{project}: {holds.sum()} of {len(own)} rows cover 0.8 and claim at most 3; the least "
            f"covered channel has {least:.2f}; the median claim is {own['claimed'].median():.2f}; "
            f"the errors' geometric mean is {np.exp(np.log(own['nrmse']).mean()):.4f}; "
            f"{is_wrongly_good(own).sum()} rows with an error over {MOST_GOOD_ERROR:.0%} are "
            "called good"
        )


def store(rows, replaced):
    """Put `rows` in the place of the stored rows of the projects in `replaced`."""
    stored = read_stored()
    kept = stored[~project_names(stored).isin(replaced)]
    table = rows if kept.empty else pd.concat([kept, rows])
    table[KEYS + FIGURES].sort_values(KEYS).to_csv(
        STORED, index=False, float_format="%.5g", lineterminator="\n"
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", nargs="*", help="such as hotel/campaign; by default all")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--store", action="store_true", help="accept the new figures")
    given = parser.parse_args(arguments)
    if not FIELD.is_dir():
        print("Nothing was checked, as ../shared/data/field is absent.")
        return 1

    stored = stored_rows(given.projects) if given.projects else read_stored()
    rows, failed = score_projects(given.projects or present_projects(), given.jobs)
    if not rows.empty:
        report(rows)
    found = faults(stored, rows, failed)
    print(f"\n{len(rows)} rows against {STORED.name}, with {len(found)} faults.")
    for fault in found:
        print(f"  {fault}")
    if not given.store:
        return 1 if found else 0
    if failed or rows.empty or not np.isfinite(rows[FIGURES]).all(axis=None):
        print("Nothing was stored, as a project failed or lacks a figure.")
        return 1
    store(rows, set(project_names(stored)))
    print("The new figures are stored. `make figures` draws them again.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
