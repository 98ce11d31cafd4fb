"""The charts of risk."""

from reports.document.blocks import Block, Pair, Paragraph, Section
from reports.sections import comparison_charts as comparison
from reports.sections.analysis import Analysis


def risk_section(analysis: Analysis) -> Section:
    """Drawdown, rolling figures, risk against return and the loss tail."""
    returns, styles = analysis.drawn_returns()
    metrics = analysis.metrics.loc[analysis.drawn].rename(index=analysis.names)
    rolling = comparison.rolling_charts(
        returns, styles, analysis.rates, analysis.year, analysis.period
    )
    scatter = comparison.risk_return_chart(metrics["annual_volatility"], metrics["cagr"], styles)
    blocks: list[Block] = [
        comparison.drawdown_chart(returns, styles),
        *rolling,
        Pair([scatter, comparison.loss_tail_chart(returns, styles, analysis.period)]),
    ]
    if not rolling:
        blocks.append(Paragraph("There are too few rows for rolling figures.", "note"))
    return Section("Risk", blocks)
