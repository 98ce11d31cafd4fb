"""A section for each strategy."""

from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.common.words import day
from reports.document.blocks import Block, Facts, Heatmap, Pair, Paragraph, Section, Table
from reports.formats import MONTHS, count, number, percent, scientific, shortened
from reports.measures.drawdowns import worst_episodes
from reports.measures.metrics import METRICS
from reports.sections.analysis import Analysis
from reports.sections.holdings import is_always_equal, latest_holdings, weights_chart
from reports.sections.metric_tables import HEADLINE

LONGEST_HEADING = 240
LONGEST_DESCRIPTION = 600
WORST_DRAWDOWNS = 5
MOST_MAPPED_YEARS, FEWEST_MAPPED_YEARS = 120, 15  # of all the strategies together, and of each


def profile_sections(analysis: Analysis) -> list[Section]:
    """A section for each drawn strategy that has any return."""
    labels = analysis.profiled
    returns = analysis.returns[labels]
    heatmaps = _monthly_heatmaps(returns, analysis.year) if analysis.dated else {}
    colours: dict[str, str] = {}
    sections = []
    for label in labels:
        if not returns[label].count():
            continue
        row, style = analysis.metrics.loc[label], analysis.styles[label]
        headline = {METRICS[key].heading: METRICS[key].format(row[key]) for key in HEADLINE}
        blocks: list[Block] = [Facts(headline, strip=True)]
        if description := analysis.study.descriptions.get(label):
            blocks.insert(0, Paragraph(shortened(description, LONGEST_DESCRIPTION), "note"))
        falls = _worst_drawdowns(returns[label], analysis.period)
        weights = analysis.weights(label)
        if weights.empty:
            blocks.append(falls)
        else:
            if analysis.for_figures or not is_always_equal(weights):
                blocks.append(weights_chart(f"weights/{label}", weights, colours, analysis.period))
            blocks.append(Pair([latest_holdings(f"holdings/{label}", weights, style), falls]))
        if label in heatmaps:
            most = max(MOST_MAPPED_YEARS // len(labels), FEWEST_MAPPED_YEARS)
            blocks.append(
                heatmaps[label] if analysis.for_figures else _latest(heatmaps[label], most)
            )
        sections.append(Section(shortened(label, LONGEST_HEADING), blocks, key=style))
    return sections


def monthly_returns(returns: pd.Series) -> pd.DataFrame:
    """Compounded returns with a row a year, a column a month, and the year's return last."""
    growth = 1 + returns.dropna().clip(lower=-1)
    years, months = growth.index.year, growth.index.month
    table = growth.groupby([years, months]).prod().unstack().reindex(columns=range(1, 13))
    table.columns = list(MONTHS)
    table["Year"] = growth.groupby(years).prod()
    return (table - 1).rename_axis(index=None)


def _monthly_heatmaps(returns: pd.DataFrame, year: float) -> dict[str, Heatmap]:
    """A map for each strategy, on one colour scale that ignores the most extreme months."""
    tables = {label: monthly_returns(column) for label, column in returns.items() if column.count()}
    if not tables:
        return {}
    sizes = [table.iloc[:, :12].abs().to_numpy() for table in tables.values()]
    reach = float(np.median([np.nanquantile(each, 0.97) for each in sizes]))
    title, note = "Monthly returns", "In percent. The first and last month and year may be partial."
    if 12 < year < 200:
        note += " A row that spans two months counts in the month of its date."
    if year < 12:
        tables = {label: table.dropna(axis=1, how="all") for label, table in tables.items()}
        title, note = "Returns by period", "In percent, under the month of each row's date."
    return {
        label: Heatmap(
            f"monthly_returns/{label}", title, table, _in_percent, note, reach=reach, total=True
        )
        for label, table in tables.items()
    }


def _latest(heatmap: Heatmap, years: int) -> Heatmap:
    if len(heatmap.values) <= years + 5:  # a few more are not worth cutting
        return heatmap
    note = f"{heatmap.note} These are the last {years} years; the workbook (xlsx) has all."
    return replace(heatmap, values=heatmap.values.tail(years), note=note)


def _in_percent(value: float) -> str:
    if abs(value) >= 100:
        return scientific(100 * float(value))
    return number(100 * float(value), 1 if abs(value) < 1 else 0)


def _worst_drawdowns(returns: pd.Series, period: str) -> Table:
    dates, first = returns.index, returns.index.get_loc(returns.first_valid_index())
    rows = [
        (
            percent(fall.depth),
            day(dates[fall.peak]) if fall.peak >= first else "the start",
            day(dates[fall.trough]),
            day(dates[fall.end]) if fall.recovered else "never" if fall.depth == -1 else "not yet",
            count(fall.length),
        )
        for fall in worst_episodes(returns.to_numpy(), WORST_DRAWDOWNS)
    ]
    note = f"{period.capitalize()}s run from the peak to the recovery, or to the end."
    header = ("Depth", "Peak", "Trough", "Recovered", f"{period.capitalize()}s")
    return Table("Worst drawdowns", header, rows, note if rows else "Wealth never fell.")
