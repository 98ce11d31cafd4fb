"""Keys that a run gives to all its strategies, so that they compete on equal terms."""

from collections.abc import Mapping
from typing import Any

from data_loaders.common.words import did_you_mean
from strategies.errors import StrategyError
from strategies.plugins.spec import Spec


def with_common(specs: Mapping[str, Spec], common: Mapping[str, Any] | None) -> dict[str, Spec]:
    """Give each key to every strategy that takes it and does not set it."""
    if not common:
        return dict(specs)
    everyone = [each for spec in specs.values() for each in spec.with_members()]
    for key in common:
        if not any(spec.takes(key) for spec in everyone):
            hint = did_you_mean(key, {name for spec in everyone for name in spec.all_keys})
            raise StrategyError(
                f"common (--common) has {key!r}, which none of the strategies takes.{hint} "
                "`backtest strategies` lists their keys."
            )
    return {label: spec.inheriting(common) for label, spec in specs.items()}


def saved_common(specs: Mapping[str, Spec], common: Mapping[str, Any] | None) -> Any:
    """The keys as a run's record has them, in the form that a strategy which takes each saves."""
    if not common:
        return None
    everyone = [each for spec in specs.values() for each in spec.with_members()]
    saved = {}
    for key, value in common.items():
        taker = next(spec for spec in everyone if spec.takes(key))
        saved[key] = taker.with_parameters(**{key: value}).saved_keys()[key]
    return saved
