"""The strategies side by side through calendar years and through times of stress."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data_loaders.common.words import day, listed
from reports.document.blocks import Block, Section, Table, TableCell
from reports.formats import percent, shortened
from reports.measures import wealth
from reports.measures.wealth import Span
from reports.sections.analysis import Analysis

MOST_YEARS, MOST_PERIODS = 7, 5  # columns of one table
MOST_SINGLE_YEARS = 21  # a longer record is shown by decade, and only its latest years singly
PARTIAL = "Grey figures cover only part of their period."


def history_section(analysis: Analysis) -> Section:
    """Calendar years where there is something to compare, then falls and named periods."""
    years: list[Block] = []
    if len(analysis.drawn) > 1 and len(found := calendar_years(analysis)) > 1:
        note = "The best of a year is in bold."
        if len(found) > MOST_SINGLE_YEARS:
            decades = wealth.decades(found)
            note_on_decades = "The return over each decade. The workbook (xlsx) has every year."
            years += _tables(analysis, "Decades", decades, MOST_YEARS, note_on_decades)
            found = found[-2 * MOST_YEARS :]
        title = "The latest calendar years" if years else "Calendar years"
        years += _tables(analysis, title, found, MOST_YEARS, note)
    stress: list[Block] = []
    if len(analysis.drawn) > 1 and (falls := benchmark_falls(analysis)):
        note = (
            f"From each peak of {analysis.names[str(analysis.benchmark)]} to its trough, for its "
            f"deepest falls of {percent(wealth.LEAST_FALL, 0)} or more."
        )
        stress += _tables(analysis, "The benchmark's worst falls", falls, MOST_PERIODS, note)
    if named := named_periods(analysis):
        note = "The dates are those of the first and the last return counted."
        if empty := [shortened(span.name, 40) for span in named if span.start == span.stop]:
            note += f" No return falls in {listed(empty)}."
        headed = [replace(span, name=_heading(analysis, span)) for span in named]
        stress += _tables(analysis, "Named periods", headed, MOST_PERIODS, note)
    title = "Years" if not stress else "Years and stress periods" if years else "Stress periods"
    return Section(title, years + stress)


def calendar_years(analysis: Analysis) -> list[Span]:
    """The years of the returns; none if they have no dates."""
    dated = analysis.dated and len(analysis.returns) > 1
    return wealth.calendar_years(analysis.returns.index, analysis.year) if dated else []


def benchmark_falls(analysis: Analysis) -> list[Span]:
    """The benchmark's worst falls, each named by the dates of its peak and its trough."""
    if analysis.benchmark is None:
        return []
    dates, falls = analysis.returns.index, []
    for fall in wealth.worst_falls(analysis.returns[analysis.benchmark]):
        peak = day(dates[fall.start - 1]) if fall.start else "The start"
        falls.append(replace(fall, name=f"{peak} to {day(dates[fall.stop - 1])}"))
    return falls


def named_periods(analysis: Analysis) -> list[Span]:
    """The periods that the study names."""
    year = analysis.year if analysis.year > 0 else 252  # a single row does not tell its length
    return wealth.named_periods(analysis.study.stress_periods, analysis.returns.index, year)


def _heading(analysis: Analysis, span: Span) -> str:
    dates = analysis.returns.index[span.start : span.stop]
    name = shortened(span.name, 30)
    return f"{name}: {day(dates[0])} to {day(dates[-1])}" if len(dates) else name


def _tables(
    analysis: Analysis, title: str, columns: Sequence[Span], most: int, note: str
) -> list[Table]:
    """A row for each strategy and a column for each span, in as many tables as that takes."""
    totals, covered = wealth.compounded(analysis.returns[analysis.drawn], columns)
    cells = [_column(*pair) for pair in zip(totals, covered, strict=True)]
    names = [analysis.name_cell(label) for label in analysis.drawn]
    tables: list[Table] = []
    for places in np.array_split(np.arange(len(columns)), -(-len(columns) // most)):
        rows = list(zip(names, *(cells[at] for at in places), strict=True))
        header = ["Strategy", *(columns[at].name for at in places)]
        tables.append(Table("" if tables else title, header, rows))
    if (~covered & ~np.isnan(totals)).any():
        note += f" {PARTIAL}"
    basis = "Net of costs. " if analysis.has_costs else ""
    return [*tables[:-1], replace(tables[-1], note=basis + note)]


def _column(totals: np.ndarray, covered: np.ndarray) -> list[TableCell]:
    """Only records of the whole span compete to be the best."""
    texts = [percent(total) for total in totals]
    rivals = {text for text, whole in zip(texts, covered, strict=True) if whole}
    best = percent(totals[covered].max()) if len(rivals) > 1 else None
    return [
        TableCell(text, strong=whole and text == best, muted=not whole)
        for text, whole in zip(texts, covered.tolist(), strict=True)
    ]
