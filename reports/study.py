"""Everything that a report can show, as plain pandas data."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The returns of some strategies, and whatever else is known of how they came about.

    Only `returns` is needed; a report leaves out the parts for which it has no data.

    Attributes
    ----------
    returns
        Decimal returns after costs: a row a date, a column a strategy. A strategy that ended
        early has NaN after its end.
    gross_returns, traded
        Returns before costs, and the share of wealth traded, shaped like `returns`.
    weights
        For each label, the weights held through each row: a column an asset.
    diagnostics
        For each label, a row a decision, dated by the first row that the decision is held
        through. The report reads the columns status, gap, iterations, seconds, risk, loss
        ("exp" or "poly"), loss_parameter and level.
    risk_free
        The risk-free return of one period (not of a year), constant or by date.
    benchmark
        A series of returns, or the label of one of the strategies.
    periods_per_year
        Inferred from the dates by default.
    simulated
        Marks every page and figure as drawn from simulated data.
    data_description
        One line on what the data are.
    cost_bps
        The cost that was charged on each unit traded, in basis points.
    conventions, provenance
        Headings with a line of text each: the rules of the run; hashes and versions.
    events
        Columns date, strategy, kind, asset and detail. The report counts them by kind.
    descriptions
        For each label, a line on what the strategy is.
    notes, cautions
        Remarks on the data, such as gaps; and those that belong on the first page.
    """

    returns: pd.DataFrame
    _: KW_ONLY
    gross_returns: pd.DataFrame | None = None
    traded: pd.DataFrame | None = None
    weights: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    diagnostics: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    risk_free: float | pd.Series = 0.0
    benchmark: pd.Series | str | None = None
    periods_per_year: float | None = None
    title: str = "Backtest report"
    simulated: bool = False
    data_description: str = ""
    cost_bps: float | None = None
    conventions: Mapping[str, str] = field(default_factory=dict)
    provenance: Mapping[str, str] = field(default_factory=dict)
    events: pd.DataFrame | None = None
    descriptions: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()

    def _repr_html_(self) -> str:
        from reports.api import summary_html

        return summary_html(self)
