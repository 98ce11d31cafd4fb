"""What a solver returns."""

from dataclasses import dataclass
from typing import Literal

from solvers.types import Array

Status = Literal["optimal", "inaccurate", "iteration-limit"]


@dataclass(eq=False, slots=True)
class Solution:
    """A portfolio, and the evidence for it.

    Attributes
    ----------
    weights : ndarray of shape (assets,)
        Fractions of wealth, in the order of the returns' columns.
    risk : float
        The portfolio's shortfall risk, in the units of the returns.
    objective : float
        The problem's objective at `weights`, in the same units.
    gap : float
        A bound on how far `objective` is from the true optimum. It is computed from `weights` and
        the data alone, whichever method found them.
    status : {"optimal", "inaccurate", "iteration-limit"}
        "optimal" only if the weights are feasible and the gap is within the tolerance.
        "inaccurate" if the method ended by itself short of that.
    iterations : int
        The method's iterations, Newton steps included.
    """

    weights: Array
    risk: float
    objective: float
    gap: float
    status: Status
    iterations: int
