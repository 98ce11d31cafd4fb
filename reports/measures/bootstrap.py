"""Intervals for any metric, and for its difference between strategies.

They come from a circular block bootstrap. `Draws` is a `Sample` that measures each formula on every
draw at once, and all its strategies are drawn on the same rows, which pairs them.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from reports.errors import ReportError
from reports.measures.formulas import BY_STRATEGY, Sample
from reports.measures.metrics import Metric, sample_of, shortfall_metric
from reports.study import StudyData

DRAWS = 2000
SEED = 0
NORMAL_975 = 1.959964
FEWEST_ROWS, FEWEST_BLOCKS = 20, 8
# A metric `by_path` has to visit every row of every draw, so a long record gets fewer draws.
PATH_ROWS, FEWEST_DRAWS = 1_000_000, 400  # draws times rows, for each strategy
MOST_PATH_ROWS = 2_000_000_000  # for all strategies together: about half a minute for each metric
ROWS_AT_ONCE = 100_000  # of paths, so that they stay in the processor's cache
COLUMNS = ["estimate", "low", "high"]


def block_length(rows: int, clusters: bool = False) -> int:
    """The rows in a block: the cube root of the record's length.

    A metric that `clusters` gets its square, if that leaves enough blocks. With the shorter ones, a
    95% interval of volatility covers 70% of GARCH histories.
    """
    length = max(1, round(rows ** (1 / 3)))
    return max(length, min(length**2, rows // FEWEST_BLOCKS)) if clusters else length


def path_draws(rows: int) -> int:
    """The draws that a metric `by_path` gets."""
    return min(DRAWS, max(PATH_ROWS // rows, FEWEST_DRAWS))


@dataclass(eq=False)
class Draws(Sample):
    """A sample whose figures have a row for each draw.

    Attributes
    ----------
    starts : ndarray, shape (draws, blocks)
        The first row of each block. The last block is cut, so that a draw has as many rows as the
        sample, and a block that passes the last row goes on with the first.
    length : int
        The rows in a block.
    """

    starts: np.ndarray
    length: int

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean of each column in each draw, from the sums of its blocks."""
        return self._sums(np.where(np.isnan(values), 0.0, values)) / self.count(values)

    def count(self, values: np.ndarray) -> np.ndarray:
        """How many values each column has in each draw. Only a benchmark can have gaps."""
        is_known = ~np.isnan(values)
        return np.array(len(values)) if is_known.all() else self._sums(is_known)

    def of_paths(self, figure: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
        """The figure of each column in each draw, from the draw written out."""
        found = np.empty((len(self.starts), rows.shape[1]))
        length, step = self.length, max(ROWS_AT_ONCE // len(rows), 1)
        for column, values in enumerate(rows.T):
            blocks = sliding_window_view(np.append(values, values[:length]), length)
            for first in range(0, len(found), step):
                starts = self.starts[first : first + step]
                paths = blocks[starts].reshape(len(starts), -1)[:, : len(rows)]
                found[first : first + step, column] = figure(paths.T)
        return found

    def _sums(self, values: np.ndarray) -> np.ndarray:
        rows = len(values)
        length, last = self.length, self.starts[:, -1]
        sums = np.empty((len(self.starts), values.shape[1]))
        for column, own in enumerate(values.T):
            running = np.cumsum(np.concatenate([[0.0], own, own[:length]]))
            blocks = running[length : length + rows] - running[:rows]
            excess = running[last + length] - running[last + rows % length]  # of the last block
            sums[:, column] = blocks.take(self.starts, mode="clip").sum(axis=1) - excess
        return sums


def intervals(
    sample: Sample,
    labels: list[str],
    metrics: Mapping[str, Metric],
    rivals: Mapping[str, str | None],
) -> pd.DataFrame:
    """Each metric of some strategies, less that of a rival, with its 95% interval.

    Parameters
    ----------
    labels
        Those of the sample's strategies.
    rivals
        For each label to measure, its rival, or None for the metric itself. A pair is measured on
        the rows where both have a return.

    Returns
    -------
    DataFrame
        The `COLUMNS`, by strategy and metric. What cannot be measured is NaN.
    """
    _refuse_too_many(metrics, len(sample.returns), len(rivals))
    has_return = dict(zip(labels, ~np.isnan(sample.returns.T), strict=True))
    groups = defaultdict(list)  # those with the same rival and the same rows are drawn together
    for label, rival in rivals.items():
        rows = has_return[label] & has_return[label if rival is None else rival]
        if rows.any():
            groups[rival, rows.tobytes()].append(label)
    found = {label: np.full((len(metrics), len(COLUMNS)), np.nan) for label in rivals}
    for (rival, mask), group in groups.items():
        columns = [labels.index(label) for label in [*group, rival] if label is not None]
        part = _part(sample, np.frombuffer(mask, bool), columns)
        found.update(
            zip(group, _estimates(part, list(metrics.values()), rival is not None), strict=True)
        )
    index = pd.MultiIndex.from_product([list(rivals), list(metrics)], names=["strategy", "metric"])
    return pd.DataFrame(np.reshape(list(found.values()), (-1, len(COLUMNS))), index, COLUMNS)


def shortfall_difference_interval(
    returns: np.ndarray, others: np.ndarray, beta: float
) -> tuple[float, ...]:
    """One shortfall risk less the other at any beta, which a result's metrics do not offer."""
    study = StudyData(pd.DataFrame({"own": returns, "rival": others}), periods_per_year=1)
    found = intervals(
        sample_of(study), ["own", "rival"], {"": shortfall_metric(beta)}, {"own": "rival"}
    )
    return tuple(found.iloc[0])


def _refuse_too_many(metrics: Mapping[str, Metric], rows: int, strategies: int) -> None:
    costly = [key for key, metric in metrics.items() if metric.by_path]
    size = path_draws(rows) * rows * strategies
    if costly and size > MOST_PATH_ROWS:
        raise ReportError(
            f"Intervals for {costly[0]} would take {size:,} drawn rows, and the limit is "
            f"{MOST_PATH_ROWS:,}. Choose metrics of means, such as annual_sharpe and "
            "shortfall_risk, or fewer strategies."
        )


def _part(sample: Sample, rows: np.ndarray, columns: list[int]) -> dict[str, Any]:
    """The fields of a sample with only these rows and strategies."""
    part = {each.name: getattr(sample, each.name) for each in fields(sample) if each.init}
    part |= {name: part[name][:, columns][rows] for name in BY_STRATEGY}
    return part | {"rates": sample.rates[rows], "market": sample.market[rows]}


def _estimates(part: dict[str, Any], metrics: list[Metric], less_last: bool) -> np.ndarray:
    """The `COLUMNS` by strategy and metric. With `less_last`, the last strategy is the rival."""
    sample = Sample(**part)
    rows, strategies = sample.returns.shape

    @functools.cache
    def draws_of(times: int, length: int) -> Draws:
        starts = np.random.default_rng(SEED).integers(rows, size=(times, rows // length + 1))
        return Draws(**part, starts=starts, length=length)

    def figures(metric: Metric, of: Sample) -> np.ndarray:
        values = np.atleast_2d(metric.formula(of) + np.zeros(strategies))
        return values[:, :-1] - values[:, -1:] if less_last else values

    found = np.full((strategies - less_last, len(metrics), len(COLUMNS)), np.nan)
    with np.errstate(all="ignore"):
        for place, metric in enumerate(metrics):
            found[:, place, 0] = values = figures(metric, sample)[0]
            if rows >= FEWEST_ROWS and not np.isnan(values).all():
                length = block_length(rows, metric.clusters)
                times = path_draws(rows) if metric.by_path else DRAWS
                draws = figures(metric, draws_of(times, length))
                for column, value in enumerate(values):
                    found[column, place, 1:] = _ends(value, draws[:, column], rows / length)
    return found


def _ends(value: float, draws: np.ndarray, blocks: float) -> np.ndarray:
    """The ends of an interval, unless over 1% of the draws leave the figure undefined."""
    defined = draws[np.isfinite(draws)]
    if len(defined) < 0.99 * len(draws):
        return np.full(2, np.nan)
    percentiles = np.quantile(defined, [0.025, 0.975], method="weibull")
    return value + _widening(blocks) * (percentiles - value)


def _widening(blocks: float) -> float:
    """The factor that widens an interval. Without it, 24 rows would cover 89% and not 95%.

    With b blocks, the draws have only (b - 1) / b of the true variance. That variance is also an
    estimate, so Student's quantile (from its series) replaces the normal one, at the degrees of
    freedom of overlapping blocks.
    """
    freedom, square = 1.5 * (blocks - 1), NORMAL_975**2
    student = 1 + (square + 1) / (4 * freedom) + (5 * square**2 + 16 * square + 3) / 96 / freedom**2
    return student * math.sqrt(blocks / (blocks - 1))
