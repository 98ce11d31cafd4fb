"""The strategies of a run, each under its own label."""

from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

from backtest.errors import BacktestError
from strategies.plugins.spec import Spec


def labelled(strategies: Any) -> dict[str, Spec]:
    """Specs by label, from a mapping of strategies, a sequence of them or a single one."""
    if not isinstance(strategies, Mapping | list | tuple | Iterator | ValuesView):
        strategies = [strategies]
    if isinstance(strategies, Mapping):
        pairs = [(str(label), Spec.of(strategy)) for label, strategy in strategies.items()]
    else:
        pairs = [(spec.label, spec) for spec in map(Spec.of, strategies)]
    if not pairs:
        raise BacktestError("No strategy was given. Name at least one, such as 'equal-weight'.")
    by_label: dict[str, Spec] = {}
    for label, spec in pairs:
        if not label.strip():
            raise BacktestError("A strategy's label is empty. Give it a name.")
        if any("\ud800" <= char <= "\udfff" for char in label):  # undecodable bytes
            raise BacktestError(f"The label {label!r} is not valid text. Type it in UTF-8.")
        if label in by_label:
            raise BacktestError(
                f"Two strategies are labelled {label!r}. Add label=NAME to the spec of one, "
                "or pass a dict by label."
            )
        by_label[label] = spec
    return by_label
