"""The report of one decision, on one or two pages."""

import os
from functools import partial
from pathlib import Path

import pandas as pd

from data_loaders.common.words import day, listed, plural
from reports.decision import orders, reasons
from reports.decision.record import Decision
from reports.document.blocks import Block, Document, Facts, Paragraph, Section, Sheet, in_pairs
from reports.formats import money, number, percent, shortened
from reports.measures.periods import period_name
from reports.render.files import write_document
from reports.sections.holdings import NEGLIGIBLE
from reports.sections.sheets import SMALL_SHARE

LONGEST_TITLE, LONGEST_SUBTITLE = 30, 300


def write_decision(decision: Decision, path: str | os.PathLike[str]) -> Path:
    """Write the report as the path's suffix says, whole or not at all."""
    return write_document(decision_report(decision), path)


def decision_report(decision: Decision) -> Document:
    """The orders, and then as much of the reasons for them as the decision knows."""
    book, period = orders.order_book(decision), period_name(decision.periods_per_year)
    lead = decision.origin, _trading(decision, book), _outlook(decision, period)
    summary: list[Block] = [
        Facts(_setting(decision, book), strip=True),
        Paragraph(" ".join(filter(None, lead)), "lead"),
    ]
    if decision.cautions:
        summary.append(Paragraph(" ".join(decision.cautions), "warning"))
    summary.append(orders.orders_table(book, decision, period))
    why: list[Block] = []
    if frontier := reasons.frontier_chart(decision, period):
        why += in_pairs([block for block in (frontier, orders.changes_bars(book)) if block])
    tables = reasons.scenario_table(decision, period), reasons.limits_block(decision, period)
    why += in_pairs([block for block in tables if block])
    name = decision.label
    if len(name) > LONGEST_TITLE:  # a label that lists its settings
        name = shortened((name.split() or [name])[0], LONGEST_TITLE)
    facts = {
        "Strategy": "" if name == decision.label else shortened(decision.label, LONGEST_SUBTITLE),
        "Risk measure": decision.measure,
        **decision.facts,
    }
    if facts := {heading: text for heading, text in facts.items() if text}:
        (why or summary).append(Facts(facts, "Method"))
    sections = [Section("Summary", summary), *([Section("Why this portfolio", why)] if why else [])]
    title = f"{name}: decision of {day(decision.date)}"
    about = shortened(decision.data_description, LONGEST_SUBTITLE)
    sheets = partial(_sheets, decision, book)
    return Document(title, about, sections, decision.simulated, sheets)


def _setting(decision: Decision, book: pd.DataFrame) -> dict[str, str]:
    sizes = book[["Held", "Proposed"]].abs()
    held, proposed = (sizes > NEGLIGIBLE).sum()
    facts = {"Last close seen": day(decision.date)}
    if decision.wealth:
        facts["Wealth"] = money(decision.wealth)
    facts["Assets held"] = f"{held:,} to {proposed:,}"
    if (book[["Held", "Proposed"]] < -NEGLIGIBLE).any(axis=None):
        before, after = (percent(sizes[side].sum(), 0) for side in ("Held", "Proposed"))
        facts["Gross exposure"] = f"{before} to {after}"
    facts["Orders"] = f"{len(orders.placed_orders(book, decision.wealth)):,}"
    if "Cost in bps" in book:
        facts["Cost"] = f"{number(book['Cost in bps'].sum())} bps"
    return facts


def _trading(decision: Decision, book: pd.DataFrame) -> str:
    trades = orders.placed_orders(book, decision.wealth)
    if trades.empty:
        return "No order is proposed: the portfolio stays as it is."
    sides = (("buys", trades[trades > 0]), ("sells", -trades[trades < 0]))
    actions = [
        f"{verb} {percent(part.sum())} of wealth in {plural(len(part), 'asset')}"
        for verb, part in sides
        if len(part)
    ]
    cost = ""
    if decision.costs is not None and "Cost in bps" in book:
        kinds = decision.costs.sum()
        split = [f"{number(1e4 * part)} of {kind}" for kind, part in kinds[kinds > 0].items()]
        paid = f", or {money(book['Cost in money'].sum())}" if decision.wealth else ""
        cost = f" That costs {number(book['Cost in bps'].sum())} bps"
        cost += f" ({listed(split)}){paid}." if len(split) > 1 else f"{paid}."
    left = "" if decision.cash_left is None else f" The cash left is {money(decision.cash_left)}."
    return f"The proposal {' and '.join(actions)}.{cost}{left}"


def _outlook(decision: Decision, period: str) -> str:
    if decision.outlook is None:
        return ""
    outlook = decision.outlook[["risk", "mean"]].dropna().map(SMALL_SHARE)
    if "proposed" not in outlook.index:
        return ""
    risk, mean = outlook.loc["proposed"]
    against = " against the benchmark" if decision.relative else ""
    figures = f"a shortfall risk of {risk} and a mean of {mean}"
    sentence = f"The forecast for one {period}{against} is {figures}"
    if "held" not in outlook.index:
        return f"{sentence}."
    return "{}, where what is held has {} and {}.".format(sentence, *outlook.loc["held"])


def _sheets(decision: Decision, book: pd.DataFrame) -> dict[str, Sheet]:
    note = "Every asset that is held or proposed. Weights and orders are shares of wealth."
    formats = orders.FORMATS | {"Shares": None, "Price": None}  # with all their decimals
    sheets = {"Orders": Sheet(book.reset_index(names="Asset"), note, formats=formats)}
    if decision.outlook is not None:
        table = decision.outlook.reset_index(names="Portfolio")
        sheets["Forecast"] = Sheet(table, "Mean and shortfall risk of one row.", SMALL_SHARE)
    if decision.frontier is not None:
        sheets["Frontier"] = Sheet(decision.frontier, "The least risk for each mean.", SMALL_SHARE)
    if decision.scenarios is not None:
        table = decision.scenarios.sort_values("weight", ascending=False, kind="stable")
        note = "Each scenario's weight in the proposed portfolio's risk, and the returns in it."
        table = table.reset_index(names="Scenario")
        sheets["Scenarios"] = Sheet(table, note, SMALL_SHARE, {"Scenario": None})
    if decision.binding is not None:
        table = pd.DataFrame(list(decision.binding.items()), columns=["Limit", "Shadow price"])
        table["Shadow price"] = table["Shadow price"].astype(float).abs()
        sheets["Limits"] = Sheet(table, "What the objective would gain from a unit of room.")
    return sheets
