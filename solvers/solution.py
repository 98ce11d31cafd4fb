"""What a solver returns."""

from dataclasses import dataclass
from typing import Literal

from solvers.types import Array

Status = Literal["optimal", "inaccurate", "iteration-limit"]


@dataclass(eq=False, slots=True)
class Solution:
    """A portfolio, and the evidence for it.

    `gap` bounds how far `objective` is from the true optimum. It is computed from `weights`
    and the data alone, whichever method found them. `status` is "optimal" only if the weights
    are feasible and the gap is within the tolerance. Otherwise it is "iteration-limit", or
    "inaccurate" when the method ended by itself short of the tolerance.
    """

    weights: Array
    risk: float
    objective: float
    gap: float
    status: Status
    iterations: int
