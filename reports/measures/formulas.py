"""The arithmetic behind the metrics.

Arrays have a row a period and a column a strategy, with NaN where a strategy has no return. Each
function gives one value for each column. A formula sums over the rows only through its sample's
`mean`, `count` and `of_paths`, so that it also measures every draw of a bootstrap.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from reports.measures.wealth import ROUNDING, in_span, log_returns, worst_episodes

TAIL = 0.05
BY_STRATEGY = ("returns", "gross_returns", "traded", "carry", "effective_assets", "largest_weight")


@dataclass(eq=False)
class Sample:
    """What a metric's formula reads. An input that was not given is NaN.

    Attributes
    ----------
    formulas : dict of str to callable
        Those of every metric. ``sample["cagr"]`` applies one, and keeps its value.
    year : float
        The rows in a year.
    rates, market : ndarray, shape (rows, 1)
        The risk-free return and the benchmark's return of each row.
    returns, gross_returns, traded : ndarray, shape (rows, strategies)
        Decimal returns after and before costs, and the share of wealth traded.
    carry : ndarray, shape (rows, strategies)
        What the costs of holding, as opposed to those of trading, took from each return.
    effective_assets, largest_weight : ndarray, shape (rows, strategies)
        How concentrated the weights were; or a single row, which holds the means.
    """

    formulas: Mapping[str, Callable[["Sample"], np.ndarray]]
    year: float
    rates: np.ndarray
    market: np.ndarray
    returns: np.ndarray
    gross_returns: np.ndarray
    traded: np.ndarray
    carry: np.ndarray
    effective_assets: np.ndarray
    largest_weight: np.ndarray
    _measured: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    def __getitem__(self, key: str) -> np.ndarray:
        if key not in self._measured:
            self._measured[key] = self.formulas[key](self)
        return self._measured[key]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean of each column."""
        return mean(values)

    def count(self, values: np.ndarray) -> np.ndarray:
        """How many values of each column are not NaN."""
        return count(values)

    def of_paths(self, figure: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
        """A figure of each column that no mean gives, as it depends on their order or rank."""
        return figure(rows)

    def deviation(self, values: np.ndarray) -> np.ndarray:
        """The sample standard deviation, and exactly 0 where values differ by rounding alone."""
        rows, centre = self.count(values), mean(values)
        centred = values - centre
        squares = self.mean(centred**2)
        variance = squares - self.mean(centred) ** 2
        spread = np.sqrt(np.maximum(variance, 0) * rows / (rows - 1))
        is_flat = (spread <= 1e-15 + 1e-12 * np.abs(centre)) | (variance < 1e-10 * squares)
        return np.where(rows > 1, np.where(is_flat, 0.0, spread), np.nan)

    def with_market(self) -> "Sample":
        """With the benchmark as a last strategy, of which only the returns are known."""
        unknown = np.full(self.market.shape, np.nan)
        added = dict.fromkeys(BY_STRATEGY, unknown)
        added["returns"] = added["gross_returns"] = self.market
        joined: dict[str, Any] = {
            name: np.hstack([getattr(self, name), column]) for name, column in added.items()
        }
        return replace(self, **joined)

    @cached_property
    def gross(self) -> "Sample":
        """The same before costs."""
        if np.array_equal(self.gross_returns, self.returns, equal_nan=True):
            return self
        return replace(self, returns=self.gross_returns)

    @cached_property
    def excess(self) -> np.ndarray:
        """The returns less the risk-free return."""
        return self.returns - self.rates

    @cached_property
    def active(self) -> np.ndarray:
        """The returns less the benchmark's. Without one, its column of NaN saves work."""
        return self.market if np.isnan(self.market).all() else self.returns - self.market

    @cached_property
    def span(self) -> np.ndarray:
        """The rows from each strategy's first return to its last."""
        return in_span(self.returns).sum(axis=0)

    @cached_property
    def log_growth(self) -> np.ndarray:
        """The log of final wealth, from 1."""
        return self.mean(np.log1p(np.maximum(self.returns, -1))) * count(self.returns)


def sharpe(sample: Sample) -> np.ndarray:
    """The mean excess return of one row over its standard deviation."""
    if not sample.rates.any():  # both are then metrics, which saves a bootstrap half its work
        return ratio(sample["mean"], sample["volatility"])
    return ratio(sample.mean(sample.excess), sample.deviation(sample.excess))


def skewness(sample: Sample) -> np.ndarray:
    """The third central moment over the cube of the deviation, adjusted for a small sample."""
    rows, centred = count(sample.returns), sample.returns - mean(sample.returns)
    squares = centred**2
    shift = sample.mean(centred)  # 0, but in the draws of a bootstrap
    third = sample.mean(squares * centred) - 3 * shift * sample.mean(squares) + 2 * shift**3
    return ratio(third * rows**2, (rows - 1) * (rows - 2) * sample["volatility"] ** 3)


def downside_deviation(sample: Sample) -> np.ndarray:
    """The annual root mean square of the excess returns, with gains counted as 0."""
    return np.sqrt(sample.mean(np.minimum(sample.excess, 0) ** 2) * sample.year)


def sortino(sample: Sample) -> np.ndarray:
    """The annual mean excess return over the downside deviation. It needs two returns."""
    found = ratio(sample.mean(sample.excess) * sample.year, sample["annual_downside_deviation"])
    return np.where(np.isnan(sample["volatility"]), np.nan, found)


def max_drawdown(sample: Sample) -> np.ndarray:
    """The deepest fall of wealth from a peak, as a negative share."""
    fall = np.expm1(sample.of_paths(_deepest_fall, log_returns(sample.returns)))
    return np.where(sample.span > 0, np.where(fall > -ROUNDING, 0.0, fall), np.nan)


def _deepest_fall(logs: np.ndarray) -> np.ndarray:
    """In logs, from a peak or from the starting wealth."""
    wealth = np.cumsum(logs, axis=0)
    below_start = wealth.min(axis=0)
    wealth -= np.maximum.accumulate(wealth, axis=0)
    return np.fmin(below_start, np.fmin.reduce(wealth, axis=0))


def drawdown_length(sample: Sample) -> np.ndarray:
    """The rows from the deepest fall's peak to its recovery, or to the end."""
    return np.where(sample.span > 0, sample.of_paths(_longest, sample.returns), np.nan)


def _longest(returns: np.ndarray) -> np.ndarray:
    return np.array([sum(fall.length for fall in worst_episodes(each, 1)) for each in returns.T])


def value_at_risk(returns: np.ndarray) -> np.ndarray:
    """The 5th percentile, interpolated."""
    ordered = np.sort(returns, axis=0)  # NaN sorts last
    last = np.maximum(count(returns) - 1, 0)
    below, fraction = np.divmod(last * TAIL, 1)
    below, each = below.astype(int), np.arange(ordered.shape[1])
    lower, upper = ordered[below, each], ordered[np.minimum(below + 1, last), each]
    return lower + fraction * (upper - lower)


def tail_mean(returns: np.ndarray) -> np.ndarray:
    """The mean of the worst 5% of the returns, in which the last row counts in part."""
    size = count(returns) * TAIL
    last = int(size.max())
    worst = np.sort(np.partition(returns, last, axis=0)[: last + 1], axis=0)
    shares = np.clip(size - np.arange(len(worst))[:, None], 0, 1)
    return np.nansum(shares * worst, axis=0) / size


def shortfall_risk(sample: Sample, beta: float) -> np.ndarray:
    """Under the exponential loss at level 1. The worst loss is set aside, so none overflows."""
    worst = np.fmax.reduce(-sample.returns, axis=0)
    return worst + np.log(sample.mean(np.exp(-beta * (sample.returns + worst)))) / beta


def beta(sample: Sample) -> np.ndarray:
    """The slope of the returns on the benchmark's, over the rows that both have."""
    market = np.where(np.isnan(sample.active), np.nan, sample.market)
    rows, centred = sample.count(market), market - mean(market)
    own = sample.active + market
    covariance = sample.mean(centred * own) - sample.mean(centred) * sample.mean(own)
    return ratio(covariance * rows / (rows - 1), sample.deviation(market) ** 2)


def cost_drag(sample: Sample) -> np.ndarray:
    """The CAGR lost to costs. It is undefined if ruin came without costs too."""
    return np.where(sample["gross_cagr"] > -1, sample["gross_cagr"] - sample["cagr"], np.nan)


def break_even_cost(sample: Sample) -> np.ndarray:
    """The basis points a trade at which the mean excess return would be 0.

    A row grows wealth by (1 - cost * traded) (1 + gross) (1 - the share paid for holding).
    """
    paid = np.nan_to_num(sample.carry / (1 + sample.returns + sample.carry))
    growth = (1 + sample.gross_returns) * (1 - paid)
    return 1e4 * ratio(sample.mean(growth - 1 - sample.rates), sample.mean(growth * sample.traded))


def count(values: np.ndarray) -> np.ndarray:
    """How many values are not NaN."""
    return len(values) - np.count_nonzero(np.isnan(values), axis=0)


def mean(values: np.ndarray) -> np.ndarray:
    """The mean of the values that are not NaN."""
    return np.nansum(values, axis=0) / count(values)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The quotient, or NaN where the divisor is not positive."""
    return np.where(bottom > 1e-30, top / bottom, np.nan)
