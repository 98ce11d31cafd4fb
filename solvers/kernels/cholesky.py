"""A lower Cholesky factor that gains and loses one row at a time."""

import math

from solvers.kernels.compiler import subroutine
from solvers.types import Array


@subroutine
def complete_row(factor: Array, size: int, ridge: float) -> None:
    """Turn row `size`, which holds the matrix's new row, into the factor's."""
    row = factor[size]
    _solve_forward(factor, size, row)
    pivot = row[size] + ridge
    for k in range(size):
        pivot -= row[k] * row[k]
    row[size] = math.sqrt(max(pivot, ridge))


@subroutine
def delete_row(factor: Array, size: int, position: int) -> None:
    """Drop one row and column of the matrix, restoring the triangle by Givens rotations."""
    for i in range(position, size - 1):
        for k in range(i + 2):
            factor[i, k] = factor[i + 1, k]
    for k in range(position, size - 1):
        length = math.sqrt(factor[k, k] * factor[k, k] + factor[k, k + 1] * factor[k, k + 1])
        cosine, sine = factor[k, k] / length, factor[k, k + 1] / length
        for i in range(k, size - 1):
            left, right = factor[i, k], factor[i, k + 1]
            factor[i, k] = cosine * left + sine * right
            factor[i, k + 1] = cosine * right - sine * left


@subroutine
def solve(factor: Array, size: int, vector: Array) -> None:
    """Overwrite `vector` with the solution of (L L') x = vector."""
    _solve_forward(factor, size, vector)
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        value = vector[i]
        for k in range(i):
            vector[k] -= value * factor[i, k]


@subroutine
def _solve_forward(factor: Array, size: int, vector: Array) -> None:
    for i in range(size):
        known = 0.0
        for k in range(i):
            known += factor[i, k] * vector[k]
        vector[i] = (vector[i] - known) / factor[i, i]
