"""Euclidean projection onto the acceptable set {u: mean(loss(u)) <= level}."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import SolverError
from solvers.projection import alternatives
from solvers.risk.losses import Loss
from solvers.risk.shortfall import Shortfall
from solvers.types import Array
from solvers.validation import finite_vector, one_of

METHODS = ("newton", "bisection", "direct-newton", "interior-point")
_SAMPLE_SIZE = 20_000


def project(x: ArrayLike, loss: Loss, level: float = 1.0, method: str = "newton") -> Array:
    """Find the point nearest to `x` whose mean loss is at most `level`.

    Parameters
    ----------
    x : array_like of shape (scenarios,)
        The point to project. It is not changed.
    loss : Loss
        The penalty on each entry.
    level : float
        The mean loss that is acceptable.
    method : {"newton", "bisection", "direct-newton", "interior-point"}
        "newton" is the one-dimensional semismooth Newton method, and the fastest. The others are
        the paper's alternatives.

    Returns
    -------
    ndarray of shape (scenarios,)
        The projection, as a new array.

    Raises
    ------
    InvalidProblemError
        For non-finite data or a bad parameter.
    SolverError
        When the method does not converge.

    Examples
    --------
    >>> import solvers
    >>> solvers.project([4.0, -1.0], solvers.Polynomial(eta=2), level=1.0)
    array([ 2., -1.])
    """
    one_of("method", method, METHODS)
    compiled = Shortfall(loss, level).compiled
    point = finite_vector("x", x)
    if method != "newton":
        return alternatives.project(point, loss, compiled.level, method)

    from solvers.kernels import projection  # here, so that `import solvers` does not load numba

    guess = np.nan
    mass = np.ones(point.size)
    if point.size > 5 * _SAMPLE_SIZE:
        # The multiplier depends on the distribution of x alone, so a sample nearly finds it.
        sample = point[:: point.size // _SAMPLE_SIZE].copy()
        guess = projection.project(compiled, mass, sample, np.empty_like(sample), guess)
    nearest = np.empty_like(point)
    if np.isnan(projection.project(compiled, mass, point, nearest, guess)):
        raise SolverError(f"the projection did not converge for {loss} at level {compiled.level:g}")
    return nearest
