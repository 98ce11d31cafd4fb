"""What every optimising strategy does at a decision: forecast, state the limits, solve, report."""

import contextlib
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.common.words import listed
from solvers import InfeasibleError, Scenarios, Solution
from solvers.problem.constraints import FULLY_INVESTED
from strategies.builtin.explanation import Explanation, RiskMeasure, explained
from strategies.builtin.forecast_keys import ForecastKeys
from strategies.builtin.giving_way import forced_sales, log_concessions, log_turnover, solved
from strategies.builtin.mandate import Mandate, MandateKeys
from strategies.scenarios.forecast import Recipe, forecast
from strategies.scenarios.user_function import scenarios_from
from strategies.window import Window

Forecast = Scenarios | np.ndarray
"""An array stands for the window's own rows, which a plain run hands straight to the solver."""


class Decision(NamedTuple):
    window: Window
    forecast: Forecast
    mandate: Mandate
    solution: Solution


@dataclass(kw_only=True)
class Optimiser(ForecastKeys, MandateKeys, ABC):
    """The base of all optimisers: a group of keys that is added to its bases reaches them all."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._assets: pd.Index | None = None
        self._start: np.ndarray | None = None  # the latest optimum, in the order of `_assets`
        self._minds_holdings = self.max_turnover is not None  # the optimum depends on them
        self._frozen: Mapping[str, float] = {}
        self._has_held = False
        self._latest: Decision | None = None

    @abstractmethod
    def _solve(self, window: Window, forecast: Forecast, mandate: Mandate) -> Solution:
        """The optimum, or an InfeasibleError. It may be asked again, with looser limits."""

    @abstractmethod
    def _report(self, decision: Decision) -> None:
        """Record the strategy's own diagnostics, and refuse a solution that cannot be held."""

    def _risk_measure(self) -> RiskMeasure:
        """The shortfall risk in which an explanation is stated."""
        return RiskMeasure()

    def weights(self, window: Window) -> np.ndarray:
        """The optimal weights in column order, or ``window.held`` if trading would not pay.

        ``window.held`` places no order, whereas equal numbers would trade back what drifts during
        a lag. Unlike NO_TRADE, it is an array, which a wrapping strategy can scale or blend.
        """
        weights = self._decided(window).solution.weights
        if self._minds_holdings and _is_no_trade(weights - window.held):
            return window.held
        return weights.copy()  # a strategy that wraps this one may edit them

    def explain_decision(
        self, window: Window, portfolios: dict[str, np.ndarray] | None = None
    ) -> Explanation:
        """Internal: the risks, limits and frontier behind the decision on this window.

        It makes that decision, unless it was the latest. `portfolios` has the weights "proposed",
        and any "held", in column order. By default they are the optimum and ``window.held``.
        """
        is_latest = self._latest is not None and self._latest.window is window
        decision = self._latest if self._latest and is_latest else self._decided(window)
        scenarios, dates = as_scenarios(decision.forecast), None
        if self.scenarios is None:  # what is held may include cash, even if the mandate does not
            scenarios, dates = forecast(window, self._steps, with_cash=True), window.dates
        mandate, solution = decision.mandate, decision.solution
        portfolios = portfolios or {"held": window.held, "proposed": solution.weights}
        return explained(
            window, scenarios, dates, mandate, portfolios, solution.binding, self._risk_measure()
        )

    def _decided(self, window: Window) -> Decision:
        """Holdings that cannot be sold count toward the limits, unless that leaves no portfolio."""
        if self._limits_totals and window.frozen:
            with contextlib.suppress(InfeasibleError):
                return self._decided_beside(window, window.frozen)
            window.log_event(
                "frozen-left-out",
                f"No portfolio meets the limits beside {listed(map(repr, window.frozen))}, which "
                "cannot be sold. The order meets them once that is sold.",
            )
        return self._decided_beside(window, {})

    def _decided_beside(self, window: Window, frozen: Mapping[str, float]) -> Decision:
        self._latest = None
        if window.assets is not self._assets or frozen != self._frozen:
            self._restate(window, frozen)
        forecast = self._forecast(window)
        asked = self._mandate(window)
        solve = functools.partial(self._solve, window, forecast)
        solution, obeyed = solved(solve, asked, window.held)
        decision = Decision(window, forecast, obeyed, solution)
        self._report(decision)
        window.diagnostics["methods"] = "+".join(solution.methods) or "warm-start"
        if self.relative:
            window.report(relative=True)
        if self._has_limits:  # finding the prices would slow a plain run, and tell nothing
            window.report(binding=solution.binding)
        if self._has_limits or obeyed is not asked:
            log_concessions(window, asked, obeyed, solution)
        if obeyed.turnover is not None and self.max_turnover is not None:
            log_turnover(window, solution.weights, self.max_turnover)
        self._start, self._latest = solution.weights, decision
        return decision

    def _restate(self, window: Window, frozen: Mapping[str, float]) -> None:
        """Restate the limits and the warm start for the window's assets."""
        self._standing = self._standing_mandate(window, frozen, self._start is not None)
        self._steps = self._recipe()
        self._with_cash = self._standing.budget != FULLY_INVESTED
        self._is_plain = self._steps == Recipe() and not self._with_cash
        if self._start is not None:
            by_name = pd.Series(self._start, self._assets)
            self._start = by_name.reindex(window.assets, fill_value=0.0).to_numpy(copy=True)
        self._assets, self._frozen = window.assets, frozen

    def _forecast(self, window: Window) -> Forecast:
        if self.scenarios is not None:
            return scenarios_from(self.scenarios, window, self.relative)
        return window.values if self._is_plain else forecast(window, self._steps, self._with_cash)

    def _mandate(self, window: Window) -> Mandate:
        """The standing limits, and what forced sales leave of the turnover limit.

        The first purchase, from nothing but cash, has no such limit.
        """
        if self.max_turnover is None:
            return self._standing
        self._has_held = self._has_held or bool(window.forced_sales or window.held.any())
        if not self._has_held:
            return self._standing
        return self._standing._replace(turnover=max(self.max_turnover - forced_sales(window), 0.0))

    def _arguments(self, window: Window, mandate: Mandate) -> dict[str, Any]:
        """The keywords that every solver takes."""
        return mandate.arguments(window.held if self._minds_holdings else None)


def _is_no_trade(trades: np.ndarray) -> bool:
    return bool(trades.dot(trades) < 1e-24)


def as_scenarios(forecast: Forecast) -> Scenarios:
    """The forecast in the form that has probabilities, means, cash and a benchmark."""
    return forecast if isinstance(forecast, Scenarios) else Scenarios(forecast)
