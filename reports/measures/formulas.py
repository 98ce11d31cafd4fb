"""The arithmetic behind the metrics.

Arrays have a row a period and a column a strategy, with NaN where a strategy has no return. Each
function gives one value for each column.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reports.measures.wealth import drawdown, in_span, log_wealth, worst_episodes

TAIL = 0.05


@dataclass(eq=False)
class Sample:
    """What a metric's formula reads. An input that was not given is one row of NaN.

    Attributes
    ----------
    returns, traded : ndarray, shape (rows, strategies)
        Decimal returns, and the share of wealth traded.
    rates, market : ndarray, shape (rows, 1)
        The risk-free return and the benchmark's return of each row.
    year : float
        The rows in a year.
    concentration : ndarray, shape (2, strategies)
        The effective number of assets, and the largest weight.
    measured : dict of str to ndarray
        The metrics measured so far. ``sample["cagr"]`` reads one.
    """

    returns: np.ndarray
    rates: np.ndarray
    market: np.ndarray
    year: float
    traded: np.ndarray
    concentration: np.ndarray
    measured: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    def __getitem__(self, key: str) -> np.ndarray:
        return self.measured[key]

    @cached_property
    def excess(self) -> np.ndarray:
        """The returns less the risk-free return."""
        return self.returns - self.rates

    @cached_property
    def active(self) -> np.ndarray:
        """The returns less the benchmark's. Without one, a single row of NaN saves work."""
        return self.market if np.isnan(self.market).all() else self.returns - self.market

    @cached_property
    def span(self) -> np.ndarray:
        """The rows from each strategy's first return to its last."""
        return in_span(self.returns).sum(axis=0)

    @cached_property
    def log_growth(self) -> np.ndarray:
        """The log of final wealth, from 1."""
        return np.where(self.span > 0, log_wealth(self.returns)[-1], np.nan)

    @cached_property
    def tail(self) -> tuple[np.ndarray, np.ndarray]:
        """The 5th percentile of the returns, and the mean of the returns up to it."""
        ordered = np.sort(self.returns, axis=0)  # NaN sorts last
        last = np.maximum(count(self.returns) - 1, 0)
        below, fraction = np.divmod(last * TAIL, 1)
        below, each = below.astype(int), np.arange(ordered.shape[1])
        lower, upper = ordered[below, each], ordered[np.minimum(below + 1, last), each]
        worst = np.cumsum(ordered[: below.max() + 1], axis=0)[below, each]
        return lower + fraction * (upper - lower), worst / (below + 1)


def downside_deviation(sample: Sample) -> np.ndarray:
    """The annual root mean square of the excess returns, with gains counted as 0."""
    return np.sqrt(mean(np.minimum(sample.excess, 0) ** 2) * sample.year)


def sortino(sample: Sample) -> np.ndarray:
    """The annual mean excess return over the downside deviation. It needs two returns."""
    found = ratio(mean(sample.excess) * sample.year, sample["annual_downside_deviation"])
    return np.where(np.isnan(sample["volatility"]), np.nan, found)


def max_drawdown(sample: Sample) -> np.ndarray:
    """The deepest fall of wealth from a peak, as a negative share."""
    return np.where(sample.span > 0, drawdown(sample.returns).min(axis=0), np.nan)


def drawdown_length(sample: Sample) -> np.ndarray:
    """The rows from the deepest fall's peak to its recovery, or to the end."""
    lengths = [sum(fall.length for fall in worst_episodes(each, 1)) for each in sample.returns.T]
    return np.where(sample.span > 0, lengths, np.nan)


def beta(sample: Sample) -> np.ndarray:
    """The slope of the returns on the benchmark's, over the rows that both have."""
    paired = np.where(np.isnan(sample.active), np.nan, sample.market)
    covariance = np.nansum((paired - mean(paired)) * sample.returns, axis=0) / (count(paired) - 1)
    return ratio(covariance, deviation(paired) ** 2)


def cost_drag(sample: Sample) -> np.ndarray:
    """The CAGR lost to costs. It is undefined if ruin came without costs too."""
    return np.where(sample["gross_cagr"] > -1, sample["gross_cagr"] - sample["cagr"], np.nan)


def count(values: np.ndarray) -> np.ndarray:
    """How many values are not NaN."""
    return np.sum(~np.isnan(values), axis=0)


def mean(values: np.ndarray) -> np.ndarray:
    """The mean of the values that are not NaN."""
    return np.nansum(values, axis=0) / count(values)


def deviation(values: np.ndarray) -> np.ndarray:
    """The sample standard deviation, and exactly 0 where the values differ by rounding alone."""
    rows = count(values)
    centre = mean(values)
    spread = np.sqrt(np.nansum((values - centre) ** 2, axis=0) / (rows - 1))
    spread[spread <= 1e-15 + 1e-12 * np.abs(centre)] = 0
    return np.where(rows > 1, spread, np.nan)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The quotient, or NaN where the divisor is not positive."""
    return np.where(bottom > 1e-30, top / bottom, np.nan)
