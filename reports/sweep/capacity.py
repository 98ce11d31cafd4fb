"""A sweep over capital. Its cells do not compete: they show what size takes from each setting."""

import numpy as np
import pandas as pd

from data_loaders.common.words import plural
from reports.document import palette
from reports.document.axes import log_axis, number_axis
from reports.document.blocks import Block, Pair, Paragraph, Table, TableCell
from reports.document.charts import Chart, Line, Points, readings_of
from reports.document.palette import Styles
from reports.formats import amount, number, percent, short_names
from reports.measures.metrics import METRICS
from reports.sweep.study import CAPITAL, SweepStudy, value_text

MOST_SETTINGS = 12
MOST_ROWS = 60
COLUMNS = ("cagr", "cost_drag", "annual_sharpe", "max_drawdown", "annual_turnover")


def curves(study: SweepStudy) -> dict[str, pd.DataFrame]:
    """For each setting of the other keys, the metrics of its finished cells by capital."""
    grid = study.grid.loc[study.metrics.index]
    others = [key for key in study.keys if key != CAPITAL]
    settings = [
        ", ".join(f"{key}={value_text(row[key])}" for key in others if pd.notna(row[key]))
        for _, row in grid.iterrows()
    ]
    by_capital = study.metrics.set_axis(grid[CAPITAL].to_numpy(float))
    parts = by_capital.groupby(np.array(settings), sort=False)
    return {str(name) or "Net of costs": part.sort_index() for name, part in parts}


def verdict(study: SweepStudy) -> str:
    """What growing from the least capital to the most did, in a few sentences."""
    found = {name: curve for name, curve in curves(study).items() if len(curve) > 1}
    if not found:
        return "Too few cells finished to show what capital does."
    falls = pd.Series({name: c["cagr"].iloc[0] - c["cagr"].iloc[-1] for name, c in found.items()})
    if not falls.abs().max() > 1e-12:
        return "Capital changed no result. It acts through market impact, which needs volume."
    name = falls.idxmax()
    curve, subject = found[name], "The"
    if len(found) > 1:
        subject = f"Of {plural(len(found), 'setting')}, size took most from {study.name(name)}: its"
    small, large = curve.iloc[0], curve.iloc[-1]
    least, most = curve.index[[0, -1]]
    sentences = [
        f"{subject} net return went from {percent(small['cagr'])} a year with a capital of "
        f"{amount(least)} to {percent(large['cagr'])} with {amount(most)}, and the Sharpe ratio "
        f"from {number(small['annual_sharpe'])} to {number(large['annual_sharpe'])}."
    ]
    beaten = (curve["annual_sharpe"] <= 0) | (curve["total_return"] <= -1)
    if beaten.any() and not beaten.iloc[0]:
        sentences.append(f"At {amount(beaten.idxmax())} it no longer earned more than cash.")
    return " ".join(sentences)


def capacity_blocks(study: SweepStudy) -> list[Block]:
    """Net return and Sharpe ratio against capital, as charts and as a table."""
    every = curves(study)
    names = short_names(list(every)[:MOST_SETTINGS])
    shown = {short: every[name] for name, short in names.items()}
    styles = palette.styles(shown)
    cagr = _chart(shown, styles, "cagr", "Net CAGR against capital")
    sharpe = _chart(shown, styles, "annual_sharpe", "Net Sharpe ratio against capital")
    note = "Capital is an assumption and not a choice, so no cell is ranked or tested for luck."
    if len(every) > 1:
        note += " To choose among the settings, sweep them at one capital."
    if len(every) > len(shown):
        note += f" The first {len(shown)} of {len(every):,} settings are shown."
    return [Pair([cagr, sharpe]), _table(shown, styles), Paragraph(note, "note")]


def _chart(shown: dict[str, pd.DataFrame], styles: Styles, key: str, title: str) -> Chart:
    text = METRICS[key].format
    table = pd.DataFrame({name: curve[key] for name, curve in shown.items()}).sort_index()
    table.index = np.log10(table.index)
    marks: list[Line] = []
    for name, column in table.items():
        x, y = column.dropna().index.to_numpy(), column.dropna().to_numpy()
        marks.append(Line(name if len(shown) > 1 else "", x, y, styles[name]))
    if len(table) <= MOST_ROWS // 2:
        marks += [Points("", line.x, line.y, line.style) for line in marks]
    x_axis = log_axis(table.index, text=amount, label="Capital at the start")
    y_axis = number_axis(np.append(table.to_numpy(), 0), as_percent=text is percent)
    readings = readings_of(table, styles, text, heading=lambda power: amount(10**power))
    return Chart(f"capacity/{key}", title, x_axis, y_axis, marks, rule=0.0, readings=readings)


def _table(shown: dict[str, pd.DataFrame], styles: Styles) -> Table:
    rows: list[list[str | TableCell]] = []
    for name, curve in shown.items():
        # Of too many sizes, evenly spaced ones from the least to the most.
        places = np.linspace(0, len(curve) - 1, MOST_ROWS // len(shown)).round().astype(int)
        for capital, metrics in curve.iloc[np.unique(places)].iterrows():
            texts = [METRICS[key].format(metrics[key]) for key in COLUMNS]
            rows.append([TableCell(name, key=styles[name]), amount(capital), *texts])
    header = ["Setting", "Capital", *(METRICS[key].heading for key in COLUMNS)]
    if len(shown) == 1:
        header, rows = header[1:], [row[1:] for row in rows]
    note = (
        "Annual figures, after costs. Cost drag is the CAGR lost to all costs, market impact among "
        "them. The run's metrics.csv has every cell."
    )
    return Table("Capacity", header, rows, note)
