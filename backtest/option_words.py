"""The options in words, for the report's conventions and the summary.

A function named after an option takes the `Settings` and a `Row`. It gives that option's line in
the report, or None if there is nothing to say.
"""

from pathlib import PurePath
from typing import Any, NamedTuple

from data_loaders.common.words import plural

TIMES_A_YEAR = {"weekly": 52, "monthly": 12, "quarterly": 4, "semiannual": 2, "yearly": 1}


class Row(NamedTuple):
    """What a row of the data is called, such as "day", and how many make a year."""

    noun: str
    per_year: float


def window_in_words(settings: Any, row: Row) -> str:
    """For example "rolling window of 250 days"."""
    if settings.window == 0:
        return "no window"
    kind = "expanding window from" if settings.window == "expanding" else "rolling window of"
    return f"{kind} {plural(settings.first_window, row.noun)}"


def schedule_in_words(settings: Any, row: Row) -> str:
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
    return "the table given" if name.endswith(".kept.parquet") else name


def rebalancing(settings: Any, row: Row) -> str:
    schedule = schedule_in_words(settings, row).capitalize()
    if settings.rebalance == "never":
        return f"{schedule}; weights drift"
    return f"{schedule}; weights drift in between"


def band(settings: Any, row: Row) -> str | None:
    if not settings.band:
        return None
    distance = f"{100 * settings.band:g}% of wealth"
    return f"an order is placed only if a weight is more than {distance} from its target"


def spread(settings: Any, row: Row) -> str:
    rate = settings.cost_bps
    paid = f"The rates in {_file(rate)} on" if isinstance(rate, str) else f"{rate:g} bps of"
    return f"{paid} each amount traded, the first purchase included"


def impact(settings: Any, row: Row) -> str | None:
    if not settings.has_impact:
        return None
    capital = f"a starting capital of {settings.capital:,.0f}"
    return f"square-root impact with a coefficient of {settings.impact:g} and {capital}"


def participation(settings: Any, row: Row) -> str | None:
    if not settings.max_participation:
        return None
    share = f"{100 * settings.max_participation:g}% of a {row.noun}'s volume"
    capital = f"a starting capital of {settings.capital or 0:,.0f}"
    return f"An order fills at most {share}, and the rest stands; with {capital}"


def currency(settings: Any, row: Row) -> str | None:
    if not settings.fx:
        return settings.base_currency
    return f"{settings.base_currency}, at the rates in {_file(settings.fx)}; nothing is hedged"


def borrow(settings: Any, row: Row) -> str:
    fee = settings.borrow_bps
    return f"Short positions pay {rate_in_words(fee)} a year" if fee else "Shorting is free"


def loan(settings: Any, row: Row) -> str:
    spread = f"{settings.loan_bps:g} bps a year" if settings.loan_bps else "nothing"
    return f"borrowed cash pays {spread} above the risk-free rate"


def signals(settings: Any, row: Row) -> str | None:
    clauses = []
    for name in settings.signals or ():
        delay = settings.delay_of(name)
        when = f"{plural(delay, 'day')} after" if delay else "from"
        clause = f"{name}, known {when} its date"
        age = settings.max_age_of(name)
        if age is not None:
            clause += f" and kept for at most {plural(age, 'day')}"
        clauses.append(clause)
    return "; ".join(clauses)


def delisting(settings: Any, row: Row) -> str | None:
    earned = settings.delisting_return
    return f"An asset that ends earns {100 * earned:g}% once" if earned else None


def execution(settings: Any, row: Row) -> str:
    when = f"{plural(settings.lag, row.noun)} after" if settings.lag else "At"
    return f"{when} the last close seen"


def cash(settings: Any, row: Row) -> str:
    rate = settings.risk_free
    earned = f"the series {rate!r}" if isinstance(rate, str) else f"{100 * rate:g}% a year"
    return f"Earns, and borrowing pays, {earned}"


def eligibility(settings: Any, row: Row) -> str:
    return (
        f"At most {100 * settings.max_missing:g}% of the window missing, and a value in the last "
        f"{plural(settings.max_stale, row.noun)}"
    )


def outliers(settings: Any, row: Row) -> str | None:
    sigmas = settings.outlier_sigmas
    return f"Hidden from the strategy beyond {sigmas:g} standard deviations" if sigmas else None


def universe(settings: Any, row: Row) -> str | None:
    return settings.universe and f"The members at each decision, from {_file(settings.universe)}"
