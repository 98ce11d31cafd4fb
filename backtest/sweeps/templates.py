"""A strategy whose parameters can be varied, whether it came as a spec or as Python code."""

from __future__ import annotations

import copy
import dataclasses
import functools
import inspect
from collections.abc import Mapping
from typing import Any

from strategies.parameters.signature import Signature, signature_of
from strategies.plugins.callables import bound
from strategies.plugins.instances import name_of
from strategies.plugins.registry import BUILT_IN
from strategies.plugins.spec import Spec, spec_of


@dataclasses.dataclass(frozen=True, eq=False)
class Template:
    """The strategy that a grid's values are put into."""

    strategy: Any
    given_label: str | None = None

    @classmethod
    def of(cls, strategy: Any, label: str | None = None) -> Template:
        spec = spec_of(strategy)
        return cls(strategy, label) if spec is None else cls(spec, label or spec.given_label)

    @functools.cached_property
    def signature(self) -> Signature:
        if isinstance(self.strategy, Spec):
            return self.strategy.signature
        return signature_of(type(self.strategy) if self._is_record else self.strategy)

    @property
    def name(self) -> str:
        return self.strategy.name if isinstance(self.strategy, Spec) else name_of(self.strategy)

    def label(self, varied: list[str]) -> str:
        """The label, without the parameters that the grid replaces."""
        if self.given_label or not isinstance(self.strategy, Spec):
            return self.given_label or self.name
        kept = {key: value for key, value in self.strategy.given.items() if key not in varied}
        return dataclasses.replace(self.strategy, given=kept).label

    def variant(self, parameters: Mapping[str, Any]) -> Any:
        """The strategy with these parameters, given as values or as text."""
        if not parameters:
            return self.strategy
        if isinstance(self.strategy, Spec):
            return self.strategy.with_parameters(**parameters)
        values = copy.deepcopy(self.typed(parameters))
        if self._is_record:
            return dataclasses.replace(self.strategy, **values)
        return bound(self.strategy, values)

    def typed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        return self.signature.converted(parameters, self.name)

    @property
    def own_parameters(self) -> Mapping[str, Any]:
        return self.strategy.parameters if isinstance(self.strategy, Spec) else {}

    def identity(self) -> Any:
        """All that decides what the strategy does, for a cell's key."""
        if isinstance(self.strategy, Spec):
            return self.strategy.code_hash(), self.own_parameters
        return self.strategy

    def installed_code(self) -> str:
        """The hash of a package's strategy, which unlike a file's is not sent to workers."""
        spec = self.strategy
        is_installed = isinstance(spec, Spec) and not spec.source and spec.name not in BUILT_IN
        return spec.code_hash() if is_installed else ""

    def __reduce__(self) -> tuple[Any, ...]:
        return Template, (self.strategy, self.given_label)  # a signature may hold a plug-in's types

    @property
    def _is_record(self) -> bool:
        """An instance of a dataclass tells how it was made, which other objects do not."""
        return dataclasses.is_dataclass(self.strategy) and not inspect.isclass(self.strategy)
