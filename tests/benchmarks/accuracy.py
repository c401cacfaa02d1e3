"""Prints the chain's, the tower's and the monopile's tables of docs/accuracy.md."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import vsense
from tests.chain_case import AS_GIVEN, SENSORS, SPRINGS, Chain
from vsense.analysis import score
from vsense.cli import main
from vsense.definition.tables import NO_CALIBRATION

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
SEEDS = range(10)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def listed(values, digits=3):
    return ", ".join(f"{value:.{digits}f}" for value in values)


def wrong_chain(seed):
    springs = np.array(SPRINGS) * np.random.default_rng(seed).uniform(1.1, 1.25, 6)
    return Chain(springs=tuple(springs), damping=0.01)


def chain_cases():
    cases = {
        "White forces, two measured": (lambda seed: Chain(), "predicted", {}),
        "White forces, none measured": (lambda seed: Chain(()), "predicted", {}),
        "Coloured forces": (lambda seed: Chain((), corner_hz=0.5), "smoothed", {}),
        "Wrong model": (wrong_chain, "predicted", {}),
        "Wrong model, not updated": (wrong_chain, "predicted", AS_GIVEN),
    }
    for name, (chain_of, mode, tables) in cases.items():
        ratios, coverages = [], []
        for seed in SEEDS:
            chain = chain_of(seed)
            record = chain.record(seed)
            estimate = vsense.estimate(chain.project(**tables), record, mode=mode)
            scores = [
                score(estimate[key].values, record[key].values, estimate[f"{key}_sd"].values)
                for key in ("d2", "d4", "d6")
            ]
            ratios.append(np.mean([s["nrmse"] for s in scores]) / chain.optimal_error(record, mode))
            coverages += [s["coverage"] for s in scores]
        row(
            name,
            mode,
            f"{np.median(ratios):.3f}",
            f"{max(ratios):.3f}",
            f"{np.mean(coverages):.1%}",
        )


def faults():
    def lose(share):
        def spoil(record, rng):
            record["a3"][4000:4040] = np.nan
            for name in SENSORS:
                record[name][rng.random(record.time.size) < share] = np.nan

        return spoil

    def shift(record, rng):
        for name in SENSORS:
            record[name] += 5 * record[name].std()

    chain = Chain()
    cases = {f"Gap and {share:.1%} missing": lose(share) for share in (0.005, 0.01)}
    for name, spoil in (cases | {"Offsets": shift}).items():
        costs = []
        for seed in SEEDS:
            record = chain.record(seed)
            clean = chain.error(record, "smoothed")
            spoil(record, np.random.default_rng(seed))
            costs.append(chain.error(record, "smoothed") / clean - 1)
        row(name, f"{np.median(costs):.1%}", f"{max(costs):.1%}")


def right_models():
    for name in ("chain", "turbine", "building"):
        project = vsense.load_project(Path(__file__).parents[2] / "projects" / name)
        coverages, widths = [], []
        for seed in range(3):
            record = vsense.simulate(project, seed=seed + 1)
            given, updated = (
                vsense.estimate(p, record)
                for p in (project.with_tables(calibration=NO_CALIBRATION), project)
            )
            for key in project.tables.virtual:
                sd = given[f"{key}_sd"].values
                coverages.append(score(given[key].values, record[key].values, sd)["coverage"])
                widths.append(np.linalg.norm(updated[f"{key}_sd"]) / np.linalg.norm(sd))
        row(name, f"{np.mean(coverages):.1%}", f"{max(widths):.2f}")


def measured(folder):
    monopile = vsense.load_project(DATA / "monopile")
    projects = {
        "tower": DATA / "tower",
        "tower, calibrated": DATA / "tower/calibrated.toml",
        "monopile": monopile,
        "monopile, no calibration": monopile.with_tables(calibration=None),
        "monopile, no loads": monopile.with_tables(loads={}),
    }
    for label, project in projects.items():
        start = time.perf_counter()
        summary = vsense.run(project, folder / label, stages=("identify", "estimate")).summary
        print(
            f"{label}: {time.perf_counter() - start:.0f} s",
            summary.get("calibration", {}).get("parts"),
        )
        for name, record in summary["records"].items():
            found = {
                key: [channel[key] for channel in record["channels"].values() if key in channel]
                for key in ("nrmse", "coverage", "del_error")
            }
            nrmse = found["nrmse"]
            cells = listed(found["coverage"], 2), listed(found["del_error"], 4)
            row(name, listed(nrmse), f"{np.mean(nrmse):.3f}", *cells, record["optimality"]["grade"])
    main(["compare", str(DATA / "tower"), "--out", str(folder / "compare")])


if __name__ == "__main__":
    warnings.simplefilter("ignore", vsense.VsenseWarning)
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        right_models()
        chain_cases()
        faults()
        if DATA.is_dir():
            measured(Path(scratch))
