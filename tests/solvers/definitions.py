"""The measures other than shortfall risk, from their definitions: as numbers, and for CVXPY."""

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq, minimize_scalar


def _away(measure, w):
    anchor = measure.shrinkage.anchor
    return w if anchor is None else w - anchor


def risk(measure, p, gains, w=None):
    losses = -gains
    if measure.name in ("volatility", "mean-variance"):
        intensity, target, _ = measure.shrinkage
        variance = (1 - intensity) * p @ (gains - p @ gains) ** 2
        if intensity:
            variance += intensity * target * np.sum(_away(measure, w) ** 2)
        if measure.name == "volatility":
            return np.sqrt(variance)
        return measure.risk_aversion / 2 * variance - p @ gains
    c, worst = measure.confidence, losses.max()
    if measure.name == "cvar":
        return np.min(losses + np.maximum(losses - losses[:, None], 0) @ p / (1 - c))
    if measure.name == "expectile":

        def balance(t):
            return c * p @ np.maximum(losses - t, 0) - (1 - c) * p @ np.maximum(t - losses, 0)

        return brentq(balance, losses.min() - 1, worst + 1, xtol=1e-16, rtol=1e-15)

    def bound(log_scale):
        scale = np.exp(log_scale)
        return scale * np.log(p @ np.exp((losses - worst) / scale) / (1 - c))

    grid = np.arange(-40.0, 4.0)
    near = min(grid, key=bound)
    least = minimize_scalar(bound, bounds=(near - 1, near + 1), options={"xatol": 1e-9})
    return worst + min(least.fun, 0.0)


def conic_risk(measure, p, gains, w):
    """An expression whose least value under the constraints returned is the risk."""
    t = cp.Variable()
    if measure.name in ("volatility", "mean-variance"):
        intensity, target, _ = measure.shrinkage
        moves = cp.multiply(np.sqrt((1 - intensity) * p), gains - p @ gains)
        moves = cp.hstack([moves, np.sqrt(intensity * target) * _away(measure, w)])
        if measure.name == "volatility":
            return cp.norm2(moves), []
        return measure.risk_aversion / 2e4 * cp.sum_squares(100 * moves) - p @ gains, []
    c = measure.confidence
    if measure.name == "cvar":
        return t + p @ cp.pos(-gains - t) / (1 - c), []
    if measure.name == "expectile":
        above, below = cp.Variable(p.size, nonneg=True), cp.Variable(p.size, nonneg=True)
        return t, [above - below == -gains - t, c * p @ above <= (1 - c) * p @ below]
    scale, terms = cp.Variable(nonneg=True), cp.Variable(p.size)
    cones = cp.ExpCone(-gains - t, scale * np.ones(p.size), terms)
    return t, [cones, p @ terms <= (1 - c) * scale]
