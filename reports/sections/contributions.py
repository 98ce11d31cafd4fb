"""Where each strategy's return came from: assets, groups, cash and costs."""

import math

import pandas as pd

from data_loaders.common.words import listed, plural
from reports.document.blocks import Bar, Bars, Block, Cautions, Paragraph, Section
from reports.document.palette import NEUTRAL, Style
from reports.document.parts import in_pairs
from reports.formats import LONGEST_ASSET_NAME, percent, short_names
from reports.measures.contributions import BEYOND_RUIN, CASH, UNEXPLAINED, Contributions
from reports.sections.analysis import Analysis

MOST_ASSETS, MOST_GROUPS = 7, 11  # bars; a single part beyond them gets one too
LOSERS = 3  # the bars kept for the largest losses, where there are any
PART_NAMES = {
    CASH: "Interest on cash",
    "spread": "Spread",
    "impact": "Market impact",
    "borrow": "Borrow fees",
    "loan": "Loan spread",
    "fee": "Management fee",
    "costs": "Costs",
    BEYOND_RUIN: "Loss beyond all wealth",
    UNEXPLAINED: "Not explained",
}


def contribution_section(analysis: Analysis) -> Section:
    """Bars by asset, and by group where there are any, for each strategy of several parts."""
    grouped: list[Block] = []
    plain: list[Block] = []
    doubtful = []
    for label in analysis.profiled:
        parts = analysis.contributions(label)
        if parts is None:
            continue
        if analysis.groups(label):
            grouped += [_by_asset(analysis, label, parts), _by_group(analysis, label, parts)]
        elif len(parts.assets) + len(parts.others) > 1:
            plain.append(_by_asset(analysis, label, parts))
        if UNEXPLAINED in parts.others:
            doubtful.append(analysis.names[label])
    reading = (
        "The money that each part made or lost, as a share of the starting wealth. The parts add "
        "up to the total return, so a gain counts for more when more wealth was at work."
    )
    if analysis.has_costs:
        reading += " A cost is the money paid, without what that would have gone on to earn."
    blocks = in_pairs(grouped + plain)
    if blocks:
        blocks.insert(0, Paragraph(reading))
    if doubtful:
        caution = (
            f"The weights, asset returns and costs of {listed(doubtful, 3)} do not give its "
            "returns. Each weight must be dated by the row that it is held through."
        )
        blocks.insert(1, Cautions([caution]))
    return Section("Where the return came from", blocks)


def _by_asset(analysis: Analysis, label: str, parts: Contributions) -> Bars:
    bars = _largest(parts.assets, MOST_ASSETS, "other asset", analysis.styles[label])
    bars += _closing(parts)
    note = ""
    if parts.short is not None:
        long, short = map(_signed, (parts.assets.sum() - parts.short, parts.short))
        note = f"Long positions gave {long}, and short ones {short}."
    return Bars(f"contributions/{label}", f"{analysis.names[label]}, by asset", bars, note)


def _by_group(analysis: Analysis, label: str, parts: Contributions) -> Bars:
    groups, rest = parts.by_group(analysis.groups(label))
    bars = _largest(groups, MOST_GROUPS, "other group", analysis.styles[label])
    bars += _neutral_bars(rest) + _closing(parts)
    title = f"{analysis.names[label]}, by group"
    return Bars(f"group_contributions/{label}", title, bars)


def _largest(parts: pd.Series, most: int, noun: str, style: Style) -> list[Bar]:
    """The largest gains and the largest losses, and then the sum of the rest without a bar."""
    ordered = parts.sort_values(ascending=False, kind="stable")
    rest = ordered.iloc[:0]
    if len(ordered) > most + 1:
        losers = max(min(LOSERS, (ordered < 0).sum()), most - (ordered >= 0).sum())
        rest = ordered.iloc[most - losers : len(ordered) - losers]
    shown = ordered.drop(rest.index)
    names = short_names(shown.index, LONGEST_ASSET_NAME)
    bars = [Bar(names[name], value, _signed(value), style) for name, value in shown.items()]
    if len(rest):
        bars.append(Bar(plural(len(rest), noun), math.nan, _signed(rest.sum()), NEUTRAL))
    return bars


def _closing(parts: Contributions) -> list[Bar]:
    total = Bar("Total return", math.nan, _signed(parts.total), NEUTRAL, total=True)
    return [*_neutral_bars(parts.others.rename(PART_NAMES)), total]


def _neutral_bars(parts: pd.Series) -> list[Bar]:
    return [Bar(name, value, _signed(value), NEUTRAL) for name, value in parts.items()]


def _signed(share: float) -> str:
    return percent(share, signed=True)
