"""The forecast as docs/parameters.md states it, one number at a time."""

import math

import numpy as np


def forecast_by_loop(table, keys, expected=(), cash=0.0, periods=252):
    """The probabilities, and the scenarios with their final means in them."""
    rows, columns = table.shape
    p = [0.5 ** ((rows - 1 - t) / keys.get("half_life", math.inf)) for t in range(rows)]
    p = [each / sum(p) for each in p]

    def mean(values):
        return sum(weight * value for weight, value in zip(p, values, strict=True))

    mu = [mean(table[:, j]) for j in range(columns)]
    Z = [[table[t, j] - mu[j] for t in range(rows)] for j in range(columns)]
    for j, z in enumerate(Z):
        if keys.get("volatility_half_life") and len(set(table[:, j])) > 1:
            k, v = 0.5 ** (1 / keys["volatility_half_life"]), [sum(x * x for x in z) / rows]
            for x in z:
                v.append(k * v[-1] + (1 - k) * x * x)
            z = [x * math.sqrt(v[-1] / v[t]) for t, x in enumerate(z)]
            centre = mean(z)
            Z[j] = [x - centre for x in z]
    share, target, means = keys.get("mean_shrinkage", 0), keys.get("mean_target", "common"), []
    for j, z in enumerate(Z):
        aim = sum(mu) / columns
        if target != "common":
            aim = target / math.sqrt(periods) * math.sqrt(mean([x * x for x in z])) + cash
        means.append(dict(expected).get(j, (1 - share) * mu[j] + share * aim))
    return np.array(p), np.array(Z).T + means
