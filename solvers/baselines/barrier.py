"""The least `risk + radius term + costs - price * sum(budgets * log(weights))` within limits.

Each step solves a quadratic programme exactly. In it the risk is the highest of its recent
tangents, plus its curvature where it has one. So a smooth measure gets Newton's steps, and one
with kinks is matched exactly after finitely many tangents.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.structures import BOX_ROWS, LOWER, UPPER, Region
from solvers.problem.constraints import with_slacks
from solvers.problem.costs import CostRates
from solvers.problem.pieces import Pieces
from solvers.risk.measure import Measure
from solvers.risk.scenarios import Scenarios, portfolio_returns, probabilities_of, shift_of
from solvers.risk.shortfall import Shortfall, risk_and_weights
from solvers.types import Array

_SMOOTH = ("volatility", "ubsr")  # these need no tangent but the present one
_MOST_STEPS = 1000
_SETTLED = 1e-13  # a gain this small, in units of the price, ends the steps
_PATIENCE = 12  # steps for which a tangent is kept after it last counted
_ALIKE = 1e-7  # a tangent this near to the present one would only add rounding
_FAR = 1e9


class Tangent(NamedTuple):
    """The risk of some weights, and a slope that it has there."""

    weights: Array
    risk: float
    slopes: Array


class Terms(NamedTuple):
    """The parts of the objective that depend on neither the limits nor the price."""

    scenarios: Scenarios
    measure: Measure
    covariance: Array | None  # for volatility, in place of the scenarios' own
    radii: Array
    costs: CostRates | None = None
    holdings: Array | None = None

    def tangent(self, weights: Array) -> Tangent:
        scenarios = self.scenarios
        if self.covariance is not None:
            pulls = self.covariance @ weights
            risk = math.sqrt(max(float(weights @ pulls), 0.0))
            return Tangent(weights, risk, pulls / (risk or math.inf))
        gains = portfolio_returns(scenarios, weights)
        risk, q = self.measure.evaluate(gains, scenarios.probabilities)
        return Tangent(weights, risk, -(q @ scenarios.R + q.sum() * shift_of(scenarios)))

    def curvature(self, at: Tangent) -> Array:
        """The risk's second derivatives, which for CVaR and the expectile are 0."""
        scenarios, size = self.scenarios, at.weights.size
        if self.covariance is not None:
            return (self.covariance - np.outer(at.slopes, at.slopes)) / (at.risk or math.inf)
        if self.measure.name not in ("ubsr", "evar"):
            return np.zeros((size, size))
        gains = portfolio_returns(scenarios, at.weights)
        if isinstance(self.measure, Shortfall):
            _, q, bends = risk_and_weights(self.measure.compiled, gains, scenarios.probabilities)
            rows = (scenarios.R - q @ scenarios.R) * np.sqrt(bends)[:, None]
            return np.asarray(rows.T @ rows)
        # EVaR's scenario weights are p exp(-beta gains), and beta follows the size of the gains.
        q = self.measure.evaluate(gains, scenarios.probabilities)[1]
        counted = q > 0
        q, gains, p = q[counted], gains[counted], probabilities_of(scenarios)[counted]
        moves = gains - q @ gains
        spread = q @ moves**2
        if spread <= 1e-12 * np.abs(gains).max() ** 2:  # it is the worst loss, which has kinks
            return np.zeros((size, size))
        beta = max(-float((q * moves) @ np.log(q / p) / spread), 0.0)
        rows = scenarios.R[counted] - q @ scenarios.R[counted]
        rows -= np.outer(moves, (q * moves) @ rows / spread)
        rows *= np.sqrt(beta * q)[:, None]
        return np.asarray(rows.T @ rows)

    def charges(self, weights: Array) -> float:
        """The radius term and the costs."""
        total = float(np.linalg.norm(self.radii * weights))
        if self.costs is not None:
            total += float(self.costs.at(weights, self.holdings).sum())
        return total

    def radius_slopes(self, weights: Array) -> Array:
        return self.radii**2 * weights / (np.linalg.norm(self.radii * weights) or math.inf)

    def charge_slopes(self, weights: Array) -> Array:
        """The slopes of the radius term and of impact. Those of spreads are in the pieces."""
        slopes = self.radius_slopes(weights)
        if self.costs is not None and self.holdings is not None:
            trades = weights - self.holdings
            slopes += 1.5 * self.costs.impact * np.sign(trades) * np.sqrt(np.abs(trades))
        return slopes

    def charge_curvature(self, weights: Array, last_move: Array) -> Array | float:
        curvature: Array | float = 0.0
        if size := np.linalg.norm(self.radii * weights):
            slopes = self.radius_slopes(weights)
            curvature = (np.diag(self.radii**2) - np.outer(slopes, slopes)) / size
        if self.costs is not None and self.holdings is not None:
            # Newton's step would jump across a trade of 0, so an unsettled one gets half of it.
            trades = np.abs(weights - self.holdings)
            factors = np.where(np.abs(last_move) < trades / 2, 0.75, 1.5)
            curvature += np.diag(factors * self.costs.impact / np.sqrt(trades + 1e-14))
        return curvature


class Descent:
    """Weights within the limits, which move to the optimum for any price that is asked.

    An asset whose budget is 0 keeps the weight that it starts with. The others must start above 0.
    """

    def __init__(self, terms: Terms, budgets: Array, pieces: Pieces, start: Array) -> None:
        self.terms, self.budgets, self.pieces = terms, budgets, pieces
        self.here = terms.tangent(start)
        self.slopes = self.here.slopes  # at a kink, the mix of tangents that balances there
        self.steps = 0
        self._tangents: dict[bytes, tuple[Tangent, int]] = {}  # and the step when each last counted
        self._error = 0.0  # how far that mix lies below the risk
        self._last_move = start

    def move_to(self, pieces: Pieces, budgets: Array, start: Array) -> None:
        """Go on under other limits. The tangents hold there too."""
        self._keep(self.here)
        self.pieces, self.budgets, self.here = pieces, budgets, self.terms.tangent(start)

    def minimize(self, price: float) -> Array:
        """The optimal weights. `gap` says how near they came."""
        reach = 0.5  # the share of itself by which a weight may move
        for _ in range(_MOST_STEPS):
            self.steps += 1
            weights, promised, modelled_risk = self._step(price, reach)
            there = self.terms.tangent(weights)
            gained = self._fall(there, price)
            if gained > 0.1 * promised - _SETTLED:
                self._keep(self.here)
                self._last_move = weights - self.here.weights
                self.here, reach = there, min(4 * reach, 0.5)
                if promised < _SETTLED:
                    break
            else:
                is_new = self._keep(there)
                if not is_new or there.risk - modelled_risk < 0.1 * promised * price:
                    reach /= 4  # another tangent would not have helped
        return self.here.weights

    def gap(self, price: float) -> float:
        """A bound on how far the objective is above its least value within the limits."""
        from solvers.kernels.region import linear_gap

        self._step(price, 0.5)
        pieces, weights = self.pieces, self.here.weights
        slopes = self.slopes + self.terms.charge_slopes(weights) + self.barrier_slopes(price)
        point, (rows, box) = pieces.split(weights), pieces.region
        fixed = np.flatnonzero(self.budgets[pieces.asset] == 0)
        box = box.copy()
        box[LOWER, fixed] = box[UPPER, fixed] = point[fixed]
        region, slopes = Region(rows, box), slopes[pieces.asset] + pieces.slopes
        scores = np.empty(point.size)
        return self._error + linear_gap(region, with_slacks(region, point), slopes, scores)

    def barrier_slopes(self, price: float) -> Array:
        return -price * self.budgets / np.where(self.budgets > 0, self.here.weights, 1.0)

    def _keep(self, tangent: Tangent) -> bool:
        """Remember a tangent, and say whether it is new."""
        if self.terms.measure.name in _SMOOTH:
            return False
        key = tangent.slopes.tobytes()
        is_new = key not in self._tangents
        self._tangents[key] = tangent, self.steps
        return is_new

    def _fall(self, there: Tangent, price: float) -> float:
        """How much lower the objective is there, in units of the price."""
        here, counted = self.here, self.budgets > 0
        if not there.weights[counted].all():
            return -math.inf
        charges = self.terms.charges(here.weights) - self.terms.charges(there.weights)
        growth = self.budgets[counted] @ np.log(there.weights[counted] / here.weights[counted])
        return float((here.risk - there.risk + charges) / price + growth)

    def _other_tangents(self) -> tuple[list[Tangent], Array, Array]:
        """Those kept; their slopes less those here; and how far each is below the risk here."""
        here, oldest = self.here, self.steps - _PATIENCE
        self._tangents = {key: kept for key, kept in self._tangents.items() if kept[1] > oldest}
        alike = _ALIKE * np.abs(here.slopes).max()
        kept = [tangent for tangent, _ in self._tangents.values()]
        others = [other for other in kept if np.abs(other.slopes - here.slopes).max() > alike]
        turns = np.array([other.slopes - here.slopes for other in others])
        values = [other.risk + other.slopes @ (here.weights - other.weights) for other in others]
        below = np.maximum(here.risk - np.array(values), 0.0)
        return others, turns.reshape(-1, here.weights.size), below

    def _step(self, price: float, reach: float) -> tuple[Array, float, float]:
        """The best weights of the model, the gain that it promises, and its risk there.

        The variables are each piece's move as a share of its weight, and then how far the highest
        tangent is above the present one. That scale makes the programme well conditioned.
        """
        from solvers.kernels.active_set import minimize_quadratic
        from solvers.kernels.region import restore

        terms, pieces, here = self.terms, self.pieces, self.here
        weights, asset, count = here.weights, pieces.asset, pieces.asset.size
        room = np.where(self.budgets > 0, weights, 0.0)
        scale = np.where(self.budgets > 0, weights, 1.0)[asset]
        point, (limits, bounds) = pieces.split(weights), pieces.region
        others, turns, below = self._other_tangents()

        rows = np.zeros((len(limits) + len(others), count + 1))
        rows[:, :count] = np.vstack([limits, turns[:, asset] / price]) * scale
        rows[len(limits) :, count] = -1.0
        first_tangent = count + 1 + len(limits)
        box = np.zeros((BOX_ROWS, first_tangent + len(others)))
        box[LOWER, :count] = (pieces.split(weights - reach * room) - point) / scale
        box[UPPER, :count] = (pieces.split(weights + 2 * reach * room) - point) / scale
        box[UPPER, count] = _FAR
        box[[LOWER, UPPER], count + 1 : first_tangent] = bounds[:2, count:] - limits @ point
        box[LOWER, first_tangent:], box[UPPER, first_tangent:] = -_FAR, below / price

        curvature = terms.curvature(here) + terms.charge_curvature(weights, self._last_move)
        curvature = curvature * np.outer(room, room / price)
        np.fill_diagonal(curvature, curvature.diagonal().clip(0.0) + self.budgets)
        hessian = np.zeros((box.shape[1], box.shape[1]))
        hessian[:count, :count] = curvature.take(asset, 0).take(asset, 1)
        slopes = here.slopes + terms.charge_slopes(weights) + self.barrier_slopes(price)
        gradient = np.zeros(box.shape[1])
        gradient[:count] = (slopes[asset] + pieces.slopes) * scale / price
        gradient[count] = 1.0

        x = np.zeros(box.shape[1]).clip(box[LOWER], box[UPPER])
        reduced = minimize_quadratic(hessian, gradient.copy(), Region(rows, box), x)
        mix = np.maximum(-reduced[first_tangent:], 0.0)
        mix /= max(mix.sum(), 1.0)
        self.slopes, self._error = here.slopes + mix @ turns, float(mix @ below)
        for counted in np.flatnonzero(mix):
            self._keep(others[counted])

        point += x[:count] * scale
        restore(pieces.region, point)  # so that rounding cannot build up
        moved = pieces.weights(point)
        promised = -float(gradient @ x + x @ hessian @ x / 2)
        return moved, promised, here.risk + here.slopes @ (moved - weights) + price * x[count]
