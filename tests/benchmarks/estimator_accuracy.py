"""Every installed estimator on the six-mass chain, against the optimal filter.

From the repository's root: python -m tests.benchmarks.estimator_accuracy [NAME ...]
"""

import argparse
import time

import numpy as np

from tests.chain_case import Chain
from vsense.common.errors import MethodError
from vsense.common.notices import collect
from vsense.estimators.registry import installed

# The measured forces, and the number of records.
CASES = {"Forces 3 and 4 measured": ((3, 4), 50), "No force measured": ((), 20)}
FURTHER_FORMS = {"als": {"structure": "free"}}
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="estimators; by default all")
    parser.add_argument("--samples", type=int, default=10_000)
    arguments = parser.parse_args()
    for title, (measured, count) in CASES.items():
        chain = Chain(measured)
        records = [chain.record(seed, arguments.samples) for seed in range(count)]
        print(f"\n{title}, {count} records: the predictor's NRMSE over the optimal one's\n")
        print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
        for label, table in forms(arguments.names or installed()):
            print(f"| {' | '.join([label, *measure(chain, records, table)])} |", flush=True)


if __name__ == "__main__":
    main()
