"""The expected utility of a portfolio's returns, and its first two derivatives."""

import math

from solvers.kernels.compiler import subroutine
from solvers.kernels.structures import BENDS, GAINS, LEAST_WEALTH, LOGARITHMIC, MASS, SLOPES, Goal
from solvers.types import Array


@subroutine
def expected_utility(goal: Goal, outcomes: Array, deduction: float) -> tuple[float, float]:
    """The expected u(gains - deduction) and its slope, for a utility that is not linear.

    Fills the slopes u' and the bends -u'', each times its scenario's probability.
    """
    count = outcomes.shape[1]
    total, total_slope = 0.0, 0.0
    for i in range(count):
        p, gain = outcomes[MASS, i] / count, outcomes[GAINS, i] - deduction
        if goal.utility == LOGARITHMIC:
            kept = max(gain, LEAST_WEALTH - 1.0)
            inverse = 1.0 / (1.0 + kept)
            below = (gain - kept) * inverse
            value = math.log1p(kept) + below - below * below / 2
            slope, bend = inverse * (1.0 - below), inverse * inverse
        else:
            # Past an exponent of 200 it goes on as a straight line, which lies above the utility.
            exponent = -goal.aversion * gain
            kept = min(exponent, 200.0)
            growth = math.expm1(kept)
            slope = growth + 1.0 if kept > -1.0 else math.exp(kept)
            value = -(growth + slope * (exponent - kept)) / goal.aversion
            bend = goal.aversion * slope
        outcomes[SLOPES, i], outcomes[BENDS, i] = p * slope, p * bend
        total += p * value
        total_slope += p * slope
    return total, total_slope
