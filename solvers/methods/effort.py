"""How much work the working set may do before the interior-point method takes over.

Work is estimated from sizes and never read from a clock, so a problem always gets the same answer.
Its unit is about a nanosecond of one core.
"""

from solvers.problem.definition import Problem

# Shares of the interior-point method's work. From cold, short positions mostly mean a dense optimum.
_SHARE, _SHARE_IF_LIKELY_DENSE = 0.8, 0.1
_LEAST_STEPS = 3  # a round with fewer is not worth starting


class Effort:
    """The work that is left. Of a round's `columns`, those that are `free` lie between bounds."""

    __slots__ = ("_left", "_periods", "_rows")

    def __init__(self, problem: Problem, warm: bool) -> None:
        periods, assets = problem.returns.shape
        rows = len(problem.region.rows)
        self._periods, self._rows = periods, rows
        least, most = min(periods + rows, assets), max(periods + rows, assets)
        interior = 2e7 + most * (4e3 + least * (40 + (0.1 if most > 6 * assets else 0.4) * least))
        likely_dense = not warm and "min_weight" in problem.features
        self._left = 2e6 + interior * (_SHARE_IF_LIKELY_DENSE if likely_dense else _SHARE)

    def steps_left(self, columns: int, free: int) -> int:
        """The most Newton steps that the next round may take. At 0 it is time to hand over."""
        steps = int(self._left / self._step(columns, free))
        return steps if steps >= _LEAST_STEPS else 0

    def spend(self, columns: int, free: int, steps: int) -> None:
        self._left -= steps * self._step(columns, free)

    def _step(self, columns: int, free: int) -> float:
        size = columns + self._rows
        return 2e4 + 0.06 * size * size * (self._periods + 3 * free + 20 * self._rows)
