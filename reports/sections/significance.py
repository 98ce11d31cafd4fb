"""Whether the differences between strategies could be luck."""

import math
from collections.abc import Mapping

import pandas as pd

from data_loaders.common.words import listed, plural
from reports.document.blocks import Bar, Bars, Block, Pair, Paragraph, Section, Table, TableCell
from reports.document.palette import NEUTRAL
from reports.document.parts import split_table
from reports.formats import DASH, interval, number, sentences, with_interval
from reports.measures import bootstrap
from reports.sections.analysis import Analysis
from reports.study import RunStudy

MANY_COMPARISONS = 4
LONGEST_NAME_IN_A_ROW = 22
MOST_COLUMNS = 4  # of differences in one table
ROUNDING = 1e-9


def luck_section(analysis: Analysis) -> Section:
    """Intervals for each Sharpe ratio, and for the differences from the rival's metrics."""
    title = "Skill or luck"
    if analysis.sharpe_intervals["low"].isna().all():
        why = f"Intervals need at least {bootstrap.FEWEST_ROWS} returns that vary."
        return Section(title, [Paragraph(why)])
    sharpe = _bars(analysis, "sharpe_intervals", "Sharpe ratio", analysis.sharpe_intervals)
    reading = (
        "A backtest is one draw of history. Each line is a 95% interval: the range of true Sharpe "
        "ratios that could plausibly have produced this record."
    )
    shown: list[Block] = [sharpe]
    if len(analysis.main_differences):
        heading = f"Difference from {_rival(analysis)}"
        shown.append(_bars(analysis, "sharpe_differences", heading, _of_sharpe(analysis)))
        if max(len(bar.label) for bar in sharpe.bars) <= LONGEST_NAME_IN_A_ROW:
            shown = [Pair(shown)]
        shown += _tables(analysis)
        reading += (
            " Where the interval of a difference crosses zero, luck alone could explain that "
            "difference."
        )
    else:
        reading += " Where an interval crosses zero, luck alone could explain the excess return."
    return Section(title, [Paragraph(reading), *shown, Paragraph(_method(analysis), "note")])


def _method(analysis: Analysis) -> str:
    rows = len(analysis.returns)
    draws = f"{bootstrap.DRAWS:,} draws"
    tested = analysis.main_differences.index.unique("metric")
    if bootstrap.path_draws(rows) < bootstrap.DRAWS and "cvar_95" in tested:
        draws += f" ({bootstrap.path_draws(rows):,} for CVaR)"
    blocks = plural(bootstrap.block_length(rows), analysis.period)
    if len(tested):
        blocks += f" ({bootstrap.block_length(rows, clusters=True):,} for risk and turnover)"
    return (
        f"Circular block bootstrap: {draws} in blocks of up to {blocks}, seed "
        f"{bootstrap.SEED}, a strategy and its rival on the rows that both have, widened for a "
        "short record. The intervals do not allow for how many were tried: about one in twenty "
        "misses by chance."
    )


def _rival(analysis: Analysis) -> str:
    """The rival in a sentence. Where runs are compared, each strategy may have its own."""
    rival, *others = dict.fromkeys(analysis.rivals.values())
    if others:
        return "its counterpart"
    return "the benchmark" if rival == analysis.benchmark else analysis.names[rival]


def _of_sharpe(analysis: Analysis) -> pd.DataFrame:
    return analysis.main_differences.xs("annual_sharpe", level="metric")


def _tables(analysis: Analysis) -> list[Table]:
    """Each difference above its interval."""
    found = analysis.main_differences
    keys = found["estimate"].dropna().index.unique("metric")
    if keys.empty:
        return []
    rows: list[list[str | TableCell]] = []
    for label in found.index.unique("strategy"):
        values: list[str | TableCell] = [analysis.name_cell(label)]
        ends: list[str | TableCell] = [TableCell("95% interval", muted=True)]
        if len(set(analysis.rivals.values())) > 1:
            ends = [TableCell(f"less {analysis.names[analysis.rivals[label]]}", muted=True)]
        for key in keys:
            value, low, high = found.loc[(label, key)]
            shown = analysis.metric(key).format
            values.append(TableCell(shown(value), strong=low > ROUNDING or high < -ROUNDING))
            ends.append(TableCell(interval(shown, low, high), muted=True))
        rows += [values, ends]
    header = ["Strategy", *(analysis.metric(key).heading for key in keys)]
    note = sentences(
        analysis.basis,
        f"Each figure is the strategy's less that of {_rival(analysis)}, above its 95% interval, "
        "and is in bold if luck can hardly explain it. Positive is better, except for volatility, "
        "shortfall risk and turnover.",
    )
    title = f"Each strategy less {_rival(analysis)}"
    return split_table(Table(title, header, rows, note), MOST_COLUMNS, "More differences")


def verdict(analysis: Analysis) -> str:
    """The intervals in a sentence or two, for the first page."""
    untested = ""
    if isinstance(analysis.study, RunStudy) and len(analysis.study.rivals) > len(analysis.rivals):
        untested = (
            f"Only the first {len(analysis.rivals)} of {len(analysis.study.rivals):,} pairs were "
            "tested: differences() in Python tests any."
        )
    return sentences(_finding(analysis), untested)


def _finding(analysis: Analysis) -> str:
    intervals, reference = analysis.sharpe_intervals, "zero"
    if len(analysis.main_differences):
        intervals, reference = _of_sharpe(analysis), f"{_rival(analysis)}'s"
    known = {
        analysis.names[label]: (low, high)
        for label, _, low, high in intervals.dropna().itertuples()
    }
    if not known:
        return ""
    sides = sides_of_zero(known, ROUNDING)
    if len(analysis.strategies) == 1:
        if sides:
            return f"At 95% confidence, its Sharpe ratio is {next(iter(sides))} {reference}."
        return f"Its Sharpe ratio differs from {reference} by no more than luck could explain."
    if not sides:
        return f"No Sharpe ratio differs from {reference} by more than luck could explain."
    found = [f"{side} {reference} for {_named_or_counted(names)}" for side, names in sides.items()]
    finding = f"At 95% confidence, the Sharpe ratio is {', and '.join(found)}."
    if "above" in sides and len(known) >= MANY_COMPARISONS:
        finding += f" Among {len(known)} comparisons, one can stand out by chance."
    return finding


def sides_of_zero(ends: Mapping[str, tuple[float, float]], rounding: float) -> dict[str, list[str]]:
    """The names whose interval lies "above" zero and "below" it, for each side that has any."""
    above = [name for name, (low, _) in ends.items() if low > rounding]
    below = [name for name, (_, high) in ends.items() if high < -rounding]
    return {side: names for side, names in (("above", above), ("below", below)) if names}


def _named_or_counted(names: list[str]) -> str:
    return listed(names) if len(names) < 3 else f"{len(names):,} strategies"


def _bars(analysis: Analysis, name: str, title: str, estimates: pd.DataFrame) -> Bars:
    bars, labels = [], list(dict.fromkeys([*analysis.drawn, *estimates.index]))
    for label, value, low, high in estimates.reindex(labels).itertuples():
        text = with_interval(number, value, low, high)
        if label not in estimates.index:
            if {label} != set(analysis.rivals.values()):
                continue
            text = "the benchmark" if label == analysis.benchmark else "the rival"
        elif math.isnan(low):
            value, text = math.nan, DASH
        style = analysis.styles.get(label, NEUTRAL)
        bars.append(Bar(analysis.names[label], value, text, style, (low, high)))
    return Bars(name, title, bars, "Annual, with its 95% interval. The upright line is zero.")
