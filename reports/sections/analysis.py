"""A study, checked and measured once for all the sections of its report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.common.words import suggest
from reports.document import palette
from reports.document.blocks import TableCell
from reports.errors import ReportError
from reports.formats import as_shown, short_names
from reports.measures import bootstrap, validation
from reports.measures.contributions import Contributions, contributions
from reports.measures.formulas import Sample
from reports.measures.metrics import (
    METRICS,
    OF_WEIGHTS,
    USUAL_BETA,
    Metric,
    measure,
    sample_of,
    shortfall_metric,
)
from reports.measures.periods import period_name
from reports.study import RunStudy, StudyData

MOST_DRAWN = 12
LONGEST_FOR_PATHS = 25_000  # rows, past which a report tests only the metrics of means
EVENT_COLUMNS = ["date", "strategy", "kind", "asset", "detail"]
COMPARED = (  # the metrics whose differences a report tests
    *("cagr", "annual_volatility", "annual_sharpe"),
    *("cvar_95", "shortfall_risk", "annual_turnover"),
)


class Analysis:
    """`returns` and `metrics` hold the strategies, and then a benchmark that is not one of them.

    `drawn` are the labels in the charts, and `profiled` the strategies among them. An analysis
    `for_figures` also gets the charts, and the years in them, that a page has no use or room for.
    `stamps` are the rows as the study has them; all tables here have them as a reader sees them.
    """

    def __init__(
        self, source: StudyData | pd.DataFrame | pd.Series, *, for_figures: bool = False
    ) -> None:
        self.for_figures = for_figures
        study = source if isinstance(source, StudyData) else StudyData(source)
        self.study = study
        self.returns, self.doubts = validation.checked_returns(study)
        if self.returns.isna().all(axis=None):
            raise ReportError("Every return is missing, so there is nothing to report.")
        self.strategies = list(self.returns.columns)
        self.dated = isinstance(self.returns.index, pd.DatetimeIndex)
        self.year_assumed = not self.dated and study.periods_per_year is None
        given = 252 if self.year_assumed else study.periods_per_year
        self.year = validation.year_length(self.returns.index, given)
        self.period = period_name(self.year)
        self.rates = validation.risk_free_rates(study.risk_free, self.returns.index)
        self._checked = replace(study, returns=self.returns, periods_per_year=given)
        self.metrics = measure(self._checked)
        self.stamps = self.returns.index
        self.benchmark = self._joined_benchmark()
        self.returns = self.returns.set_axis(as_shown(self.stamps))
        self.names = short_names(self.returns.columns)
        self.drawn = self._drawn()
        self.styles = palette.styles(self.drawn, self.benchmark)
        self.profiled = [label for label in self.drawn if label in self.strategies]
        self.weights = lru_cache(MOST_DRAWN + 1)(self._weights)
        self.exposure = lru_cache(MOST_DRAWN + 1)(self._exposure)
        self.sample = lru_cache(1)(self._sample)

    @property
    def has_costs(self) -> bool:
        """Whether any strategy's net returns differ from its gross ones."""
        return bool(((self.metrics["gross_mean"] - self.metrics["mean"]).abs() > 1e-15).any())

    @property
    def basis(self) -> str:
        """The words with which a note says that its figures are net, if that needs saying."""
        return "Net of costs." if self.has_costs else ""

    @cached_property
    def events(self) -> pd.DataFrame:
        """The study's events, with every one of `EVENT_COLUMNS` and text in all but the date."""
        events = pd.DataFrame() if self.study.events is None else self.study.events
        absent = [name for name in ("date", "strategy", "kind") if name not in events.columns]
        if len(events) and absent:
            raise ReportError(f"The events have no column {absent[0]!r}. Add it.")
        events = events.reindex(columns=EVENT_COLUMNS).reset_index(drop=True)
        for name in EVENT_COLUMNS[1:]:
            events[name] = events[name].astype(object).fillna("").map(str)
        if self.dated:
            events["date"] = self._as_shown(pd.DatetimeIndex(pd.to_datetime(events["date"])))
        return events

    @cached_property
    def beta(self) -> float:
        """The beta of the report's shortfall risk: the strategies' own, if they share one."""
        tables = map(self.diagnostics_of, self.profiled)
        named = [table.reindex(columns=["loss", "loss_parameter"]).dropna() for table in tables]
        losses = {loss for table in named for loss in table.itertuples(index=False, name=None)}
        if len(losses) == 1:
            kind, beta = losses.pop()
            if kind == "exp" and isinstance(beta, float | int) and 0 < beta < math.inf:
                return beta
        return USUAL_BETA

    def metric(self, key: str) -> Metric:
        """An entry of `METRICS`, with shortfall risk at the report's `beta`."""
        return shortfall_metric(self.beta) if key == "shortfall_risk" else METRICS[key]

    @property
    def rival(self) -> str:
        """What the strategies are compared with: the benchmark, or else the first of them."""
        return self.strategies[0] if self.benchmark is None else self.benchmark

    @cached_property
    def sharpe_intervals(self) -> pd.DataFrame:
        """The annual Sharpe ratio of each drawn strategy, with its 95% interval."""
        sharpe = {"annual_sharpe": METRICS["annual_sharpe"]}
        return self._intervals(sharpe, dict.fromkeys(self.drawn)).droplevel("metric")

    @cached_property
    def rivals(self) -> dict[str, str]:
        """The label that the report tests each strategy against, for as many as charts show."""
        if isinstance(self.study, RunStudy) and self.study.rivals:
            return {
                label: self.study.rivals[label] for label in list(self.study.rivals)[:MOST_DRAWN]
            }
        return {label: self.rival for label in self.drawn if label != self.rival}

    @cached_property
    def main_differences(self) -> pd.DataFrame:
        """The `COMPARED` metrics of the strategies in `rivals`, less those of their rivals."""
        metrics = {key: self.metric(key) for key in COMPARED}
        if len(self.returns) > LONGEST_FOR_PATHS:
            metrics = {key: metric for key, metric in metrics.items() if not metric.by_path}
        return self._intervals(metrics, self.rivals)

    def differences(self, against: str | None, keys: Sequence[str]) -> pd.DataFrame:
        """Any metrics of all the other strategies, less those of one or of the benchmark."""
        labels = list(self.returns.columns)
        rival = self.rival if against is None else against
        if rival not in labels:
            hint = suggest(rival, labels, "labels")
            raise ReportError(f"No strategy is labelled {rival!r}. {hint}")
        for key in keys:
            if key not in METRICS:
                raise ReportError(f"Unknown metric {key!r}. {suggest(key, METRICS, 'metrics')}")
        others = [label for label in self.strategies if label != rival]
        if not others:
            raise ReportError(f"{rival!r} has no rival. Add a second strategy, or a benchmark.")
        return self._intervals({key: METRICS[key] for key in keys}, dict.fromkeys(others, rival))

    def drawn_returns(self) -> tuple[pd.DataFrame, dict[str, palette.Style]]:
        """What the comparing charts show, under the names that a reader sees."""
        styles = {self.names[label]: self.styles[label] for label in self.drawn}
        return self.returns[self.drawn].rename(columns=self.names), styles

    @cached_property
    def gross_returns(self) -> pd.DataFrame:
        """The strategies' returns before costs, which are the net ones if the study has none."""
        gross = self._checked.returns
        if self.study.gross_returns is not None:
            gross = validation.like(self.study.gross_returns, gross, "gross_returns")
        return gross.set_axis(self.returns.index)

    def diagnostics_of(self, label: str) -> pd.DataFrame:
        """What the strategy reported at each decision; empty if the study has none."""
        table = self._entry("diagnostics", label)
        return pd.DataFrame() if table is None else table.set_axis(self._as_shown(table.index))

    def table_of(self, kind: str, label: str) -> pd.DataFrame:
        """One of the tables that a run keeps for a strategy; empty if the study has none."""
        if not isinstance(self.study, RunStudy):
            return pd.DataFrame()
        table = self.study.tables.get(kind, {}).get(label, pd.DataFrame())
        return table.set_axis(self._as_shown(table.index))

    def groups(self, label: str) -> dict[str, list[str]]:
        """The assets of each of the strategy's groups; empty without groups or weights."""
        groups = self._entry("groups", label)
        if groups is None or self.weights(label).empty:
            return {}
        return validation.group_members(groups, label)

    def costs(self, label: str) -> pd.DataFrame:
        """What each kind of cost took on each row with a return; one column if none is named."""
        net = self.returns[label].dropna()
        given = self._entry("costs", label)
        if given is None:
            return (self.gross_returns[label].dropna() - net).to_frame("costs")
        return self._on_rows(given, f"costs of {label!r}").reindex(net.index).fillna(0.0)

    def was_free_of(self, kind: str, label: str) -> bool:
        """Whether the study states the strategy's costs, and this kind is not among them."""
        given = self._entry("costs", label)
        if given is None:
            return self.study.cost_bps is not None
        return kind not in given.columns

    def contributions(self, label: str) -> Contributions | None:
        """The parts of the strategy's total return; None without weights or asset returns."""
        net, weights = self.returns[label].dropna(), self.weights(label)
        if self.study.asset_returns is None or weights.empty or net.empty:
            return None
        held = weights.columns[(weights.abs() > 0).any()]
        absent = held.difference(self._asset_returns.columns)
        if len(absent):
            raise ReportError(
                f"`asset_returns` has no column {absent[0]!r}, which {label!r} holds. Add it."
            )
        earned = self._asset_returns.reindex(index=net.index, columns=weights.columns).to_numpy()
        rates = self.rates[self.returns[label].notna()]
        return contributions(net, weights.reindex(net.index), earned, rates, self.costs(label))

    def measured(self, returns: pd.DataFrame, benchmark: str | None = None) -> pd.DataFrame:
        """The metrics of returns on any of the study's rows."""
        year = None if math.isnan(self.year) else self.year
        rates = self.study.risk_free
        if isinstance(rates, pd.Series):
            rates = pd.Series(self.rates, self.returns.index).loc[returns.index]
        study = StudyData(returns, periods_per_year=year, risk_free=rates, benchmark=benchmark)
        return measure(study)

    def name_cell(self, label: str) -> TableCell:
        """A strategy's short name, with the key of its line in the charts."""
        return TableCell(self.names[label], key=self.styles.get(label, palette.BLANK))

    def _intervals(
        self, metrics: dict[str, Metric], rivals: Mapping[str, str | None]
    ) -> pd.DataFrame:
        sample = self.sample(with_weights=bool(set(metrics) & set(OF_WEIGHTS)))
        return bootstrap.intervals(sample, list(self.returns.columns), metrics, rivals)

    def _sample(self, *, with_weights: bool) -> Sample:
        """What a metric's formula reads, with a column for each of `returns`."""
        sample = sample_of(self._checked, with_weights=with_weights)
        if len(self.returns.columns) > len(self.strategies):
            return sample.with_market()
        return sample

    def _entry(self, field: str, label: str) -> Any:
        """What one of the study's mappings has for a label, or None."""
        entries = getattr(self.study, field)
        keys = validation.by_label(entries, self.returns.columns, field)
        return entries[keys[label]] if label in keys else None

    def _on_rows(self, data: Any, what: str) -> pd.DataFrame:
        table = validation.float_table(data, what)
        if isinstance(table.index, pd.DatetimeIndex) != self.dated:
            raise ReportError(f"The {what} need the same index as the returns.")
        return table.set_axis(self._as_shown(table.index))

    def _as_shown(self, dates: pd.Index) -> pd.Index:
        """Some of the study's rows, without their times of day if the returns are shown so."""
        if isinstance(dates, pd.DatetimeIndex) and not self.stamps.equals(self.returns.index):
            return dates.normalize()
        return dates

    @cached_property
    def _asset_returns(self) -> pd.DataFrame:
        return self._on_rows(self.study.asset_returns, "asset returns")

    def _weights(self, label: str) -> pd.DataFrame:
        """The weights up to the strategy's last return; empty if the study has none."""
        given = self._entry("weights", label)
        if given is None:
            return pd.DataFrame()
        weights = self._on_rows(given, f"weights of {label!r}")
        return weights.dropna(how="all").loc[: self.returns[label].last_valid_index()]

    def _exposure(self, label: str) -> pd.DataFrame:
        """Shares of wealth on each row that has weights. Short ones are negative."""
        weights = self.weights(label)
        held = weights.to_numpy(dtype=float)
        long, short = np.fmax(held, 0).sum(axis=1), np.fmin(held, 0).sum(axis=1)
        sides = {"Long": long, "Short": short, "Net": long + short, "Cash": 1 - long - short}
        return pd.DataFrame(sides | {"Gross": long - short}, weights.index)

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
        self.metrics = pd.concat([self.metrics, self.measured(added, benchmark=label)])
        return label

    def _drawn(self) -> list[str]:
        """The benchmark and as many strategies as colours can tell apart, by Sharpe ratio."""
        others = self.metrics["sharpe"].drop(index=[self.benchmark], errors="ignore")
        best = others.sort_values(ascending=False, kind="stable").index[:MOST_DRAWN]
        return [label for label in self.returns.columns if label in best or label == self.benchmark]
