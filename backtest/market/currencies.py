"""Assets in several currencies: their returns, their volumes and the benchmark in a base currency.

A position is worth its last local price at the latest rate. So it moves with its currency also on a
row without a price, and its next return has only that row's move of the currency.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from backtest import option_checks as checks
from backtest.errors import BacktestError
from backtest.settings import Settings
from data_loaders.alignment import closes_of
from data_loaders.common.names import OTHERS, UNKNOWN, did_you_mean_asset, resolve
from data_loaders.common.notices import Notices, caution, note
from data_loaders.common.words import comma_list, day
from data_loaders.history import ENDED, NOT_LISTED, History

if TYPE_CHECKING:
    from backtest.market.exchange_rates import ExchangeRates


@dataclasses.dataclass(frozen=True, eq=False)
class Currencies:
    """The currencies of a market, and its data as they were before they were converted."""

    base: str
    codes: tuple[str, ...]  # by asset
    # What a unit of each code costs in the base, at each close from the one before the first row.
    rates: pd.DataFrame = dataclasses.field(repr=False)
    local_returns: pd.DataFrame = dataclasses.field(repr=False)
    local_benchmark: pd.Series | None = dataclasses.field(repr=False)
    _declared: Mapping[str, str] = dataclasses.field(repr=False)
    _table: ExchangeRates = dataclasses.field(repr=False)

    def code_of(self, name: str) -> str | None:
        """The currency of an asset, or of any other name; None if the user has not said."""
        return _codes_of([name], self._declared)[0]

    def last_rate(self, code: str) -> float:
        """What a unit of any currency costs in the base at the last close.

        Raises
        ------
        BacktestError
            If that rate is missing or stale.
        """
        needed = np.zeros(len(self.rates), bool)
        needed[-1] = True
        return float(_in_base(self._table, code, self.base, needed)[-1])

    def moves(self, codes: Iterable[str] | None = None) -> np.ndarray:
        """The return of each asset's currency on each row, or of some codes; 0 before its rates."""
        rates = self.rates.to_numpy()
        by_code = np.nan_to_num(rates[1:] / rates[:-1] - 1)
        return by_code.take(self.rates.columns.get_indexer(pd.Index(codes or self.codes)), axis=1)

    def gains(self, held: np.ndarray, earned: np.ndarray, rows: slice) -> pd.DataFrame:
        """What each foreign currency added to the return of these weights, on some rows.

        ``earned`` is what the assets earned on those rows, in the base. A currency's part is all
        that its assets earned beyond their local returns.
        """
        moves = self.moves()[rows]
        by_asset = pd.DataFrame((held * (1 + earned) * moves / (1 + moves)).T)
        majors = [checks.in_major_units(code)[0] for code in self.codes]
        gains = by_asset.groupby(np.array(majors)).sum().T.set_axis(self.local_returns.index[rows])
        return gains.drop(columns=checks.in_major_units(self.base)[0], errors="ignore")


def in_base_currency(
    history: History,
    benchmark: pd.Series | None,
    volume: np.ndarray | None,
    settings: Settings,
    fx: Any,
    first_held: int,
    notices: Notices,
) -> dict[str, Any]:
    """The fields of the `Market` that currencies change. `fx` is the source of the rates."""
    from backtest.market.exchange_rates import ExchangeRates  # loads the readers of files

    declared = _declared(settings.currency or {})
    codes = _of_assets(history.returns.columns, declared, benchmark, notices)
    base = _base(settings, codes)
    closes = closes_of(history)
    table = ExchangeRates(fx, closes, notices)

    # An asset needs rates from its listing to its end, and the benchmark where it has a return.
    is_live = (history.all_states != NOT_LISTED) & (history.all_states != ENDED)
    has_return = history.returns.notna().to_numpy()
    needs = {}
    for code in dict.fromkeys(codes):
        own = np.array(codes) == code
        needs[code] = _closes_around(has_return[:, own].any(axis=1))
        needs[code][1:] |= is_live[:, own].any(axis=1)
    if benchmark is not None:
        benchmark_code = _of_benchmark(benchmark, declared, base, notices)
        needed = _closes_around(benchmark.notna().to_numpy())
        needs[benchmark_code] = needed | needs.get(benchmark_code, False)

    # Returns do not date the close before them, so a table on their dates has no rate for it.
    may_lack_first = history.previous_close is None and first_held > 0
    rates = _rates(table, needs, base, closes, may_lack_first, notices)
    if fx is not None and (closes[1:].day == 1).all():
        text = (
            "The returns are dated on the first day of each month, so they meet the rates of that "
            "day. If a row stands for the month that it begins, date it at its end."
        )
        notices.add(caution(text))

    currencies = Currencies(base, codes, rates, history.returns, benchmark, declared, table)
    changes: dict[str, Any] = {"currencies": currencies, "fx": rates}
    changes["values"] = _compounded(history.returns.to_numpy(), currencies.moves())
    if benchmark is not None:
        moves = currencies.moves([benchmark_code])[:, 0]
        converted = _compounded(benchmark.to_numpy(), moves)
        changes["benchmark"] = pd.Series(converted, benchmark.index, name=benchmark.name)
    if volume is not None:
        changes["volume"] = volume * rates[list(codes)].to_numpy()[1:]
    return changes


def _compounded(returns: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """In this form, a move of 0 keeps a return to the last bit, and -100% stays exactly that."""
    return np.ascontiguousarray(returns + moves * (1 + returns))


def _closes_around(rows: np.ndarray) -> np.ndarray:
    """The closes at which the marked rows begin or end."""
    return np.append(rows, False) | np.append(False, rows)


def _rates(
    table: ExchangeRates,
    needs: Mapping[str, np.ndarray],
    base: str,
    closes: pd.DatetimeIndex,
    may_lack_first: bool,
    notices: Notices,
) -> pd.DataFrame:
    """What each code costs in the base at each close. `needs` marks those that must have a rate."""
    rates = {}
    for code, needed in needs.items():
        required = needed.copy()
        required[0] &= not may_lack_first
        rates[code] = _in_base(table, code, base, required)
        if needed[0] and np.isnan(rates[code][0]):
            text = (
                f"The rates start with the returns, on {day(closes[1])}, so that row has no move "
                "of the currencies. Only windows see it."
            )
            notices.add(note(text))
    return pd.DataFrame(rates, closes)


def _in_base(table: ExchangeRates, code: str, base: str, needed: np.ndarray) -> np.ndarray:
    (bought, units), (paid, base_units) = map(checks.in_major_units, (code, base))
    return table.price(bought, paid, needed) * base_units / units


def _declared(option: Mapping[str, str]) -> dict[str, str]:
    """The codes by name, with those of the table that the option may name."""
    named = dict(option)
    if OTHERS not in named or checks.is_currency(named[OTHERS]):
        return named
    table = checks.currency_table(named.pop(OTHERS))
    codes = {name: checks.currency("currency", code) for name, code in table.items()}
    return codes | named


def _codes_of(names: Iterable[str], declared: Mapping[str, str]) -> list[str | None]:
    names = list(names)
    codes = [declared.get(OTHERS)] * len(names)
    for place, code in zip(resolve(declared, names).positions, declared.values(), strict=True):
        if place != UNKNOWN:
            codes[place] = code
    return codes


def _of_assets(
    assets: pd.Index, declared: Mapping[str, str], benchmark: pd.Series | None, notices: Notices
) -> tuple[str, ...]:
    codes = _codes_of(assets, declared)
    lacking = [asset for asset, code in zip(assets, codes, strict=True) if code is None]
    if lacking:
        raise BacktestError(
            f"currency (--currency) does not say what these are priced in: {comma_list(lacking)}. "
            "Add them, or give a code for all others under the name *."
        )
    known = [*assets, OTHERS] if benchmark is None else [*assets, OTHERS, _name_of(benchmark)]
    unknown = resolve(declared, dict.fromkeys(known)).unknown
    if unknown and OTHERS in declared:  # a misspelt asset has then got the others' currency
        hint = did_you_mean_asset(unknown[0], assets)
        text = (
            f"Given a currency, but not assets: {comma_list(unknown)}. An asset that is not named "
            f"is in {declared[OTHERS]}, so correct these names or take them out.{hint}"
        )
        notices.add(caution(text))
    return tuple(map(str, codes))


def _name_of(benchmark: pd.Series) -> str:
    """A saved run adds a suffix to a benchmark that has the name of an asset."""
    return str(benchmark.name).removesuffix(" (benchmark)")


def _of_benchmark(
    benchmark: pd.Series, declared: Mapping[str, str], base: str, notices: Notices
) -> str:
    name = _name_of(benchmark)
    code = _codes_of([name], declared)[0]
    if code is None:
        text = (
            f"The benchmark is taken to be in {base}. Give its currency as an asset's, under its "
            f"name {name!r}."
        )
        notices.add(caution(text))
    elif code != base:
        notices.add(note(f"The benchmark {name!r} is converted from {code} to {base}."))
    return code or base


def _base(settings: Settings, codes: tuple[str, ...]) -> str:
    """Assets that share one currency need no base to be named."""
    if settings.base_currency:
        return settings.base_currency
    majors = sorted({checks.in_major_units(code)[0] for code in codes})
    if len(majors) > 1 or settings.fx:
        raise BacktestError(
            f"The assets are in {comma_list(majors)}. Say which currency wealth is counted in, "
            f"with base_currency (--base-currency {majors[0]})."
        )
    return majors[0]
