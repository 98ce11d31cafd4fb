"""What a portfolio would lose: in periods of the data, and under shocks that the user names."""

import os
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.costs import ROUNDING
from backtest.errors import BacktestError
from data_loaders.common.names import OTHERS, resolve
from data_loaders.common.notices import Notices, caution
from data_loaders.common.risk_forecast import FEWEST_ROWS
from data_loaders.common.words import listed, plural, suggest
from reports.measures import wealth
from reports.measures.periods import period_name
from reports.measures.wealth import Span

MOST_SHOCKS = 1000
LARGEST_GAIN = 4.0  # a larger shock is taken for a percentage
FAR_FOLLOWED = 5  # times the largest named move: a larger implied one draws a caution
MARKET_FALLS = 3
_LENGTHS = {"week": 52, "month": 12, "year": 1}  # how many of each a year has
_FORM = 'Give moves by asset under a name, as in {"oil crash": {"Oil": -0.2}}.'
_MOVE_OTHERS = f"Give the others a move too, as in {OTHERS}=-0.1."
_FLAG_FORM = "Write --shock 'oil crash:Oil=-0.2,Coal=-10%', or name a file."


def period_losses(
    returns: pd.Series, assets: np.ndarray, named: Mapping[str, Any], periods_per_year: float
) -> pd.DataFrame:
    """The ``first`` and ``last`` row of each period, and the ``loss`` of a portfolio's returns.

    The periods are the portfolio's worst, the deepest falls of the assets' mean, and those named.
    The loss is NaN where the portfolio's return is not known throughout.
    """
    dates, values = returns.index, returns.to_numpy()
    spans = [*_worst_spans(values, periods_per_year), *_market_falls(assets, values)]
    spans += wealth.named_periods(named, dates, periods_per_year)
    rows = {}
    for span in spans:
        rows[span.name] = pd.NaT, pd.NaT, np.nan
        if span.start < span.stop:
            growth = np.prod(1 + np.maximum(values[span.start : span.stop], -1))
            rows[span.name] = dates[span.start], dates[span.stop - 1], 1 - growth
    return pd.DataFrame.from_dict(rows, orient="index", columns=["first", "last", "loss"])


def _worst_spans(returns: np.ndarray, periods_per_year: float) -> Iterator[Span]:
    names = {1: period_name(periods_per_year)}
    for name, a_year in _LENGTHS.items():
        names.setdefault(max(round(periods_per_year / a_year), 1), name)
    logs = pd.Series(np.log(np.maximum(1 + returns, 1e-12)))  # ruin stays finite
    for rows, name in names.items():
        totals = logs.rolling(rows).sum()
        if totals.count():
            stop = int(totals.idxmin()) + 1
            yield Span(f"Worst {name}", stop - rows, stop)
    for fall in wealth.worst_episodes(returns, 1):
        yield Span("Deepest fall", fall.peak + 1, fall.trough + 1)


def _market_falls(assets: np.ndarray, returns: np.ndarray) -> Iterator[Span]:
    """Only those since the portfolio's returns are known."""
    mean = np.nansum(assets, axis=1) / np.maximum(np.sum(~np.isnan(assets), axis=1), 1)
    mean[np.isnan(returns)] = np.nan
    for place, fall in enumerate(wealth.worst_episodes(mean, MARKET_FALLS), 1):
        if fall.depth <= -wealth.LEAST_FALL:
            yield Span(f"Market fall {place}", fall.peak + 1, fall.trough + 1)


def shock_loss(
    name: str, moves: pd.Series, window: pd.DataFrame, weights: pd.Series, notices: Notices
) -> float:
    """The loss if some assets move so, and the others as a regression on those implies."""
    others = weights.index[weights != 0].difference(moves.index, sort=False)
    starts = window[others].isna().sum().clip(lower=window[moves.index].isna().sum().max())
    implied = pd.Series(0.0, others)
    for start, group in starts.groupby(starts):  # a late listing has fewer rows
        rows = window.iloc[start:]
        if len(rows) < max(FEWEST_ROWS, 2 * len(moves)):
            raise BacktestError(
                f"The shock {name!r} names {plural(len(moves), 'asset')}, and "
                f"{plural(len(rows), 'row')} are too few to tell how {listed(group.index)} would "
                f"follow. {_MOVE_OTHERS}"
            )
        rows = (rows - rows.mean()) * (rows.std() > ROUNDING)  # a constant return explains nothing
        betas = np.linalg.lstsq(rows[moves.index], rows[group.index], rcond=None)[0]
        implied[group.index] = moves.to_numpy() @ betas
    if len(far := others[implied.abs() > FAR_FOLLOWED * moves.abs().max()]):
        text = (
            f"In the shock {name!r}, {listed(far)} would move over {FAR_FOLLOWED} times as far as "
            "any asset that it names. The window may say little of that: those assets barely move "
            f"in it, or only together. {_MOVE_OTHERS}"
        )
        notices.add(caution(text))
    return -float(weights[moves.index] @ moves + weights[others] @ implied.clip(lower=-1))


def checked_shocks(shocks: Any, assets: pd.Index) -> dict[str, pd.Series]:
    """For each shock, the moves by asset. They may be given as a dict, a table, text or a file."""
    given: dict[str, Any] = {}
    for part in shocks if isinstance(shocks, list | tuple) else [shocks]:
        for name, moves in _by_name(part, assets).items():
            if str(name) in given:
                raise BacktestError(f"Two shocks are named {name!r}. Rename one.")
            given[str(name)] = moves
    if len(given) > MOST_SHOCKS:
        raise BacktestError(f"Give at most {MOST_SHOCKS:,} shocks, not {len(given):,}.")
    return {name: _checked(name, moves, assets) for name, moves in given.items()}


def _by_name(shocks: Any, assets: pd.Index) -> Mapping[Any, Any]:
    if shocks is None:
        return {}
    if isinstance(shocks, str) and re.search(r"=[^/\\]*(\d|%|,)\s*$", shocks):  # no file ends so
        return _from_text(shocks)
    if isinstance(shocks, str | os.PathLike):
        shocks = _from_file(shocks)
    if isinstance(shocks, pd.DataFrame):
        return _from_table(shocks, assets)
    if not isinstance(shocks, Mapping):
        raise BacktestError(f"shocks cannot be a {type(shocks).__name__}. {_FORM}")
    return shocks


def _from_text(text: str) -> dict[str, pd.Series]:
    """``NAME:ASSET=MOVE,...``, where an asset's name may hold commas."""
    move = r"(.+?)=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*(%?)\s*(?:,|$)"
    name, rest = re.split("[:=]", text, maxsplit=1)
    found = re.findall(move, rest)
    if not found or re.sub(move, "", rest).strip():
        raise BacktestError(f"Cannot read the shock {text!r}. {_FLAG_FORM}")
    sizes = [float(size) / (100 if percent else 1) for _, size, percent in found]
    return {name.strip(): pd.Series(sizes, [asset.strip() for asset, _, _ in found])}


def _from_file(path: str | os.PathLike[str]) -> pd.DataFrame:
    from data_loaders.files.undated import undated_table

    table = undated_table(Path(path).expanduser())
    is_long = table.width == 3 and not table.holds_numbers(1) and any(table.texts(1))
    names = 2 if is_long else 1
    columns = [table.texts(at) if at < names else table.numbers(at) for at in range(table.width)]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(table.labels, axis=1)


def _from_table(table: pd.DataFrame, assets: pd.Index) -> dict[Any, pd.Series]:
    """Rows of a shock, an asset and a move; or shocks and assets along the two sides."""
    is_text = [not pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
    if is_text == [True, True, False]:
        names, held, sizes = (table.iloc[:, at] for at in range(3))
        if _count_of_assets(names, assets) > _count_of_assets(held, assets):
            names, held = held, names
        return dict(list(sizes.set_axis(held).groupby(names.to_numpy(), sort=False)))
    if is_text[:1] == [True]:
        table = table.iloc[:, 1:].set_axis(table.iloc[:, 0])
    if _count_of_assets(table.index, assets) < _count_of_assets(table.columns, assets):
        table = table.T
    if table.columns.has_duplicates or "" in table.columns:
        raise BacktestError("Each shock in the table needs a name of its own. Add or change one.")
    return {name: moves.dropna() for name, moves in table.items()}


def _count_of_assets(names: Any, assets: pd.Index) -> int:
    return len(names) - len(resolve(names, assets).unknown)


def _checked(name: str, moves: Any, assets: pd.Index) -> pd.Series:
    if not isinstance(moves, Mapping | pd.Series) or not len(moves):
        raise BacktestError(f"The shock {name!r} moves no asset. {_FORM}")
    names, sizes = zip(*moves.items(), strict=True)
    known = pd.Index([*assets.drop(OTHERS, errors="ignore"), OTHERS])
    places, unknown = resolve(names, known)
    if unknown:
        hint = suggest(unknown[0], assets, "assets")
        raise BacktestError(f"The shock {name!r} moves {unknown[0]!r}, which is no asset. {hint}")
    for asset, size in zip(names, sizes, strict=True):
        is_number = isinstance(size, Real) and not isinstance(size, bool)
        if not (is_number and -1 <= float(size) <= LARGEST_GAIN):
            raise BacktestError(
                f"The shock {name!r} moves {asset!r} by {size}. Give a return from -1 to "
                f"{LARGEST_GAIN:g}: -0.2 is a fall of 20%."
            )
    found = pd.Series(sizes, known[places], dtype=float)
    if found.index.has_duplicates:
        twice = found.index[found.index.duplicated()][0]
        raise BacktestError(f"The shock {name!r} moves {twice!r} twice. Keep one.")
    return found.reindex(assets, fill_value=found.get(OTHERS, np.nan)).dropna()
