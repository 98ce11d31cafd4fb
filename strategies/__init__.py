"""What a strategy is, the built-in ones, and plug-in discovery."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from strategies.errors import StrategyError

if TYPE_CHECKING:
    from strategies.fitted import Fitted
    from strategies.needs import Needs
    from strategies.plugins.spec import strategy
    from strategies.window import Window

__all__ = ["Fitted", "Needs", "StrategyError", "Window", "strategy"]

# Imported on first use: the command line needs StrategyError without waiting for pandas.
_MODULES = {
    "Fitted": "fitted",
    "Needs": "needs",
    "Window": "window",
    "strategy": "plugins.spec",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'strategies' has no attribute {name!r}")
    return getattr(import_module(f"strategies.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
