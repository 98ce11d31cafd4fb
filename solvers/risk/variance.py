"""The measures that rest on a variance, and how that is shrunk."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.kernels.structures import MEAN_VARIANCE, VOLATILITY
from solvers.risk.measure import NO_SHRINKAGE, Measure, Shrinkage
from solvers.risk.scenarios import Scenarios, probabilities_of, probabilities_or_equal
from solvers.types import Array
from solvers.validation import positive_number


@dataclass(frozen=True)
class Volatility(Measure):
    """The standard deviation of the returns under their probabilities, with no degrees of freedom.

    Against a benchmark it is the tracking error.

    Examples
    --------
    >>> import solvers
    >>> solvers.Volatility().value([0.02, -0.02])
    0.02
    """

    name = "volatility"

    @property
    def counts_sure_losses(self) -> bool:
        """Internal: a sure loss leaves it as it is."""
        return False

    def __str__(self) -> str:
        return self.name

    def for_kernels(self) -> tuple[int, float]:
        """Internal: its kind and its parameter."""
        return VOLATILITY, 1.0

    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        """Internal: the risk and the scenario weights together."""
        return _volatility(*_variance(gains, probabilities, NO_SHRINKAGE, gains[:0]))[:2]


@dataclass(frozen=True, eq=False)
class ShrunkVolatility(Volatility):
    """The root of a portfolio's shrunk variance. Returns with no weights are not shrunk."""

    shrinkage: Shrinkage = NO_SHRINKAGE

    def of_portfolio(
        self, gains: Array, probabilities: Array | None, weights: Array
    ) -> tuple[float, Array, Array]:
        return _volatility(*_variance(gains, probabilities, self.shrinkage, weights))


@dataclass(frozen=True, eq=False)
class MeanVariance(Measure):
    """`risk_aversion / 2` times the variance, less the mean."""

    name = "mean-variance"
    risk_aversion: float
    shrinkage: Shrinkage = NO_SHRINKAGE

    def __post_init__(self) -> None:
        positive_number("risk_aversion", self.risk_aversion)

    def __str__(self) -> str:
        return f"mean-variance, risk aversion {self.risk_aversion:g}"

    def for_kernels(self) -> tuple[int, float]:
        return MEAN_VARIANCE, float(self.risk_aversion)

    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        return MeanVariance(self.risk_aversion).of_portfolio(gains, probabilities, gains[:0])[:2]

    def of_portfolio(
        self, gains: Array, probabilities: Array | None, weights: Array
    ) -> tuple[float, Array, Array]:
        p, aversion = probabilities_or_equal(probabilities, gains.size), self.risk_aversion
        variance, q, own = _variance(gains, p, self.shrinkage, weights)
        return aversion / 2 * variance - float(p @ gains), p + aversion * q, aversion * own


def _variance(
    gains: Array, probabilities: Array | None, shrinkage: Shrinkage, weights: Array
) -> tuple[float, Array, Array]:
    """The shrunk variance, and half its slopes in the losses and in the weights."""
    p = probabilities_or_equal(probabilities, gains.size)
    relative = gains - gains[p.argmax()]  # so that a sure return leaves no rounding
    below_mean = p @ relative - relative
    away = weights if shrinkage.anchor is None else weights - shrinkage.anchor
    q, own = (1 - shrinkage.intensity) * p * below_mean, shrinkage.ridge * away
    return float(q @ below_mean + own @ away), q, own


def _volatility(variance: float, q: Array, own: Array) -> tuple[float, Array, Array]:
    volatility = math.sqrt(variance)
    return volatility, q / (volatility or math.inf), own / (volatility or math.inf)


def shrinkage_of(scenarios: Scenarios, intensity: float | None) -> Shrinkage:
    """Shrinkage toward the assets' mean variance. An `intensity` of None is estimated.

    Against a benchmark it acts on the distance from the weights that copy the benchmark best, so
    an index that can be copied still has no tracking error.
    """
    if intensity == 0:
        return NO_SHRINKAGE
    rows = _centred(scenarios.R, scenarios)
    lengths = np.einsum("ij,ij->i", rows, rows)
    total = float(lengths.sum())
    if intensity is None:
        intensity = _ledoit_wolf(rows, lengths, total, scenarios.probabilities)
    anchor = None
    if scenarios.benchmark is not None:
        anchor = _best_copy(rows, _centred(scenarios.benchmark[:, None], scenarios)[:, 0])
    return Shrinkage(intensity, total / rows.size, anchor)


def _centred(columns: Array, scenarios: Scenarios) -> Array:
    """Less their means, and with each row scaled so that the rows count as equally likely."""
    rows = columns - probabilities_of(scenarios) @ columns
    if scenarios.probabilities is not None:
        rows *= np.sqrt(len(rows) * scenarios.probabilities)[:, None]
    return rows


def _best_copy(rows: Array, benchmark: Array) -> Array:
    """The weights that the rows prove the benchmark to have, or else the best with no shorts.

    A fit that may sell short is mostly noise unless there are far more rows than assets.
    """
    from scipy.optimize import nnls

    unit = float(np.abs(rows).max()) or 1.0  # its tolerance suits numbers near 1
    weights, miss = nnls(rows / unit, benchmark / unit, maxiter=100 * rows.shape[1])
    exact = 1e-9 * np.linalg.norm(benchmark)
    if miss * unit > exact and np.count_nonzero(benchmark) > rows.shape[1] + 1:
        signed = np.linalg.lstsq(rows, benchmark, rcond=1e-10)[0]
        if np.linalg.norm(rows @ signed - benchmark) <= exact:
            weights = signed
    return np.asarray(weights, dtype=float)


def _ledoit_wolf(rows: Array, lengths: Array, total: float, probabilities: Array | None) -> float:
    """The sampling error of the covariance S over its distance from the target, both squared.

    The error is the sum of ``p^2 |x x' - S|^2`` over the centred scenarios x. `lengths` are the
    rows' squares, and `total` their sum. With equal probabilities this is Ledoit and Wolf's
    estimate. It is at most 1.
    """
    is_wide = len(rows) < rows.shape[1]
    gram = rows @ rows.T if is_wide else rows.T @ rows  # the smaller; either has the norm of S
    size = np.vdot(gram, gram)
    distance = size - total**2 / rows.shape[1]
    if distance <= 1e-13 * size:  # S is its own target
        return 0.0
    if probabilities is None:
        error = lengths @ lengths - size / len(rows)
    else:
        factors = (gram, gram) if is_wide else (rows @ gram, rows)
        overlap = probabilities @ np.einsum("ij,ij->i", *factors)
        error = lengths @ lengths - 2 * overlap + probabilities @ probabilities * size
    return min(max(float(error / distance), 0.0), 1.0)
