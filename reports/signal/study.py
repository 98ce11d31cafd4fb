"""A signal beside the returns that followed it, and the tables that say what it is worth."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reports.measures import signals
from reports.measures.signals import MeanTest, Ranking

DECAY_STEPS = 9
DECAY_REACH = 3  # times the longest horizon


@dataclass(kw_only=True, eq=False, repr=False)
class SignalStudy:
    """The arrays have a row for each close from the first decision on, and a column an asset."""

    name: str
    dates: pd.DatetimeIndex
    scores: np.ndarray  # known at that close; NaN for an asset that could not be bought
    returns: np.ndarray  # of the first row that a decision at that close is held through
    on_offer: np.ndarray  # by close, how many assets could be bought
    decisions: np.ndarray  # the positions of the closes at which the schedule decides
    sectors: Mapping[str, np.ndarray]  # by name, true for the members
    horizons: tuple[int, ...]
    quantiles: int
    periods_per_year: float
    looks_ahead: Callable[[], bool]  # a test that takes a while, and only the verdict needs
    simulated: bool
    data_description: str
    conventions: Mapping[str, str]
    notes: Sequence[str]
    cautions: Sequence[str]

    @functools.cached_property
    def ic(self) -> pd.DataFrame:
        """The rank correlation with later returns, by the date of the decision and the horizon."""
        later = self._later.values()
        return self._by_decision([signals.rank_correlations(self._ranking, each) for each in later])

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """A row a horizon: the mean correlation with its test, the spread and its turnover."""
        rows = []
        for horizon in self.horizons:
            test = self._tested(self.ic[horizon], horizon)
            spread = self._tested(self._spreads[horizon], horizon)
            turnover = self._turnover(horizon)
            rows.append(
                {
                    "mean_ic": test.mean,
                    "low": test.low,
                    "high": test.high,
                    "t": test.t,
                    "p_value": test.p_value,
                    "dates": self.ic[horizon].count(),
                    "spread": spread.mean,
                    "spread_low": spread.low,
                    "spread_high": spread.high,
                    "turnover": turnover,
                    "break_even_cost_bps": 1e4 * abs(spread.mean) / (turnover or math.nan),
                }
            )
        return pd.DataFrame(rows, self.ic.columns)

    @functools.cached_property
    def quantile_returns(self) -> pd.DataFrame:
        """The mean return of each quantile over each horizon. Quantile 1 has the lowest scores."""
        numbers = pd.RangeIndex(1, self.quantiles + 1, name="quantile")
        portfolios = (self._ranking.quantile(number, self.quantiles) for number in numbers)
        return pd.DataFrame([self._earned(weights).mean() for weights in portfolios], numbers)

    @functools.cached_property
    def p_value(self) -> float:
        """The chance that luck alone does as well at some horizon; NaN if none can be tested."""
        p_values = self.summary["p_value"].dropna()
        if p_values.empty:
            return math.nan
        overlap = self._overlap(max(p_values.index))
        series = self.ic[p_values.index].to_numpy()
        return signals.p_value_of_best(p_values.to_numpy(), series, overlap)

    @functools.cached_property
    def coverage(self) -> pd.Series:
        """By decision, the share of the assets on offer that have a score."""
        shares = self._ranking.counts[:, 0] / np.where(self.on_offer > 0, self.on_offer, np.nan)
        return pd.Series(shares, self.dates, name="coverage").iloc[self.decisions]

    @functools.cached_property
    def decay(self) -> pd.DataFrame:
        """The correlation with the return of a single row, by how many rows later that is."""
        farthest = min(DECAY_REACH * max(self.horizons), len(self.dates))
        tests = {}
        for later in np.unique(np.geomspace(1, farthest, DECAY_STEPS).round().astype(int)):
            returns = signals.shifted(self.returns, later - 1)
            correlations = signals.rank_correlations(self._ranking, returns)
            tests[int(later)] = signals.tested_mean(correlations[self.decisions], 1)
        return pd.DataFrame(tests.values(), pd.Index(tests, name="rows_later"))

    @functools.cached_property
    def by_year(self) -> pd.DataFrame:
        """The mean correlation in each calendar year."""
        return self.ic.groupby(self.ic.index.year.rename("year")).mean().dropna(how="all")

    @functools.cached_property
    def by_sector(self) -> pd.DataFrame:
        """The mean correlation among the members of each sector."""
        means = {}
        for sector, members in self.sectors.items():
            columns = members.any(axis=0)
            ranking = Ranking(np.where(members[:, columns], self.scores[:, columns], np.nan))
            later = (each[:, columns] for each in self._later.values())
            correlations = [signals.rank_correlations(ranking, each) for each in later]
            means[sector] = self._by_decision(correlations).mean()
        return pd.DataFrame(means.values(), pd.Index(means, name="sector"), self.ic.columns)

    @functools.cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self.scores)

    @functools.cached_property
    def _later(self) -> dict[int, np.ndarray]:
        return {horizon: signals.compounded(self.returns, horizon) for horizon in self.horizons}

    @functools.cached_property
    def _long_short(self) -> np.ndarray:
        """The weights of the top quantile less those of the bottom, each side 100% of wealth."""
        top = self._ranking.quantile(self.quantiles, self.quantiles)
        return top - self._ranking.quantile(1, self.quantiles)

    @functools.cached_property
    def _spreads(self) -> pd.DataFrame:
        return self._earned(self._long_short)

    def _earned(self, weights: np.ndarray) -> pd.DataFrame:
        return self._by_decision([np.vecdot(weights, each) for each in self._later.values()])

    def _turnover(self, horizon: int) -> float:
        """The mean share of wealth traded when the long-short book is renewed after a horizon."""
        weights = self._long_short
        gains = weights * self._later[horizon]
        wealth = 1 + gains.sum(axis=1, keepdims=True)
        drifted = (weights + gains) / np.where(wealth > 0, wealth, np.nan)
        traded = abs(signals.shifted(weights, horizon) - drifted).sum(axis=1)
        return float(pd.Series(traded[self.decisions]).mean())

    def _by_decision(self, by_horizon: list[np.ndarray]) -> pd.DataFrame:
        values = np.column_stack(by_horizon)[self.decisions]
        horizons = pd.Index(self.horizons, name="horizon")
        return pd.DataFrame(values, self.dates[self.decisions], horizons)

    def _tested(self, series: pd.Series, horizon: int) -> MeanTest:
        return signals.tested_mean(series.to_numpy(), self._overlap(horizon))

    def _overlap(self, horizon: int) -> int:
        """How many decisions fall within one horizon."""
        if len(self.decisions) < 2:
            return 1
        return math.ceil(horizon / np.median(np.diff(self.decisions)))
