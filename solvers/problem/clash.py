"""Why no portfolio meets the constraints: the limits that clash, and how far one must give."""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.errors import InfeasibleError
from solvers.problem.constraints import BUDGET_ROW, FULLY_INVESTED, Constraints
from solvers.problem.limits import GROSS, TURNOVER, HoldingsLimit
from solvers.problem.linear import LinearProgramme
from solvers.problem.pieces import Pieces, split_at_kinks
from solvers.types import Array

_SPARE_PIVOTS = 4000  # for paring a clash down, beyond twice those that found it
_MOST_NAMED = 12  # in a message


class Floor(NamedTuple):
    """means'w + offset >= least, which the caller has written in the last row of the region."""

    least: float
    means: Array
    offset: float


def explain(
    constraints: Constraints, holdings: Array | None = None, floor: Floor | None = None
) -> InfeasibleError:
    """The error to raise. Its `clash` is empty if only rounding keeps the limits from holding."""
    pieces = split_at_kinks(constraints, holdings)
    programme = LinearProgramme(pieces, constraints.positions)
    keys, names = _labels(constraints)
    everything, floor_row = set(range(len(keys))), len(constraints.keys) - 1
    of_turnover = {len(keys) - 1} if constraints.turnover < math.inf else set()

    def best(costs: Array, without: set[int]) -> Array | None:
        programme.enforce(everything - without)
        return programme.minimize(costs)

    if programme.minimize() is not None:
        return InfeasibleError("the constraints are so nearly infeasible that they cannot be met")
    clash = _irreducible(programme, everything)
    for key, most in _clashing_positions(constraints, pieces, clash).items():
        clash.append(len(keys))
        keys.append(key)
        names.append(f"{key}={most:g}")
    needed = richest = None
    if of_turnover and holdings is not None:
        nearest = best(pieces.region.rows[-1], of_turnover)
        if nearest is not None:
            needed = float(np.abs(nearest - holdings).sum())
    if floor is not None:
        richest = best(-floor.means[pieces.asset], {floor_row})
        if richest is None and of_turnover and needed is None:
            richest = best(-floor.means[pieces.asset], {floor_row, *of_turnover})
    best_mean = None
    if floor is not None and richest is not None:
        best_mean = float(floor.means @ richest + floor.offset)
        message = (
            f"the return floor min_return={floor.least:.6g} is infeasible: the best reachable mean "
            f"return is {best_mean:.6g} a period. Lower min_return (by default, the mean return of "
            "equal weights), or set it to none"
        )
    else:
        portfolio = "portfolio within the weight bounds and the budget"
        if constraints.budget == FULLY_INVESTED:
            portfolio = "fully invested portfolio within the weight bounds"
        named = ", ".join(names[row] for row in clash[:_MOST_NAMED])
        message = f"the constraints are infeasible: no {portfolio} meets {named}"
        if len(clash) > _MOST_NAMED:
            message += f" and {len(clash) - _MOST_NAMED} more"
    if needed is not None:
        message += f". The other limits need a turnover of {needed:.6g}"
    return InfeasibleError(
        message, best_mean, least_turnover=needed, clash=tuple(keys[row] for row in clash)
    )


def _labels(constraints: Constraints) -> tuple[list[str], list[str]]:
    """The key and the name of each row of the pieces' region."""
    keys, names = list(constraints.keys), list(constraints.names)
    for key, kind, most in (
        (GROSS, "gross", constraints.gross),
        (TURNOVER, "turnover", constraints.turnover),
    ):
        if most < math.inf:
            keys.append(key)
            names.append(f"the {kind} limit {most:g}")
    return keys, names


def _irreducible(programme: LinearProgramme, rows: set[int]) -> list[int]:
    """Rows of an infeasible programme that still clash, and none of which can be left out.

    Each proof of infeasibility clears every row that it does not use, so few need to be tried.
    A clash of very many rows is pared down only as far as a limit on the work allows.
    """

    def narrowed(suspects: set[int]) -> set[int] | None:
        programme.enforce(suspects | {BUDGET_ROW})
        if programme.minimize() is not None:
            return None
        used = suspects & programme.culprits()
        programme.enforce(used | {BUDGET_ROW})
        if used == suspects or programme.minimize() is None:
            return used
        return suspects

    kept = rows - {BUDGET_ROW}
    most_pivots = 3 * programme.pivots + _SPARE_PIVOTS
    kept = narrowed(kept) or kept
    for row in sorted(kept):
        if programme.pivots > most_pivots:
            break
        if row in kept and (fewer := narrowed(kept - {row})) is not None:
            kept = fewer
    return sorted(kept)


def _clashing_positions(
    constraints: Constraints, pieces: Pieces, rows: list[int]
) -> dict[str, Any]:
    """The parts of the HoldingsLimit that clash with these rows: one, if that is enough."""
    stated: dict[str, Any] = {
        key: getattr(constraints.positions, key, None) for key in ("max_assets", "min_position")
    }
    stated = {key: most for key, most in stated.items() if most}
    for key, most in stated.items():
        programme = LinearProgramme(pieces, HoldingsLimit(**{key: most}))
        programme.enforce([BUDGET_ROW, *rows])
        if len(stated) == 1 or programme.minimize() is None:
            return {key: most}
    return stated
