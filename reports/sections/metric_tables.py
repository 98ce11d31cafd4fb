"""The tables of metrics."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders.common.words import plural
from reports.document.blocks import Block, Section, Table, TableCell
from reports.formats import date_span
from reports.measures.metrics import METRICS, USUAL_BETA
from reports.measures.wealth import in_span
from reports.sections.analysis import Analysis

RETURN_NOTE = "All but the total return are annual figures."
GROSS_NOTE = "Grey figures are gross: before costs."
HEADLINE = ("cagr", "annual_volatility", "annual_sharpe", "max_drawdown", "total_return")
RETURN = (
    *("total_return", "cagr", "annual_mean", "annual_volatility"),
    *("annual_sharpe", "annual_sortino", "calmar"),
)
RISK = (
    *("max_drawdown", "max_drawdown_periods", "annual_downside_deviation"),
    *("var_95", "cvar_95", "shortfall_risk", "skewness"),
)
TRADING = (
    *("turnover", "annual_turnover", "cost_drag", "break_even_cost_bps"),
    *("effective_assets", "largest_weight"),
)
RELATIVE = ("benchmark_beta", "annual_tracking_error", "annual_information_ratio")


def metrics_section(analysis: Analysis) -> Section:
    """The tables of return, risk, trading and comparison with the benchmark, for every strategy."""
    labels, period = list(analysis.metrics.index), analysis.period
    risk_note = (
        "The length is that of the deepest drawdown, from its peak to its recovery or the end. "
        f"One {period} in 20 did worse than the VaR, and the CVaR is the mean of those: both are "
        f"returns, so a loss is negative. Shortfall risk (UBSR) is the return that each {period} "
        "lacked to be acceptable, so a loss is positive and lower is better. It has one yardstick "
        f"for all (exponential loss, beta {analysis.beta:g}, level 1). Skew is negative where "
        "the largest moves are losses."
    )
    blocks: list[Block] = [
        _net_and_gross(analysis, "Return", RETURN, labels, RETURN_NOTE),
        _net_and_gross(analysis, "Risk of loss", RISK, labels, risk_note),
    ]
    if trading := known(analysis, TRADING):
        meanings = {
            "turnover": "Turnover is purchases plus sales as a share of wealth.",
            "cost_drag": "Cost drag is the CAGR lost to costs.",
            "break_even_cost_bps": "At the break-even cost a trade, the mean return is cash's.",
            "effective_assets": (
                "Effective assets is the number of equal holdings that would be as concentrated; "
                f"it and the largest weight are means over the {period}s with any holding."
            ),
        }
        note = " ".join(text for key, text in meanings.items() if key in trading)
        title = "Trading and concentration"
        blocks.append(metric_table(analysis, title, trading, analysis.strategies, note))
    others = [label for label in labels if label != analysis.benchmark]
    if analysis.benchmark is not None:
        title = f"Against the benchmark, {analysis.names[analysis.benchmark]}"
        note = "Tracking error and information ratio are annual figures."
        blocks.append(_net_and_gross(analysis, title, RELATIVE, others, note))
    return Section("Metrics", blocks + _common_table(analysis))


def common_dates(analysis: Analysis, labels: list[str]) -> tuple[pd.Index, pd.DataFrame]:
    """The rows that all these records span, and the metrics there. Empty if all span the same."""
    returns = analysis.returns[labels].dropna(axis=1, how="all")
    spans = in_span(returns.to_numpy())
    common = spans.all(axis=1)
    if common.sum() < 2 or np.array_equal(common, spans.any(axis=1)):
        return returns.index[:0], pd.DataFrame()
    return returns.index[common], analysis.measured(returns[common])


def _common_table(analysis: Analysis) -> list[Block]:
    dates, metrics = common_dates(analysis, analysis.drawn)
    if metrics.empty:
        return []
    note = (
        "The records differ in length. These figures cover what all of them span: "
        f"{plural(len(dates), analysis.period)}, from {date_span(dates)}."
    )
    title, labels = "Over the common dates", list(metrics.index)
    return [metric_table(analysis, title, HEADLINE, labels, note, metrics=metrics, mark_best=True)]


def known(analysis: Analysis, keys: Sequence[str]) -> list[str]:
    """The metrics whose inputs the study has; cost drag only where something was charged."""
    return [
        key
        for key in keys
        if analysis.metrics[key].notna().any() and (key != "cost_drag" or analysis.has_costs)
    ]


def metric_table(
    analysis: Analysis,
    title: str,
    keys: Sequence[str],
    labels: Sequence[str],
    note: str,
    *,
    metrics: pd.DataFrame | None = None,
    mark_best: bool = False,
) -> Table:
    """A row for each label and a column for each key of `METRICS`; `mark_best` bolds the best.

    The figures are those of the whole period, unless `metrics` gives others.
    """
    columns = [[analysis.name_cell(label) for label in labels]]
    if metrics is None:
        metrics = analysis.metrics
    # A record that ends in ruin, or covers another period, cannot be the best.
    is_whole = metrics["periods"] >= 0.95 * metrics["periods"].max()
    comparable = is_whole & (metrics["total_return"] > -1)
    for key in keys:
        values, metric = metrics.loc[list(labels), key], METRICS[key]
        scores = (values * metric.best).where(comparable)
        texts = values.map(metric.format)
        best = set()
        if mark_best and metric.best and texts.nunique() > 1:
            best = set(texts[scores == scores.max()])  # figures that print alike are equally good
        columns.append([TableCell(text, strong=text in best) for text in texts])
    header = [analysis.metric(key).heading.format(period=analysis.period) for key in keys]
    return Table(title, ["Strategy", *header], list(zip(*columns, strict=True)), note)


def _net_and_gross(
    analysis: Analysis, title: str, keys: Sequence[str], labels: Sequence[str], note: str
) -> Table:
    """Where there are costs, each strategy's figures before them go under its net ones."""
    metrics = analysis.metrics
    if "shortfall_risk" in keys and analysis.beta != USUAL_BETA:
        sample = analysis.sample(with_weights=False)
        risk = analysis.metric("shortfall_risk").formula
        with np.errstate(all="ignore"):
            net_risk, gross_risk = risk(sample), risk(sample.gross)
        metrics = metrics.assign(shortfall_risk=net_risk, gross_shortfall_risk=gross_risk)
    net = metric_table(analysis, title, keys, labels, note, metrics=metrics)
    if not analysis.has_costs:
        return net
    rows = []
    for label, row in zip(labels, net.rows, strict=True):
        rows.append(row)
        if label in analysis.strategies:
            figures = metrics.loc[label]
            gross = [METRICS[key].format(figures[f"gross_{key}"]) for key in keys]
            rows.append([TableCell(text, muted=True) for text in ("gross", *gross)])
    return Table(f"{title}, net and gross of costs", net.header, rows, f"{GROSS_NOTE} {note}")
