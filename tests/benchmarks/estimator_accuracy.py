"""Every installed estimator on the six-mass chain, against the optimal filter.

From the repository's root: python -m tests.benchmarks.estimator_accuracy [NAME ...]
With --bos it prints table 1 of Bos et al. (2005) instead.
"""

import argparse
import time

import numpy as np

from tests.chain_case import Chain
from tests.estimators.white_noise_cases import bos_system, identified
from vsense.common.errors import MethodError
from vsense.common.notices import collect
from vsense.estimators.registry import installed

# The measured forces, and the number of records.
CASES = {"Forces 3 and 4 measured": ((3, 4), 50), "No force measured": ((), 20)}
FURTHER_FORMS = {"als": {"structure": "free"}}
BOS_FILTERS = {
    "Direct": {"filter": "direct"},
    **{f"Improved, l = {count}": {"directions": count} for count in (1, 2, 3)},
    "Improved, l chosen": {},
}
COLUMNS = ("Estimator", "Median", "Worst", "Refusals", "Unstable", "Seconds")


def forms(names):
    """The label and the `[estimator]` table of each row."""
    for name in names:
        yield f"`{name}`", {"name": name}
        if options := FURTHER_FORMS.get(name):
            yield f"`{name}`, {', '.join(options.values())}", {"name": name, **options}


def measure(chain, records, table):
    """The cells after the label. The guard refuses an unstable filter, so those count twice."""
    optimal = [chain.optimal_error(record) for record in records]
    ratios, refusals, start = [], [], time.process_time()
    for record, least in zip(records, optimal, strict=True):
        try:
            with collect():
                ratios.append(chain.error(record, estimator=table) / least)
        except MethodError as error:
            refusals.append(str(error))
    seconds = (time.process_time() - start) / len(records)
    figures = [f"{pick(ratios):.3f}" if ratios else "" for pick in (np.median, max)]
    unstable = sum("filter is unstable" in refusal for refusal in refusals)
    return *figures, str(len(refusals)), str(unstable), f"{seconds:.2f}"


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def print_head(*cells):
    print_row(*cells)
    print("|---" * len(cells) + "|")


def chain_tables(names, samples):
    for title, (measured, count) in CASES.items():
        chain = Chain(measured)
        records = [chain.record(seed, samples) for seed in range(count)]
        print(f"\n{title}, {count} records: the predictor's NRMSE over the optimal one's\n")
        print_head(*COLUMNS)
        for label, table in forms(names):
            print_row(label, *measure(chain, records, table))


def bos_table():
    """The exact mean square error of each filter, over 30 records of 500 samples."""
    cases = bos_system(0), bos_system(3)

    def cell(case, options):
        gains = (identified("bos", case.problem(500, seed), **options)[1] for seed in range(30))
        errors = [np.trace(case.error(gain)) for gain in gains]
        return f"{np.mean(errors):.2f} ({np.std(errors):.2f})"

    print_head("Filter", "`bos`", "`bos-poorly-observable`")
    print_row("Optimal", *(f"{np.trace(case.error(case.optimal_gain)):.2f}" for case in cases))
    for label, options in BOS_FILTERS.items():
        print_row(label, *(cell(case, options) for case in cases))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="estimators; by default all")
    parser.add_argument("--samples", type=int, default=10_000, help="in a record of the chain")
    parser.add_argument("--bos", action="store_true")
    arguments = parser.parse_args()
    if arguments.bos:
        bos_table()
    else:
        chain_tables(arguments.names or installed(), arguments.samples)


if __name__ == "__main__":
    main()
