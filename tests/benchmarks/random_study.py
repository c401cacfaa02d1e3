"""Run the random cases of the seeds FIRST to LAST with their references hidden, and score them."""

import argparse
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

import vsense
from tests.benchmarks.random_cases import write_case
from vsense.analysis import rainflow
from vsense.diagnostics.expansion import expand
from vsense.project.preparing import prepare
from vsense.results.folder import read_summary
from vsense.sensing.channel_units import unit_size


def run_case(seed, name, keep=None):
    """A row for each record and channel, or one row that says why the case was refused."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        folder = keep / str(seed) if keep else Path(scratch)
        case = write_case(seed, folder)
        project = vsense.load_project(folder / f"{name}.toml")
        tables = {path: pd.read_csv(path) for path in sorted(folder.glob("records/*.csv"))}
        for path, table in tables.items():
            table.drop(columns=list(project.tables.virtual)).to_csv(path, index=False)
        labels = {"seed": seed, "project": name, "structure": case.structure, "load": case.load}
        start = time.process_time()
        try:
            results = vsense.run(project, folder / name / "out", stages=("identify", "estimate"))
        except Exception as error:  # A crash is a refusal too, and must not end the study.
            return [labels | {"refused": f"{type(error).__name__}: {error}"}]
        labels |= {"refused": "", "seconds": time.process_time() - start}
        return [labels | row for row in score_case(project, results, tables)]


def score_case(project, results, tables):
    summary, sensor = read_summary(results), prepare(project, results.folder)[0]
    for path, table in tables.items():
        record = summary.records[path.stem]
        estimates = xr.load_dataset(results.path("estimates", path.stem))
        with sensor.signals(path) as signals:
            sensors = [c.name for c in sensor.setup.sensors if c.name in signals.sd]
            parts = expand(sensor.setup, signals, sensors, list(record.channels))
            expanded = np.vstack([values for _, values in parts])
        # Modal expansion fades the ends, so the two are compared without them.
        middle = slice(len(table) // 25, -(len(table) // 25))
        for channel, modal in zip(sensor.setup.virtual, expanded.T, strict=True):
            entry, found = record.channels[channel.name], estimates[channel.name].values
            truth = in_band(
                table[channel.name].values, sensor.tables.records.band, record.sample_rate
            )
            ranges, _, counts = rainflow(truth)
            exponent = sensor.fatigue.exponent
            row = {
                "record": path.stem,
                "channel": channel.name,
                "error": nrmse(found, truth),
                "middle_error": nrmse(found[middle], truth[middle]),
                "modal_error": nrmse(modal[middle] / unit_size(channel), truth[middle]),
                "stated": entry.verdict.error,
                "grade": entry.verdict.grade,
                "cause": entry.verdict.cause,
                "remarks": " ".join(entry.verdict.remarks),
                "warnings": " | ".join(summary.warnings + record.warnings),
            }
            true_range = (counts @ ranges**exponent / record.duration) ** (1 / exponent)
            for key, plain, interval, true in (
                ("peak", max(entry.max, -entry.min), entry.intervals.peak, np.abs(truth).max()),
                ("rms", entry.rms, entry.intervals.rms, np.sqrt(np.mean(truth**2))),
                ("del", entry.del_, entry.intervals.del_, true_range),
            ):
                ends = {"plain": plain, "best": interval.best, "low": interval.low}
                ends["high"] = interval.high
                row |= {f"{key}_{end}": value / true for end, value in ends.items()}
            yield row


def in_band(values, band, rate):
    low, high = band
    edges, kind = (band, "bandpass") if low else (high, "lowpass")
    sections = signal.butter(4, edges, kind, fs=rate, output="sos")
    padding = min(len(values) - 1, int(3 * rate / (low or high)))
    return signal.sosfiltfilt(sections, values, padtype="even", padlen=padding)


def nrmse(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def findings(table):
    """The figures of one kind of project, as lines."""
    refused, rows = table[table["refused"] != ""], table[table["refused"] == ""]
    yield f"{table['seed'].nunique()} structures, {len(rows)} channels, {len(refused)} refused"
    yield from (f"  seed {row.seed}: {row.refused}" for row in refused.itertuples())
    if rows.empty:
        return
    cases = rows.groupby("seed")[["middle_error", "modal_error"]].mean()
    own, modal = cases["middle_error"], cases["modal_error"]
    yield (
        f"Median error {own.median():.3f}, against {modal.median():.3f} by modal expansion; "
        f"median ratio {(own / modal).median():.2f}; lower in {(own < modal).sum()} of {len(own)}"
    )
    for key in ("peak", "rms", "del"):
        plain, best, low, high = (rows[f"{key}_{end}"] for end in ("plain", "best", "low", "high"))
        yield (
            f"{key}: {((low <= 1) & (high >= 1)).mean():.0%} held, {(high < 1).mean():.0%} above; "
            f"median half-width {((high - low) / 2).median():.1%}; over the truth, the median "
            f"plain value is {plain.median():.3f} and the best {best.median():.3f}"
        )
    ratio = rows["stated"] / rows["error"]
    yield (
        f"Stated error within a factor of two in {ratio.between(0.5, 2).mean():.0%}, too small in "
        f"{(ratio < 0.5).mean():.0%}; median stated over true {ratio.median():.2f}"
    )
    wrong = rows[(rows["error"] > 0.3) & (rows["grade"] == "good")]
    yield f"Called good with an error over 30%: {len(wrong)} of {(rows['error'] > 0.3).sum()}"
    yield from (f"  seed {row.seed}: {row.channel}, {row.error:.0%}" for row in wrong.itertuples())
    yield "Grades: " + ", ".join(f"{n} {g}" for g, n in rows["grade"].value_counts().items())
    yield f"Structures with a warning: {rows[rows['warnings'] != '']['seed'].nunique()}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    parser.add_argument("--campaigns", action="store_true", help="run each with its campaign too")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    parser.add_argument("--csv", type=Path, default=Path("build/random_study.csv"))
    parser.add_argument("--keep", type=Path, help="keep the cases and their results here")
    given = parser.parse_args()
    given.csv.parent.mkdir(parents=True, exist_ok=True)
    seeds, rows = range(given.first, given.last + 1), []
    for name in ("project", "campaign")[: 1 + given.campaigns]:
        run = partial(run_case, name=name, keep=given.keep)
        with ProcessPoolExecutor(given.jobs) as pool:
            for own in pool.map(run, seeds) if given.jobs > 1 else map(run, seeds):
                rows += own
                pd.DataFrame(rows).to_csv(given.csv, index=False)
                print(f"{name} {own[0]['seed']}", end="\r", flush=True)
        table = pd.DataFrame(rows)
        print(f"{name}.toml: ", end="")
        print(*findings(table[table["project"] == name]), "", sep="\n")


if __name__ == "__main__":
    main()
