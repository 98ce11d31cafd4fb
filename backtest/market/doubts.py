"""Whether a signal predicts returns too well to have been known on its dates.

The measure is rank correlation with the returns that follow, across assets and over time, at
horizons from a row to a year. It is taken for the signal's changes too, since a price or a ratio
that is dated too early shows only in those. Only what exceeds the correlation of past returns with
the same future counts, so that assets with smooth returns raise no alarm.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_loaders.common.words import plural

HORIZONS_A_YEAR = (52, 12, 4, 1)  # tried beside one row and two
# The largest plausible correlation, at the shortest horizon and at a year.
ON_AVERAGE, FOR_ONE_ASSET = (0.2, 0.5), (0.25, 0.7)
STANDARD_ERRORS = 6  # by which a correlation must differ from 0, as hundreds are tried
FEWEST_ASSETS, FEWEST_DATES = 4, 10
BEYOND_DOUBT = 0.9  # across assets, for which three dates are enough
SAMPLE_CELLS, SAMPLE_DATES = 20_000, (60, 500)  # keep the test to hundredths of a second


class Evidence(NamedTuple):
    """A correlation beyond belief."""

    correlation: float
    subject: str
    horizon: int
    where: str


def foresight(
    returns: np.ndarray, assets: pd.Index, signals: Mapping[str, pd.DataFrame], year: float
) -> list[str]:
    """A sentence, with a remedy, for each signal that seems to know the future.

    ``returns`` has the returns, NaN where missing, on the same rows as the signals.
    """
    if not signals:
        return []
    growth = np.zeros((len(returns) + 1, returns.shape[1]))
    np.cumsum(np.log1p(np.maximum(np.nan_to_num(returns), -0.999)), axis=0, out=growth[1:])
    found = []
    for name, table in signals.items():
        evidence = _evidence(table, growth, assets, year)
        if worst := max(evidence, key=lambda each: abs(each.correlation), default=None):
            found.append(
                f"The signal {name!r} seems to know the future: its {worst.subject} have a rank "
                f"correlation of {worst.correlation:.2f} with the returns of the next "
                f"{plural(worst.horizon, 'row')}, {worst.where}. Date each value when it was "
                f"published, or delay it with --signal-delay {name}=DAYS."
            )
    return found


def _evidence(
    table: pd.DataFrame, growth: np.ndarray, assets: pd.Index, year: float
) -> Iterator[Evidence]:
    values, by_asset = table.to_numpy(), table.columns.equals(assets)
    known = np.where(np.isfinite(values), values, 0.0)
    news = np.flatnonzero(np.append(known[0].any(), (known[1:] != known[:-1]).any(axis=1)))
    most = int(np.clip(SAMPLE_CELLS // len(assets), *SAMPLE_DATES))
    for horizon in sorted({1, 2, *(max(round(year / n), 1) for n in HORIZONS_A_YEAR)}):
        rows = _apart(news[(news >= horizon) & (news + horizon < len(values))], horizon, most)
        if len(rows) < 3:
            continue
        past, future = (_change(growth, rows + 1 + shift, horizon) for shift in (0, horizon))
        with np.errstate(all="ignore"):
            now, before = values[rows], values[rows - horizon]
            changes = now / before if not (before <= 0).any() else now - before
        average, single = (
            float(np.interp(np.sqrt(horizon / year), (0, 1), limits))
            for limits in (ON_AVERAGE, FOR_ONE_ASSET)
        )
        for subject, signal in (("values", now), ("changes", changes)):
            if by_asset and (mean := _across_assets(signal, past, future, average)):
                yield Evidence(mean, subject, horizon, "across the assets")
            if by_asset and (mean := _over_time(signal, past, future, average)):
                yield Evidence(mean, subject, horizon, "for the average asset")
            if best := _for_one_asset(signal, past, future, single, by_asset):
                yield Evidence(best[0], subject, horizon, f"for {assets[best[1]]}")


def _apart(rows: np.ndarray, horizon: int, most: int) -> np.ndarray:
    """At most so many of the rows, spread evenly, whose horizons hardly overlap."""
    chosen, due = [], 0.0
    for row in rows.tolist():
        if row >= due:
            chosen.append(row)
            due = row + 0.85 * horizon  # a month has from 19 to 23 rows
    return np.array(chosen[:: -(-len(chosen) // most) or 1], dtype=int)


def _change(growth: np.ndarray, stops: np.ndarray, rows: int) -> np.ndarray:
    """The log return over the rows before each stop; NaN where nothing happened."""
    change = growth[stops] - growth[stops - rows]
    return np.where(change == 0, np.nan, change)


def _across_assets(signal: np.ndarray, past: np.ndarray, future: np.ndarray, limit: float) -> float:
    """The mean correlation on a date, if it is implausible, or else 0."""
    correlations, counts = _correlations(signal.T, future.T)
    usable = (counts >= FEWEST_ASSETS) & np.isfinite(correlations)
    if usable.sum() < 3:
        return 0.0
    mean = float(correlations[usable].mean())
    spread = max(correlations[usable].std(), 1 / np.sqrt(counts[usable].mean() - 1))
    least = limit if usable.sum() >= FEWEST_DATES else BEYOND_DOUBT
    if abs(mean) < max(least, STANDARD_ERRORS * spread / np.sqrt(usable.sum())):
        return 0.0
    usual = np.nan_to_num(_correlations(past.T, future.T)[0][usable]).mean()
    return mean if abs(mean) > limit + abs(usual) else 0.0


def _over_time(signal: np.ndarray, past: np.ndarray, future: np.ndarray, limit: float) -> float:
    """The mean of the assets' correlations over time, if it is implausible, or else 0."""
    present = np.isfinite(signal) & np.isfinite(future)
    x, y = _centred_ranks(signal, present), _centred_ranks(future, present)
    scales, counts = np.sqrt((x * x).sum(axis=0) * (y * y).sum(axis=0)), present.sum(axis=0)
    usable = (counts >= FEWEST_DATES) & (scales > 0)
    if not usable.any():
        return 0.0
    # Assets move together, so the standard error comes from what each date adds to the mean.
    by_date = ((x * y)[:, usable] / scales[usable]).mean(axis=1)
    error = max(by_date.std() * np.sqrt(len(by_date)), 1 / np.sqrt(counts[usable].sum()))
    mean = float(by_date.sum())
    if abs(mean) < max(limit, STANDARD_ERRORS * error):
        return 0.0
    usual, persistence = (
        np.nan_to_num(_correlations(*pair)[0][usable]).mean()
        for pair in ((past, future), (signal[1:], signal[:-1]))
    )
    # In a short sample a slow signal, such as a price, seems to predict returns (Stambaugh's bias).
    bias = 2 * max(persistence, 0.0) * (1 / np.sqrt(counts[usable])).mean()
    return mean if abs(mean) > limit + abs(usual) + bias else 0.0


def _for_one_asset(
    signal: np.ndarray, past: np.ndarray, future: np.ndarray, limit: float, by_asset: bool
) -> tuple[float, int] | None:
    """The largest implausible correlation with one asset's returns, and that asset's column."""
    correlations, counts = _correlations(signal, future, all_pairs=not by_asset)
    sizes = np.where(
        counts >= FEWEST_DATES, np.minimum(np.abs(np.nan_to_num(correlations)), 0.999), 0
    )
    sizes[np.arctanh(sizes) * np.sqrt(np.maximum(counts - 3, 0)) < STANDARD_ERRORS] = 0
    if sizes.max() <= limit:
        return None
    sizes[sizes <= limit + np.abs(np.nan_to_num(_correlations(past, future)[0]))] = 0
    place = int(sizes.argmax())
    return (float(correlations.flat[place]), place % future.shape[1]) if sizes.any() else None


def _correlations(
    one: np.ndarray, other: np.ndarray, all_pairs: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Rank correlations of matching columns, or of all pairs, and the rows that each rests on."""
    has_one, has_other = np.isfinite(one), np.isfinite(other)
    if not all_pairs:
        has_one = has_other = has_one & has_other
    x, y = _centred_ranks(one, has_one), _centred_ranks(other, has_other)

    def summed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return left.T.astype(float) @ right if all_pairs else (left * right).sum(axis=0)

    with np.errstate(all="ignore"):
        scale = np.sqrt(summed(x * x, has_other) * summed(has_one, y * y))
        return summed(x, y) / scale, summed(has_one, has_other)


def _centred_ranks(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    ranks = pd.DataFrame(np.where(present, values, np.nan)).rank().to_numpy()
    return np.where(present, ranks - (present.sum(axis=0) + 1) / 2, 0.0)
