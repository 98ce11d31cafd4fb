"""What may make a strategy's figures mislead: failures, missed limits, size, and foresight."""

import math
from collections.abc import Iterator

import numpy as np

from backtest.engine.costs import ROUNDING, beyond_volume
from backtest.engine.ledger import HOLD, NO_ELIGIBLE_ASSET, OUTSIDE_LIMITS, RUIN, Event, Ledger
from backtest.engine.portfolio import earned_returns
from data_loaders.common.notices import Notice, caution, note
from data_loaders.common.words import day, plural
from strategies.weights import LIKELY_EXPOSURE

LARGE_BREACH = 0.01  # of wealth
DOUBTFUL_SHARPE = 1.0  # a year; a result under this is not looked into
# Timing is doubted if it passes all three: a yearly gain, its yearly ratio to its own volatility,
# and a t statistic that luck does not reach in so many rows.
DOUBTFUL_GAIN, DOUBTFUL_RATIO, DOUBTFUL_T, FEWEST_ROWS = 0.05, 2.0, 5.0, 24


def doubts_on(ledger: Ledger) -> Iterator[Notice]:
    """The notices on a finished ledger that bear on its result."""
    if not ledger.net:
        return
    most_traded = max(ledger.traded)
    if most_traded <= ROUNDING and not ledger.failure:
        yield _never_invested(ledger)
        return
    yield from _on_limits(ledger)
    if most_traded > LIKELY_EXPOSURE:
        yield from _on_exposure(ledger)
    yield from _on_band(ledger)
    yield from _on_size(ledger)
    yield from _on_foresight(ledger)


def setbacks(ledger: Ledger) -> Iterator[Notice]:
    """For the log, the first event of each kind that changed what a strategy held.

    A report's first page has these from the events themselves.
    """
    for kind, what in (
        (HOLD, "failed, and kept the holdings"),
        (NO_ELIGIBLE_ASSET, "had nothing to choose from"),
        (RUIN, "ended"),
    ):
        if found := _events(ledger, kind):
            date = _date(ledger, found[0].row)
            when = f"on {date}" if len(found) == 1 else f"{len(found):,} times, first on {date}"
            yield caution(f"{what} {when}: {found[0].detail}", ledger.label)


def _never_invested(ledger: Ledger) -> Notice:
    if _events(ledger, NO_ELIGIBLE_ASSET):
        why = "It found no eligible asset: see --max-missing, --max-stale and --universe."
    elif ledger.blocked:
        why = "The assets that it ordered were never open."
    elif ledger.logged:
        why = f"Its last event was: {ledger.logged[-1].detail}"
    else:
        why = "Each decision gave weights of 0, or no trade: check the strategy and its inputs."
    return caution(f"It never invested, so its figures are those of cash. {why}")


def _on_limits(ledger: Ledger) -> Iterator[Notice]:
    if not ledger.breaches:
        return
    breach, row, detail = max(ledger.breaches)
    times = plural(len(ledger.breaches), "time")
    text = f"It was left outside its limits {times}, most on {_date(ledger, row)}. {detail}"
    if others := len(_events(ledger, OUTSIDE_LIMITS)) - len(ledger.breaches):
        text += f" The events also have {plural(others, 'case')} due to a closed or ended asset."
    if ledger.settings.band:
        text += " A limit can be passed by as much as the band, so narrow that."
    if ledger.settings.max_participation:
        text += " A smaller --capital fills sooner."
    yield caution(text) if breach > LARGE_BREACH else note(text)


def _on_exposure(ledger: Ledger) -> Iterator[Notice]:
    """Only weights that were bought count, since others may be high from losses alone."""
    row = int(np.argmax(np.array(ledger.traded) > LIKELY_EXPOSURE))
    exposure = np.abs(ledger.held[row]).sum()
    if exposure > LIKELY_EXPOSURE:
        which = f"weights of {day(ledger.dates[row])}" if row else "first weights"
        yield caution(
            f"The {which} come to {exposure:.4g} times wealth. They are fractions, and are not "
            "rescaled: if they are scores or percentages, divide them by their sum."
        )


def _on_band(ledger: Ledger) -> Iterator[Notice]:
    """Many small weights can all change without one leaving the band. One of 1 is meant to hold."""
    size, row = ledger.most_held_back
    band = ledger.settings.band
    if band and band < 1 and size > max(1.0, 4 * band) and row < len(ledger.market.dates):
        yield caution(
            f"The band of {100 * band:g}% stopped an order for {size:.0%} of wealth on "
            f"{_date(ledger, row)}, since no single weight was that far from its target. Give a "
            "--band that is well under the size of a position."
        )


def _on_size(ledger: Ledger) -> Iterator[Notice]:
    market, settings = ledger.market, ledger.settings
    if settings.max_participation:
        yield from _on_fills(ledger)
    elif settings.capital and market.volume is not None:
        held, gross = ledger.held, np.array(ledger.gross[:-1])
        earned = earned_returns(market, settings.delisting_return)[ledger.rows][:-1]
        money = held.copy()
        money[1:] -= held[:-1] * (1 + earned) / (1 + gross[:, None])
        money *= settings.capital * np.cumprod(np.add(1, [0.0, *ledger.net[:-1]]))[:, None]
        yield from beyond_volume(market, ledger.first_row, money)


def _on_fills(ledger: Ledger) -> Iterator[Notice]:
    rows = ledger.fills()["rows_to_fill"].dropna()
    slow = rows[rows > 1]
    if slow.empty:
        return
    longest = f"The longest took {slow.max():,.0f}."
    if math.isinf(slow.max()):
        longest = f"Since {day(slow.idxmax())} it has not reached its target."
    yield note(f"{len(slow):,} of {plural(len(rows), 'order')} took several closes. {longest}")


def _on_foresight(ledger: Ledger) -> Iterator[Notice]:
    """Timing is what a strategy earned beyond its own mean weights, so a safe asset draws none."""
    rows, year = len(ledger.gross), ledger.market.periods_per_year
    if rows < FEWEST_ROWS or ledger.ruined:
        return
    gross = np.array(ledger.gross)
    if gross.mean() * math.sqrt(year) <= DOUBTFUL_SHARPE * gross.std():  # which is quick to see
        return
    held, earned = ledger.held, ledger.market.earned[ledger.rows]
    tilts = held - held.mean(axis=0)
    timing = np.einsum("ij,ij->i", tilts, earned)
    timing -= tilts.sum(axis=1) * np.nan_to_num(ledger.market.risk_free[ledger.rows])
    mean, deviation = timing.mean(), timing.std(ddof=1)
    least_ratio = max(DOUBTFUL_RATIO / math.sqrt(year), DOUBTFUL_T / math.sqrt(rows))
    if mean * year > DOUBTFUL_GAIN and mean > least_ratio * deviation:
        yield caution(
            f"Its result is too good to be true: changing its weights earned {mean * year:.0%} a "
            "year before costs, far more steadily than skill does. It may see the future, as "
            "through a table of its own: give such a table as a --signal, dated when it was known. "
            "Or it trades on stale prices: see whether the gain survives --lag 1."
        )


def _events(ledger: Ledger, kind: str) -> list[Event]:
    return [event for event in ledger.logged if event.kind == kind]


def _date(ledger: Ledger, row: int) -> str:
    return day(ledger.market.dates[row])
