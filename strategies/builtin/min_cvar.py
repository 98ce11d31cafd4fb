"""The fully invested portfolio of least historical conditional value at risk."""

from dataclasses import dataclass

import numpy as np

from strategies.builtin.optimiser import Optimiser
from strategies.errors import StrategyError
from strategies.window import Window


@dataclass(kw_only=True)
class MinimumCVaR(Optimiser):
    """Least mean loss over the worst 1 - confidence of the window's rows."""

    confidence: float = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.confidence < 1:
            raise StrategyError(
                f"confidence must be at least 0 and below 1, such as 0.95, not {self.confidence}."
            )

    def weights(self, window: Window) -> np.ndarray:
        """The optimal weights, in column order."""
        returns = window.values
        scale = np.abs(returns).mean() or 1.0  # the solver's tolerances suit numbers near 1
        weights, cvar = _solve(returns / scale, self.confidence, *self.bounds(window))
        window.report(cvar=float(cvar * scale))
        return weights


def _solve(
    returns: np.ndarray, confidence: float, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, float]:
    """Solve the dual programme, which has a row for each asset instead of one for each date.

    CVaR is the largest ``-q'Rw`` over probabilities ``q <= 1 / (m (1 - confidence))``, so its
    least value is that of

        maximise z + lower'a - upper'b   where   R'q + z + a - b = 0,  sum(q) = 1,  a, b >= 0

    and the weights are the multipliers of the assets' rows.
    """
    import highspy

    rows, assets = returns.shape
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("presolve", "off")
    lp.setOptionValue("solver", "simplex")
    sides = np.append(np.zeros(assets), 1.0)
    lp.addRows(assets + 1, sides, sides, 0, [], [], [])

    def add(entries: np.ndarray, places: np.ndarray, cost: np.ndarray, *limits: float) -> None:
        """A column for each row of `entries`, whose numbers stand in the rows `places`."""
        count, height = entries.shape
        low, high = (np.full(count, limit) for limit in limits)
        starts, places = np.arange(count) * height, np.broadcast_to(places, entries.shape)
        lp.addCols(count, cost, low, high, entries.size, starts, places.ravel(), entries.ravel())

    largest = 1 / (rows * (1 - confidence))
    add(
        np.column_stack([returns, np.ones(rows)]), np.arange(assets + 1), np.zeros(rows), 0, largest
    )
    add(np.ones((1, assets)), np.arange(assets), -np.ones(1), -np.inf, np.inf)
    for sign, bound in ((1.0, lower), (-1.0, upper)):
        finite = np.flatnonzero(np.isfinite(bound))
        add(np.full((len(finite), 1), sign), finite[:, None], -sign * bound[finite], 0, np.inf)

    lp.run()
    status = lp.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        raise StrategyError("CVaR has no least value here. Give min_weight a finite value.")
    if status != highspy.HighsModelStatus.kOptimal:
        raise StrategyError(f"HiGHS stopped with the status '{lp.modelStatusToString(status)}'.")
    weights = -np.array(lp.getSolution().row_dual[:assets])
    return np.clip(weights, lower, upper) + 0.0, -lp.getObjectiveValue()  # + 0.0 clears -0.0
