"""A strategy described as data: its name or file, its parameters, schedule and label."""

from __future__ import annotations

import copy
import functools
import hashlib
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from strategies.errors import StrategyError, explain
from strategies.needs import Needs, needs_of
from strategies.parameters.conversion import alternatives, choices, verbatim
from strategies.parameters.files import SavedAs, located, marks
from strategies.parameters.serialise import Spelled, as_data, as_short_text, copied, holds_object
from strategies.parameters.signature import REQUIRED, Signature, signature_of
from strategies.parameters.syntax import split_file, split_spec, unquoted
from strategies.plugins import importer, registry
from strategies.plugins.callables import Decide, bound, decision_function, window_has
from strategies.plugins.digests import product_digest
from strategies.plugins.discovery import member_name
from strategies.plugins.functions import FileFunction, from_file
from strategies.plugins.schedule_keys import key_words, split_schedule
from strategies.plugins.snapshot import Snapshot, read_snapshot
from strategies.window import Window


@dataclass(frozen=True)
class Spec:
    """What is needed to make a strategy again. It pickles, with a file plug-in's code inside.

    Names, keys and types are checked when a Spec is made, and values when it is built.
    """

    name: str
    """A registered name or, if there is a source, the member of that file."""
    given: Mapping[str, Any] = field(default_factory=dict, hash=False)
    given_label: str | None = None
    source: Snapshot | None = None
    schedule: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Its own ``rebalance`` and ``band``, whose values the engine checks."""

    @classmethod
    def parse(cls, text: str, *, base: str | Path = ".") -> Spec:
        """Read ``name:key=value,...`` or ``file.py::Name:...``; a file is relative to `base`."""
        name, given = split_spec(text)
        if "label" in given:
            given["label"] = unquoted(given["label"])
        if (file := split_file(name)) is None:
            return cls(name)._with(given, base)
        path, member = file
        source = read_snapshot(Path(base) / Path(path).expanduser())
        member = member_name(importer.inspected(source), member, path)
        return cls(member, source=source)._with(given, base)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, base: str | Path = ".") -> Spec:
        """Read a table of ``name`` (any spec text), an optional ``label`` and the parameters."""
        given = dict(data)
        name = given.pop("name", None)
        if not isinstance(name, str):
            raise StrategyError(
                f'A strategy needs a name, as in name = "ubsr". This one has: {", ".join(data)}.'
            )
        if isinstance(given.get("parameters"), Mapping):
            given.update(given.pop("parameters"))
        for key, value in given.items():
            if holds_object(value):
                raise StrategyError(
                    f"{name}: {key} was a Python object, which is not saved. Pass it from Python."
                )
        return cls.parse(name, base=base).with_values(given, base=base)

    def to_dict(self) -> dict[str, Any]:
        """JSON data for `from_dict`. A file is named by its absolute path."""
        data = {"name": f"{self.source.path}::{self.name}" if self.source else self.name}
        if self.given_label is not None:
            data["label"] = self.given_label
        values = {**self.parameters, **self.schedule}
        for key, value in values.items():
            for mark in marks(self.signature.annotation(key)):
                values[key] = mark.data(value) if isinstance(mark, SavedAs) else values[key]
        parameters = as_data(values)
        clashes = parameters.keys() & {"name", "parameters"}
        return data | ({"parameters": parameters} if clashes else parameters)

    def with_parameters(self, /, **changes: Any) -> Spec:
        """A copy with these parameters (or common keys) set, as values or as text."""
        return self._with(changes, ".")

    def _with(self, changes: dict[str, Any], base: str | Path) -> Spec:
        label = checked_label(changes.pop("label", self.given_label), self.name)
        changes, schedule = split_schedule(changes, self.signature, self.name)
        given = dict(self.given)
        for key, value in changes.items():
            kind = self.signature.annotation(key)
            given[key] = from_file(located(value, kind, Path(base)), kind, Path(base))
        self.signature.converted(given, self.name)
        return replace(self, given=given, given_label=label, schedule={**self.schedule, **schedule})

    def with_values(self, values: Mapping[str, Any], *, base: str | Path = ".") -> Spec:
        """`with_parameters`, where a string for a parameter without annotation stays a string."""
        return self._with({key: verbatim(copied(value)) for key, value in values.items()}, base)

    @property
    def files(self) -> dict[str, str]:
        """By key, the parameters that name a file, as they are saved."""
        return {key: x.in_full() for key, x in self.given.items() if isinstance(x, Spelled)}

    @property
    def signature(self) -> Signature:
        """The keys that the strategy takes."""
        return _signature(self.name, self.source, tuple(sys.path))

    @property
    def parameters(self) -> dict[str, Any]:
        """The given parameters in their annotated types, without the defaults."""
        return self.signature.converted(self.given, self.name)

    @property
    def label(self) -> str:
        """The given label, or the name and the given parameters: ``ubsr exp beta=10``."""
        if self.given_label is not None:
            return self.given_label
        signature, words = self.signature, [self.name]
        for key, value in self.parameters.items():
            text = as_short_text(value)
            words.append(text if _is_unambiguous_choice(key, value, signature) else f"{key}={text}")
        return " ".join([*words, *key_words(self.schedule)])

    def code_hash(self) -> str:
        """A hash that changes with the strategy's code, whatever its parameters and location."""
        code = ""
        if self.source:
            code = self.source.digest
        elif not registry.is_built_in(self.name):
            code = registry.package_digest(registry.find(self.name))
        code += "".join(x.source.digest for x in self.given.values() if isinstance(x, FileFunction))
        own = product_digest("solvers", "strategies")  # any plug-in may call these
        return hashlib.sha256(f"{self.name} {code} {own}".encode()).hexdigest()

    def build(self) -> Configured:
        """The strategy, which remembers this Spec."""
        return Configured(self, self.instantiate())

    def instantiate(self, target: Any = None) -> Any:
        """A new function or object, from code that is loaded anew unless `target` is given."""
        target = self.load() if target is None else target
        # Each copy of a file has its own classes, to which the values must belong.
        signature = signature_of(target) if self.source else self.signature
        arguments = signature.converted(self.given, self.name)
        for key, parameter in signature.parameters.items():
            if parameter.default is REQUIRED and key not in arguments:
                raise StrategyError(
                    f"{self.name} needs a value for {key}: add {key}=VALUE.{window_has(key)}"
                )
        try:
            return bound(target, copy.deepcopy(arguments))
        except (Exception, SystemExit) as error:
            raise StrategyError(f"{self.label}: {explain(error)}") from error

    def load(self) -> Any:
        """The function, class or object that the name stands for."""
        if self.source:
            return getattr(importer.unused_copy(self.source), self.name)
        return registry.load(registry.find(self.name))


@dataclass(frozen=True, repr=False)
class Configured:
    """What `strategy` returns. A run makes its own copy from the Spec."""

    spec: Spec
    instance: Any = field(compare=False)

    @property
    def backtest_needs(self) -> Needs:
        """Those of the strategy."""
        return needs_of(self.instance)

    def weights(self, window: Window) -> Any:
        """What the strategy returns for this window, unchanged, so possibly NO_TRADE."""
        return self._decide(window)

    __call__ = weights

    @functools.cached_property
    def _decide(self) -> Decide:
        return decision_function(self.instance)

    def __reduce__(self) -> tuple[Any, ...]:
        return Spec.build, (self.spec,)

    def __repr__(self) -> str:
        return f"<strategy {self.spec.label}>"


def checked_label(label: Any, name: str) -> str | None:
    """A given label as text."""
    if label is not None and not str(label).strip():
        raise StrategyError(f"{name}: the label is empty. Give one or leave it out.")
    return None if label is None else str(label)


def spec_of(candidate: Any) -> Spec | None:
    """The Spec of spec text, a Spec or a result of `strategy`; None for other Python objects."""
    if isinstance(candidate, str | os.PathLike):
        return Spec.parse(os.fspath(candidate))
    if isinstance(candidate, Configured):
        return candidate.spec
    return candidate if isinstance(candidate, Spec) else None


@functools.lru_cache(maxsize=64)
def _signature(name: str, source: Snapshot | None, search_path: tuple[str, ...]) -> Signature:
    """Cached, since every label needs it. A new `search_path` may hold other plug-ins."""
    target = (
        getattr(importer.inspected(source), name) if source else registry.load(registry.find(name))
    )
    return signature_of(target)


def _is_unambiguous_choice(key: str, value: Any, signature: Signature) -> bool:
    """Whether a label can omit the key: the value is a word, like ``exp``, that only it takes."""
    offered = [
        name
        for name in signature.parameters
        if isinstance(value, str) and value in choices(signature.annotation(name))
    ]
    return offered == [key] and not {int, float} & set(alternatives(signature.annotation(key)))
