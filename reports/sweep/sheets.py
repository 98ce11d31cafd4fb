"""The tables of a sweep, for a workbook."""

import pandas as pd

from reports.document.blocks import Sheet
from reports.sections.sheets import SMALL_SHARE, metrics_sheet, returns_sheet
from reports.sweep.study import SweepStudy


def sweep_sheets(study: SweepStudy) -> dict[str, Sheet]:
    """Every cell's values and metrics, the statistics, the selection, failures and returns."""
    values = study.grid.loc[study.metrics.index]
    cells = values.join(study.metrics.drop(columns=values.columns, errors="ignore"))
    sheets = {"Cells": metrics_sheet(cells, "Each finished cell's values and metrics.")}
    if not study.is_of_capacity:
        figures = {**study.statistics, "trials": study.trials}
        statistics = pd.DataFrame(list(figures.items()), columns=["Statistic", "Value"])
        sheets["Statistics"] = Sheet(statistics, "Whether the best cell is luck.")
        selection = study.selection.reset_index(names="Date")
        note = "What walk-forward selection held, earned and paid."
        sheets["Selection"] = Sheet(selection, note, SMALL_SHARE)
    failures = pd.DataFrame(list(study.failures.items()), columns=["Cell", "Cause"])
    sheets["Failures"] = Sheet(failures, "The cells that failed.")
    return sheets | {"Returns": returns_sheet(study.run.returns)}
