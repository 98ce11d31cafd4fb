"""Keys that any strategy takes, and that act on its answer: a mandate, and a volatility target."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any

import numpy as np
import pandas as pd

import solvers
from data_loaders.common import risk_forecast
from data_loaders.common.notices import caution
from data_loaders.common.words import day
from solvers.problem.limits import LARGEST_WEIGHT
from solvers.validation import positive_number
from strategies.errors import StrategyError
from strategies.optimise.by_asset import AssetTables
from strategies.optimise.keys import built, flat_signature, is_default
from strategies.optimise.mandate import Mandate, Positions, declare
from strategies.optimise.optimiser import Optimiser
from strategies.optimise.order_limits import OrderLimits
from strategies.optimise.outlook import Explanation
from strategies.optimise.problem import (
    USABLE,
    Answer,
    Limits,
    Problem,
    log_concessions,
    solve_or_give_way,
)
from strategies.window import NO_TRADE, Window, answer_within, checked_answer, part_of

Decide = Callable[[Window], Any]
Bound = tuple[float, str]  # on a scale, and the name of the limit that sets it

SLACK = 1e-9  # of wealth: how far past a limit is still within it
ANY_SUM = (-LARGEST_WEIGHT, LARGEST_WEIGHT)
NOTABLE_MISS = 0.1  # of the target
LIKELY_VOLATILITY = 1.0  # a higher target was probably meant in percent


@dataclass(kw_only=True)
class Exposure:
    """How large a book is. What it leaves of wealth is cash, and what it lacks is borrowed."""

    target_volatility: Annotated[
        float | None, "scale the weights to this annual forecast, such as 0.1"
    ] = None
    max_leverage: Annotated[
        float | None, "the most gross exposure after scaling; with a target, 1 if not given"
    ] = None

    def __post_init__(self) -> None:
        for key in fields(self):
            if getattr(self, key.name) is not None:
                positive_number(key.name, getattr(self, key.name))
        target = self.target_volatility
        if target is not None and target > LIKELY_VOLATILITY:
            raise StrategyError(
                f"target_volatility is a fraction, of at most 1. For {target:g}% a year, give "
                f"{target / 100:g}."
            )


MANDATE_KEYS = flat_signature(Mandate, Positions).parameters
EXPOSURE_KEYS = flat_signature(Exposure).parameters


def with_overlays(decide: Decide, keys: Mapping[str, Any], own_budget: Any = None) -> Decide:
    """A strategy under those of the keys that are set. `own_budget` is an optimiser's, if given."""
    keys = {key: value for key, value in keys.items() if value is not None}
    if keys.keys() & MANDATE_KEYS.keys():
        decide = Mandated(decide, built(OpenMandate, keys))
    if not keys.keys() & EXPOSURE_KEYS.keys():
        return decide
    exposure = built(Exposure, keys)
    given = keys.get("budget", own_budget)
    budget = np.atleast_1d(given or 0)
    if exposure.target_volatility and budget[0] == budget[-1] != 0:
        raise StrategyError(
            f"budget={budget[0]:g} fixes the size of the book, which target_volatility would "
            "choose. Leave budget out, or give it a range, as in budget=[0,1]."
        )
    is_optimiser = isinstance(getattr(decide, "__self__", None), Optimiser)
    kind = ScaledOptimiser if is_optimiser else Scaled
    return kind(decide, exposure, has_budget=given is not None)


class OpenMandate(Mandate):
    """The mandate of a strategy that is no optimiser. A key that is not given limits nothing."""

    _standing: tuple[pd.Index, Any, Limits] | None = None

    def _check_budget(self) -> None:
        """The strategy may have short positions, and by default the budget is its own."""
        if not is_default(self.budget) and self.max_gross is not None:
            super()._check_budget()

    def around(self, wanted: np.ndarray, window: Window, frozen: Mapping[str, float]) -> Limits:
        """By default the weights keep their sum, and may be short if the strategy has a short."""
        floor = -math.inf if wanted.min() < 0 else self._default_min_weight
        known = self._standing
        if self.varies or not known or known[0] is not window.assets or known[1] != (floor, frozen):
            if is_default(self.budget):  # a limit above 1 may well bind a book that borrows
                self._budget = 0.0, max(float(wanted.sum()), 1.0)
            limits, _ = self.bare_limits(window, frozen, floor)
            known = self._standing = window.assets, (floor, frozen), limits
        limits = known[2]._replace(positions=self.positions.beside(frozen))
        if is_default(self.budget):
            total = float(wanted.sum())
            total = min(total, max(total, 1.0) - sum(frozen.values()))  # spare cash pays first
            limits = limits._replace(budget=(total, total))
        return self.with_turnover(limits, window)


class Mandated:
    """Holds the weights nearest to a strategy's that obey a mandate."""

    def __init__(self, decide: Decide, mandate: OpenMandate) -> None:
        self._decide = decide
        self._mandate = mandate
        self._has_decided = False

    def __call__(self, window: Window) -> Any:
        """A strategy that asks for no trade wants what it holds, which may have passed a limit."""
        answer = self._decide(window)
        wanted = checked_answer(answer, window)
        if wanted is NO_TRADE:
            if not window.held.any():  # it has not begun
                return answer
            wanted = window.held
        weights = self._beside_frozen(wanted, window)
        self._has_decided = True
        window.report(moved_by_limits=float(np.abs(weights - wanted).sum()))
        return weights

    def _beside_frozen(self, wanted: np.ndarray, window: Window) -> np.ndarray:
        if self._mandate.counts_frozen and window.frozen:
            with contextlib.suppress(solvers.InfeasibleError):
                return self._within(wanted, window, window.frozen)
            detail = "No portfolio meets the limits beside the holdings that cannot be sold."
            window.log_event("frozen-left-out", f"{detail} The order meets them once they are.")
        return self._within(wanted, window, {})

    def _within(
        self, wanted: np.ndarray, window: Window, frozen: Mapping[str, float]
    ) -> np.ndarray:
        limits = self._mandate.around(wanted, window, frozen)
        problem = Problem(window, wanted, False, limits, window.held, None)
        weights = wanted
        if _breaches(wanted, limits) or _overtrades(wanted, limits, window):
            answer = self._solve(problem)
            window.report(binding=answer.solution.binding)
            log_concessions(limits, answer)
            weights = answer.solution.weights
        if is_default(self._mandate.budget):
            if abs(weights.sum() - limits.budget[0]) > SLACK:
                sums = f"{weights.sum():.2%}, in place of {limits.budget[0]:.2%}"
                window.log_event("budget-changed", f"The limits make the weights sum to {sums}.")
            limits = limits._replace(budget=ANY_SUM)

        def solve_freely() -> np.ndarray:
            return self._solve(problem.with_limits(turnover=None)).solution.weights

        declare(window, limits, weights, self._mandate.max_turnover, solve_freely)
        return weights

    def _solve(self, problem: Problem) -> Answer:
        """A sum that nobody gave gives way, but not that of a first, fully invested portfolio."""
        if not is_default(self._mandate.budget):
            return solve_or_give_way(_nearest, problem)
        total, window = problem.limits.budget[0], problem.window
        try:
            return _nearest(problem)
        except (solvers.InfeasibleError, solvers.InvalidProblemError) as error:
            if not self._has_decided and problem.limits.turnover is None and abs(total - 1) < SLACK:
                raise solvers.InfeasibleError(
                    f"No fully invested portfolio is within the limits ({error}). Loosen them, or "
                    "hold the rest as cash with budget=[0,1]."
                ) from None
        sums = 0.0, 1.0, total, float(window.held.sum())
        return solve_or_give_way(_nearest, problem.with_limits(budget=(min(sums), max(sums))))


def _nearest(problem: Problem) -> Answer:
    """The answer to a problem that has the wanted weights in the place of its scenarios."""
    from solvers.nearest import nearest

    keywords = problem.limits.keywords()
    keywords["min_weight"] = np.maximum(keywords["min_weight"], -LARGEST_WEIGHT)
    solution = nearest(np.array(problem.scenarios), holdings=problem.holdings, **keywords)
    if solution.status not in USABLE:
        raise StrategyError(
            f"The nearest weights within the limits are not certified: the status is "
            f"{solution.status}. Loosen the limits, which leave almost no room."
        )
    return Answer(problem, solution, {})


def _breaches(weights: np.ndarray, limits: Limits) -> bool:
    return OrderLimits(weights, limits, None, True, None).worst_breach(weights)[0] > SLACK


def _overtrades(weights: np.ndarray, limits: Limits, window: Window) -> bool:
    if limits.turnover is None:
        return False
    return bool(np.abs(weights - window.held).sum() > limits.turnover + SLACK)


class Scaled:
    """Holds a multiple of a strategy's weights. The strategy sees its holdings unscaled."""

    _asked: tuple[Window, float]  # the window that the strategy last saw, and the scale

    def __init__(self, decide: Decide, exposure: Exposure, has_budget: bool) -> None:
        self._decide = decide
        self._has_budget = has_budget  # or else the sum of the weights is free
        self._target = exposure.target_volatility
        self._leverage = exposure.max_leverage or 1.0
        self._latest: pd.Series | None = None  # the strategy's own weights
        self._is_scaled = bool(self._target)  # without one, only while max_leverage binds
        self._forecast = OwnRecord()
        self._notices = AssetTables()

    def __call__(self, window: Window) -> Any:
        size = self._size_held(window)
        inner, _ = part_of(window, None, window.held / size)
        inner._due = window._due
        answer = answer_within(window, inner, self._decide, None, "It")
        wanted = inner.held if answer is NO_TRADE else answer
        self._latest = pd.Series(wanted, window.assets)
        own = inner._order_limits
        if own is None or not (answer is NO_TRADE or np.array_equal(own.weights, wanted)):
            own = OrderLimits(wanted, Limits(-math.inf, math.inf, (), ANY_SUM), None, True, None)
        limits = own.limits if self._has_budget else own.limits._replace(budget=ANY_SUM)

        room = max(self._leverage - sum(map(abs, window.frozen.values())), 0.0)
        scale = size
        if wanted.any():
            # Without a target, a strategy that asks for no trade keeps the size that it has.
            kept = size if answer is NO_TRADE else 1.0
            ideal = self._for_target(self._target, wanted, window) if self._target else kept
            scale = self._scale(ideal, wanted, limits, room, window)
        self._is_scaled = bool(self._target) or abs(scale - 1) > SLACK
        weights = scale * wanted
        if answer is NO_TRADE and math.isclose(scale, size, rel_tol=1e-12):
            weights = window.held
        limits = _with_gross(limits, room)
        if _overtrades(weights, limits, window):  # a change of scale is a trade too
            problem = Problem(window, weights, False, limits, window.held, None)
            weights = solve_or_give_way(_nearest, problem).solution.weights
        aim = own.aim or wanted.copy
        declare(window, limits, weights, own.max_turnover, lambda: scale * aim())
        self._asked = inner, scale
        return weights

    def _size_held(self, window: Window) -> float:
        """The multiple of the strategy's book that is held.

        It is read from the holdings, since prices have moved, and a band may have kept an order
        from being placed. A first decision takes a book with no shorts to be fully invested.
        """
        if not self._is_scaled:
            return 1.0
        held, latest, leaving = window.held, self._latest, window.forced_sales
        if latest is None:
            size = held.sum() + leaving if held.min() >= 0 else 1.0
        else:
            # What was frozen at the latest decision too is no part of its weights.
            leaving -= sum(abs(x) for name, x in window.frozen.items() if name not in latest.index)
            if abs(latest.sum() - 1) < SLACK:
                size = held.sum() + leaving
            else:
                size = (np.abs(held).sum() + leaving) / (latest.abs().sum() or math.inf)
        return float(size) if size > SLACK else 1.0

    def _scale(
        self, ideal: float, wanted: np.ndarray, limits: Limits, room: float, window: Window
    ) -> float:
        """The ideal scale, as far as the leverage and the strategy's limits allow."""
        least, most = _scales_within(limits, wanted)
        most = min((room / np.abs(wanted).sum() + 1e-15, "max_leverage"), most)
        if least[0] > most[0] + SLACK:
            raise StrategyError(
                f"{least[1]} needs a gross exposure of {least[0] * np.abs(wanted).sum():.4g}, "
                f"which is above max_leverage={self._leverage:g}. Raise max_leverage."
            )
        scale = min(max(ideal, least[0]), most[0])
        window.report(scale=scale)
        if self._target and abs(scale - ideal) > SLACK:
            limit = most[1] if scale < ideal else least[1]
            reached = f"{self._target * scale / ideal:.1%}"
            window.log_event(
                "target-missed", f"{limit} holds the volatility forecast at {reached}."
            )
            if limit != "max_leverage" and abs(scale / ideal - 1) > NOTABLE_MISS:
                text = (
                    f"Limits hold after scaling, so {limit} kept the volatility forecast at "
                    f"{reached} on {day(window.date)}, where the target is {self._target:.1%}. The "
                    "events have each such date. To reach the target, loosen the limit."
                )
                self._notices.tell_once("target", caution(text))
        return scale

    def _for_target(self, target: float, wanted: np.ndarray, window: Window) -> float:
        volatility = self._forecast.annual_volatility(wanted, window)
        if math.isnan(volatility):
            raise StrategyError(
                f"target_volatility needs {risk_forecast.FEWEST_ROWS} rows for a forecast, and "
                f"the window has {len(window.values)}. Give a longer --window."
            )
        window.report(unscaled_volatility=volatility)
        if volatility == 0:
            detail = "What it wants has not moved in the window, so the target cannot size it."
            window.log_event("no-risk-forecast", detail)
            return 1.0
        return target / volatility


class ScaledOptimiser(Scaled):
    """A multiple of an optimiser's weights, which can still be explained."""

    def explain_decision(self, window: Window, portfolios: dict[str, np.ndarray]) -> Explanation:
        """Internal: the optimiser's account of the latest decision, with the frontier scaled."""
        inner, scale = self._asked
        optimiser: Optimiser = self._decide.__self__  # type: ignore[attr-defined]
        return optimiser.explain_decision(inner, portfolios, scale)


def _scales_within(limits: Limits, weights: np.ndarray) -> tuple[Bound, Bound]:
    """The least and the greatest multiple of weights that obey the limits, and what sets each."""
    sizes = np.abs(weights)
    ranges: list[tuple[str, Any, Any, Any]] = [  # a name, the amounts, and their least and most
        ("min_weight", weights, limits.min_weight, None),
        ("max_weight", weights, None, limits.max_weight),
        ("budget", weights.sum(), *limits.budget),
    ]
    for limit in limits.totals:
        if isinstance(limit, solvers.LinearLimit):
            total = np.asarray(limit.coefficients) @ weights
            ranges.append((str(limit.name), total, limit.lower, limit.upper))
        elif isinstance(limit, solvers.GrossLimit):
            ranges.append(("max_gross", sizes.sum(), None, limit.upper))
    if limits.positions is not None:
        ranges.append(("min_position", sizes, limits.positions.min_position, None))
    least, most = (0.0, ""), (math.inf, "")
    for name, amounts, low, high in ranges:
        ends = -math.inf if low is None else low, math.inf if high is None else high
        table = np.array(np.broadcast_arrays(np.atleast_1d(amounts), *ends))
        table = table[:, np.abs(table[0]) > SLACK]
        lows, highs = np.sort(table[1:] / table[0], axis=0)
        least = max(least, (min(lows.max(initial=0.0), 1.0), name))
        most = min(most, (max(highs.min(initial=math.inf), 1.0), name))
    return least, most


def _with_gross(limits: Limits, most: float) -> Limits:
    """The limits, with no gross exposure above this."""
    caps = [each.upper for each in limits.totals if isinstance(each, solvers.GrossLimit)]
    others = [each for each in limits.totals if not isinstance(each, solvers.GrossLimit)]
    return limits._replace(totals=(*others, solvers.GrossLimit(min([most, *caps]))))


class OwnRecord:
    """Forecasts of one strategy's volatility, which learn from its earlier ones.

    An error is a row's return over the scale that was forecast when its weights were chosen. So
    the record knows by how much an optimiser flatters itself, and a forecast ages between trades.
    """

    def __init__(self) -> None:
        self._errors = np.empty(0)
        self._before: tuple[pd.Timestamp, pd.Series, float] | None = None  # date, weights, scale

    def annual_volatility(self, weights: np.ndarray, window: Window) -> float:
        """The forecast for these weights; NaN if the window is too short."""
        values, year = window.values, window.periods_per_year
        if self._before is not None:
            date, held, scale = self._before
            rows = values[window.dates.searchsorted(date, side="right") :]
            if scale > 0:
                gains = rows @ held.reindex(window.assets, fill_value=0.0).to_numpy()
                self._errors = np.append(self._errors, gains / scale)[-risk_forecast.MEMORY :]
        if not len(self._errors):
            self._errors = risk_forecast.errors_of(values, weights)
            self._errors = self._errors[~np.isnan(self._errors)]

        def volatility(errors: np.ndarray) -> float:
            figures = risk_forecast.forecast(values, weights, errors=errors, periods_per_year=year)
            return figures["volatility"]

        self._before = window.date, pd.Series(weights, window.assets), volatility(np.empty(0))
        return volatility(self._errors) * math.sqrt(year)
