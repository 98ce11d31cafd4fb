"""Every metric, declared once, and the table of them. docs/reports.md defines each column."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.common.notices import tell
from reports.errors import ReportError
from reports.formats import SHARE, SMALL_SHARE, basis_points, count, number, percent
from reports.measures import formulas, validation
from reports.measures.formulas import Sample, ratio
from reports.study import StudyData

log = logging.getLogger("reports")

HIGHEST_ANNUAL_RATE = 1.0
USUAL_BETA = 10.0  # of shortfall risk; one for all strategies, so that they can be compared
HOLDING_COSTS = ["borrow", "loan", "fee"]
OF_WEIGHTS = ("effective_assets", "largest_weight")  # the metrics that read the weights


@dataclass(frozen=True)
class Metric:
    """How one column of the metrics table is measured, and how every table shows it.

    Attributes
    ----------
    heading : str
        The heading in a report. ``{period}`` stands for a row's name, such as "day".
    formula : callable
        From a `Sample` to one value for each strategy. It may read other metrics.
    format : callable
        From a value to the text that a reader sees.
    best : {0, 1, -1}
        1 if the highest value is the best, -1 if the lowest is, and 0 if neither.
    terminal : str
        The heading in a terminal, where that differs.
    by_path : bool
        Whether it needs `Sample.of_paths`, which costs a bootstrap far more than means do.
    clusters : bool
        Whether it stays high or low for months, as risk and trading do, so that a bootstrap needs
        long blocks. Mean returns and their ratios to risk do not.
    """

    heading: str
    formula: Callable[[Sample], np.ndarray]
    format: Callable[[float], str] = percent
    best: int = 0
    terminal: str = ""
    by_path: bool = False
    clusters: bool = True

    def terminal_heading(self, period: str) -> tuple[str, str]:
        """The heading in two lines, broken after its first word. One word takes the lower line."""
        first, _, rest = (self.terminal or self.heading).format(period=period).partition(" ")
        return (first, rest) if rest else ("", first)


def shortfall_metric(beta: float) -> Metric:
    """Shortfall risk under the exponential loss with this beta."""
    formula = partial(formulas.shortfall_risk, beta=beta)
    return Metric(f"Shortfall risk in bps, beta {beta:g}", formula, basis_points)


def _of_gain(*details: Any, **more: Any) -> Metric:
    return replace(Metric(*details, **more), clusters=False)


def _of_tail(heading: str, figure: Callable[[np.ndarray], np.ndarray]) -> Metric:
    return Metric(heading, lambda s: s.of_paths(figure, s.returns), SHARE, by_path=True)


def _before_costs(key: str, metric: Metric) -> Metric:
    heading = f"Gross {metric.heading}"
    return replace(metric, heading=heading, formula=lambda s: s.gross[key], terminal="")


# The metrics of the returns alone. Each is measured again before costs, as gross_<key>.
_OF_RETURNS = {
    "mean": _of_gain("Mean a {period}", lambda s: s.mean(s.returns), SMALL_SHARE),
    "volatility": Metric("Volatility a {period}", lambda s: s.deviation(s.returns), SHARE),
    "sharpe": _of_gain("Sharpe a {period}", formulas.sharpe, partial(number, digits=4)),
    "annual_mean": _of_gain("Mean return", lambda s: s["mean"] * s.year),
    "annual_volatility": Metric(
        "Volatility", lambda s: s["volatility"] * np.sqrt(s.year), best=-1, terminal="Annual vol."
    ),
    "annual_sharpe": _of_gain(
        "Sharpe", lambda s: s["sharpe"] * np.sqrt(s.year), number, best=1, terminal="Annual Sharpe"
    ),
    "annual_downside_deviation": Metric("Downside deviation", formulas.downside_deviation),
    "annual_sortino": _of_gain("Sortino", formulas.sortino, number),
    "cagr": _of_gain("CAGR", lambda s: np.expm1(s.log_growth * s.year / s.span), best=1),
    "total_return": _of_gain("Total return", lambda s: np.expm1(s.log_growth), best=1),
    "max_drawdown": Metric("Max drawdown", formulas.max_drawdown, best=1, by_path=True),
    "max_drawdown_periods": Metric(
        "Length in {period}s", formulas.drawdown_length, count, by_path=True
    ),
    "calmar": Metric(
        "Calmar", lambda s: ratio(s["cagr"], -s["max_drawdown"]), number, by_path=True
    ),
    "var_95": _of_tail("VaR 95%", formulas.value_at_risk),
    "cvar_95": _of_tail("CVaR 95%", formulas.tail_mean),
    "shortfall_risk": shortfall_metric(USUAL_BETA),
    "skewness": Metric("Skew", formulas.skewness, number),
    "benchmark_beta": Metric("Beta", formulas.beta, number),
    "annual_tracking_error": Metric(
        "Tracking error", lambda s: s.deviation(s.active) * np.sqrt(s.year)
    ),
    "annual_information_ratio": _of_gain(
        "Information ratio",
        lambda s: ratio(s.mean(s.active) * s.year, s["annual_tracking_error"]),
        number,
    ),
}
_OF_THE_RUN = {
    "turnover": Metric(
        "Turnover a {period}", lambda s: s.mean(s.traded), SHARE, terminal="Traded a {period}"
    ),
    "annual_turnover": Metric(
        "Turnover a year",
        lambda s: s["turnover"] * s.year,
        partial(percent, digits=0),
        terminal="Traded a year",
    ),
    "cost_drag": Metric("Cost drag", formulas.cost_drag, SHARE),
    "break_even_cost_bps": Metric("Break-even cost in bps", formulas.break_even_cost, count),
    "effective_assets": Metric(
        "Effective assets", lambda s: s.mean(s.effective_assets), partial(number, digits=1)
    ),
    "largest_weight": Metric("Largest weight", lambda s: s.mean(s.largest_weight)),
    "periods": Metric("Returns", lambda s: formulas.count(s.returns), count),
    "periods_per_year": Metric("Rows a year", lambda s: np.array(s.year), count),
}
METRICS = _OF_RETURNS | _OF_THE_RUN
METRICS |= {f"gross_{key}": _before_costs(key, metric) for key, metric in _OF_RETURNS.items()}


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
    labels = study.returns.columns
    held = np.full((2, 1, len(labels)), np.nan)
    for column, weights in _tables(study, "weights"):
        held[:, 0, column] = concentration(weights.to_numpy())
    sample = replace(sample_of(study), effective_assets=held[0], largest_weight=held[1])
    with np.errstate(all="ignore"):
        columns = {key: np.broadcast_to(sample[key], len(labels)) for key in METRICS}
    return pd.DataFrame(columns, labels.rename("strategy"))


def sample_of(study: StudyData, *, with_weights: bool = False) -> Sample:
    """What the formulas read of a study whose returns have been checked already."""
    net, risk_free = study.returns, study.risk_free
    year = validation.year_length(net.index, study.periods_per_year)
    rates = validation.risk_free_rates(risk_free, net.index)[:, None]
    if not isinstance(risk_free, pd.Series) and risk_free * year > HIGHEST_ANNUAL_RATE:
        raise ReportError(
            f"risk_free is the return of one period, and {risk_free:g} would be "
            f"{risk_free * year:.0%} a year. Divide an annual rate by {year:g}."
        )
    market = np.full(rates.shape, np.nan)
    if study.benchmark is not None:
        market = validation.benchmark_returns(study.benchmark, net).to_numpy()[:, None]
    gross = traded = unknown = np.broadcast_to(np.nan, net.shape)
    if study.traded is not None:
        traded = validation.like(study.traded, net, "traded").to_numpy()
    if study.gross_returns is not None:
        gross = validation.like(study.gross_returns, net, "gross_returns").to_numpy()
    carry = np.zeros(net.shape)
    for column, costs in _tables(study, "costs"):
        carry[:, column] = costs.filter(HOLDING_COSTS).reindex(net.index).sum(axis=1)
    held = np.broadcast_to(unknown, (2, *net.shape))
    if with_weights:
        held = held.copy()
        for column, weights in _tables(study, "weights"):
            held[:, :, column] = _concentration_by_row(weights.reindex(net.index).to_numpy())
    known = {key: metric.formula for key, metric in METRICS.items()}
    return Sample(known, year, rates, market, net.to_numpy(), gross, traded, carry, *held)


def _tables(study: StudyData, kind: str) -> Iterator[tuple[int, pd.DataFrame]]:
    """The weights or the costs of each strategy that has any, with its column in the returns."""
    tables, labels = getattr(study, kind), study.returns.columns
    for label, key in validation.by_label(tables, labels, kind).items():
        yield labels.get_loc(label), validation.float_table(tables[key], f"{kind} of {label!r}")


def concentration(weights: np.ndarray) -> tuple[float, float]:
    """The effective number of assets and the largest weight, each a mean over invested rows."""
    with np.errstate(invalid="ignore"):
        effective, largest = formulas.mean(_concentration_by_row(weights).T)
    return effective, largest


def _concentration_by_row(weights: np.ndarray) -> np.ndarray:
    sizes = np.fmax(np.abs(weights), 0)
    squares = np.einsum("ij,ij->i", sizes, sizes)
    squares[squares == 0] = np.nan
    largest = np.where(squares > 0, sizes.max(axis=1, initial=0), np.nan)
    return np.array([sizes.sum(axis=1) ** 2 / squares, largest])
