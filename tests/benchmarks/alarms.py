"""How soon a change raises an alarm, and how rarely none does.

    python -m tests.benchmarks.alarms [--healthy 2030] [--faulty 20] [--trials 120] [--pools FILE]

Each record is simulated and tracked once. Trials then draw from these pools, each record at most
once in a trial. `--pools` keeps them between runs.
"""

import argparse
import json
import time
from collections import Counter
from pathlib import Path

import numpy as np

from tests.benchmarks import changing_chain
from vsense.api.preparing import prepare_sensor
from vsense.definition.sensor import definition_from
from vsense.monitoring.alarms import AlarmRaiser, TrackedRecord
from vsense.monitoring.settings import MonitoringSettings
from vsense.monitoring.tracked import Subject, Tracked
from vsense.monitoring.tracker import Tracker

BASELINE, BEFORE, WITHIN, AFTER = 30, 10, 5, 15
SENSORS = list(changing_chain.SENSORS)
FAULTS = {f"at {i + 1}": {"spring": i} for i in range(8)} | {
    name: {"gains": 1 - 0.2 * np.eye(3)[i]} for i, name in enumerate(SENSORS)
}


def tracked_pools(healthy, faulty):
    first = [changing_chain.record([99, seed]) for seed in range(3)]
    sensor = prepare_sensor(definition_from(changing_chain.TABLES, Path()), first)
    tracker, pools = Tracker(sensor.correction, tuple(SENSORS)), {}
    for number, (name, fault) in enumerate(({"healthy": {}} | FAULTS).items()):
        pools[name] = []
        for seed in range(faulty if fault else healthy):
            record = changing_chain.record([number, seed], **fault)
            with sensor.signals(record) as signals:
                tracked = tracker.track(signals).model_dump()
            pools[name].append((float(record["temperature"].mean()), tracked))
    return {"subjects": [subject.model_dump() for subject in tracker.subjects], "pools": pools}


def alarms_of(records, subjects, covariates=1, **keys):
    """Each alarm, with the position of its record after the baseline."""
    records = [
        TrackedRecord(str(i), None, tracked, np.array([degrees][:covariates]))
        for i, (degrees, tracked) in enumerate(records, -BASELINE)
    ]
    raiser = AlarmRaiser(records[:BASELINE], subjects, MonitoringSettings(**keys))
    return [(int(a.record), a) for record in records[BASELINE:] for a in raiser.add(record)]


def drawn(pool, count, rng):
    return [pool[i] for i in rng.permutation(len(pool))[:count]]


def detection(pools, subjects, names, trials, covariates, rng):
    counts, sizes = Counter(), []
    for trial in range(trials):
        name = names[trial % len(names)]
        records = drawn(pools["healthy"], BASELINE + BEFORE, rng) + drawn(pools[name], AFTER, rng)
        alarms = alarms_of(records, subjects, covariates)
        if alarms and BEFORE <= alarms[0][0] < BEFORE + WITHIN:
            first = alarms[0][1]
            counts.update(found=1, named=first.name == name, once=len(alarms) == 1)
            counts.update(listed=name in (first.name, *first.rivals))
            sizes += [(first.change, first.sd)] * (first.name == name)
    return (
        f"{trials} trials on {sum(len(pools[name]) for name in names)} faulty records: "
        f"{counts['found']} alarms within {WITHIN} records, {counts['named']} name the cause, "
        f"{counts['listed']} with rivals, {counts['once']} are raised once; "
        f"size {np.mean(sizes, 0)[0]:.1%} ± {np.std(sizes, 0)[0]:.1%}, "
        f"stated as ± {np.mean(sizes, 0)[1]:.1%}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("healthy", 2000 + BASELINE), ("faulty", 20), ("trials", 120)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--pools", type=Path)
    options, began = parser.parse_args(), time.process_time()
    if options.pools and options.pools.exists():
        content = json.loads(options.pools.read_text())
    else:
        content = tracked_pools(options.healthy, options.faulty)
        print(f"Simulated and tracked in {time.process_time() - began:.0f} s of processor time")
        if options.pools:
            options.pools.write_text(json.dumps(content))
    subjects = [Subject(**subject) for subject in content["subjects"]]
    pools = {k: [(t, Tracked(**x)) for t, x in pool] for k, pool in content["pools"].items()}
    rng, healthy = np.random.default_rng(0), pools["healthy"]
    for covariates, title in ((1, "Temperature as a covariate"), (0, "Temperature unknown")):
        print(title)
        orders = [healthy, *(drawn(healthy, len(healthy), rng) for _ in range(2))]
        if covariates:
            # A year: the baseline is in spring, and then it gets warmer and colder than that.
            ranked = sorted(healthy, key=lambda record: record[0] + rng.normal(0, 3))
            half = len(ranked) // 2
            orders.append([*ranked[half::2], *ranked[half + 1 :: 2][::-1], *ranked[:half][::-1]])
        false = [len(alarms_of(order, subjects, covariates)) for order in orders]
        print(
            f"  {len(healthy) - BASELINE} healthy records in {len(orders)} orders: {false} alarms"
        )
        for fault, names in (
            ("A spring loses 8%", list(FAULTS)[:8]),
            ("A gain falls 20%", SENSORS),
        ):
            trials = options.trials * len(names) // 8
            print(f"  {fault}, {detection(pools, subjects, names, trials, covariates, rng)}")


if __name__ == "__main__":
    main()
