"""The mandate that every optimiser takes: its keys, and the limits that they give a decision."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, NamedTuple

import numpy as np

import solvers
from solvers.problem.constraints import FULLY_INVESTED
from solvers.problem.limits import Limit
from solvers.validation import non_negative_number
from strategies.builtin.defaults import DefaultNumber, is_default, is_given
from strategies.builtin.keys import Keys
from strategies.builtin.limits import LimitKeys
from strategies.errors import StrategyError
from strategies.scenarios.by_asset import AssetTables
from strategies.window import Window

Bound = float | Mapping[str, float] | None

ROUNDING = 1e-12
LIKELY_GROSS = 20  # times wealth; more was probably meant in percent

log = logging.getLogger("strategies")


class Mandate(NamedTuple):
    """The limits of one decision, in the order of the window's columns."""

    min_weight: float | np.ndarray
    max_weight: float | np.ndarray
    limits: tuple[Limit, ...]  # the groups, the linear limits and the gross limit
    budget: tuple[float, float]
    is_budget_lowered: bool = False
    turnover: float | None = None  # among the assets on offer
    positions: solvers.HoldingsLimit | None = None
    floor: Any = None  # on the mean return
    cap: Any = None  # on the risk

    def arguments(self, holdings: np.ndarray | None = None) -> dict[str, Any]:
        """The solvers' keyword arguments, but for the floor and the cap."""
        limits = self.limits
        if self.budget != FULLY_INVESTED:
            limits += (solvers.Budget(*self.budget),)
        if self.turnover is not None:
            limits += (solvers.TurnoverLimit(self.turnover),)
        if self.positions is not None:
            limits += (self.positions,)
        return {
            "min_weight": self.min_weight,
            "max_weight": self.max_weight,
            "limits": limits,
            "holdings": holdings,
        }


@dataclass(kw_only=True)
class BoundKeys(Keys):
    """One bound for every asset, or a table by asset in which "*" stands for the others."""

    min_weight: Annotated[
        Bound, "a number, or {Oil=0.1,*=0}; 0 if not given, unless max_gross implies shorts"
    ] = None
    max_weight: Annotated[Bound, "a number, or {Oil=0.3,*=0.1}"] = None


@dataclass(kw_only=True)
class MandateKeys(LimitKeys, BoundKeys):
    """What a portfolio may hold and trade. The default is fully invested and long only."""

    budget: Annotated[
        float | tuple[float, float], "the sum of the weights, or [low,high]; the rest is cash"
    ] = DefaultNumber(1.0)
    max_gross: Annotated[float | None, "longs and shorts together: 1.6 for 130/30"] = None
    max_turnover: Annotated[float | None, "purchases and sales together, at one decision"] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        ends = self.budget if isinstance(self.budget, tuple | list) else (self.budget,)
        budget = solvers.Budget(*ends)
        self._budget = low, high = budget.lower, float(budget.upper or 0.0)
        for key in ("max_gross", "max_turnover"):
            if getattr(self, key) is not None:
                non_negative_number(key, getattr(self, key))
        if self.max_gross is not None and self.max_gross < max(low, -high):
            raise StrategyError(
                f"max_gross={self.max_gross:g} is too small for weights that sum to "
                f"{_in_words(self._budget)}. It counts longs and shorts together, so 130/30 is "
                "1.6. To hold the rest as cash, lower budget."
            )
        self._default_min_weight = self._implied_min_weight()
        if high <= 0 and min(_values(self.min_weight, self._default_min_weight)) >= 0:
            raise StrategyError(
                f"Weights that sum to {_in_words(self._budget)} need short positions. Give "
                "max_gross, such as 2 for 100/100; and let min_weight be negative, or leave it out."
            )
        self._has_limits = any(is_given(getattr(self, key.name)) for key in fields(MandateKeys))
        totals = self.groups, self.limits, self.budget, self.max_gross, self.max_turnover
        self._limits_totals = any(map(is_given, totals))  # which frozen holdings count toward
        self._tables = AssetTables()

    def _implied_min_weight(self) -> float:
        """0, unless the gross limit would mean nothing without short positions."""
        low, high = self._budget
        shorts = self.max_gross is not None and (self.max_gross > high or low < 0)
        return -math.inf if shorts else 0.0

    def _allows_all_cash(self) -> bool:
        """Whether a portfolio of nothing obeys every limit."""
        rules = [*self._groups.values(), *self._limits.values()]
        ranges = [(rule.least or 0.0, rule.most or 0.0) for rule in rules]
        ranges.append((max(_values(self.min_weight, 0.0)), min(_values(self.max_weight, 0.0))))
        return all(low <= 0 <= high for low, high in [self._budget, *ranges])

    def _standing_mandate(
        self, window: Window, frozen: Mapping[str, float], may_give_way: bool
    ) -> Mandate:
        """The limits on the window's assets, less what the `frozen` holdings use of them.

        With `may_give_way`, a default budget that the caps cannot fill is lowered to what they can.
        """
        by_asset = self._tables.in_column_order
        lower = by_asset("min_weight", self.min_weight, self._default_min_weight, window)
        upper = by_asset("max_weight", self.max_weight, np.inf, window)
        if not (lower <= upper).all():
            asset = window.assets[(lower <= upper).argmin()]
            raise StrategyError(f"min_weight is above max_weight for {asset!r}.")
        limits: tuple[Limit, ...] = tuple(self._linear_limits(window, self._tables, frozen))
        if self.max_gross is not None:
            limits += (solvers.GrossLimit(max(self.max_gross - size_of(frozen), 0.0)),)
        low, high = (end - sum(frozen.values()) for end in self._budget)
        mandate = Mandate(_uniform(lower), _uniform(upper), limits, (low, high))
        if may_give_way and is_default(self.budget):
            mandate = _with_reachable_budget(mandate, upper)
        if not frozen:
            _require_budget(mandate.budget, lower, upper)
        self._warn_of_percent(lower, upper)
        return mandate

    def _warn_of_percent(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Warn once of a limit too large ever to bind: it was probably meant in percent."""
        longs = self._budget[1] - lower.clip(max=0).sum()
        gross = min(2 * longs - self._budget[1], self.max_gross or np.inf)
        longs = min(longs, gross)
        sizes = {
            "max_weight": (upper[upper < np.inf].max(initial=0.0), longs),
            "max_gross": (self.max_gross, LIKELY_GROSS),
            "max_turnover": (self.max_turnover, 2 * gross),
        }
        sizes |= {f"The max of groups.{name}": (r.most, longs) for name, r in self._groups.items()}
        for key, (size, reach) in sizes.items():
            if size is not None and size > max(reach, 1) and self._tables.is_new(key):
                effect = "" if key == "max_gross" else ", so it never binds"
                message = "%s is %g times wealth%s. For %g%%, give %g."
                log.warning(message, key, size, effect, size, size / 100)


def size_of(holdings: Mapping[str, float]) -> float:
    """Long and short together."""
    return sum(map(abs, holdings.values()))


def _with_reachable_budget(mandate: Mandate, upper: np.ndarray) -> Mandate:
    wanted, most = mandate.budget[1], float(upper.sum())
    if mandate.limits and wanted > 0:
        from solvers.baselines.linear import highest

        arguments = mandate._replace(budget=(0.0, wanted)).arguments()
        try:
            most = float(highest(np.ones(len(upper)), **arguments).sum())
        except solvers.InfeasibleError:  # cash does not help, and the solver will name the clash
            return mandate
    is_short = 0 <= most < wanted - 1e-10
    return mandate._replace(budget=(most, most), is_budget_lowered=True) if is_short else mandate


def _require_budget(budget: tuple[float, float], lower: np.ndarray, upper: np.ndarray) -> None:
    if lower.sum() > budget[1] + ROUNDING:
        key, total, remedy = "min_weight", lower.sum(), "Loosen it."
    elif upper.sum() < budget[0] - ROUNDING:
        key, total = "max_weight", upper.sum()
        remedy = f"Loosen it, or hold the rest as cash with budget={total:.12g}."
    else:
        return
    raise StrategyError(
        f"The weights cannot sum to {_in_words(budget)}: {key} comes to {total:g} over the "
        f"{len(lower)} eligible assets. {remedy}"
    )


def _values(bound: Bound, default: float) -> list[float]:
    """Every value that a bound can take for some asset."""
    if isinstance(bound, Mapping):
        return [*bound.values(), bound.get("*", default)]
    return [default if bound is None else bound]


def _uniform(bound: np.ndarray) -> float | np.ndarray:
    """One number if all the bounds are equal, since the solver has a faster path for that."""
    return float(bound[0]) if (bound == bound[0]).all() else bound


def _in_words(budget: tuple[float, float]) -> str:
    low, high = budget
    return f"{low:g}" if low == high else f"between {low:g} and {high:g}"
