"""Parameter sweeps: a backtest for each cell of a grid, and whether the best one is luck."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtest.sweeps.api import sweep

__all__ = ["sweep"]


def __getattr__(name: str) -> Any:
    if name != "sweep":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from backtest.sweeps.api import sweep  # not before: a worker starts without pandas

    return sweep
