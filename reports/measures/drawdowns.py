"""Wealth and its falls. Wealth is kept in logs, so that no run of returns overflows it."""

from dataclasses import dataclass

import numpy as np

ROUNDING = 1e-13  # a fall smaller than this is a recovery that rounding missed


@dataclass(frozen=True)
class Episode:
    """One fall, by row. `peak` is -1 for the starting wealth; `end` is the last row if open."""

    depth: float
    peak: int
    trough: int
    end: int
    recovered: bool

    @property
    def length(self) -> int:
        """The rows from the peak to the end."""
        return self.end - self.peak


def log_wealth(returns: np.ndarray) -> np.ndarray:
    """The log of wealth after each row, from 1. A missing return is 0, and ruin is -inf."""
    with np.errstate(divide="ignore"):
        return np.cumsum(np.log1p(np.maximum(np.nan_to_num(returns), -1)), axis=0)


def drawdown(returns: np.ndarray) -> np.ndarray:
    """Wealth over its highest value so far, less 1. The starting wealth counts as a peak."""
    wealth = log_wealth(returns)
    falls = np.expm1(wealth - np.maximum(np.maximum.accumulate(wealth, axis=0), 0))
    return np.where(falls > -ROUNDING, 0.0, falls)


def in_span(returns: np.ndarray) -> np.ndarray:
    """True from each column's first return to its last."""
    known = ~np.isnan(returns)
    started = np.logical_or.accumulate(known, axis=0)
    return started & np.logical_or.accumulate(known[::-1], axis=0)[::-1]


def worst_episodes(returns: np.ndarray, most: int) -> list[Episode]:
    """The deepest separate falls of one series, deepest first."""
    falls = np.where(in_span(returns), drawdown(returns), np.nan)
    edges = np.flatnonzero(np.diff(falls < 0, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    if not len(starts):
        return []
    depths = np.fmin.reduceat(falls, starts)
    episodes = []
    for which in np.argsort(depths, kind="stable")[:most]:
        start, stop = int(starts[which]), int(stops[which])
        recovered = stop < len(falls) and bool(falls[stop] == 0)
        trough = start + int(np.argmin(falls[start:stop]))
        end = stop if recovered else stop - 1
        episodes.append(Episode(float(depths[which]), start - 1, trough, end, recovered))
    return episodes
