"""Vector and matrix products as loops: on small windows BLAS threads cost more than they save."""

import numpy as np

from solvers.kernels.compiler import subroutine
from solvers.types import Array

_GRAM_CHUNK = 512  # scenarios at a time, so that the scaled copy stays in the cache


@subroutine
def fill(out: Array, value: float) -> None:
    for i in range(out.size):
        out[i] = value


@subroutine
def assign(out: Array, source: Array) -> None:
    for i in range(source.size):
        out[i] = source[i]


@subroutine
def mean(x: Array) -> float:
    total = 0.0
    for i in range(x.size):
        total += x[i]
    return total / x.size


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
    for i in range(table.shape[0]):
        amount = amounts[i]
        if amount != 0.0:
            for j in range(table.shape[1]):
                out[j] += amount * table[i, j]


@subroutine
def centred_gram(block: Array, centres: Array, weights: Array, factor: float, out: Array) -> None:
    """out = factor * C diag(weights) C', padded with zeros; C is `block` less each row's centre."""
    assets, scenarios = block.shape
    for j in range(out.shape[0]):
        for k in range(out.shape[1]):
            out[j, k] = 0.0
    for first in range(0, scenarios, _GRAM_CHUNK):
        width = min(_GRAM_CHUNK, scenarios - first)
        roots, scaled = np.empty(width), np.empty((assets, width))
        for i in range(width):
            roots[i] = np.sqrt(factor * weights[first + i])
        for j in range(assets):
            centre, row = centres[j], block[j, first : first + width]
            for i in range(width):
                scaled[j, i] = roots[i] * (row[i] - centre)
        product = np.dot(scaled, scaled.T)
        for j in range(assets):
            for k in range(assets):
                out[j, k] += product[j, k]
