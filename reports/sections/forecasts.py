"""The shortfall risk that each strategy expected, against what then happened."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reports.document.blocks import Block, Pair, Paragraph, Table
from reports.document.charts import Chart, time_chart
from reports.document.palette import NEUTRAL, Style
from reports.formats import listed, percent, plural
from reports.measures import validation
from reports.measures.shortfall import ShortfallMeasure
from reports.sections.analysis import Analysis
from reports.sections.comparison_charts import rolling_rows

MEASURE_COLUMNS = ["loss", "loss_parameter", "level"]
MOST_WINDOWS = 120
FORECAST = Style(NEUTRAL.colour, (3.0, 1.5))


@dataclass(frozen=True, eq=False)
class ForecastRecord:
    """For each row, the forecast in force and the return before costs."""

    label: str
    measure: ShortfallMeasure
    forecasts: pd.Series
    returns: pd.Series

    def compared(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean forecast and realised risk over each column of row numbers, less that of cash."""
        forecast = self.forecasts.to_numpy()[rows].mean(axis=0)
        realised = self.measure.risk(self.returns.to_numpy()[rows])
        return forecast - self.measure.riskless, realised - self.measure.riskless


def forecast_blocks(analysis: Analysis, diagnostics: dict[str, pd.DataFrame]) -> list[Block]:
    """A table and charts for the strategies whose diagnostics give their shortfall risk."""
    gross = analysis.returns
    if (given := analysis.study.gross_returns) is not None:
        gross = validation.like(given, gross[analysis.strategies], "gross_returns")
    found = {
        label: forecast_record(label, table, gross[label])
        for label, table in diagnostics.items()
        if {"risk", *MEASURE_COLUMNS} <= set(table.columns)
    }
    records = [record for record in found.values() if record]
    blocks: list[Block] = [_table(analysis, records)] if records else []
    if unchecked := [analysis.names[label] for label, record in found.items() if not record]:
        why = "only a fixed exponential or polynomial loss can be evaluated here"
        blocks.append(
            Paragraph(f"Forecasts are not compared for {listed(unchecked)}: {why}.", "note")
        )
    charts = [chart for record in records if (chart := _chart(analysis, record))]
    for start in range(0, len(charts), 2):
        pair = charts[start : start + 2]
        blocks.append(Pair(pair) if len(pair) == 2 else pair[0])
    return blocks


def forecast_record(
    label: str, diagnostics: pd.DataFrame, returns: pd.Series
) -> ForecastRecord | None:
    """None unless the diagnostics name one known loss throughout."""
    measures = diagnostics[MEASURE_COLUMNS].dropna().drop_duplicates()
    if len(measures) != 1 or measures["loss"].iloc[0] not in ("exp", "poly"):
        return None
    loss, parameter, level = measures.iloc[0]
    parameter, level = pd.to_numeric([parameter, level], errors="coerce")
    risks = pd.to_numeric(diagnostics["risk"], errors="coerce").to_frame()
    risks = validation.float_table(risks, f"diagnostics of {label!r}")["risk"].dropna()
    forecasts = risks.reindex(returns.index, method="ffill")
    both = np.isfinite(forecasts) & returns.notna()
    if not (both.any() and parameter > 0 and level > 0):
        return None
    measure = ShortfallMeasure(loss, float(parameter), float(level))
    return ForecastRecord(label, measure, forecasts[both], returns[both])


def _table(analysis: Analysis, records: list[ForecastRecord]) -> Table:
    rows = []
    for record in records:
        (forecast,), (realised,) = record.compared(np.arange(len(record.returns))[:, None])
        figures = (
            percent(forecast, 3),
            percent(realised, 3),
            percent(realised - forecast, 3, signed=True),
        )
        rows.append((analysis.name_cell(record.label), str(record.measure), *figures))
    note = (
        f"Each strategy's own measure, for one {analysis.period} and before costs, less the "
        "constant that its level adds: cash earning nothing scores 0. The forecast is the mean of "
        "the risks measured in each decision's window. An optimiser picks what looked safest, so "
        "expect a positive difference: more risk than forecast."
    )
    header = ("Strategy", "Measure", "Forecast", "Realised", "Difference")
    return Table("Forecast against realised shortfall risk", header, rows, note, text_columns=2)


def _chart(analysis: Analysis, record: ForecastRecord) -> Chart | None:
    length = len(record.returns)
    width = rolling_rows(length, analysis.year)
    if not width:
        return None
    ends = np.unique(np.linspace(width - 1, length - 1, MOST_WINDOWS).round().astype(int))
    forecast, realised = record.compared(ends - np.arange(width)[:, None])
    table = pd.DataFrame({"Forecast": forecast, "Realised": realised}, record.returns.index[ends])
    return time_chart(
        f"forecast/{record.label}",
        f"Shortfall risk of {analysis.names[record.label]}",
        table,
        {"Forecast": FORECAST, "Realised": Style(analysis.styles[record.label].colour)},
        as_percent=True,
        note=f"Over the last {plural(width, analysis.period)}.",
        height=0.7,
    )
