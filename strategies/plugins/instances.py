"""A strategy made ready for one run: a private copy, its schedule, and a label."""

import copy
import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any

from strategies.errors import StrategyError, explain
from strategies.needs import Needs, needs_of
from strategies.plugins.callables import Decide, decision_function, plain_name
from strategies.plugins.configured import Scheduled
from strategies.plugins.spec import spec_of
from strategies.window import Window


@dataclasses.dataclass(frozen=True, eq=False)
class Instance:
    """One run's copy of a strategy, with what the engine must know of it."""

    strategy: Any
    decide: Decide
    needs: Needs
    schedule: Mapping[str, Any]  # the engine's options that it has for itself

    @classmethod
    def of(cls, strategy: Any, schedule: Mapping[str, Any] | None = None) -> "Instance":
        """From a function or an object, which is used as it is."""
        if isinstance(strategy, Instance):
            return strategy
        return cls(strategy, decision_function(strategy), needs_of(strategy), schedule or {})

    def __call__(self, window: Window) -> Any:
        return self.decide(window)


def new_instance(strategy: Any) -> Instance:
    """A copy of the strategy that belongs to one run."""
    spec = spec_of(strategy)
    own = spec.instantiate() if spec else private_copy(unscheduled(strategy))
    return Instance.of(own, schedule_of(strategy))


def schedule_of(strategy: Any) -> dict[str, Any]:
    """The ``rebalance`` and ``band`` that a strategy, in any of its forms, has for itself."""
    described = spec_of(strategy) or (strategy if isinstance(strategy, Scheduled) else None)
    return dict(described.schedule) if described else {}


def unscheduled(strategy: Any) -> Any:
    """A Spec, or else the Python object itself, without `schedule_of`."""
    if spec := spec_of(strategy):
        return dataclasses.replace(spec, schedule={})
    return strategy.target if isinstance(strategy, Scheduled) else strategy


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
    return strategy.label if isinstance(strategy, Scheduled) else plain_name(strategy)
