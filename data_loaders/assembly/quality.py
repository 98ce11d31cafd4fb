"""Signs of a mistake in returns that could be read: gaps, odd dates, stale prices and splits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from data_loaders.common import periods
from data_loaders.common.notices import Notice, caution, note
from data_loaders.common.periods import FRIDAY, SATURDAY, SUNDAY
from data_loaders.common.words import comma_list, plural
from data_loaders.history import (
    ENDED,
    HALTED,
    HOLIDAY,
    NOT_LISTED,
    PRICED,
    History,
    column_counts,
    runs,
)
from data_loaders.panel import frequency, largest_usual_move, spacing

MIN_ROWS = 20  # fewer rows are too few to judge by
_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SHIFTED_WEEKS: dict[tuple[int, ...], str] = {
    (0, 1, 2, 3, 6): "Sunday to Thursday",
    (1, 2, 3, 4, 5): "Tuesday to Saturday",
}
_GIVE_PRICES = (
    "Give the prices instead: data_loaders.load(prices, kind='prices'), or --kind prices."
)
_SPLIT_FALL, _SPLIT_RISE = -0.45, 0.8  # two for one is -50%, give or take the day's move
_EXTREME_FALL, _EXTREME_RISE = -0.9, 9.0
_SPLIT_RATIOS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000])
_MOST_MOVES_JUDGED = 2000
_MARKET_MOVE = 0.08  # of the median asset
_STALE_MONTHS = 8  # rows of weekly or longer data; for daily data it takes MIN_ROWS
_LONG_HALT, _ENDLESS_HALT = 120, 400  # days: with a jump in price, and even without
_JUMP = 1.5  # a factor on the price
_CASH_RATE = 0.3  # a year; what never falls and earns more is no cash fund


def doubts_on_assets(history: History) -> Iterator[Notice]:
    """Every note and caution on the assets' returns, except that of `doubts_on_units`."""
    values = history.returns.to_numpy()
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    is_cash = (lowest >= 0) & (highest < 1e-3)  # a rate can be 0 for years
    is_wild = (lowest <= _SPLIT_FALL) | (highest >= _SPLIT_RISE)
    yield from _on_dates(history)
    yield from _stale_prices(history, ~is_cash)
    yield from _extreme_moves(history, np.flatnonzero(is_wild))
    yield from _odd_scales(history.returns, lowest)


def doubts_on_units(returns: pd.DataFrame) -> Iterator[Notice]:
    """A caution where the typical return is one for which a file would be refused."""
    sample = np.abs(returns.to_numpy()[:: 1 + len(returns) // 50])
    moves = sample[sample > 0]
    large = np.count_nonzero(moves > largest_usual_move(spacing(returns.index)))
    if len(moves) >= MIN_ROWS and 2 * large > len(moves):
        yield caution(
            f"A typical return is a move of {np.median(moves):.0%}. If 1.5 means 1.5%, divide them "
            "by 100. If the moves are real, say so with data_loaders.load(returns, "
            "units='decimal')."
        )


def _on_dates(history: History) -> Iterator[Notice]:
    """Blanks within a history, late starts, early ends and odd calendars."""
    dates = history.dates
    steps = np.diff(periods.as_days(dates)).astype(int)
    is_daily = periods.usual_step(steps) <= 4 and len(dates) >= MIN_ROWS and 0 not in steps
    if history.states is not None:
        yield from _on_closures(history, is_daily)
        yield from _partial_histories(history)
    yield from _holes_in_calendar(dates, steps)
    if is_daily:
        yield from _odd_weeks(history)


def _on_closures(history: History, is_daily: bool) -> Iterator[Notice]:
    closed = (history.all_states == HOLIDAY) | (history.all_states == HALTED)
    if not closed.any():
        return
    gaps = closed & np.isnan(history.returns.to_numpy())
    lost_weekdays: list[Notice] = []
    if is_daily:
        gaps, lost_weekdays = _without_weekends(history, gaps)
    yield from _gaps(history, gaps)
    yield from _jumps_after_halts(history)
    yield from lost_weekdays or _lost_moves(history, gaps)
    if is_daily:
        yield from _many_holidays(history)


def _gaps(history: History, gaps: np.ndarray) -> Iterator[Notice]:
    counts, assets, dates = column_counts(gaps), history.returns.columns, history.dates
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    if not len(worst):
        return
    shown = [
        f"{assets[c]} ({counts[c]:,}, from {dates[gaps[:, c].argmax()]:%Y-%m-%d})"
        for c in worst[:5]
    ]
    names = comma_list([*shown, *worst[5:]], 5)
    text = f"Gaps: {plural(counts.sum(), 'missing value')} inside a history: {names}."
    missed = gaps & ((history.all_states == HALTED) | ~history.from_prices)
    if len(dates) >= MIN_ROWS and column_counts(missed).max() > 0.05 * len(dates):
        text += " An asset that misses too much of a window is not held; see --max-missing."
    yield note(text)


def _jumps_after_halts(history: History) -> Iterator[Notice]:
    """A ticker that passes to another company looks like a long halt, and then a jump."""
    values, dates = history.returns.to_numpy(), history.dates
    # A long halt covers one of these rows, so only the assets that are halted there are searched.
    spans = periods.as_days(dates).astype(int) // (_LONG_HALT // 3)
    _, sampled = np.unique(spans, return_index=True)
    suspects = np.flatnonzero((history.all_states[sampled] == HALTED).any(axis=0))
    halted = (history.all_states[:, suspects] == HALTED) & np.isnan(values[:, suspects])
    column, first, stop = runs(halted)
    column = suspects[column]
    resumed = stop < len(dates)
    column, last, stop = column[resumed], np.maximum(first[resumed] - 1, 0), stop[resumed]
    days, growth = (dates[stop] - dates[last]).days, 1 + values[stop, column]
    has_jumped = (growth > _JUMP) | (growth < 1 / _JUMP)
    is_doubtful = (days > _LONG_HALT) & has_jumped
    is_doubtful |= (days > _ENDLESS_HALT) & history.from_prices[column] & (growth != 1)
    found = [
        f"{history.returns.columns[column[run]]} ({growth[run] - 1:+.0%} on "
        f"{dates[stop[run]]:%Y-%m-%d}, after a gap since {dates[last[run]]:%Y-%m-%d})"
        for run in np.flatnonzero(is_doubtful & ~np.isnan(growth))
    ]
    if found:
        yield caution(
            f"A holder is given the whole move across a long gap: {comma_list(found, 3)}. If the "
            "name passed to another company, give the later values a name of their own."
        )


def _without_weekends(history: History, closed: np.ndarray) -> tuple[np.ndarray, list[Notice]]:
    """The gaps outside each asset's weekends, and a caution on other days that it never has."""
    days, priced = periods.weekdays(history.dates), history.all_states == PRICED
    if history.from_prices.all() and days.max() <= FRIDAY:
        return closed, []
    on_day = [days == day for day in range(7)]
    never = np.array([~priced[rows].any(axis=0) for rows in on_day])
    if not never[np.unique(days)].any():
        return closed, []
    blanks = np.array([column_counts(closed[rows]) for rows in on_day])
    weekend = np.zeros_like(never)
    weekend[SATURDAY:] = never[SATURDAY] & never[SUNDAY]
    weekend[FRIDAY:SUNDAY] |= never[FRIDAY] & never[SATURDAY] & ~never[SUNDAY]
    # An asset with values on three weekdays or fewer is not a daily one.
    judged = ~history.from_prices & (never.sum(axis=0) < 4) & (column_counts(priced) >= 12)
    lost = never & ~weekend & (blanks >= 4) & judged
    cautions = []
    for day in np.flatnonzero(lost.any(axis=1)):
        rows = history.dates[(closed[:, lost[day]].any(axis=1)) & on_day[day]]
        text = (
            f"No return on any {_DAY_NAMES[day]} from {rows[0]:%Y-%m-%d} to {rows[-1]:%Y-%m-%d}: "
            f"{comma_list(history.returns.columns[lost[day]], 5)}. pct_change() loses the move "
            f"after a blank price in this way. {_GIVE_PRICES}"
        )
        cautions.append(caution(text))
    return closed & ~weekend[days], cautions


def _lost_moves(history: History, gaps: np.ndarray) -> Iterator[Notice]:
    """pct_change() makes two blanks of one, so that no gap is a single row."""
    if history.from_prices.all():
        return
    gaps = gaps & ~history.from_prices
    if (gaps[1:-1] & ~gaps[:-2] & ~gaps[2:]).any():
        return
    column, first, stop = runs(gaps)
    inside = (stop < len(gaps)) & (first > 0)
    column, first, lengths = column[inside], first[inside], (stop - first)[inside]
    if not len(lengths) or 2 * np.count_nonzero(lengths == 2) < len(lengths):
        return
    columns, earliest = np.unique(column, return_index=True)
    days = history.dates[first[earliest]].strftime("%Y-%m-%d")
    names = map("{} (from {})".format, history.returns.columns[columns], days)
    yield caution(
        f"The gaps in the returns are two rows long, as pct_change() makes them of one blank "
        f"price: {comma_list(names, 5)}. If so, the move across each gap is lost. {_GIVE_PRICES}"
    )


def _many_holidays(history: History) -> Iterator[Notice]:
    share = (history.all_states == HOLIDAY).any(axis=1).mean()
    remedy = "--calendar common or --frequency weekly" if share < 0.5 else "--frequency weekly"
    if share > 0.05:
        yield note(
            f"On {share:.0%} of the dates some market is closed, which understates how the assets "
            f"move together. {remedy} compounds across such dates."
        )


def _partial_histories(history: History) -> Iterator[Notice]:
    states, blank = history.all_states, np.isnan(history.returns.to_numpy())
    assets, dates = history.returns.columns, history.dates
    late = blank[0] & ((states[0] == NOT_LISTED) | (states[0] == PRICED))
    for heading, marked, end in (("start late", late, 0), ("end early", states[-1] == ENDED, -1)):
        if len(columns := np.flatnonzero(marked & ~blank.all(axis=0))):
            shown = [f"{assets[c]} ({dates[~blank[:, c]][end]:%Y-%m-%d})" for c in columns[:5]]
            yield note(f"Returns that {heading}: {comma_list([*shown, *columns[5:]], 5)}.")


def _holes_in_calendar(dates: pd.Index, steps: np.ndarray) -> Iterator[Notice]:
    holes = np.flatnonzero(steps > max(14, 1.9 * periods.usual_step(steps)))
    if not len(holes):
        return
    before, after = dates[steps.argmax()], dates[steps.argmax() + 1]
    text = f"There are no rows between {before:%Y-%m-%d} and {after:%Y-%m-%d}."
    if len(holes) > 1:
        text += (
            f" The calendar has {len(holes):,} such holes, from {dates[holes[0]]:%Y-%m-%d} to "
            f"{dates[holes[-1] + 1]:%Y-%m-%d}, yet every row counts as {frequency(dates)}. If the "
            "frequency changes, keep to one with --start or --end, or compound with --frequency."
        )
    changes_frequency = len(holes) > 1 and np.median(np.diff(holes)) == 1
    yield caution(text) if changes_frequency else note(text)


def _odd_weeks(history: History) -> Iterator[Notice]:
    dates = history.dates
    present = tuple(np.flatnonzero(periods.weekday_counts(dates)).tolist())
    if present in _SHIFTED_WEEKS:
        yield note(
            f"The weeks run from {_SHIFTED_WEEKS[present]}. Unless that is the market's week, the "
            "dates are a day off, as happens when local midnights are saved in UTC."
        )
    if present == (1, 2, 3, 4) and not history.from_prices.all():
        yield caution(
            f"No asset has a return on any Monday from {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d}. pct_change() loses the move after a blank weekend in this way. "
            f"{_GIVE_PRICES}"
        )


def _stale_prices(history: History, judged: np.ndarray) -> Iterator[Notice]:
    """Vendors repeat the last price of a halted or dead asset, and pad a young one with zeros."""
    values, dates = history.returns.to_numpy(), history.dates
    rows_a_year = periods.periods_per_year(dates)
    least = _STALE_MONTHS if rows_a_year < 60 else MIN_ROWS * max(1, int(rows_a_year / 252))
    # Large tables are sampled first: a long enough run covers four sampled rows in a row.
    still = ~(np.abs(values[:: least // 4]) > 0)
    suspects = np.flatnonzero((still[3:] & still[2:-1] & still[1:-2] & still[:-3]).any(0) & judged)
    zero = values[:, suspects] == 0
    if not zero.any():
        return
    column, first, stop = runs(zero | np.isnan(values[:, suspects]))
    before = np.vstack([np.zeros_like(zero[:1], int), zero.cumsum(axis=0)])
    counts = before[stop, column] - before[first, column]
    longest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= least)]
    spans = []
    for run in longest[:5]:
        days = dates[first[run] : stop[run]][zero[first[run] : stop[run], column[run]]]
        name = history.returns.columns[suspects[column[run]]]
        spans.append(f"{name} ({len(days):,} rows, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d})")
    if spans:
        yield caution(
            f"No change in price for a long time: {comma_list([*spans, *longest[5:]], 5)}. If the "
            "asset was halted or not listed then, empty those cells, or it passes for a riskless "
            "one."
        )


def _extreme_moves(history: History, columns: np.ndarray) -> Iterator[Notice]:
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
    if splits:
        remedy = "Check for a split or a typing error, and give prices that are adjusted for it."
        yield caution(f"{_moves(history, splits)} {remedy}")
    if others:
        yield note(f"{_moves(history, others)} Check for a code, or a typing error.")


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
    if len(cells) > 3:
        moves[-1] += " and more"
    return f"{plural(len(cells), 'extreme move')}, used as given: {', '.join(moves)}."


def _odd_scales(returns: pd.DataFrame, lowest: np.ndarray) -> Iterator[Notice]:
    """Columns that look like cash, like a yield, or like another unit than the rest."""
    sample = np.abs(returns.to_numpy()[:: 1 + len(returns) // 100])
    counts = np.count_nonzero(~np.isnan(sample), axis=0)
    size = np.nansum(sample, axis=0) / np.maximum(counts, 1)
    ranked = np.sort(size[counts > 0])
    if not len(ranked):
        return
    lower_median, upper_median = ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2]
    large = (counts >= MIN_ROWS) & (size > 0.1) & (size > 20 * lower_median)
    rising = (counts >= 10) & (lowest >= 0) & ~large
    high = rising.copy()
    if rising.any():
        high &= size * periods.periods_per_year(returns.index) > _CASH_RATE
    cash = (counts >= MIN_ROWS) & rising & ~high & (size < 0.2 * upper_median)
    assets = returns.columns
    if high.any():
        yield caution(
            f"Returns that never fall, and come to over {_CASH_RATE:.0%} a year: "
            f"{comma_list(assets[high])}. An annual yield is not a return: name it with "
            "--risk-free and add --risk-free-kind yield, or leave it out with --drop."
        )
    if cash.any():
        yield note(
            f"Read as an asset, but it barely moves and never falls: {comma_list(assets[cash])}. "
            "If it is a cash rate, use --risk-free or --drop."
        )
    if large.any():
        yield caution(
            f"Moves over 20 times as large as the other assets': {comma_list(assets[large])}. "
            "If these are prices, percent or not an asset, convert them or use --drop."
        )
