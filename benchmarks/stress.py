"""Random small problems with every limit and cost, each judged against Clarabel and HiGHS.

Usage: python -m benchmarks.stress [COUNT [FIRST_SEED [METHOD]]] [--measures]

They are problems of shortfall risk or, with `--measures`, of each of the other measures in turn.
"""

import argparse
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
    sizes = np.cumsum([n, n, n, n, m, m, m, 1, 1, 1])
    variables = np.split(np.eye(sizes[-1] + 1), sizes)
    w, size, traded, impact, z, loss, utility, t, move, _, one = variables
    nothing = case.gains(np.zeros(n))
    slopes = np.array([case.gains(unit) - nothing for unit in np.eye(n)]).T
    gains = (slopes @ w + nothing[:, None] * one - move)[possible]
    (matrix, most), change = case.inequalities(), w - case.held[:, None] * one
    positive = [most[:, None] * one - matrix @ w, w - case.lower[:, None] * one]
    positive += [np.minimum(case.upper, 100)[:, None] * one - w]
    positive += [size - w, size + w, traded - change, traded + change]
    for limit, amounts in (case.gross, size), (case.turnover, traded):
        positive.append((1000 if limit is None else limit) * one - amounts.sum(axis=0))
    shortfalls = -gains - (t if case.cap is None else case.cap * one)
    triples, exponential = [], clarabel.ExponentialConeT()
    norms = [np.vstack([move, case.radius * case.deviations[:, None] * w])]
    if case.measure is None:
        positive.append(one - p @ loss)
    if case.measure is not None:
        if case.is_volatility:  # which the robust term raises in an objective, but not under a cap
            shortfalls = move - t if case.cap is None else -case.cap * one
        _hold_risk(case.measure, p, shortfalls, gains, variables, positive, norms, triples)
    elif isinstance(case.loss, solvers.Exponential):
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
    rows = [np.vstack(positive), *norms]
    cones = [clarabel.NonnegativeConeT(len(rows[0]))]
    cones += [clarabel.SecondOrderConeT(len(norm)) for norm in norms]
    for cone, *parts in triples:
        rows.append(np.stack(np.broadcast_arrays(*parts), axis=1).reshape(-1, one.size))
        cones += [cone] * (len(rows[-1]) // 3)
    return _solve(goal / case.R.std(), np.vstack(rows), cones, n)


def _hold_risk(measure, p, shortfalls, gains, variables, positive, norms, triples) -> None:
    """Add the cones by which the losses less the bound on the risk, `shortfalls`, have no risk."""
    w, *_, z, _, _, _, _, spare, one = variables
    if measure.name == "cvar":
        positive += [z, z - shortfalls + spare, -spare - p @ z / (1 - measure.confidence)]
    elif measure.name == "expectile":
        c = measure.confidence
        positive += [z, z - shortfalls, (1 - c) * p @ (z - shortfalls) - c * p @ z]
    elif measure.name == "evar":
        triples.append((clarabel.ExponentialConeT(), shortfalls, spare, z))
        positive.append((1 - measure.confidence) * spare - p @ z)
    else:
        intensity, target, anchor = measure.shrinkage
        away = w if anchor is None else w - anchor[:, None] * one
        moves = np.sqrt((1 - intensity) * p)[:, None] * (gains - p @ gains)
        moves = np.vstack([moves, np.sqrt(intensity * target) * away])
        if measure.name == "volatility":
            norms.append(np.vstack([-shortfalls, moves]))
        else:  # |moves|^2 is at most the product of these two
            sides = -100 * p @ shortfalls, one / (50 * measure.risk_aversion)
            norms.append(np.vstack([sides[0] + sides[1], sides[0] - sides[1], 2 * moves]))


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


def drawn(seed: int, measures: bool) -> mandates.Case:
    rng, capped = np.random.default_rng(seed), seed % 2 == 1
    if measures:
        return mandates.draw_measured(rng, mandates.MEASURES[seed % 5], capped)
    return mandates.draw(rng, capped)


def main(count: int, first: int, method: str, measures: bool) -> bool:
    outcomes = collections.Counter[str]()
    for seed in range(first, first + count):
        case = drawn(seed, measures)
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=20_000)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("method", nargs="?", default="admm")
    parser.add_argument("--measures", action="store_true")
    sys.exit(not main(**vars(parser.parse_args())))
