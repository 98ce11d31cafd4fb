"""How many rows make a year."""

import numpy as np
import pandas as pd

from data_loaders.common.periods import DAYS_A_YEAR, periods_per_year
from reports.errors import ReportError
from reports.formats import percent

CALENDAR_TOLERANCE = 0.015  # small enough to notice the 246 rows that a common calendar may leave
PERIOD_NAMES = {52: "week", 12: "month", 4: "quarter", 1: "year"}


def period_name(year: float) -> str:
    """What a reader calls one row: "day", "week", "month", "quarter", "year" or "period"."""
    if 240 <= year <= 366:
        return "day"
    return PERIOD_NAMES.get(np.round(year), "period")


def annual_rate(rates: np.ndarray, year: float) -> str:
    """The risk-free returns of some rows, as a rate in a few words."""
    if not rates.any():
        return "0%"
    annual = percent(float(np.expm1(np.log1p(rates).mean() * year)), 2)
    return f"{annual} a year on average" if np.ptp(rates) else f"{annual} a year"


def infer_periods_per_year(index: pd.Index) -> float:
    """The rows in a year, from the spacing of the dates.

    Trading days give 252 (302 in a six-day week), rows on all seven days 365, weeks 52, months 12
    and quarters 4. Rows within a day multiply the daily figure. Any other spacing gives the
    observed number of rows a year.

    Parameters
    ----------
    index : DatetimeIndex or PeriodIndex
        The dates of the rows, in any order. Holidays and other gaps are allowed.

    Returns
    -------
    float
        The number of rows by which figures of one row become annual ones.

    Raises
    ------
    ReportError
        If the index holds fewer than two dates.

    Examples
    --------
    >>> import pandas as pd
    >>> import reports
    >>> reports.infer_periods_per_year(pd.bdate_range("2024-01-01", periods=100))
    252.0
    """
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        raise ReportError("The rows have no dates to infer a year from. Give periods_per_year.")
    stamps = index.tz_localize(None).dropna().unique().to_numpy()
    if len(stamps) < 2:
        raise ReportError(
            "One date does not tell how many rows make a year. Give periods_per_year."
        )
    return periods_per_year(stamps)


def doubts_on_annual_figures(
    index: pd.Index, year: float, simulated: bool, remedy: str = ""
) -> list[str]:
    """Why figures annualised at `year` rows may differ from those by the calendar."""
    if len(index) < 0.95 * year:
        return ["The period is under a year, so annual figures are extrapolated."]
    if simulated or not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return []
    years = (index[-1] - index[0]) / pd.Timedelta(days=DAYS_A_YEAR)
    observed = (len(index) - 1) / years
    if not abs(observed / year - 1) > CALENDAR_TOLERANCE:
        return []
    digits = 0 if observed > 20 else 1
    return [
        f"Annual figures assume {round(year, 2):,g} rows a year, but the dates have "
        f"{observed:,.{digits}f}, so the CAGR is not that of calendar years.{remedy}"
    ]
