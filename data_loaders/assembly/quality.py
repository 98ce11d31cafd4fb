"""Signs of a mistake in returns that could be read: stale prices, splits and other units."""

import numpy as np
import pandas as pd

from data_loaders.assembly.gaps import MIN_ROWS, notes_on_dates
from data_loaders.common.notices import Caution
from data_loaders.common.periods import periods_per_year
from data_loaders.common.words import comma_list, plural
from data_loaders.history import History
from data_loaders.panel import largest_usual_move, spacing
from data_loaders.states import runs

_SPLIT_FALL, _SPLIT_RISE = -0.45, 0.8  # two for one is -50%, give or take the day's move
_EXTREME_FALL, _EXTREME_RISE = -0.9, 9.0
_SPLIT_RATIOS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000])
_MOST_MOVES_JUDGED = 2000
_MARKET_MOVE = 0.08  # of the median asset
_STALE_MONTHS = 8  # rows of weekly or longer data; for daily data it takes MIN_ROWS
_CASH_RATE = 0.3  # a year; what never falls and earns more is no cash fund


def notes_on(history: History) -> list[str]:
    """All notes on the assets. Those on data that would mislead are of the class `Caution`."""
    values = history.returns.to_numpy()
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    is_cash = (lowest >= 0) & (highest < 1e-3)  # a rate can be 0 for years
    notes = notes_on_dates(history) + _stale_prices(history, ~is_cash)
    if (wild := (lowest <= _SPLIT_FALL) | (highest >= _SPLIT_RISE)).any():
        notes += _extreme_moves(history, np.flatnonzero(wild))
    if ((lowest >= 0) | (highest > 0.1)).any():
        notes += _odd_scales(history.returns, lowest)
    return notes


def doubts_on_units(returns: pd.DataFrame) -> list[Caution]:
    """A caution where the typical return is one for which a file would be refused."""
    sample = np.abs(returns.to_numpy()[:: 1 + len(returns) // 50])
    moves = sample[sample > 0]
    large = np.count_nonzero(moves > largest_usual_move(spacing(returns.index)))
    if len(moves) < MIN_ROWS or 2 * large <= len(moves):
        return []
    caution = (
        f"A typical return is a move of {np.median(moves):.0%}. If 1.5 means 1.5%, divide them by "
        "100. If the moves are real, say so with data_loaders.load(returns, units='decimal')."
    )
    return [Caution(caution)]


def _stale_prices(history: History, judged: np.ndarray) -> list[str]:
    """Vendors repeat the last price of a halted or dead asset, and pad a young one with zeros."""
    values, dates = history.returns.to_numpy(), history.dates
    rows_a_year = periods_per_year(dates)
    least = _STALE_MONTHS if rows_a_year < 60 else MIN_ROWS * max(1, int(rows_a_year / 252))
    still = ~(np.abs(values[:: least // 4]) > 0)  # a long run has four of these rows in a row
    suspects = np.flatnonzero((still[3:] & still[2:-1] & still[1:-2] & still[:-3]).any(0) & judged)
    if not len(suspects) or not (zero := values[:, suspects] == 0).any():
        return []
    column, first, stop = runs(zero | np.isnan(values[:, suspects]))
    before = np.vstack([np.zeros_like(zero[:1], int), zero.cumsum(axis=0)])
    counts = before[stop, column] - before[first, column]
    longest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= least)]
    spans = []
    for run in longest[:5]:
        days = dates[first[run] : stop[run]][zero[first[run] : stop[run], column[run]]]
        name = history.returns.columns[suspects[column[run]]]
        spans.append(f"{name} ({len(days):,} rows, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d})")
    caution = (
        f"No change in price for a long time: "
        f"{comma_list([*spans, *longest[5:]], 5)}. If the asset "
        "was halted or not listed then, empty those cells, or it passes for a riskless one."
    )
    return [Caution(caution)] if spans else []


def _extreme_moves(history: History, columns: np.ndarray) -> list[str]:
    values = history.returns.to_numpy()
    wild = values[:, columns]
    rows, places = np.nonzero(((wild <= _SPLIT_FALL) & (wild > -1)) | (wild >= _SPLIT_RISE))
    splits, others = [], []
    for count, (row, column) in enumerate(zip(rows.tolist(), columns[places], strict=True)):
        judged = history.from_prices[column] and count < _MOST_MOVES_JUDGED
        if judged and _looks_artificial(history, row, column):
            splits.append((row, column))
        elif not _EXTREME_FALL < values[row, column] < _EXTREME_RISE:
            others.append((row, column))
    notes: list[str] = []
    if splits:
        remedy = "Check for a split or a typing error, and give prices that are adjusted for it."
        notes.append(Caution(f"{_moves(history, splits)} {remedy}"))
    if others:
        notes.append(f"{_moves(history, others)} Check for a code, or a typing error.")
    return notes


def _looks_artificial(history: History, row: int, column: int) -> bool:
    """Whether a move in prices looks like a split, or like a wrong price that the next row undoes.

    A split stands alone, and is a whole ratio up to an ordinary row's move. A real crash or squeeze
    is seldom so near one, has wild rows after it, or comes with a move of the whole market.
    """
    values = history.returns.to_numpy()
    returns, peers = values[:, column], np.delete(values[row], column)
    before, after = returns[max(row - MIN_ROWS, 0) : row], returns[row + 1 : row + 6]
    before, after = (np.log1p(part[part > -1]) for part in (before, after))
    around, move = np.abs(np.append(before, after)), np.log1p(returns[row])
    # The largest neighbour is left out: it may be the way back from a wrong price.
    deviation = 1.25 * np.sort(around)[:-1].mean() if len(around) > 1 else 0.0
    tolerance = np.clip(3 * deviation, 0.02, 0.12)
    if abs(move) < 6 * deviation:
        return False
    if len(after) and abs(move + after[0]) < tolerance:
        return True
    if history.returns.columns[column] in history.adjusted:
        return False
    peers = peers[~np.isnan(peers)]
    if len(peers) > 2 and _MARKET_MOVE < np.sign(move) * np.median(peers) < -_SPLIT_FALL:
        return False
    calm = len(after) < 3 or np.median(np.abs(after)) <= max(2.5 * deviation, 0.01)
    return calm and np.abs(abs(move) - _SPLIT_RATIOS).min() < tolerance


def _moves(history: History, cells: list[tuple[int, int]]) -> str:
    returns = history.returns
    moves = [
        f"{returns.columns[c]} {returns.iat[r, c]:+.0%} on {returns.index[r]:%Y-%m-%d}"
        for r, c in cells[:3]
    ]
    more = " and more" if len(cells) > 3 else ""
    return f"{plural(len(cells), 'extreme move')}, used as given: {', '.join(moves)}{more}."


def _odd_scales(returns: pd.DataFrame, lowest: np.ndarray) -> list[str]:
    """Columns that look like cash, like a yield, or like another unit than the rest."""
    sample = np.abs(returns.to_numpy()[:: 1 + len(returns) // 100])
    counts = np.count_nonzero(~np.isnan(sample), axis=0)
    size, enough = np.nansum(sample, axis=0) / np.maximum(counts, 1), counts >= MIN_ROWS
    ranked = np.sort(size[counts > 0])
    if not len(ranked):
        return []
    lower, upper = ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2]
    large = enough & (size > 0.1) & (size > 20 * lower)
    rising = (counts >= 10) & (lowest >= 0) & ~large
    high = (
        rising & (size * periods_per_year(returns.index) > _CASH_RATE) if rising.any() else rising
    )
    cash = enough & rising & ~high & (size < 0.2 * upper)
    notes: list[str] = []
    if high.any():
        caution = (
            f"Returns that never fall, and come to over {_CASH_RATE:.0%} a year: "
            f"{comma_list(returns.columns[high])}. An annual yield is not a return: name it with "
            "--risk-free and add --risk-free-kind yield, or leave it out with --drop."
        )
        notes.append(Caution(caution))
    if cash.any():
        notes.append(
            f"Read as an asset, but it barely moves and never falls: "
            f"{comma_list(returns.columns[cash])}. If it is a cash rate, use --risk-free or --drop."
        )
    if large.any():
        caution = (
            f"Moves over 20 times as large as the other assets': "
            f"{comma_list(returns.columns[large])}."
            " If these are prices, percent or not an asset, convert them or use --drop."
        )
        notes.append(Caution(caution))
    return notes
