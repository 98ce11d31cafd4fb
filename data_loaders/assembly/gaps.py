"""Notes on the dates: blanks within a history, late starts, early ends and odd calendars."""

import numpy as np
import pandas as pd

from data_loaders.common.notices import Caution
from data_loaders.common.periods import FRIDAY, SATURDAY, SUNDAY, as_days, usual_step, weekdays
from data_loaders.common.words import comma_list, plural
from data_loaders.history import History
from data_loaders.panel import frequency
from data_loaders.states import ENDED, HALTED, HOLIDAY, NOT_LISTED, PRICED, column_counts, runs

MIN_ROWS = 20  # fewer rows are too few to judge by
_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SHIFTED_WEEKS: dict[tuple[int, ...], str] = {
    (0, 1, 2, 3, 6): "Sunday to Thursday",
    (1, 2, 3, 4, 5): "Tuesday to Saturday",
}
_GIVE_PRICES = (
    "Give the prices instead: data_loaders.load(prices, kind='prices'), or --kind prices."
)


def notes_on_dates(history: History) -> list[str]:
    """All the notes and cautions of this module."""
    dates, notes = history.dates, []
    steps = np.diff(as_days(dates)).astype(int)
    usual = usual_step(steps)
    is_daily = usual <= 4 and len(dates) >= MIN_ROWS and steps.all()
    if history.states is not None:
        closed = (history.states == HOLIDAY) | (history.states == HALTED)
        if closed.any():
            gaps = closed & np.isnan(history.returns.to_numpy())
            gaps, lost = _without_weekends(history, gaps) if is_daily else (gaps, [])
            notes += _gaps(history, gaps) + (lost or _lost_moves(history, gaps))
            notes += _many_holidays(history) if is_daily else []
        notes += _partial_histories(history)
    notes += _hole_in_calendar(dates, steps, usual)
    return notes + (_odd_weeks(history) if is_daily else [])


def _gaps(history: History, gaps: np.ndarray) -> list[str]:
    counts, assets, dates = column_counts(gaps), history.returns.columns, history.dates
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    if not len(worst):
        return []
    shown = [
        f"{assets[c]} ({counts[c]:,}, from {dates[gaps[:, c].argmax()]:%Y-%m-%d})"
        for c in worst[:5]
    ]
    names = comma_list([*shown, *worst[5:]], 5)
    note = f"Gaps: {plural(counts.sum(), 'missing value')} inside a history: {names}."
    missed = gaps & ((history.all_states == HALTED) | ~history.from_prices)
    if len(dates) >= MIN_ROWS and column_counts(missed).max() > 0.05 * len(dates):
        note += " An asset that misses too much of a window is not held; see --max-missing."
    return [note]


def _without_weekends(history: History, closed: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The gaps outside each asset's weekends, and a caution on other days that it never has."""
    days, priced = weekdays(history.dates), history.all_states == PRICED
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
    cautions: list[str] = []
    for day in np.flatnonzero(lost.any(axis=1)):
        rows = history.dates[(closed[:, lost[day]].any(axis=1)) & on_day[day]]
        caution = (
            f"No return on any {_DAY_NAMES[day]} from {rows[0]:%Y-%m-%d} to {rows[-1]:%Y-%m-%d}: "
            f"{comma_list(history.returns.columns[lost[day]], 5)}. pct_change() loses the move "
            f"after a blank price in this way. {_GIVE_PRICES}"
        )
        cautions.append(Caution(caution))
    return closed & ~weekend[days], cautions


def _lost_moves(history: History, gaps: np.ndarray) -> list[str]:
    """pct_change() makes two blanks of one, so that no gap is a single row."""
    if history.from_prices.all():
        return []
    gaps = gaps & ~history.from_prices
    if (gaps[1:-1] & ~gaps[:-2] & ~gaps[2:]).any():
        return []
    column, first, stop = runs(gaps)
    inside = (stop < len(gaps)) & (first > 0)
    column, first, lengths = column[inside], first[inside], (stop - first)[inside]
    if not len(lengths) or 2 * np.count_nonzero(lengths == 2) < len(lengths):
        return []
    columns, earliest = np.unique(column, return_index=True)
    days = history.dates[first[earliest]].strftime("%Y-%m-%d")
    names = map("{} (from {})".format, history.returns.columns[columns], days)
    caution = (
        f"The gaps in the returns are two rows long, as pct_change() makes them of one blank "
        f"price: {comma_list(names, 5)}. If so, the move across each gap is lost. {_GIVE_PRICES}"
    )
    return [Caution(caution)]


def _many_holidays(history: History) -> list[str]:
    share = (history.all_states == HOLIDAY).any(axis=1).mean()
    if share <= 0.05:
        return []
    remedy = "--calendar common or --frequency weekly" if share < 0.5 else "--frequency weekly"
    return [
        f"On {share:.0%} of the dates some market is closed, which understates how the assets "
        f"move together. {remedy} compounds across such dates."
    ]


def _partial_histories(history: History) -> list[str]:
    states, blank, notes = history.all_states, np.isnan(history.returns.to_numpy()), []
    assets, dates, any_value = history.returns.columns, history.dates, ~blank.all(axis=0)
    late = blank[0] & ((states[0] == NOT_LISTED) | (states[0] == PRICED))
    for heading, marked, end in (("start late", late, 0), ("end early", states[-1] == ENDED, -1)):
        if len(columns := np.flatnonzero(marked & any_value)):
            shown = [f"{assets[c]} ({dates[~blank[:, c]][end]:%Y-%m-%d})" for c in columns[:5]]
            notes.append(f"Returns that {heading}: {comma_list([*shown, *columns[5:]], 5)}.")
    return notes


def _hole_in_calendar(dates: pd.Index, steps: np.ndarray, usual: float) -> list[str]:
    holes = np.flatnonzero(steps > max(14, 1.9 * usual))
    if not len(holes):
        return []
    before, after = dates[steps.argmax()], dates[steps.argmax() + 1]
    note = f"There are no rows between {before:%Y-%m-%d} and {after:%Y-%m-%d}."
    if len(holes) == 1:
        return [note]
    note += (
        f" The calendar has {len(holes):,} such holes, from {dates[holes[0]]:%Y-%m-%d} to "
        f"{dates[holes[-1] + 1]:%Y-%m-%d}, yet every row counts as {frequency(dates)}. If the "
        "frequency changes, keep to one with --start or --end, or compound with --frequency."
    )
    return [Caution(note) if np.median(np.diff(holes)) == 1 else note]


def _odd_weeks(history: History) -> list[str]:
    dates = history.dates
    present = tuple(np.flatnonzero(np.bincount(weekdays(dates))).tolist())
    if week := _SHIFTED_WEEKS.get(present):
        return [
            f"The weeks run from {week}. Unless that is the market's week, the dates are a day "
            "off, as happens when local midnights are saved in UTC."
        ]
    if present != (1, 2, 3, 4) or history.from_prices.all():
        return []
    caution = (
        f"No asset has a return on any Monday from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. "
        f"pct_change() loses the move after a blank weekend in this way. {_GIVE_PRICES}"
    )
    return [Caution(caution)]
