"""The forecast of each portfolio's risk through time, and whether it held."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.common.risk_forecast import FEWEST_ROWS
from data_loaders.common.words import day, listed, plural
from reports.document.axes import number_axis, positions
from reports.document.blocks import Block, Paragraph, Section, Sheet, Table, TableCell
from reports.document.charts import Chart, Line, time_chart
from reports.document.palette import NEUTRAL, Style
from reports.document.parts import in_pairs
from reports.formats import DASH, SHARE, count, number, percent, sentences
from reports.measures import risk_record, validation
from reports.measures.risk_record import FEWEST_TESTED, FIGURES, LEVEL, TESTS
from reports.sections.analysis import Analysis

MOST_BREACHES = 150  # with more breaches of the 95% VaR, a chart shows the 99% VaR
SHORT_RECORD = 250  # rows, on which a forecast that is a fifth too low often passes
HELD, UNTESTED, CLUSTERED = "Held", "Not tested", "Slow"
ROWS_NEEDED = (
    f"volatility needs {FEWEST_ROWS} earlier returns of what is held, the 95% figures 19, and the "
    "99% VaR 99"
)
# For each test of a level: the figure's name, and how to tell that it was too low.
_LEVELS = {
    "p_volatility": ("volatility", lambda row: row["volatility_ratio"] > 1),
    "p_var_95": ("95% VaR", lambda row: row["breaches_95"] > 0.05 * row["rows"]),
    "p_var_99": ("99% VaR", lambda row: row["breaches_99"] > 0.01 * row["rows_99"]),
    "p_cvar_95": ("CVaR", lambda row: row["cvar_ratio"] > 1),
}


def forecast_section(analysis: Analysis) -> Section:
    """A verdict, the figures behind it, and a chart for each strategy that has weights."""
    records = _records(analysis, analysis.profiled)
    if not records:
        return Section("Risk forecasts", [])
    tests, period = risk_record.tests_table(records), analysis.period
    names = {label: analysis.name_cell(label) for label in records}
    lead = verdict(tests.rename(index=analysis.names), period)
    limits = dict.fromkeys(record.attrs.get("limits", "") for record in records.values())
    blanks = blank_rows({analysis.names[key]: each for key, each in records.items()}, period)
    blocks: list[Block] = [Paragraph(lead), Paragraph(sentences(*limits, blanks), "note")]
    table = tests_table(tests, names, period)
    if any("risk" in analysis.diagnostics_of(label) for label in records):
        in_sample = (
            "An optimiser's own risk, in its diagnostics, is in-sample: it is measured on the rows "
            "that chose the weights, and so tends to be too low."
        )
        table = replace(table, note=sentences(table.note, in_sample))
    charts = [
        chart
        for label, record in records.items()
        for chart in breach_chart(label, analysis.names[label], record, analysis.styles[label])
    ]
    return Section("Risk forecasts", [*blocks, table, *in_pairs(charts)])


def forecast_sheet(analysis: Analysis) -> Sheet:
    """The tests of every strategy."""
    return tests_sheet(risk_record.tests_table(_records(analysis, analysis.strategies)))


def _records(analysis: Analysis, labels: list[str]) -> dict[str, pd.DataFrame]:
    found = {label: _record(analysis, label) for label in labels}
    return {label: record for label, record in found.items() if len(record)}


def _record(analysis: Analysis, label: str) -> pd.DataFrame:
    """A run has its own. Any other study needs the weights of every row that has a return."""
    record = analysis.table_of("risk_records", label)
    if len(record):
        return record
    gross, weights = analysis.gross_returns[label].dropna(), analysis.weights(label)
    if gross.empty or not gross.index.isin(weights.index).all():
        return record
    history = None
    if analysis.study.asset_returns is not None:
        given = validation.float_table(analysis.study.asset_returns, "asset returns")
        earlier = given.index[given.index < gross.index[0]]
        history = risk_record.from_listing(given.reindex(earlier.append(gross.index)))
    rates = pd.Series(analysis.rates, analysis.returns.index)
    year = analysis.year if analysis.year > 0 else 252  # a single row does not tell its length
    return risk_record.held_record(gross, weights.loc[gross.index], history, rates, year)


def tests_sheet(tests: pd.DataFrame) -> Sheet:
    """The tests as a workbook has them."""
    note = "Breaches of the VaR, realised over forecast risk, and the p-value of each test."
    formats = dict.fromkeys(FIGURES[:4], count)
    return Sheet(tests.reset_index(names="Strategy"), note, lambda x: number(x, 3), formats)


def verdict(tests: pd.DataFrame, period: str) -> str:
    """In plain words, whether the forecasts held. The index has the names to use."""
    p_values = tests[list(TESTS)]
    made, low = int(p_values.count().sum()), int((p_values < LEVEL).sum().sum())
    if not made:
        return (
            f"The forecast of risk is not tested: that needs {plural(FEWEST_TESTED, period)} with "
            "a forecast and something at risk."
        )
    findings = _findings(tests)
    held = [name for name, (word, _) in findings.items() if word == HELD]
    concerned: dict[str, list[str]] = {}
    for name, (_, fault) in findings.items():
        concerned.setdefault(fault, []).append(name)
    faults = [f"For {listed(names, 12)}, {fault}." for fault, names in concerned.items() if fault]
    whom = "every strategy" if len(held) == len(tests) > 1 else listed(held)
    parts = [f"The forecast of risk held for {whom}." if held else "", *faults]
    if len(astray := tests.index[risk_record.failures(tests)["p_ubsr"]]):
        parts.append(
            f"Shortfall risk, which rests on the mean return, was off for {listed(astray)}."
        )
    elif low and not faults:
        parts.append(
            f"Of {plural(made, 'test')}, {low} had a p-value under 5%, but none so far under as to "
            "count against it among so many."
        )
    if held and tests.loc[held, "rows"].max() < SHORT_RECORD:
        parts.append("So short a record would show only a large fault.")
    return sentences(*parts)


def _findings(tests: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """For each row, a word or two for a table, and a clause on any fault.

    The test of shortfall risk is nearly one of the mean return, so it decides nothing.
    """
    findings, failures = {}, risk_record.failures(tests).to_dict("index")
    for name, row in tests.to_dict("index").items():
        failed = failures[name]
        off: dict[str, list[str]] = {}
        for test, (figure, is_low) in _LEVELS.items():
            if failed[test]:
                off.setdefault("too low" if is_low(row) else "too high", []).append(figure)
        words = sorted(map(str.capitalize, off), reverse=True)  # too low comes first
        clauses = [f"the forecast of {listed(figures)} was {way}" for way, figures in off.items()]
        if failed["p_clustering"] or failed["p_repeats"]:
            words.append(CLUSTERED)
            clauses.append("breaches came in clusters, so the forecast was slow to follow the risk")
        words.append(HELD if _p_values(row) else UNTESTED)
        findings[name] = words[0], "; ".join(clauses)
    return findings


def _p_values(row: Mapping[str, float]) -> list[float]:
    """Those of the tests that could be made."""
    return [row[test] for test in TESTS if not math.isnan(row[test])]


def tests_table(tests: pd.DataFrame, names: dict[str, TableCell], period: str) -> Table:
    """How often the VaR was breached, and how the realised risk compares with the forecast."""

    def breached(times: float, rows: float) -> str:
        return f"{count(times)} ({percent(times / rows)})" if rows else DASH

    findings = _findings(tests)
    rows: list[list[str | TableCell]] = []
    for label, row in tests.to_dict("index").items():
        word, p_values = findings[label][0], _p_values(row)
        cells = [
            count(row["rows"]),
            breached(row["breaches_95"], row["rows"]),
            breached(row["breaches_99"], row["rows_99"]),
            number(row["volatility_ratio"]),
            number(row["cvar_ratio"]),
            f"{sum(p >= LEVEL for p in p_values)} of {len(p_values)}",
        ]
        rows.append([names[label], *cells, TableCell(word, strong=word not in (HELD, UNTESTED))])
    header = [
        *("Portfolio", f"{period.capitalize()}s", "Beyond 95% VaR", "Beyond 99% VaR"),
        *("Volatility ratio", "CVaR ratio", "Tests passed", "Verdict"),
    ]
    note = (
        f"Each forecast is for one {period}, before costs, from the weights held and earlier "
        "returns alone. A ratio is realised over forecast risk. A sound forecast fails one test in "
        "twenty by chance, and the verdict allows for that."
    )
    return Table(
        "Forecast against realised risk", header, rows if tests["rows"].any() else [], note
    )


def blank_rows(records: dict[str, pd.DataFrame], period: str) -> str:
    """A sentence on the figures that are blank for want of history, if any are."""
    short = [name for name, record in records.items() if record["var_99"].isna().any()]
    if not short:
        return ""
    most = max(int(records[name]["var_99"].isna().sum()) for name in short)
    where = f"on {plural(most, period)}"
    if len(records) > 1:
        whom = "every strategy" if len(short) == len(records) else listed(short)
        where = f"for {whom}, on up to {plural(most, period)}"
    return f"History is too short for some figures {where}, so those are blank: {ROWS_NEEDED}."


def breach_chart(label: str, whose: str, record: pd.DataFrame, style: Style) -> list[Chart]:
    """The value at risk through time, with a bar for each loss beyond it; none without enough."""
    risky = risk_record.at_risk(record)
    if risky["var_95"].count() < 2:
        return []
    level = 99 if risk_record.breaches(risky, "var_95").sum() > MOST_BREACHES else 95
    name, line = f"var_{level}", f"{level}% VaR"
    losses = risky["loss"][risk_record.breaches(risky, name)]
    y = number_axis(np.concatenate([record[name].dropna(), losses, [0]]), as_percent=True)
    note = f"The line is the forecast {line}, and each grey bar a loss beyond it."
    if len(losses):
        note += f" The largest was {SHARE(losses.max())}, on {day(losses.idxmax())}."
    table = record[name].to_frame(line)
    title = f"Value at risk of {whose}"
    chart = time_chart(f"forecast/{label}", title, table, {line: style}, format=SHARE, y=y)
    ends = np.outer(losses, [0, 1, np.nan]).ravel()  # a blank parts one bar from the next
    bars = Line("", np.repeat(positions(losses.index), 3), ends, NEUTRAL)
    marks = [bars, replace(chart.marks[0], label="")]
    return [replace(chart, marks=marks, note=note, height=0.7)]
