"""The forecast: from a window of past returns to the scenarios that an optimiser works on.

docs/parameters.md states the steps.
"""

import functools
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from data_loaders.common.names import did_you_mean_asset, resolve
from data_loaders.common.notices import caution, tell
from solvers import Scenarios
from solvers.validation import finite_number, positive_number, require_finite
from strategies.errors import StrategyError
from strategies.optimise.by_asset import AssetTables
from strategies.optimise.keys import is_given
from strategies.parameters.files import NAMES_FILE
from strategies.window import Window

MOST_SCENARIOS = 10_000_000
MOST_RETURNS = 500_000_000  # in the scenarios of one decision: 4 GB
_RETURNED = "The function given as scenarios returned"

log = logging.getLogger("strategies")


@dataclass(kw_only=True)
class Means:
    """What takes the place of the window's noisy means."""

    mean_shrinkage: Annotated[float | None, "0 to 1: how far the means move to mean_target"] = None
    mean_target: Annotated[
        float | Literal["common"] | None, "an annual Sharpe ratio, or 'common' if not given"
    ] = None
    expected_returns: Annotated[
        Mapping[str, float] | str | Path | None,
        "returns a row: {Oil=0.0004}, a file of them, or a signal's name",
        NAMES_FILE,
    ] = None
    information_coefficient: Annotated[
        float | None, "expected_returns is a score, which has this correlation with returns"
    ] = None

    def __post_init__(self) -> None:
        if self.mean_shrinkage is not None and not 0 <= self.mean_shrinkage <= 1:
            raise StrategyError(f"mean_shrinkage must be from 0 to 1, not {self.mean_shrinkage}.")
        if is_given(self.mean_target) and self.mean_shrinkage is None:
            raise StrategyError("mean_target needs mean_shrinkage, such as mean_shrinkage=0.9.")
        if self.mean_target not in (None, "common"):
            finite_number("mean_target", self.mean_target)
        self._expected = None
        skill = self.information_coefficient
        if self.expected_returns is not None:
            self._expected = ExpectedReturns(self.expected_returns, are_scores=skill is not None)
        if skill is not None and (self._expected is None or not -1 <= skill <= 1):
            raise StrategyError(
                "information_coefficient is a correlation, such as 0.03, and needs a score as "
                "expected_returns, such as the name of a signal."
            )
        self.are_unchanged = not self.mean_shrinkage and self._expected is None

    def in_place_of(
        self, means: np.ndarray, table: np.ndarray, probabilities: np.ndarray, window: Window
    ) -> np.ndarray:
        """New means for the columns of `table`, which are the assets and then any benchmark."""
        if share := self.mean_shrinkage:
            if self.mean_target is None or self.mean_target == "common":
                target = means.sum() / len(means)
            else:
                sharpe_ratio = self.mean_target / window.periods_per_year**0.5
                target = sharpe_ratio * deviations(table, probabilities) + _cash_return(window)
            means = (1 - share) * means + share * target
        if self._expected is not None:
            expected = self._expected.of(window)
            if self.information_coefficient is not None:
                deviation = deviations(table, probabilities)[: len(expected)]
                expected = self.information_coefficient * deviation * _standardised(expected)
            known = np.flatnonzero(~np.isnan(expected))
            means = means.copy()
            means[known] = expected[known]
        return means


@dataclass(kw_only=True)
class Forecast:
    """How the window's rows become scenarios. By default they stay as they are, equally likely."""

    half_life: Annotated[float | None, "rows in which a row's probability halves"] = None
    volatility_half_life: Annotated[
        float | None, "rescale the rows to the latest volatility, with this half-life in rows"
    ] = None
    scenarios: Annotated[
        Callable[[Window], Any] | None, "your function of the window, as in sim.py::simulate"
    ] = None
    relative: Annotated[bool, "true or false: measure risk against the benchmark series"] = False
    means: Means = field(default_factory=Means)

    def __post_init__(self) -> None:
        steps = {"half_life": self.half_life, "volatility_half_life": self.volatility_half_life}
        for key, rows in steps.items():
            if rows is not None:
                positive_number(key, rows)
        keeps_rows = not any(steps.values()) and not self.relative
        self._is_plain = keeps_rows and self.means.are_unchanged
        steps |= {key.name: getattr(self.means, key.name) for key in fields(Means)}
        given = [key for key, value in steps.items() if is_given(value)]
        if self.scenarios is not None and given:
            raise StrategyError(
                f"scenarios takes the place of the whole forecast, so {given[0]} would do nothing. "
                "Remove it, and let your function give the probabilities and means."
            )

    def of(self, window: Window, with_cash: bool) -> Scenarios | np.ndarray:
        """The scenarios, or just the window's values if the forecast leaves them as they are."""
        if self.scenarios is not None:
            return _from_function(self.scenarios, window, self.relative)
        if self._is_plain and not with_cash:
            return window.values
        return self.from_rows(window, with_cash)

    def from_rows(self, window: Window, with_cash: bool) -> Scenarios:
        """A scenario for each row of the window. The return of cash is 0 unless `with_cash`."""
        table = _with_benchmark(window) if self.relative else window.values
        probabilities = _decaying_probabilities(len(table), self.half_life)
        if self.volatility_half_life is None:
            own_means = probabilities @ table
        else:
            table, own_means = _rescaled(table, probabilities, self.volatility_half_life)
        means = self.means.in_place_of(own_means, table, probabilities, window)

        benchmark = None
        if self.relative:
            benchmark = table[:, -1] + (means[-1] - own_means[-1])
            table, means = table[:, :-1], means[:-1]
        return Scenarios(
            table,
            probabilities=None if self.half_life is None else probabilities,
            means=None if self.means.are_unchanged else means,
            cash_return=_cash_return(window) if with_cash else 0.0,
            benchmark=benchmark,
        )


def deviations(returns: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Each column's standard deviation under the probabilities, with no degrees of freedom."""
    centred = returns - probabilities @ returns
    return np.sqrt(probabilities @ np.square(centred, out=centred))


def _standardised(scores: np.ndarray) -> np.ndarray:
    """Scores with a mean of 0 and a deviation of 1 across the assets. A missing one gets 0."""
    known = scores[~np.isnan(scores)]
    if not len(known) or np.ptp(known) <= 1e-12 * np.abs(known).max():
        return np.zeros(len(scores))
    return np.nan_to_num((scores - known.mean()) / known.std())


@functools.lru_cache(maxsize=8)
def _decaying_probabilities(rows: int, half_life: float | None) -> np.ndarray:
    """Read-only probabilities that halve every `half_life` rows back, or equal ones for None."""
    ages = np.arange(rows - 1, -1, -1)
    probabilities = np.ones(rows) if half_life is None else 0.5 ** (ages / half_life)
    probabilities /= probabilities.sum()
    probabilities.setflags(write=False)
    return probabilities


def _rescaled(
    returns: np.ndarray, probabilities: np.ndarray, half_life: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's distance from the means, rescaled from the volatility before it to the latest.

    Returns the new rows and their means, which are those of `returns`.
    """
    from solvers.kernels.volatility import filter_volatility

    if returns.flags.writeable or not returns.flags.c_contiguous:
        returns = np.ascontiguousarray(returns).view()
        returns.setflags(write=False)  # one type for the kernel, so that it compiles once
    rescaled = np.empty(returns.shape)
    means = filter_volatility(returns, probabilities, 0.5 ** (1 / half_life), rescaled)
    return rescaled, means


def _with_benchmark(window: Window) -> np.ndarray:
    """The window's returns, and the benchmark's as one more column."""
    if window.benchmark is None:
        raise StrategyError(
            "relative=true needs a benchmark that is a series of returns, and this run has none. "
            "Name a column or a file with --benchmark, or pass benchmark=series in Python."
        )
    benchmark = window.benchmark.to_numpy()
    if np.isnan(benchmark).any():
        first = window.dates[np.isnan(benchmark).argmax()]
        raise StrategyError(
            f"relative=true needs the benchmark on every row of the window, but it has no return "
            f"for {first:%Y-%m-%d}. Give a longer benchmark, or a later --start."
        )
    return np.column_stack([window.values, benchmark])


def _cash_return(window: Window) -> float:
    """The latest return of cash, which says more about the next than the window's mean does."""
    return float(window.risk_free.to_numpy()[-1])


def _from_function(function: Callable[[Window], Any], window: Window, relative: bool) -> Scenarios:
    """What a user's function returns, checked, and with its columns in the window's order.

    A bare array or DataFrame stands for equally likely scenarios, in which cash earns its latest
    return.
    """
    try:
        given = function(window)
    except MemoryError as error:
        raise StrategyError(
            f"The function given as scenarios ran out of memory. {error} Draw fewer scenarios."
        ) from error
    _refuse_too_many(getattr(given, "R", given))
    if isinstance(given, np.ndarray | pd.DataFrame):
        given = Scenarios(given, cash_return=_cash_return(window))
    if not isinstance(given, Scenarios):
        what = "None" if given is None else f"a {type(given).__name__}"
        raise StrategyError(
            f"{_RETURNED} {what}. Return solvers.Scenarios(R), where R has a row a scenario and a "
            "column for each of window.assets."
        )
    if relative and given.benchmark is None:
        raise StrategyError(
            f"{_RETURNED} no benchmark, which relative=true needs. Return "
            "solvers.Scenarios(R, benchmark=b), where b has its return in each scenario."
        )
    if given.benchmark is not None and not relative:
        raise StrategyError(f"{_RETURNED} a benchmark. To measure against it, add relative=true.")
    if not np.isfinite(given.R.sum()):  # the sum needs no copy of a large matrix
        require_finite("the scenarios", given.R)
    return _in_column_order(given, window.assets)


def _refuse_too_many(returns: Any) -> None:
    """Before anything is copied: the matrix may be a view that takes no memory yet."""
    shape: tuple[int, ...] = getattr(returns, "shape", ())
    if len(shape) == 2 and (shape[0] > MOST_SCENARIOS or shape[0] * shape[1] > MOST_RETURNS):
        raise StrategyError(
            f"{_RETURNED} {shape[0]:,} scenarios of {shape[1]:,} assets. The most are "
            f"{MOST_SCENARIOS:,} scenarios, and {MOST_RETURNS:,} numbers in all. Draw fewer."
        )


def _in_column_order(given: Scenarios, assets: pd.Index) -> Scenarios:
    if given.R.shape[1] != len(assets):
        raise StrategyError(
            f"{_RETURNED} {given.R.shape[1]} columns for {len(assets)} assets. Give a row a "
            "scenario, and a column for each of window.assets, which can change."
        )
    if given.columns is None:
        return given
    places, absent = resolve(assets, given.columns)
    if absent:
        raise StrategyError(
            f"{_RETURNED} no column {absent[0]!r}.{did_you_mean_asset(absent[0], given.columns)} "
            "Give a DataFrame columns=window.assets."
        )
    is_in_order = (places == np.arange(len(assets))).all()
    returns = given.R if is_in_order else given.R[:, places]
    means = None if given.means is None else given.means[places]
    return Scenarios(returns, given.probabilities, means, given.cash_return, given.benchmark)


class ExpectedReturns:
    """A user's own expected returns: a table by asset, a file of one, or the name of a signal."""

    def __init__(self, source: Mapping[str, float] | Path | str, are_scores: bool) -> None:
        if isinstance(source, Path) and str(source) == source.stem:  # a spec reads a word as a path
            source = source.stem
        self._source = source if isinstance(source, str) else _numbers_by_asset(source)
        self._tables = AssetTables()
        self._assets: pd.Index | None = None
        self._are_units_checked = are_scores
        self._effect = (
            "the mean there is 0" if are_scores else "the window's own mean is used there"
        )

    def of(self, window: Window) -> np.ndarray:
        """In column order, with NaN for an asset that has none."""
        if isinstance(self._source, str) or window.assets is not self._assets:
            self._values = self._tables.in_column_order(
                "expected_returns", self._source, np.nan, window, self._effect, strangers="note"
            )
            self._assets = window.assets
        if not self._are_units_checked and np.nan_to_num(self._values).any():
            self._are_units_checked = True
            _warn_of_units(self._values, window)
        return self._values


def _numbers_by_asset(source: Mapping[str, float] | Path) -> dict[str, float]:
    from data_loaders.tables import asset_table

    table = asset_table(source, "the table expected_returns")
    numbers = pd.to_numeric(table, errors="coerce")
    for asset in numbers.index[~np.isfinite(numbers)]:
        text = str(table[asset])
        raise StrategyError(f"expected_returns needs a number for {asset!r}, not {text!r}.")
    return dict(zip(table.index, numbers.tolist(), strict=True))


def _warn_of_units(expected: np.ndarray, window: Window) -> None:
    """A mean above the deviation is a Sharpe ratio of 16 on daily rows: it is in other units."""
    given = np.nan_to_num(expected) != 0
    size = np.median(abs(expected[given]))
    deviation = np.median(window.values.std(axis=0)[given])
    if size > deviation > 0:
        detail = (
            f"expected_returns is typically {size:.3g}, more than the assets' deviation of "
            f"{deviation:.3g} a row. It must be a decimal return for one row: divide an annual one "
            f"by {window.periods_per_year:g}, and a percentage by 100. For a score, add "
            "information_coefficient=0.03."
        )
        tell(log, caution(detail))
        window.log_event("expected-returns-large", detail)
