"""The report's tables for a workbook: every strategy and asset, under its whole name."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from reports.document.blocks import Sheet
from reports.formats import NEGLIGIBLE, SHARE, SMALL_SHARE, count, number, percent
from reports.measures import wealth
from reports.measures.metrics import METRICS
from reports.measures.wealth import worst_episodes
from reports.sections import history
from reports.sections.analysis import Analysis
from reports.sections.contributions import PART_NAMES
from reports.sections.evidence import solver_record
from reports.sections.exposure import binding_limits, group_weights
from reports.sections.factors import factor_model
from reports.sections.forecasts import forecast_sheet
from reports.sections.metric_tables import common_dates
from reports.sections.per_strategy import WORST_DRAWDOWNS, monthly_returns

CONTRIBUTIONS_NOTE = "Shares of the starting wealth. A strategy's parts add up to its total return."


def report_sheets(analysis: Analysis) -> dict[str, Sheet]:
    """The sheets by name, in the report's order. Those without a row are not written."""
    each = partial(_stacked, analysis)
    stress = history.benchmark_falls(analysis) + history.named_periods(analysis)
    return {
        "Metrics": metrics_sheet(analysis.metrics, "Net of costs, unless they start with gross_."),
        "Common dates": _common_dates(analysis),
        "Sharpe intervals": _intervals(analysis),
        "Differences": _differences(analysis),
        "Years": _through(analysis, history.calendar_years(analysis), "calendar year"),
        "Stress periods": _through(analysis, stress, "fall of the benchmark or named period"),
        "Contributions": Sheet(each(_contributions), CONTRIBUTIONS_NOTE, SHARE),
        "Group contributions": Sheet(each(_group_contributions), "The same, by group.", SHARE),
        "Exposure": Sheet(each(_exposure), "Shares of wealth held through each row.", SHARE),
        "Group weights": Sheet(each(_group_weights), "The net weight of each group.", SHARE),
        "Limits": Sheet(
            each(binding_limits), "How often each limit bound.", formats={"Share": percent}
        ),
        "Factors": _factors(analysis),
        "Holdings": Sheet(each(_holdings), "The weights held through the last row.", SHARE),
        "Drawdowns": Sheet(
            each(_drawdowns), "The deepest falls from a peak.", SHARE, {"Rows": count}
        ),
        "Monthly returns": Sheet(each(_months), "Net returns.", SHARE, {"Calendar year": None}),
        "Forecasts": forecast_sheet(analysis),
        "Solver": Sheet(each(_solver), "Decisions by status, gaps, iterations and seconds."),
        "Events": Sheet(analysis.events.rename(columns=str.capitalize), "Every event."),
        "Returns": returns_sheet(analysis.returns),
    }


def metrics_sheet(metrics: pd.DataFrame, note: str) -> Sheet:
    """A row for each strategy, without the metrics that none has."""
    table = _with_index(metrics.dropna(axis=1, how="all"), "Strategy")
    formats = {key: metric.format for key, metric in METRICS.items()}
    # A cell's format cannot scale by 10,000.
    formats |= dict.fromkeys(["shortfall_risk", "gross_shortfall_risk"], partial(percent, digits=4))
    return Sheet(table, note, formats=formats)


def returns_sheet(returns: pd.DataFrame) -> Sheet:
    """A row for each date and a column for each strategy."""
    table = _with_index(returns, _row_heading(returns.index))
    formats = {} if isinstance(returns.index, pd.DatetimeIndex) else {"Row": count}
    return Sheet(table, "The net return of each row.", SMALL_SHARE, formats)


def _row_heading(index: pd.Index) -> str:
    return "Date" if isinstance(index, pd.DatetimeIndex) else "Row"


def _with_index(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    """The index as the first column, even if a user gave another column the same name."""
    return table.reset_index(names=heading, allow_duplicates=True)


def _stacked(analysis: Analysis, table_of: Callable[[Analysis, str], pd.DataFrame]) -> pd.DataFrame:
    """The strategies' tables one under another, after a column of their labels."""
    tables = {label: table_of(analysis, label) for label in analysis.strategies}
    tables = {label: table for label, table in tables.items() if len(table)}
    if not tables:
        return pd.DataFrame()
    return _with_index(pd.concat(tables).droplevel(1), "Strategy")


def _common_dates(analysis: Analysis) -> Sheet:
    dates, metrics = common_dates(analysis, list(analysis.returns.columns))
    if len(dates):
        metrics.insert(0, "Last", dates[-1])
        metrics.insert(0, "First", dates[0])
    return metrics_sheet(metrics, "The metrics over the dates that all the records span.")


def _intervals(analysis: Analysis) -> Sheet:
    figures = {"Sharpe": analysis.sharpe_intervals}
    if set(analysis.rivals.values()) == {analysis.benchmark}:
        figures["Less benchmark"] = analysis.main_differences.xs("annual_sharpe", level="metric")
    table = pd.concat(figures, names=["figure"]).swaplevel().dropna().reset_index()
    note = "Annual Sharpe ratios with 95% intervals, for those in the charts."
    return Sheet(table.rename(columns=str.capitalize), note, number)


def _differences(analysis: Analysis) -> Sheet:
    table = analysis.main_differences.dropna(how="all").reset_index()
    table.insert(1, "rival", table["strategy"].map(analysis.rivals))
    note = (
        "Each metric less that of the rival, with its 95% interval, for those in the "
        f"charts. Shortfall risk is at beta {analysis.beta:g}."
    )
    return Sheet(table.rename(columns=str.capitalize), note, partial(number, digits=6))


def _through(analysis: Analysis, periods: list[wealth.Span], noun: str) -> Sheet:
    totals, covered = wealth.compounded(analysis.returns, periods)
    dates = [analysis.returns.index[span.start : span.stop] for span in periods]
    about = {
        "Period": [span.name for span in periods],
        "First return": [min(rows, default=None) for rows in dates],
        "Last return": [max(rows, default=None) for rows in dates],
        "Whole for all": covered.all(axis=1),
    }
    parts = [pd.DataFrame(about), pd.DataFrame(totals, columns=analysis.returns.columns)]
    formats = {"First return": count, "Last return": count}  # for rows that have no dates
    return Sheet(pd.concat(parts, axis=1), f"The net return through each {noun}.", SHARE, formats)


def _contributions(analysis: Analysis, label: str) -> pd.DataFrame:
    parts = analysis.contributions(label)
    if parts is None:
        return pd.DataFrame()
    return _by_kind({"Asset": parts.assets, "Other": parts.others.rename(PART_NAMES)})


def _group_contributions(analysis: Analysis, label: str) -> pd.DataFrame:
    parts, groups = analysis.contributions(label), analysis.groups(label)
    if parts is None or not groups:
        return pd.DataFrame()
    sums, rest = parts.by_group(groups)
    return _by_kind({"Group": sums, "Other assets": rest, "Other": parts.others.rename(PART_NAMES)})


def _by_kind(kinds: dict[str, pd.Series]) -> pd.DataFrame:
    rows = [(kind, name, value) for kind, values in kinds.items() for name, value in values.items()]
    return pd.DataFrame(rows, columns=["Kind", "Part", "Contribution"])


def _exposure(analysis: Analysis, label: str) -> pd.DataFrame:
    return _with_index(analysis.exposure(label), _row_heading(analysis.returns.index))


def _group_weights(analysis: Analysis, label: str) -> pd.DataFrame:
    if not analysis.groups(label):
        return pd.DataFrame()
    weights = group_weights(analysis, label)
    names = [_row_heading(weights.index), "Group"]
    return weights.stack(future_stack=True).rename_axis(names).reset_index(name="Weight")


def _factors(analysis: Analysis) -> Sheet:
    model = factor_model(analysis)
    if model is None:
        return Sheet(pd.DataFrame(), "")
    rows = []
    for label, returns in analysis.returns.items():
        if fit := model.fit(returns):
            figures = np.column_stack([fit.estimates, fit.low, fit.high])
            figures[0] *= analysis.year
            terms = zip(["Alpha a year", *model.factors.columns], figures, strict=True)
            rows += [(label, term, *values, fit.r_squared, fit.rows) for term, values in terms]
    headings = ["Strategy", "Term", "Estimate", "Low", "High", "R²", "Rows"]
    table = pd.DataFrame(rows, columns=headings)
    note = f"Returns less {model.rate_name} on the factors, with Newey-West 95% intervals."
    return Sheet(table, note, partial(number, digits=4), {"Rows": count})


def _holdings(analysis: Analysis, label: str) -> pd.DataFrame:
    weights = analysis.weights(label)
    if weights.empty:
        return weights
    latest = weights.iloc[-1]
    held = latest[latest.abs() > NEGLIGIBLE].sort_values(ascending=False, kind="stable")
    when = {_row_heading(weights.index): weights.index[-1]}
    return pd.DataFrame(when | {"Asset": held.index, "Weight": held.to_numpy()})


def _drawdowns(analysis: Analysis, label: str) -> pd.DataFrame:
    dates = analysis.returns.index
    rows = [
        {
            "Depth": fall.depth,
            "Peak": dates[fall.peak] if fall.peak >= 0 else None,
            "Trough": dates[fall.trough],
            "Recovered": dates[fall.end] if fall.recovered else None,
            "Rows": fall.length,
        }
        for fall in worst_episodes(analysis.returns[label].to_numpy(), WORST_DRAWDOWNS)
    ]
    return pd.DataFrame(rows, dtype=object)


def _months(analysis: Analysis, label: str) -> pd.DataFrame:
    if not (analysis.dated and analysis.returns[label].count()):
        return pd.DataFrame()
    return _with_index(monthly_returns(analysis.returns[label]), "Calendar year")


def _solver(analysis: Analysis, label: str) -> pd.DataFrame:
    record = solver_record(analysis.diagnostics_of(label))
    if record is None:
        return pd.DataFrame()
    statuses, figures = record
    return pd.DataFrame([figures | {f"Status {name}": times for name, times in statuses.items()}])
