"""`analyze_signal`: whether a signal predicts returns, seen as a strategy would see it."""

import functools
import os
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest import option_checks as checks
from backtest.engine.loop import Setup, set_up
from backtest.engine.portfolio import earned_returns
from backtest.engine.timetable import decision_rows
from backtest.engine.windows import History
from backtest.errors import BacktestError
from backtest.market.doubts import foresight
from backtest.market.market import Market
from backtest.market.sources import split_options
from backtest.results.record import data_facts
from backtest.results.summary import conventions
from backtest.settings import OPTIONS, SIGNAL_OPTIONS, Settings
from backtest.text import aligned_table, plain_signs
from data_loaders import Dataset
from data_loaders.common.notices import Notices, caution
from data_loaders.common.words import listed, plural
from reports.formats import printable
from reports.render.files import document_fragment, write_document
from reports.signal.document import signal_report, summary_tables, verdict
from reports.signal.study import SignalStudy

MOST_HORIZONS = 8
MOST_QUANTILES = 25
TEXT_WIDTH = 80


class SignalAnalysis:
    """What `analyze_signal` gives. Each table is made when it is first read."""

    def __init__(self, study: SignalStudy) -> None:
        self._study = study

    @property
    def ic(self) -> pd.DataFrame:
        """The rank correlation with later returns, by the date of the decision and the horizon."""
        return self._study.ic.copy()

    @property
    def summary(self) -> pd.DataFrame:
        """A row a horizon: ``mean_ic`` with its interval and ``t``, the spread and its turnover."""
        return self._study.summary.copy()

    @property
    def quantile_returns(self) -> pd.DataFrame:
        """The mean return of each quantile over each horizon. Quantile 1 has the lowest scores."""
        return self._study.quantile_returns.copy()

    @property
    def p_value(self) -> float:
        """The chance that luck alone does as well at some horizon."""
        return self._study.p_value

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the report as .html, .pdf or .xlsx, as the suffix of `path` says."""
        return write_document(signal_report(self._study), path)

    def _repr_html_(self) -> str:
        return document_fragment(signal_report(self._study))

    def __repr__(self) -> str:
        study = self._study
        parts = [textwrap.fill(f"{printable(study.name)}: {verdict(study)}", TEXT_WIDTH)]
        for table in summary_tables(study):
            rows = [table.header, *([str(cell) for cell in row] for row in table.rows)]
            parts.append(f"{table.title}\n{aligned_table(rows)}")
        return plain_signs("\n\n".join(parts))


def analyze_signal(
    data: pd.DataFrame | Dataset,
    signal: Any,
    horizons: Iterable[int] = (1, 5, 21),
    quantiles: int = 5,
    *,
    sectors: Any = None,
    **options: Any,
) -> SignalAnalysis:
    """Test whether a signal ranks later returns. docs/signals.md has the method.

    Parameters
    ----------
    data : DataFrame of shape (dates, assets), or Dataset
        Simple returns in decimals, as for `run`.
    signal : DataFrame of shape (dates, assets), or path
        The scores, dated when they were known; or ``{name: table}``, to give it a name.
    horizons
        The numbers of rows over which later returns are taken; at most 8 of them.
    quantiles
        Into how many groups the scores divide the assets; from 2 to 25.
    sectors
        Each asset's sector, as for a mandate, for the correlations within sectors.
    **options
        Those of `run` that decide what a strategy sees and when it trades, such as ``lag``,
        ``signal_delay``, ``universe``, ``rebalance`` and ``delisting_return``.

    Returns
    -------
    SignalAnalysis
        It has ``ic``, the rank correlation by the date of the decision and the horizon;
        ``summary``, a row a horizon, with ``mean_ic`` and ``t``; ``quantile_returns``, by quantile
        and horizon; ``p_value``, for all horizons together; and ``report(path)``. Printed, it says
        whether the signal predicts anything.

    Raises
    ------
    BacktestError
        If the data, the signal or an option cannot be used.

    Examples
    --------
    >>> import backtest, data_loaders
    >>> returns = data_loaders.load("demo").returns
    >>> analysis = backtest.analyze_signal(returns, returns.rolling(60).sum(), horizons=(1, 5))
    >>> analysis.summary[["mean_ic", "t"]].shape, analysis.quantile_returns.shape
    ((2, 2), (5, 2))
    """
    for key in options:
        if key in OPTIONS and key not in SIGNAL_OPTIONS:
            raise BacktestError(f"{key} has no effect on the analysis of a signal. Leave it out.")
    if "signals" in options:
        raise BacktestError("Give the table as `signal`, and leave signals out.")
    named = signal if isinstance(signal, Mapping) else {"signal": signal}
    if len(named) != 1:
        raise BacktestError(f"Give one signal, not {len(named)}, as a table or as {{name: table}}.")
    settings, given = split_options({**options, "signals": named})
    return analysis_of(data, settings, given, horizons, quantiles, sectors)


def analysis_of(
    data: Any,
    settings: Settings,
    given: Mapping[str, Any],
    horizons: Any,
    quantiles: Any,
    sectors: Any,
) -> SignalAnalysis:
    """`analyze_signal`, for settings that have one signal."""
    horizons = _checked_horizons(horizons)
    quantiles = int(checks.count(2)("quantiles", quantiles))
    if quantiles > MOST_QUANTILES:
        raise BacktestError(
            f"quantiles (--quantiles) is at most {MOST_QUANTILES}, not {quantiles}."
        )
    screens = [key for key in ("max_missing", "max_stale") if _is_set(settings, key)]
    if screens and settings.window_is_default:
        raise BacktestError(f"{screens[0]} counts the rows of a window. Give a window too.")

    setup = set_up(data, {}, settings, given)
    market, settings, first_row, notices = setup
    [(name, table)] = market.signals.items()
    if not table.columns.equals(market.assets):
        raise BacktestError(
            f"The signal {name!r} has the columns {listed(table.columns)}, which are not the "
            "assets. Only a signal with a score for each asset can rank them."
        )
    stops = np.array(decision_rows(market.dates, settings, first_row))
    closes = slice(stops[0] - 1, len(market.dates) - settings.lag - 1)
    can_buy = _can_buy(setup, closes)
    scores = np.where(can_buy, table.to_numpy()[closes], np.nan)
    _check_sizes(scores, horizons, quantiles, notices)
    dates = market.dates[closes]
    members = _members(sectors, dates, market.assets, notices)
    year = market.periods_per_year
    rules = conventions(settings.to_dict(), year)
    headings = {option.heading for key, option in OPTIONS.items() if key in SIGNAL_OPTIONS}
    headings.discard("Cash")
    if not settings.window:
        headings -= {"Window", "Eligibility"}
    facts = data_facts(data, market)
    study = SignalStudy(
        name=name,
        dates=dates,
        scores=scores,
        returns=earned_returns(market, settings.delisting_return)[first_row:],
        on_offer=can_buy.sum(axis=1),
        decisions=stops - stops[0],
        sectors=members,
        horizons=horizons,
        quantiles=quantiles,
        periods_per_year=year,
        looks_ahead=functools.partial(_looks_ahead, market, settings.lag),
        simulated=market.simulated,
        data_description=facts["description"],
        conventions={heading: text for heading, text in rules.items() if heading in headings},
        notes=list(dict.fromkeys([*facts["notes"], *notices.texts])),
        cautions=notices.cautions,
    )
    return SignalAnalysis(study)


def _looks_ahead(market: Market, lag: int) -> bool:
    """Whether the signal knows returns that come after the trade. Earlier ones earn it nothing."""
    when_traded = {name: table.shift(lag) for name, table in market.signals.items()}
    return bool(foresight(market.values, market.assets, when_traded, market.periods_per_year))


def _is_set(settings: Settings, key: str) -> bool:
    return getattr(settings, key) != OPTIONS[key].default


def _checked_horizons(given: Any) -> tuple[int, ...]:
    """From a number, a list of numbers, or text such as ``1,5,21``."""
    if isinstance(given, str):
        given = given.split(",")
    if not isinstance(given, Iterable):
        given = [given]
    horizons: set[int] = set()
    for each in given:
        horizons.add(int(checks.count(1)("horizons", each)))
        if len(horizons) > MOST_HORIZONS:
            raise BacktestError(f"horizons (--horizons) takes at most {MOST_HORIZONS} numbers.")
    if not horizons:
        raise BacktestError("horizons (--horizons) is empty. Give some rows, such as 1,5,21.")
    return tuple(sorted(horizons))


def _can_buy(setup: Setup, closes: slice) -> np.ndarray:
    """By close, the assets that a decision is offered and that have a price when it trades."""
    market, settings = setup.market, setup.settings
    can_buy = np.ones(market.values[closes].shape, bool)
    screen = History(market, settings, is_used=bool(settings.window)).screen
    if screen is not None:
        can_buy &= screen.offered[1:][closes]
    if market.closed is not None and market.ended is not None:
        can_buy &= ~(market.closed | market.ended)[settings.lag :][closes]
    return can_buy


def _check_sizes(
    scores: np.ndarray, horizons: tuple[int, ...], quantiles: int, notices: Notices
) -> None:
    counts = np.isfinite(scores).sum(axis=1)
    if counts.max() < 2:
        raise BacktestError(
            "At no decision do two assets have a score, so there is nothing to rank. Check the "
            "signal's dates and names, its delay, and the universe."
        )
    rows = plural(len(scores), "row")
    too_long = [horizon for horizon in horizons if horizon > len(scores)]
    if too_long:
        text = (
            f"Only {rows} follow the first decision, too few for a horizon of {listed(too_long)}. "
            "Give shorter --horizons."
        )
        if len(too_long) == len(horizons):
            raise BacktestError(text)
        notices.add(caution(text))
    thin = (counts > 0) & (counts < quantiles)
    if thin.any():
        text = (
            f"On {plural(int(thin.sum()), 'date')} fewer than {quantiles} assets have a score, so "
            "the quantiles leave those dates out. Give fewer --quantiles."
        )
        notices.add(caution(text))


def _members(
    sectors: Any, dates: pd.DatetimeIndex, assets: pd.Index, notices: Notices
) -> dict[str, np.ndarray]:
    """By sector, which assets belong to it on each date."""
    if sectors is None:
        return {}
    from strategies.optimise.sectors import Sectors

    names = Sectors(Path(sectors) if isinstance(sectors, str) else sectors).on(dates, assets)
    lacking = assets[(names == "").all()]
    if len(lacking):
        text = f"sectors has no sector for {listed(lacking)}. Add them, or * for all the others."
        notices.add(caution(text))
    codes, known = pd.factorize(names.to_numpy().ravel(), sort=True)
    by_date = codes.reshape(names.shape)
    return {sector: by_date == code for code, sector in enumerate(known) if sector}
