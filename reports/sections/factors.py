"""How much of each strategy's return the factors explain."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders.common.words import listed, plural
from reports.document.blocks import Block, Paragraph, Section, Table, TableCell
from reports.document.charts import time_chart
from reports.document.parts import in_pairs, split_table
from reports.formats import date_span, number, percent, short_names
from reports.measures import regression, validation
from reports.measures.regression import Regression
from reports.sections.analysis import Analysis
from reports.sections.comparison_charts import rolling_rows
from reports.sections.significance import MANY_COMPARISONS, sides_of_zero

MOST_COLUMNS = 5  # of estimates in one table
MOST_CHARTS = 6
LONGEST_FACTOR_NAME = 20


@dataclass(frozen=True, eq=False)
class FactorModel:
    """The factors on the study's rows, and the return of cash that is taken off each strategy's."""

    factors: pd.DataFrame
    rates: np.ndarray
    rate_name: str

    def fit(self, returns: pd.Series) -> Regression | None:
        """One strategy's regression, unless the data do not determine it."""
        return regression.regress(returns.to_numpy() - self.rates, self.factors.to_numpy())


def factor_model(analysis: Analysis) -> FactorModel | None:
    """None without factors. Their column RF serves as cash where the study has no rate."""
    if analysis.study.factors is None:
        return None
    factors, rates = validation.factor_returns(analysis.study.factors, analysis.stamps)
    factors = factors.set_axis(analysis.returns.index)
    if analysis.rates.any():
        return FactorModel(factors, analysis.rates, "the risk-free return")
    if rates is not None:
        return FactorModel(factors, rates.to_numpy(), f"the factors' column {rates.name}")
    return FactorModel(factors, analysis.rates, "a risk-free return of 0")


def rate_cautions(analysis: Analysis) -> Iterator[str]:
    """For the first page: alpha and the Sharpe ratio are measured above different rates."""
    model = factor_model(analysis)
    if model is None or analysis.rates.any() or not np.nan_to_num(model.rates).any():
        return
    yield (
        f"This report has two risk-free rates: alpha is above {model.rate_name} "
        f"({percent(np.nanmean(model.rates) * analysis.year)} a year), but the Sharpe ratio is "
        "above 0, which flatters it. For one rate, give that column as the risk-free rate too: "
        "--risk-free with the factors' file or name, or risk_free=factors['RF']."
    )


def factor_section(analysis: Analysis) -> Section:
    """Alpha and betas with their intervals, and the betas over time."""
    model = factor_model(analysis)
    if model is None:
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


def _reading(analysis: Analysis, model: FactorModel, fits: dict[str, Regression]) -> str:
    sentences = [
        f"Each net return, less {model.rate_name}, is regressed on the factors. Alpha is the "
        "annual return that they leave unexplained."
    ]
    alphas = {analysis.names[label]: (fit.low[0], fit.high[0]) for label, fit in fits.items()}
    sides = sides_of_zero(alphas, 1e-12)
    if sides:
        findings = [f"{side} zero for {listed(names, 3)}" for side, names in sides.items()]
        sentences.append(f"At 95% confidence it is {', and '.join(findings)}.")
    else:
        sentences.append("No alpha differs from zero by more than luck could explain.")
    if not model.rates.any():
        sentences.append(
            "If cash earned anything, alpha includes that: give a risk-free rate to take it out."
        )
    if "above" in sides and len(fits) >= MANY_COMPARISONS:
        sentences.append(f"Among {len(fits)} strategies, one can stand out by chance.")
    known, rows = model.factors.dropna().index, plural(len(model.factors), analysis.period)
    if len(known) < len(model.factors):
        dates = date_span(known)
        sentences.append(f"The factors cover {len(known):,} of the {rows}, from {dates}.")
    return " ".join(sentences)


def _tables(analysis: Analysis, model: FactorModel, fits: dict[str, Regression]) -> list[Table]:
    """Each estimate above its interval. Many factors go on in further tables."""
    names = short_names(model.factors.columns, LONGEST_FACTOR_NAME).values()
    rows: list[list[str | TableCell]] = []
    for label, fit in fits.items():
        estimates = _texts(fit.estimates, analysis.year)
        lows, highs = _texts(fit.low, analysis.year), _texts(fit.high, analysis.year)
        intervals = [f"{low} to {high}" for low, high in zip(lows, highs, strict=True)]
        rows.append([analysis.name_cell(label), *estimates, percent(fit.r_squared, 0)])
        rows.append([TableCell(text, muted=True) for text in ("95% interval", *intervals, "")])
    lags = regression.lags_for(max(fit.rows for fit in fits.values()))
    note = (
        f"The intervals are Newey and West's, with up to {plural(lags, 'lag')}, so they allow for "
        "changing volatility and for returns that follow one another. R² is the share of the "
        "variance that the factors explain."
    )
    table = Table("Alpha and betas", ["Strategy", "Alpha a year", *names, "R²"], rows, note)
    return split_table(table, MOST_COLUMNS, "More betas", trailing=1)


def _texts(coefficients: np.ndarray, year: float) -> list[str]:
    """The alpha of a year, and then the betas."""
    return [percent(coefficients[0] * year), *map(number, coefficients[1:])]


def _rolling(analysis: Analysis, model: FactorModel, labels: list[str]) -> list[Block]:
    """A chart for each of the first few factors, with a line for each strategy."""
    factors, rows = model.factors, len(model.factors)
    width = max(rolling_rows(rows, analysis.year), 4 * factors.shape[1], 24)
    if 2 * width > rows:
        return []
    betas = {}
    for label, returns in analysis.returns[labels].items():
        excess = returns.mask(returns <= -1).to_numpy() - model.rates
        betas[analysis.names[label]] = regression.rolling_betas(excess, factors.to_numpy(), width)
    dates = factors.index[regression.window_ends(rows, width)]
    _, styles = analysis.drawn_returns()
    note = f"Over the last {plural(width, analysis.period)}, with all the factors."
    charts: list[Block] = []
    names = short_names(factors.columns[:MOST_CHARTS], LONGEST_FACTOR_NAME)
    for place, (factor, name) in enumerate(names.items()):
        table = pd.DataFrame({label: each[:, place] for label, each in betas.items()}, dates)
        if table.notna().any(axis=None):
            key, title = f"rolling_beta/{factor}", f"Rolling beta to {name}"
            charts.append(
                time_chart(key, title, table, styles, format=number, note=note, height=0.8)
            )
    return charts
