"""Exact minimisation of a linear or convex quadratic function, plus the penalty, over a Region.

This is a reduced-gradient active-set method. Each entry of x is one of:

    basic     one for each row of the region; it moves so that the rows stay satisfied
    free      between two breakpoints; the free entries take a Newton step together
    resting   on a breakpoint (a bound, or the penalty's kink), until leaving it pays

It starts from the x that it is given, so a good guess finishes in a step or two. With no
Hessian it is the simplex method.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels import cholesky
from solvers.kernels.compiler import allocating, kernel, subroutine
from solvers.kernels.interpreter import hear_signals
from solvers.kernels.linear_algebra import assign, dot, fill
from solvers.kernels.structures import ANCHOR, LOWER, PENALTY, UPPER, Matrix, Region
from solvers.types import Array, Indices

_NEGLIGIBLE_MOVE = 1e-11  # of the largest move; smaller ones are rounding, and never block
_STALLS_BEFORE_BLAND = 25  # steps of length 0, after which Bland's rule prevents cycling


class Partition(NamedTuple):
    tableau: Array  # tableau @ x stays constant; its basic columns form the identity
    basic: Indices
    free: Indices  # the first `count` are in use
    side: Array  # -1 below the kink, 1 above it, 0 resting


@kernel
def minimize_quadratic(hessian: Matrix, gradient: Array, region: Region, x: Array) -> Array:
    """Move the feasible `x` to the minimum, and return the reduced costs there.

    `gradient` is the function's at x, over weights and slacks, and is kept up to date.
    `hessian` is square in the same entries, or empty for a linear function.
    """
    box, size, curved = region.box, x.size, hessian.shape[0] > 0
    part, count = _partition(region, x)
    work, factor = np.empty((4, size)), np.empty(hessian.shape)
    reduced, steps, move, bend = work[0], work[1], work[2], work[3]
    noise = 0.0
    for j in range(size):
        noise = max(noise, 4e-15 * (abs(gradient[j]) + box[PENALTY, j]))
    # A literal 0 for `factored` would make numba compile its callees a second time.
    factored, full_steps, stalls = count - count, 0, 0
    for _ in range(100 + 30 * size):
        hear_signals()
        residual = _reduce(part, count, box, gradient, reduced)
        if residual <= noise or full_steps >= 2:
            cycling = stalls > _STALLS_BEFORE_BLAND
            if not _release(part, count, box, x, reduced, max(noise, 2 * residual), cycling):
                break
            count, full_steps = count + 1, 0
        for i in range(count):
            j = part.free[i]
            steps[i] = -(reduced[j] + part.side[j] * box[PENALTY, j])
        if curved:
            for i in range(factored, count):
                _factor_free_entry(part, i, hessian, factor, bend)
            factored = count
            cholesky.solve(factor, count, steps)
        descent = _spread(part, count, steps, box, reduced, move)
        length, blocker = _longest_step(part, box, x, move)
        if curved:
            curvature = _curvature(hessian, move, bend)
            if curvature * length > descent:
                length, blocker = max(descent, 0.0) / max(curvature, 1e-300), -1
            for j in range(size):
                gradient[j] += length * bend[j]
        _advance(part, box, x, move, length, blocker)
        stalls = stalls + 1 if length == 0.0 else 0
        full_steps = full_steps + 1 if blocker < 0 else 0
        if blocker >= 0:
            position, same_basis = _rest(part, count, blocker)
            if curved and same_basis:
                cholesky.delete_row(factor, count, position)
            count -= 1
            factored = count if same_basis else 0
    return reduced


@allocating
def _partition(region: Region, x: Array) -> tuple[Partition, int]:
    """Start from the slacks as the basis, and swap a free weight in for each that is resting."""
    rows, box = region
    height, width = rows.shape
    tableau = np.empty((height, x.size))
    part = Partition(
        tableau, np.empty(height, np.int64), np.empty(x.size, np.int64), np.empty(x.size)
    )
    count = _list_free(part, box, x, width)
    for r in range(height):
        part.basic[r] = width + r
        for j in range(x.size):
            tableau[r, j] = -rows[r, j] if j < width else 1.0 if j == width + r else 0.0
    for r in range(height):
        slack = width + r
        if part.side[slack] == 0.0:
            position = _strongest_free(part, count, r)
            if count > 0 and abs(tableau[r, part.free[position]]) > 1e-4:
                _rest(part, count, slack)
                count -= 1
            else:
                part.side[slack] = 1.0 if x[slack] > box[ANCHOR, slack] else -1.0
    return part, count


@subroutine
def _list_free(part: Partition, box: Array, x: Array, width: int) -> int:
    """Set each entry's side, and list and count the free ones among the first `width`."""
    count = 0
    for j in range(x.size):
        on_kink = box[PENALTY, j] > 0.0 and x[j] == box[ANCHOR, j]
        resting = on_kink or x[j] <= box[LOWER, j] or x[j] >= box[UPPER, j]
        part.side[j] = 0.0 if resting else 1.0 if x[j] > box[ANCHOR, j] else -1.0
        if j < width and not resting:
            part.free[count] = j
            count += 1
    return count


@subroutine
def _strongest_free(part: Partition, count: int, row: int) -> int:
    """The position of the free entry that makes the safest pivot in `row`."""
    best = 0
    for i in range(count):
        if abs(part.tableau[row, part.free[i]]) > abs(part.tableau[row, part.free[best]]):
            best = i
    return best


@subroutine
def _rest(part: Partition, count: int, entry: int) -> tuple[int, bool]:
    """Put a free or basic entry to rest; a basic one hands its row to a free one.

    Returns the position that left the free list, and whether the basis is unchanged.
    """
    tableau, basic, free, side = part
    side[entry] = 0.0
    position, same_basis = 0, True
    for i in range(count):
        if free[i] == entry:
            position = i
    for row in range(basic.size):
        if basic[row] == entry:
            position, same_basis = _strongest_free(part, count, row), False
            column = basic[row] = free[position]
            pivot = tableau[row, column]
            hear_signals()
            for j in range(side.size):
                tableau[row, j] /= pivot
            for other in range(basic.size):
                multiple = tableau[other, column]
                if other != row and multiple != 0.0:
                    for j in range(side.size):
                        tableau[other, j] -= multiple * tableau[row, j]
    for i in range(position, count - 1):
        free[i] = free[i + 1]
    return position, same_basis


@subroutine
def _reduce(part: Partition, count: int, box: Array, gradient: Array, reduced: Array) -> float:
    """Fill in the reduced costs: each entry's slope when the basic entries move to make up for it.

    Returns the largest slope of a free entry, which is 0 at their optimum.
    """
    assign(reduced, gradient)
    for r in range(part.basic.size):
        entry = part.basic[r]
        price = gradient[entry] + part.side[entry] * box[PENALTY, entry]
        for j in range(reduced.size):
            reduced[j] -= price * part.tableau[r, j]
    residual = 0.0
    for i in range(count):
        j = part.free[i]
        residual = max(residual, abs(reduced[j] + part.side[j] * box[PENALTY, j]))
    return residual


@subroutine
def _release(
    part: Partition, count: int, box: Array, x: Array, reduced: Array, least: float, first: bool
) -> bool:
    """Free the resting entry that gains most (or the `first` that gains), if any tops `least`."""
    chosen, side = -1, 0.0
    for j in range(x.size):
        if part.side[j] == 0.0:
            rising = reduced[j] + (1.0 if x[j] >= box[ANCHOR, j] else -1.0) * box[PENALTY, j] < 0.0
            above = x[j] > box[ANCHOR, j] or (rising and x[j] == box[ANCHOR, j])
            slope = reduced[j] + (box[PENALTY, j] if above else -box[PENALTY, j])
            gain = -slope if rising else slope
            if gain > least and (x[j] < box[UPPER, j] if rising else x[j] > box[LOWER, j]):
                chosen, side, least = j, 1.0 if above else -1.0, gain
                if first:
                    break
    if chosen >= 0:
        part.free[count], part.side[chosen] = chosen, side
    return chosen >= 0


@subroutine
def _factor_free_entry(
    part: Partition, position: int, hessian: Array, factor: Array, work: Array
) -> None:
    """Extend the factor of Z'HZ, where a column of Z moves one free entry and the basic ones."""
    tableau, basic, free, _ = part
    hear_signals()
    entry = free[position]
    assign(work, hessian[entry])
    scale = math.sqrt(hessian[entry, entry])
    for r in range(basic.size):
        amount, row = tableau[r, entry], hessian[basic[r]]
        scale += abs(amount) * math.sqrt(row[basic[r]])
        for j in range(work.size):
            work[j] -= amount * row[j]
    for i in range(position + 1):
        factor[position, i] = work[free[i]]
        for r in range(basic.size):
            factor[position, i] -= tableau[r, free[i]] * work[basic[r]]
    # With twin columns, or more assets than rows, Z'HZ is singular. The ridge then turns the
    # step toward the flat direction, and the exact step length makes up for it.
    cholesky.complete_row(factor, position, 1e-12 * scale * scale + 1e-40)


@subroutine
def _spread(
    part: Partition, count: int, steps: Array, box: Array, reduced: Array, move: Array
) -> float:
    """Fill `move` from the free entries' steps, the largest being 1; return its rate of descent."""
    fill(move, 0.0)
    largest, descent = 1e-300, 0.0
    for i in range(count):
        largest = max(largest, abs(steps[i]))
    for i in range(count):
        j = part.free[i]
        move[j] = steps[i] / largest
        descent -= move[j] * (reduced[j] + part.side[j] * box[PENALTY, j])
        for r in range(part.basic.size):
            move[part.basic[r]] -= part.tableau[r, j] * move[j]
    return descent


@subroutine
def _curvature(hessian: Array, move: Array, bend: Array) -> float:
    """Fill bend = hessian @ move, and return move'bend."""
    fill(bend, 0.0)
    for i in range(move.size):
        if move[i] != 0.0:
            for j in range(move.size):
                bend[j] += move[i] * hessian[i, j]
    return dot(move, bend)


@subroutine
def _breakpoint(box: Array, j: int, side: float, direction: float) -> float:
    """Where entry j, on its side of the kink, has to stop."""
    toward_kink = box[PENALTY, j] > 0.0 and side * direction < 0.0
    if direction > 0.0:
        return min(box[UPPER, j], box[ANCHOR, j]) if toward_kink else box[UPPER, j]
    return max(box[LOWER, j], box[ANCHOR, j]) if toward_kink else box[LOWER, j]


@subroutine
def _longest_step(part: Partition, box: Array, x: Array, move: Array) -> tuple[float, int]:
    """How far x can go along `move`, and the entry that stops it."""
    length, blocker = 1e300, -1
    for j in range(x.size):
        if abs(move[j]) > _NEGLIGIBLE_MOVE:
            room = max((_breakpoint(box, j, part.side[j], move[j]) - x[j]) / move[j], 0.0)
            if room < length:
                length, blocker = room, j
    return length, blocker


@subroutine
def _advance(
    part: Partition, box: Array, x: Array, move: Array, length: float, blocker: int
) -> None:
    for j in range(x.size):
        if move[j] != 0.0:
            end, moved = _breakpoint(box, j, part.side[j], move[j]), x[j] + length * move[j]
            left = end - moved if move[j] > 0.0 else moved - end
            # An entry that arrives within rounding lands exactly, so no weight of 1e-17 is left.
            x[j] = end if j == blocker or left < 1e-16 else moved
