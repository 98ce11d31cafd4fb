"""Parameter sweeps: a backtest for each cell of a grid, and whether the best one is luck."""

from backtest.sweeps.api import sweep

__all__ = ["sweep"]
