"""The limits of a baseline in linear form, and the best that a linear function can do in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.errors import InfeasibleError
from solvers.problem.constraints import Constraints, build_constraints
from solvers.problem.limits import LARGEST_WEIGHT, Limit
from solvers.problem.pieces import Pieces, split_at_kinks
from solvers.types import Array

Bound = float | Array


class LinearLimits(NamedTuple):
    """The solver's own constraints, and the holdings from which they measure turnover."""

    constraints: Constraints
    holdings: Array | None

    @classmethod
    def of(
        cls,
        assets: int,
        min_weight: Bound,
        max_weight: Bound,
        limits: Sequence[Limit],
        holdings: Array | None,
    ) -> "LinearLimits":
        """A `min_weight` of -inf stands for one so low that no true optimum reaches it."""
        lowest = np.maximum(min_weight, -LARGEST_WEIGHT)
        constraints = build_constraints(
            assets, lowest if lowest.ndim else float(lowest), max_weight, limits, None
        )
        return cls(constraints, holdings)

    def pieces(self) -> Pieces:
        """The weights split where gross exposure and turnover bend, which makes those linear."""
        return split_at_kinks(self.constraints, self.holdings)

    def infeasible(self) -> InfeasibleError:
        """The error that names the limits which clash."""
        from solvers.problem.clash import explain

        return explain(self.constraints, self.holdings)


def highest(
    gains: Array,
    *,
    min_weight: Bound,
    max_weight: Bound,
    limits: Sequence[Limit],
    holdings: Array | None = None,
) -> Array:
    """The weights with the highest `gains @ weights`. Limits on holdings are left out."""
    from solvers.problem.linear import LinearProgramme

    linear = LinearLimits.of(len(gains), min_weight, max_weight, limits, holdings)
    pieces = linear.pieces()
    weights = LinearProgramme(pieces).minimize(-gains[pieces.asset] / (np.abs(gains).max() or 1.0))
    if weights is None:
        raise linear.infeasible()
    return weights
