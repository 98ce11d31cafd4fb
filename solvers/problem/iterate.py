"""A portfolio in the arrays that the kernels work on, with its certificate."""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.kernels.measures import descent
from solvers.kernels.rounds import advance
from solvers.kernels.structures import (
    ASSET_ROWS,
    EXPONENTIAL,
    GAINS,
    HOLDINGS,
    IMPACT,
    LINEAR,
    MASS,
    MEANS,
    OFFSETS,
    OUTCOME_ROWS,
    OWN_SLOPES,
    RADII,
    SHIFT,
    WEIGHTS,
    WHOLE_REGION,
    CompiledLoss,
    Goal,
    Model,
    Q,
)
from solvers.problem.columns import Columns, SplitColumns, is_split
from solvers.problem.definition import ON_THE_SIMPLEX, OTHER_MEASURE, Problem, as_table
from solvers.problem.smoothing import Smoothing
from solvers.risk.shortfall import risk_and_weights
from solvers.types import Array

_NO_LOSS = CompiledLoss(EXPONENTIAL, 0.0, 0.0)
_NO_DOUBT = 1e-15  # a bound on the risk that is this close is the risk
_NO_ROUNDING = 1e-100
_FIRST_ROUNDING = 3e-4  # as a weight in every asset


class Assessment(NamedTuple):
    """What is known of a point. The bounds are for price * risk + rest."""

    risk: float  # with the robust term
    price: float  # of a unit of risk
    rest: float  # the costs, less the reward for the expected utility
    tangent_gap: float  # the most that the tangent plane falls, anywhere in the region
    allowance: float  # how far that plane passes below the point, where a kink was smoothed
    violation: float
    free: int  # columns that lie between breakpoints
    admm_iterations: int  # of the last round
    newton_steps: int

    @property
    def objective(self) -> float:
        return self.price * self.risk + self.rest

    @property
    def gap(self) -> float:
        return self.tangent_gap + self.allowance


class Iterate:
    """A point of a problem's region, for a goal: by default, the problem's own objective."""

    smoothing: Smoothing | None = None  # of a measure other than shortfall risk
    _constant = 0.0  # of the objective, which the kernels leave out

    def __init__(
        self, problem: Problem, weights: Array, goal: Goal | None = None, is_warm: bool = True
    ) -> None:
        self._allocate(problem)
        self._load(problem, weights, goal, is_warm)

    def _allocate(self, problem: Problem) -> None:
        """Make what serves every problem of this shape, with these features and this alpha."""
        periods, assets = problem.returns.shape
        self._assets = np.zeros((ASSET_ROWS, assets))
        self._outcomes = np.zeros((OUTCOME_ROWS, periods))
        self._outcomes[MASS] = 1.0
        self._own_goal = Goal(1.0 - problem.alpha, problem.alpha)
        self._is_on_simplex = problem.features in ON_THE_SIMPLEX
        self._is_split = is_split(problem)
        if not self._is_split:
            self._lay_out(problem)

    def _lay_out(self, problem: Problem) -> None:
        self.columns = SplitColumns(problem) if self._is_split else Columns(problem.region)
        self.scores = np.empty(self.columns.owners.size)
        self.prices = np.zeros(len(self.columns.region.rows))

    def _load(self, problem: Problem, weights: Array, goal: Goal | None, is_warm: bool) -> None:
        """Write a problem's numbers into the arrays."""
        self.problem = problem
        self.understatement = 0.0  # of the risk, by a smoothed loss
        assets, outcomes = self._assets, self._outcomes
        assets[MEANS] = problem.means
        if OTHER_MEASURE in problem.features:
            self.smoothing, loss = Smoothing(problem, goal is not None, is_warm), _NO_LOSS
        else:
            loss = problem.shortfall.compiled
        goal = goal or self._own_goal
        curved = goal.utility != LINEAR
        rounding = _NO_ROUNDING
        if self._is_split:  # the pieces of a weight depend on the holdings
            self._lay_out(problem)
        else:
            self.columns.region = problem.region
        if not self._is_on_simplex:
            _write_terms(problem, assets, outcomes)
            curved = curved or problem.radii is not None or "impact" in problem.features
            if problem.radii is not None:
                rounding += _FIRST_ROUNDING * math.sqrt(problem.radii.dot(problem.radii))
            mean_offset = problem.mean_offset if goal.utility == LINEAR else 0.0
            self._constant = self.columns.fixed_cost - goal.reward * mean_offset
        self.point = self.columns.point(weights)
        owners = self.columns.owners
        table, by_asset = as_table(problem.returns)
        self.model = Model(table, by_asset, owners, assets, outcomes, loss, goal, curved, rounding)

    def weights(self) -> Array:
        return self.columns.weights(self.point)

    def assess(self, pricing: int = WHOLE_REGION) -> Assessment:
        return self.advance(False, 0, 0, 0, pricing, 0.0)

    def advance(
        self, afresh: bool, extra: int, admm: int, newton: int, pricing: int, tol: float
    ) -> Assessment:
        """One round: see `kernels.rounds.advance`."""
        model = self.model
        state = model.unnamed(), *self.columns.region, self.point, self.scores, self.prices
        if self.smoothing is None:
            found = Assessment._make(advance(*state, afresh, extra, admm, newton, pricing, tol))
        else:
            found = self._smoothed(self.smoothing, state, afresh, extra, newton, pricing, tol)
        if self._constant:
            found = found._replace(rest=found.rest + self._constant)
        return self._for_true_loss(found) if model.loss.smoothing else found

    def _smoothed(
        self,
        smoothing: Smoothing,
        state: tuple[Any, Array, Array, Array, Array, Array],
        afresh: bool,
        extra: int,
        newton: int,
        pricing: int,
        tol: float,
    ) -> Assessment:
        """A round for a smoothed measure, with the true risk in the place of the kernel's bound."""
        hidden, narrowest = smoothing.next_round(tol) if newton else (0.0, 0.0)
        *fields, doubt = descent.advance(
            smoothing.measure[:], hidden, narrowest, *state, afresh, extra, newton, pricing, tol
        )
        found = Assessment._make(fields)
        if doubt > _NO_DOUBT:
            gains, weights = self.model.outcomes[GAINS], self.model.assets[WEIGHTS]
            true = self.problem.measure.of_portfolio(gains, self.problem.probabilities, weights)[0]
            excess = self.reported_risk(found) - true
            allowance = max(found.allowance - found.price * excess, 0.0)
            found = found._replace(risk=found.risk - excess, allowance=allowance)
        if smoothing.is_volatility_alone and found.gap > found.risk:  # none is below 0
            found = found._replace(tangent_gap=found.risk, allowance=0.0)
        smoothing.gap, smoothing.allowance = found.tangent_gap, found.allowance
        return found

    def _for_true_loss(self, found: Assessment) -> Assessment:
        """Restate what was found with a smoothed polynomial loss, by Fenchel's inequality.

        For any scenario weights q, SR(x) is at least -q'x less the loss's conjugate at q. With the
        q that the kernel left, that plane has the slope that it used.
        """
        measure, probabilities = self.problem.shortfall, self.problem.probabilities
        mass, gains, q = (self.model.outcomes[row] for row in (MASS, GAINS, Q))
        plane = -q @ gains - measure.conjugate(mass / mass.size, q)
        true = measure.evaluate(gains, probabilities)[0]
        rough = risk_and_weights(self.model.loss, gains, probabilities)[0]
        allowance = found.allowance + found.price * max(float(true - plane), 0.0)
        self.understatement = true - rough
        return found._replace(risk=found.risk + self.understatement, allowance=allowance)

    def reported_risk(self, found: Assessment) -> float:
        """The measure alone, without the robust term."""
        if self.problem.radii is None or (self.smoothing and not self.smoothing.measure.exposure):
            return found.risk
        exposures = self.problem.radii * self.model.assets[WEIGHTS]
        return found.risk - float(exposures.dot(exposures)) ** 0.5

    def slopes(self) -> tuple[Array, Array] | None:
        """For a smoothed measure: the scenario weights and own slopes that the last bound used.

        At a kink the weights alone do not tell them.
        """
        if self.smoothing is None:
            return None
        return self.model.outcomes[Q].copy(), self.smoothing.measure.assets[OWN_SLOPES].copy()


def _write_terms(problem: Problem, assets: Array, outcomes: Array) -> None:
    """Fill in the rows for what the problem has beyond the paper's."""
    if problem.probabilities is not None:
        outcomes[MASS] = problem.probabilities.size * problem.probabilities
    if problem.offsets is not None:
        outcomes[OFFSETS] = problem.offsets
    if problem.shift is not None:
        assets[SHIFT] = problem.shift
    if problem.radii is not None:
        assets[RADII] = problem.radii
    if problem.costs is not None and "impact" in problem.features:
        assets[IMPACT] = problem.costs.impact
        assets[HOLDINGS] = problem.holdings
