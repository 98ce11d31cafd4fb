"""Vector and matrix products as loops: on small windows BLAS threads cost more than they save."""

import math

import numpy as np

from solvers.kernels.compiler import allocating, separate, subroutine
from solvers.kernels.interpreter import hear_signals
from solvers.kernels.structures import Matrix
from solvers.types import Array

GRAM_CHUNK = 512  # scenarios at a time, so that the scaled copy stays in the cache
_FEW_ROWS = 16  # up to here, calling BLAS costs more than it saves


@subroutine
def fill(out: Array, value: float) -> None:
    for i in range(out.size):
        out[i] = value


@subroutine
def assign(out: Array, source: Array) -> None:
    for i in range(source.size):
        out[i] = source[i]


@subroutine
def add_scaled(x: Array, factor: float, y: Array, out: Array) -> None:
    """out = x + factor * y."""
    for i in range(out.size):
        out[i] = x[i] + factor * y[i]


@subroutine
def mean(x: Array) -> float:
    total = 0.0
    for i in range(x.size):
        total += x[i]
    return total / x.size


@subroutine
def weighted_mean(mass: Array, x: Array) -> float:
    return dot(mass, x) / mass.size


@subroutine
def dot(x: Array, y: Array) -> float:
    """The product over the length of `x`; `y` may be longer."""
    total = 0.0
    for i in range(x.size):
        total += x[i] * y[i]
    return total


@subroutine
def dot_rows(table: Array, vector: Array, out: Array) -> None:
    """out = table @ vector."""
    for i in range(table.shape[0]):
        total = 0.0
        for j in range(table.shape[1]):
            total += table[i, j] * vector[j]
        out[i] = total


@subroutine
def add_rows(table: Array, amounts: Array, out: Array) -> None:
    """out += amounts @ table, without reading the rows whose amount is 0."""
    i, rows = 0, table.shape[0]
    while i < rows:
        a = amounts[i]
        if i + 3 < rows and a * amounts[i + 1] * amounts[i + 2] * amounts[i + 3] != 0.0:
            b, c, d = amounts[i + 1], amounts[i + 2], amounts[i + 3]  # four rows for each store
            for j in range(table.shape[1]):
                first = a * table[i, j] + b * table[i + 1, j]
                out[j] += first + c * table[i + 2, j] + d * table[i + 3, j]
            i += 3
        elif a != 0.0:
            for j in range(table.shape[1]):
                out[j] += a * table[i, j]
        i += 1


@subroutine
def clear(out: Array) -> None:
    for j in range(out.shape[0]):
        fill(out[j], 0.0)


@separate
@allocating
def add_centred_gram(
    block: Matrix, centres: Array, weights: Array, factor: float, out: Matrix
) -> None:
    """Add factor * C diag(weights) C' to a corner of `out`; C is `block` less each row's centre."""
    assets, scenarios = block.shape
    for first in range(0, scenarios, GRAM_CHUNK):
        hear_signals()
        width = min(GRAM_CHUNK, scenarios - first)
        roots, scaled = np.empty(width), np.empty((assets, width))
        for i in range(width):
            roots[i] = math.sqrt(factor * weights[first + i])
        for j in range(assets):
            centre, row = centres[j], block[j, first : first + width]
            for i in range(width):
                scaled[j, i] = roots[i] * (row[i] - centre)
        add_gram(scaled, out)


@separate
@allocating
def add_gram(rows: Matrix, out: Matrix) -> None:
    """Add rows @ rows.T to a corner of `out`."""
    count = rows.shape[0]
    if count > _FEW_ROWS:
        product = np.dot(rows, rows.T, np.empty((count, count)))
        for j in range(count):
            for k in range(count):
                out[j, k] += product[j, k]
        return
    for j in range(count):
        for k in range(j + 1):
            total = out[j, k]
            for i in range(rows.shape[1]):
                total += rows[j, i] * rows[k, i]
            out[j, k] = out[k, j] = total
