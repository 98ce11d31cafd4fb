"""Type names shared by the solvers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

EXPONENTIAL, POLYNOMIAL, CUSTOM = 0, 1, 2


class CompiledLoss(NamedTuple):
    """A loss and its level, in the form that kernels take."""

    kind: int
    parameter: float  # beta, eta, or the key of a custom loss
    level: float
