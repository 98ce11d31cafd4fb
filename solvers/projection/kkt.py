"""The projection's optimality conditions, shared by the three NumPy methods.

With y the multiplier (the paper's rho / m), the projection u of an x outside the set solves

    u - x + y l'(u) = 0,    mean(l(u)) = level,    y > 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.errors import InvalidProblemError, SolverError
from solvers.risk.losses import Loss
from solvers.types import Array, Indices, Mask

_AIM = 1e-11
_ACCEPTED = 1e-8
_ROUNDING = 4 * np.finfo(float).eps
_TINY = 1e-299
_DOUBLINGS = 2100  # from the least double to the greatest
_PRECISION = 4e-15
_MAX_STEPS = 300  # a bracket of doubles closes in 64 halvings
_MAGNITUDE_BITS = np.int64(2**63 - 1)


@dataclass(frozen=True)
class Point:
    """A candidate (u, y) for the projection of x, and how far it is from the conditions."""

    x: Array
    loss: Loss
    level: float
    u: Array
    y: float

    @cached_property
    def slope(self) -> Array:
        return self.loss.derivative(self.u)

    @cached_property
    def stationarity(self) -> Array:
        residual = self.u - self.x + self.y * self.slope
        underflowed = np.flatnonzero(np.abs(self.u) < _TINY)  # happens when eta is close to 1
        residual[underflowed[self._at_root(underflowed)]] = 0.0
        return residual

    @cached_property
    def losses(self) -> Array:
        return self.loss.value(self.u)

    @cached_property
    def excess(self) -> float:
        return float(self.losses.mean()) - self.level

    @cached_property
    def damping(self) -> Array:
        """The inverse of the Jacobian's diagonal block."""
        return 1 / (1 + self.y * self.loss.second_derivative(self.u))

    def merit(self, trial: "Point", miss: float) -> float:
        """A trial's residuals as one distance in u, so that a line search ignores the units.

        `miss` is the residual of the last equation, in units of the mean loss.
        """
        steepest = self.slope.max()
        gradient_length = steepest * np.linalg.norm(self.slope / steepest) / self.u.size
        return np.hypot(np.linalg.norm(self.damping * trial.stationarity), miss / gradient_length)

    def at(self, y: float) -> "Point":
        """The point that is stationary for the multiplier y."""
        return Point(self.x, self.loss, self.level, solve_entries(self.x, self.loss, y, self.u), y)

    def newton_direction(self, change: float, give: float = 0.0) -> tuple[Array, float]:
        """Solve, in O(m), for the (du, dy) that to first order zeroes the stationarity and has
        d(excess) = change + give * dy."""
        pull = self.damping * self.slope
        m = self.u.size
        dy = -(change + pull @ self.stationarity / m) / (pull @ self.slope / m + give)
        return -(self.damping * self.stationarity + dy * pull), float(dy)

    def trials(self, du: Array, dy: float) -> Iterator[tuple[float, "Point"]]:
        """Ever shorter steps along a direction, with their lengths, that keep y positive."""
        for halvings in range(60):
            length = 0.5**halvings
            if (y := self.y + length * dy) > 0:
                yield length, self._stepped(self.u + length * du, y, length)

    def _stepped(self, u: Array, y: float, length: float) -> "Point":
        # Where l' bends sharply (a power below 2, near 0) the linear model says nothing, and one
        # such entry would hold back the step of all the others: solve those on their own.
        trial = Point(self.x, self.loss, self.level, u, y)
        pushed = abs(y - self.y) * self.slope / 4
        expected = (1 - 0.75 * length) * np.abs(self.stationarity) + pushed
        noise = _ROUNDING * (np.abs(self.x) + np.abs(u))
        astray = np.flatnonzero(~(np.abs(trial.stationarity) <= expected + noise))
        if astray.size == 0:
            return trial
        u[astray] = solve_entries(self.x[astray], self.loss, y, self.u[astray])
        return Point(self.x, self.loss, self.level, u, y)

    def is_optimal(self, tolerance: float = _AIM) -> bool:
        """Whether both equations hold to a relative tolerance, or as nearly as doubles allow."""
        spacing = _ROUNDING * (np.abs(self.u) + self.damping * np.abs(self.x))
        rounding = float(self.slope @ spacing) / self.u.size
        size = float(np.abs(self.losses).mean())
        if not abs(self.excess) <= tolerance * size + rounding < np.inf:
            return False
        reach = tolerance * (np.abs(self.x) + np.abs(self.u))
        return bool(self._at_root(np.flatnonzero(~(np.abs(self.stationarity) <= reach))).all())

    def _at_root(self, entries: Indices) -> Mask:
        """Where l' is so steep that no double zeroes the residual, a sign change shows the root."""
        x, u = self.x[entries], self.u[entries]
        near = 16 * _ROUNDING * np.abs(u) + _TINY
        below, above = (v - x + self.y * self.loss.derivative(v) for v in (u - near, u + near))
        return (below <= 0) & (above >= 0)

    def checked(self, method: str) -> Array:
        """The projection, or an error if this point is not it."""
        if not self.is_optimal(_ACCEPTED):
            raise SolverError(
                f"the {method} projection stopped short of the optimality conditions (the mean "
                f"loss is {self.excess:.1e} from the level). Use method='newton', or rescale the "
                "data; for a custom loss, check that it is convex and its derivatives are right"
            )
        return self.u


def starting_point(x: Array, loss: Loss, level: float) -> Point:
    """A stationary point near the projection, found without a loss that overflows.

    The projection pulls the largest entries down the most, as cutting x off at a ceiling does.
    The multiplier that best explains that cut is close to the right one.
    """
    cut = Point(x, loss, level, np.minimum(x, _ceiling(x, loss, level)), 0.0)
    direction = cut.slope / cut.slope.max()
    y = float((x - cut.u) @ direction / (cut.slope @ direction))
    return cut.at(y) if 0 < y < np.inf else cut


def doubled_until_inside(point: Point) -> Point:
    """The first stationary point strictly inside the set as the multiplier doubles."""
    for _ in range(_DOUBLINGS):
        if not (point.excess >= 0 and 0 < 2 * point.y < np.inf):
            break
        point = point.at(2 * point.y)
    return point


def _ceiling(x: Array, loss: Loss, level: float) -> float:
    """The c with mean(l(min(x, c))) = level."""
    ordered = np.sort(x)
    losses = loss.value(ordered)
    spent = np.concatenate(([0.0], np.cumsum(losses[:-1])))
    allowed = (level * x.size - spent) / np.arange(x.size, 0, -1)  # if cut from this entry on
    first_cut = int(np.argmax(losses > allowed))
    if not losses[first_cut] > allowed[first_cut]:
        return float(ordered[-1])  # x is outside the set by rounding alone
    return _inverse(loss, allowed[first_cut], ordered[first_cut])


def _inverse(loss: Loss, value: float, above: float) -> float:
    """The greatest point under `above` whose loss is at most `value`."""
    grid = above - np.concatenate((2.0 ** np.arange(1000, -1000, -4), [0.0]))
    for _ in range(12):
        within = np.flatnonzero(loss.value(grid[:-1]) <= value)
        if within.size == 0:
            raise InvalidProblemError("the loss never falls to the level: choose a higher level")
        grid = np.linspace(grid[within[-1]], grid[within[-1] + 1], 65)
    return float(grid[0])


def solve_entries(x: Array, loss: Loss, multiplier: float, guess: Array) -> Array:
    """The u with G(u) = u - x + multiplier * l'(u) = 0, entry by entry (Algorithm 2).

    G rises at least as fast as u, so its root lies between any u and u - G(u). Newton steps run
    inside that bracket, which is halved where they leave it or crawl: far up an exponential, or
    around the unbounded curvature of a power below 2.
    """
    roots = np.empty_like(x)
    pending = np.arange(x.size)
    u = np.minimum(guess, x)
    low, high = np.full_like(x, -np.inf), x
    last_move = np.full_like(x, np.inf)
    for _ in range(_MAX_STEPS):
        residual = u - x + multiplier * loss.derivative(u)
        low = np.maximum(low, np.minimum(u, u - residual))
        high = np.minimum(high, np.maximum(u, u - residual))
        step = residual / (1 + multiplier * loss.second_derivative(u))
        roots[pending] = u
        unsettled = np.flatnonzero(
            (np.abs(residual) > _PRECISION * (np.abs(x) + np.abs(u)))
            & (high - low > _PRECISION * np.abs(u) + 1e-300)
            & ~((step != 0) & (np.abs(step) <= 1e-16 * np.abs(u)))
        )
        if unsettled.size == 0:
            break
        if unsettled.size < u.size:
            pending = pending[unsettled]
            x, u, step, low, high, last_move = (
                array[unsettled] for array in (x, u, step, low, high, last_move)
            )
        target = u - step
        sound = (low <= target) & (target <= high) & (step != 0) & (np.abs(step) < last_move / 2)
        stray = np.flatnonzero(~sound)
        target[stray] = _halfway(low[stray], high[stray])
        last_move = np.abs(target - u)
        u = target
    return roots


def _halfway(low: Array, high: Array) -> Array:
    """The median of the doubles from low to high, so that a root of 1e-200 is as quick as any."""

    def flip(bits: Indices) -> Indices:
        return bits ^ ((bits >> 63) & _MAGNITUDE_BITS)  # sign and magnitude <-> ordered integers

    first, last = flip(low.view(np.int64)), flip(high.view(np.int64))
    return flip((first >> 1) + (last >> 1) + (first & last & 1)).view(np.float64)
