"""Dense optima, many limits and a clash, from cold, beside Clarabel on the same problems.

Usage: python -m benchmarks.hard [SECONDS], the most that Clarabel may take on one problem.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import solvers
from benchmarks.common import WINDOW, in_turn, problem_of, seconds, stocks, verdict
from solvers.methods.conic import portfolio_model

SHORTS = {"min_weight": -0.05, "max_weight": 0.05}
BETA = solvers.Exponential(50)


def factor_market(periods: int, assets: int) -> np.ndarray:
    """Daily returns with fat tails, a market factor and four others."""
    rng = np.random.default_rng(0)
    loadings = np.vstack([rng.normal(1, 0.3, assets), rng.normal(0, 0.3, (4, assets))])
    returns = rng.standard_t(4, (periods, assets)) * rng.uniform(0.6, 1.8, assets)
    returns += rng.standard_t(4, (periods, 5)) @ (0.7 * loadings)
    return 0.01 * returns + rng.normal(3e-4, 2e-4, assets)


def overlapping_groups(count: int, assets: int) -> list[solvers.LinearLimit]:
    """Each has about a tenth of the assets, and may stray by a fifth from its equal weight."""
    members = np.random.default_rng(1).random((count, assets)) < 0.1
    return [
        solvers.LinearLimit(row, lower=0.8 * row.mean(), upper=1.2 * row.mean())
        for row in members.astype(float)
    ]


def problems(real: np.ndarray) -> Iterator[tuple[str, float, dict]]:
    """A name, the least speed-up wanted, and the arguments of `minimize_ubsr`."""
    narrow = {"min_weight": -0.0005, "max_weight": 0.01, "loss": solvers.Exponential(10)}
    yield "250 x 3,000, small shorts, beta 10", 15, {"R": factor_market(250, 3000), **narrow}
    yield "1,000 x 3,000, shorts", 15, {"R": factor_market(1000, 3000), "loss": BETA, **SHORTS}
    steep = {"R": real, "loss": solvers.Exponential(5000), **SHORTS}
    yield "250 x 431, shorts, beta 5,000", 15, steep
    groups = overlapping_groups(500, real.shape[1])
    yield "250 x 431, 500 overlapping groups", 2, {"R": real, "loss": BETA, "limits": groups}


def clarabel(arguments: dict, time_limit: float) -> tuple[float, str]:
    """Clarabel's own time at its default accuracy, without CVXPY's, and how it ended."""
    program = portfolio_model(problem_of(**arguments)).program
    data, chain, _ = program.get_problem_data("CLARABEL")
    with warnings.catch_warnings(action="ignore"):
        answer = chain.solve_via_data(program, data, solver_opts={"time_limit": time_limit})
    return answer.solve_time, str(answer.status)


def beside_clarabel(name: str, wanted: float, arguments: dict, time_limit: float) -> bool:
    solution = solvers.minimize_ubsr(**arguments)
    ours = seconds(lambda: solvers.minimize_ubsr(**arguments), 3)
    theirs, ending = clarabel(arguments, time_limit)
    print(f"{name}: {ours:.3f} s by {' + '.join(solution.methods)}, gap {solution.gap:.0e}")
    print(f"  Clarabel {theirs:.2f} s ({ending}): {theirs / ours:.0f} times as long")
    met = solution.status == "optimal" and theirs >= wanted * ours
    return verdict(f"certified, and at least {wanted} times as fast", met)


def beside_gram_matrix() -> bool:
    returns = factor_market(20_000, 1000)
    solve = partial(solvers.minimize_ubsr, returns, BETA, **SHORTS)
    solution, (ours, gram) = solve(), in_turn(solve, lambda: returns.T @ returns, rounds=5, least=1)
    print(f"20,000 x 1,000, shorts: {ours:.2f} s, or {ours / gram:.1f} Gram matrices")
    return verdict("certified, in at most 5", solution.status == "optimal" and ours <= 5 * gram)


def clash(real: np.ndarray, time_limit: float) -> bool:
    groups = overlapping_groups(199, real.shape[1])
    either = np.maximum(groups[50].coefficients, groups[150].coefficients)
    too_much = solvers.LinearLimit(either, lower=groups[50].upper + groups[150].upper + 0.01)

    def named() -> tuple[str, ...]:
        try:
            solvers.minimize_ubsr(real, BETA, limits=[*groups, too_much])
        except solvers.InfeasibleError as error:
            return error.clash
        return ()

    ours, names = seconds(named, 3), named()
    theirs, _ = clarabel({"R": real, "loss": BETA, "limits": groups}, time_limit)
    print(f"A clash among 200 limits, {len(names)} of them named: {ours:.3f} s")
    print(f"  Clarabel on the 199 that do not clash: {theirs:.2f} s")
    return verdict("within two of its solves", "limit 199" in names and ours <= 2 * theirs)


def main(time_limit: float = 120.0) -> bool:
    real = np.ascontiguousarray(stocks().to_numpy()[-WINDOW:])
    met = [beside_clarabel(*problem, time_limit) for problem in problems(real)]
    return all([*met, beside_gram_matrix(), clash(real, time_limit)])


if __name__ == "__main__":
    sys.exit(not main(*map(float, sys.argv[1:])))
