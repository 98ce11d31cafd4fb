"""A section for each strategy: what it held, its worst falls and its months."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.common.words import day, plural
from reports.document.axes import number_axis, positions, time_axis
from reports.document.blocks import (
    Bar,
    Bars,
    Block,
    Facts,
    Heatmap,
    Pair,
    Paragraph,
    Section,
    Table,
)
from reports.document.charts import Area, Chart, readings_of
from reports.document.palette import ASSET_COLOURS, NEUTRAL, OTHER_ASSETS, Style
from reports.formats import (
    LONGEST_ASSET_NAME,
    MONTHS,
    NEGLIGIBLE,
    VISIBLE,
    count,
    number,
    percent,
    scientific,
    short_names,
    shortened,
)
from reports.measures.metrics import METRICS
from reports.measures.wealth import worst_episodes
from reports.sections.analysis import Analysis
from reports.sections.metric_tables import HEADLINE

LONGEST_HEADING = 240
LONGEST_DESCRIPTION = 600
WORST_DRAWDOWNS = 5
MOST_MAPPED_YEARS, FEWEST_MAPPED_YEARS = 120, 15  # of all the strategies together, and of each
MOST_STEPS = 260
MOST_HOLDINGS, LEADING_HOLDINGS = 8, 3
LEAST_NAMED_SHARE = 0.099  # just under a tenth, so that ten of 100 equal assets are named
Band = tuple[str, Style, np.ndarray]  # a label, a style, and the weights that it adds up


def profile_sections(analysis: Analysis) -> list[Section]:
    """A section for each drawn strategy that has any return."""
    labels = analysis.profiled
    returns = analysis.returns[labels].dropna(axis=1, how="all")
    heatmaps = _monthly_heatmaps(returns, analysis.year) if analysis.dated else {}
    # With times of day, the table of drawdowns is too wide for half a page.
    has_times = analysis.dated and not returns.index.is_normalized
    colours: dict[str, str] = {}
    sections = []
    for label in returns.columns:
        row, style = analysis.metrics.loc[label], analysis.styles[label]
        description = shortened(analysis.study.descriptions.get(label) or "", LONGEST_DESCRIPTION)
        headline = {METRICS[key].heading: METRICS[key].format(row[key]) for key in HEADLINE}
        blocks: list[Block] = [Paragraph(description, "note"), Facts(headline, strip=True)]
        falls = _worst_drawdowns(returns[label], analysis.period)
        weights = analysis.weights(label)
        if weights.empty:
            blocks.append(falls)
        else:
            if analysis.for_figures or not _is_always_equal(weights):
                blocks.append(weights_chart(f"weights/{label}", weights, colours, analysis.period))
            both: list[Block] = [latest_holdings(f"holdings/{label}", weights, style), falls]
            blocks += both if has_times else [Pair(both)]
        if analysis.dated and analysis.for_figures:
            blocks.append(heatmaps[label])
        elif analysis.dated:
            years = max(MOST_MAPPED_YEARS // len(labels), FEWEST_MAPPED_YEARS)
            blocks.append(_latest(heatmaps[label], years))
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
    tables = {label: monthly_returns(column) for label, column in returns.items()}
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
    rows = []
    for fall in worst_episodes(returns.to_numpy(), WORST_DRAWDOWNS):
        peak = day(dates[fall.peak]) if fall.peak >= first else "the start"
        end = day(dates[fall.end])
        if not fall.recovered:
            end = "never" if fall.depth == -1 else "not yet"
        rows.append((percent(fall.depth), peak, day(dates[fall.trough]), end, count(fall.length)))
    note = f"{period.capitalize()}s run from the peak to the recovery, or to the end."
    header = ("Depth", "Peak", "Trough", "Recovered", f"{period.capitalize()}s")
    return Table("Worst drawdowns", header, rows, note, if_empty="Wealth never fell.")


def weights_chart(name: str, weights: pd.DataFrame, colours: dict[str, str], period: str) -> Chart:
    """The largest holdings, stacked; short ones hang below zero.

    `colours` remembers each asset's colour from one strategy's chart to the next.
    """
    values = np.nan_to_num(weights.to_numpy())
    bands = _named_bands(values, weights.columns, colours) or _ranked_bands(values)
    step = math.ceil(len(values) / MOST_STEPS)
    areas = _stacked(bands, positions(weights.index), step)
    extent = np.concatenate([[0, 1], *(edge for area in areas for edge in (area.low, area.high))])
    note = "Shares of wealth."
    if step > 1:
        note = f"Shares of wealth, averaged over {plural(step, period)}."
    if _is_always_equal(weights):
        note += f" All {values.shape[1]:,} assets have the same weight."
    if extent.min() < 0:
        note += " Short positions are below zero."
    if np.abs(values.sum(axis=1) - 1).max() > VISIBLE:
        note += " Cash is not drawn."
    y = number_axis(extent, as_percent=True, margin=0.0)
    sums = pd.DataFrame({label: held.sum(axis=1) for label, _, held in bands}, weights.index)
    styles = {label: style for label, style, _ in bands}
    readings = readings_of(sums, styles, percent, most=MOST_STEPS // 2)
    x = time_axis(weights.index)
    return Chart(name, "Weights over time", x, y, areas, note, rule=0.0, readings=readings)


def _is_always_equal(weights: pd.DataFrame) -> bool:
    """Whether several assets all have one weight, which never changes."""
    values = np.nan_to_num(weights.to_numpy())
    return bool(values.shape[1] > 1 and values.any() and np.ptp(values) < NEGLIGIBLE)


def latest_holdings(name: str, weights: pd.DataFrame, style: Style) -> Bars:
    """The largest holdings of the last row, then the rest and cash."""
    latest = weights.iloc[-1].fillna(0.0)
    held = latest[latest.abs() > NEGLIGIBLE].sort_values(key=abs, ascending=False, kind="stable")
    listed = held.index
    if len(held) > MOST_HOLDINGS + 1:
        # The largest few of each side come first, as the short ones are often all smaller.
        is_leading = held.groupby(held.to_numpy() > 0).cumcount() < LEADING_HOLDINGS
        first = is_leading.sort_values(ascending=False, kind="stable").index[:MOST_HOLDINGS]
        listed = listed[listed.isin(first)]
    names = short_names(listed, LONGEST_ASSET_NAME)
    bars = [Bar(short, held[asset], percent(held[asset]), style) for asset, short in names.items()]
    rest = held.drop(listed)
    # The rest get no bar: their sum would dwarf the holdings that the chart is about.
    for side, part in (("", rest[rest > 0]), (" short", rest[rest < 0])):
        if len(part):
            bars.append(Bar(f"{len(part):,} more{side}", np.nan, percent(part.sum()), NEUTRAL))
    cash = 1 - latest.sum()
    if abs(cash) >= 5e-4:
        bars.append(Bar("Cash" if cash > 0 else "Borrowed", cash, percent(cash), NEUTRAL))
    note = f"{plural(len(held), 'asset')} held through {day(weights.index[-1])}."
    if _is_always_equal(weights):
        note += " The weights never changed."
    return Bars(name, "Latest holdings", bars, note)


def _named_bands(values: np.ndarray, assets: pd.Index, colours: dict[str, str]) -> list[Band]:
    """A band for each of the largest assets and one for the rest; none if they are too small."""
    sizes = np.abs(values)
    order, peaks = np.argsort(-sizes.mean(axis=0), kind="stable"), sizes.max(axis=0)
    named = order[peaks[order] >= VISIBLE][: len(ASSET_COLOURS)]
    if sizes[:, named].sum() < LEAST_NAMED_SHARE * sizes.sum():
        return []
    names = short_names(assets[named], LONGEST_ASSET_NAME)
    styles = _styles(list(names), colours)
    bands = list(zip(names.values(), styles, [values[:, [at]] for at in named], strict=True))
    others = np.setdiff1d(np.flatnonzero(peaks > NEGLIGIBLE), named)
    if bands and len(others):
        bands.append((plural(len(others), "other"), OTHER_ASSETS, values[:, others]))
    return bands


def _ranked_bands(values: np.ndarray) -> list[Band]:
    """Where no asset stands out, how much lay in each date's largest holdings."""
    ranked = np.take_along_axis(values, np.argsort(-np.abs(values), axis=1), axis=1)
    return [
        ("The 10 largest at the time", Style(ASSET_COLOURS[0]), ranked[:, :10]),
        ("The next 90", Style(ASSET_COLOURS[4]), ranked[:, 10:100]),
        ("The rest", OTHER_ASSETS, ranked[:, 100:]),
    ]


def _stacked(bands: list[Band], x: np.ndarray, step: int) -> list[Area]:
    """Flat steps, each the mean of `step` rows and reaching back to the close before them."""
    starts = np.arange(0, len(x), step)
    rows = np.diff(starts, append=len(x))
    edges = np.append(x[0], x[starts + rows - 1])
    if len(x) == 1:  # a single row has no width of its own
        edges += [-1, 1]
    corners = np.repeat(edges, 2)[1:-1]
    areas = []
    unused_labels = [label for label, _, _ in bands]  # a band on both sides is named only once
    for side in (np.maximum, np.minimum):
        base = np.zeros(len(corners))
        for place, (_, style, values) in enumerate(bands):
            height = np.repeat(np.add.reduceat(side(values, 0).sum(axis=1), starts) / rows, 2)
            if np.abs(height).max() > NEGLIGIBLE:
                areas.append(Area(unused_labels[place], corners, base, base + height, style))
                unused_labels[place] = ""
                base = base + height
    return areas


def _styles(assets: list[str], remembered: dict[str, str]) -> list[Style]:
    """Distinct colours, each the one that the asset had before if that is still free."""
    chosen: dict[str, str] = {}
    for asset in assets:
        if asset in remembered and remembered[asset] not in chosen.values():
            chosen[asset] = remembered[asset]
    free = [colour for colour in ASSET_COLOURS if colour not in chosen.values()]
    chosen |= dict(zip([asset for asset in assets if asset not in chosen], free, strict=False))
    remembered.update(chosen)
    return [Style(chosen[asset]) for asset in assets]
