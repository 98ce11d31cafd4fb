"""What a strategy may declare about itself, before the engine asks it anything."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from strategies.errors import StrategyError


@dataclass(frozen=True, kw_only=True, eq=False)
class Needs:
    """What a strategy needs of the engine. Set it as the strategy's ``backtest_needs``.

    A class declares it as an attribute or a property of the class, which an instance may replace.

    Parameters
    ----------
    history : bool, default True
        False if it uses no past returns. Its window then has one row, an asset is offered from
        its first price on, and a run of only such strategies needs no warm-up.
    dates : collection of dates, optional
        It is asked at the first close on or after each of these, and at no other, whatever the
        run's schedule and band.
    assets : collection of str, optional
        Names that it will give weights to. A name that the data lack stops the run at its start.

    Raises
    ------
    StrategyError
        If `dates` is empty or holds something else than dates, or `assets` is one text.

    Examples
    --------
    >>> from strategies import Needs
    >>> class AfterElections:
    ...     backtest_needs = Needs(history=False, dates=["2020-11-04", "2024-11-06"])
    ...
    ...     def weights(self, window):
    ...         return {"SPY": 1.0}
    """

    history: bool = True
    dates: Any = None
    assets: Collection[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.assets, str):
            raise StrategyError(f"Needs takes a list of assets, as in assets=[{self.assets!r}].")
        if self.dates is not None:
            object.__setattr__(self, "dates", _sorted_dates(self.dates))


def needs_of(strategy: Any) -> Needs:
    """What a function or an object declares, or else the usual."""
    needs = getattr(strategy, "backtest_needs", None)
    if needs is None and isinstance(strategy, functools.partial):
        return needs_of(strategy.func)
    if not isinstance(needs, Needs | None):
        raise StrategyError(f"backtest_needs must be a strategies.Needs, not {needs!r}.")
    return needs or Needs()


def _sorted_dates(given: Any) -> pd.DatetimeIndex:
    try:
        listed = pd.Index(list(given))
        dates = pd.DatetimeIndex([] if listed.dtype.kind in "fiub" else listed)
    except (TypeError, ValueError) as error:
        raise StrategyError(f"The dates of Needs cannot be read: {error}") from None
    if dates.empty or dates.hasnans:
        raise StrategyError("The dates of Needs are a list of dates, as in ['2020-03-31'].")
    return dates.tz_localize(None).unique().sort_values()
