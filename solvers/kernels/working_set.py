"""The problem on a few columns, with the other weights held where they are."""

from typing import NamedTuple

import numpy as np

from solvers.kernels.compiler import allocating, separate, subroutine
from solvers.kernels.linear_algebra import dot
from solvers.kernels.region import place
from solvers.kernels.structures import (
    ANCHOR,
    BOX_ROWS,
    LOWER,
    MEANS,
    PENALTY,
    SHIFT,
    UPPER,
    Matrix,
    Model,
    Region,
)
from solvers.types import Array, Indices

_ROWS_AT_A_TIME = 64  # of a table that has a row a scenario; so few stay in the cache


class WorkingSet(NamedTuple):
    owners: Indices  # the asset of each chosen column
    returns: Matrix  # shifted and transposed: one row for each chosen column
    means: Array
    region: Region  # the bounds of its rows are net of the held weights' share
    x: Array


@separate
@allocating
def select(model: Model, region: Region, point: Array, columns: Indices) -> WorkingSet:
    """The problem in `columns` alone, starting from `point`."""
    height, width, count = region.rows.shape[0], point.size, columns.size
    whole = np.empty(width + height)
    place(region, point, whole)
    owners, means, x = np.empty(count, np.int64), np.empty(count), np.empty(count + height)
    rows, box = np.empty((height, count)), np.empty((BOX_ROWS, count + height))
    for k in range(count + height):
        j = columns[k] if k < count else width + k - count
        x[k] = whole[j]
        for part in range(BOX_ROWS):
            box[part, k] = region.box[part, j]
        if k < count:
            owners[k] = model.owners[j]
            means[k] = model.assets[MEANS, owners[k]]
            for r in range(height):
                rows[r, k] = region.rows[r, j]
        else:
            held = x[k] - dot(rows[k - count], x)
            x[k] -= held
            box[LOWER, k] -= held
            box[UPPER, k] -= held
    returns = np.empty((count, model.outcomes.shape[1]))
    _copy_columns(model.table, model.by_asset, model.assets[SHIFT], owners, returns)
    return WorkingSet(owners, returns, means, Region(rows, box), x)


@subroutine
def is_free(box: Array, j: int, value: float) -> bool:
    """Whether the value of entry j lies between breakpoints."""
    on_kink = box[PENALTY, j] > 0.0 and value == box[ANCHOR, j]
    return box[LOWER, j] < value < box[UPPER, j] and not on_kink


@subroutine
def choose(box: Array, point: Array, scores: Array, extra: int, columns: Indices) -> int:
    """List the free columns and the `extra` others that score highest, and return their number.

    A score of infinity marks a column as taken. Any that has it already is listed too.
    """
    count = 0
    for j in range(point.size):
        if is_free(box, j, point[j]):
            scores[j] = np.inf
            count += 1
    for _ in range(min(extra, point.size - count)):
        best, highest = 0, -np.inf
        for j in range(point.size):
            if highest <= scores[j] < np.inf:
                best, highest = j, scores[j]
        scores[best] = np.inf
    count = 0
    for j in range(point.size):
        if scores[j] == np.inf:
            columns[count] = j
            count += 1
    return count


@subroutine
def _copy_columns(table: Array, by_asset: bool, shift: Array, owners: Indices, out: Array) -> None:
    count, scenarios = out.shape
    for first in range(0, scenarios, _ROWS_AT_A_TIME):
        for k in range(count):
            j, lift = np.uint64(owners[k]), shift[owners[k]]
            for i in range(np.uint64(first), np.uint64(min(first + _ROWS_AT_A_TIME, scenarios))):
                out[k, i] = lift + (table[j, i] if by_asset else table[i, j])
