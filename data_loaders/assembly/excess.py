"""Which series are excess returns without saying so: French's factors.

`Mkt-RF` is the market's return less the bill rate. The others are long-short, and cost nothing to
hold, so the wealth behind them earns the bill rate too. Either way a holder earns the factor plus
the risk-free return.
"""

from collections.abc import Collection

import pandas as pd

BILL_RATE = "RF"
_TOTAL = "includes_risk_free"
_LONG_SHORT = frozenset({"smb", "hml", "rmw", "cma", "mom", "wml", "umd", "st_rev", "lt_rev"})


def french_factors(names: Collection[str], *, from_french: bool = False) -> frozenset[str]:
    """The factors among the columns of one table.

    CMA and SMB are also tickers, and a column may have had the bill rate added already. So names
    count only in French's own files, or in a table that has both `Mkt-RF` and `RF`, as his do.
    """
    if not (from_french or BILL_RATE in map(str.upper, names)):
        return frozenset()
    markets = {name for name in names if is_market(name)}
    if not (from_french or markets):
        return frozenset()
    return frozenset(markets | {name for name in names if name.strip().casefold() in _LONG_SHORT})


def mark_totals(table: pd.DataFrame | pd.Series, excess: Collection[str] | None) -> None:
    """Record in its `attrs` that a market factor lacks nothing, lest cash be added to it again.

    `excess` has the series that still lack the risk-free return; None if that is not known.
    """
    names = table.columns.tolist() if isinstance(table, pd.DataFrame) else [str(table.name)]
    if excess is not None and any(is_market(name) and name not in excess for name in names):
        table.attrs[_TOTAL] = True


def has_totals(table: pd.DataFrame | pd.Series) -> bool:
    """Whether `mark_totals` marked this table, or the one that it was taken from."""
    return _TOTAL in table.attrs


def is_market(name: str) -> bool:
    """Whether it names French's market factor, as he, R or WRDS spell it."""
    return name.casefold() in ("mkt-rf", "mkt_rf", "mkt.rf", "mktrf")
