"""Euclidean projection onto the acceptable set {u: mean(loss(u)) <= level}."""

from numpy.typing import ArrayLike

from solvers.problem.losses import Loss, compile_loss
from solvers.projection import alternatives, newton
from solvers.types import Array
from solvers.validation import finite_vector, one_of

METHODS = ("newton", "bisection", "direct-newton", "interior-point")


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
    level = compile_loss(loss, level).level
    point = finite_vector("x", x)
    if method == "newton":
        return newton.project(point, loss, level)
    return alternatives.project(point, loss, level, method)
