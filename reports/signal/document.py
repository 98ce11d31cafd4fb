"""The report on a signal. Its first page says whether there is anything there."""

import math
from collections.abc import Mapping
from functools import partial

import pandas as pd

from data_loaders.common.words import plural
from reports.document.axes import number_axis
from reports.document.blocks import (
    Bar,
    Bars,
    Block,
    Document,
    Facts,
    Heatmap,
    Paragraph,
    Section,
    Sheet,
    Table,
)
from reports.document.charts import time_chart
from reports.document.palette import COLOURS, Style, styles
from reports.document.parts import in_pairs, numbered_notes, opening
from reports.formats import (
    LONGEST_NAME,
    count,
    date_span,
    interval,
    number,
    percent,
    sentences,
    short_names,
    shortened,
)
from reports.measures.periods import period_name
from reports.signal.study import SignalStudy

LEVEL = 0.05
MOST_ROWS = 30  # of years or sectors on a page; the workbook has them all
LINE = Style(COLOURS[0])

correlation = partial(number, digits=3)
small_return = partial(percent, digits=3)


def signal_report(study: SignalStudy) -> Document:
    """The whole report."""
    setting = {
        "Period": date_span(study.ic.index),
        "Decisions": count(len(study.ic)),
        "Assets": count(study.scores.shape[1]),
        "Coverage": percent(study.coverage.mean(), 0),
    }
    first = [*opening(setting, verdict(study), study.cautions), *summary_tables(study)]
    rules: list[Block] = [Facts(study.conventions), Paragraph(_METHOD, "note")]
    sections = [
        Section("Summary", [*first, _through_time(study)]),
        Section("Quantiles and decay", in_pairs([_quantiles(study), _decay(study)])),
        Section("Where it worked", [*in_pairs(_breakdowns(study)), _coverage(study)]),
        Section("Method", [*rules, numbered_notes(study.notes)]),
    ]
    title = f"Signal: {shortened(study.name, LONGEST_NAME)}"
    sheets = partial(_sheets, study)
    return Document(title, study.data_description, sections, study.simulated, sheets)


_METHOD = (
    "At each decision the assets that could be bought are ranked by their scores, and by what they "
    "earned over the rows that a strategy would then have held them. Tied scores share their ranks "
    "and their quantiles. The intervals allow for horizons that overlap and for a short record. "
    "They do not allow for other signals that were tried."
)


def verdict(study: SignalStudy) -> str:
    """In plain words, whether the signal predicts returns."""
    if study.looks_ahead():
        return (
            "This is look-ahead: the signal predicts returns too well to have been known on its "
            "dates. No investor could have had the figures below."
        )
    if math.isnan(study.p_value):
        return "There are too few dates with differing scores to tell whether it predicts anything."
    horizon = _best_horizon(study)
    best = study.summary.loc[horizon]
    evidence = (
        f"Its rank correlation with the returns over {_span(study, horizon)} averages "
        f"{correlation(best['mean_ic'])}, the clearest of any horizon. Luck alone would do as well "
        f"{_chance(study.p_value)} of the time."
    )
    if study.p_value >= LEVEL:
        return f"There is no evidence that this signal predicts returns. {evidence}"
    winners = "higher" if best["mean_ic"] > 0 else "lower"
    finding = f"This signal predicted returns: assets with {winners} scores did better."
    return sentences(finding, evidence, _worth(study, horizon))


def _best_horizon(study: SignalStudy) -> int:
    return int(study.summary["p_value"].fillna(2.0).idxmin())


def _chance(p_value: float) -> str:
    if p_value < 0.001:
        return "less than 0.1%"
    return percent(p_value)


def _worth(study: SignalStudy, horizon: int) -> str:
    """Whether the correlation would have made money."""
    row = study.summary.loc[horizon]
    if math.isnan(row["spread_low"]):
        return ""
    book = "The gap between its top and bottom quantiles"
    if row["spread_low"] <= 0 <= row["spread_high"]:
        return f"{book} is within luck, though, even before costs."
    if row["spread"] * row["mean_ic"] < 0:
        return f"{book} has the other sign, though: a few large returns outweigh the ranks."
    cost = number(row["break_even_cost_bps"], 1)
    return f"{book} is beyond luck too, and is gone at a trading cost of {cost} basis points."


def _span(study: SignalStudy, rows: int) -> str:
    return plural(rows, period_name(study.periods_per_year))


def summary_tables(study: SignalStudy) -> list[Table]:
    """The correlations, and the long-short book."""
    correlations, spreads = [], []
    for horizon, row in study.summary.iterrows():
        span = _span(study, horizon)
        ends = interval(correlation, row["low"], row["high"])
        mean = correlation(row["mean_ic"])
        correlations.append([span, mean, ends, number(row["t"]), count(row["dates"])])
        ends = interval(small_return, row["spread_low"], row["spread_high"])
        cost = number(row["break_even_cost_bps"], 1)
        spread = small_return(row["spread"])
        spreads.append([span, spread, ends, percent(row["turnover"], 0), cost])
    return [
        Table(
            "Rank correlation with later returns",
            ["Horizon", "Mean IC", "95% interval", "t", "Dates"],
            correlations,
            "A t beyond 1.96 either way is significant at 5%, for that horizon alone.",
        ),
        Table(
            f"Top less bottom of {study.quantiles} quantiles",
            ["Horizon", "Spread", "95% interval", "Turnover", "Break-even bps"],
            spreads,
            "Each side is 100% of wealth, is held for the horizon, and is then renewed. Turnover "
            "counts those purchases and sales. At the break-even cost they take the whole spread.",
        ),
    ]


def _in_words(study: SignalStudy, table: pd.DataFrame) -> pd.DataFrame:
    """A table with its horizons spelt out."""
    return table.rename(columns=partial(_span, study)).rename_axis(columns=None)


def _through_time(study: SignalStudy) -> Block:
    width = max(len(study.ic) // 10, 1)
    means = study.ic.rolling(width, min_periods=(width + 1) // 2).mean()
    means = _in_words(study, means.iloc[:, : len(COLOURS)])
    if len(means) < 2 or means.isna().all(axis=None):
        return Paragraph("")
    title = "Rank correlation through time"
    note = f"The mean of the last {plural(width, 'decision')}."
    return time_chart("ic", title, means, styles(means), format=correlation, note=note, height=0.8)


def _quantiles(study: SignalStudy) -> Block:
    returns = study.quantile_returns
    note = "The mean over each horizon, less that of all the quantiles. 1 has the lowest scores."
    if returns.isna().all(axis=None):
        return Paragraph(f"No date has enough scores for {study.quantiles} quantiles.")
    excess = _in_words(study, returns - returns.mean()).rename_axis("Quantile")
    return Heatmap("quantiles", "Return by quantile", excess, small_return, note)


def _decay(study: SignalStudy) -> Block:
    period = period_name(study.periods_per_year).capitalize()
    bars = [
        Bar(f"{period} {later:,}", row["mean"], correlation(row["mean"]), LINE, (row.low, row.high))
        for later, row in study.decay.dropna().iterrows()
    ]
    if not bars:
        return Paragraph("The record is too short to show how the signal decays.")
    note = "The mean rank correlation with that one row's return, and its 95% interval."
    return Bars("decay", "Decay", bars, note)


def _breakdowns(study: SignalStudy) -> list[Block]:
    years = study.by_year.rename(index=str).rename_axis("Year")
    sectors = study.by_sector.rename(index=short_names(study.sectors)).rename_axis("Sector")
    blocks: list[Block] = []
    for name, table in {"year": years, "sector": sectors}.items():
        if table.notna().any(axis=None):
            note = f"The last {MOST_ROWS}; the workbook has all." if len(table) > MOST_ROWS else ""
            shown = _in_words(study, table.tail(MOST_ROWS))
            blocks.append(Heatmap(f"by_{name}", f"Mean IC by {name}", shown, correlation, note))
    return blocks


def _coverage(study: SignalStudy) -> Block:
    coverage = study.coverage.to_frame("Coverage")
    if len(coverage) < 2 or study.coverage.min() == 1:
        return Paragraph(f"{percent(study.coverage.mean(), 0)} of the assets on offer had a score.")
    note = "The share of the assets on offer that had a score."
    style = {"Coverage": LINE}
    y = number_axis([0, 1], as_percent=True)
    return time_chart("coverage", "Coverage", coverage, style, y=y, note=note, height=0.5)


def _sheets(study: SignalStudy) -> Mapping[str, Sheet]:
    tables = {
        "Horizons": (study.summary, "The rank correlation and the long-short spread."),
        "IC": (study.ic, "The rank correlation, by the date of the decision and the horizon."),
        "Quantiles": (study.quantile_returns, "The mean return, by quantile and horizon."),
        "Decay": (study.decay, "The rank correlation with the return of one later row."),
        "Years": (study.by_year, "The mean rank correlation, by year and horizon."),
        "Sectors": (study.by_sector, "The mean rank correlation within a sector, by horizon."),
        "Coverage": (study.coverage.to_frame(), "The share of the assets on offer with a score."),
    }
    return {
        name: Sheet(table.rename(columns=str).reset_index(), note)
        for name, (table, note) in tables.items()
        if len(table)
    }
