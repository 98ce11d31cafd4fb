"""The report of a sweep. Its size does not depend on the number of cells."""

import math
from collections import defaultdict
from functools import partial

import pandas as pd

from data_loaders.common.words import listed, plural
from reports.document import palette
from reports.document.blocks import (
    Bar,
    Bars,
    Block,
    Document,
    Facts,
    Heatmap,
    Paragraph,
    Section,
    Sheet,
    Table,
    TableCell,
)
from reports.document.charts import histogram
from reports.document.parts import numbered_notes, opening, period_facts, rule_facts
from reports.formats import SMALL_SHARE, amount, percent, shortened
from reports.measures.metrics import METRICS, measure
from reports.sections.comparison_charts import growth_chart
from reports.sections.exposure import exposure_section
from reports.sections.factors import factor_section
from reports.sections.forecasts import forecast_section
from reports.sections.history import history_section
from reports.sections.overview import cautions_on_terms
from reports.sections.per_strategy import profile_sections
from reports.sections.sheets import metrics_sheet, returns_sheet
from reports.sections.trading import currency_section, fills_section
from reports.study import StudyData
from reports.sweep import wording
from reports.sweep.capacity import capacity_blocks
from reports.sweep.heatmaps import grid_section
from reports.sweep.study import LEADER_METRICS, MOST_LEADERS, SweepStudy, value_text

MOST_HELD = 8
MOST_FAILURES = 12
MOST_VALUES = 20
FEWEST_FOR_HISTOGRAM = 50
COST_KEYS = {"cost_bps", "capital", "impact", "borrow_bps", "loan_bps", "fee_bps"}
OF_THE_BEST = (forecast_section, exposure_section, currency_section, fills_section, factor_section)
FORWARD, HINDSIGHT, BLEND = "Walk-forward selection", "Best in hindsight", "Blend of all cells"
STYLES = {
    FORWARD: palette.Style(palette.COLOURS[0]),
    HINDSIGHT: palette.Style(palette.COLOURS[1]),
    BLEND: palette.NEUTRAL,
}


def sweep_report(study: SweepStudy) -> Document:
    """Every section of a sweep's report, in the order in which it is read."""
    run, sections = study.run, [_summary(study)]
    if not study.is_of_capacity:
        sections += [grid_section(study), _luck(study), _selection(study), *_best(study)]
    sections += [_failures(study), Section("Evidence", [numbered_notes(run.notes)]), _method(study)]
    sheets = partial(_sheets, study)
    return Document(run.title, run.data_description, sections, run.simulated, sheets)


def _summary(study: SweepStudy) -> Section:
    cautions = [*study.run.cautions, *wording.cautions(study)]
    if study.of_best:
        cautions += cautions_on_terms(study.of_best)
    blocks = opening(_setting(study), wording.verdict(study), cautions)
    if study.is_of_capacity:
        return Section("Summary", blocks + capacity_blocks(study))
    blocks += [Facts(_headline(study), strip=True), _leaders(study), Facts(study.key())]
    if len(study.ranked) >= FEWEST_FOR_HISTOGRAM:
        sharpe, title = study.ranked["annual_sharpe"].to_numpy(), "All the cells"
        blocks.append(histogram("cells", title, sharpe, x_label="Sharpe ratio", y_label="Cells"))
    return Section("Summary", blocks)


def _setting(study: SweepStudy) -> dict[str, str]:
    facts = period_facts(study.run.returns.index, study.period)
    facts["Cells"] = f"{len(study.grid):,}"
    return facts | rule_facts(study.run.conventions) | {"Costs": _costs(study), **study.run.facts}


def _costs(study: SweepStudy) -> str:
    if COST_KEYS & set(study.assumptions):
        return "Vary by cell"
    if rate := study.run.cost_bps:
        kinds = next(iter(study.run.costs.values()), ())  # every cell pays the same kinds
        return ", ".join([f"{rate:g} bps", *(kind for kind in kinds if kind != "spread")])
    return "Included" if (study.metrics["gross_mean"] > study.metrics["mean"]).any() else "None"


def _headline(study: SweepStudy) -> dict[str, str]:
    found = study.statistics
    return {
        "Deflated Sharpe ratio": wording.chance(found["deflated_sharpe"]),
        "Probability of overfitting": wording.chance(found["overfitting_probability"]),
        "Walk-forward Sharpe": study.sharpe_text(found["walk_forward_sharpe"]),
        "Hindsight, same dates": study.sharpe_text(found["hindsight_sharpe"]),
    }


def _leaders(study: SweepStudy) -> Table:
    rows = []
    for label, metrics in study.ranked.head(MOST_LEADERS).iterrows():
        texts = (study.name(label), *study.metric_texts(metrics))
        rows.append([TableCell(text, strong=label == study.statistics["best"]) for text in texts])
    header = ["", *(METRICS[key].heading for key in LEADER_METRICS)]
    note = (
        f"The {len(rows)} highest Sharpe ratios of {len(study.ranked):,}, picked in hindsight. "
        "Annual figures, after costs. The run's metrics.csv has every cell."
    )
    return Table("The leaders", header, rows, note)


def _luck(study: SweepStudy) -> Section:
    found = study.statistics
    blocks: list[Block] = [Paragraph(wording.deflation(study))]
    if found["deflated_sharpe"] is not None:
        bars = {"The best cell": "best_sharpe", "The best by luck alone": "sharpe_by_luck"}
        note = (
            "The bar of luck rises with the number of cells and the spread between them. Cells "
            "that all hold a rising market can clear it together, with no setting better than "
            "another."
        )
        blocks.append(_bars(study, "deflation", "Sharpe ratio against luck", bars, note))
    blocks.append(Paragraph(wording.overfitting(study)))
    if found["blocks"]:
        bars = {
            "On the half that chose it": "winner_sharpe_when_chosen",
            "On the other half": "winner_sharpe_afterwards",
        }
        splits = math.comb(found["blocks"], found["blocks"] // 2)
        note = f"The mean over all {splits:,} ways to halve {found['blocks']} blocks of dates."
        blocks.append(_bars(study, "overfitting", "The winner's Sharpe ratio", bars, note))
    limit = "Both statistics know only this sweep: whatever was tried before it is not counted."
    return Section("Skill or luck", [*blocks, Paragraph(limit, "note")])


def _bars(study: SweepStudy, name: str, title: str, keys: dict[str, str], note: str) -> Bars:
    """Two of the statistics as bars, the first in colour. `keys` gives each label's statistic."""
    found, styles = study.statistics, (STYLES[HINDSIGHT], palette.NEUTRAL)
    bars = [
        Bar(label, found[key], study.sharpe_text(found[key]), style)
        for (label, key), style in zip(keys.items(), styles, strict=True)
    ]
    return Bars(name, title, bars, note)


def _selection(study: SweepStudy) -> Section:
    title, run, table = "Choosing without hindsight", study.run, study.selection
    reading = Paragraph(wording.selection(study))
    if table.empty:
        return Section(title, [reading])
    returns = pd.DataFrame({FORWARD: table["return"], HINDSIGHT: table["hindsight_return"]})
    returns[BLEND] = run.returns.loc[table.index].mean(axis=1)
    styles = dict(STYLES)
    if study.benchmark is not None:
        name = f"Benchmark: {shortened(str(study.benchmark.name), 30)}"
        returns[name], styles[name] = study.benchmark, palette.BENCHMARK
    returns = returns.dropna(axis=1, how="all")
    chosen = StudyData(returns, periods_per_year=run.periods_per_year, risk_free=run.risk_free)
    rows: list[list[str | TableCell]] = [
        [TableCell(str(name), key=styles[str(name)]), *study.metric_texts(row)[:-1]]
        for name, row in measure(chosen).iterrows()
    ]
    header = ["", *(METRICS[key].heading for key in LEADER_METRICS[:-1])]
    when = study.select_every
    if not isinstance(when, str):
        when = f"every {plural(when, study.period)}"
    note = (
        f"Chosen {when}, by the Sharpe ratio of all earlier out-of-sample returns. A switch pays "
        "the costs of trading from one cell's holdings to the other's. The blend earns the mean of "
        "the cells' returns."
    )
    growth = growth_chart(returns, styles, note="After costs.", height=1.1)
    return Section(title, [reading, Table("", header, rows, note), growth, _held(study)])


def _held(study: SweepStudy) -> Bars:
    shares = study.selection["cell"].value_counts(normalize=True)
    bars = [
        Bar(study.name(label), share, percent(share, 0), STYLES[FORWARD])
        for label, share in shares.head(MOST_HELD).items()
    ]
    rest = shares.iloc[MOST_HELD:]
    if len(rest):
        name = plural(len(rest), "other cell")
        bars.append(Bar(name, rest.sum(), percent(rest.sum(), 0), palette.NEUTRAL))
    return Bars("held", "What the selection held", bars, "As a share of the dates.")


def _best(study: SweepStudy) -> list[Section]:
    """What the best cell held, as a run's report shows it."""
    analysis = study.of_best
    if analysis is None:
        return []
    [profile] = profile_sections(analysis)
    blocks: list[Block] = [block for block in profile.blocks if not isinstance(block, Heatmap)]
    for section in OF_THE_BEST:
        blocks += section(analysis).blocks
    if study.run.stress_periods:
        blocks += history_section(analysis).blocks
    return [Section("The best cell", blocks)]


def _failures(study: SweepStudy) -> Section:
    by_cause = defaultdict(list)
    for label, failure in study.failures.items():
        by_cause[failure.partition("\n")[0]].append(shortened(label, 60))
    rows = [(listed(labels, 2), shortened(cause, 300)) for cause, labels in by_cause.items()]
    note = "The run's failures.csv has every failed cell, and its whole message."
    table = Table("", ("Cells", "Cause"), rows[:MOST_FAILURES], note, text_columns=2)
    return Section("Failed cells", [table])


def _method(study: SweepStudy) -> Section:
    run = study.run
    values = {str(key): _values_tried(column) for key, column in study.grid.items()}
    dates = "Every cell starts in cash on the first date that all windows and lags allow"
    rules = Facts({"Common dates": dates, **run.conventions}, "Conventions")
    provenance = Facts(run.provenance, "Data and versions")
    return Section("Method", [Facts(values, "Values tried"), rules, provenance])


def _values_tried(column: pd.Series) -> str:
    text_of = amount if column.name == "capital" and column.dtype.kind in "if" else value_text
    texts = [shortened(text_of(value), 60) for value in column.dropna().unique()]
    if len(texts) <= MOST_VALUES:
        return ", ".join(texts)
    return f"{', '.join([*texts[:4], '…', *texts[-2:]])} ({len(texts):,} values)"


def _sheets(study: SweepStudy) -> dict[str, Sheet]:
    """Every cell's values and metrics, the statistics, the selection, failures and returns."""
    values = study.grid.loc[study.metrics.index].map(lambda x: study.in_full.get(x, x))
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
