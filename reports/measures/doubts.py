"""What the loaders would say of these data, for returns that come straight from a caller."""

import numpy as np
import pandas as pd

from data_loaders.assembly.reference_series import check_benchmark_dates, check_risk_free
from data_loaders.common.errors import DataError
from data_loaders.common.periods import is_intraday
from data_loaders.common.words import day, listed
from reports.errors import ReportError
from reports.formats import percent
from reports.measures import validation
from reports.measures.drawdowns import in_span


def without_closed_days(returns: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Leave out the dates that are blank because the market was closed, and say so.

    Those are the dates inside the record on which none of several strategies has a return. For
    one strategy a blank is a gap, unless it falls on a day of the week that is always blank.
    """
    dates, known = returns.index, returns.notna().to_numpy()
    filled = known.any(axis=1)
    if filled.all() or not isinstance(dates, pd.DatetimeIndex) or is_intraday(dates):
        return returns, []
    closed = in_span(np.where(filled, 0.0, np.nan)) & ~filled
    if known.any(axis=0).sum() < 2:
        closed &= (dates.day_of_week >= 4) & ~dates.day_of_week.isin(dates.day_of_week[filled])
    if not closed.any() or np.diff(dates).min() > pd.Timedelta(days=1):
        return returns, []
    days = listed([day(date) for date in dates[closed]], 3)
    return returns[~closed], [f"Blank dates are left out, as days without trading: {days}."]


def doubts_on_references(returns: pd.DataFrame, risk_free: object, benchmark: object) -> list[str]:
    """Cautions on a risk-free Series that looks like yields, and on a benchmark out of step."""
    if not isinstance(returns.index, pd.DatetimeIndex) or len(returns) < 2:
        return []
    doubts = []
    if isinstance(risk_free, pd.Series):
        rates = validation.risk_free_rates(risk_free, returns.index)
        doubts += _doubts_on_rates(pd.Series(rates, returns.index))
    if isinstance(benchmark, pd.Series):
        doubts += check_benchmark_dates(validation.benchmark_returns(benchmark, returns), returns)
    return doubts


def _doubts_on_rates(rates: pd.Series) -> list[str]:
    """The loaders' judgement, with the remedy that there is here."""
    year = validation.year_length(rates.index, None)
    size = percent(rates.abs().mean() * year, 0)
    message = (
        f"The risk-free series, read as each row's return, is {size} a year. If it holds annual "
        f"yields in decimals, give (1 + yields) ** (1 / {year:g}) - 1."
    )
    try:
        return [message] if check_risk_free(rates, from_prices=False) else []
    except DataError:
        raise ReportError(message) from None
