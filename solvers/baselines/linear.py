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

    lowest = np.maximum(min_weight, -LARGEST_WEIGHT)  # in place of -inf
    linear = LinearLimits(build_constraints(len(gains), lowest, max_weight, limits, None), holdings)
    pieces = linear.pieces()
    weights = LinearProgramme(pieces).minimize(-gains[pieces.asset] / (np.abs(gains).max() or 1.0))
    if weights is None:
        raise linear.infeasible()
    return weights
