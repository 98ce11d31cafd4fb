"""An optimiser: a forecast, a mandate and an objective, which make one problem a decision."""

import contextlib
import functools
import inspect
import time
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.common.words import listed
from solvers import InfeasibleError
from solvers.problem.constraints import FULLY_INVESTED
from solvers.risk.scenarios import as_scenarios
from strategies.optimise.forecast import Forecast
from strategies.optimise.keys import built, flat_signature
from strategies.optimise.mandate import Mandate, declare
from strategies.optimise.objective import Objective
from strategies.optimise.outlook import Explanation, explained
from strategies.optimise.problem import Answer, Limits, Problem, log_concessions, solve_or_give_way
from strategies.window import Window

NEGLIGIBLE_TRADE = 1e-12


class StandingLimits(NamedTuple):
    """Limits that serve every decision until the assets or the frozen holdings change."""

    assets: pd.Index
    frozen: Mapping[str, float]
    limits: Limits


class Optimiser:
    """A strategy that holds the best portfolio for its objective, within its mandate."""

    def __init__(self, forecast: Forecast, mandate: Mandate, objective: Objective) -> None:
        self.forecast = forecast
        self.mandate = mandate
        self.objective = objective
        self.latest: Answer | None = None
        self._optimum: tuple[np.ndarray, pd.Index] | None = None  # the latest, and its assets
        self._standing: StandingLimits | None = None
        self._minds_holdings = objective.minds_holdings or mandate.max_turnover is not None

    def weights(self, window: Window) -> np.ndarray:
        """The optimal weights in column order, or ``window.held`` if trading would not pay.

        ``window.held`` places no order, whereas equal numbers would trade back what drifts during
        a lag. Unlike NO_TRADE, it is an array, which a wrapping strategy can scale or blend.
        """
        weights = self._decide(window).solution.weights
        if self._minds_holdings:
            trades = weights - window.held
            if trades.dot(trades) < NEGLIGIBLE_TRADE**2:
                return window.held
        return weights.copy()  # a strategy that wraps this one may edit them

    def explain_decision(
        self, window: Window, portfolios: dict[str, np.ndarray] | None = None, scale: float = 1.0
    ) -> Explanation:
        """Internal: the risks, limits and frontier behind the decision on this window.

        It makes that decision, unless it was the latest. `portfolios` has the weights "proposed",
        and any "held", in column order. By default they are the optimum and ``window.held``.
        `scale` is the multiple of the optimum that is held, and so of the frontier's portfolios.
        """
        answer = self.latest
        if answer is None or answer.problem.window is not window:
            answer = self._decide(window)
        portfolios = portfolios or {"held": window.held, "proposed": answer.solution.weights}
        if self.forecast.scenarios is not None:
            scenarios, dates = as_scenarios(answer.problem.scenarios), None
        else:  # what is held may include cash, even if the mandate does not
            scenarios, dates = self.forecast.from_rows(window, with_cash=True), window.dates
        return explained(answer, self.objective, scenarios, dates, portfolios, scale)

    def _decide(self, window: Window) -> Answer:
        """Holdings that cannot be sold count toward the limits, unless that leaves no portfolio."""
        self.latest = None  # its scenarios may be large, so they go before the next are made
        if self.mandate.counts_frozen and window.frozen:
            with contextlib.suppress(InfeasibleError):
                return self._solve(self._problem(window, window.frozen))
            window.log_event(
                "frozen-left-out",
                f"No portfolio meets the limits beside {listed(map(repr, window.frozen))}, which "
                "cannot be sold. The order meets them once that is sold.",
            )
        return self._solve(self._problem(window, {}))

    def _problem(self, window: Window, frozen: Mapping[str, float]) -> Problem:
        limits = self.mandate.with_turnover(self._standing_limits(window, frozen), window)
        with_cash = limits.budget != FULLY_INVESTED or self.objective.needs_cash
        scenarios = self.forecast.of(window, with_cash)
        holdings = window.held if self._minds_holdings else None
        start = self._previous_optimum(window.assets)
        return Problem(window, scenarios, self.forecast.relative, limits, holdings, start)

    def _standing_limits(self, window: Window, frozen: Mapping[str, float]) -> Limits:
        known = None if self.mandate.varies else self._standing
        if known and known.assets is window.assets and known.frozen == frozen:
            return known.limits
        limits = self.mandate.limits_on(window, frozen, may_give_way=self._optimum is not None)
        limits = self.objective.with_own_limits(limits, self.forecast.relative)
        self._standing = StandingLimits(window.assets, frozen, limits)
        return limits

    def _previous_optimum(self, assets: pd.Index) -> np.ndarray | None:
        """The latest weights in the order of these assets, with 0 for any that is new."""
        if self._optimum is None:
            return None
        weights, before = self._optimum
        if before is assets:
            return weights
        return pd.Series(weights, before).reindex(assets, fill_value=0.0).to_numpy(copy=True)

    def _solve(self, problem: Problem) -> Answer:
        began = time.perf_counter()
        answer = solve_or_give_way(self.objective.solve, problem)
        self.objective.report(answer, time.perf_counter() - began)

        window, solution = problem.window, answer.solution
        window.diagnostics["methods"] = "+".join(solution.methods) or "warm-start"
        if problem.relative:
            window.report(relative=True)
        if self.mandate.has_given_limit or self.objective.has_given_limit:
            window.report(binding=solution.binding)  # finding these would slow a plain run
        log_concessions(problem.limits, answer)

        if self.mandate.has_given_limit:
            obeyed, freely = answer.problem.limits, functools.partial(self._solve_freely, problem)
            declare(window, obeyed, solution.weights, self.mandate.max_turnover, freely)
        self.latest = answer
        self._optimum = solution.weights, window.assets
        return answer

    def _solve_freely(self, problem: Problem) -> np.ndarray:
        free = problem.with_limits(turnover=None)
        return solve_or_give_way(self.objective.solve, free).solution.weights


class BuiltIn(Optimiser):
    """An optimiser that is made from flat keys, as a spec gives them.

    A subclass names its `objective`, and lists as `keys` the groups that it takes, in the order of
    its label. Any further keywords fix keys that it does not take. The first paragraph of its
    docstring is its summary in `backtest strategies`.
    """

    _objective: ClassVar[type[Objective]]
    _fixed: ClassVar[dict[str, Any]]
    __signature__: ClassVar[inspect.Signature]

    def __init_subclass__(
        cls, objective: type[Objective], keys: tuple[type, ...], **fixed: Any
    ) -> None:
        cls._objective = objective
        cls._fixed = fixed
        cls.__signature__ = flat_signature(*keys)

    def __init__(self, **given: Any) -> None:
        bound = self.__signature__.bind(**given)
        bound.apply_defaults()
        keys = bound.arguments | self._fixed
        super().__init__(built(Forecast, keys), built(Mandate, keys), built(self._objective, keys))
