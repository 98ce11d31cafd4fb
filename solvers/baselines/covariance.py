"""The covariance of scenarios, shrunk toward a multiple of the identity."""

from typing import NamedTuple

import numpy as np

from solvers.baselines.outcomes import probabilities_of
from solvers.problem.scenarios import Scenarios
from solvers.types import Array


class Variance(NamedTuple):
    """A portfolio's variance: w'covariance w - 2 with_benchmark'w + of_benchmark."""

    covariance: Array
    with_benchmark: Array
    of_benchmark: float
    shrinkage: float

    def at(self, weights: Array) -> tuple[float, Array]:
        """The variance, and half its gradient."""
        slopes = self.covariance @ weights - self.with_benchmark
        return max((slopes - self.with_benchmark) @ weights + self.of_benchmark, 0.0), slopes


def shrunk_variance(scenarios: Scenarios, shrinkage: float | None) -> Variance:
    """``(1 - s) var(R w - benchmark) + s mean(diag S) |w|^2``; ``s`` is estimated if None.

    ``S`` is the covariance of R under the probabilities, with no degrees of freedom.
    """
    probabilities = probabilities_of(scenarios)
    roots = np.sqrt(probabilities)
    weighted = scenarios.R - probabilities @ scenarios.R
    weighted *= roots[:, None]
    covariance = weighted.T @ weighted
    if shrinkage is None:
        shrinkage = _ledoit_wolf(weighted, probabilities, covariance)
    target, kept = covariance.diagonal().mean(), 1 - shrinkage
    covariance *= kept
    covariance.flat[:: len(covariance) + 1] += shrinkage * target
    benchmark = np.zeros(len(roots)) if scenarios.benchmark is None else scenarios.benchmark
    benchmark = roots * (benchmark - probabilities @ benchmark)
    return Variance(
        covariance, kept * benchmark @ weighted, kept * benchmark @ benchmark, shrinkage
    )


def _ledoit_wolf(weighted: Array, probabilities: Array, sample: Array) -> float:
    """The sampling error of ``S`` over its distance from the target, both squared, at most 1.

    The error is the sum of ``p^2 |x x' - S|^2`` over the centred rows x. A row of `weighted` is
    ``sqrt(p) x``. With equal probabilities this is Ledoit and Wolf's estimate.
    """
    variances, size = sample.diagonal(), np.vdot(sample, sample)
    distance = size - variances @ variances + np.square(variances - variances.mean()).sum()
    lengths = np.einsum("ij,ij->i", weighted, weighted)
    if (probabilities == probabilities[0]).all():
        overlap = probabilities[0] * size
    else:
        overlap = probabilities @ np.einsum("ij,ij->i", weighted @ sample, weighted)
    error = lengths @ lengths - 2 * overlap + probabilities @ probabilities * size
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0
