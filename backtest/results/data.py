"""The tables and the record of a run: what saving and wording work from."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from backtest.engine.portfolio import earned_returns
from backtest.errors import BacktestError
from backtest.market.market import Market
from backtest.market.sources import Table, tables_to_keep
from backtest.results.forecasts import Forecaster, earlier_returns
from backtest.results.record import own_data
from backtest.settings import Settings
from data_loaders.common.risk_forecast import MEASURES
from data_loaders.common.words import listed, suggest
from reports.measures.metrics import HOLDING_COSTS, METRICS, measure
from reports.measures.risk_record import tests_table
from reports.measures.validation import returns_table
from reports.measures.wealth import drawdown, log_wealth
from reports.study import RunStudy

# The tables by date that each strategy has. To add one, name it here and give `Ledger` a method of
# that name. Runs, sweeps' cells, folders, comparisons and reports then all keep it. All but the
# diagnostics hold floats, and such a table without columns has no file.
ATTRIBUTES = ("weights", "diagnostics", "costs")  # of a result; only its report shows the others
STRATEGY_TABLES = (*ATTRIBUTES, "fills", "currency_gains")
# A comparison also keeps its runs' forecasts, which rest on rows that it does not have.
RISK_RECORDS = "risk_records"


class LazyTables(Mapping[str, pd.DataFrame]):
    """A table for each label, made on demand. Only the latest few stay in memory."""

    def __init__(self, labels: Iterable[str], make: Callable[[str], pd.DataFrame]) -> None:
        self._labels = dict.fromkeys(labels)
        self._make = functools.lru_cache(maxsize=16)(make)

    def __getitem__(self, label: str) -> pd.DataFrame:
        if label not in self._labels:
            raise KeyError(f"No strategy is labelled {label!r}. {suggest(label, self, 'labels')}")
        return self._make(label)

    def __contains__(self, label: object) -> bool:
        return label in self._labels

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        return f"<tables for {', '.join(map(repr, self))}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class RunData:
    """The fields of a `Result`, which describes them."""

    returns: pd.DataFrame
    gross_returns: pd.DataFrame
    traded: pd.DataFrame
    weights: Mapping[str, pd.DataFrame]
    diagnostics: Mapping[str, pd.DataFrame]
    events: pd.DataFrame
    risk_free: pd.Series
    benchmark: pd.Series | str | None
    record: dict[str, Any]
    costs: Mapping[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    factors: pd.DataFrame | None = None
    _asset_returns: pd.DataFrame | Callable[[], pd.DataFrame] | None = None
    _other_tables: Mapping[str, Mapping[str, pd.DataFrame]] = dataclasses.field(
        default_factory=dict
    )
    _metrics: pd.DataFrame | None = None
    _earlier: Callable[[], pd.DataFrame] | None = None  # the assets' returns up to the first row
    _risk_records: Mapping[str, pd.DataFrame] | None = None
    _trades: Mapping[str, pd.DataFrame] | None = None  # a comparison has those of its runs
    _data: Callable[[], pd.DataFrame] | None = None  # the input, where no file can give it again
    _listings: Callable[[], dict[str, Any]] = dict  # what else it takes to repeat from `_data`
    _tables: Mapping[str, Table | Callable[[], Table]] = dataclasses.field(default_factory=dict)
    _edited: Callable[[], list[str]] = list  # the saved files that have been changed since

    @property
    def asset_returns(self) -> pd.DataFrame | None:
        """What each asset earned on each row. None in a run of release 1.0, or if deleted."""
        if callable(self._asset_returns):
            self._asset_returns = self._asset_returns()
        return self._asset_returns

    @property
    def groups(self) -> dict[str, dict[str, list[str]]]:
        """For each label whose strategy names groups, the assets of each."""
        return self.record.get("groups", {})

    @property
    def metrics(self) -> pd.DataFrame:
        """A row of metrics for each strategy."""
        if self._metrics is None:
            self._metrics = measure(self._figures())
        if any(key not in self._metrics for key in METRICS):  # an earlier release saved them
            later = measure(dataclasses.replace(self._figures(), weights={}))
            self._metrics = self._metrics.join(
                later.drop(columns=list(self._metrics), errors="ignore")
            )
        return self._metrics

    @property
    def wealth(self) -> pd.DataFrame:
        """What 1 has grown to at the end of each row, after costs."""
        return self._through_time(np.exp(log_wealth(self.returns.to_numpy())))

    @property
    def drawdowns(self) -> pd.DataFrame:
        """Wealth over its highest value so far, less 1."""
        return self._through_time(drawdown(self.returns.to_numpy()))

    @property
    def trades(self) -> Mapping[str, pd.DataFrame]:
        """For each label, the share of wealth bought of each asset just before each row."""
        return self._trades or LazyTables(self.weights, self._trades_of)

    @property
    def risk_forecasts(self) -> Mapping[str, pd.DataFrame]:
        """For each label, the forecast risk of the weights held through each row."""
        records = self._forecast_records()
        return LazyTables(records, lambda label: records[label][list(MEASURES)])

    @property
    def risk_tests(self) -> pd.DataFrame:
        """A row for each strategy, on whether its forecasts of risk held."""
        return tests_table(self._forecast_records())

    @property
    def partial(self) -> bool:
        """Whether a strategy's failure stopped the run."""
        return self.record["status"] == "partial"

    def _by_kind(self) -> dict[str, Mapping[str, pd.DataFrame]]:
        """The `STRATEGY_TABLES`, by kind and then by label."""
        return {kind: getattr(self, kind) for kind in ATTRIBUTES} | dict(self._other_tables)

    def _forecast_records(self) -> Mapping[str, pd.DataFrame]:
        """For each label, the forecasts beside what then happened. Each is made when first read."""
        if RISK_RECORDS in self._other_tables:
            return self._other_tables[RISK_RECORDS]
        if self._risk_records is None:
            year, earlier = self.record["periods_per_year"], self._earlier or self._data
            tables = self.gross_returns, self.weights, self.risk_free
            forecaster = Forecaster(*tables, year, earlier, self.asset_returns)
            self._risk_records = LazyTables(self.returns.columns, forecaster.record)
        return self._risk_records

    def _figures(self) -> RunStudy:
        """What the metrics are measured from. The run has checked it, so it draws no doubts."""
        return RunStudy(
            returns_table(self.returns),
            periods_per_year=self.record["periods_per_year"],
            risk_free=self.risk_free,
            gross_returns=self.gross_returns,
            traded=self.traded,
            weights=self.weights,
            benchmark=self.benchmark,
            costs=self.costs if self._pays_to_hold() else {},  # a sweep's take long to read
        )

    def _pays_to_hold(self) -> bool:
        config = self.record["config"]
        varied = self.record.get("sweep", {}).get("options", {})
        rates = [varied.get(f"{kind}_bps", [config[f"{kind}_bps"]]) for kind in HOLDING_COSTS]
        return "comparison" in self.record or any(map(any, rates))

    def _through_time(self, values: np.ndarray) -> pd.DataFrame:
        table = pd.DataFrame(values, self.returns.index, self.returns.columns)
        return table.where(self.returns.notna())

    def _trades_of(self, label: str) -> pd.DataFrame:
        """The weights, less what those of the row before had drifted to. No table need be kept."""
        if "comparison" in self.record:
            raise BacktestError("A saved comparison has no trades. Compare its runs again.")
        weights, earned = self.weights[label], self.asset_returns
        if earned is None and self._data is not None:  # release 1.0 kept only its input
            earned = self._data().fillna(0.0)
        if earned is None:
            raise BacktestError(
                "The trades follow from the assets' returns, which this result lacks: release 1.0 "
                "saved it, asset_returns.csv was deleted, or its cells differ in "
                "delisting_return. Repeat it with --config, with one delisting_return."
            )
        gains = weights * earned.reindex_like(weights)
        drifted = (weights + gains).div(1 + self.gross_returns[label].loc[weights.index], axis=0)
        trades = weights - drifted.shift(fill_value=0.0)
        traded = self.traded[label].loc[weights.index]
        if not np.allclose(trades.abs().sum(axis=1), traded, rtol=1e-9, atol=1e-9):
            raise BacktestError(
                f"The weights of {label!r} and the assets' returns do not give its traded "
                "amounts, so one of those tables was changed. Repeat the run with --config."
            )
        trades.loc[traded == 0] = 0.0
        return trades


Data = TypeVar("Data", bound=RunData)


def from_series(
    kind: type[Data],
    market: Market,
    rows: slice,
    series: Mapping[str, Any],
    record: dict[str, Any],
    **fields: Any,
) -> Data:
    """Line up the strategies' series on the market's dates.

    Parameters
    ----------
    kind
        `RunData` or a subclass.
    rows
        The rows of the market that were held.
    series
        By label, objects with ``net``, ``gross`` and ``traded``. These start at the first of the
        rows, and may end early.
    record
        Its benchmark is cleared if the run has no returns for it, and its config is given the
        places of the tables that a saved run keeps.
    **fields
        ``events``, and those that the subclass adds. Any of `STRATEGY_TABLES` that is not among
        them comes from the method of that name of each object in ``series``.
    """
    dates, labels = market.dates[rows], pd.Index(list(series))

    def table(name: str) -> pd.DataFrame:
        values = np.full((len(dates), len(series)), np.nan)
        for column, booked in enumerate(series.values()):
            values[: len(booked.net), column] = getattr(booked, name)
        return pd.DataFrame(values, dates, labels.view(), copy=False)

    if market.benchmark is None:
        benchmark = record["benchmark"]
        has_returns = benchmark in series
    else:
        benchmark = market.benchmark.iloc[rows]
        has_returns = benchmark.notna().any()
    if not has_returns:
        benchmark = record["benchmark"] = None
    made = {
        name: LazyTables(series, functools.partial(_made, series, name)) for name in STRATEGY_TABLES
    }
    fields |= table_fields({name: fields.pop(name, own) for name, own in made.items()})
    settings = Settings.from_config(record["config"])
    places, tables = tables_to_keep(settings, market.given)
    record["config"] |= places
    if "data" not in record["config"]:  # no file can give the input again, so a saved run holds it
        fields["_data"] = functools.partial(own_data, market, record["config"])
        fields["_listings"] = market.listings
    return kind(
        returns=table("net"),
        gross_returns=table("gross"),
        traded=table("traded"),
        risk_free=pd.Series(market.risk_free[rows], dates, name="risk_free"),
        benchmark=benchmark,
        record=record,
        factors=None if market.factors is None else market.factors.iloc[rows],
        _asset_returns=functools.partial(_earned, market, rows, settings.delisting_return),
        _earlier=functools.partial(earlier_returns, market, rows.start, rows.start + 1),
        _tables=tables,
        **fields,
    )


def table_fields(by_kind: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, Any]:
    """The `STRATEGY_TABLES` as fields of `RunData`."""
    others = dict(by_kind)
    return {kind: others.pop(kind) for kind in ATTRIBUTES} | {"_other_tables": others}


def _made(ledgers: Mapping[str, Any], kind: str, label: str) -> pd.DataFrame:
    return getattr(ledgers[label], kind)()


def _earned(market: Market, rows: slice, delisting_return: float) -> pd.DataFrame:
    earned = earned_returns(market, delisting_return)[rows]
    return pd.DataFrame(earned, market.dates[rows], market.assets, copy=True)


def edit_cautions(result: RunData) -> list[str]:
    """Say which of a saved run's tables are no longer as it wrote them."""
    edited = result._edited()
    if not edited:
        return []
    return [
        f"Changed after the run was saved, and used as found: {listed(edited)}. The figures may "
        "not be those of the backtest; repeat it with --config."
    ]
