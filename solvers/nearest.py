"""The weights nearest to given ones, within limits."""

from typing import Any

import numpy as np

from solvers.minimize import minimize_risk
from solvers.risk.measure import Shrinkage
from solvers.risk.variance import MeanVariance
from solvers.solution import Solution
from solvers.types import Array


def nearest(target: Array, **keywords: Any) -> Solution:
    """The least `|w - target|^2 / 2`, under the keywords of `minimize_risk`.

    That is mean-variance with no returns, shrunk all the way toward the target.
    """
    distance = MeanVariance(1.0, Shrinkage(1.0, 1.0, target))
    keywords = {"tol": 1e-12} | keywords | {"warm_start": target}
    return minimize_risk(np.zeros((1, target.size)), distance, **keywords)
