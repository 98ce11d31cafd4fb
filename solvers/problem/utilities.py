"""Concave utilities of a return. Each is 0 at 0 with slope 1, so it reads as a return."""

from typing import NamedTuple

import numpy as np

from solvers.errors import InvalidProblemError
from solvers.kernels.structures import LEAST_WEALTH, LINEAR, LOGARITHMIC, NEGATIVE_EXPONENTIAL
from solvers.types import Array
from solvers.validation import one_of, positive_number

# Each utility's name, and what the kernels call it.
KINDS = {"linear": LINEAR, "log": LOGARITHMIC, "exponential": NEGATIVE_EXPONENTIAL}


class Utility(NamedTuple):
    name: str
    aversion: float = 1.0  # of the exponential utility

    def __call__(self, gains: Array) -> tuple[Array, Array, Array]:
        """The values at these returns, the slopes, and the size of the second derivative."""
        if self.name == "linear":
            return gains, np.ones_like(gains), np.zeros_like(gains)
        if self.name == "log":
            kept = np.maximum(gains, LEAST_WEALTH - 1)
            slopes = 1 / (1 + kept)
            below = (gains - kept) * slopes
            return np.log1p(kept) + below - below**2 / 2, slopes * (1 - below), slopes**2
        with np.errstate(over="ignore"):
            slopes = np.exp(-self.aversion * gains)
            return -np.expm1(-self.aversion * gains) / self.aversion, slopes, self.aversion * slopes


def chosen_utility(name: str, risk_aversion: float | None) -> Utility:
    one_of("utility", name, KINDS)
    if risk_aversion is None:
        return Utility(name)
    if name != "exponential":
        raise InvalidProblemError("risk_aversion belongs to the exponential utility only")
    return Utility(name, positive_number("risk_aversion", risk_aversion))
