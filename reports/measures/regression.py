"""Least squares on factors, with Newey and West's standard errors."""

import math
from dataclasses import dataclass

import numpy as np

SPARE_ROWS = 10  # the fewest rows beyond one for each coefficient
MOST_WINDOWS = 120


@dataclass(frozen=True, eq=False)
class Regression:
    """The intercept of one row and then the betas, each with the ends of its 95% interval."""

    estimates: np.ndarray
    low: np.ndarray
    high: np.ndarray
    r_squared: float
    rows: int


def lags_for(rows: int) -> int:
    """Newey and West's rule for how many rows apart errors may be correlated."""
    return math.floor(4 * (rows / 100) ** (2 / 9))


def regress(excess: np.ndarray, factors: np.ndarray) -> Regression | None:
    """Fit on the rows that have every value. None if these do not determine the coefficients."""
    from scipy.special import stdtrit  # slow to load, and only factors need it

    design, target = _complete_rows(excess, factors)
    inverse = _pseudo_inverse(design)
    if inverse is None:
        return None
    rows, freedom = len(target), len(target) - design.shape[1]
    estimates = inverse @ target
    errors = target - design @ estimates
    influence, lags = inverse * errors, lags_for(rows)
    variance = np.square(influence).sum(axis=1)
    for lag in range(1, lags + 1):
        products = (influence[:, lag:] * influence[:, :-lag]).sum(axis=1)
        variance += 2 * (1 - lag / (lags + 1)) * products
    reach = stdtrit(freedom, 0.975) * np.sqrt(np.maximum(variance, 0) * rows / freedom)
    explained = 1 - errors.var() / target.var() if target.std() > 1e-14 else math.nan
    return Regression(estimates, estimates - reach, estimates + reach, explained, rows)


def window_ends(rows: int, width: int) -> np.ndarray:
    """The last rows of evenly spaced windows, few enough to draw."""
    return np.unique(np.linspace(width - 1, rows - 1, MOST_WINDOWS).round().astype(int))


def rolling_betas(excess: np.ndarray, factors: np.ndarray, width: int) -> np.ndarray:
    """A row of betas for each of `window_ends`; NaN where a window lacks a tenth of its rows."""
    ends = window_ends(len(excess), width)
    betas = np.full((len(ends), factors.shape[1]), np.nan)
    for place, end in enumerate(ends):
        window = slice(end + 1 - width, end + 1)
        design, target = _complete_rows(excess[window], factors[window])
        inverse = _pseudo_inverse(design)
        if inverse is not None and len(target) >= 0.9 * width:
            betas[place] = inverse[1:] @ target
    return betas


def _complete_rows(excess: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    known = ~np.isnan(excess + factors.sum(axis=1))
    return np.column_stack([np.ones(known.sum()), factors[known]]), excess[known]


def _pseudo_inverse(design: np.ndarray) -> np.ndarray | None:
    """None with too few rows, or where one column is a combination of the others."""
    sizes = np.linalg.norm(design, axis=0)
    if len(design) < design.shape[1] + SPARE_ROWS or not sizes.all():
        return None
    left, singular, right = np.linalg.svd(design / sizes, full_matrices=False)
    if singular[-1] < 1e-8 * singular[0]:
        return None
    return (right.T / singular) @ left.T / sizes[:, None]
