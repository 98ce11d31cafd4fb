"""Finding the strategy among the names that a plug-in file defines."""

import inspect
from types import ModuleType
from typing import Any

from data_loaders.common.words import did_you_mean
from strategies.errors import StrategyError
from strategies.plugins.callables import has_decision, not_a_strategy


def member_name(module: ModuleType, member: str | None, file: str) -> str:
    """The given name if the plug-in has it or, with none given, that of its only strategy."""
    own = _own(module)
    found = [name for name, value in own.items() if _takes_window(value)]
    found = found or [name for name, value in own.items() if _could_be_strategy(value)]
    listed = f" It defines: {', '.join(found)}." if found else ""
    if member:
        if not hasattr(module, member):
            raise StrategyError(f"{file} has no {member!r}.{did_you_mean(member, own)}{listed}")
        return member
    if len(found) == 1:
        return found[0]
    if found:  # suggest the last, since helpers and base classes usually come before it
        raise StrategyError(f"Say which strategy to use, as in {file}::{found[-1]}.{listed}")
    kinds = [value if inspect.isclass(value) else type(value) for value in own.values()]
    kinds = [kind for kind in kinds if kind.__module__ == module.__name__ or hasattr(kind, "fit")]
    remedy = "Define a function of the window, or a class with weights(window)."
    raise StrategyError(
        f"No strategy was found in {file}. {not_a_strategy(kinds[-1]) if kinds else remedy}"
    )


def _own(module: ModuleType) -> dict[str, Any]:
    """The public names, without the modules, classes and functions that are only imported."""
    return {
        name: value
        for name, value in vars(module).items()
        if not name.startswith("_")
        and not inspect.ismodule(value)
        and (
            not (inspect.isclass(value) or inspect.isroutine(value))
            or getattr(value, "__module__", None) == module.__name__
        )
    }


def _takes_window(value: Any) -> bool:
    """Whether it has a method `weights`, or is called with something named as a window."""
    kind = value if inspect.isclass(value) else type(value)
    if inspect.isabstract(kind):
        return False
    if callable(getattr(kind, "weights", None)):
        return True
    if not has_decision(kind):
        return False
    try:
        parameters = inspect.signature(kind.__call__ if value is kind else value).parameters
    except (TypeError, ValueError):  # compiled code need not have a signature
        return False
    first = next((each for each in parameters.values() if each.name != "self"), None)
    return first is not None and (first.name == "window" or "Window" in str(first.annotation))


def _could_be_strategy(value: Any) -> bool:
    return inspect.isfunction(value) or (inspect.isclass(value) and has_decision(value))
