"""What currencies and a cap on the share of volume did to each strategy."""

import math

import numpy as np
import pandas as pd

from data_loaders.common.words import plural
from reports.document.blocks import Paragraph, Section, Table, TableCell
from reports.formats import count, percent
from reports.measures.wealth import log_wealth
from reports.sections.analysis import Analysis

MOST_CURRENCIES = 4  # columns; the others share one


def currency_section(analysis: Analysis) -> Section:
    """Each strategy's total return, as the parts of its assets, of each currency, and the rest."""
    splits = {label: _split(analysis, label) for label in analysis.profiled}
    splits = {label: split for label, split in splits.items() if split is not None}
    if not splits:
        return Section("Currencies", [])
    parts = pd.DataFrame(splits).T
    by_currency = parts.drop(columns=["assets", "rest", "total"])
    by_currency = by_currency[by_currency.abs().max().sort_values(ascending=False).index]
    shown = by_currency.iloc[:, :MOST_CURRENCIES].copy()
    if by_currency.shape[1] > MOST_CURRENCIES:
        shown["Others"] = by_currency.iloc[:, MOST_CURRENCIES:].sum(axis=1)
    table = pd.DataFrame(
        {
            "Total return": parts["total"],
            "Assets": parts["assets"],
            "Cash and costs": parts["rest"],
            "Currencies": by_currency.sum(axis=1),
        }
    ).join(shown)
    rows: list[list[str | TableCell]] = [
        [analysis.name_cell(str(label)), *(percent(part, signed=True) for part in row)]
        for label, row in table.iterrows()
    ]
    reading = (
        "The assets' part is what they earned in their own currencies. The currencies' part is "
        "what exchange rates added, also on those gains. Nothing is hedged."
    )
    note = (
        "Money made or lost, as a share of the starting wealth. The three parts add up to the "
        "total, and the single currencies to the third."
    )
    title = "Return from assets and from currencies"
    return Section(
        "Currencies", [Paragraph(reading), Table(title, ["Strategy", *table], rows, note)]
    )


def _split(analysis: Analysis, label: str) -> pd.Series | None:
    """As in `contributions`, each row's parts count by the wealth at the start of that row."""
    gains = analysis.table_of("currency_gains", label)
    if gains.empty:
        return None
    has_return = analysis.returns[label].notna().to_numpy()
    logs = log_wealth(analysis.returns[label].to_numpy()[has_return])
    wealth, total = np.exp(np.append(0, logs[:-1])), np.expm1(logs[-1])
    on_cash = (1 - analysis.weights(label).sum(axis=1).dropna()).to_numpy()[: len(wealth)]
    on_cash = on_cash * analysis.rates[has_return]
    of_assets = wealth @ (analysis.gross_returns[label].to_numpy()[has_return] - on_cash)
    split = pd.Series(wealth @ gains.to_numpy(), gains.columns)
    others = {"assets": of_assets - split.sum(), "rest": total - of_assets, "total": total}
    return pd.concat([split, pd.Series(others)])


def fills_section(analysis: Analysis) -> Section:
    """How long each strategy's orders took, and how far that kept it from its targets."""
    rows: list[list[str | TableCell]] = []
    for label in analysis.profiled:
        fills = analysis.table_of("fills", label)
        if fills.empty or fills["rows_to_fill"].isna().all():
            continue
        taken, unfilled = fills["rows_to_fill"].dropna(), fills["unfilled"]
        spans = (_span(analysis, taken.quantile(q, interpolation="higher")) for q in (0.5, 0.95, 1))
        orders = count(len(taken)), percent((taken == 1).mean(), 0)
        rows.append([analysis.name_cell(label), *orders, *spans, percent(unfilled.mean())])
    header = ["Strategy", "Orders", "Filled at once", "Median", "95% within", "Longest", "Unfilled"]
    note = (
        "An order counts as filled when nothing stands any more, of it or of a later order that "
        "replaced it. Unfilled is the mean share of wealth that was still to be traded. A sweep "
        "over the capital shows the capacity."
    )
    return Section("Liquidity", [Table("How long orders took", header, rows, note)])


def _span(analysis: Analysis, rows: float) -> str:
    return "Still open" if math.isinf(rows) else plural(int(rows), analysis.period)
