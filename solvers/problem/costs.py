"""What trading and short positions cost, as a term of the objective."""

import functools
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.types import Array
from solvers.validation import (
    LARGEST_VALUE,
    float_array,
    in_column_order,
    non_negative_number,
    per_asset,
)


@dataclass(frozen=True, eq=False)
class Costs:
    """The cost of trading from the holdings `h` to the weights `w`, and of holding those a row::

        sum(trade_bps / 10000 |w - h| + impact |w - h|^1.5 + short_bps / 10000 max(-w, 0))

    Each is a number, or one for each asset: in column order, or by name beside a DataFrame.

    Parameters
    ----------
    trade_bps : float, array_like of shape (assets,), Series or dict
        Spread and commission, in basis points of the amount traded. It needs `holdings`.
    impact : float, array_like of shape (assets,), Series or dict
        The fraction of wealth that market impact would take from a trade of all the wealth. It
        needs `holdings`.
    short_bps : float, array_like of shape (assets,), Series or dict
        The fee for borrowing an asset for one row, in basis points of the short position.

    Raises
    ------
    InvalidProblemError
        Unless every value is finite and 0 or more.

    Examples
    --------
    >>> import solvers
    >>> R = [[0.02, -0.01], [-0.01, 0.02]]
    >>> costs = solvers.Costs(trade_bps=50)
    >>> solvers.minimize_ubsr(R, solvers.Exponential(10), costs=costs, holdings=[0.6, 0.4]).weights
    array([0.6, 0.4])
    """

    trade_bps: ArrayLike = 0.0
    impact: ArrayLike = 0.0
    short_bps: ArrayLike = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            given = getattr(self, field.name)
            if isinstance(given, dict):
                given = list(given.values())
            elif isinstance(given, bool | str):
                non_negative_number(field.name, given)
            values = float_array(field.name, given)
            allowed = (values >= 0) & (values < LARGEST_VALUE)
            if not allowed.all():
                raise InvalidProblemError(
                    f"{field.name} must be finite and 0 or more, not {values[~allowed].flat[0]:g}"
                )


class CostRates(NamedTuple):
    """The coefficients of `Costs` for each asset, as fractions of wealth."""

    trade: Array
    impact: Array
    short: Array

    def at(self, weights: Array, holdings: Array | None) -> Array:
        """Each asset's cost."""
        total = self.short * np.maximum(-weights, 0.0)
        if holdings is not None:
            traded = np.abs(weights - holdings)
            total += traded * (self.trade + self.impact * np.sqrt(traded))
        return total


def cost_rates(
    costs: Costs | None, penalty_bps: float, assets: int, columns: Any
) -> tuple[CostRates | None, tuple[str, ...]]:
    """The rates with the trade penalty added, or None if all are 0; and the names of those used."""
    penalty_bps = non_negative_number("trade_penalty_bps", penalty_bps)
    if costs is None:
        if not penalty_bps:
            return None, ()
        return _penalty_alone(penalty_bps, assets), ("trade_penalty_bps",)
    if not isinstance(costs, Costs):
        raise InvalidProblemError(f"costs must be a solvers.Costs, not {costs!r}")
    used = ["trade_penalty_bps"] if penalty_bps else []
    rates = np.zeros((3, assets))
    for rate, field in zip(rates, fields(Costs), strict=True):
        given = in_column_order(field.name, getattr(costs, field.name), columns)
        rate[:] = per_asset(field.name, given, assets)
        if rate.any():
            used.append(field.name)
    if not used:
        return None, ()
    trade, impact, short = rates
    return CostRates((trade + penalty_bps) / 1e4, impact, short / 1e4), tuple(used)


@functools.lru_cache(maxsize=8)
def _penalty_alone(penalty_bps: float, assets: int) -> CostRates:
    """The same in every window of a backtest, so the arrays are shared and read-only."""
    rates = np.zeros((3, assets))
    rates[0] = penalty_bps / 1e4
    rates.setflags(write=False)
    return CostRates(*rates)
