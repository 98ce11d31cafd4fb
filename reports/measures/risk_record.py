"""A record of forecasts of risk beside what then happened, and the tests of whether they held.

A record has a row a date. Its columns are the five `MEASURES`; `loss`, which is the return before
costs with its sign turned; and `move`, the part of that return which the volatility is about. Its
``attrs["limits"]`` has a sentence on anything that the forecasts had to do without.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from data_loaders.common.risk_forecast import BETA, MEASURES, Path, held_path
from reports.measures.regression import lags_for

TESTS = ("p_volatility", "p_var_95", "p_var_99", "p_cvar_95", "p_ubsr", "p_clustering", "p_repeats")
FIGURES = ("rows", "rows_99", "breaches_95", "breaches_99", "volatility_ratio", "cvar_ratio")
FEWEST_TESTED = 50  # rows
FEWEST_BREACHES = 5  # for a test of their size or their timing
NEAR = 5  # rows within which two breaches are a cluster
LEVEL = 0.05
_ROUNDING = 1e-12

FROM_OWN_RETURNS = (
    "The assets' returns are not at hand, so the forecasts rest on each strategy's own past "
    "returns, and do not see a change of its holdings coming."
)


def held_record(
    gross: pd.Series,
    weights: pd.DataFrame,
    history: pd.DataFrame | None,
    cash_returns: pd.Series,
    periods_per_year: float,
) -> pd.DataFrame:
    """The record of a strategy, on the rows of its weights.

    ``history`` has the assets' returns on those rows and on any before. Without it, the strategy's
    own returns for each unit of gross exposure stand in for them.
    """
    dates = weights.index
    # The order of an array in memory changes the last bits of its sums, so it is fixed.
    held = np.nan_to_num(np.ascontiguousarray(weights, dtype=float))
    cash, returns = 1 - held.sum(axis=1), gross.reindex(dates).to_numpy()
    earned = returns - cash * cash_returns.reindex(dates).to_numpy()
    if history is None:
        held = np.abs(held).sum(axis=1, keepdims=True)
        past = earned[:, None] / np.where(held > 0, held, np.nan)
    else:
        past = history.loc[: dates[-1]].reindex(columns=weights.columns).to_numpy()
    path = held_path(np.ascontiguousarray(past), held, earned, periods_per_year)
    record = record_of(path, returns, cash * expected_cash(cash_returns).reindex(dates))
    if history is None:
        record.attrs["limits"] = FROM_OWN_RETURNS
    return record


def from_listing(returns: pd.DataFrame) -> pd.DataFrame:
    """The assets' returns as a forecast takes them: NaN before the first, and 0 in a later gap."""
    return returns.fillna(0.0).where(returns.notna().cummax())


def expected_cash(cash_returns: pd.Series) -> pd.Series:
    """What cash is expected to earn on each row: as much as on the row before."""
    return cash_returns.shift(1).fillna(0.0)


def record_of(path: Path, returns: np.ndarray, from_cash: pd.Series) -> pd.DataFrame:
    """The record of a path, given the returns with cash, and what cash was expected to add."""
    measures = path.measures.copy()
    measures[:, 1:] -= from_cash.to_numpy()[:, None]  # all but the volatility
    values = np.column_stack([measures, -returns, path.moves])
    return pd.DataFrame(values, from_cash.index, [*MEASURES, "loss", "move"])


def tests_table(records: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row of `FIGURES` and `TESTS` for each record. What has too few rows to say is NaN."""
    rows = [_tested(record) for record in records.values()]
    table = pd.DataFrame(rows, pd.Index(list(records), name="strategy"), [*FIGURES, *TESTS])
    return table.astype(float).astype(dict.fromkeys(FIGURES[:4], int))


def failures(tests: pd.DataFrame) -> pd.DataFrame:
    """Which tests fail by more than chance explains, where so many are made (Bonferroni's rule)."""
    p_values = tests[list(TESTS)]
    return p_values < LEVEL / max(p_values.count().sum(), 1)


def at_risk(record: pd.DataFrame) -> pd.DataFrame:
    """The rows that can be tested: those with a return, and with something risky held."""
    is_tested = (record["volatility"].to_numpy() > 0) & ~np.isnan(record["loss"].to_numpy())
    return record if is_tested.all() else record[is_tested]


def breaches(record: pd.DataFrame, measure: str) -> np.ndarray:
    """Whether each row lost more than this value at risk. A tie is no breach."""
    return record["loss"].to_numpy() > record[measure].to_numpy() + _ROUNDING


def _tested(record: pd.DataFrame) -> dict[str, float]:
    record = at_risk(record)
    with_95, with_99 = (record[record[name].notna()] for name in ("var_95", "var_99"))
    beyond_95, beyond_99 = breaches(with_95, "var_95"), breaches(with_99, "var_99")
    found: dict[str, float] = {
        "rows": len(with_95),
        "rows_99": len(with_99),
        "breaches_95": beyond_95.sum(),
        "breaches_99": beyond_99.sum(),
    }
    if len(with_95) < FEWEST_TESTED:
        return found
    sigma, var, _, cvar, ubsr, loss, move = with_95.to_numpy().T
    squares = np.square(move / sigma)
    excess, expected = np.maximum(loss - var, 0) / sigma, (cvar - var) / sigma
    found["volatility_ratio"] = math.sqrt(squares.mean())
    if (tail := np.mean(cvar / sigma)) > 0:
        found["cvar_ratio"] = np.mean(var / sigma + excess / 0.05) / tail
    # The logarithm takes out the skew of a mean of squares.
    if squares.any():
        size = squares.mean() * math.log(squares.mean())
        found["p_volatility"] = _two_sided(size, squares)
    shortfalls = np.expm1(np.minimum(BETA * (loss - ubsr), 100)) / sigma
    found["p_ubsr"] = _two_sided(shortfalls.mean(), shortfalls)
    frequency = kupiec(beyond_95, 0.05)
    found["p_var_95"] = _chi_square_tail(frequency)
    if beyond_95.any():
        found["p_repeats"] = _chi_square_tail(christoffersen(beyond_95))
    if beyond_95.sum() >= FEWEST_BREACHES:
        depth = _depth(excess[beyond_95], expected[beyond_95])
        found["p_cvar_95"] = math.exp(-(frequency + depth) / 2)  # two degrees of freedom
        found["p_clustering"] = _clustering(beyond_95)
    if len(with_99) >= FEWEST_TESTED:
        found["p_var_99"] = _chi_square_tail(kupiec(beyond_99, 0.01))
    return found


def kupiec(beyond: np.ndarray, chance: float) -> float:
    """Kupiec's likelihood ratio: whether breaches are as frequent as their chance."""
    counts = np.bincount(beyond, minlength=2)
    return _deviance(counts, len(beyond) * np.array([1 - chance, chance]))


def christoffersen(beyond: np.ndarray) -> float:
    """Christoffersen's likelihood ratio: whether a breach changes the chance of one next."""
    pairs = np.bincount(2 * beyond[:-1] + beyond[1:], minlength=4).reshape(2, 2)
    return _deviance(pairs, np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum())


def _depth(excess: np.ndarray, expected: np.ndarray) -> float:
    """Whether breaches go as far beyond the VaR as forecast: a gamma likelihood ratio.

    A t statistic of so few and so skewed values would raise twice its share of false alarms.
    """
    if not expected.sum() > 0:
        return math.nan
    ratio = excess.sum() / expected.sum()
    # A few breaches seldom show their spread, so it is at least that of an exponential tail.
    spread = max(np.var(excess - ratio * expected, ddof=1) / excess.mean() ** 2, 1.0)
    return float(2 * len(excess) * (ratio - 1 - math.log(ratio)) / spread)


def _clustering(beyond: np.ndarray) -> float:
    """The chance of so many pairs of breaches within `NEAR` rows, if they fell at random."""
    rows, count = len(beyond), int(beyond.sum())
    if count == rows:
        return math.nan
    lags = range(1, NEAR + 1)
    pairs = sum(np.sum(beyond[lag:] & beyond[:-lag]) for lag in lags)
    expected = sum(rows - lag for lag in lags) * count * (count - 1) / (rows * (rows - 1))
    root = math.sqrt(_deviance(np.array([pairs]), np.array([expected]))) / (1 - count / rows)
    return math.erfc(math.copysign(root, pairs - expected) / math.sqrt(2)) / 2


def _deviance(counts: np.ndarray, expected: np.ndarray) -> float:
    """Twice the log of the likelihood ratio of counts, as a sum, which cannot underflow."""
    seen = counts > 0
    logs = counts[seen] @ np.log(counts[seen] / expected[seen])
    return max(2 * float(logs - counts.sum() + expected.sum()), 0.0)


def _two_sided(size: float, values: np.ndarray) -> float:
    """The p-value of a size, against Newey and West's standard error of the values' mean."""
    errors, lags = values - values.mean(), lags_for(len(values))
    variance = errors @ errors
    for lag in range(1, lags + 1):
        variance += 2 * (1 - lag / (lags + 1)) * (errors[lag:] @ errors[:-lag])
    if not variance > _ROUNDING:
        return math.nan
    return _chi_square_tail((size * len(values)) ** 2 / variance)


def _chi_square_tail(statistic: float) -> float:
    """With one degree of freedom."""
    return math.erfc(math.sqrt(statistic / 2))
