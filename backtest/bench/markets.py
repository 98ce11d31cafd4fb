"""The strategies out of sample: the shortfall risk that each realised on each market, net."""

import dataclasses
import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from backtest.api.run import run_with
from backtest.bench.common import Design, Market, Measurement
from backtest.engine.loop import labelled
from backtest.errors import BacktestError
from backtest.settings import Settings
from data_loaders import Dataset
from data_loaders.common.periods import periods_per_year
from reports.document.blocks import Bar, Bars, Document, Section
from reports.document.palette import styles
from reports.formats import shortened
from reports.measures.bootstrap import shortfall_difference_interval
from reports.render.figures import all_figures
from solvers import Exponential, Shortfall
from strategies.builtin.ubsr import TRADING_DAYS
from strategies.optimise.objective import RADIUS_TIMES_ROWS
from strategies.plugins.common import with_common
from strategies.plugins.spec import Spec

log = logging.getLogger("backtest")

REFERENCE = "ubsr-robust"
BASELINES = ("ubsr:beta=20", "equal-weight")  # the paper's strategy, and the usual benchmark
RIVALS = {  # by label; each gets those of `equal_settings` that it takes
    "min-variance": "min-variance",
    "mean-variance": "mean-variance:risk_aversion=14",  # the reference's (1 - alpha) beta
    "min-cvar": "min-cvar",
    "min-evar": "min-risk:risk=evar",
    "min-expectile": "min-risk:risk=expectile",
    "max-return": "max-return",
    "max-sharpe": "max-sharpe",
    "risk-parity": "risk-parity",
    "hrp": "hrp",
    REFERENCE: REFERENCE,
}
BETA = 20.0  # of the shortfall risk that is compared
CONDITIONS: dict[str, Any] = {"rebalance": "weekly", "cost_bps": 10.0}
FORMATS = {
    "risk": ".2f",
    **dict.fromkeys(["difference", "low", "high"], "+.2f"),
    **dict.fromkeys(["cagr", "volatility", "drawdown"], ".1%"),
    "sharpe": ".2f",
    "traded": ".1f",
}
NOTE = (
    "risk is the realised shortfall risk, log(mean(exp(-20 r))) / 20 of each row's net return r, "
    f"in basis points; lower is better. difference is that less the risk of {REFERENCE}, and low "
    "to high is its 95% interval from a paired block bootstrap: one that holds 0 may be luck. "
    f"traded is the wealth traded a year. The rivals have the forecast, radius and trade penalty "
    f"of {REFERENCE}, as far as they take them; ubsr, equal weight and any -s are left as given."
)
_METRICS = {
    "cagr": "cagr",
    "volatility": "annual_volatility",
    "sharpe": "annual_sharpe",
    "drawdown": "max_drawdown",
    "traded": "annual_turnover",
}
_BPS = 1e4


def make_plan(
    datasets: Mapping[str, Dataset], settings: Settings, given: Mapping[str, Any], more: Sequence
) -> Design:
    """The contest, with `more` strategies. What is `given` replaces the usual conditions."""
    markets = []
    for name, dataset in datasets.items():
        options = {**CONDITIONS, "window": usual_window(dataset), **given}
        markets.append(Market(name, dataset, dataclasses.replace(settings, **options)))
    return Design(
        markets=tuple(markets),
        strategies=labelled([*BASELINES, *(x for x in more if x not in (*BASELINES, *RIVALS))]),
        say=lambda progress: log.info("markets: %s", progress),
    )


def usual_window(dataset: Dataset) -> int:
    """A year of daily rows, three years of weekly ones, or 60 longer ones."""
    rows_a_year = periods_per_year(dataset.returns.index)
    if rows_a_year > 100:
        return 250
    if rows_a_year > 20:
        return 156
    return 60


def equal_settings(dataset: Dataset, settings: Settings) -> dict[str, float]:
    """The defaults of the reference on this market, as keys for its rivals."""
    rows_a_year = settings.periods_per_year or periods_per_year(dataset.returns.index)
    defaults = {key: each.default for key, each in Spec.of(REFERENCE).signature.parameters.items()}
    return {
        "volatility_half_life": float(defaults["volatility_half_life"]),
        "mean_shrinkage": float(defaults["mean_shrinkage"]),
        "radius": RADIUS_TIMES_ROWS / settings.first_window,
        "trade_penalty_bps": defaults["trade_penalty_bps"] * TRADING_DAYS / rows_a_year,
        "shrinkage": 0.0,
    }


def measure(design: Design) -> Iterator[Measurement]:
    for name, dataset, settings in design.markets:
        design.say(name)
        rivals = with_common(labelled(RIVALS), equal_settings(dataset, settings))
        try:
            result = run_with(dataset, rivals | dict(design.strategies), settings)
        except BacktestError as error:
            raise BacktestError(f"{name}: {error}") from error
        net, metrics = result.returns, result.metrics
        study = {
            "first": f"{net.index[0]:%Y-%m-%d}",
            "last": f"{net.index[-1]:%Y-%m-%d}",
            "assets": dataset.returns.shape[1],
            "simulated": dataset.simulated,
            **{key: getattr(settings, key) for key in ("window", *CONDITIONS)},
        }
        for label, returns in net.items():
            risk = Shortfall(Exponential(BETA)).value(returns.dropna())
            row = {"market": name, "strategy": label, "risk": _BPS * risk}
            if label != REFERENCE:
                own, ours = net[[label, REFERENCE]].dropna().to_numpy().T
                difference, low, high = shortfall_difference_interval(own, ours, BETA)
                row |= {"difference": _BPS * difference, "low": _BPS * low, "high": _BPS * high}
            yield row | {key: metrics.at[label, metric] for key, metric in _METRICS.items()} | study


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    return trials[["market", "strategy", *FORMATS]]


def conditions(trials: pd.DataFrame) -> list[str]:
    """A line on each market."""
    return [
        f"{row.market}: {row.assets} assets, {row.first} to {row.last}; window {row.window}, "
        f"rebalance {row.rebalance}, {row.cost_bps:g} bps a trade."
        for row in trials.drop_duplicates("market").itertuples()
    ]


def draw(trials: pd.DataFrame) -> Figure:
    others = trials[trials["strategy"] != REFERENCE]
    look = styles(others["strategy"].unique())
    bars = [
        Bar(
            f"{shortened(row.market, 30)}: {shortened(row.strategy, 40)}",
            row.difference,
            f"{row.difference:+.2f}  ({row.low:+.2f} to {row.high:+.2f})",
            look[row.strategy],
            (row.low, row.high),
        )
        for row in others.itertuples()
    ]
    title = f"Realised shortfall risk less that of {REFERENCE}"
    note = f"Basis points a row, with 95% intervals. Right of the line, {REFERENCE} did better."
    section = Section("", [Bars("markets", title, bars, note)])
    return all_figures(Document("", "", [section], trials["simulated"].any()))["markets"]
