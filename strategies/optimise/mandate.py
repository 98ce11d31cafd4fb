"""The mandate that every optimiser takes: its keys, and the limits that they give a decision."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

import solvers
from data_loaders.common.names import OTHERS
from data_loaders.common.notices import caution
from solvers.problem.limits import DEFAULT_NODES, Limit
from solvers.validation import non_negative_number
from strategies.errors import StrategyError
from strategies.optimise.by_asset import AssetTables, all_names
from strategies.optimise.groups import NOT_HELD, Groups, Tables
from strategies.optimise.keys import DefaultNumber, is_default, is_given
from strategies.optimise.order_limits import OrderLimits
from strategies.optimise.problem import Limits
from strategies.optimise.sectors import SectorsKey
from strategies.parameters.conversion import SignalName
from strategies.window import Window

Bound = float | Mapping[str, float] | SignalName | None  # in a table, "*" stands for the others

ROUNDING = 1e-12
LIKELY_GROSS = 20  # times wealth; more was probably meant in percent


@dataclass(kw_only=True)
class Positions:
    """Limits on the number and the least size of positions, long or short."""

    max_assets: Annotated[int | None, "the most positions"] = None
    min_position: Annotated[float | None, "each weight is 0, or at least this in size"] = None
    max_nodes: Annotated[
        int | None, f"how long the search for those positions may be; {DEFAULT_NODES} if not given"
    ] = None

    def __post_init__(self) -> None:
        self.limit = None
        if self.max_assets is not None or self.min_position is not None:
            nodes = DEFAULT_NODES if self.max_nodes is None else self.max_nodes
            self.limit = solvers.HoldingsLimit(self.max_assets, self.min_position, max_nodes=nodes)
        elif self.max_nodes is not None:
            raise StrategyError("max_nodes needs max_assets or min_position.")

    def beside(self, frozen: Mapping[str, float]) -> solvers.HoldingsLimit | None:
        """What holdings that cannot be sold leave of the limit: at least one position."""
        if self.limit is None or self.max_assets is None:
            return self.limit
        return replace(self.limit, max_assets=max(self.max_assets - len(frozen), 1))


@dataclass(kw_only=True)
class Mandate:
    """What a portfolio may hold and trade. The default is fully invested and long only."""

    min_weight: Annotated[
        Bound, "a number, {Oil=0.1,*=0} or a signal; 0 if not given, but max_gross implies shorts"
    ] = None
    max_weight: Annotated[Bound, "a number, {Oil=0.3,*=0.1} or a signal's name"] = None
    groups: Annotated[
        Tables, "as in {fuel={assets=[Oil,Coal],max=0.2}}; with sectors, {*={max=0.3}}"
    ] = None
    sectors: SectorsKey = None
    limits: Annotated[Tables, "as in {beta={coefficients={Oil=1.2,*=1},max=1.1}}"] = None
    budget: Annotated[
        float | tuple[float, float], "the sum of the weights, or [low,high]; the rest is cash"
    ] = DefaultNumber(1.0)
    max_gross: Annotated[float | None, "longs and shorts together: 1.6 for 130/30"] = None
    max_turnover: Annotated[float | None, "purchases and sales together, at one decision"] = None
    positions: Positions = field(default_factory=Positions)

    def __post_init__(self) -> None:
        self._groups = Groups(self.groups, self.sectors, self.limits)
        ends = self.budget if isinstance(self.budget, tuple | list) else (self.budget,)
        budget = solvers.Budget(*ends)
        low, high = budget.lower, float(budget.upper or 0.0)
        self._budget = low, high
        for key in ("max_gross", "max_turnover"):
            if getattr(self, key) is not None:
                non_negative_number(key, getattr(self, key))
        # A gross limit that could not bind without short positions allows them.
        has_shorts = self.max_gross is not None and (self.max_gross > high or low < 0)
        self._default_min_weight = -math.inf if has_shorts else 0.0
        self._check_budget()
        totals = self.groups, self.limits, self.budget, self.max_gross, self.max_turnover
        others = self.min_weight, self.max_weight, self.sectors, self.positions.limit
        self.has_given_limit = any(map(is_given, totals + others))
        self.counts_frozen = any(map(is_given, totals)) or self.positions.max_assets is not None
        self._tables = AssetTables()
        self._has_held = False
        bounds = self.min_weight, self.max_weight
        self.varies = self._groups.vary or any(isinstance(bound, str) for bound in bounds)

    def _check_budget(self) -> None:
        low, high = self._budget
        if self.max_gross is not None and self.max_gross < max(low, -high):
            raise StrategyError(
                f"max_gross={self.max_gross:g} is too small for weights that sum to "
                f"{_in_words(self._budget)}. It counts longs and shorts together, so 130/30 is "
                "1.6. To hold the rest as cash, lower budget."
            )
        is_long_only = min(_values(self.min_weight, self._default_min_weight)) >= 0
        if high <= 0 and is_long_only and not isinstance(self.min_weight, str):
            raise StrategyError(
                f"Weights that sum to {_in_words(self._budget)} need short positions. Give "
                "max_gross, such as 2 for 100/100; and let min_weight be negative, or leave it out."
            )

    def allows_all_cash(self) -> bool:
        """Whether a portfolio of nothing obeys every limit."""
        bounds = max(_values(self.min_weight, 0.0)), min(_values(self.max_weight, 0.0))
        ranges = [self._budget, bounds]
        for rule in [*self._groups.groups.values(), *self._groups.limits.values()]:
            ranges.append((rule.least or 0.0, rule.most or 0.0))
        return all(low <= 0 <= high for low, high in ranges)

    def limits_on(self, window: Window, frozen: Mapping[str, float], may_give_way: bool) -> Limits:
        """The limits on the window's assets, less what the `frozen` holdings use of them.

        With `may_give_way`, a default budget that the caps cannot fill is lowered to what they can.
        """
        limits, is_unknown = self.bare_limits(window, frozen, self._default_min_weight)
        lower = np.broadcast_to(limits.min_weight, is_unknown.shape)
        upper = np.broadcast_to(limits.max_weight, is_unknown.shape)
        if may_give_way and is_default(self.budget):
            limits = _with_reachable_budget(limits, upper)
        if not frozen:
            _require_budget(limits.budget, lower, upper, is_unknown)
        return limits._replace(positions=self.positions.beside(frozen))

    def bare_limits(
        self, window: Window, frozen: Mapping[str, float], floor: float
    ) -> tuple[Limits, np.ndarray]:
        """The limits as given, and the assets that a signal leaves out. `floor` is the default."""
        lower = self._bound("min_weight", floor, window)
        upper = self._bound("max_weight", np.inf, window)
        linear, is_unknown = self._groups.linear_limits(window, self._tables, frozen)
        is_unknown |= np.isnan(lower) | np.isnan(upper)
        lower[is_unknown] = upper[is_unknown] = 0.0  # which is sure to breach no cap
        if not (lower <= upper).all():
            asset = window.assets[(lower <= upper).argmin()]
            raise StrategyError(f"min_weight is above max_weight for {asset!r}.")
        totals: tuple[Limit, ...] = linear
        if self.max_gross is not None:
            totals += (solvers.GrossLimit(max(self.max_gross - _gross(frozen), 0.0)),)
        low, high = (end - sum(frozen.values()) for end in self._budget)
        self._warn_of_percent(lower, upper)
        limits = Limits(_uniform(lower), _uniform(upper), totals, (low, high), frozen=frozen)
        linear_beside = functools.partial(self._groups.linear_limits, window, self._tables)
        return limits._replace(linear_beside=linear_beside), is_unknown

    def _bound(self, key: str, default: float, window: Window) -> np.ndarray:
        """Each asset's `min_weight` or `max_weight`; NaN where a signal has none."""
        given = getattr(self, key)
        if isinstance(given, str):
            return self._tables.in_column_order(key, given, np.nan, window, NOT_HELD)
        if isinstance(given, Mapping) and 2 * len(given) <= len(all_names(window)):
            given = {OTHERS: default, **given}  # a few exceptions, and no table of all the assets
        effect = f"the bound there is {default:g}" if np.isfinite(default) else "no bound applies"
        return self._tables.in_column_order(key, given, default, window, effect)

    def with_turnover(self, limits: Limits, window: Window) -> Limits:
        """Add what forced sales leave of the turnover limit. The first purchase has no limit."""
        if self.max_turnover is None:
            return limits
        self._has_held = self._has_held or bool(window.forced_sales or window.held.any())
        if not self._has_held:
            return limits
        return limits._replace(turnover=max(self.max_turnover - _sold_anyway(window), 0.0))

    def _warn_of_percent(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Warn of a limit too large ever to bind: it was probably meant in percent."""
        longs = self._budget[1] - lower.clip(max=0).sum()
        gross = min(2 * longs - self._budget[1], self.max_gross or np.inf)
        longs = min(longs, gross)
        sizes = [  # each key, its value, and the most that a portfolio could use of it
            ("max_weight", upper[upper < np.inf].max(initial=0.0), longs),
            ("max_gross", self.max_gross, LIKELY_GROSS),
            ("max_turnover", self.max_turnover, 2 * gross),
        ]
        for name, rule in self._groups.groups.items():
            sizes.append((f"The max of groups.{name}", rule.most, longs))
        for key, size, reach in sizes:
            if size is not None and size > max(reach, 1):
                effect = "" if key == "max_gross" else ", so it never binds"
                text = (
                    f"{key} is {size:g} times wealth{effect}. For {size:g}%, give {size / 100:g}."
                )
                self._tables.tell_once(f"{key} in percent", caution(text))


def declare(
    window: Window,
    limits: Limits,
    weights: np.ndarray,
    max_turnover: float | None,
    solve_freely: Callable[[], np.ndarray],
) -> None:
    """Tell the engine of the limits that some weights obey, so that they hold for what is traded.

    `solve_freely` gives the weights without the turnover limit. An order above it is an event.
    """
    is_exempt, aim = True, None
    if limits.turnover is not None and max_turnover is not None:
        sales = _sold_anyway(window)
        traded = sales + abs(weights - window.held).sum()
        is_exempt = bool(traded > max_turnover + 1e-9)
        if traded >= max_turnover - 1e-7:
            aim = solve_freely
        if is_exempt:
            part = f", {sales:.2%} in forced sales" if sales > 1e-9 else ""
            window.log_event(
                "turnover-raised",
                f"The other limits need trades of {traded:.2%} of wealth{part}, which is above "
                f"max_turnover={max_turnover:g}.",
            )
    window._order_limits = OrderLimits(weights, limits, max_turnover, is_exempt, aim)


def _gross(holdings: Mapping[str, float]) -> float:
    return sum(map(abs, holdings.values()))


def _sold_anyway(window: Window) -> float:
    """The share of wealth that the engine will sell now, whatever the strategy answers."""
    return max(window.forced_sales - _gross(window.frozen), 0.0)


def _with_reachable_budget(limits: Limits, upper: np.ndarray) -> Limits:
    wanted = limits.budget[1]
    most = float(upper.sum())
    if limits.totals and wanted > 0:
        from solvers.baselines.linear import highest

        keywords = limits._replace(budget=(0.0, wanted)).keywords()
        try:
            most = float(highest(np.ones(len(upper)), **keywords).sum())
        except solvers.InfeasibleError:  # cash does not help, and the solver will name the clash
            return limits
    if 0 <= most < wanted - 1e-10:
        return limits._replace(budget=(most, most), is_budget_lowered=True)
    return limits


def _require_budget(
    budget: tuple[float, float], lower: np.ndarray, upper: np.ndarray, is_unknown: np.ndarray
) -> None:
    if lower.sum() > budget[1] + ROUNDING:
        key, total, remedy = "min_weight", lower.sum(), "Loosen it."
    elif upper.sum() < budget[0] - ROUNDING:
        key, total = "max_weight", upper.sum()
        remedy = f"Loosen it, or hold the rest as cash with budget={total:.12g}."
        if is_unknown.any():
            key = "what may be held"
            remedy = (
                f"A signal in the limits has no value for {is_unknown.sum()} of them. Fill its "
                "blanks, or start later with --trade-from."
            )
    else:
        return
    raise StrategyError(
        f"The weights cannot sum to {_in_words(budget)}: {key} comes to {total:g} over the "
        f"{len(lower)} eligible assets. {remedy}"
    )


def _values(bound: Bound, default: float) -> list[float]:
    """Every value that a bound can take for some asset."""
    if isinstance(bound, Mapping):
        return [*bound.values(), bound.get(OTHERS, default)]
    return [default if bound is None or isinstance(bound, str) else bound]


def _uniform(bound: np.ndarray) -> float | np.ndarray:
    """One number if all the bounds are equal, since the solver has a faster path for that."""
    return float(bound[0]) if (bound == bound[0]).all() else bound


def _in_words(budget: tuple[float, float]) -> str:
    low, high = budget
    return f"{low:g}" if low == high else f"between {low:g} and {high:g}"
