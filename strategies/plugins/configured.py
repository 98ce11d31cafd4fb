"""`strategy`: a name, a file or a Python object, with its parameters, schedule and label."""

from __future__ import annotations

import copy
import functools
import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from strategies.errors import StrategyError, explain
from strategies.needs import Needs, needs_of
from strategies.parameters.conversion import verbatim
from strategies.parameters.signature import signature_of
from strategies.plugins.callables import Decide, bound, decision_function, plain_name
from strategies.plugins.schedule_keys import key_words, split_schedule
from strategies.plugins.spec import Configured, Spec, checked_label
from strategies.window import Window


@dataclass(frozen=True, repr=False, eq=False)
class Scheduled:
    """What `strategy` returns for a Python function, class or object."""

    target: Any
    stem: str  # its name, and the parameters that were given
    schedule: Mapping[str, Any] = field(default_factory=dict)
    given_label: str | None = None

    @property
    def label(self) -> str:
        """The given label, or the name and the given keys."""
        return self.given_label or " ".join([self.stem, *key_words(self.schedule)])

    @property
    def backtest_needs(self) -> Needs:
        """Those of the strategy."""
        return needs_of(self._instance)

    def weights(self, window: Window) -> Any:
        """What the strategy returns for this window, unchanged, so possibly NO_TRADE."""
        return self._decide(window)

    __call__ = weights

    @functools.cached_property
    def _instance(self) -> Any:
        return bound(self.target, {})  # a copy, so that calls leave no state for a run to find

    @functools.cached_property
    def _decide(self) -> Decide:
        return decision_function(self._instance)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scheduled, (self.target, self.stem, self.schedule, self.given_label)

    def __repr__(self) -> str:
        return f"<strategy {self.label}>"


def strategy(spec: Any, /, **parameters: Any) -> Configured | Scheduled:
    """Make a strategy with parameters, a schedule of its own or a label.

    Parameters
    ----------
    spec : str, path, callable or object
        A name such as ``"ubsr"``, or a file such as ``"mine.py"`` or ``"mine.py::Momentum"``.
        Parameters may follow as text: ``"ubsr:beta=20,alpha=0"``. Or a strategy in Python: a
        function of the window, or a class or an object with ``weights(window)``.
    **parameters
        The strategy's parameters, which override those in `spec`. Every strategy also takes
        ``label``, its name in results, and ``rebalance`` and ``band``, which replace the run's
        unless it has parameters of those names itself.

    Returns
    -------
    callable
        The strategy, for `backtest.run` or `backtest.sweep`. Call it, or its ``weights`` method,
        with a `Window` to get one decision.

    Raises
    ------
    StrategyError
        If the strategy cannot be found or loaded, or a parameter is unknown, missing or invalid.

    Examples
    --------
    >>> import pandas as pd
    >>> from strategies import Window, strategy
    >>> strategy("min-variance:shrinkage=0", max_weight=0.7)
    <strategy min-variance max_weight=0.7 shrinkage=0>
    >>> returns = pd.DataFrame({"A": [0.01], "B": [-0.02]}, pd.to_datetime(["2024-01-02"]))
    >>> strategy("equal-weight")(Window(returns)).tolist()
    [0.5, 0.5]
    >>> def all_in_a(window):
    ...     return {"A": 1.0}
    >>> strategy(all_in_a, rebalance="monthly", band=0.05)
    <strategy all_in_a rebalance=monthly band=0.05>
    """
    if isinstance(spec, str | os.PathLike):
        return Spec.parse(os.fspath(spec)).with_values(parameters).build()
    if isinstance(spec, Configured):
        return spec.spec.with_values(parameters).build()
    base = spec if isinstance(spec, Scheduled) else Scheduled(spec, plain_name(spec))
    label = checked_label(parameters.pop("label", base.given_label), base.stem)
    signature = signature_of(base.target)
    given = {key: verbatim(value) for key, value in parameters.items()}
    own, schedule = split_schedule(given, signature, base.stem)
    arguments = signature.converted(own, base.stem)
    return replace(
        base,
        target=_with_arguments(base.target, arguments, base.stem),
        stem=" ".join([base.stem, *key_words(arguments)]),
        schedule={**base.schedule, **schedule},
        given_label=label,
    )


def _with_arguments(target: Any, arguments: dict[str, Any], name: str) -> Any:
    if not arguments:
        if not inspect.isclass(target):
            decision_function(target)
        return target
    try:
        return bound(target, copy.deepcopy(arguments))
    except (Exception, SystemExit) as error:
        raise StrategyError(f"{name}: {explain(error)}") from error
