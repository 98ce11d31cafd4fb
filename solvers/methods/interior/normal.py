"""Factors of diag(d) + R' diag(h) R + A' diag(k) A, the costly part of each Newton step."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from solvers.types import Array

Solve = Callable[[Array], Array]  # from right-hand sides, a row each, to their solutions

_ENTRIES_AT_A_TIME = 1 << 21  # so that scaled copies are small, and Ctrl-C is heard between them
_COSTLY_GRAM = 2e9  # multiplications
_SINGLE_RANGE = 1e5
_STALE = 0.3  # the relative change in a row's h that is worth an update


class Normal:
    """It works in the weights, or by Woodbury's identity in the rows if those are fewer.

    With very many scenarios R' diag(h) R is kept, in single precision, and only the rows whose h
    has moved far are brought up to date. `lag` is what h then lacks; the method corrects for it.
    """

    def __init__(self, returns: Array) -> None:
        periods, assets = returns.shape
        self.returns = returns
        self.may_lag = periods >= 6 * assets and periods * assets**2 > _COSTLY_GRAM
        self.lag: Array | None = None
        self._kept: tuple[Array, Array] | None = None

    def factor(self, diagonal: Array, h: Array, rows: Array, stiffness: Array) -> Solve:
        if h.size + len(rows) < 0.85 * diagonal.size:
            return self._by_rows(diagonal, h, rows, stiffness)
        self.lag = None
        # In the first steps the diagonal dwarfs what single precision would round away.
        rough = h.sum() + stiffness.sum() < _SINGLE_RANGE * diagonal.min()
        precision = np.float32 if rough and diagonal.size > 100 else np.float64
        matrix = self._lagged_gram(h) if self.may_lag else _gram(self.returns, h, precision)
        if len(rows):
            matrix += _gram(rows, stiffness, precision)
        matrix.flat[:: diagonal.size + 1] += diagonal
        return _cholesky(matrix)

    def _by_rows(self, diagonal: Array, h: Array, rows: Array, stiffness: Array) -> Solve:
        root = 1 / np.sqrt(diagonal)
        scaled = np.empty((h.size + len(rows), root.size))
        np.multiply(self.returns, root, out=scaled[: h.size])
        np.multiply(rows, root, out=scaled[h.size :])
        matrix = scaled @ scaled.T
        matrix.flat[:: len(matrix) + 1] += 1 / np.concatenate([h, stiffness])
        inner = _cholesky(matrix)

        def solve(sides: Array) -> Array:
            sides = sides * root
            return (sides - inner(sides @ scaled.T) @ scaled) * root

        return solve

    def _lagged_gram(self, h: Array) -> Array:
        if self._kept is None:
            self._kept = _gram(self.returns, h, np.float32), h.copy()
        gram, used = self._kept
        common = float(np.median(h / used))
        gram *= common
        used *= common
        stale = np.abs(h - used) > _STALE * (np.minimum(h, used) + 0.2 * h.mean())
        for sign, changed in (1, stale & (h > used)), (-1, stale & (h < used)):
            if changed.any():
                gram += sign * _gram(self.returns[changed], np.abs(h - used)[changed], np.float32)
        used[stale] = h[stale]
        self.lag = h - used
        return gram.copy()


def _gram(rows: Array, weights: Array, precision: type = np.float64) -> Array:
    roots, step = np.sqrt(weights)[:, None], max(_ENTRIES_AT_A_TIME // rows.shape[1], 256)
    total = None
    for first in range(0, len(rows), step):
        part = slice(first, first + step)
        block = np.multiply(rows[part], roots[part], dtype=precision)
        product = (block.T @ block).astype(np.float64, copy=False)
        total = product if total is None else np.add(total, product, out=total)
    assert total is not None
    return total


def _cholesky(matrix: Array) -> Solve:
    """Where rounding has cost the matrix its definiteness, a ridge restores it."""
    for ridge in 1e-14, 1e-12, 1e-9, 1e-6, 1e-3:
        factor, failed = dpotrf(matrix.T, lower=True, clean=False)
        if not failed:
            return lambda sides: dpotrs(factor, sides.T, lower=True)[0].T
        matrix.flat[:: len(matrix) + 1] *= 1 + ridge
    raise np.linalg.LinAlgError("the normal matrix is not positive definite")
