"""Shortfall risk and the scenario weights of its first two derivatives."""

import math

from numba import objmode

from solvers.kernels.callbacks import custom_risk
from solvers.kernels.compiler import kernel, subroutine
from solvers.kernels.elementary import exp, integer_power, is_small_integer, log
from solvers.kernels.linear_algebra import mean
from solvers.kernels.structures import EXPONENTIAL, POLYNOMIAL, CompiledLoss
from solvers.types import Array


@kernel
def risk_and_slopes(loss: CompiledLoss, gains: Array, q: Array, h: Array) -> float:
    """Return the t with mean(l(z)) = level, for z = -gains - t.

    Fills q = l'(z) / sum(l'(z)) and h = l''(z) / sum(l'(z)).
    """
    worst = gains[0]
    for i in range(gains.size):
        worst = min(worst, gains[i])
    if loss.kind == EXPONENTIAL:
        return _exponential_risk(loss.parameter, loss.level, gains, worst, q, h)
    if loss.kind == POLYNOMIAL:
        return _polynomial_risk(loss.parameter, loss.level, gains, worst, q, h)
    return _custom_risk(loss.parameter, loss.level, gains, q, h)


@subroutine
def _exponential_risk(
    beta: float, level: float, gains: Array, worst: float, q: Array, h: Array
) -> float:
    # Measured from the worst scenario, no exponent is above 0.
    total = 0.0
    for i in range(gains.size):
        q[i] = exp(beta * (worst - gains[i]))
        total += q[i]
    _normalise(q, q, 1.0 / total)
    _normalise(h, q, beta)
    log_mean = math.log(total / gains.size)
    if log_mean > -1e-3:  # the terms are so near 1 that their sum has lost its digits
        shortfall = 0.0
        for i in range(gains.size):
            shortfall += math.expm1(beta * (worst - gains[i]))
        log_mean = math.log1p(shortfall / gains.size)
    return (log_mean - math.log(level)) / beta - worst


@subroutine
def _polynomial_risk(
    eta: float, level: float, gains: Array, worst: float, q: Array, h: Array
) -> float:
    # The unknown is peak = max(z); powers are taken of z / peak, which is at most 1. The norm
    # mean(z+ ** eta) ** (1 / eta) is convex in it, so Newton's method from above is monotone.
    count = gains.size
    target = (eta * level) ** (1.0 / eta)
    peak = min(target + max(mean(gains) - worst, 0.0), target * count ** (1.0 / eta))
    slopes = 1.0
    for _ in range(100):
        slopes, values, inverse = 0.0, 0.0, 1.0 / peak
        for i in range(count):
            q[i] = 1.0 + (worst - gains[i]) * inverse
        _positive_powers(q, eta - 2.0, h)
        for i in range(count):
            values += h[i] * q[i] * q[i]
            q[i] *= h[i]
            slopes += q[i]
        norm = peak * (values / count) ** (1.0 / eta)
        step = (1.0 - target / norm) * peak * values / slopes
        if step <= 1e-15 * peak:
            break
        peak -= step
    _normalise(q, q, 1.0 / slopes)
    _normalise(h, h, (eta - 1.0) / (peak * slopes))
    return -worst - peak


@subroutine
def _positive_powers(x: Array, exponent: float, out: Array) -> None:
    """out = x ** exponent where x is positive, and 0 elsewhere."""
    if is_small_integer(exponent):
        for i in range(x.size):
            out[i] = integer_power(x[i], int(exponent)) if x[i] > 0.0 else 0.0
    else:
        for i in range(x.size):
            out[i] = exp(exponent * log(x[i])) if x[i] > 0.0 else 0.0


@subroutine
def _normalise(out: Array, source: Array, factor: float) -> None:
    # Negligible weights become 0: products skip them, and never turn subnormal.
    for i in range(source.size):
        scaled = source[i] * factor
        out[i] = scaled if scaled > 1e-100 else 0.0


@subroutine
def _custom_risk(key: float, level: float, gains: Array, q: Array, h: Array) -> float:
    with objmode(risk="float64"):
        risk = custom_risk(key, level, gains, q, h)
    return risk  # noqa: RET504 (an objmode block cannot return)
