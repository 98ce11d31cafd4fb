"""The stochastic gradient baseline of the paper."""

import functools
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.kernels.sg import descend
from solvers.paper.long_only import onto_floor, require_plain_returns, require_reachable_floor
from solvers.problem.certificate import certified
from solvers.problem.definition import MinReturn, build_problem
from solvers.risk.losses import Loss
from solvers.risk.shortfall import Shortfall
from solvers.solution import Solution
from solvers.types import Indices
from solvers.validation import one_of, positive_number

BATCHES = ("fixed", "increasing")
STEPS = 200
_SHORT_WINDOW = 2 * STEPS  # every step needs a row for the risk and another for the gradient
# A short window is passed over until this many rows are drawn. At two rows a step the gradient
# would come from a single row, and so would not depend on the loss at all.
_SHORT_WINDOW_BUDGET = 10 * STEPS


def minimize_ubsr_sg(
    R: ArrayLike,
    loss: Loss,
    level: float = 1.0,
    alpha: float = 0.3,
    min_return: MinReturn = "equal-weight",
    *,
    batch: Literal["fixed", "increasing"] = "increasing",
    seed: int | np.random.Generator = 0,
    tol: float = 1e-9,
) -> Solution:
    """A baseline for `minimize_ubsr`: 200 projected stochastic gradient steps, long only.

    The rows are shuffled and dealt into 200 batches. Step k estimates the risk on one half of its
    batch (which takes an odd row) and the gradient on the other, moves by 10 / k times that
    gradient, and projects on the simplex with the floor as the batch sees it. Under 400 rows,
    whole shuffled passes are repeated until 2,000 rows are dealt.

    Parameters
    ----------
    R, loss, level, alpha, min_return
        The returns, of shape (scenarios, assets), and the problem, as in `minimize_ubsr`.
    batch : {"fixed", "increasing"}
        Batches of one size, or of sizes that grow in proportion to k.
    seed : int or numpy.random.Generator
        The source of the shuffle.
    tol : float
        The largest certified gap that counts as "optimal", in the units of `R`.

    Returns
    -------
    Solution
        The weights are feasible and the gap is certified, but it is seldom within `tol`: expect
        the status "iteration-limit".

    Raises
    ------
    InvalidProblemError
        For non-finite data or a bad parameter.
    InfeasibleError
        When `min_return` is above every asset's mean.

    Examples
    --------
    >>> import solvers
    >>> R = [[0.02, -0.01], [-0.01, 0.02], [0.01, 0.01]]
    >>> solution = solvers.minimize_ubsr_sg(R, solvers.Exponential(beta=10), seed=1)
    >>> solution.iterations, solution.gap < 1e-3
    (200, True)
    """
    one_of("batch", batch, BATCHES)
    tol = positive_number("tol", tol)
    generator = _generator(seed)
    problem = build_problem(R, Shortfall(loss, level), alpha, min_return)
    require_plain_returns(problem, "minimize_ubsr_sg")
    periods, assets = problem.returns.shape
    require_reachable_floor(problem)

    passes = 1 if periods >= _SHORT_WINDOW else -(-_SHORT_WINDOW_BUDGET // periods)
    rows = generator.permuted(np.tile(np.arange(periods), (passes, 1)), axis=1).ravel()
    # A batch's means are mostly the market's noise. Stating the floor as a margin over equal
    # weights cancels that noise.
    margin = -np.inf if problem.floor is None else problem.floor - problem.means.mean()
    by_row = np.ascontiguousarray(problem.returns)
    by_row.setflags(write=False)
    sizes, weights = batch_sizes(rows.size, batch), np.full(assets, 1 / assets)
    descend(by_row, rows, sizes, problem.shortfall.compiled, problem.alpha, margin, weights)
    return certified(problem, onto_floor(problem, weights), tol, STEPS, hit_limit=True)


@functools.lru_cache(maxsize=8)
def batch_sizes(budget: int, batch: str) -> Indices:
    """Non-decreasing sizes that add up to the budget; the last steps take what rounding leaves."""
    k = np.arange(1, STEPS + 1)
    shares = k if batch == "increasing" else np.ones_like(k)
    sizes = 2 + (budget - 2 * STEPS) * shares // shares.sum()
    return sizes + (k > STEPS - (budget - sizes.sum()))


def _generator(seed: int | np.random.Generator) -> np.random.Generator:
    is_whole = isinstance(seed, int | np.integer) and not isinstance(seed, bool) and seed >= 0
    if not (is_whole or isinstance(seed, np.random.Generator)):
        raise InvalidProblemError(
            f"seed must be a whole number of at least 0 or a numpy Generator, not {seed!r}"
        )
    return np.random.default_rng(seed)
