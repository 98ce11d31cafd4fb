"""From a DataFrame or a Dataset to the assets, cash and the benchmark on the rows of a run."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.market.tables import TABLES
from backtest.settings import Settings
from data_loaders import Dataset
from data_loaders.assembly import preparation, reference_series
from data_loaders.assembly.calendars import check_frequencies
from data_loaders.assembly.preparation import Bounds, Prepared
from data_loaders.assembly.quality import doubts_on_units
from data_loaders.assembly.reference_series import Reference, french_factors, has_totals, is_market
from data_loaders.common.frames import (
    check_returns,
    float_frame,
    notes_on_numbered_columns,
    one_column,
)
from data_loaders.common.names import find
from data_loaders.common.notices import Notice, Notices, caution, note
from data_loaders.common.words import capital, day, plural, suggest
from data_loaders.dataset import SOURCE
from data_loaders.history import History
from data_loaders.options import ReadOptions, is_named_dataset, is_own_source


@dataclasses.dataclass
class GivenReturns:
    """The caller's data, and the options that say which of its columns are not assets."""

    data: Any  # a DataFrame, a Series or a Dataset
    settings: Settings
    labels: Collection[str]  # of the strategies; a benchmark among them is no column
    series: Mapping[str, Any]  # the risk-free rate and the benchmark, if given apart from the data
    options: ReadOptions
    notices: Notices

    def __post_init__(self) -> None:
        self._dataset: Dataset | None = None
        self._loaded: History | None = None
        returns = self.data
        if isinstance(self.data, Dataset):
            self._dataset, self._loaded, returns = self.data, self.data.history, self.data.returns
        self.simulated = bool(self._dataset and self._dataset.simulated)
        self.is_generated = self.simulated and is_named_dataset(self.data.name)
        self._frame = float_frame(returns, "The returns")
        self.notices.add(*notes_on_numbered_columns(returns))
        self._taken: set[str] = set()  # the columns that are not assets

    def prepared(self) -> Prepared:
        """Treat the data as `data_loaders.load` treats a file, but keep every column."""
        risk_free, is_checked = self._risk_free()
        benchmark = self._benchmark()
        history = self._assets()
        history = dataclasses.replace(history, excess=self._excess(history, benchmark))
        bounds = Bounds(self.settings.start, self.settings.end)
        prepared = preparation.prepare(
            history,
            self.options,
            bounds,
            self.notices,
            name="The table",
            risk_free=risk_free,
            benchmark=benchmark,
        )
        if self._loaded is None:  # release 1.0 ran such a table, so it is not refused here
            self.notices.add(*check_frequencies(prepared.history, refuse=False))
        if self._dataset is None:
            self.notices.add(*doubts_on_units(prepared.history.returns))
        if risk_free and prepared.risk_free is not None and not (is_checked or self.simulated):
            doubts = reference_series.doubts_on_risk_free(prepared.risk_free, risk_free.from_prices)
            self.notices.add(*doubts)
        return prepared

    def _assets(self) -> History:
        kept = np.array([name not in self._taken for name in self._frame.columns.tolist()])
        frame = self._frame
        if self._taken:
            frame = frame.take(np.flatnonzero(kept), axis=1)
        if frame.empty:
            raise BacktestError(
                "No asset is left beside the risk-free rate and the benchmark. --hold-benchmark "
                "keeps the benchmark as an asset."
            )
        check_returns(frame, "The returns", simulated=self.simulated)
        loaded = self._loaded
        if loaded and _has_the_same_cells(loaded.returns, self._frame):
            history = dataclasses.replace(loaded, returns=self._frame)
            if self._taken:
                history = preparation.without_blank_rows(history.of_assets(kept), self.notices)
            return preparation.ended_at_total_losses(history)
        history = preparation.whole_history(frame, self.notices, frequency=self.options.frequency)
        if loaded is None:
            return history
        # The caller has edited the Dataset's returns. What is known by name still holds.
        from_prices = frame.columns.isin(loaded.returns.columns[loaded.from_prices])
        return dataclasses.replace(
            history,
            from_prices=from_prices,
            prices=loaded.prices,
            excess=loaded.excess,
            adjusted=loaded.adjusted,
            closes=loaded.closes,
        )

    def _risk_free(self) -> tuple[Reference | None, bool]:
        """The series, and whether it needs no check for being annual yields."""
        asked, is_yield = self.settings.risk_free, self.settings.risk_free_kind == "yield"
        series, from_prices = self.series.get("risk_free"), False
        in_decimals = False
        if series is None and self._dataset and (isinstance(asked, str) or not asked):
            series = _if_asked_for(self._dataset.risk_free, asked)
            loaded = self._loaded
            if series is not None and loaded and (loaded.cash_from_yields or not is_yield):
                return Reference(self._returns_of(series, "risk_free")), True
        if series is None and is_own_source(asked) and asked not in self._frame:
            from data_loaders.sources.dispatch import read_risk_free  # loads the readers of files

            panel = read_risk_free(str(asked))
            series, in_decimals = panel.values.iloc[:, 0], panel.marked_percent
            if is_yield and panel.from_french:
                raise BacktestError(
                    f"{asked} has each row's return, not a yield. Leave --risk-free-kind out."
                )
        if series is None and isinstance(asked, str):
            series, from_prices = self._column(asked, "risk-free column", ())
            self._taken.add(str(series.name))
        if is_yield and (from_prices or (series is None and not asked)):
            raise BacktestError(
                "risk_free_kind='yield' (--risk-free-kind) needs the yields: name their column "
                "with --risk-free, give a Series, or give both options to data_loaders.load."
            )
        if series is None:
            return None, True
        if is_yield:
            own = float_frame(one_column(series, "risk-free"), "The risk-free yields").iloc[:, 0]
            return reference_series.yields(own, self.notices, in_decimals=in_decimals), True
        return Reference(self._returns_of(series, "risk_free"), from_prices), False

    def _benchmark(self) -> Reference | None:
        asked, hold = self.settings.benchmark, self.settings.hold_benchmark
        series, from_prices = self.series.get("benchmark"), False
        if asked in self.labels and asked in self._frame.columns:
            raise BacktestError(
                f"The benchmark {asked!r} is both a strategy and a column of the data. "
                "Give the strategy another label."
            )
        if series is None and self._dataset and asked not in self.labels:
            series = _if_asked_for(self._dataset.benchmark, asked)
        if series is None and asked and asked not in self.labels:
            series, from_prices = self._column(asked, "benchmark", self.labels)
            if not hold:
                self._taken.add(str(series.name))
        if hold and (series is None or str(series.name) not in {*self._frame} - self._taken):
            raise BacktestError(
                "hold_benchmark (--hold-benchmark) keeps the benchmark's column among the assets, "
                "and there is no such column. Name one with --benchmark; if data_loaders.load took "
                "it out, give that hold_benchmark=True too."
            )
        if series is None:
            return None
        return Reference(self._returns_of(series, "benchmark"), from_prices)

    def _returns_of(self, series: pd.Series, option: str) -> pd.Series:
        what = capital(TABLES[option].what)
        frame = float_frame(one_column(series, option.replace("_", "-")), what)
        check_returns(frame, what, simulated=self.simulated)
        return frame.iloc[:, 0].copy()  # so that the caller's later edits do not reach it

    def _column(self, name: str, role: str, labels: Collection[str]) -> tuple[pd.Series, bool]:
        """A column by its name, and whether it was given as prices."""
        names, loaded = self._frame.columns.tolist(), self._loaded
        found = find(name, names)
        if found is None:
            nor = " nor a strategy's label" if labels else ""
            hint = suggest(name, [*labels, *names])
            raise BacktestError(f"The {role} {name!r} is not a column of the data{nor}. {hint}")
        from_prices = loaded is not None and found in loaded.returns.columns[loaded.from_prices]
        return self._frame[found], from_prices

    def _excess(self, history: History, benchmark: Reference | None) -> frozenset[str] | None:
        """The series to which the risk-free return is still to be added."""
        said, columns = self.options.excess, self._frame.columns.tolist()
        if said is False:
            return frozenset()
        names = history.excess
        if names is None and not said and self._dataset is None and has_totals(self.data):
            names = frozenset()
        elif names is None and said:
            names = frozenset(columns)
        elif names is None:
            names = french_factors(columns) or None
        elif said and not names >= set(history.returns.columns):
            raise BacktestError(
                "Whether these data are excess returns was settled when they were loaded. Give "
                "excess=True to data_loaders.load instead."
            )
        if benchmark and self.series.get("benchmark") is not None:
            name = str(benchmark.series.name)
            if is_market(name) and not has_totals(self.series["benchmark"]):
                return (names or frozenset()) | {name}
        return names


def cash_returns(
    series: pd.Series | None, settings: Settings, rows_a_year: float, dates: pd.Index, first: int
) -> np.ndarray:
    """The return of cash on each row. A series must cover the rows from `first` on."""
    if series is None:
        return np.full(len(dates), (1 + float(settings.risk_free)) ** (1 / rows_a_year) - 1)
    rates = series.to_numpy(copy=True)
    missing = dates[first:][np.isnan(rates[first:])]
    if len(missing):
        raise BacktestError(
            f"The risk-free series has no value on {day(missing[0])} "
            f"({plural(len(missing), 'row')} in all). Fill them in, give a fixed rate, or leave "
            "those dates out with --start or --end."
        )
    return rates


def doubts_on_excess(prepared: Prepared, cash: np.ndarray) -> Iterator[Notice]:
    """Cautions where French's market factor would be taken for a fund."""
    lacking, benchmark = prepared.history.excess, prepared.benchmark
    assets = prepared.history.returns.columns.tolist()
    if lacking is None and cash.any():
        names = assets if benchmark is None else [*assets, str(benchmark.name)]
        for name in filter(is_market, names):
            yield caution(
                f"{name} is used as given. If it is French's excess return, the risk-free rate is "
                "taken off twice: add --excess if all the series are such, or else add the "
                "risk-free return to this one and rename it."
            )
    if not lacking or benchmark is None or cash.any():
        return
    if benchmark.name in lacking and lacking.isdisjoint(assets):
        yield caution(
            f"The benchmark {benchmark.name} is an excess return, and there is no risk-free rate "
            "to add to it. Give one with --risk-free."
        )


def check_benchmark(benchmark: pd.Series, first: int, notices: Notices) -> None:
    """Refuse a benchmark that misses all the rows from `first` on, and say if it misses some."""
    used = benchmark.iloc[first:]
    missing = used.index[used.isna()]
    if not len(missing):
        return
    subject = f"The benchmark {benchmark.name!r} has no value"
    span = f"from {day(missing[0])} to {day(missing[-1])}"
    if len(missing) == len(used):
        raise BacktestError(f"{subject} {span}. Give it the dates of the returns.")
    text = (
        f"{subject} on {plural(len(missing), 'row')} {span}, which comparisons with it leave out. "
        "Fill them in, or leave those dates out with --start or --end."
    )
    notices.add(caution(text) if len(missing) > 0.05 * len(used) else note(text))


def _if_asked_for(series: pd.Series | None, option: Any) -> pd.Series | None:
    """A Dataset's own series is used unless the option names another column, or another source."""
    if series is not None and is_own_source(option):
        return series if series.attrs.get(SOURCE) == option else None
    if series is not None and option and not find(option, [str(series.name)]):
        return None
    return series


def _has_the_same_cells(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two tables have the same dates, assets and blanks."""
    same_labels = one.index.equals(other.index) and one.columns.equals(other.columns)
    return same_labels and np.array_equal(np.isnan(one.to_numpy()), np.isnan(other.to_numpy()))
