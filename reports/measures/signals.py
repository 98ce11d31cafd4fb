"""How well scores rank later returns. Every array has a row a date and a column an asset."""

import functools
import math
from typing import NamedTuple

import numpy as np

USUAL_REACH = 1.959963984540054  # standard errors from a mean to the end of its 95% interval
FEWEST_DATES = 3


class Ranking:
    """The order of the assets on each date. Those without a finite value are left out.

    Tied assets share their places equally, so that the order of the columns never matters.
    """

    def __init__(self, values: np.ndarray) -> None:
        self.present = np.isfinite(values)
        self.counts = self.present.sum(axis=1, keepdims=True, dtype=np.int32)
        self.first, self.tied = _places(np.where(self.present, values, np.inf))

    @functools.cached_property
    def centred(self) -> np.ndarray:
        """Each rank less the date's mean rank, and 0 for an asset that is left out."""
        return (self.first + (self.tied - self.counts) / 2) * self.present

    def quantile(self, number: int, quantiles: int) -> np.ndarray:
        """Equal weights in one quantile, counted from 1. NaN on a date with too few assets."""
        start = (number - 1) * (self.counts - 1) // quantiles + (number > 1)
        stop = number * (self.counts - 1) // quantiles + 1
        inside = np.minimum(self.first + self.tied, stop) - np.maximum(self.first, start)
        size = np.where(self.counts >= quantiles, stop - start, np.nan)
        return np.maximum(inside, 0) / self.tied / size


def _places(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, how many values in its row are lower, and how many are the same."""
    rows, assets = values.shape
    cells = (values.argsort(axis=1) + assets * np.arange(rows)[:, None]).ravel()
    ordered = values.ravel()[cells]
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    is_new[::assets] = True
    starts = np.flatnonzero(is_new)
    lengths = np.diff(starts, append=len(cells))
    first = np.empty(len(cells), np.int32)
    tied = np.empty(len(cells), np.int32)
    first[cells] = np.repeat(starts % assets, lengths)
    tied[cells] = np.repeat(lengths, lengths)
    return first.reshape(rows, assets), tied.reshape(rows, assets)


def rank_correlations(scores: Ranking, returns: np.ndarray) -> np.ndarray:
    """Spearman's correlation on each date; NaN where all the scores or returns are the same.

    On each date the returns are known for all the scored assets, or for none.
    """
    x = scores.centred
    y = Ranking(np.where(scores.present, returns, np.nan)).centred
    scale = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    return np.vecdot(x, y) / np.where(scale > 0, scale, np.nan)


def shifted(values: np.ndarray, rows: int) -> np.ndarray:
    """On each row the values of so many rows later, and NaN where those are past the end."""
    later = np.full(values.shape, np.nan)
    later[: max(len(values) - rows, 0)] = values[rows:]
    return later


def compounded(returns: np.ndarray, horizon: int) -> np.ndarray:
    """The return over `horizon` rows from each row on."""
    if horizon == 1:
        return returns
    half = compounded(returns, horizon // 2)
    growth = (1 + half) * (1 + shifted(half, horizon // 2))
    if horizon % 2:
        growth *= 1 + shifted(returns, horizon - 1)
    return growth - 1


class MeanTest(NamedTuple):
    """A mean over dates, its 95% interval, and the test of whether it is 0."""

    mean: float
    low: float = math.nan
    high: float = math.nan
    t: float = math.nan  # scaled so that 1.96 is the 5% level, however short the record
    p_value: float = math.nan


def tested_mean(series: np.ndarray, overlap: int) -> MeanTest:
    """Test the mean of the known values, each of which shares returns with `overlap` dates.

    The variance comes from the series' slowest cosine waves (Lazarus, Lewis, Stock and Watson,
    2018). Only waves much longer than the overlap count, since the overlap damps the others. A few
    waves can be small by chance, so the test is never bolder than that for independent dates.
    """
    from scipy.special import stdtr, stdtrit  # slow to load

    known = series[~np.isnan(series)]
    if not len(known):
        return MeanTest(math.nan)
    mean = float(known.mean())
    if len(known) < max(FEWEST_DATES, 2 * overlap):
        return MeanTest(mean)
    waves = slow_waves(known, overlap)
    reach = p_value = 0.0
    for variance, freedom in ((np.mean(waves**2), len(waves)), (known.var(ddof=1), len(known) - 1)):
        error = max(math.sqrt(variance / len(known)), 1e-12)  # a constant has none
        reach = max(reach, float(stdtrit(freedom, 0.975)) * error)
        p_value = max(p_value, 2 * float(stdtr(freedom, -abs(mean) / error)))
    return MeanTest(mean, mean - reach, mean + reach, USUAL_REACH * mean / reach, p_value)


def slow_waves(series: np.ndarray, overlap: int) -> np.ndarray:
    """The sizes of the first few cosine waves, along the first axis."""
    from scipy.fft import dct

    count = min(0.4 * len(series) ** (2 / 3), len(series) / (3 * overlap))
    return dct(series, axis=0, norm="ortho")[1 : 1 + max(int(count), 1)]


def p_value_of_best(p_values: np.ndarray, series: np.ndarray, overlap: int) -> float:
    """The chance that luck gives some column of `series` a p-value as small as the least.

    Columns that move together count as fewer tests (Nyholt, 2004).
    """
    tests = float(len(p_values))
    complete = series[~np.isnan(series).any(axis=1)]
    if tests > 1 and len(complete) >= FEWEST_DATES:
        waves = slow_waves(complete, overlap)
        products = waves.T @ waves
        sizes = np.maximum(np.diag(products), 1e-30)
        shared = (products**2 / np.outer(sizes, sizes))[np.triu_indices(len(p_values), 1)]
        if len(waves) > 1:  # unrelated columns share 1 / len(waves) by chance
            distinct = min((1 - shared.mean()) / (1 - 1 / len(waves)), 1.0)
            tests = 1 + (tests - 1) * distinct
    return float(1 - (1 - p_values.min()) ** tests)
