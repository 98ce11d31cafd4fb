"""What a user should know about returns that could be read: gaps, and signs of a mistake."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from data_loaders.errors import counted, listing
from data_loaders.panel import frequency, spacing

_SPLIT_FALL, _SPLIT_RISE = -0.45, 0.9  # two for one is -50%, give or take the day's move
_EXTREME_FALL, _EXTREME_RISE = -0.9, 9.0
_MIN_ROWS = 20  # fewer rows are too few to judge by


def notes_on(returns: pd.DataFrame, first_prices: Mapping[str, pd.Timestamp]) -> list[str]:
    """All notes. `first_prices` has the first date of each asset that was given as prices."""
    notes = _gaps(returns, first_prices) + _partial_histories(returns) + _padded_histories(returns)
    notes += _hole_in_calendar(returns.index) + _shifted_weekdays(pd.DatetimeIndex(returns.index))
    return notes + _extreme_moves(returns, first_prices) + _odd_scales(returns)


def _gaps(returns: pd.DataFrame, first_prices: Mapping[str, pd.Timestamp]) -> list[str]:
    present = returns.notna().to_numpy()
    if present.all():
        return []
    # A history of prices begins a row before its first return, and a gap may follow at once.
    opened = pd.DatetimeIndex([first_prices.get(name) for name in returns.columns]).to_numpy()
    begun = np.maximum.accumulate(present) | (returns.index.to_numpy()[:, None] > opened)
    to_come = np.maximum.accumulate(present[::-1])[::-1]
    gaps = begun & to_come & ~present
    counts = gaps.sum(axis=0)
    worst = [column for column in np.argsort(-counts, kind="stable") if counts[column]]
    if not worst:
        return []
    names = [
        f"{returns.columns[c]} ({counts[c]:,}, from {returns.index[gaps[:, c].argmax()]:%Y-%m-%d})"
        for c in worst
    ]
    note = f"Gaps: {counted(counts.sum(), 'missing value')} inside a history: {listing(names, 5)}."
    if len(returns) >= _MIN_ROWS and counts[worst[0]] > 0.05 * len(returns):
        note += " An asset that misses too much of a window is not held; see --max-missing."
    return [note]


def _partial_histories(returns: pd.DataFrame) -> list[str]:
    notes = []
    for heading, rows in (("start late", returns), ("end early", returns[::-1])):
        if len(names := rows.columns[rows.iloc[0].isna()]):
            days = rows[names].notna().idxmax()
            shown = listing([f"{name} ({day:%Y-%m-%d})" for name, day in days.items()], 5)
            notes.append(f"Returns that {heading}: {shown}.")
    return notes


def _padded_histories(returns: pd.DataFrame) -> list[str]:
    """Some vendors repeat a dead asset's last price, which looks riskless to an optimiser."""
    if len(returns) < _MIN_ROWS:
        return []
    first, last = returns[:_MIN_ROWS], returns[-_MIN_ROWS:]
    flat = returns.columns[((first == 0).all() | (last == 0).all()) & (returns.abs().max() > 0)]
    note = (
        f"No change over the first or last {_MIN_ROWS} rows: {listing(flat, 5)}. If the "
        "asset did not trade then, empty those cells, or it passes for a riskless one."
    )
    return [note] if len(flat) else []


def _hole_in_calendar(dates: pd.Index) -> list[str]:
    steps = np.diff(dates.to_numpy("datetime64[D]")).astype(int)
    holes = np.flatnonzero(steps > max(14, 1.9 * spacing(dates)))
    if not len(holes):
        return []
    before, after = dates[steps.argmax()], dates[steps.argmax() + 1]
    note = f"There are no rows between {before:%Y-%m-%d} and {after:%Y-%m-%d}."
    if len(holes) > 1:
        note += (
            f" The calendar has {len(holes):,} such holes, from {dates[holes[0]]:%Y-%m-%d} to "
            f"{dates[holes[-1] + 1]:%Y-%m-%d}, yet every row counts as {frequency(dates)}. If the "
            "frequency changes, keep to one with --start or --end."
        )
    return [note]


def _shifted_weekdays(dates: pd.DatetimeIndex) -> list[str]:
    weeks = {(0, 1, 2, 3, 6): "Sunday to Thursday", (1, 2, 3, 4, 5): "Tuesday to Saturday"}
    week = weeks.get(tuple(sorted(set(dates.day_of_week))))
    if len(dates) < _MIN_ROWS or not week:
        return []
    return [
        f"The weeks run from {week}. Unless that is the market's week, the dates are a day off, "
        "as happens when local midnights are saved in UTC."
    ]


def _extreme_moves(returns: pd.DataFrame, from_prices: Collection[str]) -> list[str]:
    prices = returns.columns.isin(list(from_prices))
    values = returns.to_numpy()
    extreme = values <= np.where(prices, _SPLIT_FALL, _EXTREME_FALL)
    extreme |= values >= np.where(prices, _SPLIT_RISE, _EXTREME_RISE)
    rows, columns = np.nonzero(extreme)
    if not len(rows):
        return []
    moves = [
        f"{returns.columns[c]} {values[r, c]:+.0%} on {returns.index[r]:%Y-%m-%d}"
        for r, c in zip(rows[:3], columns[:3], strict=True)
    ]
    cause = "a split that the prices are not adjusted for" if prices[columns].any() else "a code"
    return [
        f"{counted(len(rows), 'extreme move')}, used as given: {', '.join(moves)}"
        f"{' and more' if len(rows) > 3 else ''}. Check for {cause}, or a typing error."
    ]


def _odd_scales(returns: pd.DataFrame) -> list[str]:
    """Columns that look like cash, or like another unit than the rest."""
    if len(returns) < _MIN_ROWS or returns.shape[1] < 2:
        return []
    sample = returns.iloc[:: 1 + len(returns) // 500]
    enough = sample.count() >= _MIN_ROWS
    size = sample.abs().mean()
    usual = size.quantile(0.5, interpolation="lower")
    cash = enough & (sample.min() >= 0) & (size < 0.2 * size.quantile(0.5, interpolation="higher"))
    large = enough & (size > 0.1) & (size > 20 * usual)
    notes = []
    if cash.any():
        notes.append(
            f"Read as an asset, but it barely moves and never falls: {listing(size.index[cash])}. "
            "If it is a cash rate, use --risk-free or --drop."
        )
    if large.any():
        notes.append(
            f"Moves over 20 times as large as the other assets': {listing(size.index[large])}. "
            "If these are prices, percent or not an asset, convert them or use --drop."
        )
    return notes
