"""What gives way when the limits of a decision cannot all hold, and the events that say so.

The default floor and the default cap go first. Then the turnover limit rises by as little as the
other limits need. Anything else that the user set stops the run.
"""

import contextlib
from collections.abc import Callable

import numpy as np

from solvers import InfeasibleError, Solution
from strategies.builtin.defaults import is_default
from strategies.builtin.mandate import Mandate, size_of
from strategies.window import Window

Solve = Callable[[Mandate], Solution]

USABLE = ("optimal", "node-limit")
TURNOVER_ACCURACY = 1e-7


def solved(solve: Solve, mandate: Mandate, held: np.ndarray) -> tuple[Solution, Mandate]:
    """The solution, and the mandate that it obeys."""
    try:
        return _without_defaults(solve, mandate)
    except InfeasibleError as error:
        if mandate.turnover is None:
            raise
        too_little, enough = mandate.turnover, error.least_turnover
    if enough is not None:
        with contextlib.suppress(InfeasibleError):
            return _without_defaults(solve, mandate._replace(turnover=enough))
    return _with_least_turnover(solve, mandate, held, enough or too_little)


def _without_defaults(solve: Solve, mandate: Mandate) -> tuple[Solution, Mandate]:
    try:
        return solve(mandate), mandate
    except InfeasibleError:
        if not (is_default(mandate.floor) or is_default(mandate.cap)):
            raise
    mandate = mandate._replace(floor=None, cap=None)  # no optimiser has both
    return solve(mandate), mandate


def _with_least_turnover(
    solve: Solve, mandate: Mandate, held: np.ndarray, too_little: float
) -> tuple[Solution, Mandate]:
    """By bisection, where the limit that needs more is not linear: a cap, or one on holdings."""
    best = _without_defaults(solve, mandate._replace(turnover=None))
    enough = float(np.abs(best[0].weights - held).sum())
    best = best[0], best[1]._replace(turnover=enough)
    while enough - too_little > TURNOVER_ACCURACY:
        middle = (too_little + enough) / 2
        with contextlib.suppress(InfeasibleError):
            found = _without_defaults(solve, mandate._replace(turnover=middle))
            if found[0].status in USABLE:
                best, enough = found, middle
                continue
        too_little = middle
    return best


def log_concessions(window: Window, asked: Mandate, obeyed: Mandate, solution: Solution) -> None:
    """An event for each default that gave way."""
    if obeyed.is_budget_lowered:
        window.log_event(
            "budget-lowered",
            f"The limits let the {len(window.assets)} eligible assets take only "
            f"{obeyed.budget[1]:.2%} of wealth, so the rest is cash.",
        )
    if asked.floor is not None and obeyed.floor is None:
        window.log_event(
            "floor-dropped",
            "The limits put the mean return of equal weights out of reach, so this decision has "
            "no return floor.",
        )
    if asked.cap is not None and obeyed.cap is None:
        window.log_event(
            "cap-raised",
            "The limits put the risk of equal weights out of reach, so this decision takes the "
            "least risk that they allow.",
        )
    if solution.status == "node-limit":
        window.log_event(
            "search-unfinished",
            f"The search for the best holdings ended at max_nodes. The weights obey every limit, "
            f"and their objective is within {solution.gap:.2g} of the best.",
        )


def forced_sales(window: Window) -> float:
    """The share of wealth that the engine will sell now, whatever the strategy answers."""
    return max(window.forced_sales - size_of(window.frozen), 0.0)


def log_turnover(window: Window, weights: np.ndarray, most: float) -> None:
    """An event if the order trades more than the limit."""
    sales = forced_sales(window)
    if (traded := sales + abs(weights - window.held).sum()) > most + 1e-9:
        part = f", {sales:.2%} in forced sales" if sales > 1e-9 else ""
        window.log_event(
            "turnover-raised",
            f"The other limits need trades of {traded:.2%} of wealth{part}, which is above "
            f"max_turnover={most:g}.",
        )
