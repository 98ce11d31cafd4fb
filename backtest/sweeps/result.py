"""What a sweep gives: a result with a column for each cell, and the verdict on the best."""

from __future__ import annotations

import dataclasses
import os
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtest import csv_tables as tables
from backtest.results.atomic import staged
from backtest.results.contrasts import without_common_keys
from backtest.results.folder import RunFiles, write
from backtest.results.record import read_record
from backtest.results.result import Result
from backtest.results.summary import metric_headings, metric_texts, out_of_sample
from backtest.results.summary import study_of as run_study_of
from backtest.settings import OPTIONS
from backtest.text import aligned_table, plain_signs
from data_loaders.common.words import listed, plural
from reports.document.blocks import Document
from reports.formats import amount, first_clause, printable
from reports.render.files import document_figures, document_fragment, write_document
from reports.sweep import capacity, wording
from reports.sweep.study import LEADER_METRICS, MOST_LEADERS, SweepStudy
from strategies.parameters.serialise import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SELECTION = "selection.csv"
FAILURES = "failures.csv"
MOST_FAILURES = 5
LINE_WIDTH = 80


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class SweepResult(Result):
    """A `Result` whose strategies are the cells that finished, with the grid in its metrics.

    Attributes
    ----------
    selection : DataFrame, shape (dates, 5)
        Walk-forward selection by date: the ``cell`` held, its net ``return``, the share of wealth
        ``traded``, the ``switching_cost``, and the ``hindsight_return`` of the best cell.
    statistics : dict
        Whether the best cell is luck. docs/sweeps.md lists the keys.
    best : str or None
        The label of the cell with the highest Sharpe ratio.
    grid : DataFrame, shape (cells, keys)
        The values of each cell.
    failures : dict of str to str
        Why each failed cell did so, by label.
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
        return grid_table(self.record["sweep"]["cells"], self.record["sweep"].get("in_full", {}))

    @property
    def failures(self) -> dict[str, str]:
        """Why each failed cell did so, by label."""
        cells = self.record["sweep"]["cells"]
        return {cell["label"]: cell["failure"] for cell in cells if "failure" in cell}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """As `Result.save`, with selection.csv and, if any cell failed, failures.csv."""
        with staged(folder, overwrite=overwrite) as staging:
            (staging / SELECTION).write_bytes(tables.mixed_to_csv(self.selection))
            if failures := self.failures:
                table = self.grid.loc[list(failures)].assign(failure=list(failures.values()))
                (staging / FAILURES).write_bytes(tables.mixed_to_csv(table))
            write(self, staging)
        return Path(folder).expanduser()

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """As `Result.report`, with the leaders, heat maps and statistics of the sweep."""
        document = self._document()
        return write_document(dataclasses.replace(document, title=title or document.title), path)

    def figures(self) -> dict[str, Figure]:
        """The report's figures by name, as matplotlib objects."""
        return document_figures(self._document())

    def _document(self) -> Document:
        from reports.sweep.document import sweep_report

        return sweep_report(study_of(self))

    def _repr_html_(self) -> str:
        document = self._document()
        return document_fragment(dataclasses.replace(document, sections=document.sections[:1]))

    def __repr__(self) -> str:
        return _summary(study_of(self), self.record)


def study_of(result: SweepResult) -> SweepStudy:
    """All that the report and the summary show of a sweep."""
    record, options = result.record, result.record["sweep"]["options"]
    config = record["config"] | {name: values[0] for name, values in options.items()}
    config["strategies"] = []  # they are what the cells were made from, and not the cells
    run = run_study_of(dataclasses.replace(result, record=record | {"config": config}), "Sweep")
    varied = {name: values for name, values in options.items() if len(values) > 1}
    run = dataclasses.replace(
        run,
        cost_bps=None if "cost_bps" in varied else run.cost_bps,
        conventions={**run.conventions, **_varied_conventions(varied)},
        provenance={k: v for k, v in run.provenance.items() if k.lower() not in varied},
    )
    cells = record["sweep"]["cells"]
    return SweepStudy(
        run,
        grid=grid_table(cells, {}),
        in_full=record["sweep"].get("in_full", {}),
        identical=record["sweep"].get("identical", {}),
        metrics=result.metrics,
        statistics=result.statistics,
        selection=result.selection,
        select_every=config["select_every"],
        failures=result.failures,
        event_counts={cell["label"]: cell["events"] for cell in cells if "events" in cell},
        assumptions=[name for name in varied if OPTIONS[name].assumption],
    )


def _varied_conventions(varied: dict[str, list[Any]]) -> dict[str, str]:
    texts: dict[str, list[str]] = {}
    for name, values in varied.items():
        if heading := OPTIONS[name].heading:
            shown = listed([as_text(value) for value in values], 12)
            texts.setdefault(heading, []).append(f"{name} is {shown}")
    return {heading: "; ".join(["Varies by cell", *parts]) for heading, parts in texts.items()}


def grid_table(cells: Sequence[Mapping[str, Any]], in_full: Mapping[str, str]) -> pd.DataFrame:
    """A column of numbers for a key that has only those, and else one of text."""
    columns = {}
    for key in dict.fromkeys(key for cell in cells for key in cell["values"]):
        values = [cell["values"].get(key) for cell in cells]
        if any(isinstance(value, str) for value in values):
            texts = {value: as_text(value) for value in values if value is not None} | dict(in_full)
            values = [texts.get(value) for value in values]
        columns[key] = values
    return tables.plain_table(columns, pd.Index([cell["label"] for cell in cells], name="strategy"))


def load_sweep(folder: Path, result: Result) -> SweepResult:
    """The sweep in a folder whose ordinary part has been read."""
    selection = RunFiles(folder, read_record(folder)).mixed(SELECTION)
    return SweepResult(**vars(result), selection=selection)


def _summary(study: SweepStudy, record: Mapping[str, Any]) -> str:
    """What was run, the leaders, and the statistics in words, as plain text."""
    dates, rules = study.run.returns.index, study.run.conventions
    cells = f"{plural(len(study.grid), 'cell')}, "
    heading = [
        out_of_sample(dates, study.period, study.run.simulated, before=cells),
        *(f"{name}: {first_clause(rules[name])}" for name in ("Window", "Rebalancing")),
        f"Costs: {rules['Costs']}",
    ]
    if any(any(record["sweep"]["options"].get(key, ())) for key in ("borrow_bps", "loan_bps")):
        heading.append(f"Shorts and loans: {rules['Shorts and loans']}")
    if keys := study.run.facts.get("Common keys"):
        heading.append(f"Common keys: {keys}")
    if study.is_of_capacity:
        table, findings = _capacity(study), [wording.verdict(study)]
    else:
        table = _leaders(study)
        findings = [wording.benchmark(study), wording.deflation(study)]
        findings += [wording.overfitting(study), wording.selection(study)]
    key = [f"{short} is {text}" for short, text in study.key().items()]
    paragraphs = [*key, *findings, *wording.cautions(study), *record["notes"]]
    paragraphs += without_common_keys(record)
    parts = [
        "\n".join(textwrap.fill(printable(x), LINE_WIDTH, subsequent_indent="  ") for x in heading),
        table,
        *(textwrap.fill(plain_signs(printable(text)), LINE_WIDTH) for text in paragraphs),
        _failures(study.failures),
    ]
    return "\n\n".join(filter(None, parts))


def _leaders(study: SweepStudy) -> str:
    leaders = study.ranked.head(MOST_LEADERS)
    tops, bottoms = metric_headings(LEADER_METRICS, study.period)
    rows = [["", *tops], [f"Best {len(leaders)} in hindsight", *bottoms]]
    for label, metrics in leaders.iterrows():
        rows.append([str(label), *map(plain_signs, study.metric_texts(metrics))])
    return aligned_table(rows) if len(leaders) else ""


def _capacity(study: SweepStudy) -> str:
    tops, bottoms = metric_headings(capacity.COLUMNS, study.period)
    rows = [["", "", *tops], ["", "Capital", *bottoms]]
    for setting, curve in list(capacity.curves(study).items())[:MOST_LEADERS]:
        for capital, metrics in curve.iterrows():
            rows.append([setting, amount(capital), *metric_texts(capacity.COLUMNS, metrics)])
    return aligned_table(rows)


def _failures(failures: Mapping[str, str]) -> str:
    lines = [
        printable(f"Failed: {label}: {cause.splitlines()[0]}")
        for label, cause in list(failures.items())[:MOST_FAILURES]
    ]
    if len(failures) > MOST_FAILURES:
        lines.append(f"And {len(failures) - MOST_FAILURES:,} more: see failures.csv.")
    return "\n".join(lines)
