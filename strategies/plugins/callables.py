"""The forms that a strategy takes in Python: a function, a class, or an object."""

import copy
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from strategies.errors import StrategyError, explain
from strategies.parameters.serialise import as_short_text
from strategies.window import Window

Decide = Callable[[Window], Any]


def bound(target: Any, arguments: dict[str, Any]) -> Any:
    """An instance of a class, or a copy of a function or object, with these arguments."""
    if inspect.isclass(target):
        instance = target(**arguments)
    elif arguments:
        instance = functools.partial(copy.deepcopy(target), **arguments)
    else:
        instance = copy.deepcopy(target)
    decision_function(instance)
    return instance


def private_copy(strategy: Any) -> Any:
    """A new instance of a class, or a deep copy of anything else."""
    try:
        return strategy() if inspect.isclass(strategy) else copy.deepcopy(strategy)
    except (Exception, SystemExit) as error:
        remedy = "Open files and connections in weights(), or define __deepcopy__."
        if inspect.isclass(strategy):
            remedy = "Pass an instance of it."
        raise StrategyError(
            f"Each run needs its own copy of {plain_name(strategy)}, and none could be made. "
            f"{remedy} {explain(error)}"
        ) from error


def decision_function(candidate: Any) -> Decide:
    """An object's ``weights`` method, or the function itself, which needs only the window."""
    method = getattr(candidate, "weights", None)
    function = method if callable(method) else candidate
    if not callable(function):
        raise StrategyError(not_a_strategy(type(candidate)))
    _require_window_alone(function)
    return function


def plain_name(strategy: Any) -> str:
    """The name of a function, a class or an object's class."""
    named = getattr(strategy, "func", strategy)  # functools.partial has no name of its own
    return str(getattr(named, "__name__", type(named).__name__)).strip("<>")


def differences(strategies: Sequence[Any]) -> list[list[str]]:
    """For each object, the public attributes in which they differ, as ``key=value``."""
    every = [_attributes(getattr(each, "estimator", each)) for each in strategies]
    return [
        [f"{key}={text}" for key, text in own.items() if any(x.get(key) != text for x in every)]
        for own in every
    ]


def _attributes(target: Any) -> dict[str, str]:
    if isinstance(target, functools.partial):
        return {key: as_short_text(value) for key, value in target.keywords.items()}
    if inspect.isclass(target):
        return {}
    names = [*getattr(target, "__dict__", ()), *getattr(target, "__slots__", ())]
    public = (name for name in names if not name.startswith("_"))
    return {name: as_short_text(getattr(target, name, None)) for name in public}


def class_of(value: Any) -> type:
    """A class itself, or an object's class."""
    return value if inspect.isclass(value) else type(value)


def has_decision(kind: type) -> bool:
    """Whether the instances of a class can be asked for weights."""
    return callable(getattr(kind, "weights", None)) or "__call__" in dir(kind)


def not_a_strategy(kind: type) -> str:
    """The message for an object of this type that was given as a strategy."""
    name = kind.__name__
    if callable(getattr(kind, "weights", None)):
        return f"In {name}, self.weights hides the method weights(window). Rename the attribute."
    hint = ""
    if hasattr(kind, "fit"):
        hint = f" Wrap an estimator: strategies.Fitted({name}())."
    elif issubclass(kind, float | pd.Series):
        hint = " To hold fixed weights, use backtest.strategy('fixed', weights=weights)."
    elif issubclass(kind, pd.DataFrame):
        hint = " To follow a table of weights, use backtest.strategy('weights-table', table=table)."
    return (
        f"An object of type {name} is not a strategy, which is a function of the window or an "
        f"object with weights(window).{hint}"
    )


def _require_window_alone(function: Callable[..., Any]) -> None:
    named = getattr(function, "func", function)
    name = getattr(named, "__qualname__", type(named).__name__).rpartition("<locals>.")[2]
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise StrategyError(f"{name}() must return its weights, without `async` or `yield`.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except ValueError:  # compiled code need not have one
        return
    try:
        given = signature.bind_partial(None).arguments
    except TypeError:
        place = "after self" if inspect.ismethod(function) else "as its first argument"
        raise StrategyError(f"{name}() must take the window {place}.") from None
    for key, each in signature.parameters.items():
        is_open = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        if key not in given and each.default is each.empty and not is_open:
            remedy = window_has(key) or f" Give {key} a default."
            raise StrategyError(f"{name}() is given only the window, but needs {key} too.{remedy}")


def window_has(key: str) -> str:
    """A hint for a parameter that stands for something which the window holds."""
    return f" For the window's own, use window.{key}." if key in dir(Window) else ""
