"""The engine's options, each declared once. The command line imports this, so it needs no pandas.

Flags, config keys, the saved record, the report's conventions and the keys of a sweep all come from
the fields of `Settings`. A new option is a field here and an argument of `backtest.run`. Its
default must be what runs did without it, because saved runs that lack the key get that default.

Settings are plain values. A table is the path of a file: see `backtest.market.sources`.
"""

# ruff: noqa: RUF009 (`declared` returns a dataclass field)

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

from backtest import option_checks as checks
from backtest import option_words as words
from backtest.errors import BacktestError
from backtest.option_checks import Option as Option
from backtest.option_checks import declared, declared_table
from data_loaders.common.words import suggest

CALENDARS = ("daily", *words.TIMES_A_YEAR, "never")
EVERY_SIGNAL = checks.OTHERS  # in an option by signal, it stands for the signals not named


class _Default(int):
    """A number that the user did not choose."""


DEFAULT_WINDOW = _Default(250)


def _is_bps(value: float) -> bool:
    return 0 <= value < 10_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """How a backtest is run; docs/accounting.md gives the rules that these options steer.

    Every field also takes text, as a flag or a grid gives it, and None for its default.
    """

    window: int | str = declared(
        DEFAULT_WINDOW,
        checks.count(0, "expanding"),
        "N|expanding",
        "The rows that a decision sees.",
        heading="Window",
        line=lambda s, row: words.window_in_words(s, row).capitalize(),
        sweep=True,
        for_check=True,
    )
    min_window: int | None = declared(
        None,
        checks.count(1),
        "N",
        f"The first length of an expanding window. Default: {DEFAULT_WINDOW}.",
        heading="Window",
        sweep=True,
        for_check=True,
    )
    rebalance: int | str = declared(
        "daily",
        checks.count(1, *CALENDARS),
        "WHEN",
        f"{', '.join(CALENDARS)}, or every N rows.",
        heading="Rebalancing",
        line=words.rebalancing,
        sweep=True,
    )
    band: float | None = declared(
        None,
        checks.number("a share of wealth from 0 to 1, such as 0.05", lambda x: 0 <= x <= 1),
        "X",
        "Trade only if some weight is further than X from its target.",
        heading="Rebalancing",
        line=words.band,
        sweep=True,
    )
    start: str | None = declared(
        None,
        checks.date,
        "DATE",
        "The first date of the data. Results start a window later.",
        for_check=True,
    )
    end: str | None = declared(
        None,
        checks.date,
        "DATE",
        "The last date of the data: 2020-03-31, 2020-03 or 2020.",
        for_check=True,
    )
    trade_from: str | None = declared(
        None, checks.date, "DATE", "The first row held. Its window comes from earlier data."
    )
    cost_bps: float | str = declared_table(
        0.0,
        checks.number_or_table("a number of basis points, such as 10", _is_bps),
        "X|FILE",
        "Cost in basis points of the amount traded; or a table by asset, or by date and asset.",
        heading="Costs",
        line=words.spread,
        sweep=True,
        assumption=True,
        for_check=True,
    )
    capital: float | None = declared(
        None,
        checks.number("an amount of money above 0, such as 1e8", lambda x: 0 < x < 1e18),
        "X",
        "Starting wealth in money. With --volume, trades have market impact.",
        heading="Costs",
        sweep=True,
        assumption=True,
        for_check=True,
    )
    volume: str | None = declared_table(
        None, checks.table, "FILE", "The money traded in each asset on each row.", for_check=True
    )
    impact: float = declared(
        1.0,
        checks.number("a coefficient from 0 to 1000, such as 1", lambda x: 0 <= x <= 1000),
        "X",
        "The coefficient of square-root market impact.",
        heading="Costs",
        line=words.impact,
        sweep=True,
        assumption=True,
        for_check=True,
    )
    max_participation: float | None = declared(
        None,
        checks.number("a share of the volume above 0, up to 1, such as 0.1", lambda x: 0 < x <= 1),
        "X",
        "An order fills at most this share of a row's volume. The rest stands.",
        heading="Liquidity",
        line=words.participation,
        sweep=True,
        assumption=True,
        for_check=True,
    )
    borrow_bps: float | str = declared_table(
        0.0,
        checks.number_or_table("basis points a year, such as 50", lambda x: 0 <= x <= 100_000),
        "X|FILE",
        "Basis points a year on short positions; or a table of them.",
        heading="Shorts and loans",
        line=words.borrow,
        sweep=True,
        assumption=True,
        for_check=True,
    )
    loan_bps: float = declared(
        0.0,
        checks.number("basis points a year, such as 100", _is_bps),
        "X",
        "Basis points a year on borrowed cash, above the risk-free rate.",
        heading="Shorts and loans",
        line=words.loan,
        sweep=True,
        assumption=True,
    )
    fee_bps: float = declared(
        0.0,
        checks.number("basis points a year, such as 75", _is_bps),
        "X",
        "The management fee, in basis points a year of wealth.",
        heading="Costs",
        line=lambda s, _: f"a management fee of {s.fee_bps:g} bps a year" if s.fee_bps else None,
        sweep=True,
        assumption=True,
    )
    lag: int = declared(
        0,
        checks.count(0),
        "N",
        "Rows between the last close seen and the trade.",
        heading="Execution",
        line=words.execution,
        sweep=True,
        assumption=True,
    )
    currency: dict[str, str] | None = declared(
        None,
        checks.currencies,
        "[ASSET=]CODE|FILE",
        "The currency of an asset's prices and volume, or of all others; or a table. Repeatable.",
        for_check=True,
        is_path=True,
        is_plain=checks.is_currency,
        by_name=True,
    )
    base_currency: str | None = declared(
        None,
        checks.currency,
        "CODE",
        "The currency of wealth and of the results.",
        heading="Currency",
        line=words.currency,
        for_check=True,
    )
    fx: str | None = declared_table(
        None,
        checks.table,
        "FILE",
        "Exchange rates by date. A column GBPUSD has the dollars that a pound costs.",
        for_check=True,
    )
    risk_free: float | str = declared(
        0.0,
        checks.rate_or_column,
        "RATE|COLUMN",
        "An annual rate (0.04); or returns: a column, a file, or french:NAME.",
        may_be_path=True,
        heading="Cash",
        line=words.cash,
        for_check=True,
        tables=("Series",),
    )
    risk_free_kind: str = declared(
        "return",
        checks.choice("return", "yield"),
        "return|yield",
        "The risk-free column is each row's return, or an annual yield.",
        heading="Cash",
        line=lambda s, _: "it is an annual yield" if s.risk_free_kind == "yield" else None,
        for_check=True,
    )
    benchmark: str | None = declared(
        None,
        checks.label_or_column,
        "LABEL|COLUMN",
        "A strategy or a column. Default: equal-weight, if run.",
        for_check=True,
        tables=("Series",),
    )
    hold_benchmark: bool = declared(
        False, checks.switch, "", "The benchmark's column stays an asset too.", for_check=True
    )
    factors: str | None = declared_table(
        None,
        checks.table,
        "FILE|french:NAME",
        "Returns to regress on in the report. Strategies see them as window.factors.",
        for_check=True,
    )
    stress_periods: dict[str, list[str]] | None = declared(
        None,
        checks.by_name(checks.date_range, "Covid=2020-02-20..2020-03-23"),
        "NAME=FIRST..LAST",
        "A period for the report to show. Repeatable.",
        by_name=True,
    )
    signals: dict[str, str] | None = declared_table(
        None,
        checks.by_name(checks.table, "value=value.csv"),
        "NAME=FILE",
        "A dated table, which strategies see as window.signals[NAME]. Repeatable.",
        heading="Signals",
        line=words.signals,
        for_check=True,
        by_name=True,
    )
    signal_delay: dict[str, int] | None = declared(
        None,
        checks.by_name(checks.count(0), "value=45", unnamed=EVERY_SIGNAL),
        "[NAME=]DAYS",
        "Calendar days from a signal's date until it is published. Repeatable.",
        heading="Signals",
        for_check=True,
        by_name=True,
    )
    signal_max_age: dict[str, int] | None = declared(
        None,
        checks.by_name(checks.count(0), "value=100", unnamed=EVERY_SIGNAL),
        "[NAME=]DAYS",
        "Calendar days for which a signal's value holds, once published. Then it is NaN.",
        heading="Signals",
        for_check=True,
        by_name=True,
    )
    universe: str | None = declared_table(
        None,
        checks.table,
        "FILE",
        "Who is a member when: true or false by date and asset, or rows of asset,start,end.",
        heading="Universe",
        line=words.universe,
        for_check=True,
    )
    delisting_return: float = declared(
        0.0,
        checks.number("a return from -1 to 10, such as -0.3", lambda x: -1 <= x <= 10),
        "X",
        "Earned once, on the row after an ended asset's last value.",
        heading="Delisting",
        line=words.delisting,
        sweep=True,
        assumption=True,
    )
    periods_per_year: float | None = declared(
        None,
        checks.number("from 0.01 to 1e9, such as 252", lambda x: 0.01 <= x <= 1e9),
        "X",
        "Default: inferred from the dates.",
        for_check=True,
    )
    max_missing: float = declared(
        0.05,
        checks.number("a fraction from 0 to 1, such as 0.05", lambda x: 0 <= x <= 1),
        "X",
        "The share of a window that an asset may lack.",
        heading="Eligibility",
        line=words.eligibility,
        sweep=True,
        for_check=True,
    )
    max_stale: int = declared(
        5,
        checks.count(1),
        "N",
        "An asset needs a value in the last N rows.",
        heading="Eligibility",
        sweep=True,
        for_check=True,
    )
    outlier_sigmas: float | None = declared(
        None,
        checks.number("a number of at least 1", lambda x: 1 <= x < math.inf),
        "X",
        "Treat returns X deviations from a window's mean as gaps.",
        heading="Outliers",
        line=words.outliers,
        sweep=True,
        for_check=True,
    )
    on_error: str = declared(
        "stop",
        checks.choice("stop", "hold"),
        "stop|hold",
        "When a strategy fails: stop, or make no trade.",
        heading="Failed decisions",
        line=lambda s, _: "The holdings are kept" if s.on_error == "hold" else None,
    )
    seed: int = declared(
        0, checks.count(0), "N", "Seeds the strategies' random numbers.", sweep=True, for_check=True
    )
    common: dict[str, Any] | None = declared(
        None,
        checks.by_name(lambda _, value: value, "max_weight=0.2"),
        "KEY=VALUE",
        "A key for each strategy that has it and does not set it. Repeatable.",
        for_check=True,
        by_name=True,
        may_name_files=True,
    )

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if value is None or value is option.default or isinstance(value, _Default):
                object.__setattr__(self, name, option.default)
            else:
                object.__setattr__(self, name, option.checked(name, value))
        checks.together(self)

    @classmethod
    def from_dict(cls, options: Mapping[str, Any]) -> Settings:
        """From options by name. An unknown name is refused."""
        for key in options:
            if key not in OPTIONS:
                raise BacktestError(f"Unknown option {key!r}. {suggest(key, OPTIONS, 'options')}")
        return cls(**options)

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Settings:
        """From a config, which has other keys too, such as the data and the strategies."""
        return cls(**{name: config[name] for name in OPTIONS if name in config})

    def to_dict(self) -> dict[str, Any]:
        """Every option by name, as a run's record has them."""
        return {
            name: copy.deepcopy(value) if isinstance(value, dict) else value
            for name, value in vars(self).items()
        }

    def with_paths(self, change: Callable[[str], str]) -> Settings:
        """The settings with a change made to the path of each table."""
        values = {
            name: option.with_paths(getattr(self, name), change) for name, option in OPTIONS.items()
        }
        return self if values == vars(self) else Settings(**values)

    def delay_of(self, signal: str) -> int:
        """The calendar days from the date of a signal's value until it is known."""
        delays = self.signal_delay or {}
        return delays.get(signal, delays.get(EVERY_SIGNAL, 0))

    def max_age_of(self, signal: str) -> int | None:
        """The calendar days for which a signal's value holds once it is known; None for ever."""
        ages = self.signal_max_age or {}
        return ages.get(signal, ages.get(EVERY_SIGNAL))

    @property
    def window_is_default(self) -> bool:
        """Whether the user gave no window."""
        return isinstance(self.window, _Default)

    @property
    def has_impact(self) -> bool:
        """Whether trades move prices."""
        return bool(self.volume and self.capital and self.impact)

    @property
    def first_window(self) -> int:
        """The number of rows that the first decision sees."""
        if isinstance(self.window, int):
            return self.window
        return self.min_window or DEFAULT_WINDOW


OPTIONS: dict[str, Option] = {
    field.name: field.metadata["option"] for field in dataclasses.fields(Settings)
}

SIGNAL_OPTIONS = (
    *("signals", "signal_delay", "signal_max_age", "lag", "rebalance", "universe"),
    *("start", "end", "trade_from", "window", "min_window", "max_missing", "max_stale"),
    *("delisting_return", "currency", "base_currency", "fx", "periods_per_year"),
    *("risk_free", "risk_free_kind", "benchmark", "hold_benchmark"),
)
"""The options that decide what a strategy sees of a signal, and what it then earns."""

RISK_OPTIONS = (
    *("window", "start", "end", "capital", "risk_free", "risk_free_kind", "stress_periods"),
    *("currency", "base_currency", "fx", "periods_per_year"),
)
"""The options that bear on the risk of a given portfolio."""
