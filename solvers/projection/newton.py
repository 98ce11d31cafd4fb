"""The default projection: the compiled one-dimensional semismooth Newton method."""

import math

import numpy as np

from solvers.errors import SolverError
from solvers.problem.losses import Loss
from solvers.types import Array

_SAMPLE_SIZE = 20_000


def project(x: Array, loss: Loss, level: float) -> Array:
    from solvers.kernels import projection  # so that `import solvers` does not load numba

    compiled, guess = loss.compiled(level), math.nan
    if x.size > 5 * _SAMPLE_SIZE:
        # The multiplier depends on the distribution of x alone, so a sample nearly finds it.
        sample = x[:: x.size // _SAMPLE_SIZE].copy()
        guess = projection.project(compiled, sample, np.empty_like(sample), guess)
    nearest = np.empty_like(x)
    if math.isnan(projection.project(compiled, x, nearest, guess)):
        raise SolverError(f"the projection did not converge for {loss} at level {level:g}")
    return nearest
