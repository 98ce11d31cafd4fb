"""The shortfall risk that each strategy expected, against what then happened."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders.common.words import listed, plural
from reports.document.blocks import Block, Paragraph, Table
from reports.document.charts import Chart, time_chart
from reports.document.palette import NEUTRAL, Style
from reports.document.parts import in_pairs
from reports.formats import SMALL_SHARE
from reports.measures import validation
from reports.measures.regression import window_ends
from reports.measures.shortfall import ShortfallMeasure
from reports.sections.analysis import Analysis
from reports.sections.comparison_charts import rolling_rows

MEASURE_COLUMNS = ["loss", "loss_parameter", "level"]
FORECAST = Style(NEUTRAL.colour, (3.0, 1.5))


@dataclass(frozen=True, eq=False)
class ForecastRecord:
    """For each row, the forecast in force and the return before costs.

    If `relative`, both are of the return less the benchmark's.
    """

    label: str
    measure: ShortfallMeasure
    forecasts: pd.Series
    returns: pd.Series
    relative: bool = False

    @property
    def measure_text(self) -> str:
        """What is measured, in words."""
        return f"{self.measure}, against the benchmark" if self.relative else str(self.measure)

    def compared(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean forecast and realised risk over each column of row numbers, less that of cash."""
        forecast = self.forecasts.to_numpy()[rows].mean(axis=0)
        realised = self.measure.risk(self.returns.to_numpy()[rows])
        return forecast - self.measure.riskless, realised - self.measure.riskless

    def overall(self) -> tuple[float, float]:
        """The same over all the rows."""
        (forecast,), (realised,) = self.compared(np.arange(len(self.returns))[:, None])
        return forecast, realised


def forecast_blocks(analysis: Analysis) -> list[Block]:
    """A table and charts for the strategies whose diagnostics give their shortfall risk."""
    found = forecast_records(analysis, analysis.profiled)
    records = [record for record in found.values() if record]
    blocks: list[Block] = [_table(analysis, records)]
    if unchecked := [analysis.names[label] for label, record in found.items() if not record]:
        why = (
            f"Forecasts are not compared for {listed(unchecked)}: that needs a fixed exponential "
            "or polynomial loss, and for a relative risk the benchmark's returns."
        )
        blocks.append(Paragraph(why, "note"))
    long_enough = [each for each in records if rolling_rows(len(each.returns), analysis.year)]
    return blocks + in_pairs([_chart(analysis, record) for record in long_enough])


def forecast_records(analysis: Analysis, labels: list[str]) -> dict[str, ForecastRecord | None]:
    """A record for each strategy that reports its risk; None where it cannot be compared."""
    benchmark = None if analysis.benchmark is None else analysis.returns[analysis.benchmark]
    tables = {label: analysis.diagnostics_of(label) for label in labels}
    return {
        label: forecast_record(label, table, analysis.gross_returns[label], benchmark)
        for label, table in tables.items()
        if len(table) and {"risk", *MEASURE_COLUMNS} <= set(table.columns)
    }


def forecast_record(
    label: str, diagnostics: pd.DataFrame, returns: pd.Series, benchmark: pd.Series | None = None
) -> ForecastRecord | None:
    """None unless the diagnostics name one known loss throughout."""
    measures = diagnostics[MEASURE_COLUMNS].dropna().drop_duplicates()
    if len(measures) != 1 or measures["loss"].iloc[0] not in ("exp", "poly"):
        return None
    relative = "relative" in diagnostics and bool(diagnostics["relative"].eq(True).any())
    if relative:
        returns = returns - (np.nan if benchmark is None else benchmark)
    loss, parameter, level = measures.iloc[0]
    parameter, level = pd.to_numeric([parameter, level], errors="coerce")
    forecasts = _forecasts(diagnostics, label).reindex(returns.index, method="ffill")
    both = np.isfinite(forecasts) & returns.notna()
    if not (both.any() and parameter > 0 and level > 0):
        return None
    measure = ShortfallMeasure(loss, float(parameter), float(level))
    return ForecastRecord(label, measure, forecasts[both], returns[both], relative)


def _forecasts(diagnostics: pd.DataFrame, label: str) -> pd.Series:
    """Each decision's risk, without any margin for robustness, which no return could realise."""
    given = diagnostics.reindex(columns=["risk", "risk_margin"])
    numbers = given.apply(pd.to_numeric, errors="coerce")
    table = validation.float_table(numbers, f"diagnostics of {label!r}")
    return (table["risk"] - table["risk_margin"].fillna(0.0)).dropna()


def _table(analysis: Analysis, records: list[ForecastRecord]) -> Table:
    rows = []
    for record in records:
        forecast, realised = record.overall()
        figures = SMALL_SHARE(forecast), SMALL_SHARE(realised)
        difference = SMALL_SHARE(realised - forecast, signed=True)
        rows.append((analysis.name_cell(record.label), record.measure_text, *figures, difference))
    note = (
        f"Each strategy's own measure, for one {analysis.period} and before costs, less the "
        "constant that its level adds: cash earning nothing scores 0. The forecast is the mean of "
        "the risks measured on each decision's scenarios, without any margin for robustness. An "
        "optimiser picks what looked safest, which tends to make the difference positive: more "
        "risk than forecast."
    )
    header = ("Strategy", "Measure", "Forecast", "Realised", "Difference")
    return Table("Forecast against realised shortfall risk", header, rows, note, text_columns=2)


def _chart(analysis: Analysis, record: ForecastRecord) -> Chart:
    length = len(record.returns)
    width = rolling_rows(length, analysis.year)
    ends = window_ends(length, width)
    forecast, realised = record.compared(ends - np.arange(width)[:, None])
    table = pd.DataFrame({"Forecast": forecast, "Realised": realised}, record.returns.index[ends])
    risk = "Relative shortfall risk" if record.relative else "Shortfall risk"
    key, title = f"forecast/{record.label}", f"{risk} of {analysis.names[record.label]}"
    styles = {"Forecast": FORECAST, "Realised": Style(analysis.styles[record.label].colour)}
    note = f"Over the last {plural(width, analysis.period)}."
    return time_chart(key, title, table, styles, format=SMALL_SHARE, note=note, height=0.7)
