"""`risk`: the risk of a given portfolio over the row after the last."""

import dataclasses
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.live import stress
from backtest.live.account import account_of
from backtest.live.checks import doubts_on_last_row
from backtest.market.market import Market, prepare
from backtest.market.sources import SHAPING, split_options
from backtest.results.forecasts import known_returns
from backtest.results.record import UNNAMED, data_facts
from backtest.settings import OPTIONS, RISK_OPTIONS, Settings
from backtest.text import aligned_table, plain_signs
from data_loaders import DataError, Dataset
from data_loaders.common import risk_forecast
from data_loaders.common.names import UNKNOWN, resolve
from data_loaders.common.notices import Notice, Notices, caution
from data_loaders.common.risk_forecast import FEWEST_ROWS, MEASURES
from data_loaders.common.words import day, listed, plural, suggest
from reports.decision import risk_pages
from reports.decision.risk_pages import CASH, RiskProfile
from reports.formats import printable
from reports.measures import risk_record

log = logging.getLogger("backtest")

LONGEST_WINDOW = 5000
NO_SECTOR = "(no sector)"


class PortfolioRisk(RiskProfile):
    """What `risk` gives. At a prompt, it shows the tables of its report."""

    def __repr__(self) -> str:
        paragraphs = [printable(text) for text in risk_pages.heading(self) if text]
        for table in risk_pages.tables(self):
            rows = [table.header, *table.rows]
            paragraphs.append(aligned_table([[plain_signs(str(x)) for x in row] for row in rows]))
        return "\n\n".join([*paragraphs, risk_pages.track_record(self)])


def risk(
    data: pd.DataFrame | Dataset,
    holdings: Any,
    *,
    shocks: Any = None,
    sectors: Any = None,
    quotes: Any = None,
    **options: Any,
) -> PortfolioRisk:
    """The risk of a portfolio over the row after the last. docs/risk.md has the method.

    Parameters
    ----------
    data : DataFrame of shape (dates, assets), or Dataset
        Simple returns in decimals, as for `run`. Shares need a Dataset that was loaded from prices.
    holdings
        Weights by asset, as a dict or a Series; the rest is cash. Or a DataFrame or a file of
        positions in weights, money or shares.
    shocks
        Moves by asset under a name, as in ``{"oil crash": {"Oil": -0.2}}``; or a table or a file.
        The other assets move as the window's covariance implies, unless ``"*"`` gives their move.
    sectors
        Each asset's sector: a dict, a table or a file.
    quotes
        The prices at which shares are valued, where the data's last ones are adjusted or old.
    **options
        ``window``, the rows that the scale and the covariance are measured on (250); ``capital``,
        the wealth, if the holdings are weights; and, as for `run`, ``start``, ``end``,
        ``risk_free``, ``risk_free_kind``, ``stress_periods``, ``currency``, ``base_currency``,
        ``fx``, ``periods_per_year``, ``calendar``, ``frequency`` and ``excess``.

    Returns
    -------
    PortfolioRisk
        ``measures`` has volatility, var_95, var_99, cvar_95 and ubsr, as shares of wealth and
        positive for a loss; ``money`` has them in money, or is None. ``contributions`` and
        ``sectors`` have each holding's and each sector's weight, and its parts of the volatility
        and the CVaR. ``stress`` has the loss in each period and shock. ``tests`` says how the
        forecast has held for these weights, and ``report(path)`` writes .html, .pdf or .xlsx.

    Raises
    ------
    BacktestError
        If the data, the holdings or an option cannot be used, or the holdings have too few returns.

    Examples
    --------
    >>> import backtest, pandas as pd
    >>> returns = pd.DataFrame({"A": [0.01, -0.01] * 150}, pd.bdate_range("2024", periods=300))
    >>> found = backtest.risk(returns, {"A": 0.5}, shocks={"crash": {"A": -0.2}})
    >>> print(found.measures["volatility"].round(3), found.stress.loc["crash", "loss"])
    0.005 0.1
    """
    if holdings is None:
        raise BacktestError('risk needs holdings. Give weights by asset, as in {"Oil": 0.6}.')
    known = [*RISK_OPTIONS, *SHAPING]
    for name in options:
        if name in OPTIONS and name not in known:
            raise BacktestError(f"{name} has no bearing on a portfolio's risk. Leave it out.")
        if name not in known:
            hint = suggest(name, [*known, "shocks", "sectors", "quotes"], "options")
            raise BacktestError(f"Unknown option {name!r}. {hint}")
    settings, given = split_options(options)
    return assess(data, holdings, settings, given, shocks=shocks, sectors=sectors, quotes=quotes)


def assess(
    data: Any,
    holdings: Any,
    settings: Settings,
    given: Mapping[str, Any],
    *,
    shocks: Any,
    sectors: Any,
    quotes: Any,
) -> PortfolioRisk:
    """`risk`, with the options checked. ``given`` is what `split_options` set aside."""
    lookback = settings.window
    if not (isinstance(lookback, int) and FEWEST_ROWS <= lookback <= LONGEST_WINDOW):
        raise BacktestError(
            f"A forecast of risk needs a window (--window) of {FEWEST_ROWS} to {LONGEST_WINDOW:,} "
            f"rows, not {lookback}. The default is {risk_forecast.LOOKBACK}."
        )
    market = prepare(data, dataclasses.replace(settings, window=1), **given)
    notices, year = Notices(market.notices, log), market.periods_per_year
    try:
        account = account_of(holdings, market, settings, notices, quotes=quotes)
        shocks = stress.checked_shocks(shocks, market.assets)
        held = account.weights[account.weights != 0].rename_axis("asset")
        sector_of = _sectors(sectors, market.assets)
    except DataError as error:
        raise BacktestError(str(error)) from None
    wealth = account.wealth
    returns = pd.DataFrame(known_returns(market), market.dates, market.assets, copy=False)
    own, weights = returns[held.index].to_numpy(), held.to_numpy()
    past = risk_forecast.portfolio_returns(own, weights)
    _refuse_too_few(past, returns[held.index])
    # The forecast is dated, so old data mislead nobody; but it leans on the last row.
    notices.add(*doubts_on_last_row(market, end=f"{market.dates[-1]:%Y-%m-%d}"))
    notices.add(*_doubts(market, returns[held.index].iloc[-lookback:], past))

    path = risk_forecast.constant_path(past, year, lookback)
    from_cash = pd.Series((1 - weights.sum()) * market.risk_free, market.dates)
    record = _record(path, past, from_cash)
    measures = pd.Series(path.measures[-1], MEASURES, name="risk", copy=True)
    measures.iloc[1:] -= from_cash.iloc[-1]
    parts = risk_forecast.contributions(own, weights, path, lookback)
    contributions = pd.DataFrame(parts, held.index, ["volatility", "cvar_95"])
    contributions.insert(0, "weight", held)
    if from_cash.iloc[-1] and abs(1 - weights.sum()) > 1e-12:
        contributions.loc[CASH] = 1 - weights.sum(), 0.0, -from_cash.iloc[-1]

    named = settings.stress_periods or {}
    losses = stress.period_losses(past + from_cash, returns.to_numpy(), named, year)
    for name, moves in shocks.items():
        if name in losses.index:
            raise BacktestError(f"{name!r} names both a shock and a period. Rename the shock.")
        loss = stress.shock_loss(name, moves, returns.iloc[-lookback:], account.weights, notices)
        losses.loc[name, "loss"] = loss
    if wealth:
        losses["money"] = wealth * losses["loss"]

    facts = data_facts(data, market)
    return PortfolioRisk(
        date=market.dates[-1],
        measures=measures,
        contributions=contributions,
        sectors=None if sectors is None else _by_sector(contributions, sector_of, notices),
        stress=losses.rename_axis("scenario"),
        record=record,
        wealth=wealth,
        currency="" if market.currencies is None else market.currencies.base,
        periods_per_year=year,
        window=min(lookback, int(np.isfinite(past).sum())),
        data_description="" if facts["name"] == UNNAMED else facts["description"],
        data_hash=facts["sha256"],
        simulated=market.simulated,
        cautions=notices.cautions,
    )


def _record(path: risk_forecast.Path, past: np.ndarray, from_cash: pd.Series) -> pd.DataFrame:
    """The forecasts of a path that have come due, beside what then happened."""
    due = path._replace(measures=path.measures[:-1], moves=path.moves[:-1])
    rows = slice(len(past) - len(due.moves), None)
    returns = (past + from_cash.to_numpy())[rows]
    return risk_record.record_of(due, returns, risk_record.expected_cash(from_cash).iloc[rows])


def _refuse_too_few(past: np.ndarray, returns: pd.DataFrame) -> None:
    rows = int(np.isfinite(past).sum())
    if rows >= FEWEST_ROWS:
        return
    cause, remedy = f"The data have {plural(len(past), 'row')}", "Give more dates."
    if len(past) >= FEWEST_ROWS:
        young = returns.columns[returns.count() < FEWEST_ROWS]
        cause = f"With {listed(young)}, the holdings have returns on {plural(rows, 'row')}"
        remedy = "Hold an older asset of the same kind in its place."
    raise BacktestError(f"{cause}, and a forecast of risk needs {FEWEST_ROWS}. {remedy}")


def _doubts(market: Market, window: pd.DataFrame, past: np.ndarray) -> Iterator[Notice]:
    """The holdings of whose risk the window tells too little."""
    recent = market.frame()[window.columns].iloc[-OPTIONS["max_stale"].default - 1 :]
    stale = recent.columns[recent.count() == 0]
    if len(stale):
        yield caution(
            f"No return for {listed(stale)} since before {day(recent.index[0])}, so the risk is "
            "understated if trading resumes. A shock can put a size on that."
        )
    young = window.columns[window.count() < np.isfinite(past[-len(window) :]).sum() / 2]
    if len(young := young.difference(stale)):
        yield caution(
            f"The returns of {listed(young)} cover under half of the window. Before they start, "
            "that weight is taken to move with the rest, so its own share of risk is understated."
        )


def _sectors(source: Any, assets: pd.Index) -> dict[str, str]:
    """The sector of each asset that has one."""
    if source is None:
        return {}
    from strategies.optimise.sectors import sectors_by_asset  # loads the optimisers

    if isinstance(source, pd.Series):
        source = source.to_dict()
    table = sectors_by_asset(Path(source).expanduser() if isinstance(source, str) else source)
    found = dict.fromkeys(assets, table["*"]) if "*" in table else {}
    places = zip(resolve(table, assets).positions, table.values(), strict=True)
    return found | {assets[place]: sector for place, sector in places if place != UNKNOWN}


def _by_sector(parts: pd.DataFrame, sector_of: dict[str, str], notices: Notices) -> pd.DataFrame:
    sectors = parts.index.map({CASH: CASH, **sector_of}).fillna(NO_SECTOR)
    if len(without := parts.index[sectors == NO_SECTOR]):
        notices.add(caution(f"sectors has no sector for {listed(without)}. Add a row for each."))
    return parts.groupby(sectors.rename("sector"), sort=False).sum()
