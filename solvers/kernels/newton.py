"""Newton's method on a working set: an exact quadratic programme a step, then a line search."""

import numpy as np

from solvers.kernels.active_set import minimize_quadratic
from solvers.kernels.compiler import inlined
from solvers.kernels.linear_algebra import add_rows, assign, centred_gram, dot, fill
from solvers.kernels.region import linear_gap
from solvers.kernels.structures import ANCHOR, GAINS, PENALTY, H, Q
from solvers.kernels.working_set import WorkingSet, current_risk, objective_gradient
from solvers.types import Array


@inlined
def newton(working: WorkingSet, tol: float, limit: int) -> int:
    """Improve `working.x` until its gap is within `tol`. Return the number of steps."""
    x, region, size = working.x, working.region, working.x.size
    gradient, target, spare = np.empty(size), np.empty(size), np.empty(size)
    centres, hessian = np.empty(working.columns.size), np.empty((size, size))
    risk = current_risk(working)
    least_gap, idle = np.inf, 0
    for step in range(limit):
        objective_gradient(working, centres, gradient)
        if step > 0:
            gap = linear_gap(region, x, gradient, spare)
            if gap <= tol:
                return step
            least_gap, idle = (gap, 0) if gap < 0.9 * least_gap else (least_gap, idle)
        centred_gram(working.returns, centres, working.outcomes[H], 1.0 - working.alpha, hessian)
        assign(target, x)
        assign(spare, gradient)
        minimize_quadratic(hessian, spare, region, target)
        risk, measurable = _line_search(working, risk, gradient, target)
        idle = 0 if measurable else idle + 1
        if idle > 3:  # rounding hides any change in the objective, and the gap has stopped falling
            return step + 1
    return limit


@inlined
def _line_search(
    working: WorkingSet, risk: float, gradient: Array, target: Array
) -> tuple[float, bool]:
    """Move x toward `target`: the whole way, or to near the lowest point on the way.

    Returns the new risk, and whether the objective fell by more than its rounding.
    """
    x, box, alpha = working.x, working.region.box, working.alpha
    gains, q = working.outcomes[GAINS], working.outcomes[Q]
    move, shift, start = np.empty(x.size), np.empty(gains.size), np.empty(gains.size)
    trade, noise = 0.0, 0.0
    for j in range(x.size):
        move[j] = target[j] - x[j]
        trade += box[PENALTY, j] * (abs(target[j] - box[ANCHOR, j]) - abs(x[j] - box[ANCHOR, j]))
        noise += 1e-15 * (abs(gradient[j]) + box[PENALTY, j]) * (abs(x[j]) + abs(target[j]))
    fill(shift, 0.0)
    add_rows(working.returns, move, shift)
    assign(start, gains)
    # The penalty is replaced by its chord, which is above it and exact at both ends.
    linear = trade - alpha * dot(working.means, move)
    first_slope = dot(gradient, move) + trade
    rounding = noise + 1e-14 * (abs(risk) + abs(dot(q, gains)))
    low, high, length, moved_risk, change = 0.0, 1.0, 1.0, risk, 0.0
    for attempt in range(60):
        length = 1.0 if attempt == 0 else (low + high) / 2
        for i in range(gains.size):
            gains[i] = start[i] + length * shift[i]
        moved_risk = current_risk(working)
        change = (1.0 - alpha) * (moved_risk - risk) + length * linear
        slope = linear - (1.0 - alpha) * dot(q, shift)
        level_enough = abs(slope) <= 0.3 * abs(first_slope) + noise and change <= rounding
        if level_enough or (slope <= 0.0 and attempt == 0):
            break
        low, high = (low, length) if slope > 0.0 else (length, high)
    for j in range(x.size):
        x[j] = target[j] if length == 1.0 else x[j] + length * move[j]
    return moved_risk, change < -rounding
