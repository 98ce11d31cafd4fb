"""A walk-forward portfolio backtester. Start with `run`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backtest.errors import BacktestError as BacktestError
from backtest.shadowing import guard as _guard

if TYPE_CHECKING:
    from backtest.api.compare import compare as compare
    from backtest.api.run import load as load
    from backtest.api.run import run as run
    from backtest.api.signals import analyze_signal as analyze_signal
    from backtest.checking.check import check as check
    from backtest.live.api import next_orders as next_orders
    from backtest.live.api import next_weights as next_weights
    from backtest.live.portfolio_risk import risk as risk
    from backtest.results.result import Result as Result
    from backtest.results.result import RunStopped as RunStopped
    from backtest.sweeps.api import sweep as sweep
    from strategies import Window as Window
    from strategies import strategy as strategy
    from strategies.window import NO_TRADE as NO_TRADE

# Imported on first use, so that `--help` does not wait for pandas.
_MODULES = {
    "NO_TRADE": "strategies.window",
    "Result": "backtest.results.result",
    "RunStopped": "backtest.results.result",
    "Window": "strategies",
    "analyze_signal": "backtest.api.signals",
    "check": "backtest.checking.check",
    "compare": "backtest.api.compare",
    "load": "backtest.api.run",
    "next_orders": "backtest.live.api",
    "next_weights": "backtest.live.api",
    "risk": "backtest.live.portfolio_risk",
    "run": "backtest.api.run",
    "strategy": "strategies",
    "sweep": "backtest.sweeps.api",
}
__all__ = ["BacktestError", *_MODULES]

_guard()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("backtest.results.record").own_version()
    if name not in _MODULES:
        raise AttributeError(f"module 'backtest' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
