"""Shortfall risk and the scenario weights of its first two derivatives."""

import math

import numpy as np

from solvers.kernels.compiler import kernel, subroutine
from solvers.kernels.elementary import exp, integer_power, is_small_integer, log
from solvers.kernels.interpreter import call_back
from solvers.kernels.linear_algebra import weighted_mean
from solvers.kernels.structures import EXPONENTIAL, POLYNOMIAL, CompiledLoss
from solvers.types import Array


@kernel
def weighted_risk(loss: CompiledLoss, mass: Array, gains: Array, q: Array, h: Array) -> float:
    """Return the t with mean(mass * l(z)) = level, for z = -gains - t.

    Fills q = mass * l'(z) and h = mass * l''(z), both divided by the sum of the former.
    """
    worst, worst_mass = np.inf, 1.0
    for i in range(gains.size):
        if gains[i] < worst and mass[i] > 0.0:
            worst, worst_mass = gains[i], mass[i]
    if loss.kind == EXPONENTIAL:
        return _exponential_risk(loss.parameter, loss.level, mass, gains, worst, q, h)
    if loss.kind == POLYNOMIAL:
        return _polynomial_risk(loss, mass, gains, worst, worst_mass, q, h)
    risk: float = call_back("custom_risk", (loss.parameter, loss.level, mass, gains, q, h))
    return risk


@subroutine
def _exponential_risk(
    beta: float, level: float, mass: Array, gains: Array, worst: float, q: Array, h: Array
) -> float:
    # Measured from the worst scenario, no exponent is above 0.
    total = 0.0
    for i in range(gains.size):
        q[i] = mass[i] * exp(beta * (worst - gains[i]))
        total += q[i]
    _normalise(q, q, 1.0 / total)
    _normalise(h, q, beta)
    log_mean = math.log(total / gains.size)
    if log_mean > -1e-3:  # the terms are so near 1 that their sum has lost its digits
        shortfall = 0.0
        for i in range(gains.size):
            if mass[i] > 0.0:
                shortfall += mass[i] * math.expm1(beta * (worst - gains[i]))
        log_mean = math.log1p(shortfall / gains.size)
    return (log_mean - math.log(level)) / beta - worst


@subroutine
def _polynomial_risk(
    loss: CompiledLoss,
    mass: Array,
    gains: Array,
    worst: float,
    worst_mass: float,
    q: Array,
    h: Array,
) -> float:
    # The unknown is peak = max(z); powers are taken of z / peak, which is at most 1. The norm
    # mean(z+ ** eta) ** (1 / eta) is convex in it, so Newton's method from above is monotone.
    eta, count = loss.parameter, gains.size
    target = (eta * loss.level) ** (1.0 / eta)
    peak = target + max(weighted_mean(mass, gains) - worst, 0.0)
    peak = min(peak, target * (count / worst_mass) ** (1.0 / eta))
    slopes = 1.0
    for _ in range(100):
        slopes, values, inverse = 0.0, 0.0, 1.0 / peak
        for i in range(count):
            q[i] = 1.0 + (worst - gains[i]) * inverse if mass[i] > 0.0 else 0.0
        _positive_powers(q, eta - 2.0, h)
        if loss.smoothing > 0.0:
            slopes, values = _smoothed_terms(eta, loss.smoothing * inverse, mass, q, h)
        else:
            for i in range(count):
                h[i] *= mass[i]
                values += h[i] * q[i] * q[i]
                q[i] *= h[i]
                slopes += q[i]
        norm = peak * (values / count) ** (1.0 / eta)
        step = (1.0 - target / norm) * peak * values / slopes
        if -1e-14 * peak <= step <= 1e-15 * peak:
            break
        peak -= step
    _normalise(q, q, 1.0 / slopes)
    _normalise(h, h, (eta - 1.0) / (peak * slopes))
    return -worst - peak


@subroutine
def _smoothed_terms(
    eta: float, knee: float, mass: Array, q: Array, h: Array
) -> tuple[float, float]:
    """The sums of the loop above, for the loss whose slope is a straight line from 0 to `knee`."""
    steepest = knee ** (eta - 2.0)
    drop = (1.0 - eta / 2) * steepest * knee * knee
    slopes, values = 0.0, 0.0
    for i in range(q.size):
        z = q[i]
        if 0.0 < z < knee:
            q[i], h[i] = mass[i] * steepest * z, mass[i] * steepest / (eta - 1.0)
            values += eta / 2 * q[i] * z
        else:
            q[i], h[i] = mass[i] * h[i] * z, mass[i] * h[i]
            values += q[i] * z - (mass[i] * drop if z > 0.0 else 0.0)
        slopes += q[i]
    return slopes, values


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
