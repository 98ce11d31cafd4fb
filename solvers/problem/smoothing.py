"""A measure in the kernels' arrays, and how widely each round smooths it."""

import math

import numpy as np

from solvers.kernels.structures import (
    CENTRE,
    CVAR,
    DAMPING,
    EXPECTILE,
    ORIGIN,
    SMOOTHED_ROWS,
    STATE_SIZE,
    VOLATILITY,
    WIDTH,
    Smoothed,
)
from solvers.problem.definition import Problem

TUNE = dict(  # noqa: C408
    narrow=0.1,
    loose=1.0,
    level=0.3,
    theta=0.1,
    decay=0.1,
    short=0.5,
    predict=1,
    cold=0.1,
    warm=1e-3,
    least=1e-5,
    damp=1.0,
    reopen=1.0,
    big=20000,
    hid=0.1,
    smooth=0.01,
)


class Smoothing:
    """Widths are shares of `Problem.unit`, the size of a return."""

    def __init__(self, problem: Problem, is_capped: bool, is_warm: bool) -> None:
        measure, (periods, assets) = problem.measure, problem.returns.shape
        kind, parameter = measure.for_kernels()
        has_rival = is_capped or problem.alpha or problem.costs or problem.radii is not None
        if kind == VOLATILITY and not has_rival:
            parameter = 0.0
        shrinkage = measure.shrinkage
        by_scenario, by_asset = np.zeros((ORIGIN, periods)), np.zeros((SMOOTHED_ROWS, assets))
        if shrinkage.anchor is not None:
            by_asset[ORIGIN] = shrinkage.anchor
        self._state = state = np.zeros(STATE_SIZE + 8)
        T = TUNE
        state[6:13] = (
            T["narrow"],
            T["loose"],
            T["level"],
            T["theta"],
            T["decay"],
            T["short"],
            T["predict"],
        )
        self._unit = unit = problem.unit
        state[WIDTH] = unit * (T["warm"] if is_warm else T["cold"])
        if kind in (CVAR, EXPECTILE):
            by_scenario[CENTRE] = 0.5
            state[DAMPING] = T["damp"] * unit
        else:
            state[WIDTH] = unit * T["smooth"]
        self._widest = state[WIDTH]
        self._is_exploring = not is_warm and not is_capped
        kept, exposure = (
            1.0 - shrinkage.intensity,
            float(measure.counts_sure_losses or not is_capped),
        )
        self.measure = Smoothed(
            kind, parameter, kept, shrinkage.ridge, exposure, by_scenario, by_asset, state
        )
        self.gap, self.allowance = math.inf, 0.0

    def next_round(self, tol: float) -> tuple[float, float]:
        """Set the width. Return how much the smoothing may hide after it, and its least width."""
        T, state = TUNE, self._state
        narrowest = T["least"] * self._unit
        if self._is_exploring and self.gap > T["hid"] * state[WIDTH]:
            return math.inf, narrowest
        self._is_exploring = False
        if self.gap < math.inf:
            state[WIDTH] = min(max(state[WIDTH], T["reopen"] * self.gap), self._widest)
        return tol / 4, narrowest
