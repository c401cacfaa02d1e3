"""Prints the tables of docs/accuracy.md. Run it as `python -m tests.benchmarks.accuracy`."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import vsense
from tests.chain_case import SENSORS, SPRINGS, Chain
from vsense.analysis import score
from vsense.cli import main

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
SEEDS = range(20)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def listed(values, digits=3):
    return ", ".join(f"{value:.{digits}f}" for value in values)


def wrong_chain(seed):
    springs = np.array(SPRINGS) * np.random.default_rng(seed).uniform(1.1, 1.25, 6)
    return Chain(springs=tuple(springs), damping=0.01)


def chain_cases():
    calibration = {"calibration": {"fit": ["frequencies", "damping"]}}
    cases = {
        "White forces, two measured": (lambda seed: Chain(), "predicted", {}),
        "White forces, none measured": (lambda seed: Chain(()), "predicted", {}),
        "Coloured forces": (lambda seed: Chain((), corner_hz=0.5), "smoothed", {}),
        "Wrong model": (wrong_chain, "predicted", {}),
        "Wrong model, calibrated": (wrong_chain, "predicted", calibration),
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


def measured(folder):
    for project in ("tower/project.toml", "tower/calibrated.toml", "monopile/project.toml"):
        start = time.perf_counter()
        summary = vsense.run(DATA / project, folder / project).summary
        print(
            f"{project}: {time.perf_counter() - start:.0f} s",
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
        chain_cases()
        faults()
        if DATA.is_dir():
            measured(Path(scratch))
