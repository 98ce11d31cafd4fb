"""A table of exchange rates: which pair each column quotes, and any one currency in another."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.option_checks import MINOR_UNITS, in_major_units
from data_loaders import alignment
from data_loaders.common.notices import Notice, Notices, caution, note
from data_loaders.common.periods import SATURDAY, is_intraday
from data_loaders.common.words import comma_list, day, did_you_mean, plural
from data_loaders.panel import Expected
from data_loaders.tables import dated_table

Pair = tuple[str, str]  # what is bought and what is paid, as in GBP/USD

OLDEST_RATE = pd.Timedelta(days=5)  # Easter leaves four days without a rate
LARGEST_MOVE = 1.3  # as a factor, from one rate to the next
LARGEST_DISAGREEMENT = 1.03  # between two quotes of a pair on one date

_HEADINGS = (
    r"(?:C:|FX:)?(?P<bought>[A-Z]{3})(?P<paid>[A-Z]{3})(?:=X|=R?|\.FOREX|(?: \w+)? CURNCY)?",
    r"(?P<paid>[A-Z]{3,5})[ _]PER[ _](?P<bought>[A-Z]{3,5})",
    r"(?P<bought>[A-Z]{3,5})(?: ?[-/_.] ?| |[ _](?:TO|IN)[ _])(?P<paid>[A-Z]{3,5})(?:=X| HIST.*)?",
    r"(?P<paid>[A-Z]{3})=X",  # Yahoo leaves out the dollar that is bought
    r".*\bEXR\.\w\.(?P<paid>[A-Z]{3})\.(?P<bought>[A-Z]{3})\.SP00\.[AE]\b.*",  # the ECB's key
)
_FIRST_OF_THE_ECB = (["USD", "JPY", "BGN"], ["USD", "JPY", "CZK"])

# Roughly what a dollar has cost over the decades. It serves only to doubt a pair's direction.
_A_DOLLAR = {
    "USD": 1, "EUR": 1, "CHF": 1, "GBP": 0.7, "DKK": 6, "CNY": 7, "HKD": 8, "NOK": 8, "SEK": 8,
    "ZAR": 10, "MXN": 15, "CZK": 25, "TWD": 30, "INR": 60, "JPY": 120, "HUF": 250, "KRW": 1100,
}  # fmt: skip


class ExchangeRates:
    """The quotes of a user's table, as they were known at some closes."""

    def __init__(self, source: Any, closes: pd.DatetimeIndex, notices: Notices) -> None:
        """`source` is a pandas object, a path, or None if no table was given."""
        self._closes, self._notices = closes, notices
        self._columns: dict[Pair, list[pd.Series]] = {}  # the pairs are in major units
        self._unread: list[str] = []  # the headings that name no pair
        if source is None:
            return
        expected = Expected(headings=("rate", "close", "price"), notices=notices)
        table = _with_euros_named(dated_table(source, "the table of rates", expected), notices)
        for heading, column in table.dropna(axis=1, how="all").items():
            codes = _pair_of(str(heading))
            if codes is None:
                self._unread.append(str(heading))
                continue
            (bought, bought_units), (paid, paid_units) = map(in_major_units, codes)
            rates = column.dropna() * (bought_units / paid_units)
            self._columns.setdefault((bought, paid), []).append(rates)

    @property
    def currencies(self) -> list[str]:
        """Those that some column quotes."""
        return list(dict.fromkeys(itertools.chain(*self._columns)))

    def price(self, bought: str, paid: str, needed: np.ndarray) -> np.ndarray:
        """What one currency costs in another at each close, directly or across others.

        A rate that is missing or stale is refused at the closes that are marked as `needed`. At
        the others, the price is the latest known, or NaN.
        """
        ways = list(self._ways(bought, paid))
        if not ways and needed.any():
            raise self._no_way(bought, paid, self._closes[needed.argmax()])
        faults = []
        for way in ways:
            try:
                legs = [self._at_closes(pair, needed) for pair in itertools.pairwise(way)]
            except _NoRate as fault:
                faults.append(fault)
                continue
            return np.prod([np.ones(len(needed)), *legs], axis=0)
        if faults:
            raise BacktestError(str(faults[0]))
        return np.full(len(needed), np.nan)

    def _ways(self, start: str, end: str) -> Iterator[list[str]]:
        """Chains of quoted pairs from one currency to another, the shortest first."""
        reached, chains = {start}, [[start]]
        for chain in chains:  # which grows meanwhile
            if chain[-1] == end:
                yield chain
                continue
            for code in self.currencies:
                is_quoted = (chain[-1], code) in self._columns or (code, chain[-1]) in self._columns
                if is_quoted and (code == end or code not in reached):
                    reached.add(code)
                    chains.append([*chain, code])

    def _at_closes(self, pair: Pair, needed: np.ndarray) -> np.ndarray:
        quotes = self._quotes(pair)
        dates = pd.DatetimeIndex(quotes.index)
        if not is_intraday(self._closes):  # a close has no time, so it gets its day's last rate
            quotes = quotes.groupby(dates.normalize()).last()
            dates = pd.DatetimeIndex(quotes.index)
        elif not is_intraday(dates):  # a day's rate is not known during that day
            dates += pd.Timedelta(days=1)
        known_from = alignment.known_from(dates, self._closes)
        latest = known_from.searchsorted(np.arange(len(self._closes)), "right") - 1
        ages = self._closes.normalize() - dates[latest].normalize()
        lacking = needed & ((latest < 0) | (ages > OLDEST_RATE))
        if lacking.any():
            raise self._no_rate(pair, quotes.index, latest, int(lacking.argmax()))
        carried = self._closes[needed & (ages.days > 0) & (self._closes.day_of_week < SATURDAY)]
        if len(carried):
            closes = f"{plural(len(carried), 'close')}, last on {day(carried[-1])}"
            self._notices.add(note(f"An exchange rate is that of an earlier day at {closes}."))
        if needed.any():
            used = latest[needed]
            self._notices.add(*_doubts_on_moves(quotes.iloc[used[0] : used[-1] + 1]))
        return np.where(latest < 0, np.nan, quotes.to_numpy()[latest])

    def _quotes(self, pair: Pair) -> pd.Series:
        """The rates of a pair by date, from every column that quotes it in either direction."""
        columns = []
        for quoted in (pair, pair[::-1]):
            for column in self._columns.get(quoted, ()):
                _refuse_non_positive(column)
                self._notices.add(*_doubts_on_direction(quoted, column))
                columns.append(column if quoted == pair else 1 / column)
        rates = columns[0]
        for other in columns[1:]:
            apart = np.abs(np.log(rates / other)) > np.log(LARGEST_DISAGREEMENT)
            if apart.any():
                raise BacktestError(
                    f"The rates {rates.name} and {other.name} disagree on {day(apart.idxmax())}. "
                    "GBPUSD is the dollars that a pound costs, and USDGBP is 1 over that. Keep the "
                    "column that is right."
                )
            rates = rates.combine_first(other)
        return rates.rename(columns[0].name)

    def _no_rate(self, pair: Pair, dates: pd.Index, latest: np.ndarray, close: int) -> "_NoRate":
        name = "".join(pair if pair in self._columns else pair[::-1])
        opening = f"The table of rates has no {name} for {day(self._closes[close])}"
        if latest[close] < 0:
            return _NoRate(
                f"{opening}: its first is of {day(dates[0])}. Add the earlier rates, or start "
                "after that day with --start."
            )
        remedy = "Add the rates that are missing; if that market was closed, repeat its last."
        if latest[close] == len(dates) - 1:
            remedy = f"Add the later rates, or stop there with --end {dates[-1]:%Y-%m-%d}."
        return _NoRate(
            f"{opening}: the latest is of {day(dates[latest[close]])}, and a rate is stale after "
            f"{OLDEST_RATE.days} days. {remedy}"
        )

    def _no_way(self, bought: str, paid: str, date: pd.Timestamp) -> BacktestError:
        opening = f"There is no rate {bought}{paid} for {day(date)}"
        meaning = f"{bought}{paid} for the {paid} that one {bought} costs"
        if self._unread:
            return BacktestError(
                f"{opening}. These columns of the table of rates do not say which currency is "
                f"priced in which: {comma_list(self._unread, 5)}. Name each by its pair: "
                f"{meaning}, or {paid}{bought} for the reverse."
            )
        if not self._columns:
            return BacktestError(f"{opening}. Give fx (--fx), a dated table with {meaning}.")
        unknown = bought if bought not in self.currencies else paid
        hint = "" if unknown in self.currencies else did_you_mean(unknown, self.currencies)
        pairs = comma_list(map("".join, self._columns))
        return BacktestError(
            f"{opening}, and none follows from {pairs}. Add a column {meaning}.{hint}"
        )


class _NoRate(Exception):
    """A pair lacks a rate, which another chain of pairs may still give."""


def _pair_of(heading: str) -> Pair | None:
    """The currency that is bought and the one that is paid, if a heading says so."""
    for pattern in _HEADINGS:
        if found := re.fullmatch(pattern, heading.strip(), re.IGNORECASE):
            codes = found.groupdict().get("bought", "USD"), found["paid"]
            bought, paid = (code if code in MINOR_UNITS else code.upper() for code in codes)
            return bought, paid
    return None


def _with_euros_named(table: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """The ECB heads its rates with bare codes, always in the same order, and has none for EUR.

    A euro has always cost over 50 yen, which tells its table from one that was turned around.
    """
    headings = table.columns.tolist()
    if headings[:3] not in _FIRST_OF_THE_ECB or "EUR" in headings or table["JPY"].median() < 50:
        return table
    text = "The rates have the ECB's layout, so each is read as the units that one euro costs."
    notices.add(note(text))
    return table.add_prefix("EUR")


def _refuse_non_positive(rates: pd.Series) -> None:
    faulty = rates[rates <= 0]
    if len(faulty):
        raise BacktestError(
            f"The rate {rates.name} is {faulty.iloc[0]:g} on {day(faulty.index[0])}. Give the "
            "price of a currency, not its return, and leave a missing one blank."
        )


def _doubts_on_direction(pair: Pair, rates: pd.Series) -> Iterator[Notice]:
    """Many write JPY/USD for yen per dollar, which markets call USD/JPY."""
    bought, paid = pair
    if not (bought in _A_DOLLAR and paid in _A_DOLLAR and {"USD", "EUR", "GBP"} & {*pair}):
        return
    usual, found = np.log(_A_DOLLAR[paid] / _A_DOLLAR[bought]), np.log(rates.median())
    if abs(found - usual) > 3 * abs(found + usual):
        yield caution(
            f"{rates.name} is read as the {paid} that one {bought} costs, and is about "
            f"{rates.median():.4g}. That looks upside down: if so, name the column {paid}{bought}."
        )


def _doubts_on_moves(rates: pd.Series) -> Iterator[Notice]:
    moves = np.abs(np.diff(np.log(rates.to_numpy())))
    if moves.max(initial=0.0) > np.log(LARGEST_MOVE):
        yield caution(
            f"The rate {rates.name} jumps by a factor of {np.exp(moves.max()):.3g} on "
            f"{day(rates.index[moves.argmax() + 1])}. Unless a currency fell that far, correct the "
            "rate: look for a typing error, other units, or a quote in the other direction."
        )
