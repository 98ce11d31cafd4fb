"""Hierarchical risk parity: list similar assets side by side, then halve the list and the money."""

import numpy as np

from solvers.types import Array, Indices

_DECIMALS = 10  # numbers that agree this far are ties, whatever their rounding


def hierarchical_weights(covariance: Array, linkage: str, ranks: Indices) -> Array:
    """Weights that add up to 1, for assets whose variances are all above 0.

    The order of the columns does not matter. Where the covariance cannot tell two assets apart,
    the one with the lower of `ranks` comes first.
    """
    order = _similar_together(covariance, linkage, ranks)
    precisions = 1 / covariance.diagonal()[order]
    products = covariance[np.ix_(order, order)] * np.outer(precisions, precisions)
    listed = precisions.tolist()

    def variance(start: int, end: int) -> float:
        """That of a stretch of the list, held in proportion to 1 / variance."""
        if end - start == 1:
            return 1 / listed[start]
        return max(float(products[start:end, start:end].sum()), 0.0) / sum(listed[start:end]) ** 2

    weights = np.empty(order.size)
    stretches = [(0, order.size, 1.0)]
    while stretches:
        start, end, money = stretches.pop()
        if end - start == 1:
            weights[order[start]] = money
            continue
        middle = (start + end) // 2
        left, right = variance(start, middle), variance(middle, end)
        share = right / (left + right) if left + right else 0.5
        stretches += [(start, middle, money * share), (middle, end, money * (1 - share))]
    return weights


def _similar_together(covariance: Array, linkage: str, ranks: Indices) -> Indices:
    """The leaves of the tree of clusters, from left to right.

    Two leaves of one branch stand as they entered, so the assets enter in order of variance.
    """
    from scipy.cluster import hierarchy
    from scipy.spatial.distance import squareform

    if len(covariance) == 1:
        return np.zeros(1, dtype=np.int64)
    deviations = np.sqrt(covariance.diagonal())
    correlations = covariance / np.outer(deviations, deviations)
    sizes = (deviations / deviations.max()).round(_DECIMALS)
    entering = np.lexsort((ranks, correlations.sum(axis=0).round(_DECIMALS), sizes))
    pairs = squareform(correlations[np.ix_(entering, entering)], checks=False)
    distances = np.sqrt((1 - pairs.round(_DECIMALS).clip(-1, 1)) / 2)
    tree = hierarchy.linkage(distances, linkage)
    return np.asarray(entering[hierarchy.leaves_list(tree)])
