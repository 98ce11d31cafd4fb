"""A sweep in words: for the terminal and the Python prompt."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

from backtest.text import aligned_table, plain_signs
from data_loaders.common.words import day, plural
from reports.formats import amount, first_clause, printable
from reports.measures.metrics import METRICS
from reports.sweep import capacity, wording
from reports.sweep.study import LEADER_METRICS, SweepStudy

MOST_LEADERS = 10
MOST_FAILURES = 5
LINE_WIDTH = 80


def summary(study: SweepStudy, notes: list[str]) -> str:
    """What was run, the leaders, and the statistics in words, as plain text."""
    dates, rules = study.run.returns.index, study.run.conventions
    size = f"{plural(len(study.grid), 'cell')}, {plural(len(dates), study.period)} out of sample"
    span = f"{size}, {day(dates[0])} to {day(dates[-1])}"
    heading = [
        f"SIMULATED DATA. {span}" if study.run.simulated else span,
        *(f"{name}: {first_clause(rules[name])}" for name in ("Window", "Rebalancing")),
        *(f"{name}: {rules[name]}" for name in _cost_headings(study)),
    ]
    if study.is_of_capacity:
        table, findings = _capacity(study), [wording.verdict(study)]
    else:
        table = _leaders(study)
        findings = [wording.deflation(study), wording.overfitting(study), wording.selection(study)]
    paragraphs = [*findings, *wording.cautions(study), *notes]
    parts = [
        "\n".join(textwrap.fill(printable(x), LINE_WIDTH, subsequent_indent="  ") for x in heading),
        table,
        *(textwrap.fill(plain_signs(printable(text)), LINE_WIDTH) for text in paragraphs),
        _failures(study.failures),
    ]
    return "\n\n".join(filter(None, parts))


def _cost_headings(study: SweepStudy) -> tuple[str, ...]:
    cell = next(iter(study.run.costs), None)
    is_financed = cell is not None and {"borrow", "loan"} & set(study.run.costs[cell])
    return ("Costs", "Shorts and loans") if is_financed else ("Costs",)


def _leaders(study: SweepStudy) -> str:
    leaders = study.ranked.head(MOST_LEADERS)
    tops, bottoms = zip(
        *(METRICS[k].terminal_heading(study.period) for k in LEADER_METRICS), strict=True
    )
    rows = [["", *tops], [f"Best {len(leaders)} in hindsight", *bottoms]]
    for label, metrics in leaders.iterrows():
        rows.append([str(label), *map(plain_signs, study.metric_texts(metrics))])
    return aligned_table(rows) if len(leaders) else ""


def _capacity(study: SweepStudy) -> str:
    shown = [METRICS[key] for key in capacity.COLUMNS]
    tops, bottoms = zip(*(metric.terminal_heading(study.period) for metric in shown), strict=True)
    rows = [["", "", *tops], ["", "Capital", *bottoms]]
    for setting, curve in list(capacity.curves(study).items())[:MOST_LEADERS]:
        for capital, metrics in curve.iterrows():
            texts = (plain_signs(METRICS[key].format(metrics[key])) for key in capacity.COLUMNS)
            rows.append([setting, amount(capital), *texts])
    return aligned_table(rows)


def _failures(failures: Mapping[str, str]) -> str:
    lines = [
        printable(f"Failed: {label}: {cause.splitlines()[0]}")
        for label, cause in list(failures.items())[:MOST_FAILURES]
    ]
    if len(failures) > MOST_FAILURES:
        lines.append(f"And {len(failures) - MOST_FAILURES:,} more: see failures.csv.")
    return "\n".join(lines)
