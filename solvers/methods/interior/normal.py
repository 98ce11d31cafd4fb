"""The costly part of each Newton step: a solve with a bordered normal matrix.

    [K  B'] [dw     ]   [side]
    [B  C ] [scalars] = [edge]        K = diag(d) + R' diag(h) R + A' diag(k) A

The rows of the limits, in A and at the end of B, may be sparse. Symmetric matrices are kept as
their lower triangles, in Fortran's order.
"""

import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm, dtrsv, ssyrk
from scipy.linalg.lapack import dgetrf, dgetrs, dpotrf
from scipy.sparse import csr_array

from solvers.types import Array

Rows: TypeAlias = Array | csr_array
Solve = Callable[[Array, Array], tuple[Array, Array]]  # from side and edge to dw and scalars

_ENTRIES_AT_A_TIME = 1 << 20  # so that scaled copies are small, and Ctrl-C is heard between them
_COSTLY_GRAM = 2e9  # multiplications
_SAFE_PIVOT = 1e-3  # as a share of its entry: while all are larger, single precision is enough
_STALE = 0.6  # the relative change in a row's h that is worth an update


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
        self._single = assets > 100

    def factor(
        self, d: Array, h: Array, rows: Rows, k: Array, border: tuple[Array, Rows], corner: Array
    ) -> Solve:
        if h.size + k.size < 0.85 * d.size:
            return _by_rows(d, np.append(h, k), [self.returns, rows, *border], corner)
        single = self._single
        if self.may_lag:
            matrix = self._lagged_gram(h)
        else:
            matrix = _add_gram(np.zeros((d.size, d.size), order="F"), self.returns, h, single)
        _add_gram(matrix, rows, k, single)
        factor = _cholesky(matrix, d)
        self._single &= bool((factor.diagonal() ** 2 > _SAFE_PIVOT * matrix.diagonal()).all())
        reduced = dtrsm(1.0, factor, np.vstack([*map(_dense, border)]).T, lower=True)
        schur = _lu(corner - reduced.T @ reduced)

        def solve(side: Array, edge: Array) -> tuple[Array, Array]:
            half = dtrsv(factor, side, lower=True)
            scalars = schur(edge - half @ reduced)
            return dtrsv(factor, half - reduced @ scalars, lower=True, trans=1), scalars

        return solve

    def _lagged_gram(self, h: Array) -> Array:
        if self._kept is None:
            empty = np.zeros((self.returns.shape[1],) * 2, order="F")
            self._kept = _add_gram(empty, self.returns, h, True), h.copy()
        gram, used = self._kept
        common = float(np.median(h / used))
        gram *= common
        used *= common
        stale = np.abs(h - used) > _STALE * (np.minimum(h, used) + 0.2 * h.mean())
        for sign, changed in (1, stale & (h > used)), (-1, stale & (h < used)):
            _add_gram(gram, self.returns[changed], np.abs(h - used)[changed], True, sign)
        used[stale] = h[stale]
        self.lag = h - used
        return gram.copy("F")


def _by_rows(d: Array, stiffness: Array, blocks: list[Rows], corner: Array) -> Solve:
    """The rows of `blocks` are those of R and A, which have a `stiffness`, and then those of B."""
    blocks, ease, count = [block for block in blocks if block.shape[0]], 1 / d, stiffness.size
    ends = np.cumsum([0, *(block.shape[0] for block in blocks)])
    parts = [slice(*pair) for pair in itertools.pairwise(ends)]
    turned = [block.T if isinstance(block, np.ndarray) else block.T.tocsr() for block in blocks]
    products = np.zeros((ends[-1], ends[-1]), order="F")
    for index, part in enumerate(parts):
        _add_gram(products[part, part], turned[index], ease)
        if index:
            eased = _scaled(turned[index], ease)
            for before, other in zip(parts[:index], blocks, strict=False):
                products[part, before] = _dense(other @ eased).T
    factor = _cholesky(products[:count, :count], 1 / stiffness)
    reduced = dtrsm(1.0, factor, products[count:, :count].T, lower=True)
    own = products[count:, count:]
    schur = _lu(corner - (np.where(np.tri(len(own), dtype=bool), own, own.T) - reduced.T @ reduced))

    def solve(side: Array, edge: Array) -> tuple[Array, Array]:
        moved = np.concatenate([block @ (ease * side) for block in blocks])
        half = dtrsv(factor, moved[:count], lower=True)
        scalars = schur(edge - moved[count:] + half @ reduced)
        pulls = np.append(dtrsv(factor, half - reduced @ scalars, lower=True, trans=1), scalars)
        pull = sum(columns @ pulls[part] for part, columns in zip(parts, turned, strict=True))
        return ease * (side - pull), scalars

    return solve


def _dense(rows: Rows) -> Array:
    return rows if isinstance(rows, np.ndarray) else rows.toarray()


def _scaled(rows: Rows, factors: Array) -> Rows:
    if isinstance(rows, np.ndarray):
        return rows * factors[:, None]
    entries = rows.data * factors.repeat(np.diff(rows.indptr))
    return csr_array((entries, rows.indices, rows.indptr), rows.shape)


def _add_gram(
    total: Array, rows: Rows, weights: Array, single: bool = False, sign: float = 1.0
) -> Array:
    """Add sign rows' diag(weights) rows to `total`."""
    if not isinstance(rows, np.ndarray):
        entries = (rows.T @ _scaled(rows, weights)).tocoo(copy=False)
        total[entries.row, entries.col] += sign * entries.data
        return total
    roots, step = np.sqrt(weights)[:, None], max(_ENTRIES_AT_A_TIME // rows.shape[1], 256)
    product, (syrk, precision) = None, (ssyrk, np.float32) if single else (dsyrk, np.float64)
    for first in range(0, len(rows), step):
        part = slice(first, first + step)
        block = np.multiply(rows[part], roots[part], dtype=precision)
        by_column = not block.flags.c_contiguous
        block = block if by_column else block.T
        product = syrk(sign, block, 1.0, product, by_column, lower=True, overwrite_c=True)
    if product is not None:
        total += product
    return total


def _cholesky(matrix: Array, diagonal: Array) -> Array:
    """The factor of the two's sum. Where rounding has cost it its definiteness, a ridge helps."""
    entries = np.einsum("ii->i", matrix)
    entries += diagonal
    for ridge in 1e-14, 1e-12, 1e-9, 1e-6, 1e-3:
        factor, failed = dpotrf(matrix, lower=True, clean=False)
        if not failed:
            return np.asarray(factor)
        entries *= 1 + ridge
    raise np.linalg.LinAlgError("the normal matrix is not positive definite")


def _lu(matrix: Array) -> Callable[[Array], Array]:
    matrix.flat[:: len(matrix) + 1] *= 1 + 1e-14  # it lets equations repeat one another
    factors = dgetrf(matrix)[:2]
    return lambda side: dgetrs(*factors, side)[0]
