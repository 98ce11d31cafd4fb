"""The covariance of scenarios, shrunk toward a multiple of the identity."""

from typing import NamedTuple

import numpy as np

from solvers.baselines.outcomes import probabilities_of
from solvers.problem.scenarios import Scenarios
from solvers.types import Array, Indices


class Variance(NamedTuple):
    """A portfolio's variance: ``(1 - shrinkage) |rows w - benchmark|^2 + shrinkage target |w|^2``.

    The covariance is never formed whole, since an optimum holds few of many assets.
    """

    rows: Array  # the centred scenarios, each times the root of its probability
    benchmark: Array  # likewise
    target: float  # the mean variance of the assets
    shrinkage: float

    def at(self, weights: Array) -> tuple[float, Array]:
        """The variance, and half its gradient."""
        moves = self.rows @ weights - self.benchmark
        kept, ridge = 1 - self.shrinkage, self.shrinkage * self.target
        value = kept * moves.dot(moves) + ridge * weights.dot(weights)
        return value, (kept * moves) @ self.rows + ridge * weights

    def among(self, assets: Indices) -> Array:
        """The shrunk covariance of some assets, which may repeat."""
        rows, ridge = self.rows.take(assets, 1), self.shrinkage * self.target
        return (1 - self.shrinkage) * (rows.T @ rows) + ridge * (assets == assets[:, None])


def shrunk_variance(scenarios: Scenarios, shrinkage: float | None) -> Variance:
    """The variance under the probabilities, with no degrees of freedom.

    A `shrinkage` of None is estimated.
    """
    probabilities = probabilities_of(scenarios)
    roots = np.sqrt(probabilities)
    rows = scenarios.R - probabilities @ scenarios.R
    rows *= roots[:, None]
    lengths = np.einsum("ij,ij->i", rows, rows)
    target = float(lengths.sum()) / rows.shape[1]
    if shrinkage is None:
        shrinkage = _ledoit_wolf(rows, lengths, probabilities, target)
    benchmark = np.zeros(len(roots))
    if scenarios.benchmark is not None:
        benchmark = roots * (scenarios.benchmark - probabilities @ scenarios.benchmark)
    return Variance(rows, benchmark, target, shrinkage)


def _ledoit_wolf(rows: Array, lengths: Array, probabilities: Array, target: float) -> float:
    """The sampling error of the covariance S over its distance from the target, both squared.

    The error is the sum of ``p^2 |x x' - S|^2`` over the centred scenarios x, and `lengths` are
    ``p x'x``. With equal probabilities this is Ledoit and Wolf's estimate. It is at most 1.
    """
    is_wide = len(rows) < rows.shape[1]
    gram = rows @ rows.T if is_wide else rows.T @ rows  # the smaller; either has the norm of S
    size = np.vdot(gram, gram)
    distance = size - rows.shape[1] * target**2
    if distance <= 1e-13 * size:  # S is its own target
        return 0.0
    if (probabilities == probabilities[0]).all():
        overlap = probabilities[0] * size
    else:
        factors = (gram, gram) if is_wide else (rows @ gram, rows)
        overlap = probabilities @ np.einsum("ij,ij->i", *factors)
    error = lengths @ lengths - 2 * overlap + probabilities @ probabilities * size
    return min(max(float(error / distance), 0.0), 1.0)
