"""Everything that a sweep's report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from reports.formats import DASH, number, shortened
from reports.measures.metrics import METRICS
from reports.measures.overfitting import counted_trials
from reports.measures.periods import period_name
from reports.sections.analysis import Analysis
from reports.study import RunStudy

CAPITAL = "capital"
ROUNDING = 1e-9  # of a Sharpe ratio
LONGEST_NAME = 90
LONGEST_VALUE = 300
MOST_LEADERS = 10
LEADER_METRICS = ("annual_sharpe", "cagr", "annual_volatility", "max_drawdown", "annual_turnover")


@dataclass(frozen=True, eq=False)
class SweepStudy:
    """The cells of a sweep, and the verdict on them.

    Attributes
    ----------
    run
        The cells that finished, as the strategies of a study.
    grid
        A row for each cell and a column for each key; NaN where a strategy lacks that key.
    metrics, statistics, selection
        As a sweep's result has them.
    failures, event_counts
        By label: why a cell failed, and how many events of each kind it had.
    assumptions
        The keys that describe the market, and so are not the user's to choose.
    in_full
        The long values, by the hash that labels and `grid` have in their place.
    identical
        For each cell whose returns are those of an earlier one, the label of that one.
    """

    run: RunStudy
    _: KW_ONLY
    grid: pd.DataFrame
    metrics: pd.DataFrame
    statistics: Mapping[str, Any]
    selection: pd.DataFrame
    select_every: int | str
    failures: Mapping[str, str]
    event_counts: Mapping[str, Mapping[str, int]]
    assumptions: Sequence[str]
    in_full: Mapping[str, str] = field(default_factory=dict)
    identical: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def period(self) -> str:
        """What a reader calls one row, such as "day"."""
        return period_name(self.run.periods_per_year or 0)

    @property
    def is_of_capacity(self) -> bool:
        """Whether the grid varies capital, so that its cells show capacity and do not compete."""
        return CAPITAL in self.assumptions

    @cached_property
    def trials(self) -> int:
        """The cells that set the bar of luck. Release 1.0 saved another count, so it is redone."""
        distinct = self.run.returns.drop(columns=list(self.identical))
        return counted_trials(distinct.sub(self.run.risk_free, axis=0).to_numpy())

    @cached_property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's returns, whether it is a cell or a series."""
        given = self.run.benchmark
        return self.run.returns.get(given) if isinstance(given, str) else given

    @cached_property
    def of_best(self) -> Analysis | None:
        """The analysis of the run, as if the best cell were its one strategy."""
        if self.statistics["best"] is None:
            return None
        best = [self.statistics["best"]]
        tables = {name: getattr(self.run, name) for name in ("returns", "gross_returns", "traded")}
        own = {name: table[best] for name, table in tables.items() if table is not None}
        for name in ("weights", "diagnostics", "costs", "groups"):
            by_label = getattr(self.run, name)
            own[name] = {label: by_label[label] for label in best if label in by_label}
        return Analysis(replace(self.run, benchmark=None, events=None, **own))

    def key(self) -> dict[str, str]:
        """The long values that the leaders' labels have a hash for."""
        labels = " ".join(self.ranked.index[:MOST_LEADERS])
        named = {short: text for short, text in self.in_full.items() if short in labels}
        return {short: shortened(text, LONGEST_VALUE) for short, text in named.items()}

    @cached_property
    def ruined(self) -> pd.Index:
        """The labels of the cells that lost all their wealth."""
        return self.metrics.index[self.metrics["total_return"] <= -1]

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """The metrics of the cells that kept some wealth and have a Sharpe ratio, best first."""
        going = self.metrics.drop(index=self.ruined).dropna(subset="annual_sharpe")
        going = going.sort_values("annual_sharpe", ascending=False, kind="stable")
        # Where cells tie up to rounding, the one that the statistics call best goes first.
        return going.iloc[np.argsort(going.index != self.statistics["best"], kind="stable")]

    @cached_property
    def keys(self) -> list[str]:
        """The keys that tell cells apart."""
        return [key for key, values in self.grid.items() if values.nunique(dropna=False) > 1]

    @cached_property
    def digits(self) -> int:
        """Enough to tell the cells' Sharpe ratios apart."""
        sharpe = self.ranked["annual_sharpe"]
        return 3 if ROUNDING < sharpe.max() - sharpe.min() < 0.1 else 2

    def name(self, label: str) -> str:
        """A cell's label, short enough for a table. What tells cells apart is at its end."""
        return label if len(label) <= LONGEST_NAME else f"…{label[1 - LONGEST_NAME :]}"

    def sharpe_text(self, value: float | None) -> str:
        """An annual Sharpe ratio, with the digits that tell the cells apart."""
        return DASH if value is None else number(value, self.digits)

    def metric_texts(self, metrics: pd.Series) -> list[str]:
        """The `LEADER_METRICS` of one row of a metrics table, as a reader sees them."""
        sharpe, *rest = LEADER_METRICS
        return [self.sharpe_text(metrics[sharpe]), *(METRICS[k].format(metrics[k]) for k in rest)]


def value_text(value: Any) -> str:
    """A value of the grid as it was typed."""
    if pd.isna(value):
        return DASH
    return value if isinstance(value, str) else f"{value:.15g}"
