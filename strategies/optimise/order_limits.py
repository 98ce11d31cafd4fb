"""What a decision tells the engine of its limits, so that they hold for what is traded."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from solvers import GrossLimit, HoldingsLimit, LinearLimit
from strategies.optimise.problem import Limits


class OrderLimits(NamedTuple):
    """The limits that go with a strategy's weights. Arrays are in the window's column order."""

    weights: np.ndarray  # the limits count only if the strategy returns these, or no trade
    limits: Limits
    max_turnover: float | None  # forced sales included
    is_exempt: bool  # from that limit, as the first purchase is, or as the other limits need
    aim: Callable[[], np.ndarray] | None  # gives the weights without that limit, if it binds

    def worst_breach(
        self, weights: np.ndarray, others: Mapping[str, float] | None = None
    ) -> tuple[float, str]:
        """The furthest that some weights lie outside a limit, and the name of that limit.

        `others` are the holdings outside the window, if they may have changed since the decision.
        """
        limits = self.limits
        if others is not None and others != limits.frozen:
            limits = _beside(limits, others)
        return max(_breaches(limits, weights))


def _beside(limits: Limits, others: Mapping[str, float]) -> Limits:
    """The limits, less what other holdings use of them than those that they allowed for."""
    then, now = (np.array(list(held.values())) for held in (limits.frozen, others))
    totals = limits.linear_beside(others)[0] if limits.linear_beside else ()
    for limit in limits.totals:
        if isinstance(limit, GrossLimit):
            totals += (GrossLimit(max(limit.upper + abs(then).sum() - abs(now).sum(), 0.0)),)
    positions = limits.positions
    if positions is not None and positions.max_assets is not None:
        most = max(positions.max_assets + len(then) - len(now), 1)
        positions = dataclasses.replace(positions, max_assets=most)
    low, high = (end + then.sum() - now.sum() for end in limits.budget)
    return limits._replace(totals=totals, budget=(low, high), positions=positions)


def _breaches(limits: Limits, weights: np.ndarray) -> Iterator[tuple[float, str]]:
    """By how much each limit is passed. That is 0 or less if it holds."""
    yield float(np.max(limits.min_weight - weights)), "min_weight"
    yield float(np.max(weights - limits.max_weight)), "max_weight"
    yield _beyond(weights.sum(), *limits.budget), "budget"
    for limit in limits.totals:
        if isinstance(limit, GrossLimit):
            yield _beyond(abs(weights).sum(), None, limit.upper), "max_gross"
        elif isinstance(limit, LinearLimit):
            value = np.asarray(limit.coefficients) @ weights
            yield _beyond(value, limit.lower, limit.upper), str(limit.name)
    if limits.positions is not None:
        yield from _breaches_of_positions(limits.positions, abs(weights))


def _breaches_of_positions(limit: HoldingsLimit, sizes: np.ndarray) -> Iterator[tuple[float, str]]:
    if limit.max_assets is not None:
        yield float(np.sort(sizes)[: -limit.max_assets].sum()), "max_assets"
    if limit.min_position is not None:
        yield float(np.minimum(sizes, limit.min_position - sizes).max()), "min_position"


def _beyond(value: float, least: float | None, most: float | None) -> float:
    below = 0.0 if least is None else least - value
    above = 0.0 if most is None else value - most
    return float(max(below, above))
