"""The engine's options, each declared once. The command line imports this, so it needs no pandas.

Flags, config keys, the saved record, the report's conventions and the keys of a sweep all come from
the fields of `Settings`. A new option is a field here and an argument of `backtest.run`. Its
default must be what runs did without it, because saved runs that lack the key get that default.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from backtest import option_checks as checks
from backtest.errors import BacktestError, suggest
from reports.formats import plural

TIMES_A_YEAR = {"weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
CALENDARS = ("daily", *TIMES_A_YEAR)
DEFAULT_WINDOW = 250


class Row(NamedTuple):
    """What a row of the data is called, such as "day", and how many make a year."""

    noun: str
    per_year: float


@dataclasses.dataclass(frozen=True)
class Option:
    """All that is known of an option, other than what the engine does with it."""

    default: Any
    checked: checks.Check
    metavar: str
    help: str  # the flag's help adds the default
    heading: str = ""  # of the report's convention that it is part of
    line: Callable[[Settings, Row], str | None] | None = None  # its text there, if any
    sweep: bool = False  # cells may differ in it; not so in the data or the benchmark
    assumption: bool = False  # it describes the market, so a sweep's best value is no finding
    for_check: bool = False  # the `check` command takes it too
    tables: tuple[str, ...] = ()  # pandas classes that Python may give; these go to `prepare`
    is_path: bool = False  # as text it names a file, relative to the config file


def _option(*details: Any, **more: Any) -> Any:
    option = Option(*details, **more)
    return dataclasses.field(default=option.default, metadata={"option": option})


def window_in_words(settings: Settings, row: Row) -> str:
    """For example "rolling window of 250 days"."""
    kind = "expanding window from" if settings.window == "expanding" else "rolling window of"
    return f"{kind} {plural(settings.first_window, row.noun)}"


def schedule_in_words(settings: Settings, row: Row) -> str:
    """For example "monthly" or "every 5 days"."""
    rule = settings.rebalance
    if rule in ("daily", 1) or 0 < row.per_year < TIMES_A_YEAR.get(str(rule), 0):
        return f"every {row.noun}"
    return rule if isinstance(rule, str) else f"every {plural(rule, row.noun)}"


def _execution(settings: Settings, row: Row) -> str:
    when = f"{plural(settings.lag, row.noun)} after" if settings.lag else "At"
    return f"{when} the last close seen"


def _cash(settings: Settings, row: Row) -> str:
    rate = settings.risk_free
    earned = f"the series {rate!r}" if isinstance(rate, str) else f"{100 * rate:g}% a year"
    return f"Earns, and borrowing pays, {earned}"


def _eligibility(settings: Settings, row: Row) -> str:
    return (
        f"At most {100 * settings.max_missing:g}% of the window missing, and a value in the last "
        f"{plural(settings.max_stale, row.noun)}"
    )


def _outliers(settings: Settings, row: Row) -> str | None:
    sigmas = settings.outlier_sigmas
    return f"Hidden from the strategy beyond {sigmas:g} standard deviations" if sigmas else None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """How a backtest is run; docs/accounting.md gives the rules that these options steer.

    Every field also takes text, as a flag or a grid gives it, and None for its default.
    """

    window: int | str = _option(
        DEFAULT_WINDOW,
        checks.count(1, "expanding"),
        "N|expanding",
        "The rows that a decision sees.",
        heading="Window",
        line=lambda s, row: window_in_words(s, row).capitalize(),
        sweep=True,
        for_check=True,
    )
    min_window: int | None = _option(
        None,
        checks.count(1),
        "N",
        f"The first length of an expanding window. Default: {DEFAULT_WINDOW}.",
        heading="Window",
        sweep=True,
        for_check=True,
    )
    rebalance: int | str = _option(
        "daily",
        checks.count(1, *CALENDARS),
        "WHEN",
        f"{', '.join(CALENDARS)}, or every N rows.",
        heading="Rebalancing",
        line=lambda s, row: f"{schedule_in_words(s, row).capitalize()}; weights drift in between",
        sweep=True,
    )
    start: str | None = _option(
        None,
        checks.date,
        "DATE",
        "The first date of the data. Results start a window later.",
        for_check=True,
    )
    end: str | None = _option(
        None,
        checks.date,
        "DATE",
        "The last date of the data: 2020-03-31, 2020-03 or 2020.",
        for_check=True,
    )
    cost_bps: float = _option(
        0.0,
        checks.number("a number of basis points, such as 10", lambda x: 0 <= x < 10_000),
        "X",
        "Cost in basis points of the amount traded.",
        heading="Costs",
        line=lambda s, _: f"{s.cost_bps:g} bps of each amount traded, the first purchase included",
        sweep=True,
        assumption=True,
    )
    lag: int = _option(
        0,
        checks.count(0),
        "N",
        "Rows between the last close seen and the trade.",
        heading="Execution",
        line=_execution,
        sweep=True,
        assumption=True,
    )
    risk_free: float | str = _option(
        0.0,
        checks.rate_or_column,
        "RATE|COLUMN",
        "An annual rate (0.04), or a column of returns.",
        heading="Cash",
        line=_cash,
        for_check=True,
        tables=("Series",),
    )
    benchmark: str | None = _option(
        None,
        checks.label_or_column,
        "LABEL|COLUMN",
        "A strategy or a column. Default: equal-weight, if run.",
        tables=("Series",),
    )
    periods_per_year: float | None = _option(
        None,
        checks.number("from 0.01 to 1e9, such as 252", lambda x: 0.01 <= x <= 1e9),
        "X",
        "Default: inferred from the dates.",
    )
    max_missing: float = _option(
        0.05,
        checks.number("a fraction from 0 to 1, such as 0.05", lambda x: 0 <= x <= 1),
        "X",
        "The share of a window that an asset may lack.",
        heading="Eligibility",
        line=_eligibility,
        sweep=True,
    )
    max_stale: int = _option(
        5,
        checks.count(1),
        "N",
        "An asset needs a value in the last N rows.",
        heading="Eligibility",
        sweep=True,
    )
    outlier_sigmas: float | None = _option(
        None,
        checks.number("a number of at least 1", lambda x: 1 <= x < math.inf),
        "X",
        "Treat returns X deviations from a window's mean as gaps.",
        heading="Outliers",
        line=_outliers,
        sweep=True,
    )
    on_error: str = _option(
        "stop",
        checks.choice("stop", "hold"),
        "stop|hold",
        "When a strategy fails: stop, or make no trade.",
        heading="Failed decisions",
        line=lambda s, _: "The holdings are kept" if s.on_error == "hold" else None,
    )
    seed: int = _option(
        0, checks.count(0), "N", "Seeds the strategies' random numbers.", sweep=True, for_check=True
    )

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            value = option.default if value is None else option.checked(name, value)
            object.__setattr__(self, name, value)
        if self.min_window is not None and self.window != "expanding":
            raise BacktestError(
                "min_window (--min-window) is the first length of an expanding window. "
                "Set the window to 'expanding', or leave it out."
            )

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
        return dataclasses.asdict(self)

    @property
    def first_window(self) -> int:
        """The number of rows that the first decision sees."""
        return self.window if isinstance(self.window, int) else self.min_window or DEFAULT_WINDOW


OPTIONS: dict[str, Option] = {
    field.name: field.metadata["option"] for field in dataclasses.fields(Settings)
}
