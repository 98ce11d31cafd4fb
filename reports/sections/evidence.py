"""Why the figures can be believed: the solver's record, what happened on the way, the rules."""

import hashlib
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from data_loaders.common.words import day, listed, plural
from reports.document.blocks import Block, Facts, Section, Table, TableCell
from reports.document.parts import numbered_notes
from reports.formats import DASH, duration, number, scientific, shortened
from reports.measures.periods import annual_rate
from reports.sections.analysis import Analysis

MOST_EVENT_ROWS = 60
SOLVER_FORMATS: dict[str, Callable[[float], str]] = {
    "Median gap": scientific,
    "Largest gap": scientific,
    "Mean iterations": partial(number, digits=1),
    "Median time": duration,
    "Total time": duration,
}
UNFINISHED = "node-limit"
EVENT_NAMES = {
    "hold": "On hold after a failed decision",
    "ruin": "Wealth reached zero",
    "missing-return": "A held asset had no return",
    "ineligible-sale": "Sold, no longer eligible",
    "no-eligible-asset": "In cash, with no eligible asset",
    "blocked-order": "An order waited for a closed market",
    "delisting": "A held asset's listing ended",
    "floor-dropped": "The default return floor gave way",
    "cap-raised": "The default risk cap gave way",
    "budget-lowered": "The caps left some cash",
    "turnover-raised": "The turnover limit gave way",
    "search-unfinished": "The search for holdings was cut short",
    "budget-changed": "The limits changed the sum of the weights",
    "target-missed": "The volatility target was missed",
    "no-risk-forecast": "Not scaled, with no forecast of risk",
    "no-signal": "A signal had no value",
    "no-ranking": "In cash, with nothing to rank by",
    "stopped": "Stopped early",
}


def evidence_section(analysis: Analysis) -> Section:
    """The solver's record, the events and the notes."""
    blocks = [_solver(analysis), *_events(analysis)]
    return Section("Evidence", [*blocks, numbered_notes(analysis.study.notes)])


def method_section(analysis: Analysis) -> Section:
    """The conventions used, the data's hash and the versions."""
    own, defaults = analysis.study.conventions, _report_conventions(analysis)
    conventions = {**own} | {name: text for name, text in defaults.items() if name not in own}
    provenance = analysis.study.provenance or _own_provenance(analysis.returns)
    blocks = [Facts(conventions, "Conventions"), Facts(provenance, "Data and versions")]
    return Section("Method", blocks)


def _own_provenance(returns: pd.DataFrame) -> dict[str, str]:
    return {
        "Hash of the returns (SHA-256)": hashlib.sha256(returns.to_numpy().tobytes()).hexdigest(),
        "Versions": f"numpy {np.__version__}, pandas {pd.__version__}",
    }


def solver_record(diagnostics: pd.DataFrame) -> tuple[pd.Series, dict[str, float]] | None:
    """The number of decisions by status, and the solver's figures by heading, if it gave any."""
    if diagnostics.empty or not {"status", "gap", "iterations"} & set(diagnostics.columns):
        return None
    table = diagnostics.reindex(columns=["status", "gap", "iterations", "seconds"])
    gap, iterations, seconds = (
        pd.to_numeric(table[name], errors="coerce").astype(float).dropna()
        for name in ("gap", "iterations", "seconds")
    )
    figures = gap.median(), gap.max(), iterations.mean(), seconds.median(), seconds.sum(min_count=1)
    return table["status"].dropna().value_counts(), dict(zip(SOLVER_FORMATS, figures, strict=True))


def _solver(analysis: Analysis) -> Table:
    rows: list[list[str | TableCell]] = []
    unfinished = 0
    for label in analysis.profiled:
        if record := solver_record(analysis.diagnostics_of(label)):
            statuses, figures = record
            unfinished += statuses.get(UNFINISHED, 0)
            counts = [f"{times:,} {shortened(str(name), 30)}" for name, times in statuses.items()]
            texts = (SOLVER_FORMATS[heading](value) for heading, value in figures.items())
            rows.append([analysis.name_cell(label), listed(counts, 3) or DASH, *texts])
    note = "The gap is a bound on how far a decision's objective lies from the best possible."
    if unfinished:
        note += (
            f" The status {UNFINISHED} is no failure: the search for the best holdings was cut "
            f"short at {plural(unfinished, 'decision')}, and the best portfolio found within the "
            "limits was held."
        )
    header = ("Strategy", "Decisions", *SOLVER_FORMATS)
    return Table("Solver", header, rows, note, text_columns=2)


def _events(analysis: Analysis) -> list[Block]:
    if analysis.study.events is None:
        return []
    events, period = analysis.events, analysis.period
    if events.empty:
        return [Facts({"On hold": f"No {period}s", "Gaps and other events": "None"}, "Events")]
    rows = []
    groups = events.sort_values("date", kind="stable").groupby(["strategy", "kind"], sort=False)
    place = {label: position for position, label in enumerate(analysis.strategies)}
    for (label, kind), group in sorted(groups, key=lambda item: place.get(item[0][0], -1)):
        who = analysis.name_cell(label) if label in place else TableCell(label or "All")
        first, last = group["date"].iloc[[0, -1]]
        rows.append((who, _event_text(kind, group), f"{len(group):,}", day(first), day(last)))
    note = ""
    if not (events["kind"] == "hold").any():
        note = f"No {period} was spent on hold."
    if (events["kind"] == "blocked-order").any():
        note += " Orders that waited count here once for each asset, and for each long closure."
    if len(rows) > MOST_EVENT_ROWS:
        note += f" {len(rows) - MOST_EVENT_ROWS:,} more lines are not shown."
    header = ("Strategy", "Event", "Times", "First", "Last")
    return [Table("Events", header, rows[:MOST_EVENT_ROWS], note.strip(), text_columns=2)]


def _event_text(kind: str, events: pd.DataFrame) -> str:
    name = EVENT_NAMES.get(kind, kind.replace("-", " ").capitalize())
    assets = [shortened(asset, 28) for asset in events["asset"].unique() if asset]
    detail = listed(assets, 3) or shortened(events["detail"].iloc[0], 160)
    if not detail:
        return name
    if not assets and events["detail"].nunique() > 1:
        return f"{name}. The first time: {detail}"
    return detail if kind == "ruin" else f"{name}: {detail}"


def _report_conventions(analysis: Analysis) -> dict[str, str]:
    """What the report itself did; a study's own wording under the same heading replaces it."""
    year = DASH if math.isnan(analysis.year) else f"{round(analysis.year, 2):,g}"
    if analysis.year_assumed:
        year += ", assumed"
    elif analysis.study.periods_per_year is None:
        year += ", inferred from the dates"
    return {
        "Periods a year": year,
        "Risk-free rate": _risk_free(analysis),
        "Annual figures": (
            "A mean is multiplied by the periods a year; volatility and ratios by its square "
            "root. CAGR compounds. Volatility is the sample standard deviation."
        ),
        "Dashes": "A dash marks what is undefined, such as a Sharpe ratio without any variance.",
    }


def _risk_free(analysis: Analysis) -> str:
    rate = annual_rate(analysis.rates, analysis.year)
    if not analysis.rates.any():
        return rate
    return f"{rate}; Sharpe and Sortino ratios are of the excess over it"
