"""A strategy made ready for one run: a private copy, and a label."""

import copy
import inspect
from typing import Any

from strategies.errors import StrategyError, explain
from strategies.plugins.callables import Decide, decision_function
from strategies.plugins.spec import spec_of


def new_instance(strategy: Any) -> Decide:
    """The decision function of a copy of the strategy that belongs to one run."""
    spec = spec_of(strategy)
    return decision_function(spec.instantiate() if spec else private_copy(strategy))


def private_copy(strategy: Any) -> Any:
    """A new instance of a class, or a deep copy of anything else."""
    try:
        return strategy() if inspect.isclass(strategy) else copy.deepcopy(strategy)
    except (Exception, SystemExit) as error:
        remedy = (
            "Pass an instance of it."
            if inspect.isclass(strategy)
            else "Open files and connections in weights(), or define __deepcopy__."
        )
        raise StrategyError(
            f"Each run needs its own copy of {name_of(strategy)}, and none could be made. "
            f"{remedy} {explain(error)}"
        ) from error


def name_of(strategy: Any) -> str:
    """A default label for a strategy in any of its forms."""
    if spec := spec_of(strategy):
        return spec.label
    named = getattr(strategy, "func", strategy)  # functools.partial has no name of its own
    return str(getattr(named, "__name__", type(named).__name__)).strip("<>")
