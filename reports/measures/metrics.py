"""Every metric, declared once, and the table of them. docs/reports.md defines each column."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from data_loaders.common.notices import tell
from reports.errors import ReportError
from reports.formats import SHARE, SMALL_SHARE, count, number, percent
from reports.measures import formulas, validation
from reports.measures.formulas import Sample, deviation, mean, ratio
from reports.measures.shortfall import YARDSTICK
from reports.study import StudyData

log = logging.getLogger("reports")

HIGHEST_ANNUAL_RATE = 1.0


@dataclass(frozen=True)
class Metric:
    """How one column of the metrics table is measured, and how every table shows it.

    Attributes
    ----------
    heading : str
        The heading in a report. ``{period}`` stands for a row's name, such as "day".
    formula : callable
        From a `Sample` to one value for each strategy. It may read the metrics declared above it.
    format : callable
        From a value to the text that a reader sees.
    best : {0, 1, -1}
        1 if the highest value is the best, -1 if the lowest is, and 0 if neither.
    terminal : str
        The heading in a terminal, where that differs.
    """

    heading: str
    formula: Callable[[Sample], np.ndarray]
    format: Callable[[float], str] = percent
    best: int = 0
    terminal: str = ""

    def terminal_heading(self, period: str) -> tuple[str, str]:
        """The heading in two lines, broken after its first word. One word takes the lower line."""
        first, _, rest = (self.terminal or self.heading).format(period=period).partition(" ")
        return (first, rest) if rest else ("", first)


# The metrics of the returns alone. Each is measured again before costs, as gross_<key>.
_OF_RETURNS = {
    "mean": Metric("Mean a {period}", lambda s: mean(s.returns), SMALL_SHARE),
    "volatility": Metric("Volatility a {period}", lambda s: deviation(s.returns), SHARE),
    "sharpe": Metric(
        "Sharpe a {period}",
        lambda s: ratio(mean(s.excess), deviation(s.excess)),
        partial(number, digits=4),
    ),
    "annual_mean": Metric("Mean return", lambda s: s["mean"] * s.year),
    "annual_volatility": Metric(
        "Volatility", lambda s: s["volatility"] * np.sqrt(s.year), best=-1, terminal="Annual vol."
    ),
    "annual_sharpe": Metric(
        "Sharpe", lambda s: s["sharpe"] * np.sqrt(s.year), number, best=1, terminal="Annual Sharpe"
    ),
    "annual_downside_deviation": Metric("Downside deviation", formulas.downside_deviation),
    "annual_sortino": Metric("Sortino", formulas.sortino, number),
    "cagr": Metric("CAGR", lambda s: np.expm1(s.log_growth * s.year / s.span), best=1),
    "total_return": Metric("Total return", lambda s: np.expm1(s.log_growth), best=1),
    "max_drawdown": Metric("Max drawdown", formulas.max_drawdown, best=1),
    "max_drawdown_periods": Metric("Length in {period}s", formulas.drawdown_length, count),
    "calmar": Metric("Calmar", lambda s: ratio(s["cagr"], -s["max_drawdown"]), number),
    "var_95": Metric("VaR 95%", lambda s: s.tail[0], SHARE),
    "cvar_95": Metric("CVaR 95%", lambda s: s.tail[1], SHARE),
    "shortfall_risk": Metric("Shortfall risk", lambda s: YARDSTICK.risk(s.returns), SMALL_SHARE),
    "benchmark_beta": Metric("Beta", formulas.beta, number),
    "annual_tracking_error": Metric(
        "Tracking error", lambda s: deviation(s.active) * np.sqrt(s.year)
    ),
    "annual_information_ratio": Metric(
        "Information ratio",
        lambda s: ratio(mean(s.active) * s.year, s["annual_tracking_error"]),
        number,
    ),
}
_OF_THE_RUN = {
    "turnover": Metric(
        "Turnover a {period}", lambda s: mean(s.traded), SHARE, terminal="Traded a {period}"
    ),
    "annual_turnover": Metric(
        "Turnover a year",
        lambda s: s["turnover"] * s.year,
        partial(percent, digits=0),
        terminal="Traded a year",
    ),
    "cost_drag": Metric("Cost drag", formulas.cost_drag, SHARE),
    "effective_assets": Metric(
        "Effective assets", lambda s: s.concentration[0], partial(number, digits=1)
    ),
    "largest_weight": Metric("Largest weight", lambda s: s.concentration[1]),
    "periods": Metric("Returns", lambda s: formulas.count(s.returns), count),
    "periods_per_year": Metric("Rows a year", lambda s: np.full(len(s["mean"]), s.year), count),
}
METRICS = _OF_RETURNS | _OF_THE_RUN
METRICS |= {
    f"gross_{key}": replace(metric, heading=f"Gross {metric.heading}", terminal="")
    for key, metric in _OF_RETURNS.items()
}


def metrics_table(
    returns: pd.DataFrame | pd.Series,
    *,
    periods_per_year: float | None = None,
    risk_free: float | pd.Series = 0.0,
    gross_returns: pd.DataFrame | None = None,
    traded: pd.DataFrame | None = None,
    weights: Mapping[str, pd.DataFrame] | None = None,
    benchmark: pd.Series | str | None = None,
) -> pd.DataFrame:
    """A row of metrics for each column of `returns`.

    The columns are always the same, and net of costs unless they start with ``gross_``. A metric
    that is undefined, or whose input was not given, is NaN. Data that look wrong, such as a
    benchmark that is a row out of step, get a warning in the log ``reports``.

    Parameters
    ----------
    returns : DataFrame or Series, shape (rows, strategies)
        Decimal returns after costs. NaN marks the rows where a strategy has none.
    periods_per_year : float, optional
        Inferred from the dates by default.
    risk_free : float or Series, default 0
        The risk-free return of one period (not of a year), constant or by date.
    gross_returns, traded : DataFrame, shape (rows, strategies), optional
        Decimal returns before costs, and the share of wealth traded.
    weights : mapping of str to DataFrame, optional
        For each label, the shares of wealth held: a row a date, a column an asset.
    benchmark : Series or str, optional
        Decimal returns, or the label of one of the strategies.

    Returns
    -------
    DataFrame, shape (strategies, metrics)
        Indexed by label. Returns and risks are decimals; docs/reports.md defines each column.

    Raises
    ------
    ReportError
        If an input is not numeric, cannot be returns, or does not match the dates and labels of
        `returns`.

    Examples
    --------
    >>> import pandas as pd
    >>> import reports
    >>> returns = pd.DataFrame({"fund": [0.10, -0.20, 0.25]})
    >>> table = reports.metrics_table(returns, periods_per_year=1)
    >>> table.loc["fund", ["total_return", "max_drawdown"]].round(4).to_dict()
    {'total_return': 0.1, 'max_drawdown': -0.2}
    """
    study = StudyData(
        returns,
        periods_per_year=periods_per_year,
        risk_free=risk_free,
        gross_returns=gross_returns,
        traded=traded,
        weights={} if weights is None else weights,
        benchmark=benchmark,
    )
    net, doubts = validation.checked_returns(study)
    for doubt in doubts:
        tell(log, doubt)
    return measure(replace(study, returns=net))


def measure(study: StudyData) -> pd.DataFrame:
    """As `metrics_table`, for a study whose returns have been checked already."""
    net, risk_free = study.returns, study.risk_free
    year = validation.year_length(net.index, study.periods_per_year)
    rates = validation.risk_free_rates(risk_free, net.index)[:, None]
    if not isinstance(risk_free, pd.Series) and risk_free * year > HIGHEST_ANNUAL_RATE:
        raise ReportError(
            f"risk_free is the return of one period, and {risk_free:g} would be "
            f"{risk_free * year:.0%} a year. Divide an annual rate by {year:g}."
        )
    market = turnover = unknown = np.full((1, net.shape[1]), np.nan)
    if study.benchmark is not None:
        market = validation.benchmark_returns(study.benchmark, net).to_numpy()[:, None]
    if study.traded is not None:
        turnover = validation.like(study.traded, net, "traded").to_numpy()

    with np.errstate(all="ignore"):
        held = _concentrations(study.weights, net.columns)
        sample = Sample(net.to_numpy(), rates, market, year, turnover, held)
        before_costs = _apply(sample, _OF_RETURNS)
        if study.gross_returns is None:
            before_costs = dict.fromkeys(_OF_RETURNS, unknown[0])
        else:
            gross = validation.like(study.gross_returns, net, "gross_returns")
            if not gross.equals(net):
                before_costs = _apply(replace(sample, returns=gross.to_numpy()), _OF_RETURNS)
        sample.measured |= {f"gross_{key}": before_costs[key] for key in _OF_RETURNS}
        _apply(sample, _OF_THE_RUN)
    return pd.DataFrame({key: sample[key] for key in METRICS}, net.columns.rename("strategy"))


def _apply(sample: Sample, metrics: Mapping[str, Metric]) -> dict[str, np.ndarray]:
    for key, metric in metrics.items():
        sample.measured[key] = metric.formula(sample)
    return sample.measured


def _concentrations(weights: Mapping[str, pd.DataFrame], labels: pd.Index) -> np.ndarray:
    found = np.full((2, len(labels)), np.nan)
    for label, key in validation.by_label(weights, labels, "weights").items():
        table = validation.float_table(weights[key], f"weights of {label!r}")
        found[:, labels.get_loc(label)] = concentration(table.to_numpy())
    return found


def concentration(weights: np.ndarray) -> tuple[float, float]:
    """The effective number of assets and the largest weight, each a mean over invested rows."""
    sizes = np.fmax(np.abs(weights), 0)
    invested = sizes.sum(axis=1)
    rows = invested > 0
    if not rows.any():
        return np.nan, np.nan
    effective = invested[rows] ** 2 / np.einsum("ij,ij->i", sizes, sizes)[rows]
    return effective.mean(), sizes.max(axis=1)[rows].mean()
