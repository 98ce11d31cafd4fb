"""A measure other than shortfall risk in the kernels' arrays, and how far each round smooths it."""

import math

import numpy as np

from solvers.kernels.structures import (
    CENTRE,
    CVAR,
    DAMPING,
    EXPECTILE,
    LOWER,
    ORIGIN,
    SMOOTHED_ROWS,
    STATE_SIZE,
    UPPER,
    VOLATILITY,
    WIDTH,
    Smoothed,
)
from solvers.problem.definition import Problem

# Widths, as shares of the size of a return. EVaR and volatility are smooth but for one place.
_COLD, _WARM, _NEARLY_SMOOTH, _NARROWEST, _WIDEST = 0.5, 2e-3, 1e-2, 1e-4, 0.1
_MANY = 2500  # scenarios: more lie closer together, and need a narrower width to be told apart
_FIRST_DAMPING = 0.3  # likewise
_NOISE = 2e-14  # in a slope, at a width of one return; it grows as the width falls
_SETTLED = 0.01  # a gap that is this share of the allowance shows that no column is missing
_PROGRESS = 0.03  # the share of the allowance that a round leaves, until then


class Smoothing:
    """From cold it stays wide, where steps are long, until the columns are found."""

    def __init__(self, problem: Problem, is_capped: bool, is_warm: bool) -> None:
        measure, (periods, assets) = problem.measure, problem.returns.shape
        kind, parameter = measure.for_kernels()
        has_more = is_capped or problem.alpha or problem.costs or problem.radii is not None
        self.is_volatility_alone = kind == VOLATILITY and not has_more
        if self.is_volatility_alone:  # the least variance is the same, and takes one step
            parameter = 0.0
        by_scenario, by_asset = np.zeros((ORIGIN, periods)), np.zeros((SMOOTHED_ROWS, assets))
        shrinkage = measure.shrinkage
        if shrinkage.anchor is not None:
            by_asset[ORIGIN] = shrinkage.anchor
        state, width = np.zeros(STATE_SIZE), _NEARLY_SMOOTH
        if kind in (CVAR, EXPECTILE):
            by_scenario[CENTRE], state[DAMPING] = 0.5, _FIRST_DAMPING * problem.unit
            width = _WARM if is_warm else _COLD
        state[WIDTH] = self._first_width = width * problem.unit
        exposure = float(measure.counts_sure_losses or not is_capped)
        numbers = parameter, 1.0 - shrinkage.intensity, shrinkage.ridge, exposure
        self.measure = Smoothed(kind, *numbers, by_scenario, by_asset, state)
        self._problem = problem
        self._narrowest = problem.unit * _NARROWEST * min(_MANY / periods, 1.0)
        self._is_exploring = not (is_warm or is_capped)
        self._is_exact = False  # whether a round has been asked to hide nothing
        self.gap, self.allowance = math.inf, 0.0  # of the last round

    def has_found_columns(self) -> bool:
        """Whether the last round was the one that ended the search for them."""
        return self._is_exploring and self.gap <= _SETTLED * self.allowance

    def next_round(self, tol: float) -> tuple[float, float]:
        """Set the width. Return how much the smoothing may hide afterwards, and its least width."""
        state, narrowest = self.measure.state, self._narrowest
        if self._is_exploring and not self.has_found_columns():
            return max(_PROGRESS * max(self.allowance, self.gap), tol / 4), narrowest
        if self._is_exact and self.gap < math.inf:
            # Around a centre that is nearly right, a wider smoothing hides next to nothing.
            narrowest = max(narrowest, self._quiet_width(tol))
            state[WIDTH] = max(state[WIDTH], min(self.gap, self._first_width), narrowest)
        self._is_exploring, self._is_exact = False, True
        return tol / 4, narrowest

    def _quiet_width(self, tol: float) -> float:
        """The least at which the slopes' rounding, times the range of a weight, is within `tol`."""
        unit, box = self._problem.unit, self._problem.region.box[:, : self._problem.means.size]
        reach = float((box[UPPER] - box[LOWER]).max())
        return unit * min(_NOISE * unit * reach / tol, _WIDEST)
