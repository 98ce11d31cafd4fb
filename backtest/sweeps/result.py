"""What a sweep gives: a result with a column for each cell, and the verdict on the best."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtest import csv_tables as tables
from backtest import folder as run_folder
from backtest.results.atomic import staged
from backtest.results.record import read_record
from backtest.results.result import Result
from strategies.parameters.serialise import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reports.document.blocks import Document

SELECTION = "selection.csv"
FAILURES = "failures.csv"


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class SweepResult(Result):
    """A `Result` whose strategies are the cells that finished, with the grid in its metrics.

    Attributes
    ----------
    selection
        Walk-forward selection by date: the cell held, the net return, the share traded, the cost
        of a switch, and the return of the best cell in hindsight.
    """

    selection: pd.DataFrame

    @property
    def statistics(self) -> dict[str, Any]:
        """Whether the best cell is luck; None is undefined. docs/sweeps.md lists the keys."""
        return dict(self.record["sweep"]["statistics"])

    @property
    def best(self) -> str | None:
        """The label of the cell with the highest Sharpe ratio, of those that kept some wealth."""
        return self.statistics["best"]

    @property
    def grid(self) -> pd.DataFrame:
        """The value of each key for each cell, the failed ones included."""
        return grid_table(self.record["sweep"]["cells"])

    @property
    def failures(self) -> dict[str, str]:
        """Why each failed cell did so, by label."""
        cells = self.record["sweep"]["cells"]
        return {cell["label"]: cell["failure"] for cell in cells if "failure" in cell}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a run folder, whole or not at all. ``overwrite`` replaces an earlier run only."""
        with staged(folder, overwrite=overwrite) as staging:
            (staging / SELECTION).write_bytes(tables.mixed_to_csv(self.selection))
            if failures := self.failures:
                table = self.grid.loc[list(failures)].assign(failure=list(failures.values()))
                (staging / FAILURES).write_bytes(tables.mixed_to_csv(table))
            run_folder.write(self, staging)
        return Path(folder).expanduser()

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write the sweep's report; the suffix, .html or .pdf, chooses the format."""
        from reports.api import write_document

        document = self._document()
        return write_document(dataclasses.replace(document, title=title or document.title), path)

    def figures(self) -> dict[str, Figure]:
        """The report's figures by name, as matplotlib objects."""
        from reports.api import document_figures

        return document_figures(self._document())

    def _document(self) -> Document:
        from backtest.sweeps.summary import study_of
        from reports.sweep.document import sweep_report

        return sweep_report(study_of(self))

    def _repr_html_(self) -> str:
        from reports.api import document_fragment

        document = self._document()
        return document_fragment(dataclasses.replace(document, sections=document.sections[:1]))

    def __repr__(self) -> str:
        from backtest.sweeps.summary import summary

        return summary(self)


def grid_table(cells: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A column of numbers for a key that has only those, and else one of text."""
    columns = {}
    for key in dict.fromkeys(key for cell in cells for key in cell["values"]):
        values = [cell["values"].get(key) for cell in cells]
        if any(isinstance(value, str) for value in values):
            values = [None if value is None else as_text(value) for value in values]
        columns[key] = values
    return tables.plain_table(columns, pd.Index([cell["label"] for cell in cells], name="strategy"))


def load_sweep(folder: Path, result: Result) -> SweepResult:
    """The sweep in a folder whose ordinary part has been read."""
    selection = run_folder._Files(folder, read_record(folder)).mixed(SELECTION)
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return SweepResult(**fields, selection=selection)
