"""Random small problems with every limit and cost, each judged against CVXPY and HiGHS.

Usage: python -m benchmarks.stress [COUNT [FIRST_SEED [METHOD]]]
"""

import collections
import sys

import numpy as np

from benchmarks.common import verdict
from tests.solvers import mandates

FAULTS = ("false optimal", "false infeasible", "failure")


def main(count: int = 20_000, first: int = 0, method: str = "admm") -> bool:
    outcomes = collections.Counter[str]()
    for seed in range(first, first + count):
        case = mandates.draw(np.random.default_rng(seed), capped=seed % 2 == 1)
        try:
            outcome = mandates.judge(case, method=method)
        except Exception as error:
            print(f"seed {seed}: {error!r}")
            outcome = "failure"
        outcomes[outcome] += 1
        if outcome in FAULTS:
            print(f"seed {seed}: {outcome}", flush=True)
        if (done := outcomes.total()) % 1000 == 0 or done == count:
            print(f"{done:,} problems: {dict(outcomes)}", flush=True)
    faults = sum(outcomes[fault] for fault in FAULTS)
    return verdict("no false optimal, no false infeasible and no failure", faults == 0)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:3]), *sys.argv[3:]))
