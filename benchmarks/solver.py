"""Single cold solves and projections, each beside a peer: R'R, Clarabel or np.exp.

Needs about 3 GB of memory.
"""

import sys
from functools import partial

import numpy as np

import solvers
from benchmarks.common import peak_bytes, problem_of, seconds, stocks, timed, verdict
from data_loaders.sources.synthetic import gaussian_returns
from solvers.methods import conic
from solvers.methods.conic import portfolio_model
from solvers.problem import certificate
from solvers.problem.definition import Problem
from solvers.problem.feasibility import feasible_weights

PAPER_LOSSES = [*map(solvers.Exponential, (0.5, 1)), *map(solvers.Polynomial, (2, 3))]
PAPER_SETTINGS = [
    {"loss": loss, "level": level, "alpha": alpha}
    for loss in PAPER_LOSSES
    for level in (0.1, 0.2)
    for alpha in (0.5, 0.0)
]
LINEAR = 15  # the most that ten times the rows may cost: the smaller matrix is nearer the cache


def certified(returns: np.ndarray, **settings: object) -> solvers.Solution:
    solution = solvers.minimize_ubsr(returns, **settings)
    if solution.status != "optimal":
        sys.exit(f"{settings} ended as {solution.status}")
    return solution


def large() -> list[bool]:
    returns = gaussian_returns(100_000, 1_000)
    gram = seconds(lambda: returns.T @ returns, 3)
    jobs = [partial(certified, returns, **settings) for settings in PAPER_SETTINGS]
    times = np.array([seconds(job, 1) for job in jobs])
    tenth = [seconds(partial(certified, returns[:10_000], **each), 3) for each in PAPER_SETTINGS]
    typical, worst, growth = np.median(times) / gram, times.max() / gram, times.sum() / sum(tenth)
    memory = max(map(peak_bytes, jobs)) / returns.nbytes
    print(
        f"100,000 by 1,000, {len(jobs)} settings: {times.min():.2f} to {times.max():.2f} s; "
        f"R.T @ R {gram:.2f} s"
    )
    return [
        verdict(f"{typical:.2f} of R.T @ R, {worst:.2f} at worst (at most 2)", worst <= 2),
        verdict(f"extra memory {memory:.2f} of R at worst (under 0.5)", memory < 0.5),
        verdict(f"{growth:.1f} times the time of 10,000 rows (at most {LINEAR})", growth <= LINEAR),
    ]


def clarabel(problem: Problem) -> np.ndarray:
    """One solve at Clarabel's default accuracy, which is below ours."""
    return conic.run(portfolio_model(problem), "clarabel", {})


def against_clarabel(name: str, returns: np.ndarray, target: int, **settings: object) -> list[bool]:
    ours = partial(certified, returns, **settings)
    our_time = seconds(ours, 9)
    clarabel(problem_of(returns[:20], **settings))
    problem = problem_of(returns, **settings)
    weights, their_time = timed(partial(clarabel, problem))
    theirs = certificate.certified(problem, feasible_weights(problem, weights), 1e-9, 0)
    ratio, excess = their_time / our_time, ours().objective - theirs.objective
    print(f"{name}, {settings}: {1e3 * our_time:.1f} ms; Clarabel {their_time:.1f} s")
    return [
        verdict(f"{ratio:,.0f} times faster (target {target})", ratio >= target),
        verdict(f"objective less Clarabel's {excess:.0e}", -1e-5 <= excess <= 1e-9),
    ]


def projection() -> list[bool]:
    x = np.random.default_rng(0).standard_normal(1_000_000)
    print("Projection of a million entries, in calls of np.exp (at most 30)")
    met = []
    for loss in [*PAPER_LOSSES, solvers.Polynomial(1.5), solvers.Polynomial(10)]:
        ratio = seconds(partial(solvers.project, x, loss, 0.1), 15) / seconds(lambda: np.exp(x), 45)
        met.append(verdict(f"{loss}: {ratio:.1f}", ratio <= 30))
    return met


def main() -> int:
    met = projection() + large()
    synthetic, recent = gaussian_returns(5_000, 500), stocks().tail(1_000).to_numpy()
    for loss in (solvers.Exponential(1), solvers.Polynomial(2)):
        met += against_clarabel("5,000 by 500", synthetic, 200, loss=loss, level=0.1, alpha=0.5)
    for loss, level in ((solvers.Exponential(10), 1.0), (solvers.Polynomial(10), 0.01)):
        met += against_clarabel("431 stocks", recent, 100, loss=loss, level=level)
        met += against_clarabel("431 stocks", recent, 10, loss=loss, level=level, max_weight=0.01)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
