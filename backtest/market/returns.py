"""From a DataFrame or a Dataset to the assets, cash and the benchmark on the rows of a run."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.settings import Settings
from data_loaders import Dataset
from data_loaders.assembly import excess, preparation, reference_series
from data_loaders.assembly.calendars import check_frequencies
from data_loaders.assembly.preparation import Bounds, Prepared
from data_loaders.assembly.quality import doubts_on_units
from data_loaders.assembly.reference_series import Reference
from data_loaders.catalog import is_named_dataset
from data_loaders.common.frames import (
    check_returns,
    float_frame,
    warn_of_numbered_columns,
)
from data_loaders.common.words import suggest
from data_loaders.history import History
from data_loaders.options import ReadOptions


@dataclasses.dataclass
class GivenReturns:
    """The caller's data, and the options that say which of its columns are not assets."""

    data: Any  # a DataFrame, a Series or a Dataset
    settings: Settings
    labels: Collection[str]  # of the strategies; a benchmark among them is no column
    series: Mapping[str, Any]  # the risk-free rate and the benchmark, if given apart from the data
    options: ReadOptions
    notes: list[str]

    def __post_init__(self) -> None:
        self._dataset = self.data if isinstance(self.data, Dataset) else None
        returns = self._dataset.returns if self._dataset else self.data
        self.simulated = bool(self._dataset and self._dataset.simulated)
        self.is_generated = self.simulated and is_named_dataset(self.data.name)
        self._frame = float_frame(returns, "The returns")
        warn_of_numbered_columns(returns)
        self._loaded = self._dataset.history if self._dataset else None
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
            self.notes,
            name="The table",
            risk_free=risk_free,
            benchmark=benchmark,
        )
        if self._loaded is None:  # release 1.0 ran such a table, so it is not refused here
            self.notes += check_frequencies(prepared.history, refuse=False)
        if self._dataset is None:
            self.notes += doubts_on_units(prepared.history.returns)
        if risk_free and prepared.risk_free is not None and not (is_checked or self.simulated):
            from_prices = risk_free.from_prices
            self.notes += reference_series.check_risk_free(prepared.risk_free, from_prices)
        return prepared

    def _assets(self) -> History:
        frame, kept = self._frame, None
        if self._taken:
            kept = np.array([name not in self._taken for name in frame.columns.tolist()])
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
            if kept is not None:
                history = preparation.without_blank_rows(history.of_assets(kept), self.notes)
            return preparation.ended_at_total_losses(history)
        history = preparation.whole_history(frame, self.notes, frequency=self.options.frequency)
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
        )

    def _risk_free(self) -> tuple[Reference | None, bool]:
        """The series, and whether it needs no check for being annual yields."""
        asked, is_yield = self.settings.risk_free, self.settings.risk_free_kind == "yield"
        series, from_prices = self.series.get("risk_free"), False
        if series is None and self._dataset and (isinstance(asked, str) or not asked):
            series = _if_asked_for(self._dataset.risk_free, asked)
            loaded = self._loaded
            if series is not None and loaded and (loaded.cash_from_yields or not is_yield):
                return Reference(_one_column(series, "The risk-free returns", "risk-free")), True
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
            own = _one_column(series, "The risk-free yields", "risk-free", are_returns=False)
            return reference_series.yields(own, self.notes), True
        own = _one_column(series, "The risk-free returns", "risk-free", self.simulated)
        return Reference(own, from_prices), False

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
            self._taken |= set() if hold else {str(series.name)}
        if hold and (series is None or str(series.name) not in {*self._frame} - self._taken):
            raise BacktestError(
                "hold_benchmark (--hold-benchmark) keeps the benchmark's column among the assets, "
                "and there is no such column. Name one with --benchmark; if data_loaders.load took "
                "it out, give that hold_benchmark=True too."
            )
        if series is None:
            return None
        own = _one_column(series, "The benchmark's returns", "benchmark", self.simulated)
        return Reference(own, from_prices)

    def _column(self, name: str, role: str, labels: Collection[str]) -> tuple[pd.Series, bool]:
        """A column by its name in any letter case, and whether it was given as prices."""
        names, loaded = self._frame.columns.tolist(), self._loaded
        found = [name] if name in names else [n for n in names if n.casefold() == name.casefold()]
        if len(found) != 1:
            nor = " nor a strategy's label" if labels else ""
            hint = suggest(name, [*labels, *names])
            raise BacktestError(f"The {role} {name!r} is not a column of the data{nor}. {hint}")
        from_prices = loaded is not None and found[0] in loaded.returns.columns[loaded.from_prices]
        return self._frame[found[0]], from_prices

    def _excess(self, history: History, benchmark: Reference | None) -> frozenset[str] | None:
        """The series to which the risk-free return is still to be added."""
        said, columns = self.options.excess, self._frame.columns.tolist()
        if said is False:
            return frozenset()
        names = history.excess
        if names is None and not said and self._dataset is None and excess.has_totals(self.data):
            names = frozenset()
        elif names is None:
            names = frozenset(columns) if said else excess.french_factors(columns) or None
        elif said and not names >= set(history.returns.columns):
            raise BacktestError(
                "Whether these data are excess returns was settled when they were loaded. Give "
                "excess=True to data_loaders.load instead."
            )
        if benchmark and self.series.get("benchmark") is not None:
            name = str(benchmark.series.name)
            if excess.is_market(name) and not excess.has_totals(self.series["benchmark"]):
                return (names or frozenset()) | {name}
        return names


def _if_asked_for(series: pd.Series | None, option: Any) -> pd.Series | None:
    """A Dataset's own series is used unless the option names another column."""
    if series is None or not option:
        return series
    return series if str(series.name).casefold() == option.casefold() else None


def _one_column(
    series: pd.Series, what: str, unnamed: str, simulated: bool = False, *, are_returns: bool = True
) -> pd.Series:
    name = unnamed if series.name is None else str(series.name)
    index, values = series.index, series.to_numpy()
    is_plain = values.dtype == float and isinstance(index, pd.DatetimeIndex) and index.tz is None
    is_sorted = is_plain and index.is_monotonic_increasing and index.is_unique
    if is_sorted and 0 < np.fmax.reduce(np.abs(values), initial=0) < 0.5:
        return pd.Series(values, index, name=name, copy=True)  # there is nothing to mend or doubt
    frame = float_frame(series.rename(name), what)
    if are_returns:
        check_returns(frame, what, simulated=simulated)
    return frame.iloc[:, 0].copy()


def _has_the_same_cells(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two tables have the same dates, assets and blanks."""
    same_labels = one.index.equals(other.index) and one.columns.equals(other.columns)
    return same_labels and np.array_equal(np.isnan(one.to_numpy()), np.isnan(other.to_numpy()))
