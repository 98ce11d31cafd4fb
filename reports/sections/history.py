"""The strategies side by side through calendar years and through times of stress."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data_loaders.common.words import day, listed
from reports.document.blocks import Section, Table, TableCell
from reports.document.parts import split_table
from reports.formats import date_span, percent, sentences, shortened
from reports.measures import wealth
from reports.measures.wealth import Span
from reports.sections.analysis import Analysis

MOST_YEARS, MOST_PERIODS = 7, 5  # columns of one table
MOST_SINGLE_YEARS = 21  # a longer record is shown by decade, and only its latest years singly


def history_section(analysis: Analysis) -> Section:
    """Calendar years where there is something to compare, then falls and named periods."""
    years, stress = _year_tables(analysis), _stress_tables(analysis)
    if years and stress:
        return Section("Years and stress periods", years + stress)
    return Section("Years", years) if years else Section("Stress periods", stress)


def _year_tables(analysis: Analysis) -> list[Table]:
    years = calendar_years(analysis)
    if len(analysis.drawn) < 2 or len(years) < 2:
        return []
    note = "The best of a year is in bold."
    if len(years) <= MOST_SINGLE_YEARS:
        return _tables(analysis, "Calendar years", years, MOST_YEARS, note)
    on_decades = "The return over each decade. The workbook (xlsx) has every year."
    decades = _tables(analysis, "Decades", wealth.decades(years), MOST_YEARS, on_decades)
    latest = years[-2 * MOST_YEARS :]
    return decades + _tables(analysis, "The latest calendar years", latest, MOST_YEARS, note)


def _stress_tables(analysis: Analysis) -> list[Table]:
    stress, falls = [], benchmark_falls(analysis)
    if falls and len(analysis.drawn) > 1:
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
    return stress


def calendar_years(analysis: Analysis) -> list[Span]:
    """The years of the returns; none if they have no dates."""
    if not analysis.dated or len(analysis.returns) < 2:
        return []
    return wealth.calendar_years(analysis.returns.index, analysis.year)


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
    return f"{name}: {date_span(dates)}" if len(dates) else name


def _tables(
    analysis: Analysis, title: str, columns: Sequence[Span], most: int, note: str
) -> list[Table]:
    """A row for each strategy and a column for each span, in as many tables as that takes."""
    totals, covered = wealth.compounded(analysis.returns[analysis.drawn], columns)
    cells = [_column(*pair) for pair in zip(totals, covered, strict=True)]
    names = [analysis.name_cell(label) for label in analysis.drawn]
    header = ["Strategy", *(span.name for span in columns)]
    if (~covered & ~np.isnan(totals)).any():
        note += " Grey figures cover only part of their period."
    rows = list(zip(names, *cells, strict=True))
    return split_table(Table(title, header, rows, sentences(analysis.basis, note)), most)


def _column(totals: np.ndarray, covered: np.ndarray) -> list[TableCell]:
    """Only records of the whole span compete to be the best."""
    texts = [percent(total) for total in totals]
    rivals = {text for text, whole in zip(texts, covered, strict=True) if whole}
    best = percent(totals[covered].max()) if len(rivals) > 1 else None
    return [
        TableCell(text, strong=whole and text == best, muted=not whole)
        for text, whole in zip(texts, covered.tolist(), strict=True)
    ]
