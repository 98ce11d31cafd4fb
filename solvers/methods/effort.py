"""How much work the working set may do before the interior-point method takes over.

Work is estimated from sizes and never read from a clock, so a problem always gets the same answer.
Its unit is about a nanosecond of one core.
"""

import numpy as np

from solvers.kernels.structures import LOWER, UPPER
from solvers.problem.definition import Problem
from solvers.types import Array

# The share of the interior-point method's work to try first, and the most rows to try it with.
_USUAL, _LIKELY_DENSE = (0.8, 60), (0.03, 20)
_KEEP_IT_SPARSE = {"GrossLimit", "TurnoverLimit"}
_LEAST_STEPS = 3  # a round with fewer is not worth starting
_FEW_ASSETS = 200  # any start is worth trying


class Effort:
    """The work that is left. Of a round's `columns`, those that are `free` lie between bounds."""

    __slots__ = ("_left", "_periods", "_rows", "worth_starting")

    def __init__(self, problem: Problem, start: Array | None) -> None:
        (periods, assets), features = problem.returns.shape, problem.features
        self._periods, self._rows = periods, len(problem.region.rows)
        # From cold, short positions mostly mean a dense optimum.
        dense = start is None and "min_weight" in features and _KEEP_IT_SPARSE.isdisjoint(features)
        share, most_rows = _LIKELY_DENSE if dense else _USUAL
        self._left = 2e6 + share * _interior_work(periods + self._rows, assets)
        self.worth_starting = self._rows <= most_rows
        if self.worth_starting and start is not None and features and assets > _FEW_ASSETS:
            free = _count_free(problem, start)
            self.worth_starting = self.steps_left(free, free) > 0

    def steps_left(self, columns: int, free: int) -> int:
        """The most Newton steps that the next round may take. At 0 it is time to hand over."""
        steps = int(self._left / self._step(columns, free))
        return steps if steps >= _LEAST_STEPS else 0

    def spend(self, columns: int, free: int, steps: int) -> None:
        self._left -= steps * self._step(columns, free)

    def _step(self, columns: int, free: int) -> float:
        size = columns + self._rows
        return 2e4 + 0.06 * size * size * (self._periods + 3 * free + 20 * self._rows)


def _interior_work(rows: int, assets: int) -> float:
    """With very many rows, its Gram matrix is updated and not formed anew."""
    least, most = (rows, assets) if rows < assets else (assets, rows)
    return 2e7 + most * (4e3 + least * (40 + (0.1 if rows > 6 * assets else 0.4) * least))


def _count_free(problem: Problem, start: Array) -> int:
    box = problem.region.box[:, : start.size]
    free = (box[LOWER] < start) & (start < box[UPPER]) & (start != 0)
    if problem.holdings is not None:
        free &= start != problem.holdings
    return int(np.count_nonzero(free))
