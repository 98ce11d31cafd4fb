"""The metrics table. docs/reports.md defines each column."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reports.errors import ReportError
from reports.measures import validation as inputs
from reports.measures.drawdowns import drawdown, in_span, log_wealth, worst_episodes
from reports.measures.periods import infer_periods_per_year
from reports.measures.shortfall import YARDSTICK

TAIL = 0.05
HIGHEST_ANNUAL_RATE = 1.0
Columns = dict[str, np.ndarray]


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
    that is undefined, or whose input was not given, is NaN.

    Parameters
    ----------
    returns
        Decimal returns after costs. NaN marks the rows where a strategy has none.
    periods_per_year
        Inferred from the dates by default.
    risk_free
        The risk-free return of one period (not of a year), constant or by date.
    gross_returns, traded
        Returns before costs, and the share of wealth traded, shaped like `returns`.
    weights
        For each label, the weights held: a row a date, a column an asset.
    benchmark
        A series of returns, or the label of one of the strategies.
    """
    net = inputs.returns_table(returns)
    year = year_length(net.index, periods_per_year)
    rates = inputs.risk_free_rates(risk_free, net.index)[:, None]
    if not isinstance(risk_free, pd.Series) and risk_free * year > HIGHEST_ANNUAL_RATE:
        raise ReportError(
            f"risk_free is the return of one period, and {risk_free:g} would be "
            f"{risk_free * year:.0%} a year. Divide an annual rate by {year:g}."
        )
    market = None if benchmark is None else inputs.benchmark_returns(benchmark, net).to_numpy()
    unknown = np.full(net.shape[1], np.nan)

    with np.errstate(all="ignore"):
        after = before = _performance(net.to_numpy(), rates, market, year)
        if gross_returns is None:
            before = dict.fromkeys(after, unknown)
        elif not (gross := inputs.like(gross_returns, net, "gross_returns")).equals(net):
            before = _performance(gross.to_numpy(), rates, market, year)
        turnover = unknown
        if traded is not None:
            turnover = _mean(inputs.like(traded, net, "traded").to_numpy())
        concentration = _concentrations({} if weights is None else weights, net.columns)
        columns = after | {
            "turnover": turnover,
            "annual_turnover": turnover * year,
            "cost_drag": np.where(before["cagr"] > -1, before["cagr"] - after["cagr"], np.nan),
            "effective_assets": concentration[0],
            "largest_weight": concentration[1],
            "periods": net.count().to_numpy(),
            "periods_per_year": np.full(net.shape[1], year),
        }
    columns |= {f"gross_{name}": values for name, values in before.items()}
    return pd.DataFrame(columns, index=net.columns.rename("strategy"))


def year_length(index: pd.Index, given: float | None) -> float:
    """Periods a year as given or inferred; NaN for one row, which has no annual figures."""
    if given is not None:
        return inputs.checked_periods_per_year(given)
    return infer_periods_per_year(index) if len(index) > 1 else np.nan


def _performance(
    returns: np.ndarray, rates: np.ndarray, market: np.ndarray | None, year: float
) -> Columns:
    excess = returns - rates
    mean, volatility = _mean(returns), _deviation(returns)
    sharpe = _ratio(_mean(excess), _deviation(excess))
    downside = np.sqrt(_mean(np.minimum(excess, 0) ** 2) * year)
    sortino = np.where(np.isnan(volatility), np.nan, _ratio(_mean(excess) * year, downside))
    return {
        "mean": mean,
        "volatility": volatility,
        "sharpe": sharpe,
        "annual_mean": mean * year,
        "annual_volatility": volatility * np.sqrt(year),
        "annual_sharpe": sharpe * np.sqrt(year),
        "annual_downside_deviation": downside,
        "annual_sortino": sortino,
        **_growth(returns, year),
        **_tail(returns),
        **_relative(returns, market, year),
    }


def _growth(returns: np.ndarray, year: float) -> Columns:
    span = in_span(returns).sum(axis=0)
    growth = np.where(span > 0, log_wealth(returns)[-1], np.nan)
    cagr = np.expm1(growth * year / span)
    deepest = np.where(span > 0, drawdown(returns).min(axis=0), np.nan)
    lengths = [sum(fall.length for fall in worst_episodes(column, 1)) for column in returns.T]
    return {
        "cagr": cagr,
        "total_return": np.expm1(growth),
        "max_drawdown": deepest,
        "max_drawdown_periods": np.where(span > 0, lengths, np.nan),
        "calmar": _ratio(cagr, -deepest),
    }


def _tail(returns: np.ndarray) -> Columns:
    ordered = np.sort(returns, axis=0)  # NaN sorts last
    last = np.maximum(_count(returns) - 1, 0)
    below, fraction = np.divmod(last * TAIL, 1)
    below, each = below.astype(int), np.arange(returns.shape[1])
    lower, upper = ordered[below, each], ordered[np.minimum(below + 1, last), each]
    return {
        "var_95": lower + fraction * (upper - lower),
        "cvar_95": np.cumsum(ordered[: below.max() + 1], axis=0)[below, each] / (below + 1),
        "shortfall_risk": YARDSTICK.risk(returns),
    }


def _relative(returns: np.ndarray, market: np.ndarray | None, year: float) -> Columns:
    beta = tracking = information = np.full(returns.shape[1], np.nan)
    if market is not None:
        active = returns - market[:, None]
        paired = np.where(np.isnan(active), np.nan, market[:, None])
        covariance = np.nansum((paired - _mean(paired)) * returns, axis=0) / (_count(paired) - 1)
        beta = _ratio(covariance, _deviation(paired) ** 2)
        tracking = _deviation(active) * np.sqrt(year)
        information = _ratio(_mean(active) * year, tracking)
    return {
        "benchmark_beta": beta,
        "annual_tracking_error": tracking,
        "annual_information_ratio": information,
    }


def _concentrations(weights: Mapping[str, pd.DataFrame], labels: pd.Index) -> np.ndarray:
    found = np.full((2, len(labels)), np.nan)
    for label, key in inputs.by_label(weights, labels, "weights").items():
        table = inputs.float_table(weights[key], f"weights of {label!r}")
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


def _count(values: np.ndarray) -> np.ndarray:
    return np.sum(~np.isnan(values), axis=0)


def _mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=0) / _count(values)


def _deviation(values: np.ndarray) -> np.ndarray:
    """The sample standard deviation, and exactly 0 where the values differ by rounding alone."""
    mean, rows = _mean(values), _count(values)
    deviation = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (rows - 1))
    deviation[deviation <= 1e-15 + 1e-12 * np.abs(mean)] = 0
    return np.where(rows > 1, deviation, np.nan)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.where(bottom > 1e-30, top / bottom, np.nan)
