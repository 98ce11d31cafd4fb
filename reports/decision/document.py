"""The report of one decision, on one or two pages: the orders, and the reasons for them."""

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders.common.words import capital, day, listed, plural
from reports.decision.record import Decision
from reports.decision.risk_pages import HEADINGS, LONGEST_SUBTITLE
from reports.document.axes import number_axis
from reports.document.blocks import (
    Bar,
    Bars,
    Block,
    Document,
    Facts,
    Paragraph,
    Section,
    Sheet,
    Table,
    TableCell,
)
from reports.document.charts import Chart, Line, Points
from reports.document.palette import BENCHMARK, COLOURS, GAIN, LOSS, NEUTRAL, Style
from reports.document.parts import in_pairs, opening
from reports.formats import (
    LONGEST_ASSET_NAME,
    LONGEST_NAME,
    MINUS,
    NEGLIGIBLE,
    SHARE,
    SMALL_SHARE,
    money,
    number,
    percent,
    sentences,
    short_names,
    shortened,
    significant,
)
from reports.measures.periods import period_name
from reports.render.files import write_document

LONGEST_TITLE = 30
MOST_ROWS, FEWEST_ROWS = 24, 9
LETTERS_A_ROW = 150  # of cautions, which take the room of one row
ROWS_OF_FORECAST = 6  # the room that its table takes
MOST_CHANGES = 8
MARGINAL, IN_MONEY = "Marginal risk, bps", "Order in money"
FORMATS: dict[str, Callable[[float], str]] = {
    "Held": SHARE,
    "Proposed": SHARE,
    "Order": partial(SHARE, signed=True),
    IN_MONEY: partial(money, signed=True),
    "Shares": lambda shares: f"{shares:+,.12g}".replace("-", MINUS) if shares else "0",
    "Price": number,
    "Cost in bps": number,
    "Cost in money": money,
    MARGINAL: number,
}
MOST_SCENARIOS = 8
MOST_LIMITS = 8
LIMITS_TITLE = "The limits that bind"
NO_LIMIT = "No limit binds: easing any one would change nothing."
POINT = 0.01
LIMITS_ON_RETURN = ("min_return", "cap")  # stated for one row; the others are shares of wealth
PORTFOLIOS = {"held": BENCHMARK, "proposed": Style(COLOURS[0])}


def write_decision(decision: Decision, path: str | os.PathLike[str]) -> Path:
    """Write the report as the path's suffix says, whole or not at all."""
    return write_document(decision_report(decision), path)


def decision_report(decision: Decision) -> Document:
    """The orders, and then as much of the reasons for them as the decision knows."""
    book, period = _order_book(decision), period_name(decision.periods_per_year)
    lead = sentences(decision.origin, _trading(decision, book))
    summary = opening(_setting(decision, book), lead, decision.cautions)
    summary.append(_orders_table(book, decision, period))
    summary += _forecast_table(decision, period)
    why = _outlook(decision, period)
    if frontier := _frontier_chart(decision, period):
        why += in_pairs(frontier + _changes_bars(book))
    why += in_pairs(_scenario_table(decision, period) + _limits_table(decision, period))
    name = decision.label
    if len(name) > LONGEST_TITLE:  # a label that lists its settings
        name = shortened((name.split() or [name])[0], LONGEST_TITLE)
    facts = {"Risk measure": decision.measure, **decision.facts}
    if name != decision.label:
        facts = {"Strategy": shortened(decision.label, LONGEST_SUBTITLE)} | facts
    method = Facts({heading: text for heading, text in facts.items() if text}, "Method")
    (why or summary).append(method)  # at the end of the last section that is shown
    sections = [Section("Summary", summary), Section("Why this portfolio", why)]
    title = f"{name}: decision of {day(decision.date)}"
    about = shortened(decision.data_description, LONGEST_SUBTITLE)
    sheets = partial(_sheets, decision, book)
    return Document(title, about, sections, decision.simulated, sheets)


def _setting(decision: Decision, book: pd.DataFrame) -> dict[str, str]:
    sizes = book[["Held", "Proposed"]].abs()
    held, proposed = (sizes > NEGLIGIBLE).sum()
    facts = {"Last close seen": day(decision.date)}
    if decision.wealth:
        facts["Wealth"] = f"{money(decision.wealth)} {decision.currency}".strip()
    facts["Assets held"] = f"{held:,} to {proposed:,}"
    if (book[["Held", "Proposed"]] < -NEGLIGIBLE).any(axis=None):
        before, after = (percent(sizes[side].sum(), 0) for side in ("Held", "Proposed"))
        facts["Gross exposure"] = f"{before} to {after}"
    facts["Orders"] = f"{len(_placed_orders(book, decision.wealth)):,}"
    if "Cost in bps" in book:
        facts["Cost"] = f"{number(book['Cost in bps'].sum())} bps"
    return facts


def _trading(decision: Decision, book: pd.DataFrame) -> str:
    trades = _placed_orders(book, decision.wealth)
    if trades.empty:
        return "No order is proposed: the portfolio stays as it is."
    sides = (("buys", trades[trades > 0]), ("sells", -trades[trades < 0]))
    actions = [
        f"{verb} {percent(part.sum())} of wealth in {plural(len(part), 'asset')}"
        for verb, part in sides
        if len(part)
    ]
    text = sentences(f"The proposal {' and '.join(actions)}.", _cost(decision, book))
    if decision.cash_left is not None:
        text += f" The cash left is {money(decision.cash_left)}."
    return text


def _cost(decision: Decision, book: pd.DataFrame) -> str:
    if decision.costs is None or "Cost in bps" not in book:
        return ""
    text = f"That costs {number(book['Cost in bps'].sum())} bps"
    kinds = decision.costs.sum()
    split = [f"{number(1e4 * part)} of {kind}" for kind, part in kinds[kinds > 0].items()]
    if len(split) > 1:
        text += f" ({listed(split)})"
    if decision.wealth:
        text += f", or {money(book['Cost in money'].sum())}"
    return f"{text}."


def _forecast_table(decision: Decision, period: str) -> list[Block]:
    """The risk of both portfolios, in those measures for which there are enough rows."""
    if decision.forecast is None:
        return []
    known = 1e4 * decision.forecast[list(HEADINGS)].dropna(axis=1, how="all")
    if known.empty:
        return []
    rows = [[str(name).capitalize(), *map(number, risks)] for name, risks in known.iterrows()]
    note = (
        "Positive is a loss, and shortfall risk is at beta 10. The forecast comes from what these "
        "weights would have earned so far, and is too low for weights that were fitted to those "
        "same rows. It covers only the data's assets."
    )
    header = ["Portfolio", *(HEADINGS[name] for name in known.columns)]
    return [Table(f"Forecast of risk for the next {period}, in bps", header, rows, note)]


def _outlook(decision: Decision, period: str) -> list[Block]:
    """The optimiser's own figures, which say what it aimed at and are no forecast."""
    if decision.outlook is None:
        return []
    outlook = decision.outlook[["mean", "risk"]].dropna().map(_bps)
    if "proposed" not in outlook.index:
        return []
    mean, risk = outlook.loc["proposed"]
    against = " against the benchmark" if decision.relative else ""
    measure = f" ({decision.measure})" if decision.measure else ""
    text = (
        f"The optimiser's assumption for the proposal is a mean of {mean} a {period}{against}. In "
        f"sample, on the scenarios that it was chosen for, its {decision.risk_name}{measure} is "
        f"{risk}, where positive is a loss."
    )
    if "held" in outlook.index:
        text += " What is held has a mean of {} and a risk of {}.".format(*outlook.loc["held"])
    return [Paragraph(text)]


def _bps(share: float) -> str:
    return f"{number(1e4 * share)} bps"


def _sheets(decision: Decision, book: pd.DataFrame) -> dict[str, Sheet]:
    note = "Every asset that is held or proposed. Weights and orders are shares of wealth."
    formats = FORMATS | {"Shares": None, "Price": None}  # with all their decimals
    sheets = {"Orders": Sheet(book.reset_index(names="Asset"), note, formats=formats)}
    if decision.basket is not None:
        sheets["Basket"] = Sheet(decision.basket, "The orders to place, the sales first.")
    if decision.forecast is not None:
        table = decision.forecast.reset_index(names="Portfolio")
        sheets["Risk"] = Sheet(table, "For the next row; positive is a loss.", SMALL_SHARE)
    if decision.outlook is not None:
        table = decision.outlook.reset_index(names="Portfolio")
        note = (
            f"The mean that the optimiser assumes for one row, and {decision.risk_name} in sample."
        )
        sheets["Forecast"] = Sheet(table, note, SMALL_SHARE)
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


def _order_book(decision: Decision) -> pd.DataFrame:
    """A row for each asset that is held or proposed, the largest first. See `FORMATS`."""
    sides = {"Held": decision.held, "Proposed": decision.proposed}
    book = pd.concat(sides, axis=1, sort=False).astype(float).fillna(0.0)
    book["Order"] = book["Proposed"] - book["Held"]
    if decision.orders is not None:
        placed = decision.orders.reindex(book.index).astype(float)
        for key, heading in (("money", IN_MONEY), ("shares", "Shares"), ("price", "Price")):
            if key in placed:
                book[heading] = placed[key]
    elif decision.wealth:
        book[IN_MONEY] = book["Order"] * decision.wealth
    if decision.costs is not None and decision.costs.shape[1]:
        costs = decision.costs.sum(axis=1).reindex(book.index, fill_value=0.0)
        book["Cost in bps"] = 1e4 * costs
        if decision.wealth:
            book["Cost in money"] = costs * decision.wealth
    if decision.marginal_risk is not None and book[list(sides)].any(axis=None):
        book[MARGINAL] = 1e4 * decision.marginal_risk
    sizes = book[list(sides)].abs().max(axis=1).sort_values(ascending=False, kind="stable")
    shown = (sizes > NEGLIGIBLE) | (book.get(IN_MONEY, 0 * sizes).abs() > 0).reindex(sizes.index)
    return book.loc[sizes.index[shown]].rename(index=str)


def _placed_orders(book: pd.DataFrame, wealth: float | None) -> pd.Series:
    """The orders that trade anything, as shares of wealth, after any rounding to whole shares."""
    if wealth and IN_MONEY in book:
        return book[IN_MONEY][book[IN_MONEY].abs() > 0] / wealth
    return book["Order"][book["Order"].abs() > NEGLIGIBLE]


def _orders_table(book: pd.DataFrame, decision: Decision, period: str) -> Table:
    """The largest orders and positions one by one, then the rest, cash and the totals."""
    shown = book.index
    room = MOST_ROWS if decision.forecast is None else MOST_ROWS - ROWS_OF_FORECAST
    most = max(room - sum(map(len, decision.cautions)) // LETTERS_A_ROW, FEWEST_ROWS)
    if len(book) > most + 1:
        largest = _placed_orders(book, decision.wealth).abs().nlargest(2 * most // 3).index
        shown = shown[shown.isin(largest.append(shown).unique()[:most])]
    book = book.drop(columns=["Price", "Cost in money"], errors="ignore")  # for the workbook only
    names = short_names(shown, LONGEST_ASSET_NAME)
    rows = [_row(name, book.loc[asset]) for asset, name in names.items()]
    sums = book.drop(columns=[MARGINAL, "Shares"], errors="ignore")
    rest = sums.drop(shown)
    if len(rest):
        rows.append(_row(plural(len(rest), "other"), rest.sum().reindex(book.columns)))
    cash = pd.Series({"Held": 1.0, "Proposed": 1.0}) - sums[["Held", "Proposed"]].sum()
    if cash.abs().max() >= 5e-5:
        rows.append(_row("Cash", cash.reindex(book.columns)))
    traded = sums.drop(columns=["Held", "Proposed"]).abs().sum().reindex(book.columns)
    if IN_MONEY in book:  # the money is what is traded
        traded["Order"] = math.nan
    totals = [text.lstrip("+") for text in _row("Bought plus sold", traded)]
    note = "Weights, orders and basis points are shares of wealth."
    if "Shares" in book:
        note += " The money is that of these shares, and leaves enough for costs."
    if MARGINAL in book:
        note += (
            f" Marginal risk is the change in the proposed portfolio's {decision.risk_name} a "
            f"{period} for each unit of weight added to the asset."
        )
    if len(rest):
        note += " These are the largest orders and positions; the workbook (xlsx) lists all."
    last = [TableCell(text, strong=True) for text in totals]
    return Table("Held against proposed", ["Asset", *book.columns], [*rows, last], note)


def _changes_bars(book: pd.DataFrame) -> list[Block]:
    """The largest orders, each as a line from the weight held to a dot at the weight proposed."""
    sizes = book["Order"].abs()
    largest = book.loc[sizes[sizes > NEGLIGIBLE].nlargest(MOST_CHANGES).index]
    if len(largest) < 2:
        return []
    bars = []
    for asset, name in short_names(largest.index, LONGEST_ASSET_NAME).items():
        held, proposed = largest.loc[asset, ["Held", "Proposed"]]
        style = Style(GAIN if proposed > held else LOSS)
        text = f"{percent(held)} to {percent(proposed)}"
        bars.append(Bar(name, proposed, text, style, (min(held, proposed), max(held, proposed))))
    note = "From the weight held to a dot at the weight proposed."
    return [Bars("orders", "The largest orders", bars, note)]


def _row(name: str, values: pd.Series) -> list[str]:
    texts = ("" if math.isnan(value) else FORMATS[key](value) for key, value in values.items())
    return [name, *texts]


def _frontier_chart(decision: Decision, period: str) -> list[Block]:
    """The least risk for each mean, with a dot for each portfolio."""
    if decision.frontier is None or decision.frontier.dropna().empty:
        return []
    frontier = 1e4 * decision.frontier[["mean", "risk"]].dropna().sort_values("mean")
    risks, means = frontier["risk"].to_numpy(), frontier["mean"].to_numpy()
    is_a_point = frontier["mean"].nunique() == 1
    marks = [Line("Frontier", risks, means, NEUTRAL)]
    if is_a_point:
        marks = [Points("Frontier", risks[:1], means[:1], NEUTRAL)]
    if decision.outlook is not None:
        for name, (mean, risk) in decision.outlook[["mean", "risk"]].dropna().iterrows():
            values = f"mean {_bps(mean)}, risk {_bps(risk)}"
            place = np.array([1e4 * risk]), np.array([1e4 * mean])
            marks.append(Points(name.capitalize(), *place, PORTFOLIOS[name], values))
    across, up = np.concatenate([m.x for m in marks]), np.concatenate([m.y for m in marks])
    x = number_axis(across, label=f"{capital(decision.risk_name)}, bps a {period}", margin=0.08)
    y = number_axis(up, label=f"Assumed mean, bps a {period}", margin=0.08)
    note = (
        "The least risk for each mean within the limits, in sample. The proposal lies off the "
        "line where costs, a margin for robustness or the strategy's own aim count too."
    )
    if is_a_point:
        note = "The frontier is one point: within the limits, the least risk has the greatest mean."
    if decision.relative:
        note += " Both are of the return less the benchmark's."
    return [Chart("frontier", f"Mean against {decision.risk_name}", x, y, marks, note, 1.2)]


def _scenario_table(decision: Decision, period: str) -> list[Block]:
    """The few scenarios that the proposed portfolio's risk rests on most, unless it is cash."""
    scenarios = decision.scenarios
    if scenarios is None or scenarios.empty or not decision.proposed.any():
        return []
    if "probability" not in scenarios:
        scenarios = scenarios.assign(probability=1 / len(scenarios))
    heaviest = scenarios[scenarios["weight"] > 0].nlargest(MOST_SCENARIOS, "weight")
    returns = [name for name in PORTFOLIOS if name in scenarios]
    name_of = day if isinstance(scenarios.index, pd.DatetimeIndex) else str
    rows = []
    for when, row in heaviest.iterrows():
        times = number(row["weight"] / row["probability"], 1)
        rows.append((name_of(when), SHARE(row["weight"]), times, *map(SHARE, row[returns])))
    header = ["Scenario", "Weight", "Times its chance"]
    header += [name.capitalize() for name in returns]
    less = ", less the benchmark's" if decision.relative else ""
    note = (
        f"A scenario's weight is how much it counts in the {decision.risk_name}. These {len(rows)} "
        f"of {len(scenarios):,} carry {percent(heaviest['weight'].sum())} of the weight. The last "
        f"columns are the portfolios' returns in one {period}, as the optimiser has them{less}."
    )
    return [Table("The scenarios that weigh most", header, rows, note)]


def _limits_table(decision: Decision, period: str) -> list[Block]:
    """The limits that bind, the dearest first, if the strategy reports its limits."""
    if decision.binding is None:
        return []
    if not decision.binding:
        return [Table(LIMITS_TITLE, (), (), if_empty=NO_LIMIT)]
    prices = pd.Series(decision.binding, dtype=float).abs().sort_values(ascending=False)
    header, rows = ["Limit", "Shadow price"], []
    for name, price in prices.head(MOST_LIMITS).items():
        rows.append([shortened(str(name), LONGEST_NAME), significant(price)])
        if decision.prices_are_returns:
            a_year = price if name in LIMITS_ON_RETURN else price * decision.periods_per_year
            rows[-1].append(number(1e4 * POINT * a_year, 1))
    note = (
        f"The shadow price is what the objective for one {period} would gain for each unit by "
        "which the limit is eased."
    )
    if decision.prices_are_returns:
        header.append("Bps a year for a point")
        note += " A point is 1% of wealth, or 1% a year for a limit on the return or the risk."
    if len(prices) > len(rows):
        note += f" The workbook (xlsx) also has {plural(len(prices) - len(rows), 'cheaper one')}."
    return [Table(LIMITS_TITLE, header, rows, note)]
