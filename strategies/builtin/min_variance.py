"""The fully invested portfolio of least variance."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from strategies.builtin.optimiser import Optimiser
from strategies.errors import StrategyError
from strategies.window import Window


@dataclass(kw_only=True)
class MinimumVariance(Optimiser):
    """Least variance, on a covariance shrunk toward a multiple of the identity.

    ``shrinkage`` is the target's share, from 0 (the sample covariance) to 1 (equal weight), or
    Ledoit and Wolf's estimate of the best share in each window.
    """

    shrinkage: Annotated[float | Literal["ledoit-wolf"], "0 to 1, or 'ledoit-wolf'"] = "ledoit-wolf"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shrinkage != "ledoit-wolf" and not 0 <= float(self.shrinkage) <= 1:
            raise StrategyError(
                f"shrinkage must be from 0 to 1, or 'ledoit-wolf', not {self.shrinkage}."
            )

    def weights(self, window: Window) -> np.ndarray:
        """The optimal weights, in column order."""
        if len(window.values) < 2:
            raise StrategyError("A covariance needs at least 2 rows. Use a longer window.")
        fixed = None if self.shrinkage == "ledoit-wolf" else self.shrinkage
        covariance, shrinkage = shrunk_covariance(window.values, fixed)
        lower, upper = self.bounds(window)
        scaled = covariance / (covariance.diagonal().mean() or 1.0)  # near 1, for the tolerances
        weights = _long_only(scaled) if (lower >= 0).all() else None
        if weights is None or (weights < lower).any() or (weights > upper).any():
            weights = _within_bounds(scaled, lower, upper)
        variance = max(weights @ covariance @ weights, 0.0)
        window.report(volatility=float(np.sqrt(variance)), shrinkage=shrinkage)
        return weights


def shrunk_covariance(returns: np.ndarray, shrinkage: float | None) -> tuple[np.ndarray, float]:
    """``(1 - s) S + s mean(diag S) I`` and ``s``, which is estimated if `shrinkage` is None.

    ``S`` is the sample covariance with the number of rows as its divisor.
    """
    centred = returns - returns.mean(axis=0)
    sample = centred.T @ centred / len(centred)
    target = np.eye(len(sample)) * sample.diagonal().mean()
    if shrinkage is None:
        shrinkage = _ledoit_wolf(centred, sample, target)
    return (1 - shrinkage) * sample + shrinkage * target, shrinkage


def _ledoit_wolf(centred: np.ndarray, sample: np.ndarray, target: np.ndarray) -> float:
    """The sampling error of ``S`` over its distance from the target, both squared, at most 1.

    The error is ``mean |x x' - S|^2 / m`` over the m rows x, and ``|x x'|^2 = |x|^4``.
    """
    distance = np.square(sample - target).sum()
    fourth_moment = np.square(np.square(centred).sum(axis=1)).mean()
    error = (fourth_moment - np.square(sample).sum()) / len(centred)
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0


def _long_only(covariance: np.ndarray) -> np.ndarray:
    """The long-only weights of least variance, found exactly by non-negative least squares.

    For ``v = t w`` with ``w`` on the simplex, ``v'Sv + (sum(v) - 1)^2`` is least at the ``w`` of
    least variance, whatever ``t`` is.
    """
    from scipy.optimize import nnls

    assets = len(covariance)
    try:
        root = np.linalg.cholesky(covariance).T
    except np.linalg.LinAlgError:  # more assets than rows, or identical columns
        variances, directions = np.linalg.eigh(covariance)
        root = (directions * np.sqrt(variances.clip(0))).T
    system, target = np.vstack([root, np.ones(assets)]), np.append(np.zeros(assets), 1.0)
    scaled_weights, _ = nnls(system, target, maxiter=30 * assets)
    return scaled_weights / scaled_weights.sum()


def _within_bounds(covariance: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The least variance within bounds, by Clarabel, then solved exactly on those that bind."""
    import clarabel
    from scipy import sparse

    identity = sparse.eye(len(covariance), format="csr")
    floored, capped = np.isfinite(lower), np.isfinite(upper)
    rows = sparse.vstack([np.ones((1, len(lower))), -identity[floored], identity[capped]], "csc")
    limits = np.concatenate([[1.0], -lower[floored], upper[capped]])
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(limits) - 1)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    quadratic = sparse.csc_matrix(np.triu(covariance))
    solution = clarabel.DefaultSolver(
        quadratic, np.zeros(len(lower)), rows, limits, cones, settings
    ).solve()
    if solution.status != clarabel.SolverStatus.Solved:
        raise StrategyError(
            f"Clarabel stopped with the status {solution.status}. Try more shrinkage."
        )
    binds = np.greater(solution.z, solution.s)[1:]  # a bound's multiplier outweighs its slack
    at_lower, at_upper = np.zeros((2, len(lower)), dtype=bool)
    at_lower[floored], at_upper[capped] = np.split(binds, [floored.sum()])
    interior = np.clip(solution.x, lower, upper)
    exact = _on_bounds(covariance, np.select([at_lower, at_upper], [lower, upper], np.nan))
    is_feasible = ((lower <= exact) & (exact <= upper)).all() and abs(exact.sum() - 1) < 1e-12
    is_as_good = exact @ covariance @ exact <= interior @ covariance @ interior + 1e-10
    return exact if is_feasible and is_as_good else interior


def _on_bounds(covariance: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """The least variance with only the NaN weights free, and the others as given.

    An interior-point method stops just short of the bounds, and would leave tiny positions.
    """
    free, weights = np.isnan(fixed), np.nan_to_num(fixed)
    system = np.pad(covariance[np.ix_(free, free)], (0, 1), constant_values=1.0)
    system[-1, -1] = 0.0
    sides = np.append(-covariance[free] @ weights, 1 - weights.sum())
    weights[free] = np.linalg.lstsq(system, sides)[0][:-1]
    return weights
