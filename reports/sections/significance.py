"""Whether the differences between strategies could be luck."""

import math
from collections.abc import Mapping

from data_loaders.common.words import listed, plural
from reports.document.blocks import Bar, Bars, Block, Pair, Paragraph, Section
from reports.formats import DASH, number
from reports.measures import bootstrap
from reports.sections.analysis import Analysis

MANY_COMPARISONS = 4
LONGEST_NAME_IN_A_ROW = 22


def luck_section(analysis: Analysis) -> Section:
    """Intervals for each Sharpe ratio, and for its difference from the benchmark's."""
    title = "Skill or luck"
    if all(math.isnan(value) for value, _, _ in analysis.sharpe_intervals.values()):
        why = f"Intervals need at least {bootstrap.FEWEST_ROWS} returns that vary."
        return Section(title, [Paragraph(why)])
    sharpe = _bars(analysis, "sharpe_intervals", "Sharpe ratio", analysis.sharpe_intervals)
    reading = (
        "A backtest is one draw of history. Each line is a 95% interval: the range of true Sharpe "
        "ratios that could plausibly have produced this record."
    )
    shown: list[Block] = [sharpe]
    if analysis.difference_intervals:
        heading = "Difference from the benchmark"
        differences = _bars(analysis, "sharpe_differences", heading, analysis.difference_intervals)
        shown.append(differences)
        if max(len(bar.label) for bar in sharpe.bars) <= LONGEST_NAME_IN_A_ROW:
            shown = [Pair(shown)]
        reading += (
            " Where the interval of a difference crosses zero, luck alone could explain that "
            "difference."
        )
    else:
        reading += " Where an interval crosses zero, luck alone could explain the excess return."
    length = bootstrap.block_length(len(analysis.returns))
    method = (
        f"Circular block bootstrap: {bootstrap.DRAWS:,} draws in blocks of up to "
        f"{plural(length, analysis.period)}, seed {bootstrap.SEED}, a strategy and the benchmark "
        "on the rows that both have, widened for a short record. The intervals do not allow for "
        "how many strategies were tried: about one in twenty misses by chance."
    )
    return Section(title, [Paragraph(reading), *shown, Paragraph(method, "note")])


def verdict(analysis: Analysis) -> str:
    """The intervals in a sentence or two, for the first page."""
    if analysis.difference_intervals:
        intervals, reference = analysis.difference_intervals, "the benchmark's"
    else:
        intervals, reference = analysis.sharpe_intervals, "zero"
    known = {
        analysis.names[label]: (low, high)
        for label, (value, low, high) in intervals.items()
        if not math.isnan(value)
    }
    if not known:
        return ""
    sides = sides_of_zero(known, 1e-9)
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


def _bars(
    analysis: Analysis, name: str, title: str, estimates: Mapping[str, bootstrap.Estimate]
) -> Bars:
    bars = []
    for label in analysis.drawn:
        value, low, high = estimates.get(label, bootstrap.UNKNOWN)
        text = f"{number(value)} ({number(low)} to {number(high)})"
        if label not in estimates:
            text = "the benchmark"
        elif math.isnan(value):
            text = DASH
        bars.append(Bar(analysis.names[label], value, text, analysis.styles[label], (low, high)))
    return Bars(name, title, bars, "Annual, with its 95% interval. The upright line is zero.")
