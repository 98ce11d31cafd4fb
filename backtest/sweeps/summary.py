"""A sweep in words: for the report, the terminal and the Python prompt."""

from __future__ import annotations

import dataclasses
import textwrap
from typing import TYPE_CHECKING, Any

from backtest.engine.validation import day
from backtest.results import summary as describe
from backtest.text import aligned_table, plain_signs
from reports.formats import listed, number, percent, plural, printable
from reports.sweep import wording
from reports.sweep.study import SweepStudy
from strategies.parameters.serialise import as_text

if TYPE_CHECKING:
    from backtest.sweeps.result import SweepResult

MOST_LEADERS = 10
MOST_FAILURES = 5
LINE_WIDTH = 80
# The convention that each option of the engine is part of.
_HEADINGS = {
    "window": "Window",
    "min_window": "Window",
    "rebalance": "Rebalancing",
    "cost_bps": "Costs",
    "lag": "Execution",
    "max_missing": "Eligibility",
    "max_stale": "Eligibility",
    "outlier_sigmas": "Outliers",
}


def study_of(result: SweepResult) -> SweepStudy:
    record, options = result.record, result.record["sweep"]["options"]
    config = record["config"] | {name: values[0] for name, values in options.items()}
    config["strategies"] = []  # they are what the cells were made from, and not the cells
    run = describe.study_of(dataclasses.replace(result, record=record | {"config": config}))
    varied = {name: values for name, values in options.items() if len(values) > 1}
    run = dataclasses.replace(
        run,
        title=run.title.replace("Backtest", "Sweep", 1),
        cost_bps=None if "cost_bps" in varied else run.cost_bps,
        conventions={**run.conventions, **_varied_conventions(varied)},
        provenance={k: v for k, v in run.provenance.items() if k.lower() not in varied},
    )
    cells = record["sweep"]["cells"]
    return SweepStudy(
        run,
        grid=result.grid,
        metrics=result.metrics,
        statistics=result.statistics,
        selection=result.selection,
        select_every=config["select_every"],
        failures=result.failures,
        event_counts={cell["label"]: cell["events"] for cell in cells if "events" in cell},
        assumptions=[name for name in ("cost_bps", "lag") if name in varied],
    )


def summary(result: SweepResult) -> str:
    """What was run, the leaders, and the statistics in words, as plain text."""
    study, dates = study_of(result), result.returns.index
    rules = study.run.conventions
    heading = [
        "SIMULATED DATA. "
        * study.run.simulated
        + f"{plural(len(study.grid), 'cell')}, {plural(len(dates), study.period)} out of sample, "
        f"{day(dates[0])} to {day(dates[-1])}",
        *(
            f"{name}: {rules[name].partition(';')[0]}"
            for name in ("Window", "Rebalancing", "Costs")
        ),
    ]
    paragraphs = [
        wording.deflation(study),
        wording.overfitting(study),
        wording.selection(study),
        *wording.cautions(study),
        *result.record["notes"],
    ]
    parts = [
        "\n".join(map(printable, heading)),
        _leaders(study),
        *(textwrap.fill(plain_signs(printable(text)), LINE_WIDTH) for text in paragraphs),
        _failures(result.failures),
    ]
    return "\n\n".join(filter(None, parts))


def _varied_conventions(varied: dict[str, list[Any]]) -> dict[str, str]:
    texts: dict[str, list[str]] = {}
    for name, values in varied.items():
        if name in _HEADINGS:
            texts.setdefault(_HEADINGS[name], []).append(
                f"{name} is {listed([as_text(value) for value in values], 12)}"
            )
    return {heading: "; ".join(["Varies by cell", *parts]) for heading, parts in texts.items()}


def _leaders(study: SweepStudy) -> str:
    leaders = study.ranked.head(MOST_LEADERS)
    rows = [
        ["", "Annual", "", "Annual", "Max", "Traded"],
        [f"Best {len(leaders)} in hindsight", "Sharpe", "CAGR", "vol.", "drawdown", "a year"],
    ]
    for label, metrics in leaders.iterrows():
        figures = [
            number(metrics["annual_sharpe"], study.digits),
            *(percent(metrics[key]) for key in ("cagr", "annual_volatility", "max_drawdown")),
            percent(metrics["annual_turnover"], 0),
        ]
        rows.append([str(label), *map(plain_signs, figures)])
    return aligned_table(rows) if len(leaders) else ""


def _failures(failures: dict[str, str]) -> str:
    lines = [
        printable(f"Failed: {label}: {cause.splitlines()[0]}")
        for label, cause in list(failures.items())[:MOST_FAILURES]
    ]
    if len(failures) > MOST_FAILURES:
        lines.append(f"And {len(failures) - MOST_FAILURES:,} more: see failures.csv.")
    return "\n".join(lines)
