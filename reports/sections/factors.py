"""How much of each strategy's return the factors explain."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_loaders.common.words import day, listed, plural
from reports.document.blocks import Block, Paragraph, Section, Table, TableCell, in_pairs
from reports.document.charts import time_chart
from reports.formats import number, percent, short_names
from reports.measures import regression, validation
from reports.sections.analysis import Analysis
from reports.sections.comparison_charts import rolling_rows
from reports.sections.significance import MANY_COMPARISONS

MOST_COLUMNS = 5  # of estimates in one table
MOST_CHARTS = 6
LONGEST_FACTOR_NAME = 20


@dataclass(frozen=True, eq=False)
class FactorModel:
    """The factors on the study's rows, and the return of cash that is taken off each strategy's."""

    factors: pd.DataFrame
    rates: np.ndarray
    rate_name: str

    def fit(self, returns: pd.Series) -> regression.Regression | None:
        """One strategy's regression, unless the data do not determine it."""
        return regression.regress(returns.to_numpy() - self.rates, self.factors.to_numpy())


def factor_model(analysis: Analysis) -> FactorModel | None:
    """None without factors. Their column RF serves as cash where the study has no rate."""
    if analysis.study.factors is None:
        return None
    factors, rates = validation.factor_returns(analysis.study.factors, analysis.returns.index)
    if analysis.rates.any():
        return FactorModel(factors, analysis.rates, "the risk-free return")
    if rates is not None:
        return FactorModel(factors, rates.to_numpy(), f"the factors' column {rates.name}")
    return FactorModel(factors, analysis.rates, "a risk-free return of 0")


def factor_section(analysis: Analysis) -> Section:
    """Alpha and betas with their intervals, and the betas over time."""
    if (model := factor_model(analysis)) is None:
        return Section("Factors", [])
    found = {label: model.fit(analysis.returns[label]) for label in analysis.drawn}
    fits = {label: fit for label, fit in found.items() if fit}
    blocks: list[Block] = []
    if fits:
        blocks += [Paragraph(_reading(analysis, model, fits)), *_tables(analysis, model, fits)]
        blocks += in_pairs(_rolling(analysis, model, list(fits)))
    if unfitted := [analysis.names[label] for label in found if label not in fits]:
        rows = plural(model.factors.shape[1] + 1 + regression.SPARE_ROWS, analysis.period)
        why = (
            f"There is no regression for {listed(unfitted, 3)}. It needs {rows} with a return and "
            "every factor, and no factor that is constant or a combination of the others."
        )
        blocks.append(Paragraph(why, "note" if fits else "body"))
    return Section("Factors", blocks)


def _reading(analysis: Analysis, model: FactorModel, fits: dict[str, regression.Regression]) -> str:
    sentences = [
        f"Each net return, less {model.rate_name}, is regressed on the factors. Alpha is the "
        "annual return that they leave unexplained."
    ]
    above = [analysis.names[label] for label, fit in fits.items() if fit.low[0] > 1e-12]
    below = [analysis.names[label] for label, fit in fits.items() if fit.high[0] < -1e-12]
    sides = [
        f"{side} zero for {listed(names, 3)}"
        for side, names in (("above", above), ("below", below))
        if names
    ]
    if sides:
        sentences.append(f"At 95% confidence it is {', and '.join(sides)}.")
    else:
        sentences.append("No alpha differs from zero by more than luck could explain.")
    if not model.rates.any():
        sentences.append(
            "If cash earned anything, alpha includes that: give a risk-free rate to take it out."
        )
    if above and len(fits) >= MANY_COMPARISONS:
        sentences.append(f"Among {len(fits)} strategies, one can stand out by chance.")
    if len(known := model.factors.dropna().index) < len(model.factors):
        sentences.append(
            f"The factors cover {len(known):,} of the {plural(len(model.factors), analysis.period)}"
            f", from {day(known[0])} to {day(known[-1])}."
        )
    return " ".join(sentences)


def _tables(
    analysis: Analysis, model: FactorModel, fits: dict[str, regression.Regression]
) -> list[Table]:
    """Each estimate above its interval. Many factors go on in further tables."""
    headings = ["Alpha a year", *short_names(model.factors.columns, LONGEST_FACTOR_NAME).values()]
    tables: list[Table] = []
    for places in np.array_split(np.arange(len(headings)), -(-len(headings) // MOST_COLUMNS)):
        last = places[-1] == len(headings) - 1
        rows: list[list[str | TableCell]] = []
        for label, fit in fits.items():
            estimates, intervals = zip(
                *(_texts(fit, at, analysis.year) for at in places), strict=True
            )
            explained = [percent(fit.r_squared, 0)] if last else []
            rows.append([analysis.name_cell(label), *estimates, *explained])
            under = ["95% interval", *intervals, *([""] if last else [])]
            rows.append([TableCell(text, muted=True) for text in under])
        header = ["Strategy", *(headings[at] for at in places), *(["R²"] if last else [])]
        tables.append(Table("More betas" if tables else "Alpha and betas", header, rows))
    lags = regression.lags_for(max(fit.rows for fit in fits.values()))
    note = (
        f"The intervals are Newey and West's, with up to {plural(lags, 'lag')}, so they allow for "
        "changing volatility and for returns that follow one another. R² is the share of the "
        "variance that the factors explain."
    )
    return [*tables[:-1], replace(tables[-1], note=note)]


def _texts(fit: regression.Regression, place: int, year: float) -> tuple[str, str]:
    values = fit.estimates[place], fit.low[place], fit.high[place]
    estimate, low, high = (number(value) if place else percent(value * year) for value in values)
    return estimate, f"{low} to {high}"


def _rolling(analysis: Analysis, model: FactorModel, labels: list[str]) -> list[Block]:
    """A chart for each of the first few factors, with a line for each strategy."""
    factors, rows = model.factors, len(model.factors)
    width = max(rolling_rows(rows, analysis.year), 4 * factors.shape[1], 24)
    if 2 * width > rows:
        return []
    going = analysis.returns[labels].mask(analysis.returns[labels] <= -1)
    betas = {
        analysis.names[label]: regression.rolling_betas(
            going[label].to_numpy() - model.rates, factors.to_numpy(), width
        )
        for label in labels
    }
    dates, (_, styles) = (
        factors.index[regression.window_ends(rows, width)],
        analysis.drawn_returns(),
    )
    note = f"Over the last {plural(width, analysis.period)}, with all the factors."
    charts: list[Block] = []
    names = short_names(factors.columns[:MOST_CHARTS], LONGEST_FACTOR_NAME)
    for place, (factor, name) in enumerate(names.items()):
        table = pd.DataFrame({label: each[:, place] for label, each in betas.items()}, dates)
        if table.notna().any(axis=None):
            key, title = f"rolling_beta/{factor}", f"Rolling beta to {name}"
            charts.append(time_chart(key, title, table, styles, note=note, height=0.8))
    return charts
