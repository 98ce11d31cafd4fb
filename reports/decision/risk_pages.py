"""The risk of one portfolio over the next row, on one or two pages."""

import dataclasses
import math
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from data_loaders.common.risk_forecast import BETA, MEASURES, MEMORY
from data_loaders.common.words import day, plural
from reports.document.blocks import (
    Block,
    Document,
    Facts,
    Paragraph,
    Section,
    Sheet,
    Table,
    TableCell,
)
from reports.document.palette import COLOURS, Style
from reports.document.parts import in_pairs, opening
from reports.formats import (
    LONGEST_ASSET_NAME,
    SHARE,
    SMALL_SHARE,
    money,
    percent,
    sentences,
    short_names,
    shortened,
)
from reports.measures import risk_record
from reports.measures.periods import period_name
from reports.render.files import document_fragment, write_document
from reports.sections import forecasts

CASH = "(cash)"
MOST_PARTS, MOST_SCENARIOS = 12, 16  # rows of a table
LONGEST_SUBTITLE = 300
_NAME = "this portfolio"
_TITLES = "Volatility", "VaR 95%", "VaR 99%", "CVaR 95%", "Shortfall risk"
HEADINGS = dict(zip(MEASURES, _TITLES, strict=True))


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RiskProfile:
    """The risk of a portfolio over one row. Figures are shares of wealth, positive for a loss.

    Attributes
    ----------
    date
        The last row seen.
    measures
        The volatility, var_95, var_99, cvar_95 and ubsr. NaN where history is too short.
    contributions, sectors
        By holding and by sector: the weight, and the parts of the volatility and of cvar_95, which
        add up to the measures. Cash has a row if it earns anything.
    stress
        By period or shock: the first and the last row, the loss and, with a wealth, the money.
    record
        The earlier forecasts for the same weights, beside the loss that followed each.
    """

    date: pd.Timestamp
    measures: pd.Series
    contributions: pd.DataFrame
    sectors: pd.DataFrame | None
    stress: pd.DataFrame
    record: pd.DataFrame
    wealth: float | None
    currency: str
    periods_per_year: float
    window: int
    data_description: str
    data_hash: str
    simulated: bool
    cautions: Sequence[str]

    @property
    def money(self) -> pd.Series | None:
        """The measures in money, if the wealth is known."""
        return (self.wealth * self.measures).rename("money") if self.wealth else None

    @property
    def tests(self) -> pd.Series:
        """How the forecast has held for these weights, as in a row of a result's `risk_tests`."""
        return _tests(self).iloc[0]

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the report as .html, .pdf or .xlsx, as the suffix says, and give its path."""
        return write_document(_document(self), path)

    def _repr_html_(self) -> str:
        return document_fragment(_document(self))


def heading(risk: RiskProfile) -> list[str]:
    """The paragraphs with which a terminal's summary starts."""
    mark = "SIMULATED DATA. " if risk.simulated else ""
    facts = ", ".join(f"{name.lower()} {text}" for name, text in _setting(risk).items())
    return [f"{mark}{_title(risk)}: {facts}", sentences(_lead(risk), _blanks(risk))]


def tables(risk: RiskProfile) -> list[Table]:
    """The measures, their parts and the losses under stress."""
    found = [_measures_table(risk), *_parts_tables(risk), _stress_table(risk)]
    return [table for table in found if table.rows]


def track_record(risk: RiskProfile) -> str:
    """Whether the forecast has held for these weights, in words."""
    tests, period = _tests(risk), period_name(risk.periods_per_year)
    rows, breaches = tests["rows"].iloc[0], tests["breaches_95"].iloc[0]
    count = ""
    if rows:
        count = (
            f"On {plural(rows, f'earlier {period}')}, these weights lost more than their 95% VaR "
            f"{plural(breaches, 'time')} ({percent(breaches / rows)})."
        )
    return sentences(count, forecasts.verdict(tests, period))


def _tests(risk: RiskProfile) -> pd.DataFrame:
    return risk_record.tests_table({_NAME: risk.record})


def _document(risk: RiskProfile) -> Document:
    period = period_name(risk.periods_per_year)
    summary = opening(_setting(risk), _lead(risk), risk.cautions)
    summary += [_measures_table(risk), *in_pairs(_parts_tables(risk))]
    held: list[Block] = [
        Paragraph(track_record(risk)),
        forecasts.tests_table(_tests(risk), {_NAME: TableCell("These weights")}, period),
        *forecasts.breach_chart("portfolio", _NAME, risk.record, Style(COLOURS[0])),
    ]
    method = {
        "Forecast": (
            f"The recent size of these weights' returns, on {plural(risk.window, period)}, times "
            f"up to {MEMORY:,} of that size's past errors"
        ),
        "Data hash": risk.data_hash[:16],
    }
    sections = [
        Section("Summary", summary),
        Section("Stress", [_stress_table(risk)]),
        Section("How the forecast has held", [*held, Facts(method, "Method")]),
    ]
    about = shortened(risk.data_description, LONGEST_SUBTITLE)
    return Document(_title(risk), about, sections, risk.simulated, partial(_sheets, risk))


def _title(risk: RiskProfile) -> str:
    return f"Risk for the {period_name(risk.periods_per_year)} after {day(risk.date)}"


def _setting(risk: RiskProfile) -> dict[str, str]:
    weights = risk.contributions["weight"].drop(CASH, errors="ignore")
    facts = {"Wealth": sentences(money(risk.wealth), risk.currency)} if risk.wealth else {}
    facts["Holdings"] = f"{len(weights):,}"
    if (weights < 0).any():
        facts["Gross exposure"] = percent(weights.abs().sum())
    return facts | {"Cash": percent(1 - weights.sum())}


def _lead(risk: RiskProfile) -> str:
    def loss(name: str) -> str:
        size = risk.measures[name]
        return f"{SHARE(size)} ({money(size * risk.wealth)})" if risk.wealth else SHARE(size)

    volatility = risk.measures["volatility"]
    if not volatility:
        return "The return of these holdings has not varied, so the forecast sees no risk."
    annual = percent(volatility * math.sqrt(risk.periods_per_year))
    text = f"The forecast volatility is {annual}, at an annual rate."
    if risk.measures["var_95"] > 0:
        text += (
            f" There is one chance in twenty of losing more than {loss('var_95')}, and such a loss "
            f"would average {loss('cvar_95')}."
        )
    return text


def _blanks(risk: RiskProfile) -> str:
    if risk.measures.notna().all():
        return ""
    return f"History is too short for the blank figures: {forecasts.ROWS_NEEDED}."


def _measures_table(risk: RiskProfile) -> Table:
    rows = [["Share of wealth", *map(SMALL_SHARE, risk.measures)]]
    if risk.money is not None:
        rows.append([risk.currency or "Money", *map(money, risk.money)])
    period = period_name(risk.periods_per_year)
    note = (
        "The VaR is the loss that is exceeded with a chance of 5% or 1%, and the CVaR the mean "
        "loss beyond it. Shortfall risk is the sure loss that is as bad as holding the portfolio, "
        f"at a risk aversion of {BETA:g}."
    )
    return Table(f"Risk for one {period}", ["", *_TITLES], rows, sentences(note, _blanks(risk)))


def _parts_tables(risk: RiskProfile) -> list[Table]:
    parts = {"Holding": risk.contributions, "Sector": risk.sectors}
    return [_parts_table(risk, kind, table) for kind, table in parts.items() if table is not None]


def _parts_table(risk: RiskProfile, kind: str, parts: pd.DataFrame) -> Table:
    """The largest shares of risk one by one, and then the rest."""
    totals = risk.measures[["volatility", "cvar_95"]]
    shares = _largest_first(parts) / [1.0, *totals.where(totals > 0)]
    shown = shares if len(shares) <= MOST_PARTS + 1 else shares.iloc[:MOST_PARTS]
    names = short_names(shown.index, LONGEST_ASSET_NAME)
    rows = [[names[name], *map(percent, row)] for name, row in shown.iterrows()]
    if len(rest := shares.iloc[len(shown) :]):
        rows.append([plural(len(rest), "other"), *map(percent, rest.sum(min_count=1))])
    note = "The shares add up to 100%. A negative one lowers the risk."
    header = [kind, "Weight", "Of volatility", "Of CVaR"]
    return Table(f"Each {kind.lower()}'s share of the risk", header, rows, note)


def _largest_first(parts: pd.DataFrame) -> pd.DataFrame:
    return parts.sort_values("volatility", ascending=False, key=abs, kind="stable")


def _stress_table(risk: RiskProfile) -> Table:
    """Of too many scenarios, those that lose most."""
    stress, period = risk.stress, period_name(risk.periods_per_year)
    shown = stress[
        stress["loss"].rank(ascending=False, method="first", na_option="bottom") <= MOST_SCENARIOS
    ]
    names, rows = short_names(shown.index), []
    for name, row in shown.to_dict("index").items():
        dates = ["" if pd.isna(row[end]) else day(row[end]) for end in ("first", "last")]
        in_money = [money(row["money"])] if risk.wealth else []
        rows.append([names[name], *dates, SHARE(row["loss"]), *in_money])
    header = ["Scenario", "From", "To", "Loss"]
    if risk.wealth:
        header.append(risk.currency or "Money")
    note = (
        f"A negative loss is a gain. Through a period, today's weights are restored every {period} "
        "at no cost. The market is the mean of all the assets."
    )
    if (stress["first"].isna() & stress["loss"].notna()).any():
        note += " In a shock, the assets that it does not name follow by the window's covariance."
    if shown["loss"].isna().any():
        note += " A dash is a period for which the holdings have no returns."
    if len(shown) < len(stress):
        note += f" The workbook (xlsx) also has {plural(len(stress) - len(shown), 'milder one')}."
    return Table("What the portfolio would lose", header, rows, note)


def _sheets(risk: RiskProfile) -> dict[str, Sheet]:
    def sheet(table: pd.DataFrame, heading: str, note: str) -> Sheet:
        formats = {"money": money, "first": None, "last": None, heading: None}
        return Sheet(table.reset_index(names=heading), note, SMALL_SHARE, formats)

    measures = pd.concat([risk.measures, risk.money], axis=1)
    on_parts = "The weight, and the parts that add up to the portfolio's volatility and CVaR."
    sheets = {
        "Risk": sheet(measures, "Measure", "For one row, and positive for a loss."),
        "Holdings": sheet(_largest_first(risk.contributions), "Asset", on_parts),
    }
    if risk.sectors is not None:
        sheets["Sectors"] = sheet(_largest_first(risk.sectors), "Sector", on_parts)
    record = risk.record[[*MEASURES, "loss"]]
    return sheets | {
        "Stress": sheet(risk.stress, "Scenario", "The loss in each period and shock."),
        "Tests": forecasts.tests_sheet(_tests(risk)),
        "Forecasts": sheet(record, "Date", "Earlier forecasts, and the loss that followed."),
    }
