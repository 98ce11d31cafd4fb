"""Utility-based shortfall risk of realised returns: the t with mean(l(-r - t)) = level."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ShortfallMeasure:
    """The loss exp(parameter * x) or max(x, 0) ** parameter / parameter, and its level."""

    loss: str
    parameter: float
    level: float

    def __str__(self) -> str:
        kind = "exponential loss, beta" if self.loss == "exp" else "polynomial loss, eta"
        return f"{kind} {self.parameter:g}, level {self.level:g}"

    @property
    def riskless(self) -> float:
        """The risk of a return that is always 0: the constant that the level adds."""
        if self.loss == "exp":
            return -math.log(self.level) / self.parameter
        return -((self.parameter * self.level) ** (1 / self.parameter))

    def risk(self, returns: np.ndarray) -> np.ndarray:
        """The risk of each column, over the rows where it has a return."""
        worst = np.fmax.reduce(-returns, axis=0)
        below_worst = -returns - worst  # at most 0, so that no power overflows
        rows = np.sum(~np.isnan(returns), axis=0)
        with np.errstate(all="ignore"):
            if self.loss == "exp":
                mean_loss = np.nansum(np.exp(self.parameter * below_worst), axis=0) / rows
                return worst + np.log(mean_loss) / self.parameter + self.riskless
            scale = -self.riskless
            return worst + scale * _polynomial_root(below_worst / scale, self.parameter, rows)


def _polynomial_root(losses: np.ndarray, power: float, rows: np.ndarray) -> np.ndarray:
    """The t with mean(max(loss - t, 0) ** power) = 1, where the largest loss is 0."""
    low, high = -(rows ** (1 / power)), np.zeros(rows.shape)
    for _ in range(55):
        middle = (low + high) / 2
        too_low = np.sum(np.fmax(losses - middle, 0) ** power, axis=0) > rows
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return (low + high) / 2


# One measure for every strategy, so that the column can be compared down the table.
YARDSTICK = ShortfallMeasure("exp", 10.0, 1.0)
