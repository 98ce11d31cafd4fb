"""Which dates are rows: one a period, and the options `calendar` and `frequency`."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.alignment import at_opposite_ends, close_before, compound
from data_loaders.common.errors import DataError
from data_loaders.common.notices import Notice, Notices, caution, note
from data_loaders.common.periods import MONTHS, as_days, is_intraday, period_numbers
from data_loaders.common.words import plural
from data_loaders.history import ENDED, HALTED, HOLIDAY, PRICED, History, column_counts, find_states
from data_loaders.panel import MONTH_END_DAYS, frequency, frequency_of, spacing

_DAYS_A_PERIOD = {"weekly": 7, "monthly": 30.4, "quarterly": 91.3}
_FEWEST_VALUES = 6  # to tell an asset's frequency from
_DAILY = 4  # the most days between the values of a daily series, as a rule


def one_row_a_period(history: History, declared: str | None, notices: Notices) -> History:
    """Join the rows of weekly or longer series whose closes fall on different days of a period.

    `declared` is the option `frequency`. With it, any date of a period stands for that period.
    """
    if history.states is None or is_intraday(history.dates):
        return history
    priced, dates = history.states == PRICED, history.dates
    steps = own_steps(priced, dates)
    if np.isnan(steps).all() or np.nanmin(steps) <= _DAILY:
        return history
    period = frequency_of(np.nanmedian(steps))
    numbers = period_numbers(dates, period if period in MONTHS else "weekly")
    firsts = _rows_without_clash(priced, numbers)
    if len(firsts) == len(dates):
        return history
    noun = {"weekly": "Weeks", "monthly": "Months"}.get(period, "Periods")
    notices.add(note(f"{noun} close on different days; each row has the latest of them."))
    history = _with_spread_checked(history, firsts, period, declared)
    return _compounded(history, firsts, np.ones(len(steps), bool))


def on_common_calendar(history: History, notices: Notices) -> History:
    """Compound across the dates on which some asset has a holiday. The last date stays."""
    open_for_all = ~(history.all_states == HOLIDAY).any(axis=1)
    open_for_all[-1] = True
    if open_for_all.all():
        return history
    kept, rows = int(open_for_all.sum()), len(open_for_all)
    closed = plural(rows - kept, "date")
    notices.add(note(f"The common calendar compounds {closed} into the next row."))
    if 2 * kept < rows:
        text = (
            f"Only {kept:,} of {rows:,} dates are common to all the assets, so the rows are far "
            "apart and uneven. Use --frequency weekly in place of --calendar common."
        )
        history = history.with_cautions(caution(text))
    firsts = np.flatnonzero(np.append(True, open_for_all[:-1]))
    return _compounded(history, firsts, np.zeros(len(history.from_prices), bool))


def at_frequency(history: History, wanted: str, notices: Notices) -> History:
    """Compound to one row a week, month or quarter, dated at the last date that it has."""
    dates, days = history.dates, _DAYS_A_PERIOD[wanted]
    if len(dates) > 2 and spacing(dates) > 1.9 * days:
        raise DataError(
            f"The data are {frequency(dates)}, so they cannot be made {wanted}. Leave "
            "--frequency out."
        )
    numbers = period_numbers(dates, wanted)
    firsts = np.flatnonzero(np.append(True, numbers[1:] != numbers[:-1]))
    if len(firsts) == len(dates):
        return history
    _note_partial_periods(history.dates, wanted, firsts, notices)
    steps = own_steps(history.all_states == PRICED, dates)
    # Moves that only add up to a halving or a doubling are no split.
    steady = history.returns.columns[np.fmax.reduce(np.abs(history.returns.to_numpy())) < 0.45]
    history = replace(history, adjusted=history.adjusted.union(steady))
    history = _compounded(history, firsts, steps > max(_DAILY, 1.9 * spacing(dates)))
    if is_intraday(dates):
        history = replace(history, returns=history.returns.set_axis(history.dates.normalize()))
    return history


def own_steps(priced: np.ndarray, dates: pd.Index, fewest: int = 2) -> np.ndarray:
    """By asset, the usual days between its values; NaN if it has fewer values than `fewest`."""
    days, counts = as_days(dates), column_counts(priced)
    steps = np.where(counts >= fewest, 1.0, np.nan)
    next_day = np.diff(days).astype(int)[:, None] == 1
    is_daily = 2 * column_counts(priced[1:] & priced[:-1] & next_day) >= counts
    for column in np.flatnonzero((counts >= fewest) & ~is_daily):
        steps[column] = spacing(days[priced[:, column]])
    return steps


def check_frequencies(history: History, *, refuse: bool) -> list[Notice]:
    """Refuse assets with different periods, or caution: windows and annual figures count rows."""
    if history.states is None or is_intraday(history.dates):
        return []
    steps = own_steps(history.states == PRICED, history.dates, _FEWEST_VALUES)
    pairs = zip(history.returns.columns.tolist(), steps.tolist(), strict=True)
    frequencies = {name: frequency_of(step) for name, step in pairs if step > 0}
    counts = Counter(frequencies.values())
    # A few thinly traded assets among many are gaps, not another frequency.
    common = [name for name, count in counts.most_common() if count >= 0.1 * len(frequencies)]
    if len(common) < 2:
        return []
    examples = {label: name for name, label in reversed(frequencies.items())}
    one, other = common[:2]
    coarsest = frequency_of(max(steps[history.returns.columns == examples[c]][0] for c in common))
    remedy = f"Add --frequency {coarsest}" if coarsest in _DAYS_A_PERIOD else "Give all at one"
    message = (
        f"{examples[one]} has {one} values, but {examples[other]} has {other} ones. All assets "
        f"need one frequency. {remedy}, or leave some out with --drop."
    )
    if refuse:
        raise DataError(message)
    return [caution(message)]


def _rows_without_clash(priced: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The first row of each group: the rows of a period, until an asset has a second value."""
    firsts, seen = [0], priced[0]
    for row in range(1, len(priced)):
        if periods[row] != periods[row - 1] or (seen & priced[row]).any():
            firsts.append(row)
            seen = priced[row]
        else:
            seen = seen | priced[row]
    return np.array(firsts)


def _with_spread_checked(
    history: History, firsts: np.ndarray, period: str, declared: str | None
) -> History:
    """Refuse or caution where, as a rule, two assets close a period many days apart."""
    dates, priced, names = history.dates, history.all_states == PRICED, history.returns.columns
    days = as_days(dates).astype(float)
    lasts = np.append(firsts[1:], len(dates)) - 1
    early_by = np.repeat(days[lasts], lasts + 1 - firsts) - days
    usual = early_by @ priced / np.maximum(priced.sum(axis=0), 1)
    early = usual.argmax()
    row = np.argmax(early_by * priced[:, early])
    last = lasts[np.searchsorted(lasts, row)]
    late = priced[last].argmax()
    example = (
        f"{names[early]} has a value on {dates[row]:%Y-%m-%d}, and {names[late]} on "
        f"{dates[last]:%Y-%m-%d}"
    )
    shared = priced[:, early] & (early_by > 0)
    if declared or shared.sum() < 3:
        return history
    if period in MONTHS and at_opposite_ends(dates[shared], dates[priced[:, late]]):
        wanted = period if period in _DAYS_A_PERIOD else "quarterly"
        raise DataError(
            f"Some months are dated by their first day, and some by their last: {example}. If a "
            "first day stands for the whole month that it begins, as with Yahoo and Investing.com, "
            f"add --frequency {wanted}. If it has the close of the month before, date it in that "
            "month."
        )
    allowed_days = MONTH_END_DAYS if period in MONTHS else 2.5
    if usual[early] <= allowed_days:
        return history
    text = (
        f"Closes that are far apart share a row: {example}. A strategy then trades the earlier "
        "one at a stale price. Give closes of the same day, or daily ones with --frequency; if "
        "the dates only label their periods, say so with --frequency too."
    )
    return history.with_cautions(caution(text))


def _compounded(history: History, firsts: np.ndarray, sparse: np.ndarray) -> History:
    """One row for each group of rows, which begin at `firsts`.

    A `sparse` asset has about one value a group, so its blanks within a group say nothing.
    """
    before = history.all_states
    lasts = np.append(firsts[1:], len(before)) - 1
    dates, values = history.dates[lasts], compound(history.returns.to_numpy(), firsts)
    priced, states = np.logical_or.reduceat(before == PRICED, firsts), before[lasts]
    # The last price before a holiday is the period's close. At the end of the data, the holiday
    # may yet turn out to be a halt.
    states[:-1][(priced & (states == HOLIDAY))[:-1]] = PRICED
    states[priced & (states == ENDED)] = HALTED
    states[:, sparse] = find_states(priced[:, sparse], dates)
    states[np.logical_or.accumulate((values == -1) & (before[lasts] == ENDED))] = ENDED
    if history.previous_close is None and lasts[0] > 0:
        history = replace(history, previous_close=close_before(history.dates))
    return history.with_values(values, states, dates)


def _note_partial_periods(
    dates: pd.Index, wanted: str, firsts: np.ndarray, notices: Notices
) -> None:
    """A note if the first or the last row has under three quarters of a period's dates."""
    sizes = np.diff(firsts, append=len(dates))
    ends = {
        f"the first starts on {dates[0]:%Y-%m-%d}": sizes[0],
        f"the last ends on {dates[-1]:%Y-%m-%d}": sizes[-1],
    }
    if short := [text for text, size in ends.items() if size < 0.75 * np.median(sizes)]:
        text = f"Not every {wanted} row is a whole period: {', and '.join(short)}."
        notices.add(note(f"{text} --start and --end can leave such a row out."))
