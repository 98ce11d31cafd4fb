"""The charts of risk."""

from reports.document.blocks import Block, Pair, Paragraph, Section, in_pairs
from reports.sections import comparison_charts as comparison
from reports.sections.analysis import Analysis

MOST_DOTS_IN_HALF = 8  # more need the whole width for their names


def risk_section(analysis: Analysis) -> Section:
    """Drawdown, rolling figures, risk against return and the loss tail."""
    returns, styles = analysis.drawn_returns()
    metrics = analysis.metrics.loc[analysis.drawn].rename(index=analysis.names)
    rolling = comparison.rolling_charts(
        returns, styles, analysis.rates, analysis.year, analysis.period
    )
    scatter = comparison.risk_return_chart(metrics["annual_volatility"], metrics["cagr"], styles)
    tail = comparison.loss_tail_chart(returns, styles, analysis.period)
    blocks: list[Block] = [comparison.drawdown_chart(returns, styles), *rolling]
    if len(styles) == 1 and not analysis.for_figures:
        blocks[-1:] = in_pairs([blocks[-1], tail])
    else:
        blocks += [scatter, tail] if len(styles) > MOST_DOTS_IN_HALF else [Pair([scatter, tail])]
    if not rolling:
        blocks.append(Paragraph("There are too few rows for rolling figures.", "note"))
    return Section("Risk", blocks)
