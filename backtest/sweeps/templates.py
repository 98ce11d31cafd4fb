"""A strategy whose parameters can be varied, whether it came as a spec or as Python code."""

from __future__ import annotations

import copy
import dataclasses
import functools
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from backtest.settings import Settings
from strategies.parameters.signature import Signature, signature_of
from strategies.plugins.callables import bound
from strategies.plugins.configured import Scheduled
from strategies.plugins.instances import Instance, name_of, new_instance, schedule_of, unscheduled
from strategies.plugins.registry import is_built_in
from strategies.plugins.schedule_keys import key_words
from strategies.plugins.spec import Spec, spec_of


@dataclasses.dataclass(frozen=True, eq=False)
class Template:
    """The strategy that a grid's values are put into."""

    strategy: Any
    given_label: str | None = None
    schedule: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # its own

    @classmethod
    def of(cls, strategy: Any, label: str | None = None) -> Template:
        described = spec_of(strategy) or strategy
        if isinstance(described, Spec | Scheduled):
            label = label or described.given_label
        return cls(unscheduled(described), label, schedule_of(described))

    @functools.cached_property
    def signature(self) -> Signature:
        if isinstance(self.strategy, Spec):
            return self.strategy.signature
        return signature_of(type(self.strategy) if self._is_dataclass_instance else self.strategy)

    @property
    def name(self) -> str:
        return self.strategy.name if isinstance(self.strategy, Spec) else name_of(self.strategy)

    def label(self, varied: list[str]) -> str:
        """The label, without the parameters that the grid replaces."""
        if self.given_label:
            return self.given_label
        schedule = {key: value for key, value in self.schedule.items() if key not in varied}
        if not isinstance(self.strategy, Spec):
            return " ".join([self.name, *key_words(schedule)])
        kept = {key: value for key, value in self.strategy.given.items() if key not in varied}
        return dataclasses.replace(self.strategy, given=kept, schedule=schedule).label

    def instance(self, parameters: Mapping[str, Any], settings: Settings) -> Instance:
        """One cell's copy. Its settings have the strategy's own schedule, or the grid's."""
        schedule = {key: getattr(settings, key) for key in self.schedule}
        return dataclasses.replace(new_instance(self.variant(parameters)), schedule=schedule)

    def variant(self, parameters: Mapping[str, Any]) -> Any:
        """The strategy with these parameters, given as values or as text."""
        if not parameters:
            return self.strategy
        if isinstance(self.strategy, Spec):
            return self.strategy.with_parameters(**parameters)
        values = copy.deepcopy(self.typed(parameters))
        if self._is_dataclass_instance:
            return dataclasses.replace(self.strategy, **values)
        return bound(self.strategy, values)

    def typed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        if isinstance(self.strategy, Spec):  # which also finds the files that they name
            return (
                dataclasses.replace(self.strategy, given={})
                .with_parameters(**parameters)
                .parameters
            )
        return self.signature.converted(parameters, self.name)

    def identity(self) -> Any:
        """All that decides what the strategy does, for a cell's key."""
        spec = self.strategy
        code = (spec.code_hash(), spec.parameters) if isinstance(spec, Spec) else spec
        return code, sorted(self.schedule)

    def contents(self) -> list[Any]:
        """All the code and values in which the strategy could name a file."""
        spec = self.strategy
        target = spec.load() if isinstance(spec, Spec) else spec
        # Of an installed strategy, whose code is not read, these two are still seen.
        defaults = [each.default for each in self.signature.parameters.values()]
        kinds = inspect.getmro(target if inspect.isclass(target) else type(target))
        attributes = [v for kind in kinds for k, v in vars(kind).items() if k[:2] != "__"]
        contents = [target, self.identity(), defaults, attributes]
        if isinstance(spec, Spec) and spec.source:  # a file's top level may read data too
            folder = Path(spec.source.path).parent
            contents += [compile(text, folder / name, "exec") for name, text in spec.source.files]
        return contents

    def installed_code(self) -> str:
        """The hash of a package's strategy, which unlike a file's is not sent to workers."""
        spec = self.strategy
        is_installed = isinstance(spec, Spec) and not spec.source and not is_built_in(spec.name)
        return spec.code_hash() if is_installed else ""

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the signature, which may hold a plug-in's types.
        return Template, (self.strategy, self.given_label, self.schedule)

    @property
    def _is_dataclass_instance(self) -> bool:
        """Such an object can be made again with other parameters, which others cannot."""
        return dataclasses.is_dataclass(self.strategy) and not inspect.isclass(self.strategy)
