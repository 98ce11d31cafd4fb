"""Euclidean projection onto the acceptable set {u: mean(loss(u)) <= level}."""

import importlib

import numpy as np
from numpy.typing import ArrayLike

from solvers.problem.losses import Loss, compile_loss
from solvers.types import Array
from solvers.validation import finite_vector, one_of

METHODS = ("newton", "bisection", "direct-newton", "interior-point")


def project(x: ArrayLike, loss: Loss, level: float = 1.0, method: str = "newton") -> Array:
    """The point nearest to `x` whose mean loss is at most `level`, as a new array.

    "newton" is the one-dimensional semismooth Newton method, and the fastest. "bisection",
    "direct-newton" and "interior-point" are the paper's alternatives.
    """
    one_of("method", method, METHODS)
    level = compile_loss(loss, level).level
    point = finite_vector("x", x)
    if method != "newton":  # which makes this test itself, in logarithms
        with np.errstate(over="ignore"):
            if loss.value(point).mean() <= level:
                return point.copy()
    module = importlib.import_module(f"{__name__}.{method.replace('-', '_')}")
    return module.project(point, loss, level)
