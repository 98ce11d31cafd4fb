"""The first page: what was run, how it came out, and what a reader must know before going on."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from data_loaders.common.words import day, listed, plural
from reports.document.blocks import Section
from reports.document.parts import opening, period_facts, rule_facts
from reports.formats import date_span, number, percent, sentences
from reports.measures.periods import annual_rate, doubts_on_annual_figures
from reports.measures.wealth import in_span
from reports.sections.analysis import MOST_DRAWN, Analysis
from reports.sections.comparison_charts import growth_chart
from reports.sections.contrasts import contrast_sentence
from reports.sections.exposure import exposure_cautions
from reports.sections.factors import rate_cautions
from reports.sections.metric_tables import HEADLINE, known, metric_table
from reports.sections.significance import verdict
from reports.study import RunStudy

MODEST_COST_BPS = 10
NOTABLE_DRAG = 0.01
DOUBTFUL_INPUTS = ["expected-returns-large"]  # the kinds of event whose detail is a caution
CHANGING_EVENTS = {  # the kinds that change a result unasked: what to say, and what is counted
    "hold": ("Holdings were kept after a failure", "decision"),
    "no-eligible-asset": ("No asset was eligible, so all was in cash,", "decision"),
    "missing-return": ("A held asset had no return, and was taken to earn 0,", "time"),
    "turnover-raised": ("More was traded than max_turnover allows", "time"),
}


def overview_section(analysis: Analysis) -> Section:
    """The setting, the outcome, the cautions, the main metrics and cumulative return."""
    keys = [*HEADLINE, *known(analysis, ["annual_turnover", "cost_drag"])]
    note = sentences(analysis.basis, "CAGR, volatility and Sharpe ratio are annual figures.")
    if len(analysis.drawn) > 1:
        note = sentences(note, "The best of a column is in bold.", contrast_sentence(analysis))
    lead = sentences(_outcome(analysis), verdict(analysis))
    blocks = opening(_setting(analysis), lead, list(_cautions(analysis)))
    blocks.append(metric_table(analysis, "", keys, analysis.drawn, note, mark_best=True))
    blocks.append(growth_chart(*analysis.drawn_returns(), note=analysis.basis))
    return Section("Summary", blocks)


def _setting(analysis: Analysis) -> dict[str, str]:
    facts = period_facts(analysis.returns.index, analysis.period)
    if not math.isnan(analysis.year):
        facts["Returns"] += f", {round(analysis.year, 2):,g} a year"
    facts |= rule_facts(analysis.study.conventions)
    facts["Costs"] = _costs(analysis)
    facts["Risk-free"] = annual_rate(analysis.rates, analysis.year)
    if analysis.benchmark is not None:
        facts["Benchmark"] = analysis.names[analysis.benchmark]
    if isinstance(analysis.study, RunStudy):
        facts |= analysis.study.facts
    return facts


def _costs(analysis: Analysis) -> str:
    rate, kinds = analysis.study.cost_bps, _cost_kinds(analysis)
    if rate:
        return ", ".join([f"{rate:g} bps a trade", *(kind for kind in kinds if kind != "spread")])
    if analysis.has_costs:
        return ", ".join(kinds).capitalize() or "Included"
    return "Not stated" if rate is None else "None"


def _cost_kinds(analysis: Analysis) -> list[str]:
    """The kinds of cost that the study names, and that some strategy paid."""
    if not (analysis.study.costs and analysis.has_costs):
        return []
    tables = map(analysis.costs, analysis.profiled)
    return list(dict.fromkeys(kind for table in tables for kind in table if table[kind].any()))


def _outcome(analysis: Analysis) -> str:
    metrics = analysis.metrics.loc[analysis.strategies]
    # A ruined strategy can have the highest Sharpe ratio, but must not be named as the best.
    ranked = metrics.loc[metrics["total_return"] > -1, "annual_sharpe"].dropna()
    if len(metrics) == 1 or ranked.empty:
        label = metrics["total_return"].fillna(-np.inf).idxmax()
        return f"{analysis.names[label]} {_record(analysis, label)}."
    label = ranked.idxmax()
    passed_over = (metrics["annual_sharpe"] > ranked[label]).any()
    field = "those that survived" if passed_over else f"the {len(metrics):,} strategies"
    return (
        f"Of {field}, {analysis.names[label]} had the highest Sharpe ratio, "
        f"{number(ranked[label])}. It {_record(analysis, label)}."
    )


def _record(analysis: Analysis, label: str) -> str:
    row = analysis.metrics.loc[label]
    if row["total_return"] <= -1:
        return "lost all its wealth"
    # A record of under a year is given as it is, since compounding it to a year would mislead.
    if row["periods"] >= analysis.year:
        gain = f"{percent(row['cagr'])} a year"
    else:
        gain = f"{percent(row['total_return'])} in {plural(int(row['periods']), analysis.period)}"
    if analysis.has_costs:
        gain += " after costs"
    if row["max_drawdown"] == 0:
        return f"returned {gain} and never fell"
    return f"returned {gain}, and at worst fell {percent(-row['max_drawdown'])} from a peak"


def _cautions(analysis: Analysis) -> Iterator[str]:
    study = analysis.study
    yield from [study.cautions] if isinstance(study.cautions, str) else study.cautions
    yield from map(str, analysis.doubts)
    for cautions_of in (_not_returns, _short_records, _events, cautions_on_terms):
        yield from cautions_of(analysis)
    if analysis.year_assumed:
        yield "The rows have no dates, so annual figures assume 252 rows a year."
    yield from doubts_on_annual_figures(analysis.returns.index, analysis.year, study.simulated)
    if len(analysis.drawn) < len(analysis.metrics):
        yield (
            f"This page and the charts show the {MOST_DRAWN} highest Sharpe ratios of "
            f"{len(analysis.strategies):,}, picked in hindsight; the Metrics section lists all."
        )


def cautions_on_terms(analysis: Analysis) -> Iterator[str]:
    """Where trading, shorts, loans or cash were on terms that flatter."""
    for cautions_of in (_free_trading, exposure_cautions, rate_cautions):
        yield from cautions_of(analysis)


def _not_returns(analysis: Analysis) -> Iterator[str]:
    doubtful = [
        analysis.names[label]
        for label, column in analysis.returns.items()
        if column.count() > 2 and column.min() > 0 and column.median() > 0.5
    ]
    if doubtful:
        yield (
            f"Most values of {listed(doubtful, 3)} are gains of over 50% a {analysis.period}, and "
            "none is a loss. If they are prices, every figure here is wrong: convert them to "
            "returns."
        )


def _free_trading(analysis: Analysis) -> Iterator[str]:
    """What a modest cost would take from the busiest trader, where none was charged."""
    drag = analysis.metrics["annual_turnover"].dropna() * MODEST_COST_BPS / 1e4
    charged = analysis.study.cost_bps != 0 or {"spread", "impact"} & set(_cost_kinds(analysis))
    if not charged and drag.max() >= NOTABLE_DRAG:
        who = analysis.names[drag.idxmax()]
        if len(drag) > 1:
            who = f"the busiest strategy, {who},"
        yield (
            f"No trading costs were charged. At {MODEST_COST_BPS} bps, {who} would pay about "
            f"{percent(drag.max())} of its wealth a year."
        )


def _short_records(analysis: Analysis) -> Iterator[str]:
    """Who was ruined, and whose figures cover fewer rows than the others'."""
    ruined, partial = [], []
    for label, column in analysis.returns.items():
        name = analysis.names[label]
        if (column <= -1).any():
            ruined.append(f"{name} on {day((column <= -1).idxmax())}")
        elif column.isna().any():
            partial.append(f"{name} ({_coverage(column, analysis.period)})")
    if ruined:
        yield f"Wealth reached zero, which ended {listed(ruined, 3)}."
    if partial:
        yield f"Figures cover only part of the period for {listed(partial, 3)}."


def _coverage(returns: pd.Series, period: str) -> str:
    span = returns[in_span(returns.to_numpy())]
    if span.empty:
        return "no returns"
    parts = []
    if len(span) < len(returns):
        parts.append(date_span(span.index))
    if span.hasnans:
        parts.append(f"{plural(int(span.isna().sum()), period)} missing")
    return ", ".join(parts)


def _events(analysis: Analysis) -> Iterator[str]:
    """Who met the `CHANGING_EVENTS`, and the events whose detail is itself a caution."""
    events = analysis.events
    names = events["strategy"].map(lambda label: analysis.names.get(label, label))
    for kind, (what, noun) in CHANGING_EVENTS.items():
        met = names[events["kind"] == kind].value_counts()
        counts = [f"{name} ({plural(times, noun)})" for name, times in met.items()]
        if counts:
            yield f"{what} for {listed(counts, 3)}."
    for _, alike in events[events["kind"].isin(DOUBTFUL_INPUTS)].groupby("kind"):
        detail = alike["detail"].iloc[0]
        if not any(detail in text for text in analysis.study.cautions):
            yield f"{listed(names[alike.index].unique(), 3)}: {detail}"
