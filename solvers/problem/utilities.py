"""Concave utilities of a return. Each is 0 at 0 with slope 1, so it reads as a return."""

from collections.abc import Callable

import numpy as np

from solvers.errors import InvalidProblemError
from solvers.kernels.structures import LEAST_WEALTH, LINEAR, LOGARITHMIC, NEGATIVE_EXPONENTIAL
from solvers.types import Array
from solvers.validation import one_of, positive_number

# From returns to the utility's values, slopes, and the size of its second derivative.
Utility = Callable[[Array], tuple[Array, Array, Array]]

# Each utility's name, and what the kernels call it.
KINDS = {"linear": LINEAR, "log": LOGARITHMIC, "exponential": NEGATIVE_EXPONENTIAL}


def chosen_utility(name: str, risk_aversion: float | None) -> Utility:
    one_of("utility", name, KINDS)
    if name != "exponential":
        if risk_aversion is not None:
            raise InvalidProblemError("risk_aversion belongs to the exponential utility only")
        return _linear if name == "linear" else _logarithmic
    aversion = 1.0 if risk_aversion is None else positive_number("risk_aversion", risk_aversion)

    def exponential(gains: Array) -> tuple[Array, Array, Array]:
        with np.errstate(over="ignore"):
            slopes = np.exp(-aversion * gains)
            return -np.expm1(-aversion * gains) / aversion, slopes, aversion * slopes

    return exponential


def _linear(gains: Array) -> tuple[Array, Array, Array]:
    return gains, np.ones_like(gains), np.zeros_like(gains)


def _logarithmic(gains: Array) -> tuple[Array, Array, Array]:
    kept = np.maximum(gains, LEAST_WEALTH - 1)
    slopes = 1 / (1 + kept)
    below = (gains - kept) * slopes
    return np.log1p(kept) + below - below**2 / 2, slopes * (1 - below), slopes**2
