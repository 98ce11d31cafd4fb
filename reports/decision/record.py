"""Everything that the report of one decision can show, as plain pandas data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Decision:
    """One decision of one strategy. The report leaves out the parts for which it has no data.

    Weights and costs are shares of wealth. Means and risks are decimals for one row.

    Attributes
    ----------
    label, date
        The strategy, and the last row that it saw.
    held, proposed : Series by asset
        The weights before and after the orders. Cash is what they leave.
    periods_per_year
        Tells what a row is called.
    wealth
        In money. With it, orders and costs are shown in money too.
    costs : DataFrame by asset
        What each order costs, with a column for each kind in use, such as spread and impact.
    orders : DataFrame by asset
        The orders as they are to be placed: money, and maybe price and shares. NaN is unknown.
        Without it, an order in money is the change of weight times `wealth`.
    cash_left
        The money that remains after those orders and their cost.
    basket : DataFrame
        The orders as a broker takes them, a row each, for a sheet of the workbook.
    currency
        The code of the money, if it is known.
    forecast : DataFrame with the rows held and proposed
        The next row's volatility, var_95, var_99, cvar_95 and ubsr, positive for a loss. It is
        made alike for any strategy.
    risk_name, measure
        The optimiser's own measure of risk, such as "CVaR"; and its settings in words, such as
        "exponential loss, beta 20, level 1".
    relative
        Whether means, risks and scenarios are of the return less the benchmark's.
    outlook : DataFrame with the rows held and proposed, and the columns mean and risk
        What the optimiser's own scenarios give. Here and in `frontier`, a risk is less that of a
        return that is always 0.
    frontier : DataFrame with the columns mean and risk
        The least risk for each mean, within the limits.
    marginal_risk : Series by asset
        The derivative of the proposed portfolio's risk by each weight.
    scenarios : DataFrame by the scenario's date or number
        The columns are weight (its share in the proposed portfolio's risk; they add up to 1),
        probability (if they are not all equal), and held and proposed (each portfolio's return).
    binding
        For each limit that binds, its shadow price: what the objective would gain from one more
        unit of room. Its sign is ignored.
        None if the strategy reports no limits, and empty if none binds.
    prices_are_returns
        Whether that objective is in units of return, so that a price can be given for a year.
    origin
        Sentences on the schedule, and on where the holdings come from unless the user gave them.
    data_description
        A line on what the data are.
    simulated, cautions
        As in a `Study`.
    facts
        Headings with a line of text each, such as the window, the solver's status and the hash.
    """

    label: str
    date: Any
    held: pd.Series
    proposed: pd.Series
    periods_per_year: float
    wealth: float | None = None
    costs: pd.DataFrame | None = None
    orders: pd.DataFrame | None = None
    cash_left: float | None = None
    basket: pd.DataFrame | None = None
    currency: str = ""
    forecast: pd.DataFrame | None = None
    risk_name: str = "shortfall risk"
    measure: str = ""
    relative: bool = False
    outlook: pd.DataFrame | None = None
    frontier: pd.DataFrame | None = None
    marginal_risk: pd.Series | None = None
    scenarios: pd.DataFrame | None = None
    binding: Mapping[str, float] | None = None
    prices_are_returns: bool = False
    origin: str = ""
    data_description: str = ""
    simulated: bool = False
    cautions: Sequence[str] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
