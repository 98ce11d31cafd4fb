"""How much each strategy held long, short, in cash and in each group, and what limited it."""

from collections.abc import Iterator

import pandas as pd

from data_loaders.common.words import listed, plural
from reports.document.blocks import Block, Section, Table, TableCell
from reports.document.charts import Chart, time_chart
from reports.document.palette import ASSET_COLOURS, DASHES, GAIN, INK, LOSS, NEUTRAL, Style
from reports.document.parts import in_pairs
from reports.formats import (
    LONGEST_ASSET_NAME,
    LONGEST_NAME,
    NEGLIGIBLE,
    VISIBLE,
    count,
    percent,
    short_names,
    shortened,
    significant,
)
from reports.measures.contributions import membership
from reports.sections.analysis import Analysis

HIGH_GROSS = 1.5  # times wealth, long and short together
LARGE_SHARE = 0.25  # of wealth, short or in cash: worth showing even if it was brief
MODEST_RATE_BPS = 50  # a year, to borrow shares or cash
MOST_GROUPS = 12
MOST_LIMITS = 6  # for one strategy
BINDING = "binding."
SIDES = {
    "Long": Style(GAIN),
    "Short": Style(LOSS),
    "Net": Style(INK),
    "Cash": Style(NEUTRAL.colour, (3.0, 1.5)),
}
LIMIT_COLUMNS = ["Limit", "Decisions", "Share", "Median shadow price"]


def exposure_section(analysis: Analysis) -> Section:
    """Empty where every strategy was fully invested and long, without groups or binding limits."""
    exposures = _exposures(analysis)
    notable = {label: table for label, table in exposures.items() if _is_notable(table)}
    changing = [label for label, table in notable.items() if _changes(table)]
    blocks: list[Block] = [_means(analysis, notable)] if notable else []
    blocks += in_pairs([_sides_chart(analysis, label, notable[label]) for label in changing])
    blocks += [_groups_chart(analysis, label) for label in exposures if analysis.groups(label)]
    limits = _limits(analysis)
    if not blocks:
        return Section("Limits", [limits])
    return Section("Exposure and limits" if limits.rows else "Exposure", [*blocks, limits])


def exposure_cautions(analysis: Analysis) -> Iterator[str]:
    """For the first page: a large book, and shares or cash that were borrowed for nothing."""
    exposures = _exposures(analysis)
    peaks = pd.Series({label: table["Gross"].max() for label, table in exposures.items()})
    high = peaks[peaks >= HIGH_GROSS - NEGLIGIBLE].sort_values(ascending=False)
    if len(high):
        label = high.index[0]
        long, short, gross = exposures[label][["Long", "Short", "Gross"]].mean()
        yield (
            f"Gross exposure was high: {analysis.names[label]} held {percent(gross, 0)} of its "
            f"wealth on average ({percent(long, 0)} long and {percent(abs(short), 0)} short), and "
            f"{percent(high[label], 0)} at most."
        )
        if others := [analysis.names[other] for other in high.index[1:]]:
            yield f"It also reached {percent(HIGH_GROSS, 0)} for {listed(others, 2)}."
    yield _unpaid(analysis, "Short", "borrow", "Shorting was free")
    yield _unpaid(analysis, "Cash", "loan", "Cash was borrowed at the risk-free rate")


def group_weights(analysis: Analysis, label: str) -> pd.DataFrame:
    """The net weight of each group on each row."""
    weights = analysis.weights(label).fillna(0.0)
    return weights @ membership(analysis.groups(label), weights.columns)


def binding_limits(analysis: Analysis, label: str) -> pd.DataFrame:
    """A row for each limit that ever bound, the most frequent first."""
    diagnostics, rows = analysis.diagnostics_of(label), []
    for column in diagnostics.columns:
        if str(column).startswith(BINDING) and diagnostics[column].count():
            times = diagnostics[column].count()
            price = pd.to_numeric(diagnostics[column], errors="coerce").dropna().abs().median()
            rows.append((column.removeprefix(BINDING), times, times / len(diagnostics), price))
    table = pd.DataFrame(rows, columns=LIMIT_COLUMNS)
    return table.sort_values("Decisions", ascending=False, kind="stable")


def _exposures(analysis: Analysis) -> dict[str, pd.DataFrame]:
    tables = {label: analysis.exposure(label) for label in analysis.profiled}
    return {label: table for label, table in tables.items() if len(table)}


def _is_notable(exposure: pd.DataFrame) -> bool:
    sizes = exposure[["Short", "Cash"]].abs()
    return bool(sizes.mean().max() > VISIBLE or sizes.max(axis=None) > LARGE_SHARE)


def _changes(exposure: pd.DataFrame) -> bool:
    return bool((exposure.max() - exposure.min()).max() > VISIBLE)


def _unpaid(analysis: Analysis, side: str, kind: str, opening: str) -> str:
    """What a modest rate would take from the largest borrower who was not charged that kind."""
    borrowed = pd.Series(dtype=float)
    for label, table in _exposures(analysis).items():
        if analysis.was_free_of(kind, label):
            borrowed[label] = -table[side].clip(upper=0).mean()
    if not borrowed.max() > VISIBLE:
        return ""
    drag = percent(borrowed.max() * MODEST_RATE_BPS / 1e4, 2)
    return (
        f"{opening}. With {kind}_bps at {MODEST_RATE_BPS}, {analysis.names[borrowed.idxmax()]} "
        f"would pay about {drag} of its wealth a year."
    )


def _means(analysis: Analysis, exposures: dict[str, pd.DataFrame]) -> Table:
    rows: list[list[str | TableCell]] = [
        [analysis.name_cell(label), *map(percent, [*table.mean(), table["Gross"].max()])]
        for label, table in exposures.items()
    ]
    header = ("Strategy", *next(iter(exposures.values())).columns, "Highest gross")
    note = (
        f"Shares of wealth, as means over the {analysis.period}s. Gross is long and short "
        "together. Cash includes the proceeds of short sales, and is negative when borrowed."
    )
    if len(exposures) < len(_exposures(analysis)):
        note += " The other strategies were long and fully invested, or nearly so."
    return Table("", header, rows, note)


def _sides_chart(analysis: Analysis, label: str, exposure: pd.DataFrame) -> Chart:
    shown = exposure[list(SIDES)]
    if exposure["Short"].min() >= -NEGLIGIBLE:
        shown = exposure[["Long", "Cash"]]
    title = f"Exposure of {analysis.names[label]}"
    return time_chart(f"exposure/{label}", title, shown, SIDES, height=0.8)


def _groups_chart(analysis: Analysis, label: str) -> Chart:
    weights = group_weights(analysis, label)
    largest = weights.abs().mean().nlargest(MOST_GROUPS).index
    shown = weights.loc[:, weights.columns.isin(largest)]
    shown = shown.rename(columns=short_names(shown.columns, LONGEST_ASSET_NAME))
    unused = (Style(colour, dash) for dash in DASHES for colour in ASSET_COLOURS)
    styles = dict(zip(shown.columns, unused, strict=False))
    note = "Net weights."
    if len(largest) < weights.shape[1]:
        note = f"Net weights of the {len(largest)} largest of {weights.shape[1]:,} groups."
    name, title = f"group_weights/{label}", f"Groups of {analysis.names[label]}"
    return time_chart(name, title, shown, styles, note=note)


def _limits(analysis: Analysis) -> Table:
    rows: list[tuple[str | TableCell, ...]] = []
    hidden = 0
    for label in analysis.profiled:
        table = binding_limits(analysis, label)
        if _is_plain_long_only(analysis.weights(label)):
            table = table[table["Limit"] != "min_weight"]
        hidden += max(len(table) - MOST_LIMITS, 0)
        for name, times, share, price in table.head(MOST_LIMITS).itertuples(index=False):
            figures = count(times), percent(share), significant(price)
            rows.append((analysis.name_cell(label), shortened(name, LONGEST_NAME), *figures))
    note = (
        "The shadow price is what the strategy's objective would gain for each unit by which the "
        "limit is eased, over the decisions at which it bound. A ban on short sales is not listed."
    )
    if hidden:
        note += f" The workbook also has {plural(hidden, 'limit')} that bound less often."
    header = ("Strategy", *LIMIT_COLUMNS)
    return Table("How often each limit bound", header, rows, note, text_columns=2)


def _is_plain_long_only(weights: pd.DataFrame) -> bool:
    """Whether the lower bound is 0, which binds at nearly every decision and so tells nothing."""
    return not weights.empty and bool((weights.min(axis=1).abs() <= NEGLIGIBLE).mean() > 0.5)
