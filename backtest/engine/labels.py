"""The strategies of a run, each under its own label."""

import os
from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

from backtest.errors import BacktestError
from strategies.plugins.instances import name_of
from strategies.plugins.spec import spec_of


def labelled(strategies: Any) -> dict[str, Any]:
    """Strategies by label, from a mapping, a sequence or a single one. Spec text is parsed."""
    if isinstance(strategies, Mapping):
        pairs = [(str(label), _parsed(strategy)) for label, strategy in strategies.items()]
    else:
        several = (
            strategies
            if isinstance(strategies, list | tuple | Iterator | ValuesView)
            else [strategies]
        )
        pairs = [(name_of(strategy), strategy) for strategy in map(_parsed, several)]
    if not pairs:
        raise BacktestError("No strategy was given. Name at least one, such as 'equal-weight'.")
    by_label: dict[str, Any] = {}
    for label, strategy in pairs:
        if not label.strip():
            raise BacktestError("A strategy's label is empty. Give it a name.")
        if any("\ud800" <= char <= "\udfff" for char in label):  # undecodable bytes
            raise BacktestError(f"The label {label!r} is not valid text. Type it in UTF-8.")
        if label in by_label:
            raise BacktestError(
                f"Two strategies are labelled {label!r}. Add label=NAME to the spec of one, "
                "or pass a dict by label."
            )
        by_label[label] = strategy
    return by_label


def _parsed(strategy: Any) -> Any:
    text = os.fspath(strategy) if isinstance(strategy, os.PathLike) else strategy
    return spec_of(text) or strategy
