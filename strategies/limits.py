"""The limits that a strategy says its order obeys, for whoever trades or scales that order."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

import solvers
from solvers.problem.limits import Limit
from strategies.context import Universe
from strategies.errors import StrategyError

SLACK = 1e-9  # of wealth: how far past a limit is still within it


@dataclasses.dataclass(frozen=True, eq=False)
class DeclaredLimits:
    """Limits on the assets of one window. Weights are in its column order."""

    universe: Universe
    min_weight: Any  # a number, or an array
    max_weight: Any
    limits: tuple[Limit, ...]

    @classmethod
    def checked(
        cls, universe: Universe, min_weight: Any, max_weight: Any, limits: Iterable[Limit]
    ) -> DeclaredLimits:
        """From what a strategy gave to `Window.record_limits`."""
        limits = tuple(limits)
        if not all(isinstance(limit, Limit) for limit in limits):
            raise StrategyError("record_limits() takes limits such as solvers.TurnoverLimit(0.1).")
        bounds = [np.array(bound, dtype=float) for bound in (min_weight, max_weight)]
        if any(bound.shape not in ((), (universe.size,)) for bound in bounds):
            raise StrategyError("A bound is a number, or an array with one for each asset.")
        return cls(universe, bounds[0], bounds[1], limits)

    @property
    def turnover(self) -> float | None:
        """The most that the order may trade among these assets, if that is limited."""
        caps = (each.upper for each in self.limits if isinstance(each, solvers.TurnoverLimit))
        return min(caps, default=None)

    def breached(self, weights: np.ndarray) -> list[str]:
        """The names of the limits that these weights pass. Turnover is not among them."""
        names = [
            name
            for name, amounts, low, high in self._amounts(weights)
            if np.any((amounts < low - SLACK) | (amounts > high + SLACK))
        ]
        for limit in self.limits:
            most = getattr(limit, "max_assets", None)
            if most is not None and np.count_nonzero(np.abs(weights) > SLACK) > most:
                names.append("max_assets")
        return names

    def scales(self, weights: np.ndarray) -> tuple[tuple[float, str], tuple[float, str]]:
        """The least and the greatest multiple of weights within the limits, and what sets each."""
        least, most = (0.0, ""), (math.inf, "")
        for name, amounts, low, high in self._amounts(weights):
            used = np.abs(amounts) > SLACK
            ends = [np.broadcast_to(end, amounts.shape)[used] for end in (low, high)]
            ratios = np.sort(np.array(ends) / amounts[used], axis=0)
            least = max(least, (min(ratios[0].max(initial=0.0), 1.0), name))
            most = min(most, (max(ratios[1].min(initial=math.inf), 1.0), name))
        return least, most

    def _amounts(self, weights: np.ndarray) -> list[tuple[str, np.ndarray, Any, Any]]:
        """Each limit on what grows in proportion to the weights: its name, amounts and range."""
        found: list[tuple[str, Any, Any, Any]] = [
            ("min_weight", weights, self.min_weight, math.inf),
            ("max_weight", weights, -math.inf, self.max_weight),
        ]
        sizes = np.abs(weights)
        for position, limit in enumerate(self.limits):
            if isinstance(limit, solvers.Budget):
                found.append(("budget", weights.sum(), limit.lower, limit.upper))
            elif isinstance(limit, solvers.GrossLimit):
                found.append(("max_gross", sizes.sum(), -math.inf, limit.upper))
            elif isinstance(limit, solvers.HoldingsLimit) and limit.min_position:
                found.append(("min_position", sizes[sizes > SLACK], limit.min_position, math.inf))
            for row in limit.rows(position, len(weights), self.universe.names):
                found.append((str(row.key), row.coefficients @ weights, row.lower, row.upper))
        return [(name, np.atleast_1d(amounts), low, high) for name, amounts, low, high in found]
