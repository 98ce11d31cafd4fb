"""A run's settings in words, for the report's conventions and the summary."""

import dataclasses
from collections.abc import Callable
from pathlib import PurePath
from typing import Any, NamedTuple

from backtest.engine.given_tables import KEPT_SUFFIX
from backtest.results.record import OWN_DATES
from backtest.settings import OPTIONS, TIMES_A_YEAR, Settings
from reports.formats import plural
from reports.measures.periods import period_name

_GAPS = (
    "An asset without a price earns 0 and cannot be traded; its order stands until it is priced. "
    "A strategy sees 0 for a gap in prices, and the window's mean for a missing return"
)


class Row(NamedTuple):
    """What a row of the data is called, such as "day", and how many make a year."""

    noun: str
    per_year: float


def row_of(periods_per_year: float) -> Row:
    """The row of data that have so many a year."""
    name = period_name(periods_per_year)
    return Row("row" if name == "period" else name, periods_per_year)


def conventions(
    config: dict[str, Any], periods_per_year: float, schedules: dict[str, Any] | None = None
) -> dict[str, str]:
    """The rules of a run in words, by heading. ``schedules`` are the strategies' own."""
    settings, row = Settings.from_config(config), row_of(periods_per_year)
    lines: dict[str, list[str]] = {}
    for name, in_words in _LINES.items():
        if line := in_words(settings, row):
            lines.setdefault(OPTIONS[name].heading, []).append(line)
    rules = {heading: "; ".join(parts) for heading, parts in lines.items()}
    if schedules:
        own = schedules_in_words(schedules, settings, row)
        rules["Rebalancing"] += f". With schedules of their own: {own}"
    return rules | {"Gaps": _GAPS}


def schedules_in_words(schedules: dict[str, Any], settings: Settings, row: Row) -> str:
    """The strategies that have a schedule of their own, each with it."""
    texts = []
    for label, keys in schedules.items():
        is_dated = keys.get("rebalance") == OWN_DATES
        own = dataclasses.replace(settings, **({"band": keys.get("band")} if is_dated else keys))
        when = "on the dates of its table" if is_dated else schedule_in_words(own, row)
        texts.append(f"{label} (rebalanced {when}{band_in_words(own)})")
    return "; ".join(texts)


def band_in_words(settings: Settings) -> str:
    """A clause to follow the schedule, if there is a band."""
    return f", outside a band of {100 * settings.band:g}%" if settings.band else ""


def window_in_words(settings: Settings, row: Row) -> str:
    """For example "rolling window of 250 days"."""
    if settings.window == 0:
        return "no window"
    kind = "expanding window from" if settings.window == "expanding" else "rolling window of"
    return f"{kind} {plural(settings.first_window, row.noun)}"


def schedule_in_words(settings: Settings, row: Row) -> str:
    """For example "monthly" or "every 5 days"."""
    rule = settings.rebalance
    if rule == "never":
        return "never after the first purchase"
    if rule in ("daily", 1) or 0 < row.per_year < TIMES_A_YEAR.get(str(rule), 0):
        return f"every {row.noun}"
    return rule if isinstance(rule, str) else f"every {plural(rule, row.noun)}"


def rate_in_words(rate: float | str) -> str:
    """For example "10 bps", or "the rates in spreads.csv"."""
    return f"the rates in {_file(rate)}" if isinstance(rate, str) else f"{rate:g} bps"


def _file(path: str) -> str:
    name = PurePath(path).name
    return "the table given" if name.endswith(KEPT_SUFFIX) else name


def _rebalancing(settings: Settings, row: Row) -> str:
    drift = "weights drift" if settings.rebalance == "never" else "weights drift in between"
    return f"{schedule_in_words(settings, row).capitalize()}; {drift}"


def _band(settings: Settings, row: Row) -> str | None:
    if not settings.band:
        return None
    distance = f"{100 * settings.band:g}% of wealth"
    return f"an order is placed only if a weight is more than {distance} from its target"


def _spread(settings: Settings, row: Row) -> str:
    rate = settings.cost_bps
    paid = f"The rates in {_file(rate)} on" if isinstance(rate, str) else f"{rate:g} bps of"
    return f"{paid} each amount traded, the first purchase included"


def _impact(settings: Settings, row: Row) -> str | None:
    if not settings.has_impact:
        return None
    capital = f"a starting capital of {settings.capital:,.0f}"
    return f"square-root impact with a coefficient of {settings.impact:g} and {capital}"


def _borrow(settings: Settings, row: Row) -> str:
    fee = settings.borrow_bps
    return f"Short positions pay {rate_in_words(fee)} a year" if fee else "Shorting is free"


def _loan(settings: Settings, row: Row) -> str:
    spread = f"{settings.loan_bps:g} bps a year" if settings.loan_bps else "nothing"
    return f"borrowed cash pays {spread} above the risk-free rate"


def _signals(settings: Settings, row: Row) -> str | None:
    delays = {name: settings.delay_of(name) for name in settings.signals or ()}
    known = {name: f"{plural(n, 'day')} after" if n else "from" for name, n in delays.items()}
    return "; ".join(f"{name}, known {when} its date" for name, when in known.items())


def _delisting(settings: Settings, row: Row) -> str | None:
    earned = settings.delisting_return
    return f"An asset that ends earns {100 * earned:g}% once" if earned else None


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


# By option, its text under its heading, if it has any.
_LINES: dict[str, Callable[[Settings, Row], str | None]] = {
    "window": lambda s, row: window_in_words(s, row).capitalize(),
    "rebalance": _rebalancing,
    "band": _band,
    "cost_bps": _spread,
    "impact": _impact,
    "borrow_bps": _borrow,
    "loan_bps": _loan,
    "fee_bps": lambda s, _: f"a management fee of {s.fee_bps:g} bps a year" if s.fee_bps else None,
    "lag": _execution,
    "risk_free": _cash,
    "risk_free_kind": lambda s, _: "it is an annual yield" if s.risk_free_kind == "yield" else None,
    "signals": _signals,
    "universe": lambda s, _: (
        s.universe and f"The members at each decision, from {_file(s.universe)}"
    ),
    "delisting_return": _delisting,
    "max_missing": _eligibility,
    "outlier_sigmas": _outliers,
    "on_error": lambda s, _: "The holdings are kept" if s.on_error == "hold" else None,
}
