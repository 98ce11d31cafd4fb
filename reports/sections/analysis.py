"""A study, checked and measured once for all the sections of its report."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import pandas as pd

from reports.document import palette
from reports.document.blocks import TableCell
from reports.errors import ReportError
from reports.formats import short_names
from reports.measures import bootstrap, validation
from reports.measures.metrics import metrics_table
from reports.measures.periods import period_name
from reports.study import StudyData

MOST_DRAWN = 12
EVENT_COLUMNS = ["date", "strategy", "kind", "asset", "detail"]


class Analysis:
    """`returns` and `metrics` hold the strategies, and then a benchmark that is not one of them."""

    def __init__(self, source: StudyData | pd.DataFrame | pd.Series) -> None:
        self.study = study = source if isinstance(source, StudyData) else StudyData(source)
        self.returns = validation.returns_table(study.returns)
        if self.returns.isna().all(axis=None):
            raise ReportError("Every return is missing, so there is nothing to report.")
        self.strategies = list(self.returns.columns)
        self.dated = isinstance(self.returns.index, pd.DatetimeIndex)
        self.year_assumed = not self.dated and study.periods_per_year is None
        given = 252 if self.year_assumed else study.periods_per_year
        self.year = validation.year_length(self.returns.index, given)
        self.period = period_name(self.year)
        self.rates = validation.risk_free_rates(study.risk_free, self.returns.index)
        self.metrics = self._measured(
            self.returns,
            gross_returns=study.gross_returns,
            traded=study.traded,
            weights=study.weights,
            benchmark=study.benchmark,
        )
        self.benchmark = self._joined_benchmark()
        self.names = short_names(self.returns.columns)
        self.drawn = self._drawn()
        self.styles = palette.styles(self.drawn, self.benchmark)

    @property
    def has_costs(self) -> bool:
        """Whether any strategy's net returns differ from its gross ones."""
        return bool(((self.metrics["gross_mean"] - self.metrics["mean"]).abs() > 1e-15).any())

    @cached_property
    def events(self) -> pd.DataFrame:
        """The study's events, with every one of `EVENT_COLUMNS` and text in all but the date."""
        events = pd.DataFrame() if self.study.events is None else self.study.events
        absent = [name for name in ("date", "strategy", "kind") if name not in events.columns]
        if len(events) and absent:
            raise ReportError(f"The events have no column {absent[0]!r}. Add it.")
        events = events.reindex(columns=EVENT_COLUMNS)
        texts = {
            name: events[name].astype(object).fillna("").map(str) for name in EVENT_COLUMNS[1:]
        }
        dates = pd.to_datetime(events["date"]) if self.dated else events["date"]
        return events.assign(date=dates, **texts)

    @cached_property
    def sharpe_intervals(self) -> dict[str, bootstrap.Estimate]:
        """The annual Sharpe ratio of each drawn strategy, with its 95% interval."""
        return {label: self._interval(bootstrap.sharpe_interval, label) for label in self.drawn}

    @cached_property
    def difference_intervals(self) -> dict[str, bootstrap.Estimate]:
        """Each Sharpe ratio less the benchmark's; empty without a benchmark."""
        if self.benchmark is None:
            return {}
        return {
            label: self._interval(bootstrap.sharpe_difference_interval, label, self.benchmark)
            for label in self.drawn
            if label != self.benchmark
        }

    def drawn_returns(self) -> tuple[pd.DataFrame, dict[str, palette.Style]]:
        """What the comparing charts show, under the names that a reader sees."""
        styles = {self.names[label]: self.styles[label] for label in self.drawn}
        return self.returns[self.drawn].rename(columns=self.names), styles

    def weights(self, label: str) -> pd.DataFrame:
        """The weights up to the strategy's last return; empty if the study has none."""
        keys = validation.by_label(self.study.weights, self.returns.columns, "weights")
        if label not in keys:
            return pd.DataFrame()
        weights = validation.float_table(self.study.weights[keys[label]], f"weights of {label!r}")
        if isinstance(weights.index, pd.DatetimeIndex) != self.dated:
            raise ReportError(f"The weights of {label!r} need the same index as the returns.")
        return weights.dropna(how="all").loc[: self.returns[label].last_valid_index()]

    def diagnostics(self) -> dict[str, pd.DataFrame]:
        """Those of the drawn strategies that have any."""
        keys = validation.by_label(self.study.diagnostics, self.returns.columns, "diagnostics")
        tables = {
            label: self.study.diagnostics[keys[label]] for label in self.drawn if label in keys
        }
        return {label: table for label, table in tables.items() if len(table)}

    def name_cell(self, label: str) -> TableCell:
        """A strategy's short name, with the key of its line in the charts."""
        return TableCell(self.names[label], key=self.styles.get(label, palette.BLANK))

    def _interval(self, estimator: Callable[..., Any], *labels: str) -> bootstrap.Estimate:
        """The estimate from the excess returns of these labels, as an annual figure."""
        excess = [self.returns[label].to_numpy() - self.rates for label in labels]
        value, low, high = (part * math.sqrt(self.year) for part in estimator(*excess))
        return value, low, high

    def _measured(self, returns: pd.DataFrame, **more: Any) -> pd.DataFrame:
        year = None if math.isnan(self.year) else self.year
        return metrics_table(returns, periods_per_year=year, risk_free=self.study.risk_free, **more)

    def _joined_benchmark(self) -> str | None:
        """The benchmark's label, after adding it to the returns and metrics if it is new."""
        if self.study.benchmark is None:
            return None
        series = validation.benchmark_returns(self.study.benchmark, self.returns)
        label = str(series.name)
        if label in self.returns.columns and series.equals(self.returns[label]):
            return label
        while label in self.returns.columns:
            label += " (benchmark)"
        added = series.to_frame(label)
        self.returns = pd.concat([self.returns, added], axis=1)
        self.metrics = pd.concat([self.metrics, self._measured(added, benchmark=label)])
        return label

    def _drawn(self) -> list[str]:
        """The benchmark and as many strategies as colours can tell apart, by Sharpe ratio."""
        others = self.metrics["sharpe"].drop(index=[self.benchmark], errors="ignore")
        best = others.sort_values(ascending=False, kind="stable").index[:MOST_DRAWN]
        return [label for label in self.returns.columns if label in best or label == self.benchmark]
