"""Projection of x onto {u: mean(l(u)) <= level}: the paper's Algorithms 2 and 3.

Both the mean and the distance are weighted by the scenarios' masses.

For a multiplier c (the paper's rho / m) each u_i solves G = u - x + c l'(u) = 0, and c is then
moved until L = mean(l(u)) meets the level. Everything is scaled so that nothing overflows:

    exponential   y = beta x - log(level)               v = beta u - log(level)
    polynomial    y = x / (eta level) ** (1 / eta)      v = log of u, scaled likewise

In these units the level is 1, and s is the logarithm of the multiplier.
"""

import math

import numpy as np

from solvers.kernels.compiler import kernel, subroutine
from solvers.kernels.elementary import exp, log
from solvers.kernels.interpreter import call_back
from solvers.kernels.linear_algebra import assign
from solvers.kernels.structures import CUSTOM, EXPONENTIAL, CompiledLoss
from solvers.types import Array

_SETTLED = 1e-4  # Halley's step has order three: after one this small, 1e-13 of error is left
_POSITIVE = 1e-100  # smaller entries count as 0, which has no logarithm
_NO_ETA = 0.0  # passed as eta, it selects the exponential loss


@kernel
def project(loss: CompiledLoss, mass: Array, x: Array, u: Array, guess: float) -> float:
    """Write the projection into `u`, and return s: -inf if x is inside, NaN on failure.

    `guess` is the s of a similar problem, or anything non-finite.
    """
    if loss.kind == CUSTOM:
        s: float = call_back("custom_projection", (loss.parameter, loss.level, mass, x, u))
        return s
    if loss.kind == EXPONENTIAL:
        eta, scale, shift = _NO_ETA, loss.parameter, -math.log(loss.level)
    else:
        eta = loss.parameter
        scale, shift = (eta * loss.level) ** (-1.0 / eta), 0.0
    mean_loss, mean_excess = _mean_loss_and_excess(mass, x, eta, scale, shift)
    if mean_loss <= 1.0 + 1e-15:
        assign(u, x)
        return -np.inf
    if eta == 2.0:
        shrink = 1.0 / math.sqrt(mean_loss)
        for i in range(x.size):
            u[i] = x[i] * shrink if x[i] > 0.0 else x[i]
        return math.log(math.sqrt(mean_loss) - 1.0)
    s = guess if math.isfinite(guess) else math.log(mean_excess)
    return _find_multiplier(mass, x, u, eta, scale, shift, s)


@subroutine
def _mean_loss_and_excess(
    mass: Array, x: Array, eta: float, scale: float, shift: float
) -> tuple[float, float]:
    """The mean loss at x, and the mean of y+, which is near the multiplier when that is large."""
    losses, excess = 0.0, 0.0
    if eta == _NO_ETA:
        for i in range(x.size):
            y = scale * x[i] + shift
            losses += mass[i] * exp(y)
            excess += mass[i] * y if y > 0.0 else 0.0
    elif eta == 2.0 or eta == 3.0:
        for i in range(x.size):
            y = scale * x[i] if x[i] > 0.0 else 0.0
            losses += mass[i] * y * y * (y if eta == 3.0 else 1.0)
            excess += mass[i] * y
    else:
        for i in range(x.size):
            y = scale * x[i] if scale * x[i] > _POSITIVE else _POSITIVE
            losses += mass[i] * exp(eta * log(y))
            excess += mass[i] * y
    return losses / x.size, excess / x.size


@subroutine
def _find_multiplier(
    mass: Array, x: Array, v: Array, eta: float, scale: float, shift: float, s: float
) -> float:
    """Algorithm 3, bracketed. Its Newton step is taken on L ** -power, nearly linear in c."""
    power = 1.0 if eta == _NO_ETA else 1.0 - 1.0 / eta
    low, high, step = -np.inf, np.inf, np.inf
    for _ in range(200):
        # Each sum is of c l(u), up to a constant; `decline` weights it by -d log l(u) / ds.
        if eta == _NO_ETA:
            total, decline = _exponential_roots(mass, x, v, scale, shift, s, abs(step) > 0.5)
        elif eta == 3.0:
            total, decline = _cubic_roots(mass, x, v, scale, s)
        else:
            total, decline = _polynomial_roots(mass, x, v, eta, scale, s, abs(step) > 0.5)
        error = math.log(total / x.size) - s
        if not math.isfinite(error):
            break
        low, high = (s, high) if error > 0.0 else (low, s)
        growth = math.expm1(min(power * error, 50.0)) * total / (power * decline)
        step = math.log1p(max(growth, -0.99))
        if abs(step) < 1e-7 or abs(error) < 1e-14 * (1.0 + abs(s)):
            _unscale(x, v, eta, scale, shift, step if abs(step) < 1e-7 else 0.0)
            return s
        if not low < s + step < high:
            step = (low + high) / 2 - s
        s += step
    return np.nan


@subroutine
def _exponential_roots(
    mass: Array, x: Array, v: Array, scale: float, shift: float, s: float, restart: bool
) -> tuple[float, float]:
    """Algorithm 2 for G = v - y + exp(s + v), a Lambert W in log form."""
    if restart:  # from an upper bound of the root
        for i in range(x.size):
            a = scale * x[i] + shift + s
            bound = log(a if a > 1.0 else 1.0)
            v[i] = (a if a < bound else bound) - s
    for _ in range(50):
        total, decline, moving = 0.0, 0.0, 0.0
        for i in range(x.size):
            pull = exp(s + v[i])
            g, slope = v[i] - (scale * x[i] + shift) + pull, 1.0 + pull
            halley = slope * slope - 0.5 * g * pull
            inverse = 1.0 / (halley * slope)
            step = g * slope * slope * inverse
            v[i] -= step
            term = mass[i] * pull * (1.0 - step + 0.5 * step * step)
            total += term
            decline += term * pull * halley * inverse
            moving += 1.0 if abs(step) > _SETTLED else 0.0
        if moving == 0.0:
            return total, decline
    return np.nan, np.nan


@subroutine
def _polynomial_roots(
    mass: Array, x: Array, v: Array, eta: float, scale: float, s: float, restart: bool
) -> tuple[float, float]:
    """Algorithm 2 for G = exp(v) - y + exp(s + (eta - 1) v), convex in v for every eta > 1."""
    order = eta - 1.0
    if restart:  # from where one of the two terms alone reaches y
        for i in range(x.size):
            log_y = log(scale * x[i] if scale * x[i] > _POSITIVE else 1.0)
            bound = (log_y - s) * (1.0 / order)
            v[i] = log_y if log_y < bound else bound
    for _ in range(100):
        total, decline, moving = 0.0, 0.0, 0.0
        for i in range(x.size):
            y = scale * x[i]
            root, pull = exp(v[i]), exp(s + order * v[i])
            g, slope = root - y + pull, root + order * pull
            halley = slope * slope - 0.5 * g * (root + order * order * pull)
            inverse = 1.0 / (halley * slope)
            step = g * slope * slope * inverse if y > _POSITIVE else 0.0
            v[i] -= step
            term = mass[i] * root * pull * (1.0 - eta * step * (1.0 - 0.5 * eta * step))
            total += term if y > _POSITIVE else 0.0
            decline += term * eta * pull * halley * inverse if y > _POSITIVE else 0.0
            moving += 1.0 if eta * abs(step) > _SETTLED else 0.0
        if moving == 0.0:
            return total, decline
    return np.nan, np.nan


@subroutine
def _cubic_roots(
    mass: Array, x: Array, roots: Array, scale: float, s: float
) -> tuple[float, float]:
    """For eta = 3, G is a quadratic with a closed-form root, which is stored in place of v."""
    c, total, decline = math.exp(s), 0.0, 0.0
    for i in range(x.size):
        y = scale * x[i] if x[i] > 0.0 else 0.0
        slope = math.sqrt(1.0 + 4.0 * c * y)
        inverse = 1.0 / (slope * (1.0 + slope))
        root = 2.0 * y * slope * inverse
        roots[i] = root
        term = mass[i] * c * root * root * root
        total += term
        decline += term * 3.0 * c * root * (1.0 + slope) * inverse
    return total, decline


@subroutine
def _unscale(x: Array, v: Array, eta: float, scale: float, shift: float, step: float) -> None:
    """Turn v into u in place, applying the last step in s to first order."""
    inverse = 1.0 / scale
    if eta == _NO_ETA:
        for i in range(x.size):
            pull = abs(scale * x[i] + shift - v[i])
            v[i] = (v[i] - step * pull / (1.0 + pull) - shift) * inverse
    else:
        for i in range(x.size):
            root = v[i] if eta == 3.0 else exp(v[i])
            pull = abs(scale * x[i] - root)
            root *= 1.0 - step * pull / (root + (eta - 1.0) * pull)
            v[i] = root * inverse if scale * x[i] > _POSITIVE else x[i]
