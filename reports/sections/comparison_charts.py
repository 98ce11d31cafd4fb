"""The charts that set strategies side by side, and the section on risk that holds most of them."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from data_loaders.common.words import plural
from reports.document.axes import log_axis, number_axis, time_axis
from reports.document.blocks import Block, Pair, Paragraph, Section
from reports.document.charts import Chart, Line, Points, readings_of, time_chart
from reports.document.palette import Styles
from reports.document.parts import in_pairs
from reports.formats import SHARE, number, percent, sentences
from reports.measures.wealth import drawdown, in_span, log_wealth
from reports.sections.analysis import Analysis

MOST_DOTS_IN_HALF = 8  # more need the whole width for their names
LOG_SCALE_FROM = 5.0  # the multiple of starting wealth past which a linear scale hides the start
FEWEST_ROLLING_ROWS = 6
LOSS_READINGS = 80
LINE_WIDTH = 0.008  # as a share of a chart's height
RUIN_REMARK = " A total loss is left out."


def risk_section(analysis: Analysis) -> Section:
    """Drawdown, rolling figures, risk against return and the loss tail."""
    returns, styles = analysis.drawn_returns()
    metrics = analysis.metrics.loc[analysis.drawn].rename(index=analysis.names)
    rolling = _rolling_charts(analysis)
    scatter = _risk_return_chart(metrics["annual_volatility"], metrics["cagr"], styles)
    tail = _loss_tail_chart(returns, styles, analysis.period)
    blocks: list[Block] = [_drawdown_chart(returns, styles), *rolling]
    if len(styles) == 1 and not analysis.for_figures:
        blocks[-1:] = in_pairs([blocks[-1], tail])
    elif len(styles) > MOST_DOTS_IN_HALF:
        blocks += [scatter, tail]
    else:
        blocks.append(Pair([scatter, tail]))
    if not rolling:
        blocks.append(Paragraph("There are too few rows for rolling figures.", "note"))
    return Section("Risk", blocks)


def growth_chart(
    returns: pd.DataFrame, styles: Styles, *, note: str = "", height: float = 1.4
) -> Chart:
    """Cumulative return, or wealth on a log scale where it grew many times over."""
    wealth = _from_start(returns, log_wealth(returns.to_numpy()))
    title, y = "Cumulative return", None
    if wealth.max(axis=None) <= math.log(LOG_SCALE_FROM):
        shown = np.expm1(wealth)
        readings = readings_of(shown, styles, percent)
    else:
        title += ": the value of 1 invested, on a log scale"
        y = log_axis(wealth / math.log(10))
        shown = (wealth / math.log(10)).clip(lower=y.low)  # ruin falls to the floor
        with np.errstate(over="ignore"):
            readings = readings_of(np.exp(wealth), styles, number)
    note = sentences(note, _overlaps(shown))
    chart = time_chart("cumulative_return", title, shown, styles, y=y, note=note)
    return replace(chart, height=height, readings=readings)


def _drawdown_chart(returns: pd.DataFrame, styles: Styles) -> Chart:
    """How far each strategy's wealth stood below its peak."""
    falls = _from_start(returns, drawdown(returns.to_numpy()))
    y = number_axis(np.append(falls.to_numpy(), [-0.001, 0]), as_percent=True)
    note = "How far wealth stood below its highest value so far."
    return time_chart("drawdown", "Drawdown", falls, styles, y=y, note=note)


def rolling_rows(rows: int, year: float) -> int:
    """Half a year, or more in a long history; never over a third of the rows. 0 if too few."""
    if rows // 3 < FEWEST_ROLLING_ROWS:
        return 0
    years = 0.5
    if rows >= 8 * year:
        years = 1 if rows < 20 * year else 3
    return min(max(round(years * year), 12), rows // 3)


def _rolling_charts(analysis: Analysis) -> list[Chart]:
    """Rolling volatility and rolling Sharpe ratio; neither where the history is too short."""
    returns, styles = analysis.drawn_returns()
    rows, scale = rolling_rows(len(returns), analysis.year), math.sqrt(analysis.year)
    if not rows:
        return []
    going, remark = _without_ruin(returns)
    live = in_span(going.to_numpy())
    fewest = math.ceil(0.9 * rows)  # so that one missing return does not blank a whole window
    volatility = going.rolling(rows, fewest).std().where(live) * scale
    excess = going.sub(analysis.rates, axis=0).rolling(rows, fewest)
    deviation = excess.std()
    sharpe = (excess.mean() / deviation.where(deviation > 1e-8)).where(live) * scale
    note = f"Annualised, over the last {plural(rows, analysis.period)}.{remark}"
    volatility, sharpe = volatility.iloc[rows - 1 :], sharpe.iloc[rows - 1 :]
    charts = [
        time_chart("rolling_volatility", "Rolling volatility", volatility, styles),
        time_chart("rolling_sharpe", "Rolling Sharpe ratio", sharpe, styles, format=number),
    ]
    whole_span = time_axis(_with_start(returns.index))  # so that dates line up down a page
    return [replace(chart, x=whole_span, note=note) for chart in charts]


def _risk_return_chart(volatility: pd.Series, cagr: pd.Series, styles: Styles) -> Chart:
    """A dot for each strategy that kept some wealth, from annual figures by name."""
    ruined = cagr <= -1
    volatility, cagr = volatility.mask(ruined), cagr.mask(ruined)
    dots = []
    for label, style in styles.items():
        across, up = volatility[label], cagr[label]
        values = f"CAGR {percent(up)}, volatility {percent(across)}"
        dots.append(Points(label, np.array([across]), np.array([up]), style, values))
    # Room around each dot, so that a trifling difference does not fill the chart.
    around = [0.9 * volatility, 1.1 * volatility]
    x = number_axis(around, label="Annual volatility", as_percent=True)
    y = number_axis([cagr - 0.01, cagr + 0.01], as_percent=True)
    note = "CAGR against volatility: up and to the left is better."
    if any(style.dash for style in styles.values()):
        note += " Rings are the dashed lines."
    if ruined.any():
        note += RUIN_REMARK
    return Chart("risk_return", "Risk against return", x, y, dots, note, _height(styles), rule=0.0)


def _loss_tail_chart(returns: pd.DataFrame, styles: Styles, period: str) -> Chart:
    """How often each size of loss was reached, on a log scale that opens up the rare ones."""
    going, remark = _without_ruin(returns)
    lines = []
    for label, column in going.items():
        losses = -np.sort(column[column < 0].to_numpy())
        ranks = np.unique(np.geomspace(1, max(len(losses), 1), 250).round().astype(int))
        ranks = ranks[ranks <= len(losses)]
        shares = np.log10(ranks / max(column.count(), 1))
        lines.append(Line(label, losses[ranks - 1], shares, styles[label]))
    every_loss = np.concatenate([[0, 0.001], *(line.x for line in lines)])
    x = number_axis(every_loss, label=f"Loss in one {period}", as_percent=True)
    y = log_axis(np.concatenate([[-1, -0.3], *(line.y for line in lines)]), text=_share)
    note = f"The share of {period}s that lost at least this much.{remark}"
    sizes = np.linspace(0, x.high, LOSS_READINGS + 1)[1:].round(5)
    reached = (going.to_numpy() <= -sizes[:, None, None]).sum(axis=1)
    table = pd.DataFrame(reached, sizes, going.columns) / going.count()
    readings = readings_of(table, styles, SHARE, heading=lambda size: f"Lost {SHARE(size)}")
    return Chart("loss_tail", "Loss tail", x, y, lines, note, _height(styles), readings=readings)


def _height(styles: Styles) -> float:
    """The height of the two charts that stand side by side: enough for a name at each dot."""
    return max(1.1, 0.13 * len(styles))


def _overlaps(lines: pd.DataFrame) -> str:
    """A sentence on the lines that others hide, if there are any."""
    values = lines.to_numpy()
    width = LINE_WIDTH * (np.nanmax(values) - np.nanmin(values))
    pairs = [
        (lines.columns[under], lines.columns[over])
        for under, over in combinations(range(values.shape[1]), 2)
        if np.mean(np.abs(values[:, under] - values[:, over]) < width) > 0.8
    ]
    if len(pairs) == 1:
        return "The line of {} is mostly hidden by that of {}.".format(*pairs[0])
    return "Some lines lie on top of one another." if pairs else ""


def _share(value: float) -> str:
    return f"{float(f'{100 * value:.2g}'):g}%"


def _from_start(returns: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
    """The values over each strategy's own span, from a 0 one step before its first return."""
    span = np.pad(in_span(returns.to_numpy()), ((1, 0), (0, 0)))
    span[:-1] |= span[1:]
    values = np.where(span, np.pad(values, ((1, 0), (0, 0))), np.nan)
    return pd.DataFrame(values, _with_start(returns.index), returns.columns)


def _with_start(index: pd.Index) -> pd.Index:
    """The index with one more row before it, for the starting wealth."""
    if len(index) > 1:
        return index.insert(0, index[0] - (index[1] - index[0]))
    one_row = pd.Timedelta(days=1) if isinstance(index, pd.DatetimeIndex) else 1
    return index.insert(0, index[0] - one_row)


def _without_ruin(returns: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A total loss would flatten every other line, so these charts leave it out and say so."""
    ruin = returns <= -1
    return returns.mask(ruin), RUIN_REMARK if ruin.any(axis=None) else ""
