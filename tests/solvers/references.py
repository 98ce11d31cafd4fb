"""The paper's algorithms written out plainly from its formulae, with none of the product's code."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, wrightomega

from tests.solvers import oracles


def simplex_projection(v, means=None, floor=-np.inf):
    """By sorting; a floor's multiplier is found by SciPy's root finder."""

    def plain(point):
        ordered = np.sort(point)[::-1]
        thresholds = (np.cumsum(ordered) - 1) / np.arange(1, point.size + 1)
        return np.maximum(point - thresholds[ordered > thresholds][-1], 0)

    if means is None or means @ plain(v) >= floor:
        return plain(v)
    tilt = brentq(lambda tilt: means @ plain(v + tilt * means) - floor, 0, 1e9, xtol=1e-14)
    return plain(v + tilt * means)


def exponential_projection(x, beta, level):
    """For a given multiplier, each entry is a Lambert W (Wright's omega is W of an exp)."""
    if logsumexp(beta * x) <= np.log(x.size * level):
        return x

    def point(log_multiplier):
        return x - wrightomega(2 * np.log(beta) + log_multiplier + beta * x) / beta

    return point(brentq(lambda y: np.exp(beta * point(y)).mean() - level, -40, 40, xtol=1e-14))


def quadratic_on_simplex(hessian, linear):
    """The best of the stationary points of all faces, so for a few assets only."""
    size, candidates = linear.size, []
    for face in range(1, 2**size):
        held = np.flatnonzero(face >> np.arange(size) & 1)
        ones = np.ones((1, held.size))
        system = np.block([[hessian[np.ix_(held, held)], ones.T], [ones, 0]])
        w = np.zeros(size)
        w[held] = np.linalg.solve(system, np.append(-linear[held], 1))[:-1]
        if w.min() >= 0:
            candidates.append(w)
    return min(candidates, key=lambda w: w @ hessian @ w / 2 + linear @ w)


def admm_history(R, beta, level, alpha, floor, sigma, factor, period):
    """Algorithm 1 and appendix B.1, as A (w, t) + B (z, s) = c."""
    (m, n), mu = R.shape, R.mean(axis=0)
    A = np.block([[R, np.ones((m, 1))], [mu, 0]])
    B, c = np.append(np.ones(m), -1), np.append(np.zeros(m), floor)
    costs = np.append(-alpha * mu, 1 - alpha)
    y, nu, history = np.append(-R.mean(axis=1), 0), np.zeros(m + 1), []
    for k in range(1000):
        H, g = sigma * A.T @ A, costs + A.T @ (nu + sigma * (B * y - c))
        ratio = H[:n, n] / H[n, n]  # eliminates t
        w = quadratic_on_simplex(H[:n, :n] - np.outer(ratio, H[n, :n]), g[:n] - ratio * g[n])
        x = np.append(w, -(g[n] + H[n, :n] @ w) / H[n, n])
        wanted, before = -B * (A @ x - c + nu / sigma), y
        y = np.append(exponential_projection(wanted[:m], beta, level), max(wanted[m], 0))
        nu = nu + sigma * (A @ x + B * y - c)
        norm = np.linalg.norm
        primal, dual = norm(A @ x + B * y - c), sigma * norm(A.T @ (B * (y - before)))
        primal_tolerance = 1e-6 * (np.sqrt(m + 1) + max(norm(A @ x), norm(y), abs(floor)))
        dual_tolerance = 1e-6 * (np.sqrt(n + 1) + norm(A.T @ nu))
        history.append((costs @ x, primal, dual, primal_tolerance, dual_tolerance, sigma))
        if primal < primal_tolerance and dual < dual_tolerance:
            break
        if k % period == 0:
            sigma *= factor if primal > 10 * dual else 1 / factor if dual > 10 * primal else 1
    return np.array(history)


def increasing_batches(m):
    rough = [2 + (m - 400) * k // 20_100 for k in range(1, 201)]
    return [size + (k > 200 - (m - sum(rough))) for k, size in enumerate(rough, start=1)]


def stochastic_gradient(R, order, sizes, loss, level, alpha, floored):
    w = np.full(R.shape[1], 1 / R.shape[1])
    for k, batch in enumerate(np.split(R[order], np.cumsum(sizes)[:-1]), start=1):
        first, second = np.array_split(batch, 2)
        slopes = loss.derivative(-second @ w - oracles.risk(first @ w, loss, level))
        if not slopes.any():
            slopes[np.argmin(second @ w)] = 1
        means = batch.mean(axis=0)
        gradient = -(1 - alpha) * slopes @ second / slopes.sum() - alpha * means
        w = simplex_projection(w - 10 / k * gradient, means, means.mean() if floored else -np.inf)
    return w
