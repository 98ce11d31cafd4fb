"""Whether the risk-free rate and the benchmark can serve for the rows that a run holds."""

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.settings import Settings
from data_loaders.assembly.excess import is_market
from data_loaders.assembly.preparation import Prepared
from data_loaders.assembly.reference_series import check_benchmark_dates
from data_loaders.common.notices import Caution
from data_loaders.common.words import day, plural


def cash_returns(
    series: pd.Series | None, settings: Settings, rows_a_year: float, dates: pd.Index, first: int
) -> np.ndarray:
    """The return of cash on each row. A series must cover the rows from `first` on."""
    if series is None:
        return np.full(len(dates), (1 + float(settings.risk_free)) ** (1 / rows_a_year) - 1)
    rates = series.to_numpy(copy=True)
    if (is_missing := np.isnan(rates[first:])).any():
        missing = dates[first:][is_missing]
        raise BacktestError(
            f"The risk-free series has no value on {day(missing[0])} "
            f"({plural(len(missing), 'row')} in all). Fill them in, give a fixed rate, or leave "
            "those dates out with --start or --end."
        )
    return rates


def doubts_on_excess(prepared: Prepared, cash: np.ndarray) -> list[str]:
    """Cautions where French's market factor would be taken for a fund."""
    history, benchmark = prepared.history, prepared.benchmark
    assets = history.returns.columns
    if history.excess is None and cash.any():
        names = [*assets.tolist(), *([] if benchmark is None else [str(benchmark.name)])]
        return [
            Caution(
                f"{name} is used as given. If it is French's excess return, the risk-free rate is "
                "taken off twice: add --excess if all the series are such, or else add the "
                "risk-free return to this one and rename it."
            )
            for name in dict.fromkeys(filter(is_market, names))
        ]
    lacking = history.excess or frozenset()
    if benchmark is None or benchmark.name not in lacking or cash.any() or lacking & {*assets}:
        return []
    caution = (
        f"The benchmark {benchmark.name} is an excess return, and there is no risk-free rate to "
        "add to it. Give one with --risk-free."
    )
    return [Caution(caution)]


def check_benchmark(benchmark: pd.Series, returns: pd.DataFrame, first: int) -> list[str]:
    """Refuse a benchmark that misses all the rows from `first` on, and note lesser faults."""
    used = benchmark.iloc[first:]
    missing = used.index[used.isna()]
    if len(used) and len(missing) == len(used):
        raise BacktestError(
            f"The benchmark {benchmark.name!r} has no value from {day(missing[0])} to "
            f"{day(missing[-1])}. Give it the dates of the returns."
        )
    notes: list[str] = [*check_benchmark_dates(benchmark, returns)]
    if len(missing):
        note = (
            f"The benchmark {benchmark.name!r} has no value on {plural(len(missing), 'row')} from "
            f"{day(missing[0])} to {day(missing[-1])}, which comparisons with it leave out. Fill "
            "them in, or leave those dates out with --start or --end."
        )
        notes.append(Caution(note) if len(missing) > 0.05 * len(used) else note)
    return notes
