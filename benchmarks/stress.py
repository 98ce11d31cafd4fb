"""Random small problems with every limit and cost, each judged against Clarabel and HiGHS.

Usage: python -m benchmarks.stress [COUNT [FIRST_SEED [METHOD]]]
"""

import collections
import sys

import clarabel
import numpy as np
from scipy.sparse import csc_array

import solvers
from benchmarks.common import verdict
from tests.solvers import mandates

FAULTS = ("false optimal", "false infeasible", "failure")


def clarabel_weights(case: mandates.Case) -> np.ndarray | None:
    """As `Case.conic_weights`, without the time that CVXPY takes to lay out the cones.

    An expression is a matrix with a column for each variable, and a last one for its constant.
    """
    n, possible = case.held.size, case.chances > 0
    p, m = case.chances[possible], possible.sum()
    sizes = np.cumsum([n, n, n, n, m, m, m, 1, 1])
    w, size, traded, impact, z, loss, utility, t, move, one = np.split(np.eye(sizes[-1] + 1), sizes)
    nothing = case.gains(np.zeros(n))
    slopes = np.array([case.gains(unit) - nothing for unit in np.eye(n)]).T
    gains = (slopes @ w + nothing[:, None] * one - move)[possible]
    (matrix, most), change = case.inequalities(), w - case.held[:, None] * one
    positive = [most[:, None] * one - matrix @ w, w - case.lower[:, None] * one]
    positive += [np.minimum(case.upper, 100)[:, None] * one - w, one - p @ loss]
    positive += [size - w, size + w, traded - change, traded + change]
    for limit, amounts in (case.gross, size), (case.turnover, traded):
        positive.append((1000 if limit is None else limit) * one - amounts.sum(axis=0))
    shortfalls = -gains - (t if case.cap is None else case.cap * one)
    triples, exponential = [], clarabel.ExponentialConeT()
    if isinstance(case.loss, solvers.Exponential):
        triples.append(
            (exponential, case.loss.beta * shortfalls - np.log(case.level) * one, one, loss)
        )
    else:
        eta = case.loss.eta
        positive.append(z - shortfalls / (eta * case.level) ** (1 / eta))
        triples.append((clarabel.PowerConeT(1 / eta), loss, one, z))
    goal = (case.trade_bps * np.ones(n)) @ traded + (case.short_bps * np.ones(n)) @ (size - w) / 2
    goal = goal / 1e4 + (case.impact * np.ones(n)) @ impact
    if np.any(case.impact):
        triples.append((clarabel.PowerConeT(2 / 3), impact, one, traded))
        positive.append(1000 * one - impact)
    if case.cap is None:
        goal += (1 - case.alpha) * t[0] - case.alpha * p @ gains
    elif case.utility == "linear":
        goal -= p @ gains
    elif case.utility == "log":
        goal -= p @ utility
        triples.append((exponential, utility, one, one + gains))
    else:
        goal += p @ utility / mandates.AVERSION
        triples.append((exponential, -mandates.AVERSION * gains, one, utility))
    rows = [np.vstack(positive), np.vstack([move, case.radius * case.deviations[:, None] * w])]
    cones = [clarabel.NonnegativeConeT(len(rows[0])), clarabel.SecondOrderConeT(n + 1)]
    for cone, *parts in triples:
        rows.append(np.stack(np.broadcast_arrays(*parts), axis=1).reshape(-1, one.size))
        cones += [cone] * (len(rows[-1]) // 3)
    return _solve(goal / case.R.std(), np.vstack(rows), cones, n)


def _solve(goal: np.ndarray, rows: np.ndarray, cones: list, assets: int) -> np.ndarray | None:
    used = np.flatnonzero(rows[:, :-1].any(axis=0))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_feas, settings.tol_gap_rel = False, 1e-11, 1e-11
    settings.tol_gap_abs = 1e-10
    data = csc_array((used.size, used.size)), goal[used], csc_array(-rows[:, used]), rows[:, -1]
    for settings.max_step_fraction in 0.99, 0.7:
        found = clarabel.DefaultSolver(*data, cones, settings).solve()
        if str(found.status) in ("Solved", "AlmostSolved"):
            return np.array(found.x[:assets])
    return None


def main(count: int = 20_000, first: int = 0, method: str = "admm") -> bool:
    outcomes = collections.Counter[str]()
    for seed in range(first, first + count):
        case = mandates.draw(np.random.default_rng(seed), capped=seed % 2 == 1)
        try:
            outcome = mandates.judge(case, clarabel_weights, method=method)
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
