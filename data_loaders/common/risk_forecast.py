"""The risk of a portfolio over the next row, from earlier rows alone. docs/risk.md has the method.

A forecast is a scale times a record of errors. The scale is the recent size of the returns that
the weights would have earned. An error is a return divided by the scale that was forecast for it,
so the record holds the fat tails, the mean, and any habit of the scale to be too low.

Returns have a row a date and a column an asset. They are 0 where an asset was closed, and NaN
where nothing is known of it, as before its listing. Weights are shares of wealth; the rest is cash.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MEASURES = ("volatility", "var_95", "var_99", "cvar_95", "ubsr")
BETA = 10.0  # of the exponential loss in `ubsr`

LOOKBACK = 250  # the rows that a scale is measured on
FEWEST_ROWS = 12  # without which there is no scale
DECAY = 0.5 ** (1 / 3)  # a row's weight halves in three rows
RECENT = 0.85  # the share of the variance that fades so; the rest is the mean over the lookback
TILT = 0.5  # a loss counts this much more, and a gain this much less
MOST_UNKNOWN = 0.1  # of the gross exposure, on a row that counts
MEMORY = 1000  # errors
LONE_ERROR = 5.0  # an error up to this size counts in full, even if no other is near it
LARGEST_ERROR = 100.0  # beyond this, the scale was that of a price that stood still

_ROUNDING = 1e-12  # a smaller scale is no risk at all
_BLOCK = 128  # dates that are worked on together


class Path(NamedTuple):
    """The forecasts for consecutive rows."""

    measures: np.ndarray  # a row a date, and a column for each of `MEASURES`; NaN is blank
    moves: np.ndarray  # what was earned on each date, less any drift that was counted on
    errors: np.ndarray  # of the rows before the first date, and then of each; NaN is none


def forecast(
    returns: np.ndarray,
    weights: np.ndarray,
    *,
    errors: np.ndarray | None = None,
    cash_return: float = 0.0,
    periods_per_year: float = 252,
) -> dict[str, float]:
    """Each of `MEASURES` for the row after the last, positive for a loss; NaN if rows are too few.

    ``errors`` is the record of whoever chose the weights, oldest first. By default it is the one
    that these weights would have had, which cannot know that they were fitted to the same rows.
    """
    past = portfolio_returns(returns[-LOOKBACK - MEMORY :], weights)
    if errors is None:
        errors = constant_path(past, periods_per_year, dates=1).errors
    errors = errors[~np.isnan(errors)].clip(-LARGEST_ERROR, LARGEST_ERROR)
    drift, scale = _drift_and_scale(past[None, -LOOKBACK:])
    drift += (1 - weights.sum()) * cash_return
    figures = _measures(drift, scale, errors, np.array([len(errors)]), periods_per_year)
    return dict(zip(MEASURES, figures[0].tolist(), strict=True))


def errors_of(returns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The error of these weights on each row; NaN where they had no risk or too little is known."""
    return _first_errors(portfolio_returns(returns, weights))


def held_path(
    returns: np.ndarray, weights: np.ndarray, earned: np.ndarray, periods_per_year: float
) -> Path:
    """The forecasts for the last rows of the returns, of which each has its row of weights.

    ``earned`` is what the assets held then earned. Both it and the forecasts leave out cash.
    """
    first, dates = len(returns) - len(weights), len(weights)
    drift, scale = np.empty((2, dates))
    seed = np.empty(0)
    for start in range(0, dates, _BLOCK):
        block = slice(start, min(start + _BLOCK, dates))
        rows = returns[max(first + start - LOOKBACK, 0) : first + block.stop - 1]
        past = _lookbacks(portfolio_returns(rows, weights[block]))
        drift[block], scale[block] = _drift_and_scale(past)
        if not len(seed) and (scale[block] > 0).any():
            seed = _first_errors(past[np.argmax(scale[block] > 0)])
    return _path(drift, scale, seed, earned, periods_per_year)


def constant_path(
    past: np.ndarray, periods_per_year: float, lookback: int = LOOKBACK, dates: int | None = None
) -> Path:
    """From the returns of constant weights, the forecasts up to that for the row after the last.

    They start a lookback after the first known return, and leave out what cash earns. ``dates``
    keeps only so many of the last.
    """
    past = past[np.argmax(~np.isnan(past)) :] if len(past) else past
    lookback = min(lookback, len(past))
    windows = sliding_window_view(past, lookback)
    blocks = np.array_split(windows, math.ceil(len(windows) / _BLOCK))
    drift, scale = np.hstack([_drift_and_scale(block) for block in blocks])
    earned = np.append(past[lookback:], np.nan)
    return _path(drift, scale, _first_errors(past[:lookback]), earned, periods_per_year, dates)


def contributions(
    returns: np.ndarray, weights: np.ndarray, path: Path, lookback: int
) -> np.ndarray:
    """A row an asset: its parts of the last volatility and CVaR of a `constant_path`.

    The first is its weight times the slope of the scale. The second is its part of the worst
    errors, so an asset that falls with the rest on bad days has more of it.
    """
    parts = np.nan_to_num(returns) * weights / known_share(returns, weights)[:, None]
    parts = parts[np.argmax(~np.isnan(parts.sum(axis=1))) :]
    drift, moves = _moves(parts[-lookback:].sum(axis=1))
    drifts = parts[-lookback:].mean(axis=0) * (drift != 0)
    slopes = (_row_weights(moves, np.ones(len(moves))) * moves) @ (parts[-lookback:] - drifts)
    volatility, _, _, cvar, _ = path.measures[-1]
    if volatility == 0:
        return np.column_stack([np.zeros(len(weights)), -drifts])
    rows = np.flatnonzero(~np.isnan(path.errors))[-MEMORY:]
    worst = rows[np.argsort(path.errors[rows])[: math.ceil(len(rows) / 20)]]
    tail = parts[worst] - drifts
    totals = tail.sum(axis=1)
    losses = path.errors[worst] / np.where(totals, totals, np.inf) @ tail
    if not losses.sum() < 0:  # even the worst rows lost nothing
        losses = slopes
    of_cvar = (cvar + drift) * losses / losses.sum() - drifts
    return np.column_stack([volatility * slopes / slopes.sum(), of_cvar])


def portfolio_returns(returns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What the assets held would have earned on each row, for one set of weights or for several.

    A small unknown part is taken to move with the rest. With a larger one, the row is unknown.
    """
    unknown = np.isnan(returns)
    if not unknown.any():
        return weights @ returns.T
    return (weights @ np.where(unknown, 0.0, returns).T) / known_share(returns, weights)


def known_share(returns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The share of the gross exposure that has a return on each row; NaN if it is too small."""
    sizes = np.abs(weights)
    gross = np.maximum(sizes.sum(axis=-1, keepdims=True), _ROUNDING)
    unknown = (sizes / gross) @ np.isnan(returns).T
    return np.where(unknown > MOST_UNKNOWN + _ROUNDING, np.nan, 1 - unknown)


def _lookbacks(replayed: np.ndarray) -> np.ndarray:
    """Of what consecutive dates' weights earned up to the last date, the rows before each's own."""
    dates, rows = replayed.shape
    padded = np.pad(replayed, ((0, 0), (LOOKBACK + dates - 1 - rows, 0)), constant_values=np.nan)
    each = np.arange(dates)
    return sliding_window_view(padded, LOOKBACK, axis=1)[each, each]


def _moves(past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drift of each series of returns, and its moves about that, which are 0 where unknown.

    A drift is left to the errors, and so is 0 here, unless it is larger than the moves. That is
    so for a deposit, whose errors would all be gains, and would hide the risk of what follows it.
    """
    known = ~np.isnan(past)
    values = np.where(known, past, 0.0)
    count = np.maximum(known.sum(axis=-1), 1)
    mean = values.sum(axis=-1) / count
    drift = np.where(2 * mean**2 > np.square(values).sum(axis=-1) / count, mean, 0.0)
    return drift, values - drift[..., None] * known


def _row_weights(moves: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The weight of each row's squared move in the square of the scale."""
    fading = RECENT * (1 - DECAY) * DECAY ** np.arange(moves.shape[-1])[::-1]
    even = (1 - known @ fading) / np.maximum(known.sum(axis=-1), 1)
    return fading * (1 - TILT * np.sign(moves)) + even[..., None]


def _drift_and_scale(past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each series of returns, those of the row after its last."""
    known = ~np.isnan(past)
    drift, moves = _moves(past)
    scale = np.sqrt((_row_weights(moves, known) * moves**2).sum(axis=-1))
    scale[scale < _ROUNDING] = 0.0
    scale[known.sum(axis=-1) < FEWEST_ROWS] = np.nan
    return drift, scale


def _first_errors(past: np.ndarray) -> np.ndarray:
    """The errors that a record starts with: each return over a scale filtered from those before."""
    known = ~np.isnan(past)
    moves = _moves(past)[1][known]
    usual = float(moves @ moves) / max(len(moves), 1)
    recent = [usual]
    for shock in (moves**2 * (1 - TILT * np.sign(moves))).tolist():
        recent.append(DECAY * recent[-1] + (1 - DECAY) * shock)
    scale = np.sqrt(RECENT * np.array(recent[:-1]) + (1 - RECENT) * usual)
    errors = np.full(len(past), np.nan)
    errors[known] = _standardised(moves, scale)
    return errors


def _standardised(moves: np.ndarray, scale: np.ndarray) -> np.ndarray:
    errors = moves / np.where(scale >= _ROUNDING, scale, np.nan)
    return errors.clip(-LARGEST_ERROR, LARGEST_ERROR)


def _path(
    drift: np.ndarray,
    scale: np.ndarray,
    seed: np.ndarray,
    earned: np.ndarray,
    periods_per_year: float,
    dates: int | None = None,
) -> Path:
    """Give each date the errors that were made before it."""
    errors = np.concatenate([seed, _standardised(earned - drift, scale)])
    is_made = ~np.isnan(errors)
    counts = (np.cumsum(is_made) - is_made)[len(seed) :]
    record = errors[is_made]
    wanted = np.arange(len(scale))[-dates if dates else 0 :]
    blocks = np.array_split(wanted, max(math.ceil(len(wanted) / _BLOCK), 1))
    parts = [_measures(drift[b], scale[b], record, counts[b], periods_per_year) for b in blocks]
    return Path(np.vstack(parts), earned - drift, errors)


def _measures(
    drift: np.ndarray,
    scale: np.ndarray,
    record: np.ndarray,
    counts: np.ndarray,
    periods_per_year: float,
) -> np.ndarray:
    """`MEASURES` on several dates, each of which knows the first ``counts`` errors on record."""
    if not len(counts):
        return np.empty((0, len(MEASURES)))
    oldest = max(counts[0] - MEMORY, 0)
    padded = np.concatenate([np.zeros(MEMORY), record[oldest : counts[-1]]])
    errors = sliding_window_view(padded, MEMORY)[counts - oldest]
    counts = np.minimum(counts, MEMORY)
    mean, square = _moments(errors, counts, periods_per_year)

    errors[np.arange(MEMORY) < MEMORY - counts[:, None]] = np.inf  # the padding is no loss
    tail = MEMORY // 20 + 1
    errors.partition(tail, axis=1)
    worst = np.sort(errors[:, : tail + 1], axis=1)
    var_95, var_99 = -_quantile(worst, counts, 0.05), -_quantile(worst, counts, 0.01)
    beyond = np.maximum(-worst - var_95[:, None], 0).sum(axis=1)
    cvar_95 = var_95 + beyond / (0.05 * np.maximum(counts, 1))

    ubsr = -mean + BETA / 2 * scale * (square - mean**2)
    figures = scale[:, None] * np.column_stack([np.sqrt(square), var_95, var_99, cvar_95, ubsr])
    figures[scale == 0] = 0.0
    figures[:, 1:] -= drift[:, None]
    return figures


def _moments(
    errors: np.ndarray, counts: np.ndarray, periods_per_year: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the mean square of each row of errors, which is padded with zeros.

    A few errors say little, so a record of under a year has a mean of 0, and is filled up with
    errors of size 1. A lone vast error may mark a change of regime, which the scale has since
    followed, so the largest counts for no more than the next. Jumps that recur do count.
    """
    each, sizes = np.arange(len(errors)), np.abs(errors)
    place = sizes.argmax(axis=1)
    sizes[each, place] = LONE_ERROR
    largest, most = errors[each, place], sizes.max(axis=1)
    counted = largest.clip(-most, most)
    total = errors.sum(axis=1) - largest + counted
    squares = np.einsum("ij,ij->i", errors, errors) - largest**2 + counted**2
    filled = np.maximum(counts, np.clip(periods_per_year, 1, LOOKBACK))
    return np.where(counts == filled, total / filled, 0.0), (squares + filled - counts) / filled


def _quantile(worst: np.ndarray, counts: np.ndarray, chance: float) -> np.ndarray:
    """What a new error falls below with this chance; NaN if even the worst so far is likelier."""
    position = chance * (counts + 1) - 1
    below = np.maximum(position, 0).astype(int)
    each = np.arange(len(worst))
    low, high = (np.where(position < 0, np.nan, worst[each, below + step]) for step in (0, 1))
    return low + (position - below) * (high - low)
