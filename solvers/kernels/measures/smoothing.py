"""Each measure with its kinks rounded off, and the scenario weights of its two derivatives.

A measure is the largest q'L over a set of scenario weights q, for the losses L. Charging `width`
for each unit of squared distance from a centre in that set makes it smooth. The q that results is
still in the set, so its plane lies below the true measure whatever the width and the centre are.
"""

import math

import numpy as np

from solvers.kernels.compiler import kernel, separate, subroutine
from solvers.kernels.elementary import exp, log
from solvers.kernels.linear_algebra import dot, mean, weighted_mean
from solvers.kernels.structures import (
    AXIS,
    BEND,
    CENTRE,
    CVAR,
    DUAL,
    EVAR,
    EXPECTILE,
    FLATNESS,
    GAINS,
    IS_CENTRED,
    MASS,
    MEAN_VARIANCE,
    ORIGIN,
    OWN_SLOPES,
    ROOT,
    VOLATILITY,
    WEIGHTS,
    WIDTH,
    H,
    Model,
    Q,
    Smoothed,
)
from solvers.types import Array

_MOST_TRIALS = 200  # in the search for a root
_LEAST_RATIO = 1e-12  # of a centre's weight to its probability, so that a scenario can come back
_LONGEST_LEAP = 3.0  # in the logarithm of EVaR's scale


@separate
@subroutine
def smoothed_risk(measure: Smoothed, model: Model) -> float:
    """The risk at the model's weights and gains. It fills q, h and the measure's own arrays.

    The Hessian in the weights is the centred Gram matrix of the returns under h, plus BEND on the
    diagonal, less FLATNESS times the square of the direction that AXIS gives.
    """
    measure.state[FLATNESS] = 0.0
    if measure.kind == CVAR:
        return _cvar(measure, model.outcomes)
    if measure.kind == EXPECTILE:
        return _expectile(measure, model.outcomes)
    if measure.kind == EVAR:
        return _evar(measure, model.outcomes)
    return _spread(measure, model.outcomes, model.assets[WEIGHTS])


@subroutine
def _tail_shares(measure: Smoothed, outcomes: Array, t: float) -> tuple[float, float, float]:
    """Fill in how far each scenario counts as a loss beyond t, from 0 to 1.

    Returns the mean of those shares, the probability of those strictly between, and the smoothed
    mean of max(L - t, 0).
    """
    mass, gains, width = outcomes[MASS], outcomes[GAINS], measure.state[WIDTH]
    centres, shares = measure.scenarios[CENTRE], measure.scenarios[DUAL]
    tail, band, excess, steepness = 0.0, 0.0, 0.0, 1.0 / width
    for i in range(gains.size):
        beyond = -gains[i] - t
        free = centres[i] + beyond * steepness
        share = free if free > 0.0 else 0.0
        share = share if share < 1.0 else 1.0
        shares[i], moved = share, share - centres[i]
        tail += mass[i] * share
        band += mass[i] if share == free else 0.0
        excess += mass[i] * (share * beyond - width / 2 * moved * moved)
    # With no centre, the shares are measured from a half, and 0 and 1 are not charged for.
    refund = (1.0 - measure.state[IS_CENTRED]) * width / 8
    return tail / gains.size, band / gains.size, excess / gains.size + refund


@subroutine
def _weigh_tail(measure: Smoothed, outcomes: Array, least: float, t: float, surplus: float) -> None:
    """Fill q in proportion to `least` plus each share, after taking `surplus` from the band's."""
    mass, q, h = outcomes[MASS], outcomes[Q], outcomes[H]
    shares, total = measure.scenarios[DUAL], 0.0
    for i in range(q.size):
        in_band = 1.0 if shares[i] * (1.0 - shares[i]) > 0.0 else 0.0
        share = min(max(shares[i] - surplus * in_band, 0.0), 1.0)
        q[i], h[i] = mass[i] * (least + share), mass[i] * in_band
        total += q[i]
    inverse, steepness = 1.0 / total, 1.0 / (total * measure.state[WIDTH])
    for i in range(q.size):
        q[i] *= inverse
        h[i] *= steepness
    measure.state[ROOT] = t


@subroutine
def _cvar(measure: Smoothed, outcomes: Array) -> float:
    """Its root is the value at risk: the t beyond which the shares make up the tail."""
    width, t = measure.state[WIDTH], measure.state[ROOT]
    wanted = (1.0 - measure.parameter) * mean(outcomes[MASS])
    low, high, reach = -np.inf, np.inf, width
    surplus = band = excess = 0.0
    for _ in range(_MOST_TRIALS):
        tail, band, excess = _tail_shares(measure, outcomes, t)
        surplus = tail - wanted
        if abs(surplus) <= 1e-14 * wanted + 1e-15 * band * abs(t) / width:
            break
        low, high = (t, high) if surplus > 0.0 else (low, t)
        t += surplus * width / band if band > 0.0 else math.copysign(reach, surplus)
        reach *= 8.0
        if not low < t < high:
            t = (low + high) / 2
    _weigh_tail(measure, outcomes, 0.0, t, surplus / band if band > 0.0 else 0.0)
    return t + excess / wanted


@subroutine
def _expectile(measure: Smoothed, outcomes: Array) -> float:
    """The equation for t is convex, so Newton's method needs no safeguard."""
    least, t = _least_share(measure), measure.state[ROOT]
    mean_loss = -weighted_mean(outcomes[MASS], outcomes[GAINS])
    for trial in range(_MOST_TRIALS):
        tail, _, excess = _tail_shares(measure, outcomes, t)
        step = (least * (mean_loss - t) + excess) / (least + tail)
        if abs(step) <= 2e-16 * (abs(t) + abs(mean_loss)) or (trial > 1 and step <= 0.0):
            break
        t += step
    _weigh_tail(measure, outcomes, least, t, 0.0)
    return t


@subroutine
def _least_share(measure: Smoothed) -> float:
    """The expectile's weight on a gain, over the weight that a loss has beyond that."""
    return (1.0 - measure.parameter) / max(2 * measure.parameter - 1.0, 1e-17)


@subroutine
def _evar(measure: Smoothed, outcomes: Array) -> float:
    """Its distance is the relative entropy, so the centre is the logarithm of q / p."""
    mass, gains, q, h = outcomes[MASS], outcomes[GAINS], outcomes[Q], outcomes[H]
    state, centres, losses = measure.state, measure.scenarios[CENTRE], measure.scenarios[AXIS]
    width = state[WIDTH]
    for i in range(q.size):
        losses[i] = width * centres[i] - gains[i]
    risk, scale = entropic_risk(measure.parameter, width, state[ROOT], mass, losses, q)
    middle, variance, beta = dot(q, losses), 0.0, 1.0 / scale
    for i in range(q.size):
        losses[i] -= middle
        variance += q[i] * losses[i] * losses[i]
        h[i] = q[i] * beta if q[i] > 1e-18 else 0.0
    state[ROOT] = scale
    if scale > width:
        state[FLATNESS] = scale / (variance + 1e-300)
    return risk + state[IS_CENTRED] * width * math.log1p(-measure.parameter)


@kernel
def entropic_risk(
    confidence: float, least: float, scale: float, mass: Array, losses: Array, q: Array
) -> tuple[float, float]:
    """EVaR at the best scale of `least` or more, and that scale. `scale` is a guess. It fills q.

    At the best scale the entropy of q relative to p is -log(1 - confidence).
    """
    radius, worst = -math.log1p(-confidence), _worst(mass, losses, 1.0)
    scale, low, high, log_mean = max(scale, least), 0.0, np.inf, 0.0
    for _ in range(_MOST_TRIALS):
        log_mean, first, second = _tilt(mass, losses, 1.0 / scale, worst, q)
        entropy = max(first - log_mean, 1e-300)
        low, high = (scale, high) if entropy > radius else (low, scale)
        if abs(entropy - radius) <= 1e-13 * radius + 1e-15 or high <= max(low * (1 + 1e-15), least):
            break
        # Newton's method in the logarithms of both, which is exact for normal losses.
        leap = math.log(entropy / radius) * entropy / max(second - first * first, 1e-305)
        scale = max(scale * math.exp(min(max(leap, -_LONGEST_LEAP), _LONGEST_LEAP)), least)
        if not low < scale < high:
            scale = math.sqrt(max(low, least) * min(high, 4 * scale))
    inverse = 1.0 / (mean(q) * q.size)
    for i in range(q.size):
        q[i] = q[i] * inverse if q[i] > 1e-100 else 0.0
    return worst + scale * (log_mean + radius), scale


@subroutine
def _worst(mass: Array, values: Array, sign: float) -> float:
    worst = -np.inf
    for i in range(values.size):
        if sign * values[i] > worst and mass[i] > 0.0:
            worst = sign * values[i]
    return worst


@subroutine
def _tilt(
    mass: Array, values: Array, factor: float, origin: float, out: Array
) -> tuple[float, float, float]:
    """Fill `out` with mass exp(z), for z = factor (values - origin), at most 0.

    Returns the logarithm of its mean, and the means of z and of its square under those weights.
    """
    total, first, second = 0.0, 0.0, 0.0
    for i in range(values.size):
        z = factor * (values[i] - origin)
        z = z if z < 0.0 else 0.0
        out[i] = mass[i] * exp(z)
        total += out[i]
        first += out[i] * z
        second += out[i] * z * z
    return math.log(total / values.size), first / total, second / total


@subroutine
def _spread(measure: Smoothed, outcomes: Array, weights: Array) -> float:
    """The volatility, rounded off to a parabola near 0; or mean-variance, a parabola all over."""
    mass, gains, q, h = outcomes[MASS], outcomes[GAINS], outcomes[Q], outcomes[H]
    state, scenarios, assets = measure.state, measure.scenarios, measure.assets
    width, average, each = state[WIDTH], weighted_mean(mass, gains), measure.kept / gains.size
    squares, centre = 0.0, 0.0
    for i in range(q.size):
        scenarios[AXIS, i] = z = average - gains[i] + width * scenarios[CENTRE, i]
        squares += each * mass[i] * z * z
        centre += each * mass[i] * scenarios[CENTRE, i] * scenarios[CENTRE, i]
    for j in range(assets.shape[1]):
        assets[AXIS, j] = z = weights[j] - assets[ORIGIN, j] + width * assets[CENTRE, j]
        squares += measure.ridge * z * z
        centre += measure.ridge * assets[CENTRE, j] * assets[CENTRE, j]
    is_root = measure.kind == VOLATILITY
    state[ROOT] = length = math.sqrt(squares)
    inverse = 1.0 / max(length, width) if is_root else measure.parameter
    of_mean = 0.0 if is_root else 1.0 / gains.size
    for i in range(q.size):
        scenarios[DUAL, i], h[i] = scenarios[AXIS, i] * inverse, each * mass[i] * inverse
        q[i] = h[i] * scenarios[AXIS, i] + of_mean * mass[i]
    state[BEND] = measure.ridge * inverse
    for j in range(assets.shape[1]):
        assets[DUAL, j] = assets[AXIS, j] * inverse
        assets[OWN_SLOPES, j] = state[BEND] * assets[AXIS, j]
    if not is_root:
        return squares * inverse / 2 - average
    charge = state[IS_CENTRED] * width * (1.0 + centre) / 2
    if length <= width:
        return (squares * inverse + width) / 2 - charge
    state[FLATNESS] = measure.parameter * inverse
    return length - charge


@separate
@subroutine
def bounds(measure: Smoothed, model: Model, smoothed: float) -> tuple[float, float]:
    """After `smoothed_risk`: the height of its plane, and a value that the true risk is not above.

    The two meet where the centre is the q itself.
    """
    outcomes, assets, root = model.outcomes, measure.assets, measure.state[ROOT]
    mass, gains = outcomes[MASS], outcomes[GAINS]
    if measure.kind == MEAN_VARIANCE:
        return smoothed, smoothed
    plane, total = -dot(outcomes[Q], gains), 0.0
    if measure.kind == EVAR:
        scale, worst = root - measure.state[WIDTH], _worst(mass, gains, -1.0)
        if scale <= 0.0:
            return plane, worst
        if not measure.state[IS_CENTRED]:
            return plane, smoothed
        log_mean = _tilt(mass, gains, -1.0 / scale, -worst, measure.scenarios[DUAL])[0]
        return plane, worst + scale * (log_mean - math.log1p(-measure.parameter))
    average = weighted_mean(mass, gains)
    if measure.kind == VOLATILITY:
        for i in range(gains.size):
            total += mass[i] * (gains[i] - average) * (gains[i] - average)
        total *= measure.kept / gains.size
        for j in range(assets.shape[1]):
            away = model.assets[WEIGHTS, j] - assets[ORIGIN, j]
            plane += assets[OWN_SLOPES, j] * away
            total += measure.ridge * away * away
        return plane, math.sqrt(total)
    for i in range(gains.size):
        total += mass[i] * max(-gains[i] - root, 0.0)
    if measure.kind == CVAR:
        return plane, root + total / (gains.size * (1.0 - measure.parameter))
    return plane, root + max(total / (gains.size * _least_share(measure)) - average - root, 0.0)


@subroutine
def is_rounded(measure: Smoothed) -> bool:
    """Whether all of the curvature comes from the smoothing, and so grows as that narrows."""
    has_scale = measure.kind in (EVAR, VOLATILITY)
    return not has_scale or measure.state[ROOT] <= measure.state[WIDTH]


@subroutine
def recentre(measure: Smoothed, outcomes: Array, width: float) -> None:
    """After `smoothed_risk`: centre the smoothing on its q, and give it a new width.

    Where the measure proves to be smooth by itself at that width, it needs no centre.
    """
    state, scenarios, assets = measure.state, measure.scenarios, measure.assets
    is_needed = is_rounded(measure) or state[ROOT] - state[WIDTH] <= width
    state[IS_CENTRED], state[WIDTH] = 1.0 if is_needed else 0.0, width
    for i in range(scenarios.shape[1]):
        centre = scenarios[DUAL, i]
        if measure.kind == EVAR:
            ratio = outcomes[Q, i] * scenarios.shape[1] / (outcomes[MASS, i] + 1e-300)
            centre = log(max(ratio, _LEAST_RATIO))
        scenarios[CENTRE, i] = state[IS_CENTRED] * centre
    for j in range(assets.shape[1]):
        assets[CENTRE, j] = state[IS_CENTRED] * assets[DUAL, j]
